"""The functions in which all sites of a kind write their readings: products of Legendre polynomials.

    basis_j(x) = product over inputs i of f_i,k(x_i),   with k = orders[j, i] and f_i,0 = 1

They are orthonormal over the kind's ranges. Before any data, a weight's variance falls with its orders as the spectrum
of a Matern 5/2 kernel does, and only the products with the most variance are kept.

Exported priors and agents of other releases rely on this basis. To change it takes a new format.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.polynomial.legendre import leg2poly
from scipy.linalg import helmert

from dmabo_common.arrays import Floats, Ints
from dmabo_common.rpc.v1.kinds_pb2 import KindInput

_PER_INPUT, _MOST = 16, 128  # functions. A message grows with their square
_HIGHEST_DEGREE = 12
_KNEE, _CONTEXT_KNEE = 2.5, 1.2  # the degree at which the spectrum begins to fall. Weather acts smoothly
#: A column for each degree: the coefficients of that polynomial, scaled to a mean square of 1.
_LEGENDRE = np.column_stack(
    [np.pad(leg2poly([0] * k + [np.sqrt(2 * k + 1)]), (0, _HIGHEST_DEGREE - k)) for k in range(_HIGHEST_DEGREE + 1)]
)


class Basis:
    def __init__(self, inputs: Sequence[KindInput]) -> None:
        self.inputs = list(inputs)
        self.orders, variances = _leading_products([_spectrum(one) / max(len(inputs), 2) for one in inputs])
        #: Of the plain prior: 1 for the constant, which comes first, and 1 for all the others together.
        self.variances = np.append(1.0, variances[1:] / (variances[1:].sum() or 1.0))

    def __len__(self) -> int:
        return len(self.variances)

    def __call__(self, places: Floats) -> Floats:
        """(m, functions), from places (m, inputs).

        A place runs from -1 to 1 over the kind's range. It is NaN for off, and for choices it is the position of one.
        """
        products = np.ones((len(places), len(self)))
        polynomials = _polynomials(places)
        for at, (one, orders) in enumerate(zip(self.inputs, self.orders.T, strict=True)):
            products *= _factors(one, places[:, at], polynomials[:, at])[:, orders]
        return products


def _polynomials(places: Floats) -> Floats:
    """(m, inputs, degrees). Beyond the range the straight line goes on, and the others stay level."""
    powers = np.vander(np.minimum(np.maximum(places.ravel(), -1), 1), _HIGHEST_DEGREE + 1, increasing=True)
    table = (powers @ _LEGENDRE).reshape(*places.shape, len(_LEGENDRE))
    table[..., 1] = places * _LEGENDRE[1, 1]
    return np.asarray(table)


def _factors(input: KindInput, places: Floats, polynomials: Floats) -> Floats:
    if count := len(input.choices):
        contrasts = helmert(count, full=True).T * np.sqrt(count)
        unknown = np.eye(1, count)  # position -1: a choice that the kind lacks counts as the average one
        return np.asarray(np.vstack([contrasts, unknown])[places.astype(int)])
    if input.switch:
        off = np.isnan(places)
        return np.column_stack([np.ones(len(places)), 2 * off - 1, np.nan_to_num(polynomials[:, 1:])])
    return polynomials


def _spectrum(input: KindInput) -> Floats:
    """The variance of each factor but the first."""
    knee = _CONTEXT_KNEE if input.context else _KNEE
    falling = ((knee**2 + 1) / (knee**2 + np.arange(1, _HIGHEST_DEGREE + 1) ** 2)) ** 3
    if count := len(input.choices):
        return np.full(count - 1, 1 / max(count - 1, 1))
    return np.append(np.ones(int(input.switch)), falling[: _HIGHEST_DEGREE * (input.high > input.low)])


def _leading_products(spectra: Sequence[Floats]) -> tuple[Ints, Floats]:
    """Their orders (functions, inputs) and variances, from the greatest down."""
    count = min(_PER_INPUT * (len(spectra) + 1), _MOST)
    orders, variances = np.zeros((1, 0), dtype=int), np.ones(1)
    for spectrum in spectra:
        products = np.outer(variances, np.append(1.0, spectrum))
        ranks = np.argsort(-np.log(products).round(9), axis=None, kind="stable")  # ties break alike on every machine
        earlier, order = np.unravel_index(ranks[:count], products.shape)
        orders, variances = np.column_stack([orders[earlier], order]), products[earlier, order]
    return orders, variances

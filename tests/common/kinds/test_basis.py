"""The basis is a format: exported priors, and agents of other releases, rely on it."""

import itertools

import numpy as np
import pytest
from numpy.polynomial.legendre import leggauss
from scipy.special import eval_legendre

from dmabo_common.kinds.basis import Basis
from dmabo_common.rpc.v1.kinds_pb2 import KindInput

RANGE = {"low": 0, "high": 1}


def test_it_is_orthonormal_over_ranges_and_choices():
    basis = Basis([KindInput(name="x", **RANGE), KindInput(name="mode", choices="abc"), KindInput(name="y", **RANGE)])
    nodes, weights = leggauss(14)
    places = np.array(list(itertools.product(nodes, range(3), nodes)))
    shares = np.prod(list(itertools.product(weights / 2, [1 / 3] * 3, weights / 2)), axis=1)
    assert (basis(places).T * shares) @ basis(places) == pytest.approx(np.eye(len(basis)), abs=1e-9)


def test_its_functions_and_their_order_stay_as_they_are():
    basis = Basis([KindInput(name="x", **RANGE), KindInput(name="outdoor", context=True, **RANGE)])
    assert len(basis) == 48
    assert basis.orders[:8].tolist() == [[0, 0], [0, 1], [1, 0], [1, 1], [2, 0], [2, 1], [3, 0], [0, 2]]
    assert (np.arange(48) @ basis.orders).tolist() == [5640, 2710]
    places = np.random.default_rng(0).uniform(-1, 1, (5, 1, 2))
    expected = (eval_legendre(basis.orders, places) * np.sqrt(2 * basis.orders + 1)).prod(axis=2)
    assert basis(places[:, 0]) == pytest.approx(expected, abs=1e-9)


def test_beyond_the_range_only_the_straight_line_goes_on():
    edge, far = Basis([KindInput(name="x", **RANGE)])(np.array([[1.0], [50.0]]))
    assert far[1] == pytest.approx(50 * edge[1])
    assert np.delete(far, 1) == pytest.approx(np.delete(edge, 1))


def test_off_is_a_level_of_its_own():
    off, running = Basis([KindInput(name="load", switch=True, **RANGE)])(np.array([[np.nan], [0.3]]))
    assert off[:2].tolist() == [1, 1] and not off[2:].any()
    assert running[:2].tolist() == [1, -1] and running[2:].all()

"""A kind's prior for one reading, and the evidence about it, as arrays. kinds.proto says what each field means."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from dmabo_common import size_limits
from dmabo_common.arrays import Floats
from dmabo_common.files.headings import same_unit
from dmabo_common.kinds.basis import Basis
from dmabo_common.numerics import ROUNDING
from dmabo_common.rpc.v1 import kinds_pb2 as pb

_RESOLVED = 1e-5  # its square is well above the rounding of a double
_LEEWAY = 1e-3  # for rounding, in the bounds on evidence
MOST_LEAN = 2.0  # standard deviations: the most that one site's size counts as differing from its kind's
_MOST_SCATTER = 20.0  # beyond one for each weight. A site is weighted so that it never has more


@dataclass(frozen=True)
class ReadingPrior:
    name: str
    unit: str
    scale: float
    size_variance: float
    mean: Floats
    spread: Floats
    doubt: Floats
    sites: float
    amplitude: float

    @classmethod
    def read(cls, sent: pb.ReadingPrior, size: int) -> ReadingPrior:
        """Raises `ValueError` if it is no prior on a basis of that size."""
        mean, spread, doubt = _numbers(sent.mean, size), _triangle(sent.spread, size), _triangle(sent.doubt, size)
        scalars = _numbers([sent.scale, sent.size_variance, sent.amplitude, sent.sites + 1], 4)
        if (scalars <= 0).any() or (spread.diagonal() <= 0).any():
            raise ValueError("a variance that is not positive")
        return cls(
            sent.name, sent.unit, sent.scale, sent.size_variance, mean, spread, doubt, sent.sites, sent.amplitude
        )

    def message(self) -> pb.ReadingPrior:
        return pb.ReadingPrior(**_packed({one.name: getattr(self, one.name) for one in fields(self)}))  # type: ignore[arg-type]

    @cached_property
    def swing(self) -> float:
        """The standard deviation of a typical site's reading over the ranges, in units of `scale`."""
        return float(np.sqrt(self.mean[1:] @ self.mean[1:] + (self.spread[1:] ** 2).sum()) + ROUNDING)

    @cached_property
    def covariance(self) -> Floats:
        """Of the weights of a site that has no readings yet."""
        return np.asarray(self.spread @ self.spread.T + self.doubt @ self.doubt.T)

    @cached_property
    def resolution(self) -> float:
        """The finest that a reading can be modelled, given rounding in a covariance that spans the sites' levels."""
        return _RESOLVED * float(np.sqrt(self.covariance[0, 0] + self.size_variance * self.mean @ self.mean))

    @cached_property
    def vagueness(self) -> float:
        """The doubt about the mean's shape, as a share of the swing. Doubt about its size alone changes no choice."""
        along = self.mean[1:] / (np.linalg.norm(self.mean[1:]) + ROUNDING)
        return float(np.linalg.norm(self.doubt[1:] - np.outer(along, along @ self.doubt[1:])) / self.swing)

    def gain(self, basis: Basis) -> float:
        """The factor by which it narrows the plain prior: a mean over the weights, led by those that vary most."""
        plain = basis.variances[1:]
        sds = np.hypot(self.spread.diagonal(), self.doubt.diagonal())[1:]
        return float(np.exp(plain @ np.log(self.swing * np.sqrt(plain) / sds)))


@dataclass(frozen=True)
class KindPrior:
    basis: Basis
    readings: dict[str, ReadingPrior]

    @classmethod
    def read(cls, sent: pb.KindPrior) -> KindPrior:
        """Raises `ValueError` if its parts do not fit together."""
        check_inputs(sent.inputs)
        if len(sent.readings) > size_limits.KIND_READINGS:
            raise ValueError("too many readings")
        basis = Basis(sent.inputs)
        return cls(basis, {one.name: ReadingPrior.read(one, len(basis)) for one in sent.readings})

    def message(self, kind: str) -> pb.KindPrior:
        readings = [one.message() for one in self.readings.values()]
        return pb.KindPrior(kind=kind, inputs=self.basis.inputs, readings=readings)


@dataclass(frozen=True)
class Evidence:
    """Of one site, or the sum over several."""

    score: Floats
    information: Floats
    scatter: Floats
    size_information: float
    size_scatter: float
    size_lean: float
    sites: int = 1

    @classmethod
    def read(cls, sent: pb.Evidence, size: int) -> Evidence:
        """Raises `ValueError` if no readings at all could give it. That bounds what one site can do to its kind."""
        score, information = _numbers(sent.score, size), _symmetric(sent.information, size)
        scatter = _symmetric(sent.scatter, size)
        scalars = _numbers([sent.size_information, sent.size_scatter, sent.size_lean], 3)
        found = cls(score, information, scatter, *scalars.tolist())
        possible = (
            _none_negative([information, np.eye(size) - information, scatter - np.outer(score, score)])
            and np.trace(scatter) <= _MOST_SCATTER + size
            and abs(found.size_lean) <= MOST_LEAN
            and 0 <= found.size_information <= 1
            and 0 <= found.size_scatter <= _MOST_SCATTER
        )
        if not possible:
            raise ValueError("evidence that no readings could give")
        return found

    def message(self, reading: str) -> pb.Evidence:
        terms = {name: value for name, value in vars(self).items() if name != "sites"}
        return pb.Evidence(reading=reading, **_packed(terms))  # type: ignore[arg-type]

    def __add__(self, other: Evidence) -> Evidence:
        return Evidence(*(a + b for a, b in zip(vars(self).values(), vars(other).values(), strict=True)))


def units_agree(first: str, second: str) -> bool:
    """Whether they are the same unit. One that is not given agrees with any."""
    return not (first and second) or same_unit(first, second)


def check_inputs(inputs: Sequence[pb.KindInput]) -> None:
    ends = _numbers([end for one in inputs for end in (one.low, one.high)], 2 * len(inputs)).reshape(-1, 2)
    if not 0 < len({one.name for one in inputs}) == len(inputs) <= 2 * size_limits.PARAMETERS:
        raise ValueError("too few or too many inputs")
    for one, (low, high) in zip(inputs, ends, strict=True):
        if low > high or (one.log and low <= 0) or len(one.choices) > size_limits.CHOICES:
            raise ValueError("an impossible range")


def _packed(values: dict[str, object]) -> dict[str, object]:
    def flat(array: Floats) -> object:
        return (array[np.tri(len(array), dtype=bool)] if array.ndim == 2 else array).tolist()

    return {name: flat(value) if isinstance(value, np.ndarray) else value for name, value in values.items()}


def _numbers(sent: Sequence[float], count: int) -> Floats:
    numbers = np.array(sent[:], dtype=float)
    if len(numbers) != count or not (np.abs(numbers) < size_limits.MAGNITUDE).all():
        raise ValueError("numbers that are not finite, or too many or too few of them")
    return numbers


def _triangle(sent: Sequence[float], size: int) -> Floats:
    matrix = np.zeros((size, size))
    matrix[np.tri(size, dtype=bool)] = _numbers(sent, size * (size + 1) // 2)
    return matrix


def _symmetric(sent: Sequence[float], size: int) -> Floats:
    lower = _triangle(sent, size)
    return np.asarray(lower + np.tril(lower, -1).T)


def _none_negative(matrices: Sequence[Floats]) -> bool:
    """Whether no matrix has a negative eigenvalue. A factorisation costs less than finding them."""
    try:
        np.linalg.cholesky(np.array(matrices) + _LEEWAY * np.eye(len(matrices[0])))
    except np.linalg.LinAlgError:
        return False
    return True

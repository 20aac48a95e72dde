"""Stationary correlation functions of the scaled distance r."""

from __future__ import annotations

import math
from typing import Protocol

import numpy as np

from dmabo_common.arrays import Floats


class Kernel(Protocol):
    def __call__(self, r: Floats) -> Floats: ...

    def slope(self, r: Floats) -> Floats:
        """-k'(r) / r. Times a feature's share of r^2, it is dk / d log(length scale)."""


class Matern52:
    """k = (1 + s + s^2 / 3) exp(-s), with s = sqrt(5) r."""

    def __call__(self, r: Floats) -> Floats:
        s = math.sqrt(5) * r
        return (1 + s * (1 + s * (1 / 3))) * np.exp(-s)

    def slope(self, r: Floats) -> Floats:
        s = math.sqrt(5) * r
        return 5 / 3 * (1 + s) * np.exp(-s)


class SquaredExponential:
    """k = exp(-r^2 / 2)."""

    def __call__(self, r: Floats) -> Floats:
        return np.exp(-0.5 * r * r)

    slope = __call__

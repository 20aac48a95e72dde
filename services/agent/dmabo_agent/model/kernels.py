"""Stationary correlation functions of the squared, scaled distance r2."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from dmabo_common.arrays import Floats


class Kernel(Protocol):
    def __call__(self, r2: Floats) -> Floats: ...

    def slope(self, r2: Floats) -> Floats:
        """-2 dk / dr2. Times a feature's share of r2, it is dk / d log(length scale)."""


class Matern52:
    """k = (1 + s + s^2 / 3) exp(-s), with s = sqrt(5 r2)."""

    def __call__(self, r2: Floats) -> Floats:
        # In place, since these few lines are most of the time that a prediction takes.
        k = r2 * 5.0
        s = np.sqrt(k)
        k *= 1 / 3
        k += s
        k += 1.0
        k *= np.exp(np.negative(s, out=s), out=s)
        return k

    def slope(self, r2: Floats) -> Floats:
        s = np.sqrt(5 * r2)
        return np.asarray(5 / 3 * (1 + s) * np.exp(-s))


class SquaredExponential:
    """k = exp(-r2 / 2)."""

    def __call__(self, r2: Floats) -> Floats:
        return np.exp(-0.5 * r2)

    slope = __call__


@dataclass(frozen=True)
class BySite:
    """For a meter: a sum of one kernel for each site, and a `share` of one over all of them, by which they interact.

        k = (1 - share) * mean over sites i of kernel(N * r2_i) + share * kernel(sum over sites i of r2_i)

    The factor N gives each site the length scales that it would have by itself.
    """

    factors: Floats  # (1 + N, inputs): the weight of each input's squared distance in the joint term, then each site's

    @classmethod
    def of(cls, sizes: Sequence[int], contexts: int) -> BySite:
        """`sizes` are the sites' numbers of inputs. Context comes after those, and is part of every term."""
        own = len(sizes) * np.repeat(np.eye(len(sizes)), sizes, axis=1)
        return cls(np.pad(own, [(1, 0), (0, contexts)], constant_values=1.0))

    def weights(self, share: float) -> Floats:
        sites = len(self.factors) - 1
        return np.append(share, np.full(sites, (1 - share) / sites))

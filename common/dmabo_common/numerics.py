"""Tolerances and step sizes that the maths shares. All are relative, so that no unit matters."""

from __future__ import annotations

import numpy as np

TINY = float(np.finfo(float).tiny)  # keeps a divisor from being zero
ROUNDING = 1e-12  # what a few thousand floating-point operations may be off by
SLACK = 1e-9  # what solving a linear system may be off by
HAIR = 1e-6  # above the tolerance of the LP solver, and below anything that matters

#: From one step of a coarse-to-fine search to the next. Less takes more calls, and more skips optima.
RATIO = 3
#: 1, 1/3, 1/9 and 1/27: the shares by which a search varies a price.
LADDER = float(RATIO) ** -np.arange(RATIO + 1)

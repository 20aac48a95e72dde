"""Converts the raw values that devices hold into numbers."""

from __future__ import annotations

import math

import numpy as np

from dmabo_common.schema.parameter import Value

FLOAT32 = 2e-7  # the relative error of a number that went through single precision

_SWITCHES = {"on": 1.0, "true": 1.0, "off": 0.0, "false": 0.0}


def as_number(raw: Value) -> float:
    """A raw value as a float. Text that is neither a number nor a word such as "on" or "off" gives NaN."""
    try:
        return float(raw)
    except (ValueError, OverflowError):
        return _SWITCHES.get(str(raw).strip().lower(), math.nan)


def from_float32(raw: Value) -> float:
    """The shortest number with the same single-precision value: 21.3, and not 21.299999237060547."""
    return float(str(np.float32(raw)))

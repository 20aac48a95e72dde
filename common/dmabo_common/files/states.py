"""The words in which control systems log a point that has two states."""

from __future__ import annotations

from dmabo_common.files.text import fold

_ONE = "true yes on 1 active running run start started enabled enable occupied occ open ein"
_ZERO = "false no off 0 inactive stopped stop disabled disable unoccupied unocc closed close aus"
_STATES = dict.fromkeys(_ONE.split(), 1.0) | dict.fromkeys(_ZERO.split(), 0.0)


def state_of(text: str) -> float | None:
    """1 for a word such as ON or Occupied, 0 for OFF or Unoccupied, and None for any other text."""
    return _STATES.get(fold(text)) if text.strip()[:1].isalnum() else None  # folding would make 1 of -1

"""Tells whether a number that a person typed is so far from all that is known that it may be a slip.

The usual slips are a lost decimal mark, a digit too many or too few, and a wrong sign or unit. The constants are
guesses, meant to catch those and seldom anything else. A wrong guess costs one question.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence

from dmabo_common.errors import Unconfirmed

_FEW = 3  # fewer values than this say nothing of their spread
_FACTOR = 5  # between a value and the nearest of so few
_SPREADS = 3  # how far outside the known range a value may lie, in widths of that range
_SHARE = 0.5  # and as a share of the nearest known value


def is_far(value: float, known: Sequence[float]) -> bool:
    if not any(known) or min(known) <= value <= max(known):
        return False
    nearest = min(known, key=lambda one: abs(one - value))
    if len(known) < _FEW and nearest:
        return not 1 / _FACTOR < value / nearest < _FACTOR
    return abs(value - nearest) > max(_SPREADS * (max(known) - min(known)), _SHARE * abs(nearest))


def question_readings(values: Mapping[str, object], other_rounds: Iterable[Mapping[str, object]]) -> None:
    """Raise `Unconfirmed` if some of these readings are far from those of the other rounds."""
    rounds, doubts = list(other_rounds), []
    for name, value in values.items():
        known = [number for one in rounds if isinstance(number := one.get(name), int | float)]
        if isinstance(value, int | float) and is_far(value, known):
            doubts.append(f"{name} = {value:g} is far from all its other readings ({span(known)})")
    if doubts:
        raise Unconfirmed(", and ".join(doubts))


def span(values: Sequence[float]) -> str:
    return " to ".join(dict.fromkeys(f"{end:.5g}" for end in (min(values), max(values))))

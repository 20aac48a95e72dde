"""Errors for agents of the first release, which know no formulas and take every objective for a reading's name."""

from __future__ import annotations

from dmabo_common.rpc.protocol import Refused
from dmabo_common.schema.objective import formula_of, looks_like_arithmetic

_UPGRADE = "its dmabo is too old for an objective that is a formula; upgrade dmabo at that site"


def refuse_formula(objective: str, last_round: int) -> None:
    """Refuse an objective that is clearly a formula, unless the agent has run with it, which shows it is a name."""
    if not last_round and formula_of(objective) and looks_like_arithmetic(objective):
        raise Refused(_UPGRADE)


def explained(objective: str, error: str) -> str:
    """The error of a failed experiment, with the likely cause if the agent missed the objective among its readings."""
    missed = f"no reading named {objective}" in error or f"'{objective}' is not under" in error
    return f"{_UPGRADE}. It says: {error}" if missed and formula_of(objective) else error

"""Questions a new budget that is far from every total that the study has seen or expects."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from dmabo_common.errors import Unconfirmed
from dmabo_common.reports import Bounds, Recommendation, Round, Status
from dmabo_common.typos import is_far, span
from dmabo_coordinator.storage.records import Records

_ROUNDS = 200
# Guesses: a bound seems out of reach if it is beyond every total by these shares of the nearest, and of their spread.
_SHARE, _SPREAD = 0.25, 0.1


def question_budgets(records: Records, moved: Mapping[str, Bounds]) -> None:
    """Raise `Unconfirmed` for the first of these bounds that seems out of reach, or to be a slip."""
    status, rounds = records.status(), records.rounds(max(records.completed() - _ROUNDS, 0))
    for budget in (one for one in status.budgets if one.name in moved):
        totals = _totals(budget.name, status, rounds)
        for side, word in (("max", "at most"), ("min", "at least")):
            old, new = getattr(budget, side), getattr(moved[budget.name], side)
            if old is None or new == old:
                continue
            unreached = budget.kind == "limit" and _out_of_reach(new, old, totals, 1 if side == "max" else -1)
            if unreached or is_far(new, [old, *totals]):
                wanted = f"{word} {new:g}" if budget.min != budget.max else f"{new:g}"
                known = f"the totals so far ({span(totals)}) and " if totals else ""
                cause = f"{budget.name} of {wanted} {budget.unit}".rstrip() + f" is far from {known}the present {old:g}"
                raise Unconfirmed(cause + ", so it may be out of reach" * unreached)


def _totals(name: str, status: Status, rounds: Sequence[Round]) -> list[float]:
    sources: list[Round | Recommendation] = [*rounds, *filter(None, [status.recommendation])]
    entries = (one.limits.get(name) or one.balances.get(name) for one in sources)
    return [entry.total for entry in entries if entry and entry.total is not None]


def _out_of_reach(new: float, old: float, totals: Sequence[float], sign: int) -> bool:
    """`sign` is 1 for a max, and -1 for a min."""
    if not totals or sign * new > sign * old:
        return False
    nearest = min(sign * total for total in totals)
    return nearest - sign * new > max(_SHARE * abs(nearest), _SPREAD * (max(totals) - min(totals)))

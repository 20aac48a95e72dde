"""The headings and statuses of the tables that dmabo, Optuna and Ax export."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass

from dmabo_common.files.headings import find_columns

FAILED = {"failed", "fail", "failure", "error", "tripped"}
OPTUNA_OBJECTIVE = "value"


@dataclass(frozen=True)
class Statuses:
    heading: str
    ok: Collection[str]
    uninformative: Collection[str]  # a trial that was cut short may have a value, but not its final one


_OWN = Statuses("status", {"ok"}, {"unreachable", "interrupted", "absent"})
_OPTUNA = Statuses("state", {"complete"}, {"pruned", "running", "waiting"})
_AX = Statuses(
    "trial_status",
    {"completed"},
    {"abandoned", "early stopped", "running", "candidate", "staged", "dispatched", "stale"},
)


def from_dmabo(headings: Sequence[str]) -> bool:
    return [*headings[:2], *headings[-1:]] == ["round", "status", "error"]


def from_optuna(headings: Sequence[str]) -> bool:
    return any(heading.strip().lower().startswith(("params_", "datetime_complete")) for heading in headings)


def optuna_headings(name: str) -> list[str]:
    """Where Optuna may have put a parameter, a named objective, or anything else that a trial stored."""
    return [f"{prefix}_{name}" for prefix in ("params", "value", "values", "user_attrs")]


def status_column(headings: Sequence[str], taken: Collection[int]) -> tuple[int, Statuses] | None:
    """The column that says how each experiment ended. Those that are `taken` hold a parameter or a reading."""
    kinds = [_AX, _OPTUNA, _OWN] if from_optuna(headings) else [_AX, _OWN]
    columns = find_columns(headings, {kind.heading: "" for kind in kinds})
    found = ((column.index, kind) for kind in kinds for column in columns.get(kind.heading, []))
    return next((pair for pair in found if pair[0] not in taken), None)

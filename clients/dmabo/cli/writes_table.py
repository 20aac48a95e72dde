"""Prints the audit trail as a table."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from datetime import datetime

from dmabo.cli.terminal import line, table
from dmabo_agent.audit_trail import Write


def show_writes(writes: Sequence[Write], left_out: int) -> None:
    rows = [
        (
            _clock(one.time),
            one.agent,
            one.point,
            _written(one.old, "?"),
            _written(one.new, "(released)"),
            one.reason,
            one.outcome,
        )
        for one in writes
    ]
    table(("Time", "Agent", "Point", "Old", "New", "Reason", "Outcome"), rows)
    if left_out:
        line(f"{left_out} heartbeats are left out; --heartbeats shows them.", dim=True)
    elif not rows:
        line("Nothing has been written.")


def _clock(seconds: float) -> str:
    return datetime.fromtimestamp(seconds).astimezone().isoformat(" ", "seconds")


def _written(value: object, missing: str) -> str:
    if isinstance(value, Mapping):
        return ", ".join(f"{name} {_written(one, missing)}" for name, one in value.items())
    return missing if value is None else f"{value:.10g}" if isinstance(value, float) else str(value)

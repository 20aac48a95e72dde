"""What is held of a site's equipment and how to give it back. It is stored before each write, to outlive a crash."""

from __future__ import annotations

import contextlib
import copy
from dataclasses import asdict, dataclass, field
from typing import Any

from dmabo_agent.journal import HELD
from dmabo_agent.oracles.base import Notes
from dmabo_common.database import StorageError
from dmabo_common.schema.parameter import Value

_POINTS = "equipment.points"

#: How one thing is undone: {"release": true}, {"fallback": value}, {"before": raw value}, or {"after": its position}.
WayBack = dict[str, Any]


@dataclass
class Trace:
    """What a point can show, as raw values, if nobody else has touched it."""

    shown: Value | None = None  # the last value that was found or confirmed there
    sent: list[Value] = field(default_factory=list)  # written since, and perhaps in force
    exact: bool = False  # the device shows values just as they were written, so a small change is no rounding
    ramps: bool = False  # it may be anywhere on the way from `shown` to `sent`
    untouched: bool = False  # it has shown no value of ours since it was taken
    first_move: bool = False  # the study has yet to begin here, and `max_move` does not limit the move to its start
    relinquished: bool = False  # the device's own logic may move it
    theirs: bool = False  # a person has changed it

    @property
    def values(self) -> list[Value]:
        return self.sent if self.shown is None else [self.shown, *self.sent]


class Holdings:
    def __init__(self, notes: Notes) -> None:
        self._notes = notes
        self._saved = {key: notes.recall(key) for key in (_POINTS, HELD)}
        points = copy.deepcopy(self._saved[_POINTS]) or {}
        #: A stack: the last is undone first.
        self.ways_back: dict[str, WayBack] = dict(self._saved[HELD] or {})
        #: By point. They stay after a release, to tell whether a person has changed something since.
        self.traces = {name: Trace(**trace) for name, trace in points.get("traces", {}).items()}
        #: Whether a person has let the study go on since the equipment was last taken.
        self.changes_accepted: bool = points.get("changes_accepted", False)
        #: The points whose way back was sent to a device that cannot confirm it.
        self.unconfirmed: list[str] = points.get("unconfirmed", [])

    def save(self) -> None:
        traces = {name: asdict(trace) for name, trace in self.traces.items()}
        points = {"traces": traces, "changes_accepted": self.changes_accepted, "unconfirmed": list(self.unconfirmed)}
        for key, value in ((_POINTS, points), (HELD, dict(self.ways_back) or None)):
            if value != self._saved[key]:
                self._notes.remember(key, value)
                self._saved[key] = value

    def save_if_possible(self) -> None:
        """For the way to a safe state, which a full disk must not block. At worst, a step is repeated after a crash."""
        with contextlib.suppress(StorageError):
            self.save()

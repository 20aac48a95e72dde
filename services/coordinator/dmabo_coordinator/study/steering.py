"""What people ask of a running study: pause, resume, stop, verify, keep and budgets. Each is durable on return."""

from __future__ import annotations

import asyncio
from collections.abc import Awaitable
from typing import Literal, TypeVar

from dmabo_common import size_limits
from dmabo_common.errors import BadInput, DmaboError, listing, suggest
from dmabo_common.reports import Bounds
from dmabo_common.schema.slots import list_of
from dmabo_common.schema.study import Study
from dmabo_common.tasks import unless
from dmabo_coordinator.fleet.fleet import Fleet
from dmabo_coordinator.problem import Problem, written_budgets
from dmabo_coordinator.storage.store import Store
from dmabo_coordinator.study.feasibility import obstacle
from dmabo_coordinator.study.identity import outline
from dmabo_coordinator.study.phases import Phases
from dmabo_coordinator.study.unlikely_budgets import question_budgets

T = TypeVar("T")


class Conflict(DmaboError):
    """The study is not in a state where this makes sense."""


class Steering:
    def __init__(self, study: Study, store: Store, fleet: Fleet) -> None:
        self.study, self.store, self.fleet = study, store, fleet
        self._changed = asyncio.Event()
        self.hold: str | None = (store.get("hold") or {}).get("status")
        moved = {name: Bounds(**bounds) for name, bounds in store.get("budgets").items()}
        self.budgets = written_budgets(study) | moved
        store.put("outline", outline(study, self.budgets))
        self.phases = Phases(study, store, fleet)
        for member in fleet.members:
            member.on_halt, member.paused = self._pause_for_halt, self.hold is not None
            member.on_amendment = self.phases.note_amendment

    def pause(self, reason: str = "a person paused it") -> None:
        """Pause. Each site's equipment goes to its fallback as soon as its own experiment has ended."""
        self._refuse_if_over("paused")
        if self.hold == "stopped":
            raise Conflict("the study is stopped, so it cannot be paused", "resume it first")
        self._set_hold("paused", reason)

    def stop(self) -> None:
        """Stop now, cutting off the experiments under way. The study can still be resumed."""
        self._refuse_if_over("stopped")
        self._set_hold("stopped", "a person stopped it")

    def resume(self) -> None:
        self._refuse_if_over("resumed")
        if self.hold:
            self._end_halts()
            self._set_hold(None, "")

    def verify(self) -> None:
        """Measure the gain, from the first round that is not yet planned."""
        self._require_recommendation("verify")
        if obstacle := self.phases.obstacle():
            raise Conflict(f"no gain can be verified, since {obstacle[0]}", obstacle[1])
        self.phases.verify_now()

    def keep(self) -> None:
        """Hold the recommendation in force, from the first round that is not yet planned."""
        self._require_recommendation("keep")
        if old := self.fleet.unable_to_keep:
            raise Conflict(f"the dmabo at {listing(old)} cannot keep a recommendation", "upgrade dmabo there")
        self.phases.keep_now()

    def trip(self, reason: str) -> None:
        """Pause for a result that tripped, but not again when its round is taken up after a resume."""
        known = self.store.get("trips", [])
        if self.hold != "stopped" and reason not in known:
            with self.store.transaction():
                self.store.put("trips", [*known, reason][-len(self.fleet.members) :])
                self._set_hold("paused", reason)

    def set_budget(
        self,
        name: str,
        *,
        min: float | None = None,
        max: float | None = None,
        equals: float | None = None,
        ask: bool = False,
    ) -> None:
        """Change the bounds of a limit, all its slots, or a balance, from the first round that has not begun.

        With `ask`, an unlikely bound raises `Unconfirmed` instead.
        """
        self._refuse_if_over("changed")
        names = [one for one in self.budgets if list_of(one) == name and name not in self.budgets] or [name]
        moved = {one: self._new_bounds(one, min, max, equals) for one in names}
        budgets, new = self.budgets | moved, moved[names[0]]
        if all(member.journal for member in self.fleet.members):
            if found := obstacle(Problem(self.study, budgets, self.fleet.knobs)):
                raise BadInput(found.cause, found.fix, found.balance)
        elif name in self.study.balances:
            raise Conflict("a balance cannot be checked before every agent has joined", "try again when they have")
        if ask:
            question_budgets(self.store, moved)
        with self.store.transaction():
            self.store.put("budgets", self.store.get("budgets") | {one: vars(bounds) for one, bounds in moved.items()})
            self.store.put("outline", outline(self.study, budgets))
            self.store.log("info", f"{name} changed from {_describe(self.budgets[names[0]])} to {_describe(new)}")
            self.phases.note_change(f"'{name}' was changed after round {self.store.completed()}")
        self.budgets = budgets

    async def until(self, *holds: str | None) -> None:
        while self.hold not in holds:
            await self._changed.wait()

    async def unless(self, hold: str | None, work: Awaitable[T]) -> T | None:
        """Return the result of `work`, or cancel it and return None if the study enters that hold first."""
        return await unless(self.until(hold), work)

    def _pause_for_halt(self, reason: str) -> None:
        if self.hold is None and not self._ended_as():
            self._set_hold("paused", reason)

    def _end_halts(self) -> None:
        """Let the sites that are known to have halted go on. A halt that is reported later pauses the study again."""
        halted = [(one, one.equipment.halt) for one in self.fleet.members if one.equipment and one.equipment.halt]
        self.store.put("resumed", self.store.get("resumed", {}) | {member.name: halt for member, halt in halted})
        for member, halt in halted:
            member.resumed = halt

    def _new_bounds(self, name: str, low: float | None, high: float | None, equals: float | None) -> Bounds:
        if name not in self.budgets:
            raise BadInput(f"unknown limit or balance '{name}'", suggest(name, self.budgets))
        written = self.study.limits.get(name) or self.study.balances[name]
        keys = [key for key in ("equals", "min", "max") if getattr(written, key, None) is not None]
        given = {key: v for key, v in (("equals", equals), ("min", low), ("max", high)) if v is not None}
        if not keys:
            raise BadInput(
                f"'{name}' is an agreement, which has no total to change"
                if name in self.study.balances
                else f"'{name}' has no bound"
            )
        if not given or not given.keys() <= set(keys):
            raise BadInput(f"'{name}' is set by {' and '.join(keys)}", f"give {' or '.join(keys)}")
        if not all(abs(value) < size_limits.MAGNITUDE for value in given.values()):
            raise BadInput("a budget must be a finite number", "give one below 1e30")
        new = Bounds(min=equals, max=equals) if equals is not None else self.budgets[name].model_copy(update=given)
        if new.min is not None and new.max is not None and new.min > new.max:
            raise BadInput(f"min ({new.min:g}) would be above max ({new.max:g})", "change both at once")
        return new

    def _set_hold(self, hold: Literal["paused", "stopped"] | None, reason: str) -> None:
        with self.store.transaction():
            self.store.put("hold", hold and {"status": hold, "detail": reason})
            self.store.log("warning" if hold else "info", f"{hold}: {reason}" if hold else "resumed")
        self.hold = hold
        for member in self.fleet.members:
            member.paused, member.put_off = hold is not None, False
        self._changed.set()
        self._changed.clear()

    def _require_recommendation(self, key: str) -> None:
        status = self.store.status()
        if state := self._ended_as():
            raise Conflict(f"the study has {state}", f"add `{key}: true` to its file, and start it with the same state")
        if status.phase == "tuning" and not status.recommendation:
            raise Conflict(f"there is nothing to {key}: {status.reason}", "let it tune for longer")

    def _ended_as(self) -> str | None:
        """The status of a study that has finished or failed, or None."""
        status: str = self.store.get("phase")["status"]
        return status if status in ("finished", "failed") else None

    def _refuse_if_over(self, verb: str) -> None:
        if status := self._ended_as():
            raise Conflict(
                f"the study has {status}, so it cannot be {verb}", "to go on, start it again with more rounds"
            )


def _describe(bounds: Bounds) -> str:
    if bounds.min == bounds.max:
        return f"{bounds.min:g}"
    return ", ".join(f"{key} {value:g}" for key, value in vars(bounds).items() if value is not None)

"""A person's changes to the readings of an experiment that has ended. They reach the agent through its inbox."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import replace

from pydantic import BaseModel

from dmabo_agent.inbox import STRUCK, Inbox
from dmabo_agent.journal import Entry, Journal
from dmabo_agent.oracles.reply import lists_among
from dmabo_common import size_limits
from dmabo_common.errors import BadInput, listing, suggest
from dmabo_common.schema.objective import readings_behind
from dmabo_common.schema.readings import Plausible
from dmabo_common.schema.slots import applying_to, slot

_NOTE = "corrections"


class CorrectionRules(BaseModel):
    """What a correction is checked against. The agent keeps it in its journal, so that people need no site file."""

    units: dict[str, str] = {}  # by reading. The site's exports list them too
    needed: list[str] | None = (
        None  # the readings that the study needs. In an older note, they are all those in `units`
    )
    objective: str = ""  # the one of those that may be a formula
    plausible: dict[str, Plausible] = {}
    collected: bool = False  # whether the coordinator asks for corrections

    @property
    def needed_readings(self) -> list[str]:
        return list(self.units) if self.needed is None else self.needed

    def publish(self, journal: Journal) -> None:
        if journal.recall(_NOTE) != (fields := self.model_dump()):
            journal.remember(_NOTE, fields)


class Corrector:
    """Corrects one round. Each change is durable on return, gives the round as it then stands, and may be repeated."""

    def __init__(self, journal: Journal, round: int) -> None:
        self._inbox, (_, last) = Inbox(journal), journal.ended()
        recorded = journal.entry(round) if 0 < round <= last else None
        if recorded is None or recorded.status == "running":
            fix = f"the last that has ended is round {last}" if last else "wait until one has ended"
            raise BadInput(f"agent '{journal.agent}' has no result of round {round}", fix)
        entered = self._inbox.entries().get(round)
        self.current = entered if entered and entered.status != "running" else recorded
        self.original = journal.original(round) or recorded
        note = journal.recall(_NOTE)
        self.outdated_agent = note is None
        self.rules = CorrectionRules(**note) if note else _rules_from(journal.entries())

    @property
    def units(self) -> dict[str, str]:
        """The unit of every reading that can be corrected, context included."""
        had = {**self.original.readings, **self.current.readings, **self.current.context}
        numeric = [name for name, value in had.items() if not isinstance(value, str | bool)]
        return {
            name: self.rules.units.get(name, "") for name in (*numeric, *self._needed(had), *self.rules.needed_readings)
        }

    def change(self, values: Mapping[str, float]) -> Entry:
        """Replace these readings, and keep the others. A round that had none then counts as one that ran."""
        lists = lists_among(self.current.readings or self.original.readings)
        for name, value in values.items():
            if name not in self.units:
                raise BadInput(f"round {self.current.round} has no reading {name!r:.60}", suggest(name, self.units))
            if name in lists:
                raise BadInput(f"'{name}' is a list", f"correct its slots, such as '{slot(name, 0)}'")
            if not abs(value) < size_limits.MAGNITUDE:
                raise BadInput(f"'{name}' must be a finite number", "give one below 1e30 in size")
        entry = replace(self.current, context={name: values.get(name, v) for name, v in self.current.context.items()})
        if given := {name: value for name, value in values.items() if name not in entry.context}:
            readings = {**(entry.readings or self.original.readings), **given}
            readings |= {name: max(float(readings[slot(name, at)]) for at in range(n)) for name, n in lists.items()}
            names = self._needed(readings)
            needed = {name: v for name, v in readings.items() if name in names and not isinstance(v, str)}
            usable = {name: float(value) for name, value in needed.items() if abs(value) < size_limits.MAGNITUDE}
            if missing := [name for name in names if name not in usable]:
                raise BadInput(f"round {entry.round} lacks other readings", f"give {listing(missing)} too")
            entry = replace(entry, status="ok", readings=readings | usable, error="", public_error="")
        self._check_plausible({**entry.context, **entry.readings} if given else values)
        return self._save(entry)

    def strike(self) -> Entry:
        """Withdraw the result, so that nothing is learned from this round, not even that its settings fail."""
        return self._save(replace(self.current, status="unreachable", readings={}, error=STRUCK, public_error=STRUCK))

    def restore(self) -> Entry:
        return self._save(self.original)

    def _needed(self, measured: Collection[str]) -> list[str]:
        objective, names = self.rules.objective, self.rules.needed_readings
        if not objective:
            return names
        return readings_behind([objective, *(n for n in names if n != objective)], measured, self.current.given)

    def _check_plausible(self, values: Mapping[str, object]) -> None:
        for name, value in values.items():
            allowed = applying_to(name, self.rules.plausible)
            if allowed and isinstance(value, int | float) and allowed.excludes(value):
                fix = f"give a value that is {allowed.describe()}, or change `plausible` at the site"
                raise BadInput(f"{name} = {value:g} is not plausible", fix)

    def _save(self, entry: Entry) -> Entry:
        if entry != self.current:
            with self._inbox.writing() as inbox:
                inbox.write(entry)
            self.current = entry
        return entry


def _rules_from(entries: list[Entry]) -> CorrectionRules:
    """For a journal from before there were rules: whatever number every result had may be needed."""
    had = [{n for n, v in entry.readings.items() if isinstance(v, float)} for entry in entries if entry.status == "ok"]
    return CorrectionRules(units=dict.fromkeys(sorted(set.intersection(*had)) if had else (), ""))

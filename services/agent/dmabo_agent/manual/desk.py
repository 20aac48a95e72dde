"""What a person sees of one manual agent, and the checks on what they enter."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, Literal, TypeVar

from pydantic import BaseModel, ConfigDict

from dmabo_agent.journal import Entry, Journal
from dmabo_agent.manual import typed
from dmabo_agent.manual.inbox import NOTE, Inbox, Request
from dmabo_agent.readings import printable
from dmabo_common.errors import BadInput, listing, suggest
from dmabo_common.numerals import decimal_marks, split_unit
from dmabo_common.schema.parameter import Value

T = TypeVar("T")

# The reason that a person gives could hold values, so these leave the site in its place.
_PUBLIC = {"failed": "a person entered it as failed", "skipped": "a person skipped it"}


class Answer(BaseModel):
    """As typed. What is blank or left out stays as it was."""

    model_config = ConfigDict(extra="forbid")

    readings: dict[str, str] = {}
    context: dict[str, str] = {}
    settings: dict[str, str] = {}  # those really used
    outcome: Literal["ok", "failed", "skipped"] | None = None
    reason: str = ""


class Line(BaseModel):
    name: str
    unit: str
    value: str
    choices: list[str] = []


class Slip(BaseModel):
    """One round, ready to be shown. Until its context is in, it has neither settings nor readings."""

    round: int
    outcome: Literal["pending", "ok", "failed", "skipped"]
    open: bool  # it waits for a person
    reason: str
    context: list[Line]
    settings: list[Line]
    readings: list[Line]


class Desk:
    def __init__(self, journal: Journal) -> None:
        self.name, self._journal, self._inbox = journal.agent, journal, Inbox(journal)
        self.request = Request(**journal.recall(NOTE))

    def slips(self) -> list[Slip]:
        return [self._slip(entry) for entry in self._rounds(self._inbox.entries()).values()]

    def enter(self, round: int, answer: Answer) -> Slip:
        """It names the round, so that an answer sent twice cannot be taken for the next one's."""
        return self._file(round, answer, correcting=False)

    def correct(self, round: int, answer: Answer) -> Slip:
        return self._file(round, answer, correcting=True)

    def _file(self, round: int, answer: Answer, *, correcting: bool) -> Slip:
        with self._inbox.writing() as inbox:
            rounds = self._rounds({entry.round: entry for entry in inbox.entries()})
            entry = _chosen(rounds, round, correcting)
            only_context = correcting and entry.status == "running"
            new = self._filled(replace(entry, settings={}) if only_context else entry, answer)
            if new == entry:
                raise BadInput(f"this changes nothing in round {round}", "give the values that were wrong")
            inbox.write(new)
        return self._slip(new)

    def _rounds(self, entered: Mapping[int, Entry]) -> dict[int, Entry]:
        """The journal as it will be once the agent has read the inbox, and then any context that it asks for."""
        rounds = {entry.round: entry for entry in self._journal.entries()}
        latest, asked = max(rounds, default=0), self.request.context_round
        # Only the latest can still be answered, and not before the agent has said which readings it needs.
        rounds = {n: e for n, e in rounds.items() if e.status != "running" or (n == latest and self.request.units)}
        if asked > latest:
            rounds[asked] = Entry(asked, "running", {}, {})
        for number in rounds.keys() & entered.keys():
            entry = entered[number]
            rounds[number] = replace(rounds[number], context=entry.context) if entry.status == "running" else entry
        return rounds

    def _filled(self, entry: Entry, answer: Answer) -> Entry:
        request = self.request
        texts = (*answer.readings.values(), *answer.context.values(), *answer.settings.values())
        marks = decimal_marks(split_unit(text)[0] for text in texts)
        context = _read("context", answer.context, dict.fromkeys(request.context, ""), typed.number, marks)
        readings = _read("readings", answer.readings, request.units, typed.number, marks)
        settings = _read("settings", answer.settings, request.parameters, typed.setting, marks)
        entry = replace(entry, context=_complete("context", {**entry.context, **context}, request.context))
        if not entry.settings:
            if readings or settings or answer.outcome not in (None, "ok"):
                raise BadInput(f"round {entry.round} takes only its context here", f"give {listing(request.context)}")
            return entry
        entry = replace(entry, settings={**entry.settings, **settings})
        outcome = answer.outcome or ("ok" if readings or entry.status == "running" else _outcome(entry))
        if outcome == "ok":
            readings = _complete("readings", {**entry.readings, **readings}, list(request.units))
            return replace(entry, status="ok", readings=readings, error="", public_error="")
        if readings:
            raise BadInput(f"a round that is {outcome} has no readings", "leave them out, or enter it as run")
        reason = printable(answer.reason.strip()) or (entry.error if outcome == _outcome(entry) else _PUBLIC[outcome])
        entry = replace(entry, readings={}, error=reason, public_error=_PUBLIC[outcome])
        return replace(entry, status="failed" if outcome == "failed" else "unreachable")

    def _slip(self, entry: Entry) -> Slip:
        request, units = self.request, self.request.units if entry.settings else {}
        settings = [
            Line(
                name=name,
                unit=parameter.unit,
                value=typed.shown(entry.settings[name], parameter),
                choices=[typed.shown(choice) for choice in parameter.choices or ()],
            )
            for name, parameter in request.parameters.items()
            if name in entry.settings
        ]
        return Slip(
            round=entry.round,
            outcome=_outcome(entry),
            open=_is_open(entry),
            reason=entry.error,
            context=_lines(entry.context, dict.fromkeys(request.context, "")),
            settings=settings,
            readings=_lines(entry.readings, units),
        )


def _chosen(rounds: Mapping[int, Entry], round: int, correcting: bool) -> Entry:
    if round not in rounds:
        pending = [number for number, entry in rounds.items() if _is_open(entry)]
        fix = f"round {pending[0]} is pending" if pending else "wait until it is asked for"
        raise BadInput(f"this agent has no round {round}", fix)
    entry = rounds[round]
    if not correcting and not _is_open(entry):
        raise BadInput(f"round {round} has been entered already", "to change it, correct it")
    if correcting and _is_open(entry) and not entry.context:
        raise BadInput(f"round {round} has nothing to correct yet", "enter it first")
    return entry


def _read(
    part: str,
    texts: Mapping[str, str],
    known: Mapping[str, T],
    parse: Callable[[str, T, set[str]], Value],
    marks: set[str],
) -> dict[str, Any]:
    values = {}
    for name, text in texts.items():
        if name not in known:
            raise BadInput(f"{name!r:.60} is not among the {part}", suggest(name, known))
        try:
            if text.strip():
                values[name] = parse(text.strip(), known[name], marks)
        except BadInput as error:
            raise BadInput(error.cause, error.fix, f"{part}.{name}") from None
    return values


def _complete(part: str, values: dict[str, Any], needed: list[str]) -> dict[str, Any]:
    if missing := [name for name in needed if name not in values]:
        raise BadInput("it is missing", f"give {listing(missing)} too", f"{part}.{missing[0]}")
    return values


def _is_open(entry: Entry) -> bool:
    return entry.status == "running" and bool(entry.settings or not entry.context)


def _outcome(entry: Entry) -> Literal["pending", "ok", "failed", "skipped"]:
    if entry.status == "ok" or entry.status == "failed":
        return entry.status
    return "pending" if entry.status == "running" else "skipped"


def _lines(values: Mapping[str, Value], units: Mapping[str, str]) -> list[Line]:
    return [Line(name=name, unit=unit, value=typed.shown(values.get(name, ""))) for name, unit in units.items()]

"""What a person enters for a round, and the checks on it."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, Literal, TypeVar

from pydantic import BaseModel, ConfigDict

from dmabo_agent.journal import Entry
from dmabo_agent.oracles.manual import typed_values
from dmabo_agent.oracles.manual.entry_form import outcome_of
from dmabo_agent.oracles.manual.request import ManualRequest
from dmabo_agent.oracles.reply import printable
from dmabo_common.errors import BadInput, listing, suggest
from dmabo_common.files.numerals import decimal_marks, split_unit
from dmabo_common.schema.parameter import Value
from dmabo_common.schema.slots import applying_to

T = TypeVar("T")

# What the coordinator is told in place of the person's own reason, which could hold private values.
_PUBLIC = {"failed": "a person entered it as failed", "skipped": "a person skipped it"}


class Answer(BaseModel):
    """What a person typed, not yet parsed. A field that is blank or left out keeps its earlier value."""

    model_config = ConfigDict(extra="forbid")

    readings: dict[str, str] = {}
    context: dict[str, str] = {}
    settings: dict[str, str] = {}  # those really used
    outcome: Literal["ok", "failed", "skipped"] | None = None
    reason: str = ""
    ask: bool = False  # raise `Unconfirmed` for a value that is far from those of the other rounds


def with_answer(entry: Entry, answer: Answer, request: ManualRequest) -> Entry:
    """The entry with the answer parsed and merged in. A round that has no settings yet accepts only context."""
    texts = (*answer.readings.values(), *answer.context.values(), *answer.settings.values())
    marks = decimal_marks(split_unit(text)[0] for text in texts)
    context = _parse_part("context", answer.context, dict.fromkeys(request.context, ""), typed_values.number, marks)
    readings = _parse_part("readings", answer.readings, request.units, typed_values.number, marks)
    settings = _parse_part("settings", answer.settings, request.parameters, typed_values.setting, marks)
    _check_plausible("context", context, request)
    _check_plausible("readings", readings, request)
    entry = replace(entry, context=_require_all("context", {**entry.context, **context}, request.context))
    if not entry.settings:
        if readings or settings or answer.outcome not in (None, "ok"):
            raise BadInput(f"round {entry.round} takes only its context here", f"give {listing(request.context)}")
        return entry
    entry = replace(entry, settings={**entry.settings, **settings})
    outcome = answer.outcome or ("ok" if readings or entry.status == "running" else outcome_of(entry))
    if outcome == "ok":
        readings = _require_all("readings", {**entry.readings, **readings}, list(request.units))
        return replace(entry, status="ok", readings=readings, error="", public_error="")
    if readings:
        raise BadInput(f"a round that is {outcome} has no readings", "leave them out, or enter it as run")
    reason = printable(answer.reason.strip()) or (entry.error if outcome == outcome_of(entry) else _PUBLIC[outcome])
    entry = replace(entry, readings={}, error=reason, public_error=_PUBLIC[outcome])
    return replace(entry, status="failed" if outcome == "failed" else "unreachable")


def _parse_part(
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


def _check_plausible(part: str, values: Mapping[str, float], request: ManualRequest) -> None:
    for name, value in values.items():
        if (allowed := applying_to(name, request.plausible)) and allowed.excludes(value):
            fix = f"check it; the site file expects {allowed.describe()}"
            raise BadInput(f"{value:g} is not plausible", fix, f"{part}.{name}")


def _require_all(part: str, values: dict[str, Any], needed: list[str]) -> dict[str, Any]:
    if missing := [name for name in needed if name not in values]:
        raise BadInput("it is missing", f"give {listing(missing)} too", f"{part}.{missing[0]}")
    return values

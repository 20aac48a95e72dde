"""A round as the terminal and the web form show it: its fields as text, with their units."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Literal

from pydantic import BaseModel

from dmabo_agent.journal import Entry
from dmabo_agent.oracles.manual import typed_values
from dmabo_agent.oracles.manual.request import ManualRequest
from dmabo_common.schema.parameter import Parameter, Value

ManualOutcome = Literal["pending", "ok", "failed", "skipped"]


class FormField(BaseModel):
    name: str
    unit: str
    value: str
    choices: list[str] = []


class ManualEntry(BaseModel):
    """One round, ready to be shown. Until its context is entered, it has neither settings nor readings."""

    round: int
    outcome: ManualOutcome
    open: bool  # it waits for a person
    reason: str
    context: list[FormField]
    settings: list[FormField]
    readings: list[FormField]
    approval: bool = False  # it asks only whether the agent may write its settings


def manual_entry_of(entry: Entry, request: ManualRequest) -> ManualEntry:
    parameters = request.parameters.items()
    return ManualEntry(
        round=entry.round,
        outcome=outcome_of(entry),
        open=is_open(entry),
        reason=entry.error,
        context=_fields(entry.context, dict.fromkeys(request.context, "")),
        settings=[_setting(name, entry.settings[name], one) for name, one in parameters if name in entry.settings],
        readings=_fields(entry.readings, request.units if entry.settings else {}),
    )


def is_open(entry: Entry) -> bool:
    return entry.status == "running" and bool(entry.settings or not entry.context)


def outcome_of(entry: Entry) -> ManualOutcome:
    if entry.status == "ok" or entry.status == "failed":
        return entry.status
    return "pending" if entry.status == "running" else "skipped"


def _setting(name: str, value: Value, parameter: Parameter) -> FormField:
    choices = [typed_values.shown(choice) for choice in parameter.choices or ()]
    return FormField(name=name, unit=parameter.unit, value=typed_values.shown(value, parameter), choices=choices)


def _fields(values: Mapping[str, Value], units: Mapping[str, str]) -> list[FormField]:
    return [
        FormField(name=name, unit=unit, value=typed_values.shown(values.get(name, ""))) for name, unit in units.items()
    ]

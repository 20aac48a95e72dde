"""Turns what an oracle returned, or how it failed, into the experiment's entry in the journal."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace

from dmabo_agent.journal import Entry, EntryStatus
from dmabo_agent.oracles.applied import applied_settings
from dmabo_agent.oracles.base import ExperimentFailed, ExperimentRequest, Outcome, Tripped, Unreachable
from dmabo_agent.oracles.reply import by_slot, checked, implausible, printable, undefined
from dmabo_common.schema.objective import readings_behind
from dmabo_common.schema.site import Site
from dmabo_common.schema.slots import lengths


def with_outcome(entry: Entry, outcome: Outcome, experiment: ExperimentRequest, site: Site, objective: str) -> Entry:
    """The entry of an experiment that ran. If its readings cannot be used, it still keeps the settings as applied."""
    try:
        readings = by_slot(outcome.readings, experiment.lists)
        entry = replace(entry, settings={**entry.settings, **outcome.applied})
        if outcome.context is not None:
            entry = replace(entry, context=checked_context(outcome.context, site))
        entry = replace(entry, settings={**entry.settings, **applied_settings(readings, site.parameters)})
        if fault := implausible(readings, site.plausible):
            return with_failure(replace(entry, readings=checked(readings, ())), fault)  # kept for a person to correct
        needed = readings_behind(experiment.readings, readings if isinstance(readings, Mapping) else (), entry.given)
        entry = replace(entry, status="ok", readings=checked(readings, needed))
        no_value = undefined(objective, entry.readings, entry.given)
        return with_failure(entry, no_value) if no_value else entry
    except Exception as error:
        return with_failure(entry, error)


def with_failure(entry: Entry, error: Exception) -> Entry:
    failure = error if isinstance(error, ExperimentFailed) else _unusable(error)
    status = _status_of(failure)
    return replace(entry, status=status, error=printable(str(failure)), public_error=printable(failure.public))


def screened(entry: Entry, site: Site, objective: str) -> Entry:
    """An entry that a person made, held to the same checks as an oracle's readings."""
    if entry.status != "ok":
        return entry
    fault = implausible(entry.readings, site.plausible) or undefined(objective, entry.readings, entry.given)
    return with_failure(entry, fault) if fault else entry


def checked_context(returned: Mapping[str, object], site: Site) -> dict[str, float]:
    if fault := implausible(returned, {name: one for name, one in site.plausible.items() if name in site.context}):
        raise fault
    readings = checked(returned, site.context)
    return {name: float(readings[name]) for name in site.context}


def remarks_on(entry: Entry, experiment: ExperimentRequest, site: Site) -> Iterator[str]:
    """What is allowed in a result, but probably does not do what its author thinks."""
    for name in site.plausible.keys() - {*entry.readings, *lengths(entry.readings), *entry.context}:
        yield f"`readings` names '{name}', which the oracle does not return"
    needed = readings_behind(experiment.readings, entry.readings, entry.given)
    for name, asked in entry.settings.items():
        if name not in needed and entry.readings.get(name, asked) != asked:
            yield f"the reading '{name}' is not taken as that setting; if it is, return it under `applied`"


def _unusable(error: Exception) -> ExperimentFailed:
    """The failure of a result that raised an error as it was read, as a user's own objects can."""
    public = "the oracle's result could not be read"
    return ExperimentFailed(f"{public}: {type(error).__name__}: {error}", public)


def _status_of(failure: ExperimentFailed) -> EntryStatus:
    if isinstance(failure, Tripped):
        return "tripped"
    return "unreachable" if isinstance(failure, Unreachable) else "failed"

"""The CSV tables that are about sites: one site's experiments, and the settings to keep."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence

from dmabo_common.errors import BadInput, suggest
from dmabo_common.files.csvtext import time_cell, write_csv
from dmabo_common.files.text import fold
from dmabo_common.reports import AgentInfo, Experiment, SiteStatus, Status, Value

Units = Mapping[str, str]  # by name

_SETTINGS_HEADINGS = ("agent", "parameter", "value", "unit", "rounds", "note")


def experiments_csv(
    experiments: Sequence[Experiment], parameters: Units, reading_units: Units, times: Mapping[int, float]
) -> Iterator[str]:
    """The table that an agent reads back as its `history`. Context comes first among an experiment's readings.

    Programs find a column by its bare name, so the units stand in a column of their own.
    """
    readings = list({name: None for one in experiments for name in one.readings or {}})
    doubted = list({name: None for one in experiments for name in one.suspect})
    known = (*parameters.items(), *((name, reading_units.get(name, "")) for name in readings))
    units = "; ".join(f"{name} ({unit})" for name, unit in dict.fromkeys(known) if unit)
    taken = {fold(name) for name in (*parameters, *readings)}
    own = [f"round.{heading}" if heading in taken else heading for heading in ("time", "units")]
    headings = ["round", "status", *parameters, *readings, *(f"suspect.{n}.expected" for n in doubted), *own, "error"]

    def row(one: Experiment) -> list[object]:
        values = [*map((one.settings or {}).get, parameters), *map((one.readings or {}).get, readings)]
        ended = time_cell(times[one.round]) if one.round in times else None
        return [one.round, one.status, *values, *map(one.suspect.get, doubted), ended, units, one.error]

    return write_csv([headings, *map(row, experiments)])


def settings_csv(
    status: Status, agents: Iterable[AgentInfo], only: str | None = None, site_units: Mapping[str, Units] | None = None
) -> Iterator[str]:
    """A row for each setting to keep. Any doubt stands on every row, so that no setting travels without it."""
    units = {one.name: {knob.name: knob.unit for knob in one.parameters} for one in agents} | dict(site_units or {})
    if only is not None and only not in units:
        raise BadInput(f"unknown agent '{only}'", suggest(only, units))
    if not (kept := status.recommendation):
        raise BadInput(f"there are no settings to keep: {status.reason}", "run more rounds, or loosen a budget")
    note = "; ".join(f"in doubt: {doubt}" for doubt in kept.doubts)
    rows = [
        row for name, one in kept.settings.items() for row in _rows(name, one, units.get(name, {}), kept.rounds, note)
    ]
    at_site = "read them at the site, with `dmabo export --settings`"
    rows += [[name, None, None, None, kept.rounds, at_site] for name in kept.at_site]
    return write_csv([_SETTINGS_HEADINGS, *(row for row in rows if only in (None, row[0]))])


def site_settings_csv(site: SiteStatus) -> Iterator[str]:
    """The same from a site's own state, which does not hold the coordinator's doubts."""
    if not (kept := site.recommendation):
        raise BadInput("there are no settings to keep: the coordinator has made none", "see its status for why")
    note = ", ".join(f"for {name} = {value:g}" for name, value in kept.context.items())
    return write_csv([_SETTINGS_HEADINGS, *_rows(site.name, kept.settings, site.units, kept.rounds, note)])


def _rows(agent: str, settings: Mapping[str, Value], units: Units, rounds: int, note: str) -> list[list[object]]:
    return [[agent, name, value, units.get(name, ""), rounds, note] for name, value in settings.items()]

"""Experiments from before the study, read from the table or the trend log that a site names as its `history`.

`columns` finds what is needed among the headings. `titles` and `unit_columns` put what the file says of units into
`labels`, from which `scales` decides on a conversion. `cells` reads a column's values in the study's unit, and
`unit_checks` then refuses a mixture of units. `rows` takes each row for an experiment. A trend log goes from
`log_files` through `points` and `timeline` to `trend`, which averages it over `periods`.
"""

from __future__ import annotations

import logging
from collections.abc import Mapping, Sequence

from dmabo_agent.experiments.history.columns import Needs
from dmabo_agent.experiments.history.report import HistoryReport, PastExperiment
from dmabo_agent.experiments.history.rows import read_rows
from dmabo_agent.experiments.history.trend import read_trend
from dmabo_common.schema.site import Site

__all__ = ["HistoryReport", "PastExperiment", "load_history", "read_history"]

log = logging.getLogger(__name__)

_MANY = 20_000  # experiments. A year by the hour is under half of this


def load_history(
    site: Site, readings: Sequence[str], units: Mapping[str, str] | None = None, *, resuming: bool = False
) -> HistoryReport:
    """Read the site's history, and warn of all that is assumed. `units` are the study's, by reading.

    The first of `readings` is the objective. If it has no column, it may be a formula over those that there are.
    A study that is `resuming` learned from the file before units were checked, so a unit that would now be refused gets
    only a warning.
    """
    needs = Needs(site, readings, units or {}, resuming=resuming)
    report = read_trend(needs) if needs.history.time else read_rows(needs)
    if report.rows and not report.experiments:
        needs.warn("nothing in it can be used; `dmabo check` says why")
    if len(report.experiments) > _MANY:
        fix = "average over longer periods, with `time` and `every`"
        needs.warn(f"{len(report.experiments):,} experiments make the agent slow to start; {fix}")
    return report


def read_history(
    site: Site, readings: Sequence[str], units: Mapping[str, str] | None = None, *, resuming: bool = False
) -> list[PastExperiment]:
    """The experiments of `load_history`, or none if the site has no history."""
    if not site.history:
        return []
    report = load_history(site, readings, units, resuming=resuming)
    log.info("%s: history: %s", site.name, report.summary)
    return report.experiments

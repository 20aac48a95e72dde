"""`dmabo check`: validates a study or site file, its history and its oracles, without moving equipment."""

from __future__ import annotations

import asyncio
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import asynccontextmanager, closing
from pathlib import Path

from dmabo.runtime.assembly import checked
from dmabo_agent.acquisition.local_problem import LocalProblem
from dmabo_agent.experiments.history import HistoryReport, load_history
from dmabo_agent.journal import Journal, open_journals
from dmabo_agent.oracles import make_oracle
from dmabo_agent.oracles.base import Oracle
from dmabo_agent.oracles.equipment.drivers import protocols
from dmabo_agent.rules import check_rules
from dmabo_common.rpc.protocol import Unfit
from dmabo_common.schema.history import long_form
from dmabo_common.schema.objective import NO_OBJECTIVE
from dmabo_common.schema.origin import Origin
from dmabo_common.schema.site import Site, describes_site
from dmabo_common.schema.study import Study
from dmabo_common.schema.study_file import load_study
from dmabo_common.tasks import together
from dmabo_coordinator.fleet.terms import terms_of

OnHistory = Callable[[str, HistoryReport], object]  # is told of each site's, by the site's name


def _ignore(site: str, report: HistoryReport) -> None:
    pass


def check_file(path: Path, on_history: OnHistory = _ignore) -> Study | Site:
    data, origin = Origin.read(path)
    if describes_site(data):
        return check_site(Site.parse(data, origin), on_history)
    return check_study(load_study(path), on_history)


def check_study(study: Study, on_history: OnHistory = _ignore) -> Study:
    terms = terms_of(checked(study))
    for site in (site for name, site in study.sites.items() if name not in study.meters):
        try:
            problem = LocalProblem(site, terms[site.name])
        except Unfit as error:
            raise site.origin.error(str(error), "") from None
        if site.history:
            on_history(site.name, load_history(site, problem.readings, problem.units))
    asyncio.run(_check_oracles(list(study.sites.values())))
    return study


def check_site(site: Site, on_history: OnHistory = _ignore) -> Site:
    """Validate a site by itself. No study is known yet, so its history is checked only for the readings it names."""
    check_rules(site)
    for name, limit in site.limits.items():
        if limit.cautious:
            site.require_start(name)
    if site.history:
        on_history(site.name, load_history(site, [NO_OBJECTIVE, *_readings_named(site)]))
    asyncio.run(_check_oracles([site]))
    return site


def with_unknown_readings(sites: Sequence[Site]) -> list[str]:
    """The sites at which a misspelt reading shows only when the oracle runs.

    Equipment and FMUs list their readings in the file, and a person is asked for whichever the study names.
    """
    known = {*protocols(), "devices", "fmu", "manual"}
    return [site.name for site in sites if site.has_oracle and not known & site.oracle.keys()]


def _readings_named(site: Site) -> list[str]:
    """Those of its own limits, and those that its history has a column or a unit for."""
    history = long_form(site.history or "")
    others = {*site.parameters, *site.context, *history.compared}
    mapped = [name for name in (*history.columns, *history.units) if name not in others]
    return list(dict.fromkeys([*(limit.reading or name for name, limit in site.limits.items()), *mapped]))


@asynccontextmanager
async def idle_oracles(sites: Sequence[Site]) -> AsyncIterator[list[Oracle]]:
    """Yield the sites' oracles, checked but not run. Their journal is in memory, to spare a running agent's."""
    with closing(open_journals(None)) as scratch:
        oracles = [make_oracle(site, Journal(scratch, site.name)) for site in sites]
        try:
            await together(oracle.check() for oracle in oracles)
            yield oracles
        finally:
            await together(oracle.close() for oracle in oracles)


async def _check_oracles(sites: Sequence[Site]) -> None:
    async with idle_oracles(sites):
        pass

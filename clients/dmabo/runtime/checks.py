"""`dmabo check`: validates a study or site file, its history and its oracles, without moving equipment."""

from __future__ import annotations

import asyncio
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager, closing
from pathlib import Path

from dmabo.runtime.assembly import checked
from dmabo_agent.acquisition.local_problem import LocalProblem
from dmabo_agent.experiments.history import read_history
from dmabo_agent.journal import Journal, open_journals
from dmabo_agent.oracles import make_oracle
from dmabo_agent.oracles.base import Oracle
from dmabo_agent.rules import check_rules
from dmabo_common.rpc.protocol import Unfit
from dmabo_common.schema.origin import Origin
from dmabo_common.schema.site import Site, describes_site
from dmabo_common.schema.study import Study
from dmabo_common.schema.study_file import load_study
from dmabo_common.tasks import together
from dmabo_coordinator.fleet.terms import terms_of


def check_file(path: Path) -> Study | Site:
    data, origin = Origin.read(path)
    if describes_site(data):
        return check_site(Site.parse(data, origin))
    return check_study(load_study(path))


def check_study(study: Study) -> Study:
    terms = terms_of(checked(study))
    for site in (site for name, site in study.sites.items() if name not in study.meters):
        try:
            problem = LocalProblem(site, terms[site.name])
        except Unfit as error:
            raise site.origin.error(str(error), "") from None
        if site.history:
            read_history(site, problem.readings)
    asyncio.run(_check_oracles(list(study.sites.values())))
    return study


def check_site(site: Site) -> Site:
    """Validate a site by itself. Its history is checked only for its own limits, since no study is known yet."""
    check_rules(site)
    for name, limit in site.limits.items():
        if limit.cautious:
            site.require_start(name)
    if site.history:
        read_history(site, [limit.reading or name for name, limit in site.limits.items()])
    asyncio.run(_check_oracles([site]))
    return site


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

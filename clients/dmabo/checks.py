"""`dmabo check`: everything that can be found wrong without moving equipment."""

from __future__ import annotations

import asyncio
from collections.abc import Mapping, Sequence
from pathlib import Path

from dmabo.assembly import checked
from dmabo_agent.history import read_history
from dmabo_agent.journal import Journal, open_journals
from dmabo_agent.offers.stake import Stake
from dmabo_agent.oracles import make_oracle
from dmabo_common.protocol import Unfit
from dmabo_common.schema.base import Origin
from dmabo_common.schema.site import Site
from dmabo_common.schema.study import Study, load_study
from dmabo_common.tasks import together
from dmabo_coordinator.terms import terms_of


def check_file(path: Path) -> Study | Site:
    data, origin = Origin.read(path)
    if isinstance(data, Mapping) and {key.lower() for key in data} & {"parameters", "oracle"}:
        return check_site(Site.parse(data, origin))
    study = checked(load_study(path))
    terms = terms_of(study)
    for site in study.sites.values():
        try:
            stake = Stake(site, terms[site.name])
        except Unfit as error:
            raise site.origin.error(str(error), "") from None
        if site.history:
            read_history(site, stake.readings)
    asyncio.run(_check_oracles(list(study.sites.values())))
    return study


def check_site(site: Site) -> Site:
    """Which other readings its history must hold is not known until it joins a study."""
    for name, limit in site.limits.items():
        if limit.cautious:
            site.require_start(name)
    if site.history:
        read_history(site, [limit.reading or name for name, limit in site.limits.items()])
    asyncio.run(_check_oracles([site]))
    return site


async def _check_oracles(sites: Sequence[Site]) -> None:
    scratch = open_journals(None)
    oracles = [make_oracle(site, Journal(scratch, site.name)) for site in sites]
    try:
        await together(oracle.check() for oracle in oracles)
    finally:
        await together(oracle.close() for oracle in oracles)
        scratch.close()

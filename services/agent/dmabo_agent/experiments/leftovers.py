"""Gives back equipment that an earlier run left in force, by the site as it was stored then."""

from __future__ import annotations

import contextlib
import logging
from collections.abc import Sequence

from dmabo_agent.journal import HELD, Journal
from dmabo_agent.oracles import make_oracle
from dmabo_agent.oracles.base import ExperimentFailed
from dmabo_agent.oracles.guarded import GuardedOracle, is_stored, stored_site
from dmabo_common.database import Database
from dmabo_common.errors import BadInput, DmaboError
from dmabo_common.reports import Equipment
from dmabo_common.schema.site import Site
from dmabo_common.tasks import together

log = logging.getLogger(__name__)


def holding(database: Database) -> list[Journal]:
    """The journals in this file whose sites have something to undo."""
    return [Journal(database, name) for (name,) in database.rows("SELECT agent FROM notes WHERE key = ?", HELD)]


async def release_stored(journal: Journal, reason: str, seconds: float, site: Site | None = None) -> Equipment:
    """Try to release a site for this long, and say how it then stands.

    `site` stands in where none was stored, provided that it writes to the same points as the journal's.
    """
    stored = stored_site(journal)
    oracle = make_oracle(known, journal) if (known := stored or site) else None
    written = (journal.recall("problem") or {}).get("oracle", {}).get("write")
    if not isinstance(oracle, GuardedOracle) or not (stored or oracle.identity().get("write") == written):
        cause = f"this state does not say how to reach the equipment of '{journal.agent}'"
        raise BadInput(cause, "start it as before, with the site as it was, and it releases at once")
    try:
        with contextlib.suppress(ExperimentFailed):
            await oracle.guard.release(reason)
        await oracle.guard.wait_until_released(seconds)
        return oracle.guard.report()
    finally:
        await oracle.close()


async def release_changed(database: Database, sites: Sequence[Site]) -> None:
    """Try once to release each site that has changed or gone since it wrote. The others release themselves."""
    named = {site.name: site for site in sites}

    async def release(journal: Journal) -> None:
        site = named.get(journal.agent)
        if site is None or not is_stored(site, journal):
            try:
                await release_stored(journal, "an earlier run was cut off", 0, site)
            except DmaboError as error:
                log.error("%s: its equipment is NOT released: %s", journal.agent, error)

    await together(map(release, holding(database)))

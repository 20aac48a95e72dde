import asyncio

from dmabo.runtime.releasing import release_sites, running_sites
from dmabo.state.layout import SITE_JOURNAL
from dmabo_agent.inbox import RELEASE, Inbox
from dmabo_agent.journal import Journal
from dmabo_agent.rpc.host import hosting
from dmabo_common.schema.origin import Origin
from dmabo_common.schema.site import Site
from tests.support import until


def test_an_agent_that_is_still_starting_does_not_miss_a_release(tmp_path, monkeypatch):
    oracle = {"python": lambda x: {"cost": x}, "hardware": True}
    site = {"name": "rig", "parameters": {"x": {"min": 0, "max": 1, "fallback": 0}}, "oracle": oracle}
    journals, releases = {tmp_path / SITE_JOURNAL: [Site.parse(site, Origin())]}, []

    async def release_during_the_start(database, sites):
        releases.append(asyncio.create_task(asyncio.to_thread(release_sites, tmp_path, running_sites(tmp_path), 20)))
        await until(lambda: Inbox(Journal(database, "rig")).note(RELEASE))

    async def restart():
        async with hosting(journals):
            pass
        monkeypatch.setattr("dmabo_agent.rpc.host.release_changed", release_during_the_start)
        async with hosting(journals):
            return await releases[0]

    assert asyncio.run(restart())["rig"].state == "halted"

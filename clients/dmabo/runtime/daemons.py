"""A coordinator and an agent that run until they are told to end."""

from __future__ import annotations

import asyncio
import logging
from collections.abc import Collection, Coroutine
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from dmabo.runtime import published
from dmabo.runtime.assembly import Network, checked
from dmabo.runtime.live_study import LiveStudy, StudySource
from dmabo.runtime.releasing import require_released
from dmabo.runtime.signals import until_signalled
from dmabo.state.layout import SITE_JOURNAL
from dmabo_agent.rpc import service
from dmabo_agent.rpc.dial_out import Dialler
from dmabo_agent.rpc.host import hosting
from dmabo_common.rpc.transport import Security
from dmabo_common.schema.site import Site
from dmabo_common.schema.study import Study
from dmabo_coordinator.study.coordinator import Coordinator
from dmabo_coordinator.web import server

log = logging.getLogger("dmabo")


def serve_study(
    file: StudySource,
    study: Study,
    state: Path,
    host: str,
    port: int | None,
    admit: Collection[str],
    network: Network,
    *,
    allow_hosts: Collection[str] = (),
    private: bool = False,
) -> None:
    """Run a coordinator until a signal ends it. Remote experiments go on running, so a restart loses none."""

    async def serve() -> None:
        async with (
            LiveStudy(file, checked(study), state, network, admit, patient=True) as live,
            server.serving(
                live.coordinator, state, host, port, allow_hosts=allow_hosts, private=private, source=live.source
            ) as link,
        ):
            log.info("dashboard: %s", published.dashboard(link))
            await live.run(_for_ever)

    _main(serve())
    require_released(state)


def serve_site(site: Site, state: Path, address: str, security: Security, *, dial: bool) -> None:
    """Run an agent until a signal ends it. It listens on `address`, or with `dial` calls the coordinator there."""
    security.check(address)  # before the equipment is touched

    async def serve() -> None:
        async with hosting({state / SITE_JOURNAL: [site]}) as host:
            if dial:
                await Dialler(host, site.name, address, security).run()
            async with service.serving(host, address, security) as port:
                log.info("%s is listening on %s:%d", site.name, address.rpartition(":")[0], port)
                await asyncio.Event().wait()

    _main(serve())
    require_released(state)


async def _for_ever(coordinator: Coordinator) -> None:
    while True:
        await coordinator.run()
        await coordinator.follow_corrections_after_finish()
        await coordinator.steering.until("stopped")
        await coordinator.steering.unless(None, coordinator.fleet.follow_releases(None))
        await coordinator.steering.until(None)


def _main(work: Coroutine[Any, Any, None]) -> None:
    with threadpool_limits(1):
        asyncio.run(until_signalled(work))

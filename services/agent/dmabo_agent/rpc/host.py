"""The agents of one process."""

from __future__ import annotations

import logging
from collections.abc import AsyncIterator, Mapping, Sequence
from contextlib import AsyncExitStack, asynccontextmanager
from pathlib import Path
from typing import Any

from dmabo_agent.experiments.leftovers import release_changed
from dmabo_agent.journal import open_journals
from dmabo_agent.rpc.agent import Agent
from dmabo_agent.rpc.meter import MeterAgent
from dmabo_common.errors import listing
from dmabo_common.rpc.protocol import CallError, Refused
from dmabo_common.schema.site import Meter, Site
from dmabo_common.tasks import together

log = logging.getLogger(__name__)


class Host:
    """Hands each request to the agent that it names. It is itself the direct, in-process `Link`."""

    def __init__(self, agents: Mapping[str, Agent]) -> None:
        self.agents = agents

    async def call(self, request: Any, timeout: float | None = None) -> Any:
        if request.agent not in self.agents:
            raise Refused(f"that address serves {listing(self.agents)}; check the addresses and the site's name")
        try:
            return await self.agents[request.agent].handle(request)
        except CallError:
            raise
        except Exception as error:
            # The message could hold readings, so it stays at the site.
            log.exception("%s: a call failed", request.agent)
            raise Refused(f"it met an internal error ({type(error).__name__}); see its log") from error

    async def close(self) -> None:
        """Do nothing, since the agents outlive any one link to them."""


@asynccontextmanager
async def hosting(journals: Mapping[Path | None, Sequence[Site]]) -> AsyncIterator[Host]:
    """Open these sites, grouped by the file that holds their journals. On the way out, equipment is released."""
    agents: dict[str, Agent] = {}
    async with AsyncExitStack() as stack:
        for path, sites in journals.items():
            database = open_journals(path)
            stack.callback(database.close)
            await release_changed(database, sites)
            with database.transaction():
                agents |= {
                    site.name: (MeterAgent if isinstance(site, Meter) else Agent)(site, database) for site in sites
                }
        try:
            await together(agent.open() for agent in agents.values())
            yield Host(agents)
        finally:
            await together(map(_close, agents.values()))


async def _close(agent: Agent) -> None:
    try:
        await agent.close()
    except Exception:
        log.exception("%s: could not close cleanly", agent.site.name)

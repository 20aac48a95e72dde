"""Puts a coordinator together with its store and its links to inline and remote agents."""

from __future__ import annotations

import logging
import os
from collections.abc import AsyncIterator, Collection
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import dataclass
from pathlib import Path

from dmabo.runtime import published
from dmabo.runtime.inline_sites import check_inline_sites
from dmabo.runtime.logs import failures_once
from dmabo.runtime.revoking import following_revocations
from dmabo.runtime.workers import in_workers
from dmabo.state.layout import journals
from dmabo_common.errors import BadInput
from dmabo_common.kinds.prior_file import priors_of
from dmabo_common.rpc.channels import DIAL_PORT
from dmabo_common.rpc.peer_identity import COORDINATOR
from dmabo_common.rpc.protocol import Link
from dmabo_common.rpc.transport import LOOPBACK_ONLY, Security
from dmabo_common.schema.study import Remote, Study
from dmabo_coordinator.fleet.dial_in_server import DialInServer
from dmabo_coordinator.fleet.grpc_link import GrpcLink
from dmabo_coordinator.storage.store import Store
from dmabo_coordinator.study import identity
from dmabo_coordinator.study.coordinator import Coordinator
from dmabo_coordinator.study.feasibility import check_balances

log = logging.getLogger("dmabo")


@dataclass(frozen=True)
class Network:
    """The TLS settings and the dial-in address with which a coordinator reaches its remote agents."""

    security: Security = LOOPBACK_ONLY
    listen: str = f"127.0.0.1:{DIAL_PORT}"  # opened only if some agent dials in

    @classmethod
    def load(cls, tls: str | os.PathLike[str] | None, insecure: bool, listen: str | None) -> Network:
        security = Security.load(COORDINATOR, tls, insecure)
        if listen:
            security.check(listen)  # before any state is written
        return cls(security, listen or cls.listen)


LOCAL = Network()


def checked(study: Study) -> Study:
    """Return the study, or raise `BadInput` if its balances, rules, readings or prior cannot be used."""
    check_balances(study)
    check_inline_sites(study)
    priors_of(study)
    return study


@asynccontextmanager
async def assembled(
    study: Study,
    state: Path | None,
    *,
    in_process: bool = False,
    patient: bool = False,
    admit: Collection[str] = (),
    network: Network = LOCAL,
) -> AsyncIterator[Coordinator]:
    """Yield a coordinator that is ready to run. Its inline agents run in worker processes, unless `in_process`."""
    async with AsyncExitStack() as stack:
        links = _outgoing_links(study, network.security, stack)
        store = Store(state)
        stack.callback(store.close)
        identity.check(store, study, admit)  # before any agent opens its journal or its equipment
        links |= await _dial_in_links(study, network, stack) | await _inline_links(study, state, in_process, stack)
        await stack.enter_async_context(following_revocations(network.security, store, links))
        yield Coordinator(study, store, links, patient=patient, admit=admit)


def _outgoing_links(study: Study, security: Security, stack: AsyncExitStack) -> dict[str, Link]:
    links: dict[str, Link] = {}
    for name, agent in study.agents.items():
        if isinstance(agent, Remote) and agent.address:
            try:
                links[name] = GrpcLink(agent.address, security, name)
            except BadInput as error:
                raise study.origin.error(error.cause, error.fix, "agents", name, "address") from None
            stack.push_async_callback(links[name].close)
    return links


async def _dial_in_links(study: Study, network: Network, stack: AsyncExitStack) -> dict[str, Link]:
    names = [name for name, agent in study.agents.items() if isinstance(agent, Remote) and agent.dials_in]
    server = DialInServer(names, network.security)
    if names:
        port = await stack.enter_async_context(server.serving(network.listen))
        log.info("agents may dial in to %s", published.dial_in(network.listen.rpartition(":")[0], port))
    return dict(server.links)


async def _inline_links(study: Study, state: Path | None, in_process: bool, stack: AsyncExitStack) -> dict[str, Link]:
    files = journals(state, study.sites.values())
    stack.enter_context(failures_once(study.sites.values()))
    if not in_process:
        return await stack.enter_async_context(in_workers(files))
    from dmabo_agent.rpc.host import hosting

    return dict.fromkeys(study.sites, await stack.enter_async_context(hosting(files)))

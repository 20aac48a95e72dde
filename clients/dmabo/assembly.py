"""Puts a coordinator together with its store and its links to inline and remote agents."""

from __future__ import annotations

from collections.abc import AsyncIterator, Collection
from contextlib import AsyncExitStack, asynccontextmanager
from pathlib import Path

from dmabo.layout import journals
from dmabo.workers import in_workers
from dmabo_common.protocol import Link
from dmabo_common.schema.study import Remote, Study
from dmabo_coordinator import identity
from dmabo_coordinator.coordinator import Coordinator
from dmabo_coordinator.feasibility import check_balances
from dmabo_coordinator.grpc_link import GrpcLink
from dmabo_coordinator.store import Store


def checked(study: Study) -> Study:
    check_balances(study)
    return study


@asynccontextmanager
async def assembled(
    study: Study,
    state: Path | None,
    *,
    in_process: bool = False,
    patient: bool = False,
    admit: Collection[str] = (),
) -> AsyncIterator[Coordinator]:
    async with AsyncExitStack() as stack:
        store = Store(state)
        stack.callback(store.close)
        identity.check(store, study, admit)  # before any agent opens its journal or its equipment
        links = await _remote_links(study, stack) | await _inline_links(study, state, in_process, stack)
        yield Coordinator(study, store, links, patient=patient, admit=admit)


async def _remote_links(study: Study, stack: AsyncExitStack) -> dict[str, Link]:
    addresses = {name: a.address for name, a in study.agents.items() if isinstance(a, Remote) and a.address}
    channels = {address: GrpcLink(address) for address in set(addresses.values())}
    for channel in channels.values():
        stack.push_async_callback(channel.close)
    return {name: channels[address] for name, address in addresses.items()}


async def _inline_links(study: Study, state: Path | None, in_process: bool, stack: AsyncExitStack) -> dict[str, Link]:
    files = journals(state, study.sites.values())
    if not in_process:
        return await stack.enter_async_context(in_workers(files))
    from dmabo_agent.host import hosting

    return dict.fromkeys(study.sites, await stack.enter_async_context(hosting(files)))

"""Keeps a running coordinator up to date with the revocations in its bundle, and remembers them in its state."""

from __future__ import annotations

import asyncio
import logging
from collections.abc import AsyncIterator, Mapping
from contextlib import asynccontextmanager, suppress
from pathlib import Path

from dmabo_common.database import StorageError
from dmabo_common.errors import BadInput
from dmabo_common.rpc import revocations
from dmabo_common.rpc.protocol import Link
from dmabo_common.rpc.revocations import Revocations
from dmabo_common.rpc.transport import Security
from dmabo_common.tasks import cancel
from dmabo_coordinator.fleet.dial_in_server import DialInLink
from dmabo_coordinator.fleet.grpc_link import GrpcLink
from dmabo_coordinator.storage.store import Store

log = logging.getLogger("dmabo")

POLL_SECONDS = 1.0


@asynccontextmanager
async def following_revocations(security: Security, store: Store, links: Mapping[str, Link]) -> AsyncIterator[None]:
    if security.bundle is None or security.file is None:
        yield
        return
    follower = _Follower(security, store, links, security.bundle.authority.serial_number)
    await follower.enforce(security.revoked)
    watching = asyncio.create_task(follower.watch(security.file))
    try:
        yield
    finally:
        await cancel(watching)


class _Follower:
    def __init__(self, security: Security, store: Store, links: Mapping[str, Link], authority: int) -> None:
        self._security, self._store, self._links, self._authority = security, store, links, authority
        self._key = f"revoked under {authority:x}"  # bundles from a new authority begin with a clean sheet

    async def watch(self, file: Path) -> None:
        complaint = ""
        while True:
            await asyncio.sleep(POLL_SECONDS)
            try:
                listed = self._read(file)
            except BadInput as error:
                if error.cause != complaint:
                    log.warning("no new revocation can be read from %s: %s", file, error.cause)
                complaint = error.cause
                continue
            complaint = ""
            if revocations.merged(self._security.revoked, listed) != self._security.revoked:
                await self.enforce(listed)

    async def enforce(self, listed: Revocations) -> None:
        """Add those in the state, so that an old copy of the bundle or a swarm's rollback undoes none."""
        stored = revocations.from_text(self._store.get(self._key, ""))
        revoked = self._security.revoked
        revoked |= revocations.merged(revoked, revocations.merged(stored, listed))
        for agent in revoked:
            if isinstance(link := self._links.get(agent), GrpcLink | DialInLink):
                await link.drop_if_revoked()
        if news := {agent: time for agent, time in revoked.items() if stored.get(agent) != time}:
            with suppress(StorageError), self._store.transaction():  # the round loop reports a full disk
                self._store.put(self._key, revocations.as_text(revoked))
                for agent, time in news.items():
                    self._store.log("warning", f"its certificates from before {time:%F %T} UTC are revoked", agent)

    def _read(self, file: Path) -> Revocations:
        from dmabo_common.rpc.bundles import Bundle  # X.509 is slow to import, and a local run needs none

        bundle = Bundle.read(file)
        if bundle.authority.serial_number != self._authority:
            raise BadInput("it is now from another authority, which takes a restart")
        return bundle.revoked

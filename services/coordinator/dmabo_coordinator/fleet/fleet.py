"""All the agents of a study, and what to do about those that do not answer."""

from __future__ import annotations

import asyncio
import contextlib
import time
from collections.abc import Awaitable, Callable, Mapping, Sequence
from typing import Any, TypeVar

from dmabo_common.rpc.protocol import Malformed
from dmabo_common.rpc.v1.agent_pb2 import PingRequest
from dmabo_common.rpc.v1.join_pb2 import Coupling
from dmabo_common.tasks import cancel, together
from dmabo_coordinator.fleet.member import Member
from dmabo_coordinator.problem import Knobs

T = TypeVar("T")

_PING_SECONDS = 15.0
_EQUIPMENT_PING_SECONDS = 1.0


class AgentGone(Exception):
    """The agent missed its deadline or sent malformed replies, and the study carries on without it."""


class Fleet:
    def __init__(self, members: Sequence[Member], deadline: float | None) -> None:
        self.members, self.deadline = members, deadline
        #: The agents that the study is going on without, each with the task that waits for its return.
        self.away: dict[int, asyncio.Future[None]] = {}
        #: The agents that the round is waiting for, each with the time at which the wait began.
        self.awaited: dict[int, float] = {}
        self.meters = [at for at, member in enumerate(members) if member.is_meter]
        self._describe_sites_to_meters()

    @property
    def knobs(self) -> Knobs:
        return {member.name: {knob.name: knob for knob in member.info.parameters} for member in self.members}

    @property
    def coordinates(self) -> list[int]:
        return [member.frame.coordinates for member in self.members if not member.is_meter]

    @property
    def journals(self) -> list[str]:
        return [member.journal for member in self.members]

    @property
    def has_context(self) -> bool:
        return any(member.info.has_context for member in self.members)

    @property
    def unable_to_keep(self) -> list[str]:
        """The agents whose dmabo is too old to keep a recommendation in force."""
        return [member.name for member in self.members if member.info.baseline is None]

    @property
    def can_make_offers(self) -> bool:
        """Whether asking for offers would end without a person's help."""
        stuck = any(member.pending or member.info.health in ("unreachable", "refused") for member in self.members)
        return self.deadline is not None or not stuck

    async def wait_for_joins(self) -> None:
        """Wait for every agent that has never joined, since its bounds are part of the problem."""

        async def greet(member: Member) -> None:
            while not member.journal or (self.meters and not member.is_meter and not member.frame.coordinates):
                with contextlib.suppress(Malformed):
                    await member.call(PingRequest(), bool)

        await together(greet(member) for member in self.members if not member.is_meter)
        self._describe_sites_to_meters()
        await together(greet(self.members[at]) for at in self.meters)

    def _describe_sites_to_meters(self) -> None:
        frames = [member.frame for member in self.members if not member.is_meter]
        start = [number for frame in frames for number in frame.start] if all(one.start for one in frames) else []
        for at in self.meters:
            coupling = Coupling(coordinates=self.coordinates, start=start)
            self.members[at].terms.coupling.CopyFrom(coupling)

    async def within_deadline(self, agent: int, work: Awaitable[T]) -> T:
        """Await `work`, or raise `AgentGone` if it is late or malformed. A meter has no deadline: rounds need it."""
        self.awaited[agent], patient = time.monotonic(), self.deadline is None or agent in self.meters
        try:
            return await (work if patient else asyncio.wait_for(work, self.deadline))
        except TimeoutError:
            self.members[agent].set_health("absent", f"nothing within {self.deadline:g} s, so carrying on without it")
        except Malformed:
            pass
        finally:
            self.awaited.pop(agent, None)
        raise AgentGone

    def mark_away(self, agent: int, until: Callable[[], Awaitable[Any]] | None = None) -> None:
        """Leave the agent out of rounds until it answers again or, if `until` is given, until that has finished."""
        member = self.members[agent]

        async def wait() -> None:
            with contextlib.suppress(Malformed):
                await (until() if until else member.call(PingRequest(), bool))

        self.away[agent] = asyncio.create_task(wait())

    def leave_out(self, faults: Mapping[int, str]) -> None:
        """Name these agents as faulty, and raise `AgentGone` if there are any. They are asked again next time."""
        for agent, fault in faults.items():
            self.members[agent].set_health("faulty", fault)
            self.members[agent].join_again()  # a correction at its site may have changed its past readings
            self.away[agent] = asyncio.get_running_loop().create_future()
            self.away[agent].set_result(None)
        if faults:
            raise AgentGone

    async def take_back_returned(self) -> None:
        """Between rounds, take back the agents that have returned. If all sites are away, first wait for one."""
        returns = [task for agent, task in self.away.items() if agent not in self.meters]
        if len(returns) == len(self.members) - len(self.meters):
            await asyncio.wait(returns, return_when=asyncio.FIRST_COMPLETED)
            await asyncio.sleep(0.2)  # avoids a busy loop, as an agent with malformed replies is back at once
        for agent in [agent for agent, task in self.away.items() if task.done()]:
            self.away.pop(agent).result()
            if self.members[agent].info.health == "absent":
                self.members[agent].set_health("ok")

    async def wait_for_late_results(self) -> None:
        """Give late results one more deadline to arrive."""
        if self.away:
            await asyncio.wait(self.away.values(), timeout=self.deadline or 1.0)

    async def ask_each(self, requests: Mapping[int, Any], read: Callable[[int, Any], T]) -> dict[int, T]:
        """Send each agent its request. If any drops out, raise `AgentGone` once all the calls have ended."""

        async def ask(agent: int) -> T | None:
            try:
                call = self.members[agent].call(requests[agent], lambda response: read(agent, response))
                return await self.within_deadline(agent, call)
            except AgentGone:
                self.mark_away(agent)
                return None

        replies = await together(map(ask, requests))
        if any(reply is None for reply in replies):
            raise AgentGone
        return {agent: reply for agent, reply in zip(requests, replies, strict=True) if reply is not None}

    async def release(self) -> None:
        """Tell each agent, without retrying, to go to its fallback. One that is out of reach does so by itself."""
        await together(one.release() for one in self.members if one.journal)

    async def follow_releases(self, most: float | None) -> None:
        """Wait until each release is confirmed. With `most`, give up after that time, or the site's `silence`."""

        async def follow(member: Member) -> None:
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(None if most is None else min(most, member.silence)):
                    while member.equipment and member.equipment.state == "releasing":
                        await asyncio.sleep(_EQUIPMENT_PING_SECONDS / 4)
                        await member.try_call(PingRequest(), _PING_SECONDS)

        await together(follow(member) for member in self.members if member.equipment)

    async def send_heartbeats(self, agents: Sequence[int]) -> None:
        """Ping idle agents, so that those waiting for a slower one do not take the silence for a dead coordinator.

        A site with equipment is pinged whether it is idle or not, since the answer brings its alarms.
        """

        async def ping(member: Member) -> None:
            while True:
                period = min(max(member.silence / 4, 0.01) if member.silence else _PING_SECONDS, _PING_SECONDS)
                await asyncio.sleep(min(period, _EQUIPMENT_PING_SECONDS))
                if member.journal and (member.silence or time.monotonic() - member.last_call >= period):
                    await member.try_call(PingRequest(), _PING_SECONDS)

        await together(ping(self.members[agent]) for agent in agents)

    async def close(self) -> None:
        await cancel(*self.away.values())
        self.away.clear()

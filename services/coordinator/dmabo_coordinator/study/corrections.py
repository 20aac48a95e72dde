"""Results that a site changed after it had reported them."""

from __future__ import annotations

import asyncio
import contextlib
from collections.abc import Callable, Iterable
from itertools import cycle, islice

from dmabo_common.database import StorageError
from dmabo_common.errors import BadInput
from dmabo_common.reports import Experiment
from dmabo_common.rpc.protocol import CallError
from dmabo_common.rpc.v1.agent_pb2 import CorrectRequest, PingRequest
from dmabo_common.tasks import together
from dmabo_coordinator.fleet import replies
from dmabo_coordinator.fleet.replies import ReportedResult
from dmabo_coordinator.problem import Problem
from dmabo_coordinator.results import accounts, suspects
from dmabo_coordinator.results.recompute import Change, recompute
from dmabo_coordinator.results.tally import believed_use, raw_readings, use_in
from dmabo_coordinator.study.rounds import Rounds
from dmabo_coordinator.study.steering import Conflict

_POLL_SECONDS = 1.0
_IN_TURN = 5  # agents asked in each poll, so that its cost does not grow with the fleet
_ASK_SECONDS = 10.0


class Corrections:
    """Collects corrected results from the agents, and rewrites the record.

    An agent lists all its corrections every time, so neither side has to remember which were delivered.
    """

    def __init__(self, rounds: Rounds, problem: Callable[[], Problem]) -> None:
        self.rounds, self.store, self.members, self.problem = rounds, rounds.store, rounds.fleet.members, problem
        self.unseen = False  # the record has changed since the recommendation last took note
        self._locks = [asyncio.Lock() for _ in self.members]  # or an older list could be applied after a newer one
        self._turns = cycle(range(len(self.members)))

    @property
    def expected(self) -> bool:
        return any(member.corrects for member in self.members)

    async def next(self) -> None:
        """Poll until a correction has changed the record: sites that often correct each time, the others in turn."""
        while not self.unseen:
            await asyncio.sleep(_POLL_SECONDS)
            often = (agent for agent, member in enumerate(self.members) if member.corrects)
            await self.collect({*often, *islice(self._turns, _IN_TURN)})
        self.unseen = False

    async def collect(self, agents: Iterable[int] | None = None) -> bool:
        """Ask these agents once, or all, and return whether the record changed. One out of reach is skipped."""
        return any(await together(map(self._collect, range(len(self.members)) if agents is None else agents)))

    async def request(self, name: str, request: CorrectRequest) -> Experiment:
        """Have an agent correct a result, and return the experiment as it then stands."""
        info, old = self.store.agent(name), self.store.experiment(name, request.round)
        if name not in (names := [member.name for member in self.members]):
            raise Conflict(f"agent '{name}' has left the study", "run `dmabo correct --state DIR` at its site")
        agent = names.index(name)
        if old is None or old.status == "absent":
            raise BadInput(f"agent '{name}' has no result of round {request.round}", "name a round that it has ended")
        if info.share != "all":
            raise Conflict(f"agent '{name}' keeps its readings at its site", "run `dmabo correct --state DIR` there")
        member = self.members[agent]
        try:
            await member.send(PingRequest(), _ASK_SECONDS)  # joins, if need be, which tells what the agent can do
            if not member.correctable:
                raise Conflict(f"agent '{name}' runs a dmabo that takes no corrections", "upgrade dmabo at that site")
            response = await member.send(request, _ASK_SECONDS)
            if response.refusal:
                raise BadInput(replies.text(response.refusal), replies.text(response.fix))
            await self._ask(agent)
        except CallError as error:
            cause = f"agent '{name}' did not confirm the correction: {replies.text(str(error))}"
            raise Conflict(cause, "send it again, or run `dmabo correct --state DIR` at the site") from None
        return self.store.experiment(name, request.round) or old

    async def _collect(self, agent: int) -> bool:
        member = self.members[agent]
        with contextlib.suppress(CallError, StorageError):
            if (
                member.corrects or (member.correctable and agent not in self.rounds.fleet.away)
            ) and self.store.completed():
                return await self._ask(agent)
        return False

    async def _ask(self, agent: int) -> bool:
        async with self._locks[agent]:
            response = await self.members[agent].send(PingRequest(), _ASK_SECONDS)
            if not response.corrections:
                return False
            changed = self._apply(agent, replies.corrections(self.problem(), agent, response))
        self.unseen |= changed
        return changed

    def _apply(self, agent: int, results: dict[int, ReportedResult]) -> bool:
        problem = self.problem()
        stored = (self.store.experiment(problem.agents[agent], round) for round in sorted(results))
        # A result that is still owed, or whose round has not ended, comes by the usual way.
        known = [old for old in stored if old and old.status != "absent"]
        pairs = (Change(agent, old, _corrected(problem, agent, old, results[old.round])) for old in known)
        if changes := [change for change in pairs if change.new != change.old]:
            self._rewrite(problem, changes)
        return bool(changes)

    def _rewrite(self, problem: Problem, changes: list[Change]) -> None:
        store, (agent, _, last) = self.store, changes[-1]
        with store.transaction():
            state = self.rounds.state.recomputed(problem, recompute(store, problem, changes))
            counts_last = not self.rounds.fleet.members[agent].terms.needs_fallback_use
            if counts_last and last.round == store.last_reported(last.agent) and last.agent not in state.owed:
                use = believed_use(problem, agent, last, use_in(problem, agent, last))
                state.counted = state.counted | {last.agent: problem.keyed(use, agent)}
            store.put("books", vars(state))
            for change in changes:
                store.log("info", f"its result of round {change.new.round} was corrected", last.agent)
                if change.new.settings != change.old.settings:
                    for meter in problem.study.meters:
                        fix = f"dmabo correct --agent {meter} --round {change.new.round} --strike"
                        store.log("warning", f"it has learned that round at the old settings, so run `{fix}`", meter)
        self.rounds.state = state


def _corrected(problem: Problem, agent: int, old: Experiment, result: ReportedResult) -> Experiment:
    """The experiment with its corrected result. If its readings were withdrawn, its use is guessed afresh."""
    estimate = use_in(problem, agent, old) if old.estimated else problem.guess(agent)
    new = accounts.experiment(problem, old.round, agent, accounts.counted_use(problem, agent, estimate, result), result)
    before, after = raw_readings(problem, old), raw_readings(problem, new)
    still_suspect = {name: expected for name, expected in old.suspect.items() if before[name] == after.get(name)}
    # An amendment may have changed the budgets since. The experiment keeps those that it had.
    limits = {name: new.limits.get(name, use) for name, use in old.limits.items()}
    balances = {name: new.balances.get(name, use) for name, use in old.balances.items()}
    kept = {"late": old.late, "limits": limits, "balances": balances}
    return suspects.marked(problem, new, still_suspect).model_copy(update=kept)

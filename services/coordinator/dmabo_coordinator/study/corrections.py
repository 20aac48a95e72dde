"""Results that a site changed after it had reported them."""

from __future__ import annotations

import asyncio
import contextlib
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace

from dmabo_common.database import StorageError
from dmabo_common.reports import Experiment
from dmabo_common.rpc.protocol import CallError
from dmabo_common.rpc.v1.agent_pb2 import PingRequest
from dmabo_coordinator.fleet import replies
from dmabo_coordinator.fleet.replies import ReportedResult
from dmabo_coordinator.problem import Problem
from dmabo_coordinator.results import accounts
from dmabo_coordinator.results.recompute import recompute, use_in
from dmabo_coordinator.study.rounds import Rounds

_POLL_SECONDS = 1.0
_ASK_SECONDS = 10.0


class Corrections:
    """Polls agents for corrected results and rewrites the record.

    An agent lists all its corrections every time, so neither side has to remember which were delivered.
    """

    def __init__(self, rounds: Rounds, problem: Callable[[], Problem]) -> None:
        self.rounds, self.store, self.problem = rounds, rounds.store, problem
        self._lock = asyncio.Lock()  # or an older list could be applied after a newer one

    @property
    def expected(self) -> bool:
        return any(member.corrects for member in self.rounds.fleet.members)

    async def next(self) -> None:
        """Poll until a correction has changed the record."""
        while True:
            await asyncio.sleep(_POLL_SECONDS)
            if await self.collect():
                return

    async def collect(self) -> bool:
        """Ask once for corrections, and return whether the record changed. An agent out of reach is skipped."""
        changed = False
        async with self._lock:
            for agent, member in enumerate(self.rounds.fleet.members):
                if member.corrects and self.store.completed():
                    with contextlib.suppress(CallError, StorageError):
                        response = await member.send(PingRequest(), _ASK_SECONDS)
                        changed |= self._apply(agent, replies.corrections(self.problem(), agent, response))
        return changed

    def _apply(self, agent: int, results: dict[int, ReportedResult]) -> bool:
        problem = self.problem()
        stored = self.store.experiments(problem.agents[agent]) if results else []
        # A result that is still owed, or whose round has not ended, comes by the usual way.
        known = [old for old in stored if old.round in results and old.status != "absent"]
        changed = [new for old in known if (new := _corrected(problem, agent, old, results[old.round])) != old]
        if changed:
            self._rewrite(problem, agent, changed)
        return bool(changed)

    def _rewrite(self, problem: Problem, agent: int, changed: list[Experiment]) -> None:
        store, state, name = self.store, self.rounds.state, problem.agents[agent]
        reports, experiments = store.rounds(), defaultdict[int, dict[int, Experiment]](dict)
        for at, other in enumerate(problem.agents):
            for one in store.experiments(other):
                experiments[one.round][at] = one
        before = recompute(problem, reports, experiments)
        for one in changed:
            experiments[one.round][agent] = one
        after = recompute(problem, reports, experiments)
        debt_change = problem.vector(state.amends) + after.debt - before.debt
        state = replace(state, sums=after.sums, amends=problem.keyed(debt_change))
        counts_last = not self.rounds.fleet.members[agent].terms.needs_fallback_use
        if counts_last and changed[-1].round == store.last_reported(name):
            state.counted = state.counted | {name: problem.keyed(use_in(problem, agent, changed[-1]), agent)}
        late = [one for run in experiments.values() for one in run.values() if one.late]  # now in the totals
        with store.transaction():
            store.put_experiments(one.model_copy(update={"late": False}) for one in (*changed, *late))
            store.replace_rounds(after.rounds)
            store.put("books", vars(state))
            for one in changed:
                store.log("info", f"its result of round {one.round} was corrected", name)
        self.rounds.state = state


def _corrected(problem: Problem, agent: int, old: Experiment, result: ReportedResult) -> Experiment:
    """The experiment with its corrected result. If its readings were withdrawn, its use is guessed afresh."""
    estimate = use_in(problem, agent, old) if old.estimated else problem.guess(agent)
    new = accounts.experiment(problem, old.round, agent, accounts.counted_use(problem, agent, estimate, result), result)
    return new.model_copy(update={"late": old.late})

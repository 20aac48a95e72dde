"""Results that a site changed after it had reported them."""

from __future__ import annotations

import asyncio
import contextlib
from collections.abc import Callable

from dmabo_common.database import StorageError
from dmabo_common.reports import Experiment
from dmabo_common.rpc.protocol import CallError
from dmabo_common.rpc.v1.agent_pb2 import PingRequest
from dmabo_coordinator.fleet import replies
from dmabo_coordinator.fleet.replies import ReportedResult
from dmabo_coordinator.problem import Problem
from dmabo_coordinator.results import accounts, suspects
from dmabo_coordinator.results.recompute import Change, recompute
from dmabo_coordinator.results.tally import believed_use, raw_readings, use_in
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
        self.rounds.state = state


def _corrected(problem: Problem, agent: int, old: Experiment, result: ReportedResult) -> Experiment:
    """The experiment with its corrected result. If its readings were withdrawn, its use is guessed afresh."""
    estimate = use_in(problem, agent, old) if old.estimated else problem.guess(agent)
    new = accounts.experiment(problem, old.round, agent, accounts.counted_use(problem, agent, estimate, result), result)
    before, after = raw_readings(problem, old), raw_readings(problem, new)
    still_suspect = {name: expected for name, expected in old.suspect.items() if before[name] == after.get(name)}
    return suspects.marked(problem, new, still_suspect).model_copy(update={"late": old.late})

"""Results that come after their round: from a site that missed its deadline, or whose `pace` is slow."""

from __future__ import annotations

from functools import partial

from dmabo_common.arrays import Floats
from dmabo_common.rpc.protocol import Malformed
from dmabo_common.rpc.v1.experiment_pb2 import ObserveRequest
from dmabo_common.tasks import together
from dmabo_coordinator.fleet.replies import ReportedResult
from dmabo_coordinator.problem import Problem
from dmabo_coordinator.results import accounts, suspects
from dmabo_coordinator.results.recompute import Change, recompute
from dmabo_coordinator.results.tally import believed_use, use_in
from dmabo_coordinator.study.lists import take_up_lists
from dmabo_coordinator.study.observer import Observer
from dmabo_coordinator.study.rounds import Rounds, marked_experiment


class OverdueResults:
    def __init__(self, rounds: Rounds, observer: Observer) -> None:
        self.rounds, self.observer, self.store, self.fleet = rounds, observer, rounds.store, rounds.fleet

    async def collect_slow(self, problem: Problem, number: int | None) -> None:
        """Wait for the slow experiments that are due before that round, or with None for all of them."""

        async def collect(agent: int, began: int) -> None:
            result = await self.observer.observe(problem, agent, ObserveRequest(round=began))
            take_up_lists(self.store, problem.study, {problem.agents[agent]: result})
            with self.store.transaction():
                if result.status == "absent":
                    self.rounds.state.owed[problem.agents[agent]] = began
                else:
                    self._keep_slow_result(problem, began, agent, result)
                del self.rounds.state.running[problem.agents[agent]]
                self.store.put("books", vars(self.rounds.state))
            self.fleet.members[agent].busy = False

        running = {problem.agents.index(name): began for name, began in self.rounds.state.running.items()}
        for agent in running:
            self.fleet.members[agent].busy = True
        due = (a for a, began in running.items() if not number or number >= began + self.fleet.members[a].info.pace)
        await together(collect(agent, running[agent]) for agent in due)
        self.collect_late(problem)

    def collect_late(self, problem: Problem) -> None:
        for agent, name in enumerate(problem.agents):
            if name in self.rounds.state.owed and agent not in self.fleet.away:
                self.fleet.mark_away(agent, until=partial(self._collect_late_result, problem, agent))

    async def _collect_late_result(self, problem: Problem, agent: int) -> None:
        """Wait for a result that missed its round, and keep it."""
        name = problem.agents[agent]
        number = self.rounds.state.owed[name]
        spoiled = "the sites went on to the next round without it" if agent in problem.meters else ""
        try:
            result = await self.observer.result_of(problem, agent, ObserveRequest(round=number, spoiled=spoiled))
        except Malformed:
            result = ReportedResult("absent")
        del self.rounds.state.owed[name]
        last = self.store.experiment(name, self.store.last_reported(name))
        with self.store.transaction():
            if result.status != "absent":
                self._keep_late_result(problem, number, agent, result)
            elif last and not self.fleet.members[agent].terms.needs_fallback_use:  # it never ran the plan
                self.rounds.count(
                    problem, agent, believed_use(problem, agent, last, use_in(problem, agent, last)), result
                )
            self.store.put("books", vars(self.rounds.state))

    def _keep_slow_result(self, problem: Problem, number: int, agent: int, result: ReportedResult) -> None:
        """Record a slow result in the round in which it began, in place of the use that was planned."""
        name = problem.agents[agent]
        use = self._counted_use(problem, agent, result)
        old, new = self.store.experiment(name, number), marked_experiment(problem, number, agent, use, result)
        self.rounds.revise_suspects(problem, number, {agent: result})
        self.rounds.state = self.rounds.state.recomputed(
            problem, recompute(self.store, problem, [Change(agent, old or new, new)])
        )
        if new.error:
            self.store.log("warning", f"round {number} {new.status}: {new.error}", name)
        suspects.log_verdicts(self.store, problem, {}, new)
        self.rounds.count(problem, agent, believed_use(problem, agent, new, use), result)

    def _keep_late_result(self, problem: Problem, number: int, agent: int, result: ReportedResult) -> None:
        name = problem.agents[agent]
        use = self._counted_use(problem, agent, result)
        report = marked_experiment(problem, number, agent, use, result).model_copy(update={"late": True})
        self.rounds.revise_suspects(problem, number, {agent: result})
        self.store.put_experiments([report])
        self.store.log("info", f"its result of round {number} came late, and is kept", name)
        suspects.log_verdicts(self.store, problem, {}, report)
        self.rounds.count(problem, agent, believed_use(problem, agent, report, use), result)

    def _counted_use(self, problem: Problem, agent: int, result: ReportedResult) -> Floats:
        """The result's use. Where it reports none, the use that was counted while the agent was awaited."""
        assumed = problem.use_from(self.rounds.state.counted.get(problem.agents[agent]), agent)
        return accounts.counted_use(problem, agent, assumed, result)

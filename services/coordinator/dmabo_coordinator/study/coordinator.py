"""Takes one study through its rounds: tuning and then, if it asks for them, verifying and keeping."""

from __future__ import annotations

import asyncio
import contextlib
import logging
import time
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any

from dmabo_common.database import StorageError
from dmabo_common.errors import BadInput, DmaboError, suggest
from dmabo_common.reports import Bounds, Experiment, Round, State
from dmabo_common.rpc.protocol import CallError, Link
from dmabo_common.rpc.v1.agent_pb2 import CorrectRequest
from dmabo_common.rpc.v1.slices_pb2 import InspectRequest, InspectResponse
from dmabo_common.schema.study import Remote, Study
from dmabo_common.tasks import cancel, together, unless
from dmabo_coordinator.fleet.fleet import Fleet
from dmabo_coordinator.fleet.member import Enrolment
from dmabo_coordinator.problem import Problem
from dmabo_coordinator.storage import plans
from dmabo_coordinator.storage.store import Store
from dmabo_coordinator.study import identity, lists
from dmabo_coordinator.study.corrections import Corrections
from dmabo_coordinator.study.delays import report_delays
from dmabo_coordinator.study.feasibility import check_balances
from dmabo_coordinator.study.idle_sites import release_idle_sites, until_put_off
from dmabo_coordinator.study.kinds import Kinds
from dmabo_coordinator.study.observer import Observer
from dmabo_coordinator.study.operation import Intent, Operation
from dmabo_coordinator.study.overdue import OverdueResults
from dmabo_coordinator.study.recommender import Recommender
from dmabo_coordinator.study.rounds import Rounds
from dmabo_coordinator.study.steering import Steering
from dmabo_coordinator.study.timetable import Clock, Timetable

log = logging.getLogger("dmabo")

_STOP_SECONDS = 20.0
_GIVE_WAY_SECONDS = 0.1
_CONFIRM_SECONDS = 60.0  # for which the finish waits for a release that is not confirmed


class Coordinator:
    def __init__(
        self,
        study: Study,
        store: Store,
        links: Mapping[str, Link],
        *,
        patient: bool = False,
        admit: Collection[str] = (),
        clock: Clock = time.time,
    ) -> None:
        """If `patient`, wait for a person to fix an agent that refuses. Otherwise a refusal ends the run."""
        self.store = store
        self.on_round: Callable[[Round], None] = lambda report: None
        self._written, self._links, self._clock = study, links, clock
        self._patient, self._giving_way = patient, False
        with store.transaction():
            self._enrolment = Enrolment(identity.claim(store, study, admit), store, patient)
            self._set_up(admit)

    def _set_up(self, admit: Collection[str] = ()) -> None:
        store = self.store
        self.study = study = self._written.with_slots(store.get("slots", {}))
        members = self._enrolment.members(study, self._links, admit)
        self.fleet = Fleet(members, study.absent.deadline if study.absent else None)
        self.steering = Steering(study, store, self.fleet)
        self.phases, self.timetable = self.steering.phases, Timetable(study.schedule, store, self._clock)
        over = self.phases.ending and not self.phases.following
        self._finished = bool(over) and store.get("phase")["status"] == "finished"
        self._set_state("waiting", "for the agents to join")
        self.rounds = Rounds(study.method, store, self.fleet)
        self.kinds = Kinds(study, store, self.fleet)
        self.observer = Observer(self.fleet, self.steering.trip)
        self.overdue = OverdueResults(self.rounds, self.observer)
        self.corrections = Corrections(self.rounds, self._problem_now)
        self.recommender = Recommender(self.rounds, self.phases)
        self.operation = Operation(self.recommender, self.steering)
        for member in members:
            member.too_late = self.timetable.hold_over
        self._problem: Problem | None = None

    async def run(self, *, leave_when_paused: bool = False) -> None:
        """Returns once the study has finished or is stopped. Cancelling it loses nothing.

        A patient coordinator stays after the finish if a site may still correct its results.
        """
        try:
            while not await self._run_unless_stopped(leave_when_paused):
                await self.wind_down()
                if self.steering.hold == "stopped":  # or else it was resumed in the meantime
                    return
        except BaseException as error:
            with contextlib.suppress(StorageError):
                self._record_ending(error)
            raise

    async def wind_down(self) -> None:
        """End experiments and recommend. If an agent is out of reach, the earlier recommendation stands."""
        try:
            await self.fleet.release()
            await self._try_to_conclude()
        finally:
            await self.fleet.close()

    async def give_way(self, staying: Collection[str]) -> None:
        """Plan no further round, and return once none of these agents has an experiment under way."""
        self._giving_way = True
        while self._stored_plan():
            awaited = (self.fleet.members[agent] for agent in self.fleet.awaited)
            if not any(one.name in staying and not one.put_off for one in awaited):
                return
            await asyncio.sleep(_GIVE_WAY_SECONDS)

    async def step_down(self, staying: Collection[str]) -> None:
        """After `run` has ended for an amendment, release the agents that are leaving."""
        self._set_state("waiting", "for an amendment to be taken up")
        await together(one.release() for one in self.fleet.members if one.journal and one.name not in staying)

    async def correct(self, agent: str, request: CorrectRequest) -> Experiment:
        """Correct a result at an agent that shares all. If no round is to follow, recommend afresh."""
        experiment = await self.corrections.request(agent, request)
        self.phases.publish()
        if self.corrections.unseen and (self._finished or self.steering.hold == "stopped"):
            await self._try_to_conclude()
        return experiment

    async def follow_corrections_after_finish(self) -> None:
        """Keep a finished study's record and recommendation up to date, for ever. Return at once for any other."""
        while self._finished:
            await self.corrections.next()
            await self.wind_down()

    async def inspect(self, agent: str, parameters: Sequence[str] = ()) -> InspectResponse:
        """The agent's models as they are now. Raises `CallError` if it cannot be asked."""
        member = next((member for member in self.fleet.members if member.name == agent), None)
        if member is None:
            raise BadInput(f"unknown agent '{agent}'", suggest(agent, self.study.agents))
        request = InspectRequest(study=member.enrolment.study, agent=agent, parameters=parameters)
        response: InspectResponse = await member.link.call(request, _STOP_SECONDS)
        return response

    async def _run_unless_stopped(self, leave_when_paused: bool) -> bool | None:
        while True:
            try:
                return await self.steering.unless("stopped", self._run_with_background_tasks(leave_when_paused))
            except lists.Reshaped:
                with self.store.transaction():
                    self._set_up()

    async def _run_with_background_tasks(self, leave_when_paused: bool) -> bool:
        pings = asyncio.create_task(self.fleet.send_heartbeats(self._agents_to_ping()))
        releases = asyncio.create_task(release_idle_sites(self.fleet, self.steering, self.timetable))
        delays = asyncio.create_task(report_delays(self.fleet, self.store))
        corrections = asyncio.create_task(self._follow_corrections())
        try:
            ending = await self._run_rounds(leave_when_paused)
            await cancel(corrections)
            if ending:
                await self._finish(ending)
                # The last entry ends the study, so a mistake in it can only be corrected after the finish.
                if self._patient and self.corrections.expected:
                    await self.follow_corrections_after_finish()
            return True
        finally:
            await cancel(pings, releases, delays, corrections)
            await self.fleet.close()

    async def _follow_corrections(self) -> None:
        while True:
            await self.corrections.next()
            self.recommender.mark_stale()
            with contextlib.suppress(StorageError):
                self.phases.publish()

    async def _run_rounds(self, leave_when_paused: bool) -> str | None:
        """Run rounds until the study is over, and return why. Return None if it was left paused."""
        await self.steering.until(None, "paused")
        await self.fleet.wait_for_joins()
        if self.store.get("plan") is None:
            check_balances(self.study, self.fleet.knobs)
        self._set_state("running")
        self.phases.publish()
        self.overdue.collect_late(self._problem_now())
        while True:
            await self._run_stored_plan()
            if self.steering.hold == "paused":
                await self.fleet.release()
                if leave_when_paused:
                    return None
                await self.steering.until(None)
            elif not self._stored_plan() and (ending := await self.steering.unless("paused", self._plan_round())):
                return ending

    async def _plan_round(self) -> str | None:
        """Store the next round's plan, unless the study is paused or stopped. If it is over, return why."""
        number = self.store.completed() + 1
        if self._giving_way:
            await asyncio.Event().wait()  # until it is cancelled
        if self.steering.hold:
            return None
        exploring = self.phases.phase == "tuning" and not self.phases.ending
        free = len(self.rounds.state.running) < len(self.fleet.members)
        await self.overdue.collect_slow(self._problem_now(), number if exploring and free else None)
        if self.phases.ending:
            if not self.phases.following and any(member.may_hold for member in self.fleet.members):
                await self.timetable.wait_out_hold()
            return self.phases.move_on(ending) if (ending := self.phases.ending) else None
        await self.timetable.wait_for_turn(number)
        over = await self.timetable.within_hold(self._plan_in_turn(number))
        if not over and self.timetable.hold_over() and not self._stored_plan():
            self.store.log("warning", f"round {number} could not be planned within its hold, so it is put off")
            await self.fleet.release()  # which also drops the context readings that were taken for it
        return over

    async def _plan_in_turn(self, number: int) -> str | None:
        await self.fleet.take_back_returned()
        problem, course = self._problem_now(), self.phases.course
        intent = await (self._plan_experiment if course.phase == "tuning" else self.operation.plan)(problem, number)
        if not isinstance(intent, Intent):
            return intent
        unchanged = problem.budgets == self.steering.budgets and course is self.phases.course
        some_site_runs = any(offer.ticket for at, offer in enumerate(intent.plan.offers) if at not in problem.meters)
        if unchanged and not self.steering.hold and some_site_runs:
            self.store.database.check_present()
            with self.store.transaction():
                self.rounds.commit_plan(problem, number, intent.plan, intent.purpose)
                if intent.level is not None:
                    self.phases.count_round(number, intent.level)
        return None

    async def _plan_experiment(self, problem: Problem, number: int) -> Intent | str | None:
        await self.kinds.learn(number, self.rounds.state.running)
        if number > 1 and await self.recommender.review(problem) and self.phases.phase == "tuning":
            return self.phases.move_on("the stop rule was met: nothing better than the recommendation is in sight")
        if closing := self.recommender.closing(self.study, number):
            await self.overdue.collect_slow(problem, None)
        plan = await self.rounds.plan(problem, number, closing=closing)
        return Intent(plan, plans.Purpose())

    def _stored_plan(self) -> dict[str, Any] | None:
        stored = self.store.get("plan")
        return stored if stored and stored["round"] == self.store.completed() + 1 else None

    async def _run_stored_plan(self) -> None:
        """Run the next round's plan. It is always read from the store, so a resumed round runs like any other.

        If a pause puts the round off, its plan stays stored.
        """
        if not (stored := self._stored_plan()):
            return
        number = stored["round"]
        problem = self._problem_with({name: Bounds(**bounds) for name, bounds in stored["budgets"].items()})
        plan, purpose = plans.from_json(problem, stored, self.fleet.journals), plans.purpose_of(stored)
        observing = self.observer.observe_round(problem, number, plan, purpose)
        if (results := await unless(until_put_off(self.fleet, self.steering), observing)) is None:
            return
        lists.take_up_lists(self.store, self.study, dict(zip(problem.agents, results, strict=True)))
        await self.corrections.collect(agent for agent, result in enumerate(results) if result.has_corrections)
        self.store.database.check_present()
        with self.store.transaction():
            report = self.rounds.commit_round(problem, number, plan, purpose.role, results)
            self.operation.note_results(report, purpose, results)
            self.phases.publish()
        self.overdue.collect_late(problem)
        log.info("round %d ended%s", number, "" if report.objective is None else f": {report.objective:.6g}")
        self.on_round(report)

    async def _finish(self, ending: str) -> None:
        await self.fleet.wait_for_late_results()
        await self.fleet.take_back_returned()
        await self.fleet.release()
        await self.fleet.follow_releases(_CONFIRM_SECONDS)
        await self._store_conclusions()
        self.store.database.check_present()
        with self.store.transaction():
            self.store.put("hold", None)
            self._set_state("finished", ending)
            self.store.log("info", f"finished: {ending}")
        self._finished = True

    async def _try_to_conclude(self) -> None:
        if self._problem and self.store.completed() and self.fleet.can_make_offers:
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(self._store_conclusions(), _STOP_SECONDS + len(self.fleet.members) / 10)

    async def _store_conclusions(self) -> None:
        await self.recommender.refresh(self._problem_now())
        while await self.corrections.collect():
            await self.recommender.refresh(self._problem_now())
        self.corrections.unseen = False
        if self.study.schedule:  # the context that was just taken would be stale by the next round
            await self.fleet.release()
        if self.store.folder:
            await together(self._keep_slices(m.name) for m in self.fleet.members if m.info.share == "all")

    async def _keep_slices(self, agent: str) -> None:
        with contextlib.suppress(CallError):
            self.store.put_slices(agent, (await self.inspect(agent)).SerializeToString())

    def _problem_now(self) -> Problem:
        return self._problem_with(self.steering.budgets)

    def _problem_with(self, budgets: Mapping[str, Bounds]) -> Problem:
        knobs = self.fleet.knobs
        if self._problem is None or (self._problem.budgets, self._problem.knobs) != (budgets, knobs):
            self._problem = Problem(self.study, budgets, knobs, self.fleet.coordinates)
        return self._problem

    def _agents_to_ping(self) -> list[int]:
        """Remote agents, and inline ones that may hold equipment."""
        agents = self.study.agents.values()
        return [
            at
            for at, one in enumerate(agents)
            if isinstance(one, Remote) or "python" not in one.oracle or "hardware" in one.oracle
        ]

    def _record_ending(self, error: BaseException) -> None:
        if not isinstance(error, Exception):
            self._set_state("interrupted", "start it again with the same state to go on")
            return
        cause = error.cause if isinstance(error, DmaboError) else f"{type(error).__name__}: {error}"
        self._set_state("failed", cause)

    def _set_state(self, phase: State, detail: str = "") -> None:
        """A finished study that is started again stays finished, whether or not its agents are still there."""
        if not self._finished:
            self.store.put("phase", {"status": phase, "detail": detail})

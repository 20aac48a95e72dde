"""Makes a coordinator or an agent send itself SIGKILL at a chosen step, by wrapping its methods from outside."""

from __future__ import annotations

import functools
import inspect
import itertools
import os
import pkgutil
import signal
import sys
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal


@dataclass(frozen=True)
class Step:
    name: str
    method: str
    when: Literal["before", "after", "sometime"] = "after"
    stage: Literal["start", "round", "end"] = "round"
    key: str | None = None  # only the calls with this first argument
    cuts_experiment: bool = False  # it can fall between an experiment's intent and its result


_ROUNDS, _STORE = "dmabo_coordinator.study.rounds:Rounds", "dmabo_coordinator.storage.store:Store"
_AGENT, _LEARNER = "dmabo_agent.rpc.agent:Agent", "dmabo_agent.learner:Learner"

COORDINATOR_STEPS = (
    Step("opening its state", f"{_STORE}.put_agent", stage="start"),
    Step("joining an agent", "dmabo_coordinator.fleet.member:Member._join", stage="start"),
    Step("gathering offers", "dmabo_coordinator.fleet.market:FleetMarket.ask"),
    Step("plan made", f"{_ROUNDS}.commit_plan", "before"),
    Step("plan written, not committed", f"{_STORE}.put", key="plan"),
    Step("plan committed", f"{_ROUNDS}.commit_plan"),
    Step("one result in", "dmabo_coordinator.study.observer:Observer.result_of"),
    Step("all results in", f"{_ROUNDS}.commit_round", "before"),
    Step("round written, prices not", f"{_STORE}.put_round"),
    Step("prices written, not committed", f"{_STORE}.put", key="books"),
    Step("round committed", f"{_ROUNDS}.commit_round"),
    Step("at a random call", f"{_ROUNDS}.plan", "sometime"),
    Step("recommending", f"{_STORE}.put", "before", "end", key="advice"),
)
_PHASES = "dmabo_coordinator.study.phases:Phases"
#: Those that differ after tuning. The first two come only where a phase ends.
LATER_STEPS = (
    Step("phase changed, not committed", f"{_PHASES}._change"),
    Step("phase changed", f"{_PHASES}.move_on"),
    Step("round counted in the gain, not committed", f"{_PHASES}.count_round"),
    Step("at a random call, after tuning", "dmabo_coordinator.study.operation:Operation.plan", "sometime"),
)
AMENDING_STEPS = (
    Step("journal amended, not committed", "dmabo_agent.journal:Journal.note_amendment", stage="start"),
    Step("journals amended, study not", f"{_STORE}.remove_agents", "before", "start"),
    Step("study amended, not committed", f"{_STORE}.put", stage="start", key="calm"),
    Step("amendment committed", f"{_STORE}.put_agent", stage="start"),
)
AGENT_STEPS = (
    Step("joining", f"{_AGENT}.join", stage="start"),
    Step("asked for offers", f"{_AGENT}.propose", "before"),
    Step("offers made, not sent", f"{_AGENT}.propose"),
    Step("told to run", f"{_LEARNER}.write_intent", "before"),
    Step("intent written, not committed", "dmabo_agent.journal:Journal.write"),
    Step("intent committed", f"{_LEARNER}.write_intent", cuts_experiment=True),
    Step("experiment run, not journalled", "dmabo_agent.oracles.python.oracle:PythonOracle.run", cuts_experiment=True),
    Step("result journalled", "dmabo_agent.experiments.runner:Runner._record"),
    Step("result ready, not sent", f"{_AGENT}.observe"),
    Step("at a random call", f"{_AGENT}.propose", "sometime", cuts_experiment=True),
    Step("recommending", f"{_AGENT}.recommend", stage="end"),
)


@dataclass(frozen=True)
class Kill:
    step: Step
    round: int  # or the first later one in which the step comes
    calls: int = 0  # for "sometime": so many Python calls on, but no later than the start of the next round

    def __call__(self) -> None:
        """Arm this process."""
        at_step(self.step, self.round, self._die_later if self.step.when == "sometime" else _die)

    def _die_later(self) -> None:
        if not sys.getprofile():
            now = _follow_rounds()
            count, began = itertools.count(), now[0]
            sys.setprofile(lambda *_: (next(count) > self.calls or now[0] > began) and _die())


def at_step(step: Step, round: int, act: Callable[[], object]) -> None:
    """Call `act` whenever this process reaches the step, in that round or a later one."""
    now = _follow_rounds()

    def reached(arguments: tuple[Any, ...]) -> bool:
        due = now[0] >= round and step.key in (None, *arguments[1:2])
        if due and step.when != "after":
            act()
        return due and step.when == "after"

    _wrap(step.method, reached, lambda due, result: due and act())


@functools.cache
def _follow_rounds() -> list[int]:
    """Holds the round that this process is busy with."""
    now = [0]

    def note(round: int) -> None:
        now[0] = round

    _wrap(f"{_STORE}.completed", lambda arguments: None, lambda _, completed: note(completed + 1))
    _wrap(f"{_AGENT}.handle", lambda arguments: note(getattr(arguments[1], "round", now[0])), lambda *_: None)
    return now


def _wrap(target: str, before: Callable[[tuple[Any, ...]], Any], after: Callable[[Any, Any], object]) -> None:
    path, _, name = target.rpartition(".")
    owner = pkgutil.resolve_name(path)
    method = getattr(owner, name)

    def plain(*arguments: Any, **named: Any) -> Any:
        after(before(arguments), result := method(*arguments, **named))
        return result

    async def awaited(*arguments: Any, **named: Any) -> Any:
        after(before(arguments), result := await method(*arguments, **named))
        return result

    setattr(owner, name, functools.wraps(method)(awaited if inspect.iscoroutinefunction(method) else plain))


def _die() -> None:
    os.kill(os.getpid(), signal.SIGKILL)

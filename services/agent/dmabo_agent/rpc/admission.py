"""Whether an agent may take part in a study."""

from __future__ import annotations

import asyncio
import logging

from dmabo_agent.acquisition.local_problem import LocalProblem
from dmabo_agent.experiments.corrections import CorrectionRules
from dmabo_agent.experiments.history import PastExperiment, read_history
from dmabo_agent.experiments.runner import Runner
from dmabo_agent.oracles.base import Oracle
from dmabo_common.database import StorageError
from dmabo_common.errors import BadInput
from dmabo_common.rpc.protocol import Refused, Unfit
from dmabo_common.rpc.v1.join_pb2 import JoinRequest
from dmabo_common.schema.base import Invalid
from dmabo_common.schema.objective import readings_behind

log = logging.getLogger(__name__)


def check_journal(runner: Runner, request: JoinRequest) -> None:
    """Refuse to join if the journal is another study's, was replaced, or lacks rounds that the agent ran."""
    journal, last_round = runner.journal, runner.latest.round if runner.latest else 0
    readmit = f"restore its state folder, or start the coordinator with --admit {runner.site.name}"
    if last_round and journal.recall("study") != request.study:
        raise Refused("it belongs to another study; resume that with its --state, or give the site a new state folder")
    if request.journal and request.journal != journal.secret("id"):
        raise Refused(f"it has lost its journal; {readmit}")
    if last_round < request.last_round:
        raise Refused(f"its journal ends at round {last_round}, but it ran round {request.last_round}; {readmit}")


def check_state(runner: Runner) -> None:
    """Refuse to begin anything whose result would go to a journal that is no longer there."""
    try:
        runner.journal.database.check_present()
    except StorageError as error:
        raise Refused(f"{error.cause}; {error.fix}") from None


def publish_correction_rules(runner: Runner, request: JoinRequest, units: dict[str, str]) -> None:
    collected = request.collects_corrections or runner.oracle.takes_corrections
    objective, plausible = request.terms.objective.reading, runner.site.plausible
    CorrectionRules(units=units, objective=objective, plausible=plausible, collected=collected).publish(runner.journal)


async def history_for(problem: LocalProblem, *, resuming: bool) -> list[PastExperiment]:
    """Read in a thread, since a year's log takes seconds, and the guard must go on watching meanwhile."""
    if not (site := problem.site).history:
        return []
    try:
        return await asyncio.to_thread(read_history, site, problem.readings, problem.units, resuming=resuming)
    except BadInput as error:
        log.error("%s", error)
        raise Unfit(
            str(error) if site.share == "all" else "it cannot read its history file; its log says why"
        ) from None


def check_terms(problem: LocalProblem, oracle: Oracle) -> None:
    site = problem.site
    if site.share == "minimal" and problem.terms.needs_costs:
        raise Unfit("it shares the minimum, which needs `method: primal-dual` and no stop rule")
    if not site.has_oracle and (needed := readings_behind(problem.readings, (), site.parameters)):
        raise Unfit(f"it has no `oracle` to give the reading '{needed[0]}'")
    try:
        for limit in problem.cautious:
            site.require_start(limit)
    except BadInput as error:
        raise Unfit(error.cause) from None
    try:
        oracle.check_objective(problem.terms.objective.reading)
        for term in problem.terms.limits:
            oracle.check_reading(term.use.reading)
    except Invalid as error:
        raise Unfit(error.cause + (f"; {error.fix}" if site.share == "all" else "")) from None

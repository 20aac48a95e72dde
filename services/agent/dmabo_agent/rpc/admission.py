"""Admits an agent to a study: checks its journal, the terms and its history, and notes that it has joined."""

from __future__ import annotations

import asyncio
import logging

from dmabo_agent.acquisition.local_problem import LocalProblem
from dmabo_agent.experiments.corrections import CorrectionRules
from dmabo_agent.experiments.history import PastExperiment, read_history
from dmabo_agent.experiments.reading_units import reading_units
from dmabo_agent.experiments.runner import Runner
from dmabo_agent.journal import Journal
from dmabo_agent.oracles.base import Oracle
from dmabo_common.database import StorageError
from dmabo_common.errors import BadInput
from dmabo_common.rpc.protocol import Refused, Unfit
from dmabo_common.rpc.v1.join_pb2 import JoinRequest
from dmabo_common.schema.base import Invalid
from dmabo_common.schema.objective import NO_OBJECTIVE, readings_behind

log = logging.getLogger(__name__)

_UNITS_CHECKED = "units checked"  # the note that the study began under a release that checks a history's units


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


def note_joined(runner: Runner, request: JoinRequest, problem: LocalProblem) -> None:
    """Store which study the journal is of, and what people's corrections and exports need to know of it."""
    journal, needed = runner.journal, [name for name in problem.readings if name != NO_OBJECTIVE]
    rules = CorrectionRules(
        units=dict.fromkeys(needed, "") | reading_units(runner.site, problem.units),
        needed=needed,
        objective=request.terms.objective.reading,
        plausible=runner.site.plausible,
        collected=request.collects_corrections or runner.oracle.takes_corrections,
    )
    with journal.database.transaction():
        if journal.recall("study") != request.study:
            journal.remember("study", request.study)
            journal.remember(_UNITS_CHECKED, True)
        rules.publish(journal)


async def history_for(problem: LocalProblem, journal: Journal) -> list[PastExperiment]:
    """Read the history in a thread, since a year's log takes seconds, and the guard must go on watching meanwhile."""
    if not (site := problem.site).history:
        return []
    resuming = journal.has_succeeded() and not journal.recall(_UNITS_CHECKED)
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

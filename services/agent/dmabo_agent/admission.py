"""Whether a journal fits its site, and whether an agent may take part in a study."""

from __future__ import annotations

from dmabo_agent.bench import Bench
from dmabo_agent.offers.stake import Stake
from dmabo_common.differences import refuse_if_different
from dmabo_common.errors import BadInput
from dmabo_common.protocol import Refused, Unfit
from dmabo_common.v1.join_pb2 import JoinRequest

_DEFINING = {"min", "max", "step", "log", "type", "choices", "unit"}


def claim_journal(bench: Bench) -> None:
    """Until its first experiment, a journal belongs to no problem in particular."""
    site, journal = bench.site, bench.journal
    parameters = {name: p.model_dump(include=_DEFINING, exclude_defaults=True) for name, p in site.parameters.items()}
    problem = {"parameters": parameters, "order": list(parameters), "context": site.context}
    problem["oracle"] = dict(bench.oracle.identity())
    if bench.latest is None:
        journal.remember("problem", problem)
        return
    stored, asked = ({"agents": {site.name: one}} for one in (journal.recall("problem"), problem))
    refuse_if_different(stored, asked, str(journal.database.path), "undo that change, or use another --state")


def check_standing(bench: Bench, request: JoinRequest) -> None:
    journal, last_round = bench.journal, bench.latest.round if bench.latest else 0
    readmit = f"restore its state folder, or start the coordinator with --admit {bench.site.name}"
    if last_round and journal.recall("study") != request.study:
        raise Refused("it belongs to another study; resume that with its --state, or give the site a new state folder")
    if request.journal and request.journal != journal.secret("id"):
        raise Refused(f"it has lost its journal; {readmit}")
    if last_round < request.last_round:
        raise Refused(f"its journal ends at round {last_round}, but it ran round {request.last_round}; {readmit}")


def check_terms(stake: Stake) -> None:
    site = stake.site
    if site.share == "minimal" and stake.terms.needs_costs:
        raise Unfit("it shares the minimum, which needs `method: primal-dual` and no stop rule")
    try:
        for limit in stake.cautious:
            site.require_start(limit)
    except BadInput as error:
        raise Unfit(error.cause) from None

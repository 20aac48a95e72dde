"""The closing rounds of a study under `clearing`, which run the recommendation itself.

Each agent recommends the settings at which its model errs most in its favour. Those errors add up over the agents, so
only readings that were taken after the choice give an honest total.
"""

from __future__ import annotations

import math
from dataclasses import replace

from dmabo_common.rpc.v1.offers_pb2 import STANCE_CONFIRM
from dmabo_common.schema.method import Clearing
from dmabo_common.schema.study import Study
from dmabo_coordinator.fleet.market import FleetMarket
from dmabo_coordinator.methods.base import Memory, Plan
from dmabo_coordinator.results.selection import select

_ONE_IN = 8  # one round in 8 is a closing round, up to 8: the error of their mean falls only as 1 / sqrt(n)


def closing_rounds(study: Study, rounds: int) -> int:
    """The number of closing rounds in a study of that length."""
    if not isinstance(study.method, Clearing):
        return 0
    return min(math.ceil(rounds / _ONE_IN), _ONE_IN) if study.method.confirm is None else study.method.confirm


def held_since(memory: Memory) -> int:
    """The round since which one plan has been run, or 0. A plan by the method itself clears it."""
    return int(memory.get("held", {}).get("since", 0))


def kept_round(memory: Memory, latest: int) -> int:
    """The last round that ran the recommendation, or 0. `latest` is the round after which this memory was left."""
    return latest if held_since(memory) else int(memory.get("kept", {}).get("round", 0))


def after_tuning(memory: Memory, number: int, *, kept: bool) -> Memory:
    """The memory after a round of a later phase, which leaves the method's own as it is."""
    unheld = {name: table for name, table in memory.items() if name != "held"}
    return unheld | {"kept": {"round": number if kept else kept_round(memory, number - 1)}}


def with_nothing_held(memory: Memory) -> Memory:
    """The memory with which the settings to keep are chosen afresh."""
    return {name: table for name, table in memory.items() if name not in ("held", "kept")}


async def closing_plan(market: FleetMarket, memory: Memory) -> Plan | None:
    """The plan that runs the recommendation. None if there is none that fits, and the round then explores."""
    problem = market.problem
    chosen = await select(
        replace(market, stance=STANCE_CONFIRM), problem.vector(memory.get("prices")), held_since(memory)
    )
    if chosen is None or not chosen.fits:
        return None
    return Plan(
        chosen.offers,
        problem.vector(memory.get("prices"), math.nan),
        memory | {"held": {"since": chosen.since or market.round}},
    )

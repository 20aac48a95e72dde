"""Converts a plan to and from JSON. It is stored from before its first experiment until its round is committed."""

from __future__ import annotations

import base64
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from dmabo_common.reports import Role
from dmabo_coordinator.methods.base import Offer, Plan, Ticket
from dmabo_coordinator.problem import Problem


@dataclass(frozen=True)
class Purpose:
    """What a round is for."""

    role: Role = "experiment"
    baseline: bool = False  # this and the next are as in `ObserveRequest`
    kept_since: int = 0


def to_json(problem: Problem, round: int, plan: Plan, purpose: Purpose, journals: Sequence[str]) -> dict[str, Any]:
    offers = {
        problem.agents[agent]: {
            "use": problem.keyed(offer.use, agent),
            "ticket": offer.ticket and [base64.b64encode(offer.ticket.seal).decode(), offer.ticket.place],
            "journal": journals[agent],
        }
        for agent, offer in enumerate(plan.offers)
    }
    budgets = {name: vars(bounds) for name, bounds in problem.budgets.items()}
    return {
        "round": round,
        "budgets": budgets,
        "offers": offers,
        "prices": problem.keyed(plan.prices),
        "memory": plan.memory,
        "purpose": vars(purpose),
    }


def from_json(problem: Problem, stored: Mapping[str, Any], journals: Sequence[str]) -> Plan:
    """Rebuild a stored plan. An agent with a new journal sits this round out, as it cannot decrypt the old token."""
    offers = []
    for agent, name in enumerate(problem.agents):
        offer = stored["offers"].get(name, {})
        kept = offer.get("ticket") if offer.get("journal") == journals[agent] else None
        ticket = Ticket(base64.b64decode(kept[0]), kept[1]) if kept else None
        offers.append(Offer(0.0, problem.use_from(offer.get("use"), agent), ticket=ticket))
    return Plan(offers, problem.vector(stored["prices"], math.nan), stored["memory"])


def purpose_of(stored: Mapping[str, Any]) -> Purpose:
    return Purpose(**stored.get("purpose", {}))

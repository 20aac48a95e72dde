"""What a method sees of the agents, and what it must decide. Agents are numbered as in `Problem.agents`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

import numpy as np

from dmabo_common.arrays import Flags, Floats, Ints
from dmabo_coordinator.problem import Problem

#: All that a method carries from round to round: named tables of numbers, mostly by row key.
Memory = dict[str, dict[str, float]]


class Ticket(NamedTuple):
    seal: bytes
    place: int
    piece: bytes = b""  # the same for an agent's offers that have the same units off; empty if none can be
    position: tuple[float, ...] = ()  # of its settings, in a study with meters


@dataclass(frozen=True)
class Offer:
    cost: float
    use: Floats  # over the agent's own rows
    risky: bool = False
    ticket: Ticket | None = None  # None: the agent is absent, and this is the use counted for it
    known: bool = False  # running it would teach the agent nothing


@dataclass(frozen=True)
class Menu:
    cost: Floats  # (k,)
    use: Floats  # (k, the agent's rows)
    risky: Flags
    tickets: Sequence[Ticket | None]
    known: Flags
    answers: Sequence[int] = ()
    starting: bool = False
    information_gain: float = 0.0
    flat: bool = False
    rounds: Sequence[int] = ()

    @classmethod
    def of(cls, offer: Offer) -> Menu:
        return cls(
            np.array([offer.cost]), offer.use[None], np.array([offer.risky]), [offer.ticket], np.array([offer.known])
        )

    def __len__(self) -> int:
        return len(self.cost)

    def __getitem__(self, at: int) -> Offer:
        return Offer(float(self.cost[at]), self.use[at], bool(self.risky[at]), self.tickets[at], bool(self.known[at]))

    def __add__(self, other: Menu) -> Menu:
        cost, use = np.concatenate([self.cost, other.cost]), np.concatenate([self.use, other.use])
        risky, known = np.append(self.risky, other.risky), np.append(self.known, other.known)
        return Menu(cost, use, risky, [*self.tickets, *other.tickets], known)

    @property
    def pieces(self) -> list[bytes]:
        """By offer, as in `Ticket`. Empty for an agent whose offers can all be mixed."""
        first = self.tickets[0]
        return [ticket.piece if ticket else b"" for ticket in self.tickets] if first and first.piece else []

    def mixes_with(self, offer: Offer) -> Flags:
        """Which of the menu's offers have the same units off as this one."""
        same = [bool(offer.ticket and piece == offer.ticket.piece) for piece in self.pieces]
        return np.array(same) if any(same) else np.ones(len(self), dtype=bool)

    def like(self, offer: Offer) -> Menu:
        return self.only(np.flatnonzero(self.mixes_with(offer))) if self.pieces else self

    def only(self, places: Ints) -> Menu:
        return Menu(
            self.cost[places],
            self.use[places],
            self.risky[places],
            [self.tickets[at] for at in places],
            self.known[places],
        )


@dataclass(frozen=True)
class Question:
    """What a method asks of one agent. The fields are those of `ProposeRequest`, and are described there."""

    prices: Floats  # (k, the agent's rows)
    quotas: Floats | None = None  # (q, the agent's balances)
    spread: bool = False
    near: Ticket | None = None
    radius: float = 0.0
    gain_horizon: int = 0
    boldness: Sequence[float] = ()
    cost_boldness: float = 0.0
    allowances: Sequence[float] = ()
    repeat: bool = False
    plans: Floats | None = None  # (k, the sites' coordinates), for a meter

    @property
    def answers(self) -> int:
        return len(self.prices) * (1 if self.quotas is None else len(self.quotas))


def cost_of(problem: Problem, plan: Sequence[Offer]) -> float:
    return float(problem.terms_of_cost([one.cost for one in plan], problem.total([one.use for one in plan])).max())


class Market(Protocol):
    async def ask(self, questions: Mapping[int, Question]) -> dict[int, Menu]: ...


@dataclass(frozen=True)
class Plan:
    offers: Sequence[Offer]
    prices: Floats  # by row; NaN while they mean nothing yet
    memory: Memory
    notes: Sequence[str] = field(default=())  # for the event log


class Method(Protocol):
    async def plan(self, market: Market, problem: Problem, round: int, memory: Memory) -> Plan:
        """Choose one offer per agent."""

    def account(self, problem: Problem, plan: Plan, totals: Floats) -> Memory:
        """The memory for the next round, given what this one really used."""

"""Makes an objective that is a maximum into a sum, by its epigraph:

    minimise max over k of y_k     is     minimise t  subject to  y_k - t <= 0 for each k

The y_k are the sites' costs under `of: worst`, and the totals of the slots under `of: peak`. The level t is offered by
one more agent, which exists only here.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from dmabo_common.arrays import Floats
from dmabo_common.reports import Bounds
from dmabo_common.schema.budgets import Limit
from dmabo_common.schema.study import Remote
from dmabo_coordinator.methods.base import Market, Menu, Offer, Question, Ticket
from dmabo_coordinator.problem import Problem

_LEVEL = "\tlevel"  # no user's name holds a tab
_LEVELS = 64  # intervals between the levels on its menu
_TIE = 0.01  # the weight of each site's own cost, so that those that are not the worst still do their best


class EpigraphMarket:
    """The market of `self.problem`, whose last agent is the level. Under `of: worst` it has a row for each site."""

    def __init__(self, market: Market, plain: Problem) -> None:
        self.market, self.plain_problem, self.problem = market, plain, _with_level(plain)
        self._level, self._worst = len(plain.agents), plain.study.objective.of == "worst"
        self._bounded = self.problem.rows_of[self._level]
        self._plain: dict[tuple[int, Ticket | None], Offer] = {}
        self._least: dict[int, Floats] = {}  # by site and row, of all its offers so far
        self._most: dict[int, Floats] = {}

    async def ask(self, questions: Mapping[int, Question]) -> dict[int, Menu]:
        own = {site: self._own_question(site, q) for site, q in questions.items() if site != self._level}
        menus = {site: self._in_rows(site, menu) for site, menu in (await self.market.ask(own)).items()}
        return {at: self._levels(question) if at == self._level else menus[at] for at, question in questions.items()}

    def plain(self, offers: list[Offer]) -> list[Offer]:
        """The sites' offers as they made them."""
        return [self._plain[site, offer.ticket] for site, offer in enumerate(offers[: self._level])]

    def _own_question(self, site: int, question: Question) -> Question:
        """Under `of: worst`, the price of a site's row is the weight of its cost."""
        if not self._worst:
            return question
        at = self.plain_problem.limits_of[site]
        prices = np.delete(question.prices, at, axis=1) / (_TIE + question.prices[:, [at]])
        return replace(question, prices=prices, allowances=question.allowances[:at])

    def _in_rows(self, site: int, menu: Menu) -> Menu:
        self._plain |= {(site, menu.tickets[at]): menu[at] for at in range(len(menu))}
        if self._worst:
            counts = menu.tickets[0] is not None and not menu.starting  # or else its costs mean nothing
            term = menu.cost if counts else np.full(len(menu), self._range()[0])
            use = np.insert(menu.use, self.plain_problem.limits_of[site], term, axis=1)
            menu = replace(menu, cost=menu.cost * (_TIE if counts else 1), use=use)
        self._least[site] = np.minimum(self._least.get(site, np.inf), menu.use.min(axis=0))
        self._most[site] = np.maximum(self._most.get(site, -np.inf), menu.use.max(axis=0))
        return menu

    def _range(self) -> tuple[float, float]:
        """The lowest and the highest that the maximum can be, given the offers so far."""
        if len(self._least) < self._level:
            return 0.0, 0.0
        low, high = (self.problem.total_of(ends)[self._bounded].max() for ends in (self._least, self._most))
        return low, high

    def _levels(self, question: Question) -> Menu:
        low, high = self._range()
        if question.near:
            centre, width = question.near.position[0], question.radius * (high - low)
            low, high = centre - width, centre + width
        levels, no = np.linspace(low, high, _LEVELS + 1), np.zeros(_LEVELS + 1, dtype=bool)
        use, tickets = -np.outer(levels, np.ones(len(self._bounded))), [Ticket(b"", 0, position=(t,)) for t in levels]
        answers = (levels + question.prices @ use.T).argmin(axis=1).tolist()
        return Menu(levels, use, no, tickets, no, answers)


def _with_level(problem: Problem) -> Problem:
    study = problem.study
    limits = {name: limit.model_copy(update={"agents": study.members(limit)}) for name, limit in study.limits.items()}
    if study.objective.of == "worst":
        terms = {f"{_LEVEL}\t{site}": Limit.model_construct(agents=[site]) for site in problem.agents}
    else:
        terms = {name: limit for name, limit in limits.items() if not limit.sides}
    limits |= {name: one.model_copy(update={"agents": [*study.members(one), _LEVEL]}) for name, one in terms.items()}
    balances = {name: one.model_copy(update={"agents": study.members(one)}) for name, one in study.balances.items()}
    changes = {"limits": limits, "balances": balances, "agents": study.agents | {_LEVEL: Remote(dials_in=True)}}
    budgets = {**problem.budgets, **dict.fromkeys(terms, Bounds(max=0))}
    return Problem(study.model_copy(update=changes), budgets, problem.knobs)

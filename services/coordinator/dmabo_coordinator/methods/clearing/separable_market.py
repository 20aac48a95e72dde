"""Makes metered readings look like sums over the sites, so that prices can clear them as they do any other.

Around a reference plan r, a meter's bound b is shared out among the N sites as

    b(x) ~ sum over sites i of [ b(x_i, with the others as in r) - b(r) * (N - 1) / N ]

That is exact for a plan in which one site moves, and for a reading that really is a sum.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from dmabo_common import size_limits
from dmabo_common.arrays import Flags, Floats
from dmabo_coordinator.methods.base import Market, Menu, Offer, Question, Ticket
from dmabo_coordinator.problem import Problem


class SeparableMarket:
    """The market of `problem.separable`. With a `radius`, each site keeps that near to its offer in the reference."""

    def __init__(self, market: Market, problem: Problem, reference: Sequence[Offer] = (), radius: float = 0.0) -> None:
        """With no `reference`, the meters take the latest round's settings as the reference."""
        self.market, self.problem, self.reference, self.radius = market, problem, reference, radius
        self.sites, self.sizes = range(len(problem.separable.agents)), problem.coordinates
        #: By site: where its own rows are among those that it has in the separable problem.
        self._own = [np.isin(problem.separable.rows_of[site], problem.rows_of[site]) for site in self.sites]
        self._plain: dict[tuple[int, Ticket | None], Offer] = {}
        self._asked: dict[tuple[int, Ticket | None, float], Menu] = {}
        self.starting = self.flat = False  # whether any meter is starting up, or has a flat model

    async def ask(self, questions: Mapping[int, Question]) -> dict[int, Menu]:
        """Menus hardly depend on the prices, so they are cached. A question with quotas is always put afresh."""
        own = {site: self._own_question(site, question) for site, question in questions.items()}
        keys = {site: (site, q.near, q.radius) for site, q in own.items() if q.quotas is None}
        menus = {site: self._asked[key] for site, key in keys.items() if key in self._asked}
        if fresh := {site: question for site, question in own.items() if site not in menus}:
            menus |= await self._with_meters(await self.market.ask(fresh))
        self._asked |= {key: menus[site] for site, key in keys.items()}
        return {site: self._answered(site, menus[site], question) for site, question in questions.items()}

    def plain(self, offers: Sequence[Offer]) -> list[Offer]:
        """These offers as their sites made them, with nothing of the meters in them."""
        return [self._plain[site, offer.ticket] for site, offer in enumerate(offers)]

    async def completed(self, plans: Sequence[Sequence[Offer]]) -> list[list[Offer]]:
        """Each plan of plain offers, followed by what each meter expects of it as a whole."""
        meters = await self._ask_meters(np.array([self._position(plan) for plan in plans]))
        return [[*plan, *(menu[at] for menu in meters.values())] for at, plan in enumerate(plans)]

    def _own_question(self, site: int, question: Question) -> Question:
        own, limits = self._own[site], self.problem.separable.limits_of[site]
        allowances = np.array(question.allowances)[own[:limits]].tolist() if question.allowances else []
        question = replace(question, prices=question.prices[:, own], allowances=allowances)
        if self.radius and question.near is None:
            return replace(question, near=self.reference[site].ticket, radius=self.radius)
        return question

    async def _with_meters(self, menus: Mapping[int, Menu]) -> dict[int, Menu]:
        """Each menu with its part of the meters' bounds added."""
        centre, ends, plans = self._position(self.reference), np.cumsum([0, *self.sizes]), []
        for site, menu in menus.items():
            self._plain |= {(site, menu.tickets[at]): menu[at] for at in range(len(menu))}
            plans.append(np.tile(centre, (len(menu), 1)))
            if all(menu.tickets):  # or else it is away
                plans[-1][:, ends[site] : ends[site + 1]] = [ticket.position for ticket in menu.tickets if ticket]
        meters = await self._ask_meters(np.vstack([centre, *plans]))
        lines = np.zeros((1 + sum(map(len, plans)), 1 + len(self.problem.rows)))  # the cost, then each row
        for meter, bounds in meters.items():
            lines[:, 0] += bounds.cost * (not bounds.starting)
            lines[:, 1 + self.problem.rows_of[meter]] = bounds.use
        cuts = np.cumsum([len(plan) for plan in plans])[:-1]
        shares = np.split(lines[1:] - lines[0] * (1 - 1 / len(self.sites)), cuts)
        risks = np.split(np.any([bounds.risky[1:] for bounds in meters.values()], axis=0), cuts)
        return {
            site: self._added(site, menu, share, risky)
            for (site, menu), share, risky in zip(menus.items(), shares, risks, strict=True)
        }

    def _added(self, site: int, menu: Menu, share: Floats, risky: Flags) -> Menu:
        use = share[:, 1 + self.problem.separable.rows_of[site]]
        use[:, self._own[site]] = menu.use
        cost = menu.cost if menu.starting else menu.cost + share[:, 0]
        return replace(menu, cost=cost, use=use, risky=menu.risky | risky, flat=menu.flat or self.flat or self.starting)

    def _answered(self, site: int, menu: Menu, question: Question) -> Menu:
        """The menu with its best responses to the prices, each among the offers nearest to its quota."""
        prices, balances = question.prices, menu.use[:, self.problem.separable.limits_of[site] :]
        rounding = self.problem.separable.rounding[self.problem.separable.rows_of[site]][-balances.shape[1] :]
        scores, answers = menu.cost + prices @ menu.use.T, []
        for at, quota in enumerate([None] if question.quotas is None else question.quotas):
            eligible = np.ones(len(menu), dtype=bool)
            if quota is not None:
                gaps = np.abs(balances - balances[menu.answers[at * len(prices) % len(menu.answers)]])
                eligible = (np.isnan(quota) | (gaps <= rounding / 10)).all(axis=1)
            eligible &= menu.risky == menu.risky[eligible].min()
            answers += np.where(eligible, scores, np.inf).argmin(axis=1).tolist()
        return replace(menu, answers=answers)

    def _position(self, plan: Sequence[Offer]) -> Floats:
        """All the sites' coordinates. A site that is away has NaN, which a meter reads as its last position."""
        tickets = [offer.ticket for offer in plan[: len(self.sites)]] or [None] * len(self.sites)
        parts = (one.position if one else [np.nan] * size for one, size in zip(tickets, self.sizes, strict=True))
        return np.concatenate([*parts])

    async def _ask_meters(self, plans: Floats) -> dict[int, Menu]:
        meters: dict[int, Menu] = {}
        for first in range(0, len(plans), size_limits.OFFERS):
            batch, rows_of = plans[first : first + size_limits.OFFERS], self.problem.rows_of
            questions = {m: Question(np.zeros((1, len(rows_of[m]))), plans=batch) for m in self.problem.meters}
            for meter, menu in (await self.market.ask(questions)).items():
                whole = menu.only(np.arange(len(batch)) % len(menu))  # one that is away has a single offer
                meters[meter] = replace(meters[meter] + whole if first else whole, starting=menu.starting)
                self.starting, self.flat = self.starting or menu.starting, self.flat or menu.flat
        return meters

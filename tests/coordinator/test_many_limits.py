"""Asking for prices on very many limits stays within the size limits of the protocol."""

import asyncio

import numpy as np
import pytest

from dmabo_common import size_limits
from dmabo_common.schema.study_file import load_study
from dmabo_coordinator.methods.base import Menu, Question
from dmabo_coordinator.methods.clearing.best_plan import _Costless
from dmabo_coordinator.problem import Problem, written_budgets
from tests.coordinator.study.rig import STUDY


@pytest.mark.parametrize("limits", [400, size_limits.LIMITS])
def test_many_limits_are_priced_within_the_caps_on_offers_and_messages(limits):
    loaded = load_study(STUDY | {"balances": {}, "limits": {f"g{at}": {"max": 1} for at in range(limits)}})
    problem, asked = Problem(loaded, written_budgets(loaded), {}), []

    class Market:
        async def ask(self, questions):
            prices = questions[0].prices
            asked.append(prices)
            count = len(prices)
            return {
                0: Menu(
                    np.zeros(count), -prices, np.zeros(count, bool), [None] * count, np.zeros(count, bool), range(count)
                )
            }

    question = Question(np.zeros((1, limits)), spread=True)
    menu = asyncio.run(_Costless(Market(), problem, np.ones(limits)).ask({0: question}))[0]
    assert sum(map(len, asked)) > size_limits.OFFERS
    assert sorted(map(tuple, -menu.use)) == sorted({*map(tuple, np.concatenate(asked))})
    assert all(len(part) <= size_limits.OFFERS and part.nbytes <= size_limits.MESSAGE_BYTES / 2 for part in asked)
    assert menu.cost == pytest.approx((menu.use**2).sum(axis=1) / 2)

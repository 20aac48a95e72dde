"""Forecasts and effects, from real agents with known answers."""

import asyncio
from contextlib import closing

import numpy as np
import pytest

import dmabo
from benchmarks.dashboard import write_study
from dmabo_common.rpc.v1.slices_pb2 import InspectResponse
from dmabo_coordinator.storage.store import Store
from dmabo_coordinator.web.insights import insights
from dmabo_coordinator.web.source import Source

ROUNDS = 20


def insights_of(state):
    async def read():
        return await insights(Source(state))

    return asyncio.run(read())


def bowl(state, last_error=0.0):
    """Across their ranges, `strong` moves the cost by 4.9, `weak` by 1, and `idle` not at all."""
    random, costs = np.random.default_rng(100), []

    def evaluate(strong, weak, idle):
        costs.append(10 * (strong - 0.3) ** 2 + weak + random.normal(0, 0.02) + last_error * (len(costs) == ROUNDS - 1))
        return {"cost": costs[-1]}

    parameters = {name: {"min": 0, "max": 1} for name in ("weak", "idle", "strong")}
    agents = {"site": {"parameters": parameters, "oracle": {"python": evaluate}}}
    dmabo.run({"name": "bowl", "objective": {"minimize": "cost"}, "rounds": ROUNDS, "agents": agents}, state=state)
    (site,) = insights_of(state)
    return site.readings[0], costs


@pytest.fixture(scope="module")
def learned(tmp_path_factory):
    return bowl(tmp_path_factory.mktemp("bowl"))


def test_knobs_are_ranked_rightly_and_no_effect_is_claimed_that_is_not_there(learned):
    effects = {one.parameter: one for one in learned[0].effects}
    for name, truth in (("strong", 4.9), ("weak", 1), ("idle", 0)):
        assert effects[name].least <= truth
    assert effects["strong"].size > effects["weak"].size > effects["weak"].least > 0


def test_a_forecast_owes_nothing_to_its_own_result(learned, tmp_path):
    (honest, costs), (spoilt, _) = learned, bowl(tmp_path, last_error=3)
    assert [(one.round, one.measured) for one in honest.forecasts] == list(enumerate(costs, 1))[-10:]
    assert sum(one.low <= one.measured <= one.high for one in honest.forecasts) >= 8
    last, surprising = honest.forecasts[-1], spoilt.forecasts[-1]
    assert (surprising.low, surprising.median, surprising.high) == (last.low, last.median, last.high)
    assert surprising.measured > surprising.high


def test_a_fleet_is_sampled_and_old_or_broken_answers_are_left_out(tmp_path):
    write_study(tmp_path, rounds=1, agents=100)
    with closing(Store(tmp_path)) as store:
        for at, size in ((0, 1.0), (1, 1.0), (5, np.nan), (95, 2.0)):
            model = InspectResponse.FromString(store.slices(f"site {at}"))
            model.slices[0].effects.add(parameter="flow", size=size)
            store.put_slices(f"site {at}", model.SerializeToString())
    assert [one.site for one in insights_of(tmp_path)] == ["site 0", "site 95"]

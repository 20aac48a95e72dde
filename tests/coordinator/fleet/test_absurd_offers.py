"""Real agents, one of which sends numbers that are finite but absurd; and honest ones that only look so."""

import asyncio
import math
from contextlib import closing

import pytest

from dmabo.state.layout import journals
from dmabo_agent.rpc.host import hosting
from dmabo_common.rpc.v1.experiment_pb2 import ObserveRequest
from dmabo_common.rpc.v1.join_pb2 import JoinRequest
from dmabo_common.rpc.v1.offers_pb2 import STANCE_RECOMMEND, ProposeRequest, RecommendRequest
from dmabo_common.schema.study_file import load_study
from dmabo_coordinator.storage.store import Store
from dmabo_coordinator.study.coordinator import Coordinator
from dmabo_coordinator.study.recommender import Recommender
from tests.studies import UNIT, agent, bowl, study

CLEARING = {"name": "clearing", "confirm": 0}
PRIMAL_DUAL = {"name": "primal-dual", "eta": 0.5}


class Spoiling:
    """A link on which the replies of every site but "a" pass through `spoil`."""

    def __init__(self, host, spoil):
        self.host, self.spoil = host, spoil

    async def call(self, request, timeout):
        response = await self.host.call(request, timeout)
        if request.agent != "a":
            self.spoil(request, response)
        return response


class Outcome:
    def __init__(self, store):
        self.prices = [one.limits["g"].price for one in store.rounds()]
        self.totals = [one.limits["g"].total for one in store.rounds()]
        self.duals = store.get("books")["memory"]
        self.experiments = {name: store.experiments(name) for name in store.journals()}
        self.statuses = [one.status for one in self.experiments["b"]]
        self.events = [(one.agent, one.message) for one in store.events() if one.level == "error"]
        self.health, self.recommendation = store.agent("b").health, store.status().recommendation

    @property
    def course(self):
        """All that two studies must share if they went the same way."""
        return self.prices, self.totals, self.duals, self.experiments


def run(*sites, spoil=lambda request, response: None, state=None, cap=0.8, rounds=5, method=CLEARING, **keys):
    async def main():
        loaded = load_study(study(*sites, rounds=rounds, limits={"g": {"max": cap}}, method=method, **keys))
        async with hosting(journals(state, loaded.sites.values())) as host:
            with closing(Store(state)) as store:
                await Coordinator(loaded, store, dict.fromkeys(loaded.agents, Spoiling(host, spoil))).run()
                return Outcome(store)

    return asyncio.run(main())


def pair(share="totals", b=None, **site):
    """The sites a and b, with so few settings that they are quick to search. `b` replaces b's oracle."""
    x = {"x": UNIT | {"step": 0.1}}
    return agent(bowl(0.7), {"share": share}, **x), agent(b or bowl(0.6), {"share": share, **site}, **x)


def offers(field, change, rounds=range(4, 99), stance=None):
    """A `spoil` that replaces each value in that field of the offers by `change(index, value)`."""

    def spoil(request, response):
        if isinstance(request, ProposeRequest) and request.round in rounds and stance in (None, request.stance):
            values = getattr(response, field)
            values[:] = [change(at, value) for at, value in enumerate(values or [1.0] * response.count)]

    return spoil


CHANGES = {
    "in another unit": lambda at, value: 1e6 * (value + 1),
    "far below zero": lambda at, value: value - 1e12,
    "of either sign": lambda at, value: 9e29 * (-1) ** at,
    "one of them": lambda at, value: value if at else -1e8,
}


@pytest.mark.parametrize(
    ("method", "share", "field", "first"),
    [
        (CLEARING, "totals", "costs", 1),
        (CLEARING, "totals", "costs", 4),
        (CLEARING, "all", "limit_use", 1),
        (CLEARING, "all", "limit_use", 4),
        (PRIMAL_DUAL, "totals", "limit_use", 4),
        (PRIMAL_DUAL, "minimal", "limit_use", 1),
        (PRIMAL_DUAL, "minimal", "limit_use", 4),
    ],
)
def test_the_site_is_named_and_prices_are_as_if_it_were_away(method, share, field, first):
    def spoilt(change):
        return run(*pair(share), method=method, spoil=offers(field, change, range(first, 99)))

    away = spoilt(lambda at, value: math.nan)
    assert away.statuses == ["ok"] * (first - 1) + ["absent"] * (6 - first)
    for change in CHANGES.values():
        outcome = spoilt(change)
        assert outcome.course == away.course
        ((site, message),) = outcome.events
        assert (site, outcome.health) == ("b", "faulty")
        assert "its offers are absurd" in message


def test_an_agent_that_does_not_state_its_past_is_found_out_too():
    def spoil(request, response):
        if isinstance(request, JoinRequest):
            response.ClearField("past_sizes")
        offers("costs", CHANGES["far below zero"])(request, response)

    assert run(*pair(), spoil=spoil).statuses == ["ok"] * 3 + ["absent"] * 2


def test_most_of_the_sites_cannot_vouch_for_each_other():
    outcome = run(*pair(), pair()[1], spoil=offers("limit_use", CHANGES["in another unit"]))
    assert [site for site, _ in outcome.events] == ["b", "c"]


def test_it_is_taken_back_once_mended_and_a_resumed_study_is_the_same(tmp_path):
    spoil = offers("limit_use", CHANGES["in another unit"], rounds=(4, 5))
    whole = run(*pair(), spoil=spoil, rounds=7)
    assert (whole.statuses, whole.health) == (["ok"] * 3 + ["absent"] * 2 + ["ok"] * 2, "ok")
    for rounds in (3, 4, 7):
        resumed = run(*pair(), spoil=spoil, rounds=rounds, state=tmp_path)
    assert resumed.course == whole.course


def absurd_forecast(request, response):
    if isinstance(request, RecommendRequest):
        response.cost.mean = -1e9


@pytest.mark.parametrize("spoil", [offers("costs", CHANGES["one of them"], stance=STANCE_RECOMMEND), absurd_forecast])
def test_the_recommendation_leaves_it_out_and_tuning_is_untouched(tmp_path, monkeypatch, spoil):
    clean, review = run(*pair(), rounds=4), Recommender.review
    monkeypatch.setattr(Recommender, "review", lambda self, problem: self.mark_stale() or review(self, problem))
    outcome = run(*pair(), spoil=spoil, rounds=4, state=tmp_path)
    assert (outcome.course, outcome.health) == (clean.course, "faulty")
    assert "it leaves out b" in " ".join(outcome.recommendation.notes)


def test_an_absurd_use_at_the_fallback_is_not_counted():
    def spoil(request, response):
        if isinstance(request, ObserveRequest):
            response.fallback_use[:] = [1e9]
        offers("costs", lambda at, value: math.nan)(request, response)

    assert max(run(*pair(), spoil=spoil).totals) < 2


def test_a_sensor_that_is_broken_from_the_start_does_not_excuse_the_offers():
    outcome = run(*pair(b=lambda x: {"f": x, "g": 1e20 * (1 + x)}), method=PRIMAL_DUAL)
    assert outcome.statuses == ["ok"] * 2 + ["absent"] * 3
    assert "mend the sensor" in outcome.events[0][1]
    assert max(outcome.prices) < 1


HONEST = {
    "1,000 times larger": (bowl(0.6, 1e3), 500),
    "a billion times larger": (bowl(0.6, 1e9), 5e8),
    "a billion times smaller": (bowl(0.6, 1e-9), 0.5),
    "a million times larger, over a cap of zero": (bowl(0.6, 1e6), 0),
    "heavy tails": (lambda x: {"f": math.exp(30 * x), "g": math.exp(12 * (1 - x)) / 100}, 2),
    "an offset": (lambda x: {"f": 1e12 + x, "g": x}, 0.8),
    "nothing but zeros": (lambda x: {"f": 0, "g": 0}, 0),
}


@pytest.mark.parametrize("case", HONEST)
def test_an_honest_site_is_believed(case):
    oracle, cap = HONEST[case]
    for method, share in ((CLEARING, "totals"), (PRIMAL_DUAL, "minimal")):
        outcome = run(*pair(share, oracle), cap=cap, method=method)
        assert (outcome.events, outcome.statuses) == ([], ["ok"] * 5)


def test_a_history_explains_offers_that_no_reported_reading_does(tmp_path):
    def steep(x):
        return {"f": 1 + math.exp(40 * (0.5 - x)), "g": x}

    rows = "".join(f"{x / 10},{steep(x / 10)['f']},{x / 10}\n" for x in range(11))
    (tmp_path / "past.csv").write_text(f"x,f,g\n{rows}")
    assert run(*pair(b=steep, history=str(tmp_path / "past.csv")), cap=3).events == []


def test_readings_that_have_grown_at_the_site_cost_it_one_round_at_most():
    def before_a_correction(request, response):
        if isinstance(request, ObserveRequest):
            response.cost /= 1e9

    outcome = run(*pair(b=lambda x: {"f": 1e9 * (1 + x), "g": x}), spoil=before_a_correction)
    assert outcome.statuses == ["ok", "ok", "absent", "ok", "ok"]


def test_a_fixed_kernels_prior_explains_offers_far_beyond_small_readings():
    sites = [agent(bowl(0.5, 1e-9), x=UNIT) for _ in range(2)]
    assert run(*sites, cap=1e-9, rounds=3, method=PRIMAL_DUAL, model={"length_scale": 0.3, "noise": 0.01}).events == []

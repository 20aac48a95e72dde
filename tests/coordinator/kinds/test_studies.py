"""Whole studies in which sites name a kind."""

import asyncio
import json
import random
from contextlib import AsyncExitStack, closing
from dataclasses import replace

import numpy as np
import pytest
from typer.testing import CliRunner

import dmabo
from dmabo.cli import app
from dmabo_agent.rpc.host import hosting
from dmabo_common.errors import BadInput
from dmabo_common.kinds.prior import KindPrior
from dmabo_common.kinds.prior_file import as_text, priors_of
from dmabo_common.rpc.v1.kinds_pb2 import LearnRequest
from dmabo_common.schema.site import load_site
from dmabo_common.schema.study_file import load_study
from dmabo_coordinator.storage import priors
from dmabo_coordinator.storage.records import Records
from dmabo_coordinator.storage.store import Store
from dmabo_coordinator.study.coordinator import Coordinator
from tests.coordinator.web.rig import served
from tests.studies import TUNING_ONLY, UNIT, agent, kept, study, tried

pytestmark = pytest.mark.xdist_group("kinds")  # they share one fleet

KIND = {"kind": "pump"}


def cost(x, y, centre):
    return 1 + 4 * (x - centre) ** 2 + 3 * (y - 0.3) ** 2 + x * y


def pump(size=1.0, centre=0.7, site=KIND):
    def oracle(x, y, seed):
        return {"f": size * (cost(x, y, centre) + random.Random(seed).gauss(0, 0.005)), "g": size * (1 + x)}

    return agent(oracle, site, x=UNIT | {"unit": "kW"}, y=UNIT)


def pumps(count, site=KIND):
    return [pump(1 + at % 4, 0.65 + 0.01 * at, site) for at in range(count)]


def regrets(result, centres):
    """(rounds, agents), as if each had size 1."""
    x, y = np.meshgrid(*[np.linspace(0, 1, 201)] * 2)
    return cost(tried(result), tried(result, "y"), np.array(centres)) - [cost(x, y, one).min() for one in centres]


def warnings(state):
    with closing(Records(state)) as records:
        return [one.message for one in records.events() if one.level == "warning"]


@pytest.fixture(scope="module")
def fleet(tmp_path_factory):
    """Twelve alike, one whose best x is elsewhere, one with another parameter, and one with a misspelt kind."""
    state = tmp_path_factory.mktemp("fleet")
    others = pump(centre=0.05), agent(lambda x: {"f": 1 + x}, KIND), pump(site={"kind": "pumps"})
    return state, dmabo.run(study(*pumps(12), *others, rounds=14, method=TUNING_ONLY), state=state)


@pytest.fixture(scope="module")
def prior_file(fleet, tmp_path_factory):
    file = tmp_path_factory.mktemp("prior") / "pumps.json"
    assert CliRunner().invoke(app, ["prior", "--state", str(fleet[0]), "-o", str(file)]).exit_code == 0
    return file


def test_sites_of_a_kind_need_far_fewer_experiments(fleet):
    alone = dmabo.run(study(*pumps(12, site=None), rounds=14, method=TUNING_ONLY))
    together = fleet[1].model_copy(
        update={"experiments": {name: fleet[1].experiments[name] for name in alone.experiments}}
    )
    with_kind, without = (regrets(one, 0.65 + 0.01 * np.arange(12))[2:].sum() for one in (together, alone))
    assert with_kind < 0.5 * without


def test_odd_sites_find_their_own_optima_and_those_that_cannot_join_are_named(fleet):
    state, result = fleet
    assert kept(result)[12:] == pytest.approx([0.01, 0, 0.69], abs=0.06)
    assert "n: other parameters than the rest of its kind, so learning alone" in warnings(state)
    assert "fewer than 3 sites name the kind pumps, so they learn alone" in warnings(state)


@pytest.mark.parametrize("count", [1, 4])
def test_a_later_study_begins_near_the_optimum_with_an_exported_prior(prior_file, count):
    result = dmabo.run(study(*[pump(50, 0.72)] * count, rounds=4, method=TUNING_ONLY, prior=str(prior_file)))
    assert regrets(result, [0.72] * count).max() < 0.1  # a point at random has 0.8


def test_a_prior_with_a_vague_mean_leads_only_after_two_readings(prior_file, tmp_path):
    (sent,) = priors_of(load_study(study(pump(), prior=str(prior_file))))
    prior = KindPrior.read(sent)
    vague = {name: replace(one, doubt=one.doubt * 0.3 / one.vagueness) for name, one in prior.readings.items()}
    (file := tmp_path / "vague.json").write_text(as_text([KindPrior(prior.basis, vague).message("pump")]))
    runs = (dmabo.run(study(pump(), rounds=3, method=TUNING_ONLY, prior=given)) for given in (str(file), None))
    assert np.equal(*map(tried, runs)).ravel().tolist() == [True, True, False]


def test_a_resumed_study_keeps_the_prior_that_it_began_with(prior_file, tmp_path):
    (file := tmp_path / "prior.json").write_text(prior_file.read_text())
    written = study(pump(), rounds=4, method=TUNING_ONLY, prior=str(file))
    undisturbed = dmabo.run(written)
    dmabo.run(written, rounds=2, state=tmp_path / "state")
    file.write_text(file.read_text().replace('"pump"', '"fan"'))
    assert tried(dmabo.run(written, state=tmp_path / "state")).tolist() == tried(undisturbed).tolist()


def test_slow_sites_learn_together_whenever_they_are_free(tmp_path):
    dmabo.run(study(*pumps(3, KIND | {"pace": 7}), pump(site=None), rounds=9, method=TUNING_ONLY), state=tmp_path)
    with closing(Records(tmp_path)) as records:
        assert [one.kind for one in priors.load(records)] == ["pump"]


def test_the_api_gives_the_same_prior(fleet, prior_file):
    with served(fleet[0]) as server:
        assert server.client.prior() == prior_file.read_text()


def test_a_deployed_coordinator_gets_the_prior_and_the_sites_their_kind(prior_file, tmp_path):
    site = {"kind": "pump", "parameters": {"x": UNIT, "y": UNIT}, "oracle": {"http": "http://pump"}}
    (file := tmp_path / "study.yaml").write_text(json.dumps(study(site, prior=str(prior_file))))
    assert CliRunner().invoke(app, ["deploy", str(file), "--out", str(tmp_path / "out")]).exit_code == 0
    (deployed,) = tmp_path.glob("out/image/sites/*/study.yaml")
    assert (deployed.parent / load_study(deployed).prior).read_text() == prior_file.read_text()
    assert [load_site(one).kind for one in tmp_path.glob("out/image/sites/*/*.yaml") if one != deployed] == ["pump"]


def test_a_cautious_limit_is_never_taken_on_the_kind_s_word(prior_file):
    def steep(x, y):
        return {"f": cost(x, y, 0.7) + 9 * (x > 0.3)}

    site = agent(
        steep, KIND | {"limits": {"f": {"max": 9, "cautious": True}}}, x=UNIT | {"start": 0}, y=UNIT | {"start": 0}
    )
    with_prior, without = (dmabo.run(study(site, rounds=5, prior=file)) for file in (str(prior_file), None))
    assert tried(with_prior).tolist() == tried(without).tolist()


@pytest.mark.parametrize("x", [{"min": 0, "max": 100}, UNIT | {"unit": "MW"}])
def test_a_prior_in_another_unit_or_for_another_kind_is_not_used_and_the_log_says_so(prior_file, tmp_path, x):
    site = agent(lambda x, y: {"f": cost(x, y, 0.7)}, KIND, x=x, y=UNIT)
    given = dmabo.run(study(site, rounds=4, prior=str(prior_file)), state=tmp_path / "unit")
    assert tried(given).tolist() == tried(dmabo.run(study(site, rounds=4))).tolist()
    assert "the prior given for pump has other parameters, units or ranges, so it is not used" in warnings(
        tmp_path / "unit"
    )
    dmabo.run(study(pump(site=None), rounds=1, prior=str(prior_file)), state=tmp_path / "kind")
    assert "no site names the kind pump, so its prior is not used" in warnings(tmp_path / "kind")


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda data: data.update(format=2), "from a newer dmabo"),
        (lambda data: data.pop("kinds"), "holds no prior"),
        (lambda data: data.update(kinds="pump"), "holds no prior"),
        (lambda data: data["kinds"][0]["inputs"].pop(), "too many or too few"),
        (lambda data: data["kinds"][0]["readings"][0].update(scale=-1), "not positive"),
    ],
)
def test_a_damaged_prior_is_refused_before_anything_runs(prior_file, tmp_path, damage, cause):
    damage(data := json.loads(prior_file.read_text()))
    (file := tmp_path / "prior.json").write_text(json.dumps(data))
    with pytest.raises(BadInput, match=cause):
        dmabo.run(study(pump(), prior=str(file)), state=tmp_path / "state")
    assert not (tmp_path / "state").exists()


def test_every_sort_of_parameter_and_context_can_be_shared():
    def oracle(rate, load, mode, round):
        return {"f": 9 + (np.log10(rate) - 1) ** 2 + (load - 0.6) ** 2 + (mode != "eco") + round % 3 / 10}

    def site(modes, **keys):
        parameters = {"rate": {"min": 1, "max": 1000, "log": True}, "load": {"min": 0.3, "max": 1, "off": 0}}
        return agent(oracle, KIND, mode={"choices": modes}, **parameters) | keys

    weather = {"context": ["outdoor"], "oracle": {"python": oracle, "context": lambda round: {"outdoor": round % 3}}}
    sites = [
        site(["eco", "boost"], **weather),
        site(["boost", "eco", "max"], **weather),
        site(["eco", "max"], forget=8),
    ]
    result = dmabo.run(study(*sites * 3, rounds=12))
    assert kept(result, "mode") == ["eco"] * 9
    assert np.log10(kept(result, "rate")) == pytest.approx(1, abs=0.3)


class Restarting:
    """A link to an agent that is started afresh before each of the calls that `when` picks."""

    def __init__(self, site, folder, when):
        self.site, self.file, self.when = site, folder / f"{site.name}.db", when
        self.requests, self.stack, self.host = [], AsyncExitStack(), None

    async def call(self, request, timeout):
        self.requests.append(request)
        if self.host is None or self.when(len(self.requests)):
            await self.stack.aclose()
            self.host = await self.stack.enter_async_context(hosting({self.file: [self.site]}))
        return await self.host.call(request, timeout)


def played(folder, stops, when):
    """The coordinator is started anew after each of the rounds in `stops`."""
    written = study(*pumps(5), pump(site=None), limits={"g": {"max": 19}}, method=TUNING_ONLY)
    folder.mkdir()

    async def run():
        links = {name: Restarting(site, folder, when) for name, site in load_study(written).sites.items()}
        for rounds in stops:
            with closing(Store(folder)) as store:
                await Coordinator(load_study(written, rounds=rounds), store, links).run()
                outcome = store.rounds(), store.get("priors"), store.status().recommendation
        for link in links.values():
            await link.stack.aclose()
        return [one.model_dump(exclude={"time"}) for one in outcome[0]], *outcome[1:], links

    return asyncio.run(run())


def test_resuming_is_exact_and_a_site_with_no_kind_is_asked_and_told_nothing_new(tmp_path):
    *undisturbed, links = played(tmp_path / "once", [8], lambda call: False)
    *resumed, _ = played(tmp_path / "often", [1, 3, 4, 8], lambda call: call % 11 == 0)
    assert undisturbed[1] and resumed == undisturbed
    for name, shares in (("a", True), ("f", False)):
        assert any(isinstance(one, LearnRequest) for one in links[name].requests) == shares
        assert any(hasattr(one, "prior") and one.HasField("prior") for one in links[name].requests) == shares

"""An agent's observations stay bounded however long its study runs."""

import numpy as np
import pytest

import dmabo
from dmabo_agent.learner import Learner
from tests.studies import TUNING_ONLY, UNIT, agent, kept, study

MOST = 24


@pytest.fixture
def sizes(monkeypatch):
    """How many observations the agent has as each round begins, with the limits scaled down."""
    for module in ("dmabo_agent.learner", "dmabo_agent.model.dataset"):
        monkeypatch.setattr(f"{module}.MOST_OBSERVATIONS", MOST)
    monkeypatch.setattr("dmabo_agent.model.dataset._LATEST", MOST // 8)
    seen, write_intent = [], Learner.write_intent

    def watched(self, *arguments, **named):
        write_intent(self, *arguments, **named)
        seen.append((self.model.dataset.successes, len(self.model.dataset.pool)))

    monkeypatch.setattr(Learner, "write_intent", watched)
    return seen


def noisy(x, seed):
    return {"f": (x - 0.7) ** 2 + np.random.default_rng(seed).normal(0, 0.002)}


def stepped(**site):
    return agent(noisy, site, x=UNIT | {"step": 0.1})


@pytest.mark.parametrize("site", [{}, {"forget": 10}])
def test_observations_are_thinned_and_the_answer_stays(sizes, site):
    result = dmabo.run(study(stepped(**site), rounds=70))
    assert max(count for count, _ in sizes) < MOST
    assert (kept(result), len(result.experiments["a"])) == ([0.7], 70)


def test_every_setting_that_was_tried_stays_in_the_model(sizes):
    result = dmabo.run(study(stepped(), rounds=70))
    assert sizes[-1][1] == len({one.settings["x"] for one in result.experiments["a"][:-1]})


def test_a_fixed_kernel_keeps_all(sizes):
    dmabo.run(study(stepped(), rounds=30, method="primal-dual", model={"length_scale": 0.3, "noise": 0.01}))
    assert sizes[-1][0] == 29


@pytest.mark.parametrize("stop", [MOST, MOST + 1, MOST + 5])
def test_a_resumed_agent_goes_on_to_the_bit(sizes, tmp_path, stop):
    plan = study(agent(noisy), method=TUNING_ONLY)
    dmabo.run(plan, rounds=stop, state=tmp_path)
    assert dmabo.run(plan, rounds=45, state=tmp_path).experiments == dmabo.run(plan, rounds=45).experiments

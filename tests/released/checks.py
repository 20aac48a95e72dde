"""What must hold after an upgrade. None of it asks two versions to choose the same settings."""

import pytest

from tests.released.studies import OPTIMUM
from tests.released.versions import TODAY


def assert_contains(new, old, where=""):
    """Equal, except that a mapping may have gained keys."""
    if isinstance(old, dict):
        assert isinstance(new, dict) and old.keys() <= new.keys(), where
        for key in old:
            assert_contains(new[key], old[key], f"{where}.{key}")
    elif isinstance(old, list):
        assert len(new) == len(old), where
        for index, item in enumerate(old):
            assert_contains(new[index], item, f"{where}.{index}")
    else:
        assert new == old, where


def opened(work, release, state="state"):
    """The release's export of a state, once it is sure that today's says as much."""
    before = work.export(release, state)
    assert_contains(work.export(TODAY, state), before)
    return before


def assert_past_kept(after, before):
    """Both are JSON exports of one study."""
    assert before["rounds"]
    for part in ("rounds", "events"):
        assert_contains(after[part][: len(before[part])], before[part], part)
    for agent, past in before["experiments"].items():
        assert_contains(after["experiments"][agent][: len(past)], past, agent)


def assert_solved(client, rounds):
    """The study is a `balanced_study`."""
    status = client.status()
    assert [(one.round, one.failed) for one in client.rounds()] == [(n + 1, []) for n in range(rounds)]
    assert status.recommendation, status.reason
    settings = {agent: kept["x"] for agent, kept in status.recommendation.settings.items()}
    assert settings == pytest.approx({agent: OPTIMUM[agent] for agent in settings}, abs=0.06)
    assert "north" in settings
    assert status.recommendation.balances["flow"].total == pytest.approx(1, abs=1e-3)
    assert status.recommendation.limits["power"].total <= 1.2 + 1e-3

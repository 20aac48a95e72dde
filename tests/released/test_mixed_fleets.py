"""Sites are upgraded one at a time, so a release and today's code must work together, either way round."""

import pytest

import dmabo
from tests.released import stored
from tests.released.checks import assert_contains, assert_solved
from tests.released.fleets import ROUNDS, MixedFleet
from tests.released.studies import BEST, site, study
from tests.released.versions import TODAY
from tests.released.workspace import loopback

EVERY_ROUND = list(range(1, ROUNDS + 1))


# The two upgrades below run each pairing with the other method and the other choice of TLS.
@pytest.mark.parametrize(
    ("released", "method", "share", "tls"),
    [("agents", "clearing", "totals", False), ("coordinator", "primal-dual", "minimal", True)],
)
def test_a_study_is_solved_with_one_end_released(work, release, released, method, share, tls):
    hub, sites = (TODAY, release) if released == "agents" else (release, TODAY)
    fleet = MixedFleet(work, method, south_shares=share, certified_by=hub if tls else None)
    fleet.start_agents(sites)
    fleet.start_coordinator(hub)
    status = work.until_status("finished")
    assert_solved(work.client, ROUNDS)
    assert work.runs("north", by=sites) == work.runs("south", by=sites) == EVERY_ROUND
    assert status.recommendation.at_site == ["south"]
    assert not any(one.settings or one.readings for one in work.client.experiments("south"))
    assert {one.reading for one in work.client.model("north").slices} == {"cost", "power"}


def test_a_released_agent_is_refused_a_formula_and_todays_takes_it_with_off_and_rules(work, release):
    def run(objective, address, rounds):
        return dmabo.run(study({"north": {"address": address}}, objective={"minimize": objective}, rounds=rounds))

    old, new = loopback(), loopback()
    work.write("north.yaml", site("north", {"name": "north"}))
    agent = work.agent(release, "north", "--listen", old)
    with pytest.raises(dmabo.DmaboError, match="upgrade dmabo at that site"):
        run("cost + 2 * power", old, 1)
    assert not work.runs("north")
    assert "upgrade dmabo at that site" in run("cost/power", old, 1).experiments["north"][0].error
    work.kill(agent)

    keys = {"name": "north", "parameters": {"x": {"min": 0.4, "max": 1, "off": 0}}, "rules": ["x <= 0.9"]}
    work.write("new.yaml", site("north", keys))
    work.agent(TODAY, "new", "--listen", new)
    result = run("cost + 2 * power", new, 5)
    assert all(one.settings["x"] == 0 or 0.4 <= one.settings["x"] <= 0.9 for one in result.experiments["north"])
    assert (result.recommendation.settings["north"], result.recommendation.objective) == ({"x": 0}, pytest.approx(0.25))


def test_a_released_agent_is_refused_where_there_is_a_meter(work, release):
    work.write("north.yaml", site("north", {"name": "north"}))
    work.agent(release, "north", "--listen", address := loopback())
    metered = {
        "objective": {"minimize": "f", "meter": "main"},
        "meters": {"main": {"oracle": {"python": lambda: {"f": 0}}}},
    }
    with pytest.raises(dmabo.BadInput, match="knows no meters; upgrade dmabo at that site"):
        dmabo.run(study({"north": {"address": address}}) | metered)
    assert not work.runs("north")


def under_way(work, fleet, release, round):
    """The release's coordinator and agents, in the middle of that round's experiments."""
    for name in BEST:
        work.hold(name, round)
    services = fleet.start_coordinator(release), fleet.start_agents(release)
    work.until(lambda: all(round in work.runs(name) for name in BEST))
    return services


def past(work):
    return [one.model_dump() for one in work.client.rounds()]


def test_the_coordinator_is_upgraded_during_an_experiment(work, release):
    fleet = MixedFleet(work, "primal-dual", certified_by=release)
    coordinator, _ = under_way(work, fleet, release, 5)
    before = past(work)
    work.terminate(*coordinator)
    work.let_go("*")
    fleet.start_coordinator(TODAY)
    work.until_status("finished")
    assert_solved(work.client, ROUNDS)
    assert_contains(past(work)[:4], before)
    assert work.runs("north", by=release) == work.runs("south", by=release) == EVERY_ROUND


def test_the_agents_are_upgraded_during_a_round(work, release):
    """South is cut off in its experiment. North has yet to begin, so it must open an offer that the release sealed."""
    fleet = MixedFleet(work, "clearing")
    _, agents = under_way(work, fleet, release, 5)
    work.terminate(*agents)
    offered = stored.withdraw_intent(work.folder / "north.state", 5)
    work.let_go("*")
    fleet.start_agents(TODAY)
    work.until_status("finished")
    assert_solved(work.client, ROUNDS)
    assert work.client.experiments("north")[4].settings == offered
    for name in BEST:  # a simulator's run that was cut off is repeated
        assert (work.runs(name, by=release), work.runs(name, by=TODAY)) == (EVERY_ROUND[:5], EVERY_ROUND[4:])

"""Amendments on real processes: while a study runs, at a remote site, and under SIGKILL."""

import json
import shutil
import signal

import httpx
import pytest

from benchmarks.kills import AGENT_STEPS, AMENDING_STEPS, Kill
from dmabo import Client
from dmabo_common.errors import BadInput
from dmabo_coordinator.storage.records import Records
from dmabo_coordinator.web.token_link import split_link, stored_link
from tests.services import site, study
from tests.support import eventually

NARROW = {"parameters": {"load": {"min": 0.1, "max": 0.4}}}


def link_in_round(services, name, round):
    eventually(lambda: round in services.runs(name))
    return eventually(lambda: stored_link(services.state))


def said(services, words):
    return [(one.agent, one.message) for one in services.read(Records.events) if words in one.message]


@pytest.mark.parametrize("command", ["coordinator", "run"])
def test_sites_join_and_leave_a_running_study(services, command):
    services.write("site", site("annex") | {"name": "annex"})
    services.agent()
    services.write("study", study({"north": site("north"), "south": site("south")}, rounds=6))
    hold, running = services.hold("north", 3), services.coordinator(command)
    link_in_round(services, "north", 3)
    eventually(lambda: 3 in services.runs("south"))

    agents = {"north": site("north") | NARROW, "annex": {"address": services.address}}
    changed = services.write("study", study(agents, rounds=6, limits={"use": {"reading": "power", "max": 8}}))
    amending = services.start("amend", changed, "--state", services.state)
    assert amending.wait() == 0
    assert "north: parameters.load.max was 2.0 and is now 0.4\n" in amending.err
    hold.unlink()
    services.finish()

    assert [services.runs(name) for name in ("north", "south", "annex")] == [[1, 2, 3, 4, 5, 6], [1, 2, 3], [4, 5, 6]]
    assert [list(one.limits) for one in services.read(Records.rounds)] == [["power"]] * 3 + [["use"]] * 3
    assert all(one.settings["load"] <= 0.4 for one in services.read(lambda records: records.experiments("north", 3)))
    assert {agent for agent, _ in said(services, "amended: ")} == {None, "north"}
    assert running.process.is_alive() if command == "coordinator" else running.wait() == 0


def test_the_past_can_still_be_read_and_corrected_and_its_totals_stand(services):
    services.write("study", study({"north": site("north"), "south": site("south")}))
    assert services.coordinator("run").wait() == 0
    services.write("study", study({"north": site("north")}, rounds=6, limits={"cost": {"max": 8}}, balances={}))
    hold = services.hold("north", 6)
    services.coordinator("coordinator", "--amend")
    with Client(link := link_in_round(services, "north", 6)) as client:
        before = client.rounds()[:4]
        assert client.correct("north", 2, {"power": 4.25}).readings["power"] == 4.25
        hold.unlink()
        services.finish()
        assert client.rounds()[:4] == before
        assert len(client.experiments("south")) == 4
        assert (
            len("".join(client.export()).splitlines()) == len("".join(client.export(agent="north")).splitlines()) == 7
        )
        assert len(json.loads("".join(client.export("json")))["rounds"]) == 6
        assert "north" in client.report()
        assert '="cost"' in httpx.get(split_link(link)[0] + "metrics", trust_env=False).text
    assert services.start("status", "--state", services.state).wait() == 0


def test_a_refused_amendment_leaves_the_study_running_as_it_was(services, tmp_path_factory):
    agents = {"north": site("north")}
    services.write("study", study(agents))
    hold, _ = services.hold("north", 2), services.coordinator()
    with Client(link_in_round(services, "north", 2)) as client:
        with pytest.raises(BadInput, match="seed cannot be amended"):
            client.amend(services.write("seeded", study(agents, seed=9)))
        elsewhere = tmp_path_factory.mktemp("elsewhere") / "study.yaml"
        elsewhere.write_text(json.dumps(study(agents, rounds=9)))
        with pytest.raises(BadInput, match="the coordinator has no such file"):
            client.amend(elsewhere)
    hold.unlink()
    services.finish()
    assert (services.runs("north"), said(services, "amend")) == ([1, 2, 3, 4], [])


@pytest.mark.parametrize(("share", "told"), [("all", "load.max was 2.0"), ("totals", "its site keeps the details")])
def test_a_remote_site_is_amended_between_a_plan_and_its_experiment(services, share, told):
    annex = site("annex") | {"name": "annex", "share": share}
    services.write("site", annex)
    services.write("study", study({"annex": {"address": services.address}}, rounds=7, balances={}))
    before_round_5 = next(step for step in AGENT_STEPS if step.name == "told to run")
    agent = services.agent(prepare=Kill(before_round_5, 5))
    services.coordinator()
    assert agent.wait() == -signal.SIGKILL

    services.write("site", annex | NARROW)
    refused = services.agent()
    assert (refused.wait(), "--amend" in refused.err) == (2, True)
    services.agent("--amend")
    services.finish()

    assert services.runs("annex") == [1, 2, 3, 4, 5, 6, 7]
    later = services.read(lambda records: records.experiments("annex", 4))
    assert all(1.2 <= one.limits["power"] <= 1.8 for one in later)  # as the narrow range gives
    ((_, message),) = said(services, "amended: ")
    assert told in message


def test_an_amendment_that_is_killed_at_every_step_equals_an_undisturbed_one(services):
    def outcome():
        assert services.coordinator("run", "--amend").wait() == 0
        rounds = [one.model_dump(exclude={"time"}) for one in services.read(Records.rounds)]
        return rounds, services.read(lambda records: records.get("advice")), said(services, "amended: ")

    services.write("study", study({"north": site("north"), "south": site("south")}))
    assert services.coordinator("run").wait() == 0
    spare = shutil.copytree(services.state, services.folder / "spare")
    services.write("study", study({"north": site("north") | NARROW, "annex": site("annex")}, rounds=7))
    undisturbed = outcome()
    shutil.rmtree(services.state)
    spare.rename(services.state)
    for step in AMENDING_STEPS:
        assert services.coordinator("run", "--amend", prepare=Kill(step, 0)).wait() == -signal.SIGKILL
    assert outcome() == undisturbed

"""`dmabo correct` at a site, on inline agents, and through a coordinator."""

import json
from contextlib import closing

import pytest

import dmabo
from dmabo_agent.journal import Journal, open_journals
from dmabo_common.errors import BadInput, DmaboError
from dmabo_common.rpc.v1.agent_pb2 import CorrectRequest
from dmabo_common.rpc.v1.join_pb2 import JoinRequest, JoinResponse
from dmabo_coordinator.storage.records import Records
from tests.coordinator.study.rig import play
from tests.coordinator.web import rig as web
from tests.studies import agent, study

PLAUSIBLE = {"readings": {"g": {"plausible": {"min": -1000}}}}


def meter(wrong):
    return lambda x, round: {"f": (x - 0.3) ** 2, "g": wrong if round == 3 else 2.0}


def run(wrong, rounds=5):
    problem = study(agent(meter(wrong), PLAUSIBLE), rounds=rounds, limits={"g": {"max": 3, "unit": "kW"}})
    return dmabo.run(problem, state="a.state")


def correct(workdir, *words):
    return workdir.dmabo("correct", "--state", "a.state", "--agent", "a", *words).output


def test_a_finished_study_takes_up_a_correction_a_strike_and_a_restore_at_its_next_start(workdir):
    first = run(400.0)
    assert first.experiments["a"][2].limits == {"g": 400}

    assert "g = 400.0" in correct(workdir, "--round", 3, "g=2,5 kW").partition("First recorded")[2]
    workdir.dmabo("export", "--state", "a.state", "--agent", "a", "-o", "a.json")
    assert json.loads((workdir.folder / "a.json").read_text())[2]["readings"]["g"] == 2.5
    right = run(400.0)
    assert (right.history[2].limits["g"].total, right.latest.metrics.strong_violation) == (2.5, 0)
    assert right.recommendation.limits["g"].total < 3
    with closing(Records(workdir.folder / "a.state")) as records:
        assert records.get("books")["memory"]["ledger"] == {"g\tmax": 0}

    correct(workdir, "--round", 3, "--strike")
    assert run(400.0).history[2].failed == ["a"]

    correct(workdir, "--round", 3, "--restore")
    assert run(400.0).experiments["a"][2].readings == first.experiments["a"][2].readings


def test_an_implausible_round_needs_only_its_wrong_reading_and_can_be_restored(workdir):
    first = run(-5000.0).experiments["a"][2]
    correct(workdir, "--round", 3, "g=2")
    mended = run(-5000.0).experiments["a"][2]
    assert (mended.status, mended.readings) == ("ok", first.readings | {"g": 2})
    correct(workdir, "--round", 3, "--restore")
    assert run(-5000.0).experiments["a"][2].error == first.error


def test_a_mistaken_correction_changes_nothing(workdir):
    before = run(2.0, rounds=3)
    for words, cause in {
        "--round 9 g=1": "no result of round 9",
        "--round 2": "say what to do",
        "--round 2 g=1 --strike": "say what to do",
        "--round 2 h=1": "not a reading",
        "--round 2 g=lots": "not a number",
        "--round 2 g=5MW": "another unit",
        "--round 2 g=-2000": "not plausible",
        "--round 2 g=1 --agent b": "unknown agent",
    }.items():
        with pytest.raises(BadInput, match=cause):
            correct(workdir, *words.split())
    assert run(2.0, rounds=3).experiments == before.experiments


def test_a_running_site_is_corrected_before_the_next_round_is_committed(workdir, monkeypatch):
    monkeypatch.setattr("dmabo_coordinator.study.corrections._POLL_SECONDS", 1e6)

    async def scene(rig):
        gate = rig.south.hold(4)
        async with rig.coordinator(rounds=5) as running:
            await running.until(lambda: rig.south.runs[4])
            assert "upgrade" not in workdir.dmabo("correct", "--state", rig.south.folder, "--round", 2, "cost=7").output
            gate.set()
            await running.finish()
            assert running.store.experiment("south", 2).objective == 7
            assert [event.round for event in running.said("round 2 was corrected", "south")] == [3]

    play(workdir.folder, scene)


def test_a_large_fleet_is_asked_for_corrections_a_few_at_a_time(tmp_path, monkeypatch):
    async def scene(rig):
        names = [f"site{at}" for at in range(12)]
        for name in names:
            await rig.place(name).start()
        async with rig.coordinator(rounds=1, agents={name: {"dials_in": True} for name in names}) as running:
            await running.task
            corrections, asked = running.coordinator.corrections, []

            async def collect(agents):
                asked.append(agents)
                corrections.unseen = len(asked) == 3

            monkeypatch.setattr("dmabo_coordinator.study.corrections._POLL_SECONDS", 0)
            monkeypatch.setattr(corrections, "collect", collect)
            await corrections.next()
            assert ([len(agents) for agents in asked], len(set.union(*asked))) == ([5, 5, 5], 12)

    play(tmp_path, scene)


class Released:
    """A link on which neither end hears that the other knows corrections."""

    def __init__(self, place):
        self.place = place

    async def call(self, request, timeout):
        if isinstance(request, JoinRequest):
            request.collects_corrections = False
        response = await self.place.call(request, timeout)
        if isinstance(response, JoinResponse):
            response.correctable = False
        return response


def test_each_end_says_which_to_upgrade(workdir):
    async def scene(rig):
        await rig.south.start(share="all")
        async with rig.coordinator(rounds=2, links={"south": Released(rig.south)}) as running:
            await running.task
            asked = len(rig.south.requests)
            await running.coordinator.corrections.collect()
            assert len(rig.south.requests) == asked
            with pytest.raises(DmaboError, match="upgrade dmabo at that site"):
                await running.coordinator.correct("south", CorrectRequest(round=1, strike=True))
        said = workdir.dmabo("correct", "--state", rig.south.folder, "--round", 1, "--strike").output
        assert "until you upgrade" in " ".join(said.split())

    play(workdir.folder, scene)


def test_a_site_that_shares_all_is_corrected_through_its_coordinator_also_after_the_finish(workdir):
    with web.served(workdir.folder / "served", web.study(rounds=6)) as server:
        server.play(7)
        client, original = server.client, server.client.experiments(web.MARKUP)[1]
        before = client.recommendation()
        assert client.correct(web.MARKUP, 2, {"output": 0.123}).objective == 0.123
        assert client.recommendation() != before
        workdir.dmabo("correct", "--url", server.link, "--agent", web.MARKUP, "--round", 2, "--strike")
        assert client.rounds()[1].failed == [web.MARKUP]
        assert client.correct(web.MARKUP, 2, restore=True).readings == original.readings
        for arguments, cause in [
            ((web.SHY, 2, {"output": 1}), "keeps its readings at its site"),
            ((web.MARKUP, 2, {"outptu": 1}), "did you mean 'output'"),
            ((web.MARKUP, 7, {"output": 1}), "no result of round 7"),
            ((web.MARKUP, 2), "does one thing"),
        ]:
            with pytest.raises(DmaboError, match=cause):
                client.correct(*arguments)


def test_a_site_shows_its_own_suspects_and_limits(workdir):
    async def scene(rig):
        async with rig.coordinator(rounds=3) as running:
            await running.task

    play(workdir.folder, scene)
    with closing(open_journals(workdir.folder / "south/site.db")) as database:
        journal = Journal(database, "south")
        journal.remember("suspects", {"2": {"power": 4.25}})
        limits = {"shell": {"max": 350, "total": 341.0, "sd": 2.0}}
        journal.remember("recommendation", {"rounds": 3, "settings": {"load": 1}, "context": {}, "limits": limits})
    status = workdir.dmabo("status", "--state", "south").output
    assert "is suspect; 4.25 was expected" in status
    assert "341 ± 2" in status
    workdir.dmabo("export", "--state", "south", "-o", "south.csv")
    heading, _, second, _ = (workdir.folder / "south.csv").read_text().splitlines()
    assert (heading.split(",")[-4], second.split(",")[-4]) == ("suspect.power.expected", "4.25")


def test_a_sites_own_limit_is_shown_in_its_unit(workdir):
    site = agent(meter(2.0), {"limits": {"g": {"max": 3, "unit": "°C"}}})
    assert dmabo.run(study(site, rounds=3), state="a.state").recommendation.site_limits["a"]["g"].unit == "°C"
    assert "at most 3 °C" in workdir.dmabo("status", "--state", "a.state").output

"""A release writes a study's state, and today's code reads it and goes on from it."""

import json

import httpx
import pytest

from tests.released import stored
from tests.released.checks import assert_contains, assert_past_kept, opened
from tests.released.studies import site, study
from tests.released.versions import TODAY
from tests.released.workspace import loopback


def eventful_study(work, method):
    (work.folder / "past.csv").write_text("x,cost,power\n" + "".join(f"0.{n},0.0{n},{n / 5}\n" for n in range(9)))
    outdoors = site("outdoors", {"context": ["outdoor"], "share": "totals"})
    outdoors["oracle"]["context"] = "oracle.py:weather"
    agents = {
        "aging": site("aging", {"forget": 20}, step_at=11),
        "outdoors": outdoors,
        "flaky": site("flaky", {"history": "past.csv", "limits": {"power": {"max": 1.8}}}, fails_at=2, away_at=3),
    }
    return study(agents, method=method, rounds=16, balances={"flow": {"sum": "x", "equals": 1.2}})


@pytest.mark.parametrize(("method", "source"), [("clearing", "state"), ("primal-dual", "backup")])
def test_a_crashed_study_or_its_backup_is_resumed(work, release, method, source):
    """It holds a plan under way, a moved budget, failures, history, context, a step change and fitted kernels."""
    work.write("study.yaml", eventful_study(work, method))
    work.hold("aging", 4)
    work.hold("aging", 14)
    coordinator, state = work.coordinator(release), work.folder / "state"
    work.until(lambda: 4 in work.runs("aging"))
    work.until(lambda: work.client.set_budget("power", max=2.8))
    work.let_go("aging", 4)
    work.until(lambda: 14 in work.runs("aging"))
    work.until(lambda: all(stored.endings(state, name).get(14) == "ok" for name in ("outdoors", "flaky")))
    if source == "backup":
        work.dmabo(release, "backup", "state", "backup")
    work.kill(coordinator)
    work.let_go("*")
    assert {"id", "problem", "outline", "budgets", "plan", "books", "phase", "advice"} <= stored.facts(state).keys()
    assert {"id", "key", "study", "problem", "fit", "steps"} <= stored.notes(state, "aging").keys()
    assert [stored.endings(state, "flaky")[round] for round in (2, 3)] == ["failed", "unreachable"]

    before = opened(work, release, source)
    status = work.run(TODAY, state=source)
    after = work.export(TODAY, source)
    assert (status["status"], status["rounds"], len(before["rounds"])) == ("finished", 16, 13)
    assert status["recommendation"]["balances"]["flow"]["total"] == pytest.approx(1.2, abs=1e-3)
    assert_past_kept(after, before)
    assert [(one["limits"]["power"]["max"], one["failed"]) for one in after["rounds"][13:]] == [(2.8, [])] * 3
    missed = sum(one["balances"]["flow"]["miss"] for one in after["rounds"])
    assert status["latest"]["metrics"]["shift"] == pytest.approx(abs(missed), abs=1e-6)
    assert work.runs("aging", by=TODAY) == [14, 15, 16]
    assert work.runs("outdoors", by=TODAY) == work.runs("flaky", by=TODAY) == [15, 16]


def test_a_finished_study_is_shown_and_can_be_extended(work, release):
    """It ended by the stop rule, and holds a recommendation and slices of the models."""
    agents = {"open": site("open"), "closed": site("closed", {"share": "totals"})}
    work.write("study.yaml", study(agents, rounds=40, stop={"tolerance": 0.5}))
    rounds = work.run(release)["rounds"]
    assert len(stored.facts(work.folder / "state")["calm"]) == 3
    assert "recommendation" in stored.notes(work.folder / "state", "closed")
    before = opened(work, release)

    def shown(version):
        dashboard = work.start(version, "dashboard", "--state", "state", "--port", work.port)
        work.until_status("finished")
        model = httpx.get(f"{work.url}api/v1/model?agent=open", trust_env=False).json()
        work.kill(dashboard)
        return {"model": model, "status": json.loads(work.dmabo(version, "status", "--state", "state", "--json"))}

    old = shown(release)
    assert old["model"]["slices"] and old["status"]["recommendation"]["settings"].keys() == agents.keys()
    assert_contains(shown(TODAY), old)

    work.write("study.yaml", study(agents, rounds=rounds + 2))
    assert work.run(TODAY)["recommendation"]["settings"]["open"]["x"] == pytest.approx(0.5, abs=0.15)
    assert_past_kept(work.export(TODAY), before)
    assert work.runs("open", by=TODAY) == work.runs("closed", by=TODAY) == [rounds + 1, rounds + 2]


def test_a_stopped_study_stays_stopped_until_it_is_resumed(work, release):
    work.write("study.yaml", study({"only": site("only")}, rounds=4, method="primal-dual"))
    work.hold("only", 3)
    coordinator = work.coordinator(release)
    work.until(lambda: 3 in work.runs("only"))
    work.client.stop()
    work.terminate(coordinator)
    work.let_go("only")
    assert stored.facts(work.folder / "state")["hold"]["status"] == "stopped"

    work.coordinator(TODAY)
    assert work.until(work.client.status).status == "stopped"
    work.client.resume()
    assert work.until_status("finished").rounds == 4
    assert work.runs("only", by=TODAY) == [3, 4]


def test_a_result_that_an_absent_site_owes_is_collected(work, release):
    """The state also holds a late result and an admitted agent."""
    address, state = loopback(), work.folder / "state"
    agents = {"owing": {"address": address}, "late": site("late")}
    work.write("owing.yaml", site("owing", {"name": "owing"}))
    work.write("study.yaml", study(agents))
    agent = work.agent(release, "owing", "--listen", address)
    work.run(release, "--rounds", 2)
    agents["new"] = site("new")
    work.write("study.yaml", study(agents, absent={"deadline": "2s"}))
    work.hold("owing", 3)
    work.hold("late", 3)
    coordinator = work.coordinator(release, "--admit", "new")
    work.until(lambda: all(work.runs(name)[-1] > 2 for name in ("owing", "late")))
    work.until(lambda: {"owing", "late"} <= stored.facts(state)["books"]["owed"].keys())
    work.let_go("late")
    work.until(lambda: any(one.late for one in work.client.experiments("late")))
    work.kill(coordinator)
    debts = stored.facts(state)["books"]["owed"]
    owed = debts["owing"]
    work.let_go("owing")
    work.until(lambda: stored.endings(work.folder / "owing.state", "owing").get(owed) == "ok")
    work.kill(agent)
    assert stored.facts(state)["admitted"] == {"new": 2}
    done = {name: {n for n, end in stored.endings(state, name).items() if end != "running"} for name in ("late", "new")}

    before = opened(work, release)
    last = len(before["rounds"]) + 3
    work.write("study.yaml", study(agents, absent={"deadline": "2m"}, rounds=last))
    work.agent(TODAY, "owing", "--listen", address)
    assert work.run(TODAY)["recommendation"]["settings"].keys() == agents.keys()
    after = work.export(TODAY)
    collected = after["experiments"]["owing"][owed - 1]
    assert before["experiments"]["owing"][owed - 1]["status"] == "absent"
    assert (collected["round"], collected["status"], collected["late"]) == (owed, "ok", True)
    for export in (before, after):  # on a busy machine, other agents may owe a result too
        for name, round in debts.items():
            export["experiments"][name] = [one for one in export["experiments"][name] if one["round"] != round]
    assert_past_kept(after, before)
    assert after["rounds"][-1]["round"] == last
    assert all(round > owed for round in work.runs("owing", by=TODAY))
    for name, rounds in done.items():
        assert rounds.isdisjoint(work.runs(name, by=TODAY))

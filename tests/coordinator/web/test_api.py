import csv
import io
import json
import re
import shutil
from contextlib import closing

import pytest
from prometheus_client.parser import text_string_to_metric_families

from benchmarks.dashboard import write_study
from dmabo import BadInput, DmaboError
from dmabo_common.reports import Event, Round, Status
from dmabo_coordinator.storage.records import Records
from dmabo_coordinator.storage.store import Store
from tests.coordinator.web.rig import CHOICE, FAILING_ROUND, FORMULA, LIMIT, MARKUP, SHY, served
from tests.support import eventually


def series(server):
    families = text_string_to_metric_families(server.http.get("metrics").text)
    return [sample for family in families for sample in family.samples]


def value(samples, name, **labels):
    (found,) = [one.value for one in samples if one.name == name and labels.items() <= one.labels.items()]
    return found


def test_the_routes_tell_what_is_stored(paused):
    status, rounds = paused.client.status(), paused.client.rounds()
    assert (status.status, status.rounds, status.latest) == ("paused", 10, rounds[-1])
    assert [one.round for one in rounds] == list(range(1, 11))
    uses = [paused.client.experiments(name, after=9)[0].limits[LIMIT] for name in (MARKUP, FORMULA, SHY)]
    assert sum(uses) == pytest.approx(rounds[-1].limits[LIMIT].total)
    assert paused.client.recommendation().recommendation == paused.client.status().recommendation


def test_agents_carry_their_latest_round_and_failure(paused):
    agents = {agent.name: agent for agent in paused.client.agents()}
    assert [(one.health, one.latest.round, one.failures) for one in agents.values()] == [
        ("ok", 10, 0),
        ("ok", 10, 1),
        ("ok", 10, 0),
    ]
    assert agents[FORMULA].last_failure.round == FAILING_ROUND
    assert "<script>alert(2)</script>" in agents[FORMULA].last_failure.error
    assert agents[SHY].latest.settings is None


def test_a_full_page_links_to_the_next(paused):
    url, pages = paused.http.base_url.join("api/v1/experiments").copy_with(params={"agent": FORMULA, "limit": 4}), []
    while url:
        reply = paused.http.get(url)
        pages.append([one["round"] for one in reply.json()])
        url = reply.links and url.join(reply.links["next"]["url"])
    assert pages == [[1, 2, 3, 4], [5, 6, 7, 8], [9, 10]]


def test_the_client_and_the_exports_go_through_every_page(tmp_path):
    write_study(tmp_path, rounds=1001, agents=2)
    with served(tmp_path) as server:
        numbers = list(range(1, 1002))
        assert [one.round for one in server.client.rounds()] == numbers
        assert [int(row["round"]) for row in csv.DictReader(io.StringIO("".join(server.client.export())))] == numbers
        whole = json.loads("".join(server.client.export("json")))
        for part in (whole["rounds"], whole["experiments"]["site 1"]):
            assert [one["round"] for one in part] == numbers


def test_a_model_is_asked_of_the_agent_or_else_read_from_the_state(paused, finished):
    live = paused.client.model(MARKUP, "mode")
    assert (live.stored, [axis.labels for axis in live.axes]) == (False, [["slow", CHOICE]])
    with served(finished) as viewer:
        stored = viewer.client.model(FORMULA)
    (axis,), power = stored.axes, next(one for one in stored.slices if one.reading == "power")
    assert stored.stored
    assert power.means == pytest.approx([1.2 * flow for flow in axis.values], abs=0.2)


@pytest.mark.parametrize(
    ("path", "code", "cause"),
    [
        ("api/v1/rounds?limit=0", 422, "query.limit"),
        (f"api/v1/events?after={10**30}", 422, "query.after"),
        ("api/v1/experiments?agent=shi", 400, "unknown agent 'shi'"),
        ("api/v1/model?agent=shy", 409, "keeps its models at its site"),
        (f"api/v1/model?agent={MARKUP}&parameter=speed", 400, "no parameter 'speed'"),
        ("api/v1/export?agent=shy", 400, "keeps its settings at its site"),
        ("api/v1/export?format=xml", 422, "query.format"),
        ("api/v1/pause", 405, "Method Not Allowed"),
        ("static/..%2Fguard.py", 404, "Not Found"),
    ],
)
def test_a_bad_request_is_told_its_cause(paused, path, code, cause):
    reply = paused.http.get(path)
    assert reply.status_code == code
    assert cause in reply.json()["detail"]
    assert reply.json()["fix"]


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        (b'{"name": "flow", "equals": NaN}', "finite"),
        (b'{"name": "flow", "equals": 1e999}', "finite"),
        (b'{"name": "flow", "equals": true}', "body.equals"),
        (b'{"name": "flow", "total": 2}', "body.total"),
        (b'{"name": "flow", "max": 2}', "is set by equals"),
        (b'{"name": "flow", "equals": 100}', "between 0 and 6"),
        (b'{"name": "\\ud800", "max": 2}', "name|unknown"),
        (b'{"name": "\xff"}', "pars"),
        (b"[" * 100_000, "pars"),
    ],
    ids=lambda value: repr(value)[:40],
)
def test_a_bad_budget_changes_nothing(paused, body, cause):
    before = paused.client.status().budgets
    headers = paused.authorised | {"Content-Type": "application/json"}
    reply = paused.http.post("api/v1/budget", content=body, headers=headers)
    assert reply.status_code in (400, 422)
    assert re.search(cause, reply.json()["detail"])
    assert paused.client.status().budgets == before


def test_a_moved_budget_counts_from_the_next_round(fresh):
    fresh.play(2)
    assert fresh.client.set_budget(LIMIT, max=0.5).budgets[0].max == 0.5
    fresh.client.set_budget("flow", equals=2)
    assert value(series(fresh), "dmabo_budget_max", budget=LIMIT) == 9
    fresh.play(2)
    rounds = fresh.client.rounds()
    assert [(one.limits[LIMIT].max, one.balances["flow"].max) for one in rounds] == [(9, 3), (9, 3), (0.5, 2), (0.5, 2)]
    assert value(series(fresh), "dmabo_limit_excess") == pytest.approx(rounds[-1].limits[LIMIT].total - 0.5)
    table = csv.DictReader(io.StringIO("".join(fresh.client.export())))
    assert [float(row[f"{LIMIT}.max"]) for row in table] == [9, 9, 0.5, 0.5]
    assert any("flow changed from 3 to 2" in event.message for event in fresh.client.events())


def test_stop_and_resume(fresh):
    assert fresh.client.stop().status == "stopped"
    with pytest.raises(DmaboError, match="resume it first") as refusal:
        fresh.client.pause()
    assert not isinstance(refusal.value, BadInput)
    fresh.play(1)
    assert fresh.client.status().rounds == 1


def test_the_stream_brings_the_log_then_every_round(fresh):
    news, heard = fresh.client.watch(), []
    while not isinstance(next(news), Status):
        pass
    fresh.play(4)
    while not (heard and isinstance(heard[-1], Status) and heard[-1].rounds == 4):
        heard.append(next(news))
    news.close()
    assert [one for one in heard if isinstance(one, Round)] == fresh.client.rounds()
    events = [one for one in heard if isinstance(one, Event)]
    assert any(one.agent == FORMULA for one in events)
    assert events == fresh.client.events(after=events[0].id - 1)[: len(events)]


def test_a_stream_takes_up_after_the_last_event_it_brought(paused):
    last = paused.client.events()[-1].id
    headers = {"Accept": "text/event-stream", "Last-Event-ID": str(last - 1)}
    with paused.http.stream("GET", "api/v1/events", headers=headers) as reply:
        lines = reply.iter_lines()
        assert [next(lines), next(lines)] == ["event: event", f"id: {last}"]


def test_rounds_go_on_while_readers_hang(fresh):
    with (
        closing(Records(fresh.state)) as records,
        records.database.transaction(),
        fresh.http.stream("GET", "dashboard/snapshots"),
    ):
        assert records.completed() == 0
        fresh.play(2)
        assert (records.completed(), fresh.client.status().rounds) == (0, 2)


def test_a_crashed_study_reads_as_interrupted(finished, tmp_path):
    state = shutil.copytree(finished, tmp_path / "copy")
    with served(state) as viewer:
        with closing(Store(state)) as store:
            store.put("phase", {"status": "running"})
            assert viewer.client.status().status == "running"
            news = viewer.client.watch(after=10**6)
            assert next(news).status == "running"
        eventually(lambda: next(news).status == "interrupted")
        news.close()


def test_metrics_keep_names_as_text(paused):
    samples, latest = series(paused), paused.client.status().latest
    assert value(samples, "dmabo_rounds_total", study="<b>works</b>") == 10
    assert [one.labels["status"] for one in samples if one.name == "dmabo_status" and one.value] == ["paused"]
    assert value(samples, "dmabo_budget_use", budget=LIMIT, unit="kW") == latest.limits[LIMIT].total
    assert value(samples, "dmabo_agent_failures_total", agent=FORMULA) == 1
    assert value(samples, "dmabo_strong_violation") == latest.metrics.strong_violation

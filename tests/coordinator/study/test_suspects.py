"""Suspect readings in the coordinator's accounts. A wrapped link plays the meter's faults and the agent's verdicts."""

import math
from contextlib import closing
from types import SimpleNamespace

import pytest

from dmabo_agent.rpc import disclosure
from dmabo_common import size_limits
from dmabo_common.rpc.v1.experiment_pb2 import STATUS_OK, ObserveRequest, ObserveResponse
from dmabo_common.rpc.v1.join_pb2 import Terms
from dmabo_coordinator.results.exports import export
from dmabo_coordinator.storage.records import Records
from dmabo_coordinator.storage.store import Store
from dmabo_coordinator.web.prometheus import exposition
from dmabo_coordinator.web.series import Series
from tests.coordinator.study.rig import play

POWER = 5.1  # at each of two sites, under a cap of 9, so that the debt grows by 1.2 a round
WRONG_ROUND = 4


class Meter:
    """Reports steady readings but for `wrong`, and lists that one as suspect in the results of the rounds `doubted`."""

    def __init__(self, place, wrong=POWER, doubted=()):
        self.place, self.wrong, self.doubted = place, wrong, doubted

    async def call(self, request, timeout):
        response = await self.place.call(request, timeout)
        if isinstance(request, ObserveRequest) and response.status == STATUS_OK:
            response.cost = response.limit_use[0] = self.wrong if request.round == WRONG_ROUND else POWER
            del response.suspects[:]
            suspects = {WRONG_ROUND: {"power": POWER, "cost": POWER}} if request.round in self.doubted else {}
            disclosure.add_suspects(self.place.agent.problem, response, suspects)
        return response


def run(folder, *meter, stages=(7,), between=lambda store: None):
    async def scene(rig):
        links = {"north": Meter(rig.north), "south": Meter(rig.south, *meter)}
        for rounds in stages:
            async with rig.coordinator(links=links, rounds=rounds) as running:
                await running.task
                between(running.store)

    play(folder, scene)
    return closing(Records(folder / "study"))


def accounts(records):
    totals = [(one.objective, one.limits["power"].total, one.metrics.strong_violation) for one in records.rounds()]
    return totals, records.get("books")["memory"]["ledger"]["power\tmax"]


def said(records, text):
    return sum(text in event.message for event in records.events())


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    with run(tmp_path_factory.mktemp("clean")) as records:
        assert accounts(records)[1] == pytest.approx(7 * 1.2)
        return accounts(records)


@pytest.mark.parametrize(("wrong", "noticed"), [(1e15, 4), (1e15, 6), (510.0, 7), (-999.0, 6)])
def test_the_accounts_end_as_if_a_suspect_reading_had_never_been_seen(tmp_path, clean, wrong, noticed):
    with run(tmp_path, wrong, range(noticed, 8)) as records:
        assert accounts(records) == clean
        marked, report = records.experiment("south", WRONG_ROUND), records.rounds()[WRONG_ROUND - 1]
        assert (marked.limits, marked.suspect) == ({"power": wrong}, {"power": POWER, "cost": POWER})
        assert (report.suspect, report.limits["power"].estimated) == (["south"], True)
        assert said(records, f"power = {wrong:g} in round 4 is suspect") == 1
        assert [one.suspects for one in records.agent_statuses()] == [0, 2]
        assert b'dmabo_agent_suspect_readings{agent="south",study="study"} 2.0' in exposition(records)
        assert "".join(export(records, "csv")).count("south") == 1


def test_rounds_are_replayed_in_batches_to_the_same_end(tmp_path, clean, monkeypatch):
    monkeypatch.setattr("dmabo_coordinator.results.recompute._BATCH", 2)
    with run(tmp_path, 510.0, [7]) as records:
        assert accounts(records) == clean


def test_a_reading_that_is_borne_out_counts_again(tmp_path):
    with run(tmp_path / "believed", 6.5) as believed, run(tmp_path / "doubted", 6.5, [4, 5]) as doubted:
        assert accounts(doubted) == accounts(believed)
        assert not any(one.suspect or one.limits["power"].estimated for one in doubted.rounds())
        assert (said(doubted, "power = 6.5 in round 4 is borne out"), said(doubted, "is suspect")) == (1, 2)


def test_a_state_with_no_tallies_is_put_right_too(tmp_path, clean):
    def forget(store):
        store.database.write("DELETE FROM tallies", ())

    with run(tmp_path, 1e15, [7], stages=(5, 7), between=forget) as records:
        assert accounts(records) == clean


def test_a_revision_reads_no_other_experiment_and_the_page_follows_it(tmp_path, clean, monkeypatch):
    monkeypatch.delattr(Store, "experiments_of_round")
    series, drawn = Series(), []

    def draw(store):
        drawn.append(series.read(store, store.completed())["power", "total"].max())

    with run(tmp_path, 1e15, [7], stages=(5, 7), between=draw) as records:
        assert accounts(records) == clean
        assert records.unchanged_rounds(0) == WRONG_ROUND - 1
    assert drawn == [1e15 + POWER, 2 * POWER]


def listed(share, suspects):
    terms = Terms(objective={"reading": "cost"}, limits=[{"use": {"reading": "power"}}])
    response = ObserveResponse()
    disclosure.add_suspects(SimpleNamespace(site=SimpleNamespace(share=share), terms=terms), response, suspects)
    return response.suspects_from, [(one.round, one.reading) for one in response.suspects]


def test_suspects_leave_a_site_only_as_its_share_allows():
    suspects = {0: {"power": 1}, 2: {"power": 1, "shell": 2, "cost": math.nan}}
    assert listed("all", suspects) == (1, [(2, "power"), (2, "shell")])
    assert listed("totals", suspects) == (1, [(2, "power")])
    assert listed("minimal", suspects) == (0, [])


def test_a_long_list_is_cut_to_whole_rounds():
    first, kept = listed("all", {round: {f"r{at}": 1 for at in range(100)} for round in range(1, 1001)})
    assert len(kept) == 100 * (1001 - first) <= size_limits.SUSPECTS

"""What watching a study costs, counted in SQLite's steps and not in seconds."""

import json
from contextlib import closing

import pytest

from benchmarks.dashboard import write_study
from dmabo_common.database import StorageError
from dmabo_coordinator.storage.records import Records
from dmabo_coordinator.storage.store import Store
from dmabo_coordinator.web import page
from dmabo_coordinator.web.prometheus import exposition
from dmabo_coordinator.web.series import Series
from dmabo_coordinator.web.snapshot import sampled_experiments, snapshot
from dmabo_coordinator.web.streams import News
from tests.coordinator.web.rig import served, source_of


@pytest.fixture(scope="module")
def long(tmp_path_factory):
    state = tmp_path_factory.mktemp("long")
    write_study(state, rounds=1000, agents=1)
    return state


def steps_for_one_more_round(state, rounds):
    """Of an open page, an event stream and a scrape."""
    write_study(state, rounds, agents=2)
    source, news, steps = source_of(state), News(0), []
    with closing(Store(state)) as store:

        def watch():
            return snapshot(source, store), news(store), exposition(store)

        watch()
        store.put_round(store.status().latest.model_copy(update={"round": rounds + 1}))
        store.database._connection.set_progress_handler(lambda: steps.append(1), 1)
        assert watch()[0].objective.rounds[-1] == rounds + 1
    return len(steps)


def test_a_round_takes_the_same_reading_however_many_came_before(tmp_path):
    assert steps_for_one_more_round(tmp_path / "short", 10) == steps_for_one_more_round(tmp_path / "long", 1010) > 0


def test_the_page_hears_from_the_server_during_a_long_read(long, monkeypatch):
    monkeypatch.setattr(page, "_READ_SECONDS", 0)
    with served(long) as server, server.http.stream("GET", "dashboard/snapshots") as reply:
        lines = filter(None, reply.iter_lines())
        assert list(iter(lines.__next__, "event: snapshot")) == [": alive"] * 5
        assert json.loads(next(lines).removeprefix("data: "))["objective"]["rounds"][-1] == 1000


def test_a_read_that_fails_halfway_is_taken_up_again(long, monkeypatch):
    series = Series()
    with closing(Records(long)) as records:
        read = records.raw_rounds

        def failing(after, limit):
            if after:
                raise StorageError("the disk is away", "try again")
            return read(after, limit)

        with monkeypatch.context() as patch, pytest.raises(StorageError):
            patch.setattr(records, "raw_rounds", failing)
            series.read(records, 1000)
        assert series.read(records, 1000)["", "objective"].tolist() == [one.objective for one in records.rounds()]


def test_the_sites_of_a_large_report_share_its_room(long):
    with closing(Records(long)) as records:
        samples = [sampled_experiments(records, "site 0", among) for among in (1, 50, 1000)]
    assert [(len(sample), sample[-1].round) for sample in samples] == [(334, 1000), (334, 1000), (20, 1000)]

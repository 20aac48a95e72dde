import shutil
from contextlib import closing

import pytest

import dmabo
from dmabo.state import backup
from dmabo_agent import inbox
from dmabo_agent.journal import Entry, Journal, open_journals
from dmabo_common.errors import BadInput, DmaboError


def settings(result):
    return [one.settings for one in result.experiments["a"]]


@pytest.fixture
def study(workdir):
    return workdir.study({"a": workdir.site()}, rounds=5)


def test_a_copy_of_a_live_study_resumes_to_the_same_end(workdir, study):
    def back_up(report):
        if report.round == 2:
            workdir.dmabo("backup", "state", "copies/monday")

    whole = dmabo.run(study, state="state", on_round=back_up)
    assert settings(dmabo.run(study, state="copies/monday")) == settings(whole)
    assert workdir.runs() == [1, 2, 3, 4, 5, 3, 4, 5]


def test_rounds_that_end_during_a_backup_are_replayed_and_not_run_again(workdir, study, monkeypatch):
    results, snapshot = [dmabo.run(study, state="state", rounds=2)], backup._snapshot

    def slow_snapshot(*arguments):
        snapshot(*arguments)
        results.append(dmabo.run(study, state="state", rounds=4))

    monkeypatch.setattr(backup, "_snapshot", slow_snapshot)
    workdir.dmabo("backup", "state", "copy")
    assert settings(dmabo.run(study, state="copy"))[:4] == settings(results[-1])
    assert workdir.runs() == [1, 2, 3, 4, 5]


def test_a_journal_older_than_its_coordinator_is_refused(workdir, study):
    dmabo.run(study, state="state", rounds=1)
    workdir.dmabo("backup", "state", "copy")
    dmabo.run(study, state="state", rounds=2)
    shutil.rmtree("state/agents")
    shutil.copytree("copy/agents", "state/agents")
    with pytest.raises(DmaboError, match="its journal ends at round 1, but it ran round 2"):
        dmabo.run(study, state="state")


@pytest.mark.parametrize("file", ["site.db", inbox.FILE])
def test_a_site_is_copied_with_what_it_has_committed_and_no_more(workdir, file):
    done = Entry(1, "ok", {"x": 1}, {})
    open_journals(workdir.folder / "state/site.db").close()
    with closing(open_journals(workdir.folder / "state" / file)) as live:
        Journal(live, "a").write(done)
        with live.transaction():
            Journal(live, "a").write(Entry(2, "running", {"x": 0}, {}))
            workdir.dmabo("backup", "state", "it's a copy?")
    with closing(open_journals(workdir.folder / "it's a copy?" / file)) as copy:
        assert Journal(copy, "a").entries() == [done]


def test_a_backup_that_cannot_be_made_leaves_nothing_and_overwrites_nothing(workdir):
    with pytest.raises(BadInput, match="holds no study and no site"):
        workdir.dmabo("backup", "state", "copy")
    workdir.write("state/site.db", "this was a database once" * 100)
    kept = workdir.write("full/notes.txt", "mine")
    before = set(workdir.folder.iterdir())
    with pytest.raises(BadInput, match="never overwrites"):
        workdir.dmabo("backup", "state", "full")
    with pytest.raises(DmaboError, match="damaged"):
        workdir.dmabo("backup", "state", "copy")
    assert set(workdir.folder.iterdir()) == before
    assert kept.read_text() == "mine"

"""State folders that were stored long ago, are damaged or deleted, are too new, or belong to another problem."""

import json
import shutil
import sqlite3
from contextlib import closing

import pytest

import dmabo
from dmabo.state.layout import journal_of
from dmabo_agent.journal import Journal, open_journals
from dmabo_common.errors import BadInput, DmaboError
from dmabo_coordinator.storage.records import SCHEMA
from tests.coordinator.storage.make_states import IN_FLIGHT, STATES
from tests.studies import agent, bowl, study

NEWEST = f"v{len(SCHEMA.steps)}-clearing"
FILES = pytest.mark.parametrize("file", [lambda state: state / "study.db", lambda state: journal_of(state, "slow")])


def unpack(services, name):
    shutil.copy(STATES / name / "study.yaml", services.folder)
    shutil.copytree(STATES / name / "state", services.state)
    return services.folder / "study.yaml"


def journal(services, agent):
    with closing(open_journals(journal_of(services.state, agent), write=False)) as database:
        return Journal(database, agent).entries()


def refusal(services, file, path):
    """The message, once it is sure that nothing was run and the file is as it was."""
    before = path.read_bytes()
    with pytest.raises(BadInput) as refused:
        dmabo.run(file, state=services.state)
    assert path.read_bytes() == before
    assert services.runs("quick") == services.runs("slow") == []
    return str(refused.value)


@pytest.mark.parametrize("name", sorted(path.name for path in STATES.iterdir()))
def test_a_stored_state_opens_and_resumes(services, name):
    file = unpack(services, name)
    rounds = services.read(lambda records: records.rounds())
    quick, slow = journal(services, "quick"), journal(services, "slow")
    assert (len(rounds), quick[-1].status, slow[-1].status) == (IN_FLIGHT - 1, "ok", "running")
    result = dmabo.run(file, state=services.state)
    assert (result.status, result.rounds) == ("finished", IN_FLIGHT + 2)
    assert result.history[: len(rounds)] == rounds
    assert {(one.limits["power"].max, *one.failed) for one in result.history} == {(8,)}
    assert result.experiments["quick"][IN_FLIGHT - 1].readings == quick[-1].readings
    assert journal(services, "slow")[IN_FLIGHT - 1].settings == slow[-1].settings
    assert services.runs("quick") == [IN_FLIGHT + 1, IN_FLIGHT + 2]
    assert services.runs("slow") == [IN_FLIGHT, IN_FLIGHT + 1, IN_FLIGHT + 2]


@FILES
@pytest.mark.parametrize(
    "damage",
    [
        lambda data: b"not a database " * 500,
        lambda data: data[: len(data) // 2 + 100],
        lambda data: data[:4096] + b"\xa5" * 4096 + data[8192:],
        lambda data: data[:-4096] + bytes(4096),
        lambda data: data.replace(b'{"load"', b'["load"'),
    ],
    ids=["overwritten", "cut short", "a page of noise", "a page of zeros", "within a row"],
)
def test_a_damaged_file_is_refused(services, file, damage):
    study, path = unpack(services, NEWEST), file(services.state)
    path.write_bytes(damage(path.read_bytes()))
    message = refusal(services, study, path)
    assert f"{path}: this file is damaged" in message
    assert "backup" in message


@FILES
@pytest.mark.parametrize(
    ("change", "message"),
    [("user_version = 99", "schema version 99, and this dmabo reads up to"), ("application_id = 7", "other database")],
)
def test_a_newer_or_foreign_file_is_refused(services, file, change, message):
    study, path = unpack(services, NEWEST), file(services.state)
    with closing(sqlite3.connect(path)) as database:
        database.execute(f"PRAGMA {change}")
    assert message in refusal(services, study, path)


@pytest.mark.parametrize(
    ("written", "changed", "message"),
    [
        ('"max": 9', '"max": 7', "limits.power.max was 9.0 and is now 7.0"),
        ('"minimize"', '"maximize"', "objective.minimize is gone, objective.maximize is new"),
        ('"clearing"', '"primal-dual"', "method.name was 'clearing' and is now 'primal-dual'"),
        ('"rounds"', '"seed": 4, "rounds"', "seed was 0 and is now 4"),
        ('"min": 0', '"min": 0.5', "parameters.load.min was 0.0 and is now 0.5"),
        ('"name": "slow"', '"name": "other"', "agents.slow.oracle.args.name was 'slow' and is now 'other'"),
    ],
)
def test_the_state_of_another_problem_is_refused_with_what_differs(services, written, changed, message):
    file = unpack(services, NEWEST)
    original = json.dumps(json.loads(file.read_text()))
    file.write_text(original.replace(written, changed))
    with pytest.raises(BadInput, match="different problem") as refused:
        dmabo.run(file, state=services.state)
    assert message in str(refused.value)
    assert services.runs("slow") == []
    file.write_text(original)
    assert dmabo.run(file, state=services.state, rounds=IN_FLIGHT).rounds == IN_FLIGHT


@pytest.mark.parametrize(("gone", "round"), [("", 2), ("", 4), ("agents", 2)])
def test_a_study_whose_state_is_deleted_does_not_end_as_finished(tmp_path, gone, round):
    def delete(report):
        if report.round == round:
            shutil.rmtree(tmp_path / "state" / gone)

    with pytest.raises(DmaboError, match="deleted, moved or replaced"):
        dmabo.run(study(agent(bowl(0.3)), rounds=4), state=tmp_path / "state", on_round=delete)

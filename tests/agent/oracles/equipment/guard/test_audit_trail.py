"""Each write is recorded before it is sent, and the record cannot be changed."""

import sqlite3
from contextlib import closing
from dataclasses import replace

import pytest

from benchmarks.guard.plc import HEATER, PUMP
from dmabo_agent.audit_trail import stored_writes
from dmabo_agent.journal import SCHEMA, Journal, open_journals
from dmabo_common.database import StorageError
from tests.agent.oracles.equipment.guard.scenarios import move, scenario
from tests.agent.oracles.equipment.sites import LONG, oracle_of


def test_the_audit_trail_has_each_write_before_the_device_does_and_cannot_be_changed(plc, journal):
    seen = []
    plc.after_write = lambda *_: seen.append(stored_writes(journal)[-1])

    @scenario(oracle := oracle_of(plc.site(every=LONG), journal))
    async def _():
        await oracle.run(move())
        await oracle.rest()

    rows = [(one.point, one.old, one.new, one.reason.split(":")[0]) for one in seen]
    assert rows[:2] == [("pump", 5, 50, "round 1"), ("heater", 20, 70, "round 1")]
    assert rows[2:] == [("heater", 70, 0, "release"), ("pump", 50, 5, "release")]
    assert {one.outcome for one in seen} == {"unknown"}
    assert [one.outcome for one in stored_writes(journal)] == ["confirmed"] * 4
    for statement in ("DELETE FROM writes", "UPDATE write_outcomes SET outcome = ''"):
        with pytest.raises(StorageError, match="append-only"):
            journal.database.write(statement, ())


def test_a_full_disk_stops_settings_but_not_the_release_whose_record_comes_later(plc, journal):
    def refuse(action, *_):
        return sqlite3.SQLITE_DENY if action == sqlite3.SQLITE_INSERT else sqlite3.SQLITE_OK

    @scenario(oracle := oracle_of(plc.site(), journal))
    async def _():
        await oracle.run(move())
        journal.database._connection.set_authorizer(refuse)
        with pytest.raises(StorageError):
            await oracle.run(move(60, 80))
        assert plc.writes[2:] == [(HEATER, 0), (PUMP, 5)]
        journal.database._connection.set_authorizer(None)
        await oracle.run(move())

    assert [one.new for one in stored_writes(journal)] == [value for _, value in plc.writes]


def test_a_journal_from_before_the_audit_trail_is_read_as_it_is_and_gains_one(tmp_path):
    first_step = replace(SCHEMA, steps=SCHEMA.steps[:1])
    with closing(open_journals(path := tmp_path / "site.db", schema=first_step)) as database:
        Journal(database, "site").remember("id", "kept")
    for write in (False, True):
        with closing(open_journals(path, write=write)) as database:
            assert (stored_writes(old := Journal(database, "site")), old.recall("id")) == ([], "kept")
            assert database.value("PRAGMA user_version") == (len(SCHEMA.steps) if write else 1)

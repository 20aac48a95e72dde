"""Looks into a state that a release wrote, so that a test can be sure that it holds what the test is about."""

import json
import sqlite3
from contextlib import closing


def facts(state):
    return {key: json.loads(value) for key, value in _rows(state / "study.db", "SELECT key, value FROM facts")}


def notes(state, agent):
    rows = _journal_rows(state, "SELECT key, value FROM notes WHERE agent = ?", agent)
    return {key: json.loads(value) for key, value in rows}


def endings(state, agent):
    """The status of each experiment in the agent's journal, by round."""
    return dict(_journal_rows(state, "SELECT round, status FROM experiments WHERE agent = ?", agent))


def withdraw_intent(state, round):
    """Put a site's journal back to just before that round's experiment began. Returns the experiment's settings."""
    with closing(sqlite3.connect(state / "site.db")) as database, database:
        [(settings,)] = database.execute("SELECT settings FROM experiments WHERE round = ?", [round])
        database.execute("DELETE FROM experiments WHERE round = ?", [round])
    return json.loads(settings)


def _journal_rows(state, sql, agent):
    files = [*state.glob("site.db"), *state.glob("agents/[0-9]*.db")]
    return [row for file in files for row in _rows(file, sql, agent)]


def _rows(file, sql, *arguments):
    """Read-only, so that the write-ahead log of a crash is left for today's code to recover."""
    with closing(sqlite3.connect(f"{file.as_uri()}?mode=ro", uri=True)) as database:
        return database.execute(sql, arguments).fetchall()

"""A durable SQLite file with one writer and a schema version."""

from __future__ import annotations

import json
import os
import sqlite3
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from dmabo_common.errors import BadInput, DmaboError
from dmabo_common.file_systems import network_file_system


@dataclass(frozen=True)
class Schema:
    """A database's migrations: `steps[n]` takes a file from version n to n + 1. Never change a released step."""

    application_id: int
    steps: tuple[str, ...]
    #: The oldest version that holds all that readers need, since they cannot migrate a file. By default the newest.
    readable_from: int | None = None
    #: The columns that hold JSON, by table. A writer refuses a file in which one is damaged, before it migrates it.
    json_columns: Mapping[str, Sequence[str]] = field(default_factory=dict)


class StorageError(DmaboError):
    """A write or read failed. What was committed before it is intact."""


def has_writer(path: Path) -> bool:
    """Whether a process holds this database's lock, which no crash outlives."""
    try:
        lock = f"{path.with_suffix('.lock').absolute().as_uri()}?mode=ro"
        with closing(sqlite3.connect(lock, uri=True, timeout=0)) as probe:
            probe.execute("PRAGMA schema_version")
    except sqlite3.Error as error:
        return error.sqlite_errorname == "SQLITE_BUSY"
    return False


class Database:
    def __init__(self, path: Path | None, schema: Schema, *, write: bool = True) -> None:
        """Open the file, or with no path a database in memory. Readers take no lock and never block the writer."""
        self.path = path
        with ExitStack() as cleanup, self._explained(BadInput):
            if path and write:
                if kind := network_file_system(path):
                    cause = f"this state is on a network file system ({kind}), where SQLite can corrupt it"
                    raise self._refusal(cause, "put the folder on a local disk, and give that as --state")
                path.parent.mkdir(parents=True, exist_ok=True)
                cleanup.callback(self._lock(path).close)
            target = f"{path.absolute().as_uri()}?mode={'rwc' if write else 'ro'}" if path else ":memory:"
            self._connection = sqlite3.connect(target, uri=True, isolation_level=None, check_same_thread=False)
            cleanup.callback(self._connection.close)
            version = self._version(schema)
            self._file = path and path.stat()
            if write:
                self._prepare(schema, version)
            elif version < (schema.readable_from or len(schema.steps)):
                raise self._refusal("this state is not ready to be read", "start its study first")
            self._cleanup = cleanup.pop_all()

    def close(self) -> None:
        self._cleanup.close()

    def check_present(self) -> None:
        """Raise if the file was deleted, moved or replaced. SQLite would go on writing to it, and say nothing."""
        with suppress(OSError):
            if not (self.path and self._file) or os.path.samestat(self.path.stat(), self._file):
                return
        fix = "put the folder back or restore a backup, and start again"
        raise StorageError("the state was deleted, moved or replaced while in use", fix, str(self.path))

    def rows(self, sql: str, *arguments: object) -> list[Any]:
        with self._explained(StorageError):
            return self._connection.execute(sql, arguments).fetchall()

    def value(self, sql: str, *arguments: object) -> Any:
        """The first column of the first row, or None."""
        rows = self.rows(sql, *arguments)
        return rows[0][0] if rows else None

    def write(self, sql: str, *lines: Sequence[object]) -> None:
        """Run the statement once per line. Outside `transaction`, it is durable on return."""
        with self.transaction():
            self._connection.executemany(sql, lines)

    def copy_to(self, path: Path) -> None:
        """Write a consistent snapshot to a new file. It reads every row, so it fails if the database is damaged."""
        with self._explained(StorageError):
            self._connection.execute("VACUUM INTO ?", (str(path.absolute()),))

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """An atomic transaction, which gives a reader one consistent view. A nested one joins the outer one."""
        if self._connection.in_transaction:
            yield
            return
        with self._explained(StorageError):
            self._connection.execute("BEGIN")
            try:
                yield
                self._connection.commit()
            finally:
                self._connection.rollback()

    def _lock(self, path: Path) -> sqlite3.Connection:
        """Take the writer's lock. It is SQLite's file lock, which works on every system and ends with its process."""
        lock = sqlite3.connect(path.with_suffix(".lock"), timeout=2, isolation_level=None, check_same_thread=False)
        try:
            lock.execute("PRAGMA journal_mode = OFF")
            lock.execute("BEGIN EXCLUSIVE")
        except sqlite3.Error as error:
            lock.close()
            if error.sqlite_errorname != "SQLITE_BUSY":
                raise
            raise self._refusal("another process is using this state", "stop it, or use another --state") from None
        return lock

    def _version(self, schema: Schema) -> int:
        version: int = self._connection.execute("PRAGMA user_version").fetchone()[0]
        application = self._connection.execute("PRAGMA application_id").fetchone()[0]
        tables = self._connection.execute("SELECT count(*) FROM sqlite_master").fetchone()[0]
        if tables and application != schema.application_id:
            raise self._refusal("this file is some other database", "use another --state")
        if version > len(schema.steps):
            cause = f"this state has schema version {version}, and this dmabo reads up to {len(schema.steps)}"
            raise self._refusal(cause, "upgrade dmabo")
        return version

    def _prepare(self, schema: Schema, version: int) -> None:
        verdict = self._connection.execute("PRAGMA quick_check(1)").fetchone()[0]
        if verdict != "ok":
            raise self._refusal(f"this file is damaged ({verdict.splitlines()[-1]})", _RESTORE)
        for (table,) in self._connection.execute("SELECT name FROM sqlite_master WHERE type = 'table'").fetchall():
            for column in schema.json_columns.get(table, ()):
                self._check_json(table, column)
        self._connection.execute("PRAGMA journal_mode = WAL")
        self._connection.execute("PRAGMA synchronous = FULL")
        for number, step in enumerate(schema.steps[version:], version + 1):
            marks = f"PRAGMA application_id = {schema.application_id}; PRAGMA user_version = {number}"
            self._connection.executescript(f"BEGIN; {step}; {marks}; COMMIT")

    def _check_json(self, table: str, column: str) -> None:
        """Refuse the file if this column holds invalid JSON, which SQLite's own check does not notice."""
        sql = f"SELECT CAST({column} AS BLOB) FROM {table} WHERE NOT json_valid({column})"
        for (doubtful,) in self._connection.execute(sql).fetchall():
            try:
                json.loads(doubtful)  # which also takes NaN
            except ValueError:
                raise self._refusal(f"this file is damaged (a row of {table} cannot be read)", _RESTORE) from None

    def _refusal(self, cause: str, fix: str) -> BadInput:
        return BadInput(cause, fix, str(self.path))

    @contextmanager
    def _explained(self, kind: type[DmaboError]) -> Iterator[None]:
        try:
            yield
        except (sqlite3.DatabaseError, OSError) as error:
            name = getattr(error, "sqlite_errorname", "")
            if name.startswith(("SQLITE_CORRUPT", "SQLITE_NOTADB")):
                raise kind(f"this file is damaged ({error})", _RESTORE, str(self.path)) from None
            fix = "check that the disk has room and the folder can be written, then start again; nothing is lost"
            raise kind(f"cannot use this state: {error}", fix, str(self.path)) from None


_RESTORE = "restore the folder from a backup, or use another --state; the file was left as it is"

"""`dmabo backup`: a copy of a state folder that can be resumed, taken while its process goes on running."""

from __future__ import annotations

import os
import shutil
import tempfile
from contextlib import closing
from pathlib import Path

from dmabo.state.layout import is_site, stored_journals
from dmabo_agent import inbox, journal
from dmabo_common.database import Database, Schema, StorageError
from dmabo_common.errors import BadInput
from dmabo_coordinator.storage import records


def back_up(state: Path, copy: Path) -> None:
    """Copy a state folder. The copy is made under another name and then renamed, so it is never seen half done."""
    if not ((state / records.FILE).is_file() or is_site(state)):
        raise BadInput("this folder holds no study and no site", "give the folder that was --state", str(state))
    try:
        if copy.exists() and (not copy.is_dir() or any(copy.iterdir())):
            raise BadInput(f"{copy} is already there", "choose a new folder; a backup never overwrites")
        copy.absolute().parent.mkdir(parents=True, exist_ok=True)
        draft = Path(tempfile.mkdtemp(prefix=f".{copy.name}-", dir=copy.absolute().parent))
        try:
            _copy_state(state, draft)
            if copy.exists():
                copy.rmdir()
            draft.rename(copy)
        finally:
            shutil.rmtree(draft, ignore_errors=True)
    except OSError as error:
        raise StorageError(f"cannot write to {copy}: {error.strerror}", "choose another folder") from None


def _copy_state(state: Path, draft: Path) -> None:
    # Copy the coordinator first: on resuming, an agent ahead of it replays its results, but one behind is refused.
    if (state / records.FILE).is_file():
        _snapshot(state / records.FILE, records.SCHEMA, draft / records.FILE)
    # Likewise, copy people's entries after the journals that read them.
    for path in [*stored_journals(state), *state.glob(inbox.FILE), *state.glob(f"agents/{inbox.FILE}")]:
        _snapshot(path, journal.SCHEMA, draft / path.relative_to(state))


def _snapshot(source: Path, schema: Schema, target: Path) -> None:
    target.parent.mkdir(exist_ok=True)
    with closing(Database(source, schema, write=False)) as database:
        database.copy_to(target)
    with target.open("r+b") as file:
        os.fsync(file.fileno())

"""Optional headers that commands and the page send. An older coordinator ignores them."""

from __future__ import annotations

from pathlib import Path

from dmabo_coordinator.storage.records import FILE

ASK = "Dmabo-Ask"  # "true": answer 428 to an unlikely value, so that a person can be asked
STATE = "Dmabo-State"  # the `state_mark` of the folder that the request is meant for
LINK_TOKEN = "Dmabo-Link-Token"  # the token of the link that was given, which must be this study's even to read


def state_mark(state: Path) -> str:
    """Tells a state folder from any other on this machine, also from a copy of it, under whatever path it is seen."""
    file = (state / FILE).stat()
    return f"{file.st_dev:x}-{file.st_ino:x}"

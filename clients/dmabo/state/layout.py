"""Where agents' journals lie in a state folder, be it a site's or a study's."""

from __future__ import annotations

import zlib
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:  # the schemas are slow to import, and `dmabo status` needs this module
    from dmabo_common.schema.site import Site

# Inline agents are hashed into this many journal files, so changing it would break stored states.
# Each file has one writer, so it also caps the number of worker processes.
_FILES = 16

SITE_JOURNAL = "site.db"


def is_site(state: Path) -> bool:
    return (state / SITE_JOURNAL).is_file()


def stored_journals(state: Path) -> list[Path]:
    return [*state.glob(SITE_JOURNAL), *sorted(state.glob("agents/[0-9]*.db"))]


def journal_of(state: Path, agent: str) -> Path:
    return state / "agents" / f"{zlib.crc32(agent.encode()) % _FILES:02}.db"


def journals(state: Path | None, sites: Iterable[Site]) -> dict[Path | None, list[Site]]:
    """The sites, grouped by the journal file that they use. With no state folder, all share one in memory."""
    grouped: dict[Path | None, list[Site]] = {}
    for site in sites:
        grouped.setdefault(state and journal_of(state, site.name), []).append(site)
    return grouped

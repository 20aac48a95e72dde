"""Fetches the text of an export from a state folder or a coordinator, and writes it out."""

from __future__ import annotations

import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from tempfile import TemporaryFile
from typing import TYPE_CHECKING

from dmabo.cli.target import study_records
from dmabo.state.layout import is_site
from dmabo.state.site_records import SiteRecords, add_inline_settings, site_records
from dmabo_common.errors import BadInput
from dmabo_common.files.csvtext import marked_for_excel
from dmabo_coordinator.results import exports
from dmabo_coordinator.results.exports import Format
from dmabo_coordinator.results.site_tables import experiments_csv, settings_csv, site_settings_csv

if TYPE_CHECKING:
    from dmabo.client import Client


def from_folder(folder: Path, format: Format, agent: str | None, settings: bool) -> Iterator[str]:
    if settings:
        exports.require_csv(format)
        yield from _stored_settings(folder, agent)
        return
    with site_records(folder, agent) as site:  # an agent's own journal also holds what it does not share
        if site:
            yield from _experiments(site, format)
            return
    with study_records(folder) as records:
        yield from exports.export(records, format, agent)


def from_coordinator(client: Client, format: Format, agent: str | None, settings: bool) -> Iterator[str]:
    if not settings:
        return client.export(format, agent)
    exports.require_csv(format)
    return settings_csv(client.status(), client.agents(), agent)  # made here, so that any coordinator will do


def write(pieces: Iterable[str], output: Path | None, format: str) -> None:
    """Write UTF-8, whatever the terminal's code page. A file is not touched until the whole text has come."""
    if output is None:
        sys.stdout.buffer.writelines(piece.encode() for piece in pieces)
        sys.stdout.buffer.flush()
        return
    try:
        with TemporaryFile("w+", encoding="utf-8", newline="") as draft:
            is_ascii = True
            for piece in pieces:
                is_ascii &= piece.isascii()
                draft.write(piece)
            draft.seek(0)
            with output.open("w", encoding="utf-8", newline="") as file:
                file.writelines(marked_for_excel(draft) if format == "csv" and not is_ascii else draft)
    except OSError as error:
        raise BadInput(f"cannot write here: {error.strerror}", "choose another --output", str(output)) from None


def _experiments(site: SiteRecords, format: Format) -> Iterator[str]:
    if format == "json":
        return exports.experiments_json(site.experiments())
    return experiments_csv(site.experiments(), site.units, site.reading_units(), site.journal.times())


def _stored_settings(folder: Path, agent: str | None) -> Iterator[str]:
    with site_records(folder, agent if is_site(folder) else None) as site:
        if site:
            return site_settings_csv(site.status())
    with study_records(folder) as records:
        status, agents = records.status(), records.agents()
    units = add_inline_settings(folder, status.recommendation) if status.recommendation else {}
    return settings_csv(status, agents, agent, units)

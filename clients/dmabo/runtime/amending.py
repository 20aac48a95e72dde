"""Amends a state folder to fit a changed study or site file. All is checked before anything is changed."""

from __future__ import annotations

import asyncio
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, closing
from pathlib import Path

from dmabo.runtime.checks import check_study
from dmabo.state.layout import SITE_JOURNAL, journals, stored_journals
from dmabo_agent.experiments import amendments as site_amendments
from dmabo_agent.experiments.leftovers import release_changed
from dmabo_agent.journal import Journal, open_journals
from dmabo_common.schema.site import Site
from dmabo_common.schema.study import Study
from dmabo_coordinator.storage.records import FILE, Records
from dmabo_coordinator.storage.store import Store
from dmabo_coordinator.study import amendments

Journals = Mapping[Path | None, Sequence[Site]]


def check_amendment(state: Path, study: Study) -> list[str]:
    """List what an amendment would change. This only reads the state, so the study may be running."""
    check_study(study)
    with closing(Records(state)) as records:
        changes = amendments.check(records, study)
    for path, sites in journals(state, study.sites.values()).items():
        if path and path.exists():
            with closing(open_journals(path, write=False)) as database:
                for site in sites:
                    journal = Journal(database, site.name)
                    own = site_amendments.check(journal, site) + site_amendments.changed_terms(journal, site)
                    changes += [f"{site.name}: {change}" for change in own]
    return changes


def amend_study(state: Path, study: Study) -> None:
    """Amend the inline agents' journals, and then the study. If this is interrupted, repeating it does the rest."""
    if not (state / FILE).exists():
        return
    with closing(Store(state)) as store:
        check_amendment(state, study)
        _amend_journals(state, journals(state, study.sites.values()))
        amendments.amend(store, study)


def amend_site(state: Path, site: Site) -> None:
    _amend_journals(state, {state / SITE_JOURNAL: [site]})


def _amend_journals(state: Path, files: Journals) -> None:
    with ExitStack() as stack:
        databases = {path: stack.enter_context(closing(open_journals(path))) for path in stored_journals(state)}
        for path, database in databases.items():
            asyncio.run(release_changed(database, files.get(path, ())))
            for site in files.get(path, ()):
                site_amendments.amend(Journal(database, site.name), site)

"""Checks that a study's inline sites can give the readings that it names, as far as their files tell."""

from __future__ import annotations

import logging
from contextlib import closing

from dmabo_common.errors import BadInput
from dmabo_common.schema.base import Invalid
from dmabo_common.schema.objective import looks_like_arithmetic
from dmabo_common.schema.site import Site
from dmabo_common.schema.study import Study

log = logging.getLogger("dmabo")

# These oracles tell their readings only when they run. Leaving them out spares the slow import of the agent's code.
_UNDECLARED = {"python", "command", "http", "container", "manual"}


def check_needed_readings(study: Study) -> None:
    for site in study.sites.values():
        if site.has_oracle and not _UNDECLARED & site.oracle.keys():
            _check_declared(study, site)
        _warn_of_formulas(site)
    _warn_of_formulas(study)


def _check_declared(study: Study, site: Site) -> None:
    from dmabo_agent.journal import Journal, open_journals
    from dmabo_agent.oracles import make_oracle

    with closing(open_journals(None)) as scratch:
        try:
            oracle = make_oracle(site, Journal(scratch, site.name))
        except BadInput:  # it may be meant for another machine, and is reported by whichever runs it
            return
        origin = study.origin / "objective"
        try:
            if study.adds_to_objective(site.name):
                oracle.check_objective(study.objective.reading)
            for name, limit in study.limits.items():
                origin = study.origin / "limits" / name
                if site.name in study.members(limit):
                    oracle.check_reading(limit.reading or name)
        except Invalid as error:
            raise origin.error(f"at agent '{site.name}', {error.cause}", error.fix) from None


def _warn_of_formulas(owner: Study | Site) -> None:
    for name, limit in owner.limits.items():
        if looks_like_arithmetic(reading := limit.reading or name):
            cause = f"a limit takes no formula, so '{reading}' is taken as a reading's name"
            fix = "if it is meant as one, have the oracle return the result, and name that"
            log.warning("%s", owner.origin.error(cause, fix, "limits", name))

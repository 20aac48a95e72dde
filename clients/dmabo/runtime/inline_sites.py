"""Checks of a study's inline sites, as far as their files tell. The agent's code is slow to import, so that waits."""

from __future__ import annotations

import logging
from contextlib import closing

from dmabo_common.errors import BadInput
from dmabo_common.schema.base import Invalid
from dmabo_common.schema.objective import formula_of, looks_like_arithmetic
from dmabo_common.schema.site import Site
from dmabo_common.schema.study import Study

log = logging.getLogger("dmabo")

# The built-in oracles whose options name no readings.
_UNDECLARED = {"python", "command", "http", "container", "manual"}


def check_inline_sites(study: Study) -> None:
    objective = study.objective.reading
    is_formula = bool(formula_of(objective)) or looks_like_arithmetic(objective)
    for site in study.sites.values():
        if site.rules:
            from dmabo_agent.rules import check_rules

            check_rules(site)
        if is_formula or (site.has_oracle and not _UNDECLARED & site.oracle.keys()):
            _check_readings(study, site)
        _warn_of_formulas(site)
    _warn_of_formulas(study)
    if is_formula and not formula_of(objective):
        cause = f"'{objective}' is not a formula, so it is taken as a reading's name"
        log.warning("%s", study.origin.error(cause, "if it is meant as one, correct it", *_objective_key(study)))


def _check_readings(study: Study, site: Site) -> None:
    """Refuse an objective or a limit that needs a value which the site is known not to have."""
    from dmabo_agent.journal import Journal, open_journals
    from dmabo_agent.oracles import make_oracle

    with closing(open_journals(None)) as scratch:
        try:
            oracle = make_oracle(site, Journal(scratch, site.name))
        except BadInput:  # it may be meant for another machine, and is reported by whichever runs it
            return
        keys = _objective_key(study)
        try:
            if study.adds_to_objective(site.name):
                oracle.check_objective(study.objective.reading)
            for name, limit in study.limits.items():
                keys = "limits", name
                if site.name in study.members(limit):
                    oracle.check_reading(limit.reading or name)
        except Invalid as error:
            raise study.origin.error(f"at agent '{site.name}', {error.cause}", error.fix, *keys) from None


def _objective_key(study: Study) -> tuple[str, str]:
    return "objective", "maximize" if study.objective.maximize else "minimize"


def _warn_of_formulas(owner: Study | Site) -> None:
    for name, limit in owner.limits.items():
        if looks_like_arithmetic(reading := limit.reading or name):
            cause = f"a limit takes no formula, so '{reading}' is taken as a reading's name"
            fix = "if it is meant as one, have the oracle return the result, and name that"
            log.warning("%s", owner.origin.error(cause, fix, "limits", name))

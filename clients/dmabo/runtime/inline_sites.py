"""Checks of a study's inline sites that need the agent's code, which is slow to import."""

from __future__ import annotations

import logging
from contextlib import closing

from dmabo_common.errors import BadInput
from dmabo_common.schema.base import Invalid
from dmabo_common.schema.objective import formula_of, looks_like_arithmetic
from dmabo_common.schema.study import Study

log = logging.getLogger("dmabo")


def check_inline_rules(study: Study) -> None:
    for site in study.sites.values():
        if site.rules:
            from dmabo_agent.rules import check_rules

            check_rules(site)


def check_objective(study: Study) -> None:
    """Refuse a formula over names that a site is known not to have. Most oracles tell theirs only when they run."""
    text, key = study.objective.reading, "maximize" if study.objective.maximize else "minimize"
    if not (formula_of(text) or looks_like_arithmetic(text)):
        return
    from dmabo_agent.journal import Journal, open_journals
    from dmabo_agent.oracles import make_oracle

    with closing(open_journals(None)) as scratch:
        sites = study.sites
        for name in filter(study.adds_to_objective, sites):
            try:
                make_oracle(sites[name], Journal(scratch, name)).check_objective(text)
            except BadInput:  # it may be meant for another machine, and is reported by whichever runs it
                continue
            except Invalid as error:
                raise study.origin.error(f"at agent '{name}', {error.cause}", error.fix, "objective", key) from None
    if not formula_of(text):
        cause, fix = (
            f"'{text}' is not a formula, so it is taken as a reading's name",
            "if it is meant as one, correct it",
        )
        log.warning("%s", study.origin.error(cause, fix, "objective", key))

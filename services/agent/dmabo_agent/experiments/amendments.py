"""Ties a journal to its site's problem, and carries it over to a changed one.

No experiment is rewritten. The journal gains a note of each amendment, by which older experiments are read.
"""

from __future__ import annotations

import logging
from collections.abc import Mapping
from contextlib import closing
from dataclasses import replace
from typing import Any

from dmabo_agent.journal import CUT_OFF, HELD, METERED, Amendment, Journal, open_journals
from dmabo_agent.oracles import make_oracle
from dmabo_agent.oracles.base import Oracle
from dmabo_agent.oracles.guarded import stored_site
from dmabo_agent.search_space import dimension
from dmabo_common.differences import differences, refuse_if_different
from dmabo_common.errors import BadInput
from dmabo_common.files.headings import same_unit
from dmabo_common.schema.parameter import Parameter
from dmabo_common.schema.site import Site

log = logging.getLogger(__name__)

_DEFINING = {"min", "max", "step", "log", "type", "choices", "unit", "off"}
_FIX = "add --amend to go on with what was learned; or undo that change, or use another --state"
_AFRESH = "undo that change, or use another --state"


def claim_journal(journal: Journal, oracle: Oracle) -> None:
    """Record the site's problem in its journal. After the first experiment, a changed problem is refused instead."""
    if journal.latest() is None:
        journal.remember("problem", _problem(oracle))
    else:
        stored, asked = ({"agents": {journal.agent: one}} for one in (journal.recall("problem"), _problem(oracle)))
        refuse_if_different(stored, asked, str(journal.database.path), _FIX)
        journal.note_changes(changed_terms(journal, oracle.site))
    if journal.recall("terms") != (terms := _terms(oracle.site)):
        journal.remember("terms", terms)


def changed_terms(journal: Journal, site: Site) -> list[str]:
    """Changes that need no amendment, since the past holds as it is, but after which a verified gain may not."""
    stored = journal.recall("terms")
    return differences(stored, _terms(site)) if stored and journal.latest() else []


def check(journal: Journal, site: Site) -> list[str]:
    """How the site differs from the journal's. Raises `BadInput` if its experiments cannot be carried over."""
    stored = journal.recall("problem")
    if journal.latest() is None or not (changes := differences(stored, _problem_of(site))):
        return []
    if journal.recall(HELD) and not stored_site(journal):
        raise BadInput(f"the equipment of '{site.name}' is not released", "start it once as it was, and then amend it")
    for at, name in enumerate(site.context):
        if name not in stored["context"]:
            raise site.origin.error(f"past experiments have no reading of '{name}'", _AFRESH, "context", at)
    if journal.recall(METERED) and stored["parameters"] != _problem_of(site)["parameters"]:
        cause = "a meter has learned from its settings as shares of their ranges, so its parameters cannot change"
        raise site.origin.error(cause, "narrow them with `rules` instead; or " + _AFRESH, "parameters")
    before = _parameters(stored)
    for name in before.keys() - site.parameters.keys():
        _check_removal(journal, site, name, list(before).index(name))
    for name, parameter in site.parameters.items():
        if fault := _fault_of_change(before[name], parameter) if name in before else _fault_of_addition(parameter):
            raise site.origin.error(f"'{name}' {fault[0]}", fault[1], "parameters", name)
    _check_moves(journal, site)
    return changes


def amend(journal: Journal, site: Site) -> None:
    """Carry the journal over to this site, all at once. Its agent must not be running."""
    if not (changes := check(journal, site)) or not (latest := journal.latest()):
        return
    stored = journal.recall("problem")
    was = {name: p.was for name, p in site.parameters.items() if name not in stored["order"] and p.was is not None}
    with journal.database.transaction():
        if latest.status == "running":  # its settings may be allowed no longer, so it is not begun again
            journal.write(replace(latest, status="interrupted", error=CUT_OFF, public_error=CUT_OFF))
        journal.note_changes(changes)
        journal.note_amendment(Amendment(latest.round, was, stored, journal.secret("key")))
        journal.remember("problem", _problem_of(site))
        for outdated in ("key", "fit", "recommendation"):
            journal.remember(outdated, None)
    log.warning("%s: amended after round %d: %s", site.name, latest.round, "; ".join(changes))


def parameters_before(amendment: Amendment) -> dict[str, Parameter]:
    return _parameters(amendment.problem)


def _parameters(problem: Mapping[str, Any]) -> dict[str, Parameter]:
    return {name: Parameter(**problem["parameters"][name]) for name in problem["order"]}


def _problem(oracle: Oracle) -> dict[str, Any]:
    site = oracle.site
    parameters = {name: p.model_dump(include=_DEFINING, exclude_defaults=True) for name, p in site.parameters.items()}
    return {
        "parameters": parameters,
        "order": list(parameters),
        "context": site.context,
        "oracle": {**oracle.identity()},
    }


def _terms(site: Site) -> dict[str, Any]:
    limits = {name: limit.model_dump(exclude={"unit"}, exclude_defaults=True) for name, limit in site.limits.items()}
    return {"limits": limits, "rules": site.rules, "start": site.start, "baseline": site.baseline, "pace": site.pace}


def _problem_of(site: Site) -> dict[str, Any]:
    with closing(open_journals(None)) as scratch:
        return _problem(make_oracle(site, Journal(scratch, site.name)))


def _fault_of_addition(new: Parameter) -> tuple[str, str] | None:
    if new.was is None:
        return "is new, so past experiments do not say what it was", "add `was:` with the value that it has had"
    if not dimension(new).tells_apart(new.was):
        return f"was {new.was!r}, which is too far from {new.describe()}", "let it take in that value"
    return None


def _fault_of_change(old: Parameter, new: Parameter) -> tuple[str, str] | None:
    if old.unit and new.unit and not same_unit(old.unit, new.unit):
        return f"was recorded in {old.unit}, not in {new.unit}", _AFRESH
    if old.numeric != new.numeric:
        return "cannot change between numbers and other choices", _AFRESH
    return None


def _check_removal(journal: Journal, site: Site, name: str, position: int) -> None:
    """Without a parameter that had an effect, past readings would be put down to the others."""
    fits = (journal.recall("fit") or {}).get("readings")
    idle = fits and all(position in fit.get("unaffected_by", ()) for fit in fits)
    if not idle and len({entry.settings[name] for entry in journal.entries()}) > 1:
        cause = f"past readings may depend on '{name}', so they cannot be used without it"
        raise site.origin.error(cause, "keep it, and hold it at one value by making min and max equal", "parameters")


def _check_moves(journal: Journal, site: Site) -> None:
    """Every experiment is within its range, so the next must be able to get there."""
    latest = journal.latest()
    for name, parameter in site.parameters.items():
        present = {**(latest.settings if latest else {}), **site.fallback}.get(name, parameter.was)
        if parameter.max_move and isinstance(present, int | float) and present != parameter.off:
            low, high = parameter.bounds
            if max(low - present, present - high) > parameter.max_move:
                cause = f"'{name}' is at {present:g}, which is more than its `max_move` from its new range"
                raise site.origin.error(cause, "narrow the range in steps, or raise `max_move`", "parameters", name)

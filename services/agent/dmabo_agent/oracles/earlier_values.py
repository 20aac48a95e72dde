"""Lets a study go on with the values that it began with, although today's dmabo reads its file differently.

The first release turned text such as `1,2` in `args`, and `1.10` in a command, into numbers. The journal records what
the oracle was given. Giving it something else in mid-study would change the problem, which takes `--amend`.
"""

from __future__ import annotations

import logging
from collections.abc import Iterator
from typing import Any

from dmabo_agent.journal import Journal
from dmabo_agent.oracles.base import Notes
from dmabo_common.files.yaml_numbers import number_in
from dmabo_common.schema.site import Site

log = logging.getLogger(__name__)


def with_earlier_values(site: Site, notes: Notes) -> Site:
    if not (isinstance(notes, Journal) and notes.latest()):
        return site
    recorded = dict((notes.recall("problem") or {}).get("oracle", {}))
    if isinstance(command := site.oracle.get("command"), list):  # the program itself is not recorded
        recorded["command"] = [*command[:1], *recorded.get("arguments", ())]
    options = dict(site.oracle)
    for key in options.keys() & recorded.keys() & {"args", "arguments", "command", "env"}:
        options[key] = _as_recorded(options[key], recorded[key], site.name)
    return site if options == site.oracle else site.model_copy(update={"oracle": options})


def _as_recorded(value: Any, recorded: Any, agent: str) -> Any:
    if isinstance(value, dict) and isinstance(recorded, dict):
        return {key: _as_recorded(one, recorded.get(key), agent) for key, one in value.items()}
    if isinstance(value, list) and isinstance(recorded, list) and len(value) == len(recorded):
        return [_as_recorded(one, earlier, agent) for one, earlier in zip(value, recorded, strict=True)]
    if isinstance(value, str) and value != recorded and any(recorded in (n, str(n)) for n in _numbers_in(value)):
        message = "%s: this study began with '%s' read as %s, and goes on so. Write %s, or add --amend to pass the text"
        log.warning(message, agent, value, recorded, recorded)
        return recorded
    return value


def _numbers_in(text: str) -> Iterator[int | float]:
    for parse in (number_in, float, int, lambda digits: int(digits, 0)):
        try:
            if (number := parse(text)) is not None:
                yield number
        except ValueError:
            continue

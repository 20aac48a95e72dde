"""A manual site, and a person at it."""

import re

from dmabo.state.manual_agents import open_manual_agent, open_manual_agents
from dmabo_agent.journal import Entry, Journal, open_journals
from dmabo_agent.oracles.manual.answer import Answer
from dmabo_agent.oracles.manual.request import NOTE, ManualRequest
from dmabo_common.errors import BadInput
from tests.support import eventually

PARAMETERS = {
    "heat": {"min": 20, "max": 90, "unit": "°C"},
    "stirs": {"min": 1, "max": 9, "type": "int"},
    "solvent": {"choices": ["Water", "ethanol"]},
}


def waiting_lab(state, *, name="lab", parameters=PARAMETERS, units=None, earlier=()):
    """A state folder as an agent leaves it while a round is pending: the first after the `earlier` readings."""
    journal = Journal(database := open_journals(state / "site.db"), name)
    journal.secret("id")
    request = ManualRequest(parameters=parameters, context=[], units=units or {"yield": "g", "power": "kW"})
    journal.remember(NOTE, request.model_dump(exclude_defaults=True))
    settings = {key: p.choices[0] if p.choices else p.min for key, p in request.parameters.items()}
    for round, readings in enumerate(earlier, 1):
        journal.write(Entry(round, "ok", settings, {}, readings))
    journal.write(
        Entry(len(earlier) + 1, "running", settings | ({"heat": 61.23456789} if "heat" in settings else {}), {})
    )
    database.close()
    return state


def entries(state):
    try:
        with open_manual_agents(state) as found:
            return [entry for one in found.values() for entry in one.entries()]
    except BadInput:  # the agent has not made its journal yet
        return []


def pending(state, round):
    return next((entry for entry in entries(state) if entry.open and entry.round == round), None)


def enter(state, round, **answer):
    with open_manual_agent(state, None) as one:
        return one.enter(round, Answer(**answer))


def correct(state, round, **answer):
    with open_manual_agent(state, None) as one:
        return one.correct(round, Answer(**answer))


def serve_form(services, port=0):
    """Start `dmabo manual form`, and return the command and the link that it prints."""
    command = services.start("manual", "form", "--state", services.state, "--port", port)
    return command, eventually(lambda: re.search(r"Form: (\S+)\n", command.err))[1]

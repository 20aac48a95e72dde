"""Finds the agents that ask people for readings or approval, in a site's state folder or a study's."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

from dmabo.state.layout import stored_journals
from dmabo.state.stored_agents import agents_in
from dmabo_agent.journal import Journal, open_journals
from dmabo_agent.oracles.manual import approval, request
from dmabo_agent.oracles.manual.rounds import ManualAgent
from dmabo_common.errors import BadInput, listing, suggest

AskingAgent = ManualAgent | approval.ApprovingAgent

_KINDS: dict[str, type[AskingAgent]] = {approval.NOTE: approval.ApprovingAgent, request.NOTE: ManualAgent}


@contextmanager
def open_manual_agents(state: Path) -> Iterator[dict[str, AskingAgent]]:
    """The manual agents by name. An agent is listed once it has first asked for an entry."""
    if not (paths := stored_journals(state)):
        raise BadInput("this folder holds no agent's journal", "start the agent, and give its --state", str(state))
    with ExitStack() as stack:
        databases = [stack.enter_context(closing(open_journals(path, write=False))) for path in paths]
        found = {
            name: kind(Journal(one, name))
            for one in databases
            for note, kind in _KINDS.items()
            for name in agents_in(one, note)
        }
        yield dict(sorted(found.items()))


@contextmanager
def open_manual_agent(state: Path, agent: str | None) -> Iterator[AskingAgent]:
    """The manual agent of that name. The name may be None if the folder has only one."""
    with open_manual_agents(state) as found:
        if not found:
            raise BadInput(
                "no agent here has asked for readings or approval yet", "wait until its study has begun", str(state)
            )
        if agent is None and len(found) > 1:
            raise BadInput("there are several manual agents here", f"add --agent with one of: {listing(found)}")
        if agent is not None and agent not in found:
            raise BadInput(f"there is no manual agent {agent!r:.60} here", suggest(agent, found))
        yield found[agent or next(iter(found))]

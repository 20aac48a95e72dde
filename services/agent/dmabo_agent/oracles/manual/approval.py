"""`control: approve`: the agent asks in its journal before each round's writes, and a person answers in its inbox."""

from __future__ import annotations

import asyncio
import secrets
from dataclasses import replace

from pydantic import BaseModel

from dmabo_agent.inbox import Inbox
from dmabo_agent.journal import Entry, Journal
from dmabo_agent.oracles.base import ExperimentFailed, ExperimentRequest, Unreachable
from dmabo_agent.oracles.manual.answer import Answer
from dmabo_agent.oracles.manual.entry_form import ManualEntry, manual_entry_of
from dmabo_agent.oracles.manual.request import ManualRequest
from dmabo_agent.oracles.reply import printable
from dmabo_common.errors import BadInput
from dmabo_common.schema.parameter import Parameter, Value

NOTE = "approval"  # in the journal it holds the question, and in the inbox the answer

_POLL_SECONDS = 0.25
_DECLINED = "a person declined these settings"


class _Question(BaseModel):
    id: str  # new each time, so that an answer counts only once
    round: int
    settings: dict[str, Value]
    parameters: dict[str, Parameter]
    open: bool = False  # the agent has not yet taken an answer to it


async def wait_for_approval(journal: Journal, parameters: dict[str, Parameter], experiment: ExperimentRequest) -> None:
    """Return once a person has approved these settings, or raise `ExperimentFailed` if they decline.

    A question stays open through a pause or a restart, so an answer that is given meanwhile counts.
    """
    settings, inbox, last = dict(experiment.settings), Inbox(journal), journal.recall(NOTE) or {}
    same = last.get("open") and (last["round"], last["settings"]) == (experiment.round, settings)
    id = last["id"] if same else secrets.token_hex(8)
    question = _Question(id=id, round=experiment.round, settings=settings, parameters=parameters)
    fields = question.model_dump(exclude_defaults=True)
    journal.remember(NOTE, fields | {"open": True})
    while (answer := inbox.note(NOTE) or {}).get("id") != question.id:
        await asyncio.sleep(_POLL_SECONDS)
    journal.remember(NOTE, fields)
    if answer["outcome"] != "ok":
        kind = ExperimentFailed if answer["outcome"] == "failed" else Unreachable
        raise kind(f"{_DECLINED}: {answer['reason']}" if answer["reason"] else _DECLINED, _DECLINED)


class ApprovingAgent:
    """Lets the terminal and the form answer an agent's request for approval, which is its only entry."""

    def __init__(self, journal: Journal) -> None:
        self.name, self._journal, self._inbox = journal.agent, journal, Inbox(journal)
        self._question = _Question(**journal.recall(NOTE))
        self.request = ManualRequest(parameters=self._question.parameters, context=[])

    def entries(self) -> list[ManualEntry]:
        entry = self._journal.entry(self._question.round)
        answered = (self._inbox.note(NOTE) or {}).get("id") == self._question.id
        waits = entry is not None and entry.status == "running" and not answered
        return [self._shown(Entry(self._question.round, "running", {}, {}))] if waits else []

    def enter(self, round: int, answer: Answer) -> ManualEntry:
        """Approve with the outcome `ok`, decline with `skipped`, and with `failed` also have the settings avoided."""
        if answer.readings or answer.context or answer.settings:
            raise BadInput(f"'{self.name}' takes its own readings", f"use `dmabo manual approve {round}`")
        outcome, reason = answer.outcome or "ok", printable(answer.reason.strip())
        with self._inbox.writing() as inbox:
            if round not in (pending := [entry.round for entry in self.entries()]):
                fix = f"round {pending[0]} does" if pending else "`dmabo manual show` lists those that do"
                raise BadInput(f"round {round} does not wait for approval", fix)
            inbox.remember(NOTE, {"id": self._question.id, "outcome": outcome, "reason": reason})
        return self._shown(Entry(round, "unreachable" if outcome == "skipped" else outcome, {}, {}, error=reason))

    def correct(self, round: int, answer: Answer) -> ManualEntry:
        raise BadInput("an approval cannot be changed", "to end the round's writes, use `dmabo release`")

    def _shown(self, entry: Entry) -> ManualEntry:
        shown = manual_entry_of(replace(entry, settings=self._question.settings), self.request)
        return shown.model_copy(update={"approval": True})

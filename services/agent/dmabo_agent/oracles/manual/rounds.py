"""One manual agent's rounds, as the terminal and the form see and change them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

from dmabo_agent.inbox import Inbox
from dmabo_agent.journal import Entry, Journal
from dmabo_agent.oracles.manual.answer import Answer, with_answer
from dmabo_agent.oracles.manual.entry_form import ManualEntry, is_open, manual_entry_of
from dmabo_agent.oracles.manual.request import NOTE, ManualRequest
from dmabo_common.errors import BadInput
from dmabo_common.typos import question_readings


class ManualAgent:
    """A manual agent as people reach it through its state folder: lists its rounds, and saves answers to them."""

    def __init__(self, journal: Journal) -> None:
        self.name, self._journal, self._inbox = journal.agent, journal, Inbox(journal)
        self.request = ManualRequest(**journal.recall(NOTE))

    def entries(self) -> list[ManualEntry]:
        return [manual_entry_of(entry, self.request) for entry in self._rounds(self._inbox.entries()).values()]

    def enter(self, round: int, answer: Answer) -> ManualEntry:
        """Answer a pending round. The round is named, so that an answer sent twice is not taken for the next."""
        return self._save(round, answer, correcting=False)

    def correct(self, round: int, answer: Answer) -> ManualEntry:
        return self._save(round, answer, correcting=True)

    def _save(self, round: int, answer: Answer, *, correcting: bool) -> ManualEntry:
        with self._inbox.writing() as inbox:
            rounds = self._rounds({entry.round: entry for entry in inbox.entries()})
            entry = _editable_entry(rounds, round, correcting)
            only_context = correcting and entry.status == "running"
            new = with_answer(replace(entry, settings={}) if only_context else entry, answer, self.request)
            if new == entry:
                raise BadInput(f"this changes nothing in round {round}", "give the values that were wrong")
            if answer.ask:
                self._question(entry, new, rounds)
            inbox.write(new)
        return manual_entry_of(new, self.request)

    def _question(self, old: Entry, new: Entry, rounds: Mapping[int, Entry]) -> None:
        changed = {name: value for name, value in _measured(new).items() if value != _measured(old).get(name)}
        left_out = {new.round, *map(int, self._journal.recall("suspects") or ())}
        question_readings(changed, (_measured(entry) for number, entry in rounds.items() if number not in left_out))

    def _rounds(self, entered: Mapping[int, Entry]) -> dict[int, Entry]:
        """The journal's rounds with the inbox's entries merged in, and then any round that waits for its context."""
        rounds = {entry.round: entry for entry in self._journal.entries()}
        latest, asked = max(rounds, default=0), self.request.context_round
        # Only the latest can still be answered, and not before the agent has said which readings it needs.
        rounds = {n: e for n, e in rounds.items() if e.status != "running" or (n == latest and self.request.units)}
        if asked > latest:
            rounds[asked] = Entry(asked, "running", {}, {})
        for number in rounds.keys() & entered.keys():
            entry = entered[number]
            rounds[number] = replace(rounds[number], context=entry.context) if entry.status == "running" else entry
        return rounds


def _measured(entry: Entry) -> dict[str, object]:
    return {**entry.context, **entry.readings}


def _editable_entry(rounds: Mapping[int, Entry], round: int, correcting: bool) -> Entry:
    if round not in rounds:
        pending = [number for number, entry in rounds.items() if is_open(entry)]
        fix = f"round {pending[0]} is pending" if pending else "wait until it is asked for"
        raise BadInput(f"this agent has no round {round}", fix)
    entry = rounds[round]
    if not correcting and not is_open(entry):
        raise BadInput(f"round {round} has been entered already", "to change it, correct it")
    if correcting and is_open(entry) and not entry.context:
        raise BadInput(f"round {round} has nothing to correct yet", "enter it first")
    return entry

"""Runs an agent's experiments, one at a time and each at most once, and tells its guard when to release."""

from __future__ import annotations

import asyncio
import contextlib
import logging
import time
from collections.abc import Awaitable, Sequence
from dataclasses import replace
from typing import Protocol, TypeVar

from dmabo_agent.experiments import results
from dmabo_agent.inbox import RELEASE, RELEASED_BY_HAND, Inbox
from dmabo_agent.journal import CUT_OFF, Entry, Journal
from dmabo_agent.oracles.base import ExperimentFailed, ExperimentRequest, Halted, Oracle, Unreachable, require_rules
from dmabo_agent.oracles.guard import Guard
from dmabo_agent.oracles.guarded import GuardedOracle
from dmabo_common.database import StorageError
from dmabo_common.errors import listing
from dmabo_common.tasks import cancel

log = logging.getLogger(__name__)
T = TypeVar("T")

_RETRY_SECONDS = 2.0
_LONGEST_BACK_OFF = {False: 120.0, True: 2.0}  # seconds, for equipment and for a simulator
_PENDING_SECONDS = 1.0  # for which a call waits for a permit or a context before it answers that they are pending
_CLOSING_SECONDS = 5.0  # for which a release that has failed is still retried on the way out
_INBOX_SECONDS = 0.25


class ResultLearner(Protocol):
    """What the runner needs of `Learner`: to check a result, learn from it, and relearn after a correction."""

    @property
    def objective(self) -> str: ...

    def learn(self, entry: Entry) -> None: ...

    def relearn(self, corrected: Sequence[Entry]) -> None: ...


class Runner:
    def __init__(self, oracle: Oracle, journal: Journal) -> None:
        self.oracle, self.journal, self.site = oracle, journal, oracle.site
        self.latest = journal.latest()
        self.guard = oracle.guard if isinstance(oracle, GuardedOracle) else None
        self._running: asyncio.Task[None] | None = None
        self._watchdogs: list[asyncio.Task[None]] = []
        self._readiness: tuple[int, asyncio.Task[None]] | None = None
        self._back_off = 0.0
        self._context: tuple[int, asyncio.Task[dict[str, float]]] | None = None
        self._last_contact = time.monotonic()
        self._unsaved: Entry | None = None
        self._inbox = Inbox(journal)
        self._remarked = False
        self._successor: ResultLearner | None = None

    async def open(self) -> None:
        """Clean up after a crash, if there was one."""
        await self.release("an earlier run was cut off")
        if self.guard:
            watchdogs = self._watch_for_silence(), self._watch_inbox(self.guard, self._inbox.note(RELEASE))
            self._watchdogs = [asyncio.create_task(one) for one in watchdogs]

    async def close(self) -> None:
        await cancel(*self._watchdogs)
        await self._release_or_log("the agent was shut down")
        if self._unsaved:
            log.error("%s: this result could NOT be stored: %s", self.site.name, self._unsaved)
        await cancel(self._running)
        if self.guard:
            await self.guard.wait_until_released(_CLOSING_SECONDS)
            if self.guard.state == "releasing":
                log.error("%s: the fallback is NOT in place; run `dmabo release`, or start again", self.site.name)
        await self.oracle.close()

    @property
    def busy(self) -> bool:
        return self._running is not None and not self._running.done()

    @property
    def at_rest(self) -> bool:
        return self.guard is not None and self.guard.state != "holding"

    @property
    def put_off(self) -> bool:
        """Whether the latest round was released while it waited for a permit or an approval, and may begin again."""
        latest = self.latest
        return bool(latest and latest.status == "running" and not self.busy and self.oracle.is_put_off(latest.round))

    def note_contact(self) -> None:
        self._last_contact = time.monotonic()

    async def ready(self, round: int) -> bool:
        """Whether the site can make its offers for this round, or is still waiting for a permit."""
        if self.guard is None:
            return True
        if self._readiness is None or self._readiness[0] != round:
            if self._readiness:
                self._readiness[1].cancel()
            self._readiness = round, asyncio.create_task(self.oracle.ready())
        waiting = self._readiness[1]
        await asyncio.wait([waiting], timeout=_PENDING_SECONDS)
        if not waiting.done():
            await self._drop_context()  # it would be stale by the end of the wait
        return waiting.done() and not waiting.cancelled()

    async def context(self, round: int) -> dict[str, float] | None:
        """The round's context readings, or None while they are still being taken.

        They are taken once per round, so that all of its offers are for the same conditions.
        """
        if not self.site.context:
            return {}
        if self._context is None or self._context[0] != round:
            if self._context:
                self._context[1].cancel()
            self._context = round, asyncio.create_task(self._take_context(round))
        taking = self._context[1]
        await asyncio.wait([taking], timeout=_PENDING_SECONDS)
        if not taking.done() or taking.cancelled():
            return None
        if taking.exception():
            self._context = None
        return taking.result()

    def correct(self, learner: ResultLearner) -> None:
        """Apply people's corrections of ended experiments to the journal and the models."""
        if not (ended := [one for one in self._inbox.poll().values() if one.status != "running"]):
            return
        entered = (results.screened(one, self.site, learner.objective) for one in self.journal.completed(ended))
        pairs = ((self.journal.entry(entry.round), entry) for entry in entered)
        if changed := [new for old, new in pairs if old and old.status != "running" and old != new]:
            learner.relearn(changed)
            self.latest = self.journal.latest()
            log.warning("%s: corrected round %s", self.site.name, listing(entry.round for entry in changed))

    def begin(self, experiment: ExperimentRequest, learner: ResultLearner) -> None:
        """Start an experiment whose intent the caller has already journalled.

        One that was begun before is run again only if it was cut off from outside, and was put off or is repeatable.
        Otherwise it is marked interrupted.
        """
        self.note_contact()  # now, since the call that asked for it may never end
        died = self._running is not None and not self._running.cancelled()
        if self.latest and self.latest.round == experiment.round and (died or not self._may_begin_again):
            self.mark_interrupted()
            return
        self.latest = Entry(experiment.round, "running", experiment.settings, experiment.context)
        self._running = asyncio.create_task(self._run(experiment, self.latest, learner))
        self._successor = None

    def hand_over(self, learner: ResultLearner) -> None:
        """The study's terms have changed, so the result of any experiment under way goes to this learner instead."""
        self._successor = learner

    async def wait(self, seconds: float) -> None:
        if self._running and self.busy:
            await asyncio.wait([self._running], timeout=seconds)

    async def release(self, reason: str, *, by_a_person: bool = False) -> None:
        """End any experiment, and return after the first try at giving the equipment back.

        `by_a_person` says that only a person can make the study go on, which accepts what people set until then.
        """
        if self.guard:
            self.guard.begin_release(reason)
            if by_a_person:
                self.guard.accept_changes()
        readiness, self._readiness = self._readiness, None
        await cancel(None if self._unsaved else self._running, readiness[1] if readiness else None)
        await self._drop_context()
        try:
            if not self.busy and not self._may_begin_again:
                self.mark_interrupted()
        finally:
            if self.guard:
                with contextlib.suppress(ExperimentFailed):  # the guard raises the alarm, and keeps trying
                    await self.guard.release(reason)

    def mark_interrupted(self) -> None:
        if self.latest and self.latest.status == "running":
            self._record(replace(self.latest, status="interrupted", error=CUT_OFF, public_error=CUT_OFF))

    @property
    def _may_begin_again(self) -> bool:
        return self.oracle.repeatable or self.put_off

    async def _run(self, experiment: ExperimentRequest, entry: Entry, learner: ResultLearner) -> None:
        await asyncio.sleep(self._back_off)
        try:
            require_rules(self.site, experiment)
            is_meter = experiment.sites is not None  # its journal holds the sites' positions, which are not settings
            asked = replace(experiment, settings={}) if is_meter else experiment
            outcome = await self._call_oracle(self.oracle.run(asked))
            entry = results.with_outcome(entry, outcome, experiment, self.site, learner.objective)
        except Exception as error:
            entry = results.with_failure(entry, error)
        self._log_result(entry, experiment)
        # A refused connection fails at once, so without a pause a short outage would use up every round.
        longest = _LONGEST_BACK_OFF[self.oracle.repeatable]
        self._back_off = min(2 * self._back_off + 0.1, longest) if entry.status == "unreachable" else 0.0
        await self._record_with_retries(entry)
        (self._successor or learner).learn(entry)

    def _log_result(self, entry: Entry, experiment: ExperimentRequest) -> None:
        if entry.status != "ok":
            log.warning("%s: round %d %s: %s", self.site.name, entry.round, entry.status, entry.error)
            return
        log.info("%s: ran round %d", self.site.name, entry.round)
        if not self._remarked:
            for remark in results.remarks_on(entry, experiment, self.site):
                log.warning("%s: %s", self.site.name, remark)
                self._remarked = True

    async def _call_oracle(self, call: Awaitable[T]) -> T:
        try:
            async with asyncio.timeout(self.oracle.timeout) as limit:
                return await call
        except ExperimentFailed:
            raise
        except Exception as error:
            if limit.expired():
                # A simulator may hang at certain settings. Equipment that is slow says nothing about them.
                message = f"no result within the time-out of {self.oracle.timeout:g} s"
                raise (ExperimentFailed if self.oracle.repeatable else Unreachable)(message, message) from None
            log.debug("%s: the oracle's own code failed", self.site.name, exc_info=True)
            raise Unreachable(f"{type(error).__name__}: {error}") from error

    async def _take_context(self, round: int) -> dict[str, float]:
        return results.checked_context(await self._call_oracle(self.oracle.context(round)), self.site)

    async def _drop_context(self) -> None:
        taken, self._context = self._context, None
        await cancel(taken[1] if taken else None)

    def _record(self, entry: Entry) -> None:
        self.journal.write(entry)
        self.latest = entry

    async def _record_with_retries(self, entry: Entry) -> None:
        """Journal a result, retrying for as long as the disk refuses it, since it may have taken a day to get."""
        self._unsaved = entry
        while self._unsaved:
            try:
                self._record(entry)
                self._unsaved = None
            except StorageError as error:
                message = "%s: holding the result of round %d in memory, so make room and do not restart: %s"
                log.error(message, self.site.name, entry.round, error.cause)
                await asyncio.sleep(_RETRY_SECONDS)

    async def _watch_for_silence(self) -> None:
        released_after = None
        while True:
            remaining = self._last_contact + self.site.silence - time.monotonic()
            if remaining <= 0 and released_after != self._last_contact:
                released_after = self._last_contact
                if not self.at_rest:
                    log.warning("%s: the coordinator is silent, so going to the fallback", self.site.name)
                await self._release_or_log("the coordinator is silent")
            await asyncio.sleep(remaining if remaining > 0 else self.site.silence / 4)

    async def _watch_inbox(self, guard: Guard, handled: str | None) -> None:
        while True:
            await asyncio.sleep(_INBOX_SECONDS)
            if (request := self._inbox.note(RELEASE)) not in (None, handled):
                handled = request
                guard.fault(Halted(RELEASED_BY_HAND, RELEASED_BY_HAND))

    async def _release_or_log(self, reason: str) -> None:
        try:
            await self.release(reason)
        except StorageError as error:
            log.error("%s: %s", self.site.name, error)

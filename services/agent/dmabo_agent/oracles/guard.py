"""The state machine that owns a site's equipment, whatever its coordinator does.

    released   nothing of ours is in force
    holding    settings of ours are in force, and watched, during experiments and between them
    releasing  they are being undone, last first; a step that fails is retried until the device confirms it
    halted     released after a trip or a person's change, and no experiment is accepted until a resume

Only `hold` leads into `holding`, and the only way out is through `releasing`. The guard decides when. How points are
watched and undone is left to its `Controls`.
"""

from __future__ import annotations

import asyncio
import contextlib
import logging
import secrets
from collections.abc import Awaitable, Callable, Coroutine, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any, Protocol, TypeVar

from dmabo_agent.journal import EQUIPMENT_STATUS
from dmabo_agent.oracles.base import ExperimentFailed, Halted, Notes, Tripped, Unreachable
from dmabo_common.database import StorageError
from dmabo_common.reports import Equipment, EquipmentState
from dmabo_common.tasks import cancel

log = logging.getLogger(__name__)
T = TypeVar("T")

_HALT = "equipment.halt"
_FIRST_RETRY, _LONGEST_RETRY = 0.1, 3.0  # seconds between tries at a release


@dataclass(frozen=True)
class Watch:
    """A check to repeat every so many seconds. It raises `ExperimentFailed` if the settings must not stay."""

    check: Callable[[], Awaitable[object]]
    every: float


class Controls(Protocol):
    """What the guard needs of the equipment."""

    #: Held while a setting is on its way to a device. A release waits for it, or the setting could land last.
    sending: asyncio.Lock

    @property
    def held(self) -> bool:
        """Whether anything is left to undo. This outlives a crash."""

    @property
    def doubt(self) -> str:
        """What was undone in a way that the device cannot confirm, if anything."""

    def watches(self) -> Iterable[Watch]: ...

    async def undo_last(self, reason: str) -> None:
        """Undo one step. Raises `Halted` if it was skipped for a person's sake, and any other error to be retried."""

    def accept_changes(self) -> None:
        """Let the next experiment start from whatever people have set since the release."""


@dataclass
class _Release:
    """A release under way."""

    cause: Exception
    failure: ExperimentFailed | None = None  # of the latest try
    tried: asyncio.Event = field(default_factory=asyncio.Event)
    hurry: asyncio.Event = field(default_factory=asyncio.Event)


class Guard:
    def __init__(self, site: str, controls: Controls, notes: Notes) -> None:
        self._site, self._controls, self._notes = site, controls, notes
        self._halt: dict[str, Any] | None = notes.recall(_HALT)  # its id, and its causes by their public text
        self._holding = False
        self._waiting = ""
        self._release: _Release | None = None
        self._published: Equipment | None = None
        self._work: asyncio.Task[Any] | None = None
        self._releaser: asyncio.Task[None] | None = None
        self._watchers: list[asyncio.Task[None]] = []

    @property
    def state(self) -> EquipmentState:
        if self._holding:
            return "holding"
        if self._controls.held:
            return "releasing"
        return "halted" if self._halt else "released"

    def report(self, *, private: bool = True) -> Equipment:
        """How the equipment stands. Unless `private`, the alarm names points but gives no values."""
        causes = dict(self._halt["causes"]) if self._halt else {}
        if self._release and (failure := self._release.failure):
            causes[failure.public] = str(failure)
        if doubt := self._controls.doubt:
            causes[doubt] = doubt
        alarm = "; ".join(causes.values() if private else causes)
        return Equipment(state=self.state, alarm=alarm, waiting=self._waiting, halt=self._halt and self._halt["id"])

    async def admit(self) -> None:
        """Raise unless an experiment may begin. A release that is under way has to finish first."""
        if not self._holding:
            await self.release("an earlier run was cut off")
        if self._halt:
            public, private = "; ".join(self._halt["causes"]), "; ".join(self._halt["causes"].values())
            raise Halted(f"it waits for a resume: {private}", f"it waits for a resume: {public}")

    async def hold(self, work: Callable[[], Coroutine[Any, Any, T]]) -> T:
        """Run `work` under watch, and go on watching after it returns.

        If it fails, is cancelled, or a watch fails, the equipment is released. The cause is raised after the first try.
        """
        await self.admit()
        self._work = task = asyncio.create_task(work())
        if not self._holding:
            self._holding, self._release = True, None
            self._start_watching()
            self._publish()
        try:
            await asyncio.wait([task])
        except asyncio.CancelledError:
            self.begin_release("the experiment was cut off")
            raise
        if not task.cancelled():
            if not isinstance(error := task.exception(), Exception):
                return task.result()
            self.fault(error)
        release = self._release
        assert release is not None
        await release.tried.wait()
        raise _joined(release.cause, release.failure)

    def fault(self, cause: Exception) -> None:
        """Begin a release because of this error. If it is a trip or a person's change, also halt."""
        if isinstance(cause, Tripped | Halted):
            self._latch(cause)
        if self._holding:
            log.warning("%s: releasing the equipment: %s", self._site, cause)
            self.begin_release(cause)

    def begin_release(self, cause: Exception | str) -> None:
        """Begin to give the equipment back, unless that has begun or there is nothing to give back."""
        if self._releasing or not (self._holding or self._controls.held):
            return
        self._holding, self._release = False, _Release(Unreachable(cause, cause) if isinstance(cause, str) else cause)
        if self._work and not self._controls.sending.locked():
            self._work.cancel()  # at once, so that it cannot begin another write
        self._releaser = asyncio.create_task(self._keep_releasing(self._release))

    async def release(self, reason: str) -> None:
        """Give the equipment back. If that fails this raises, and tries go on in the background."""
        self.begin_release(reason)
        self._publish()  # at a start, the stored report is that of the run before
        if self._releasing and (release := self._release):
            if release.tried.is_set():
                release.tried.clear()
                release.hurry.set()
            await release.tried.wait()
            if release.failure:
                raise release.failure

    async def wait_until_released(self, seconds: float | None) -> None:
        if self._releaser:
            await asyncio.wait([self._releaser], timeout=seconds)

    def resume(self, halt: str) -> None:
        """End the halt if it has this id. A resume that was meant for an earlier halt must not end a new one."""
        if self._halt and self._halt["id"] == halt:
            self.accept_changes()
            self._notes.remember(_HALT, None)
            self._halt = None
            self._publish()

    def accept_changes(self) -> None:
        self._controls.accept_changes()

    @contextlib.contextmanager
    def waiting(self, what: str) -> Iterator[None]:
        """Show in the status what the site is waiting for."""
        log.warning("%s: waiting for %s", self._site, what)
        self._waiting = what
        self._publish()
        try:
            yield
        finally:
            self._waiting = ""
            self._publish()

    async def close(self) -> None:
        """Stop, writing nothing. What is still held is released at the next start."""
        self._holding = False
        await cancel(self._releaser, self._work, *self._watchers)
        self._releaser, self._work, self._watchers = None, None, []

    @property
    def _releasing(self) -> bool:
        return self._releaser is not None and not self._releaser.done()

    async def _keep_releasing(self, release: _Release) -> None:
        await self._stop_watching()  # a sensor that does not answer must not hold up the first try
        async with self._controls.sending:
            await cancel(self._work)
        pause = _FIRST_RETRY
        while not await self._try_release(release):
            if not release.hurry.is_set():  # or else someone has asked for a try that begins later than this one
                release.tried.set()
            self._start_watching()
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(pause):
                    await release.hurry.wait()
            pause = min(2 * pause, _LONGEST_RETRY)
        await self._stop_watching()
        release.tried.set()

    async def _try_release(self, release: _Release) -> bool:
        release.hurry.clear()
        before, failure = release.failure, None
        while self._controls.held and not failure:
            try:
                await self._controls.undo_last(f"release: {_failure_of(release.cause).public}")
            except Halted as change:
                self._latch(change)
            except Exception as error:
                failure = _failure_of(error)
        release.failure = failure
        if failure and not (before and before.public == failure.public):
            log.error("%s: ALARM: %s; trying again until it is confirmed", self._site, failure)
        elif not failure and self._controls.doubt:
            log.error("%s: ALARM: %s", self._site, self._controls.doubt)
        elif not failure and before:
            log.warning("%s: the release is now confirmed", self._site)
        self._publish()
        return failure is None

    def _start_watching(self) -> None:
        """Give each check a task of its own, so that a slow device delays no other."""
        self._watchers = self._watchers or [asyncio.create_task(self._watch(one)) for one in self._controls.watches()]

    async def _stop_watching(self) -> None:
        await cancel(*self._watchers)
        self._watchers = []

    async def _watch(self, watch: Watch) -> None:
        while True:
            try:
                await watch.check()
            except Exception as error:
                self.fault(error)
            await asyncio.sleep(watch.every)

    def _latch(self, cause: ExperimentFailed) -> None:
        causes = self._halt["causes"] if self._halt else {}
        if cause.public not in causes:
            log.error("%s: ALARM: %s; no experiment will run until a resume", self._site, cause)
            self._halt = {"id": secrets.token_hex(8), "causes": causes | {cause.public: str(cause)}}
            self._store(_HALT, self._halt)
            if not self._holding:
                self._publish()

    def _publish(self) -> None:
        if (report := self.report()) != self._published and self._store(EQUIPMENT_STATUS, report.model_dump()):
            self._published = report

    def _store(self, key: str, value: object) -> bool:
        """Store a note if the disk takes it. A full disk must not keep equipment from being released."""
        try:
            self._notes.remember(key, value)
        except StorageError as error:
            log.error("%s: %s", self._site, error)
            return False
        return True


def _failure_of(error: Exception) -> ExperimentFailed:
    if isinstance(error, ExperimentFailed):
        return error
    return Unreachable(f"{type(error).__name__}: {error}", f"the agent met an error ({type(error).__name__})")


def _joined(cause: Exception, failure: ExperimentFailed | None) -> Exception:
    """The cause of a release, extended to say so if the release itself has failed."""
    if failure is None or not isinstance(cause, ExperimentFailed):
        return cause
    return type(cause)(f"{cause}, and {failure}", f"{cause.public}, and {failure.public}")

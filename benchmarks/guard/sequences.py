"""Drives a real runner, guard and journal through a random sequence of faults, checking the promises at each step."""

from __future__ import annotations

import asyncio
import json
import logging
import random
from collections import Counter
from importlib.metadata import EntryPoint
from typing import Any
from unittest import mock

from benchmarks.guard import promises
from benchmarks.guard.clock import run_in_virtual_time
from benchmarks.guard.device import FAULTS, SETPOINTS, Device, Simulated, is_setting
from dmabo_agent.audit_trail import Write, stored_writes
from dmabo_agent.experiments.runner import Runner
from dmabo_agent.journal import Entry, Journal, open_journals
from dmabo_agent.oracles.base import ExperimentRequest
from dmabo_agent.oracles.equipment import wiring
from dmabo_agent.oracles.equipment.oracle import EquipmentOracle
from dmabo_common.schema.origin import Origin
from dmabo_common.schema.site import Site
from dmabo_common.tasks import cancel

STEPS = 40
SILENCE = 20.0
CALM = 12.0  # seconds without a fault, in which any release has time to finish

_DRIVERS = {"simulated": EntryPoint("simulated", "benchmarks.guard.device:Simulated", "dmabo.drivers")}
_WEIGHTS = {"experiment": 10, "fault": 6, "calm": 4, "resume": 3}
_WEIGHTS |= dict.fromkeys(("outage", "override", "trip", "permit", "pause", "stall", "silence", "signal", "kill"), 1)


def site(address: str, hands_over: bool) -> Site:
    parameters: dict[str, Any] = {name: {"min": 11, "max": 40} for name in SETPOINTS}
    parameters["heater"]["fallback"] = 0
    oracle: dict[str, Any] = {
        "simulated": {"address": address, "timeout": 1},
        "settle": 1,
        "window": 1,
        "confirm": 1,
        "write": {name: {"point": name} for name in SETPOINTS},
        "read": {
            "power": {"point": "power"},
            "temperature": {"point": "temperature", "trip": {"max": 80}},
            "auto": {"point": "auto", "permit": {"min": 1}},
        },
    }
    if hands_over:
        oracle["heartbeat"] = {"point": "beat", "every": 1}
        oracle |= {"before": [{"point": "remote", "value": 1}], "after": [{"point": "remote", "value": 0}]}
    return Site.parse({"name": "site", "parameters": parameters, "oracle": oracle, "silence": SILENCE}, Origin())


class Sequence:
    """Each method named in `_WEIGHTS` is one kind of step."""

    def __init__(self, seed: int) -> None:
        self.random, self.hands_over = random.Random(seed), bool(seed % 2)
        self.device = Device(self._check_recorded)
        self.journal = Journal(open_journals(None), "site")
        self.learner = mock.Mock(spec=["learn", "relearn"], objective="power")  # the models have no say in safety
        self.counts: Counter[str] = Counter()
        self._round, self._halted, self._heard = 0, False, True
        self._recorded = 0  # the number of the last record that a write was matched with
        self._trail: list[Write] = []
        self._broken: list[str] = []  # found inside the device, where an error would pass for a lost connection

    async def run(self) -> Counter[str]:
        await self._start()
        self._pings = asyncio.create_task(self._ping())
        try:
            for step in self.random.choices(list(_WEIGHTS), list(_WEIGHTS.values()), k=STEPS):
                self.counts[step] += 1
                await getattr(self, step)()
                await asyncio.sleep(self.random.choice((0.05, 0.3, 3)) * self.random.random())
                self._check_state()
            await self.stall()
            await self.calm()
            assert not self.device.ours, f"{self.device.ours} were never given back"
        finally:
            await cancel(self._pings)
            await self._kill()
        self.counts["races"] = promises.check_people_win(self.device.log)
        promises.check_order(self.device.log, self.hands_over)
        promises.check_heartbeat(self.device.log)
        self.counts["writes"] = sum(one.kind in ("write", "dropped") for one in self.device.log)
        self.counts.update(entry.status for entry in self.journal.entries())
        return self.counts

    async def experiment(self) -> None:
        if not self.runner.busy:
            self._round += 1
            settings = dict.fromkeys(SETPOINTS, 11.0 + self._round % 29)
            self.journal.write(Entry(self._round, "running", settings, {}))
            self.runner.begin(ExperimentRequest(self._round, settings), self.learner)

    async def fault(self) -> None:
        self.device.hits_all = self.random.random() < 0.3
        self.device.faults = [""] * self.random.randrange(4) + self.random.choices(FAULTS, k=self.random.randint(1, 4))

    async def outage(self) -> None:
        """Promise 2: a release that does not get through is an alarm."""
        self.device.offline = True
        if self.random.random() < 0.5:
            await asyncio.sleep(40)
            assert self.guard.state != "holding", "settings are held that cannot be watched"
            assert not self.device.ours or "could not be written" in self.guard.report().alarm
            self.device.offline = False

    async def override(self) -> None:
        point = self.random.choice(SETPOINTS)
        if is_setting(self.device.points[point]) or self.guard.state == "released":
            self.device.override(point, self.random.randrange(3, 45) + 0.5)
            self.counts["overrides"] += 1

    async def trip(self) -> None:
        self.device.points["temperature"] = 95
        if self.guard.state == "holding" and self.random.random() < 0.5:
            self.device.offline, self.device.faults = False, []
            await self.calm()

    async def permit(self) -> None:
        self.device.points["auto"] = 1 - (self.device.points["auto"] or 0)

    async def resume(self) -> None:
        self.device.points |= {"temperature": 30, "auto": 1}
        self.device.forced_valve, self.device.offline = None, False
        if halt := self.guard.report().halt:
            self.device.note("consent")
            self.guard.resume(halt)
            self._halted = False

    async def pause(self) -> None:
        await self.runner.release("the study was paused", by_a_person=True)
        self.device.note("consent")
        assert self.guard.state != "holding"

    async def stall(self) -> None:
        await self.runner.release("the study has stalled")
        assert self.guard.state != "holding"

    async def silence(self) -> None:
        """Promise 5, as far as one site can keep it."""
        self._heard = False
        await asyncio.sleep(SILENCE + CALM)
        assert self.guard.state != "holding" and not self.runner.busy
        self._heard = True

    async def signal(self) -> None:
        healthy = not (self.device.offline or self.device.faults)
        await self.runner.close()
        assert not (healthy and self.device.ours), f"a signal left {self.device.ours} in force"
        await self.kill()

    async def kill(self) -> None:
        await self._kill()
        await asyncio.sleep(self.random.random())
        await self._start()

    async def calm(self) -> None:
        """Promises 1 and 2: on a healthy device, settings are either watched and allowed, or gone."""
        device = self.device
        device.offline, device.faults = False, []
        await asyncio.sleep(CALM)
        await self.runner.wait(0 if self.guard.report().waiting else 200)
        await asyncio.sleep(CALM / 4)
        assert self.guard.state != "releasing", "a release was not finished"
        recent = {one.point for one in device.log[-100:] if one.time > asyncio.get_running_loop().time() - 2}
        if device.ours:
            assert device.points["temperature"] == 30 and device.points["auto"] == 1 and not device.forced_valve
            assert recent >= {"temperature", "auto", *SETPOINTS, *["beat"] * self.hands_over}, f"only {recent} watched"
            assert len({device.points[name] for name in SETPOINTS}) == 1, f"a move stopped part-way: {device.points}"
            self.counts["watched while idle"] += 1
        else:
            assert "beat" not in recent, "the heartbeat goes on after the release"

    def _check_state(self) -> None:
        assert not self._broken, self._broken
        state, report = self.guard.state, self.guard.report()
        assert state in ("holding", "releasing") or not self.device.ours, f"{state}, with {self.device.ours} in force"
        assert not self._halted or (report.halt and report.alarm and state != "holding"), "a halt ended by itself"
        self._halted = bool(report.halt)
        self.counts[f"steps {state}"] += 1

    def _check_recorded(self, point: str, value: float | None) -> None:
        """Promise 6: as a write reaches the device, it has a record of its own that has no outcome yet."""
        sql = """
            SELECT point, new FROM writes LEFT JOIN write_outcomes USING (agent, number)
            WHERE outcome IS NULL AND number > ?
        """
        name = {"beat": "(heartbeat)", "remote": "point remote"}.get(point, point)
        pending = [(one, json.loads(new)) for one, new in self.journal.database.rows(sql, self._recorded)]
        if (name, value) not in pending:
            self._broken.append(f"{value} was written to {point} with only {pending} on record")

    async def _start(self) -> None:
        self._address = f"agent {self.counts['starts']}"
        self.counts["starts"] += 1
        Simulated.devices[self._address] = self.device
        oracle = EquipmentOracle(site(self._address, self.hands_over), self.journal)
        self.runner, self.guard = Runner(oracle, self.journal), oracle.guard
        await self.runner.open()

    async def _kill(self) -> None:
        """As with SIGKILL, nothing that the agent does from here on reaches its state or the device."""
        survivor = open_journals(None)
        self.journal.database._connection.backup(survivor._connection)
        dead, self.journal = self.journal, Journal(survivor, "site")
        del Simulated.devices[self._address]
        while tasks := asyncio.all_tasks() - {asyncio.current_task(), self._pings}:
            await cancel(*tasks)
        dead.database.close()
        trail = stored_writes(self.journal)
        assert trail[: len(self._trail)] == self._trail, "the audit trail was rewritten"
        self._trail, self._recorded = trail, len(trail)

    async def _ping(self) -> None:
        while True:
            if self._heard:
                self.runner.note_contact()
            await asyncio.sleep(SILENCE / 4)


def run_sequence(seed: int) -> Counter[str]:
    """Run one sequence, and count what happened in it. Raises `AssertionError` if a promise was broken."""
    logging.disable()
    try:
        with mock.patch.object(wiring, "protocols", lambda: _DRIVERS):
            return run_in_virtual_time(Sequence(seed).run())
    finally:
        logging.disable(logging.NOTSET)

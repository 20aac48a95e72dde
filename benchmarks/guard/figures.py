"""Publishes what a long run of random sequences covered, and the time from a trip to the confirmed fallback."""

from __future__ import annotations

import asyncio
import logging
import random
import statistics
import tempfile
import time
from collections import Counter
from contextlib import closing
from pathlib import Path

from benchmarks.guard.plc import AT_REST, TEMPERATURE, Plc, serving_plc
from benchmarks.guard.sequences import STEPS, run_sequence
from benchmarks.jobs import Jobs
from benchmarks.report import publish, table
from dmabo_agent.journal import Journal, open_journals
from dmabo_agent.oracles.base import ExperimentRequest
from dmabo_agent.oracles.equipment.oracle import EquipmentOracle
from dmabo_common.schema.origin import Origin
from dmabo_common.schema.site import Site

SEQUENCES = 1200
TRIPS = 40

_BATCH = 100
_COLUMNS = {"writes": "writes", "fault": "runs of faults", "outage": "outages", "overrides": "overrides"}
_COLUMNS |= {"trip": "trips", "permit": "permit changes", "signal": "signals", "kill": "kills"}


def batch(first_seed: int) -> Counter[str]:
    counts: Counter[str] = Counter()
    for seed in range(first_seed, first_seed + _BATCH):
        try:
            counts += run_sequence(seed)
        except AssertionError as error:
            print(f"seed {seed}: {error}")
            counts["broken"] += 1
    return counts


async def trip_times(plc: Plc, folder: Path, every: float) -> list[float]:
    """Seconds from the temperature's rise, at a random moment between experiments, until both points are confirmed."""
    times, moments = [], random.Random(0)
    with closing(open_journals(folder / f"{every}.db")) as database:
        oracle = EquipmentOracle(Site.parse(plc.site(every=every), Origin()), Journal(database, "site"))
        for round in range(1, TRIPS + 1):
            await oracle.run(ExperimentRequest(round, {"pump": 50, "heater": 70}))
            await asyncio.sleep(every * moments.random())
            plc.registers[TEMPERATURE], began = 95, time.perf_counter()
            while oracle.guard.state != "halted":
                await asyncio.sleep(0.001)
            times.append(time.perf_counter() - began)
            assert plc.settings == AT_REST
            plc.registers[TEMPERATURE] = 30
            oracle.guard.resume(oracle.guard.report().halt or "")
        await oracle.close()
    return times


def main(jobs: Jobs) -> None:
    counts = sum(jobs.map(batch, [(seed,) for seed in range(0, SEQUENCES, _BATCH)]), Counter())
    figures = [SEQUENCES, SEQUENCES * STEPS, *(counts[key] for key in _COLUMNS), counts["broken"]]
    covered = table(("sequences", "steps", *_COLUMNS.values(), "broke a promise"), [[f"{n:,}" for n in figures]])
    races = f"Of those overrides, {counts['races']} fell in the gaps named under [Limits](#limits), and were lost."
    logging.disable()
    with serving_plc() as plc, tempfile.TemporaryDirectory() as folder:
        times = {every: asyncio.run(trip_times(plc, Path(folder), every)) for every in (1.0, 0.1)}
    logging.disable(logging.NOTSET)
    rows = [(f"{every:g} s", len(one), 1000 * statistics.median(one), 1000 * max(one)) for every, one in times.items()]
    delays = table(("`every`", "trips", "median to the confirmed fallback of two points, ms", "longest, ms"), rows)
    publish("guard", f"{covered}\n\n{races}\n\n{delays}")
    if counts["broken"]:
        raise SystemExit("Some sequences broke a promise.")

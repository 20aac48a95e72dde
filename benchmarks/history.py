"""How the time and memory for reading a trend log grow with its size."""

import csv
import multiprocessing
import re
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from datetime import UTC, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from benchmarks.jobs import Jobs
from benchmarks.report import publish, table, verdict
from dmabo_agent.experiments.history import load_history
from dmabo_common.files.units import conversion
from dmabo_common.schema.origin import Origin
from dmabo_common.schema.site import Site

DAYS = (30, 91, 365)
MOST_GROWTH = 1.5  # of the cost of a row, from the shortest log to the longest
HEADER = ["Timestamp", "Eff SAT Sp (°F)", "Static Sp (in/wc)", "Power (W)", "OAT (°F)", "Zone (°F)", "Occupancy"]
SITE = {
    "name": "building",
    "parameters": {"supply": {"min": 11, "max": 19, "unit": "°C"}, "static": {"min": 200, "max": 500, "unit": "Pa"}},
    "context": ["outdoor"],
    "readings": {"outdoor": {"unit": "°C"}},
}
HISTORY = {
    "columns": {"supply": "Eff SAT Sp", "static": "Static Sp", "power": "Power", "outdoor": "OAT", "zone": "Zone"},
    "time": "Timestamp",
    "every": "1h",
    "where": "Occupancy > 0",
}


def write_log(path: Path, days: int) -> None:
    """A row a minute in local time, with a dozen points. The settings change every 150 minutes."""
    random, zone = np.random.default_rng(0), ZoneInfo("America/Chicago")
    with path.open("w", newline="", encoding="utf-8-sig") as file:
        writer = csv.writer(file)
        writer.writerow([*HEADER, *(f"Other {n} (%)" for n in range(6))])
        for minute in range(days * 1440):
            if minute % 150 == 0:
                settings = random.uniform([53, 0.9], [65, 1.9]).round(1).tolist()
            local = (datetime(2026, 1, 1, 6, tzinfo=UTC) + timedelta(minutes=minute)).astimezone(zone)
            readings = random.normal([40_000, 60, 72, *[50] * 6], [8000, 15, 1, *[10] * 6]).round(2).tolist()
            occupancy = "Occupied" if 7 <= local.hour < 19 else "Unoccupied"
            writer.writerow([f"{local:%d-%b-%y %I:%M:%S %p %Z}", *settings, *readings[:3], occupancy, *readings[3:]])


def memory(kind: str) -> float:
    return 1024.0 * int(re.findall(rf"{kind}:\s*(\d+)", Path("/proc/self/status").read_text())[0])


def cost_of_loading(path: Path) -> tuple[int, float, float]:
    """The experiments, the CPU seconds, and the most bytes that loading added to this process's memory."""
    site = Site.parse(SITE | {"history": HISTORY | {"file": str(path)}}, Origin())
    conversion("W", "kW")  # imports the units library, which costs the same for any log
    before, start = memory("VmRSS"), time.process_time()
    report = load_history(site, ["power", "zone"], {"power": "kW", "zone": "°C"})
    seconds = time.process_time() - start
    return len(report.experiments), seconds, memory("VmHWM") - before


def cost_of_splitting(path: Path) -> float:
    start = time.process_time()
    with path.open(newline="", encoding="utf-8-sig") as file:
        sum(map(len, csv.reader(file)))
    return time.process_time() - start


def main(jobs: Jobs) -> None:
    rows, per_row = [], []
    with tempfile.TemporaryDirectory() as folder:
        for days in DAYS:
            write_log(path := Path(folder) / "log.csv", days)
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
                periods, seconds, peak = fresh.submit(cost_of_loading, path).result()
            size, count = path.stat().st_size, days * 1440
            per_row.append(np.array([seconds, peak]) / count)
            ratios = (seconds / cost_of_splitting(path), peak / size, *(per_row[-1] / per_row[0]).tolist())
            rows.append((days, f"{count:,}", size / 2**20, f"{periods:,}", seconds, *ratios))
    header = ["days", "rows", "MB", "periods used", "CPU seconds", "time / splitting", "memory / file"]
    header += ["time per row / first", "memory per row / first"]
    met = verdict(bool((per_row[-1] <= MOST_GROWTH * per_row[0]).all()))
    target = f"Target: a row of the longest log costs at most {MOST_GROWTH} times one of the shortest: {met}."
    publish("history", f"{table(header, rows)}\n\n{target}")

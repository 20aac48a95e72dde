import argparse
import os
from pathlib import Path

from benchmarks import (
    adapting,
    chillers,
    constrained,
    dashboard,
    energyplus_fleet,
    faults,
    history,
    kinds,
    long_run,
    memory,
    meters,
    operation,
    outdated_history,
    paper,
    quality,
    scale,
    speed,
    ten_thousand,
    trust,
)
from benchmarks.guard import figures as guard
from benchmarks.jobs import Jobs

PARTS = {
    "quality": quality.main,
    "constrained": constrained.main,
    "chillers": chillers.main,
    "meters": meters.main,
    "kinds": kinds.fleets,
    "kinds-sites": kinds.single_sites,
    "kinds-energyplus": energyplus_fleet.main,
    "wrong-readings": trust.wrong_readings,
    "error-bars": trust.error_bars,
    "hard-cases": trust.hard_cases,
    "outdated-history": outdated_history.main,
    "paper": paper.main,
    "cautious": adapting.cautious,
    "weather": adapting.weather,
    "profile": adapting.profile,
    "drift": adapting.drift,
    "coverage": operation.coverage,
    "alarms": operation.alarms,
    "verified-weather": operation.weather,
    "faults": faults.main,
    "later-faults": faults.later_phases,
    "guard": guard.main,
    "step": speed.step,
    "dimensions": speed.dimensions,
    "pooling": speed.pooling,
    "commands": speed.commands,
    "history": history.main,
    "dashboard": dashboard.main,
    "fleet": scale.fleet,
    "crowd": scale.crowd,
    "ten-thousand": ten_thousand.main,
    "memory": memory.main,
    "hours": scale.hours,
    "long-run": long_run.main,
}


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks", description="Measure, and rewrite the manual's figures.")
    parser.add_argument("parts", nargs="*", help=f"default: all of {', '.join(PARTS)}")
    parser.add_argument("--cache", type=Path, help="keep each result in this folder, and reuse those that are there")
    parser.add_argument("--processes", type=int, default=os.cpu_count(), help="for the parts that are not timed")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - PARTS.keys():
        parser.error(f"unknown part {min(unknown)}; there are {', '.join(PARTS)}")
    for part in arguments.parts or PARTS:
        PARTS[part](Jobs(arguments.cache, arguments.processes))


if __name__ == "__main__":
    main()

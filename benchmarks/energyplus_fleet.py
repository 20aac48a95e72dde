"""Thirty EnergyPlus buildings of six types and five loads, which all name one kind.

Each is simulated on a grid of set-points, and a spline through those runs is its oracle. That gives a known optimum.
"""

import itertools
import sys
from unittest.mock import patch

import numpy as np
from scipy.interpolate import RectBivariateSpline

from benchmarks.families import with_kind
from benchmarks.jobs import Jobs
from benchmarks.kinds import per_site
from benchmarks.optima import Truth, dual_optimum, on_grid
from benchmarks.problems import EXAMPLES, Instance, noisy
from benchmarks.report import publish, table

TYPES = "small_office standalone_retail strip_mall full_service_restaurant quick_service_restaurant medium_office"
LOADS = 0.6, 0.8, 1.0, 1.2, 1.4  # times the reference building's lights and equipment
PRECOOL, EVENT = np.linspace(21.5, 24, 3), np.linspace(23, 28, 6)
READINGS = "dissatisfied", "power"
CUT, NOISE, SEEDS = 0.82, 0.01, 2  # the cap, as a share of the power at 24 °C; the noise, as one of a reading there


def simulated(kind: str, load: float) -> np.ndarray:
    """(readings, precool, event)."""
    sys.path.insert(0, str(EXAMPLES / "buildings"))
    import building

    read_model = building.energyplus.read_model

    def loaded(item: str) -> str:
        fields = item.split(",")
        if fields[0] in ("Lights", "ElectricEquipment"):  # their levels: in all, by area and by person
            fields[5:8] = [field and str(load * float(field)) for field in fields[5:8]]
        return ",".join(fields)

    with patch.object(building.energyplus, "read_model", lambda path: [*map(loaded, read_model(path))]):
        runs = [[building.evaluate(precool, event, kind) for event in EVENT] for precool in PRECOOL]
    return np.array([[[run[name] for run in line] for line in runs] for name in READINGS])


def interpolated(grids: list) -> Truth:
    splines = [RectBivariateSpline(PRECOOL, EVENT, grid, kx=2) for grid in grids]
    return lambda precool, event: {name: one.ev(precool, event) for name, one in zip(READINGS, splines, strict=True)}


def fleet(grids: list, seed: int, together: bool) -> tuple[float, float]:
    ranges = {"precool": {"min": PRECOOL[0], "max": PRECOOL[-1]}, "event": {"min": EVENT[0], "max": EVENT[-1]}}
    truths = {f"a{at}": interpolated(one) for at, one in enumerate(grids)}
    usual = {name: truth(24, 24) for name, truth in truths.items()}
    oracles = {name: noisy(f, {key: NOISE * value for key, value in usual[name].items()}) for name, f in truths.items()}
    cap, tables = CUT * sum(one["power"] for one in usual.values()), [on_grid(f, ranges, 101) for f in truths.values()]
    agents = {name: {"parameters": ranges, "oracle": {"python": oracle}} for name, oracle in oracles.items()}
    study = {"rounds": 60, "objective": {"minimize": READINGS[0]}, "limits": {"power": {"max": cap}}, "agents": agents}
    instance = Instance(study, truths, dual_optimum(tables, *READINGS, cap))
    return per_site(with_kind(instance) if together else instance, seed)


def main(jobs: Jobs) -> None:
    grids = np.array(jobs.map(simulated, itertools.product(TYPES.split(), LOADS))).tolist()
    runs = jobs.map(fleet, [(grids, seed, together) for together in (False, True) for seed in range(SEEDS)])
    (alone, over_alone), (together, over) = np.reshape(runs, (2, SEEDS, 2)).mean(axis=1).tolist()
    rows = [("regret (people)", alone, together, together / alone), ("V+ (kW)", over_alone, over, over / over_alone)]
    publish("kinds-energyplus", table(("per building, over 60 rounds", "alone", "with a kind", "ratio"), rows))

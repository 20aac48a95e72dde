"""Whether memory grows only in proportion to a study's size, with a long agreement or with many limits."""

import resource
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

import dmabo
from benchmarks.jobs import Jobs
from benchmarks.report import publish, table, verdict

#: With a fixed kernel the models lead from the first round, so two rounds and a recommendation take every path.
_BRIEF = {"rounds": 2, "objective": {"minimize": "cost"}, "model": {"length_scale": 0.3, "noise": 0.01, "grid": 41}}
_SHARES = {"clearing": "all", "primal-dual": "minimal"}


def _site(at: int, limits: range) -> dict[str, Any]:
    best = np.random.default_rng(at).uniform(0.4, 0.9)

    def oracle(x: float) -> dict[str, float]:
        return {"cost": (x - best) ** 2} | {f"l{limit}": x * (1 + np.sin(limit + 3 * x) / 4) for limit in limits}

    return {"parameters": {"x": {"min": 0, "max": 1}}, "oracle": {"python": oracle}}


def agreement(members: int) -> dict[str, Any]:
    return {"agents": {f"a{at}": _site(at, range(0)) for at in range(members)}, "balances": {"x": {"agree": "x"}}}


def feeders(limits: int) -> dict[str, Any]:
    return {
        "agents": {f"a{at}": _site(at, range(at - 1, at + 1)) for at in range(limits + 1)},
        "limits": {f"l{at}": {"max": 1, "agents": [f"a{at}", f"a{at + 1}"]} for at in range(limits)},
    }


def slots(limits: int) -> dict[str, Any]:
    return {
        "agents": {f"a{at}": _site(at, range(limits)) for at in range(2)},
        "limits": {f"l{at}": {"max": 1} for at in range(limits)},
    }


SHAPES = {
    "members of an `agree`": (agreement, (250, 1000)),
    "limits, each over two neighbours in a line of sites": (feeders, (125, 500)),
    "limits, all over the same two sites": (slots, (125, 500)),
}


def _peak_after(study: dict[str, Any], method: str) -> float:
    """In MB. Linux counts in kB."""
    for site in study["agents"].values():
        site["share"] = _SHARES[method]
    with tempfile.TemporaryDirectory() as state:
        dmabo.run(_BRIEF | study, method=method, state=Path(state))
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3


def added_memory(name: str, size: int, method: str) -> float:
    """Beyond that of the smallest such study, which loads every library."""
    shape, _ = SHAPES[name]
    least = _peak_after(shape(2), method)
    return _peak_after(shape(size), method) - least


def main(jobs: Jobs) -> None:
    rows = []
    for name, (_, sizes) in SHAPES.items():
        for method in _SHARES:
            added = [jobs.alone(added_memory, name, size, method) for size in sizes]
            growth = added[1] / added[0]
            counts, megabytes = (" and ".join(f"{value:,.0f}" for value in values) for values in (sizes, added))
            rows.append((f"{counts} {name}", method, megabytes, f"{growth:.1f}, {verdict(growth <= 5)}"))
    publish("memory", table(("study", "method", "memory added (MB)", "ratio (target: at most 5)"), rows))

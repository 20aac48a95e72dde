"""Looks for sites whose readings follow the other sites' moves, in a study that takes them to be independent.

Forecast errors alone say little, since a site's model bends to fit whatever it is given. So two Gaussian processes are
compared by their evidence. The first explains a reading by the site's own settings and by time, and the second by the
others' settings too. Each takes its best from a small grid of kernels.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from scipy.spatial.distance import cdist

from dmabo_common.arrays import Floats
from dmabo_common.reports import AgentInfo, Experiment
from dmabo_coordinator.storage.records import Records

ROUNDS = 60  # the first so many, in which the sites move most
_FEWEST = 12
_MOST_SITES = 12  # with more, one site's effect on another is lost among their moves
_DECISIVE = 15  # in log evidence. Independent sites reached 4 on the plants by which defaults are chosen
_LENGTHS = 0.15, 0.4, 1.0, 2.5  # of each range
_WEIGHTS = 1e-3, 0.03, 1.0
_NOISES = np.geomspace(1e-7, 1, 8)


def coupled_sites(records: Records, agents: Sequence[AgentInfo]) -> list[str]:
    """The sites that seem to be coupled to the others.

    Only sites that share their settings are tested. Those with context are left out, since it would look like coupling.
    """
    names = [one.name for one in agents if one.share == "all" and not one.has_context]
    if not 1 < len(names) <= _MOST_SITES:
        return []
    past = {
        name: {one.round: one for one in records.experiments(name, limit=ROUNDS) if one.status == "ok"}
        for name in names
    }
    rounds = sorted(set.intersection(*map(set, past.values())))
    if len(rounds) < _FEWEST:
        return []
    runs = {name: [past[name][round] for round in rounds] for name in names}
    settings = {name: _scaled(run) for name, run in runs.items()}
    return [name for name in names if any(gain > _DECISIVE for gain in _gains(name, runs[name], settings))]


def _gains(name: str, run: Sequence[Experiment], settings: Mapping[str, Floats]) -> Iterator[float]:
    """For each reading, how much the log evidence rises when the model also gets the other sites' settings."""
    believed = np.array([not one.suspect for one in run])
    times = np.array([[one.round / run[-1].round] for one in run])[believed]
    own, others = settings[name][believed], np.hstack([x for other, x in settings.items() if other != name])[believed]
    readings = np.array([[one.objective or 0.0, *(one.limits.get(n, 0.0) for n in run[-1].limits)] for one in run])[
        believed
    ]
    if believed.sum() < _FEWEST or not (varies := np.ptp(readings, axis=0) > 0).any():
        return
    y = readings[:, varies] - readings[:, varies].mean(axis=0)
    alone = [
        _matern(own, length)
        + 1
        + weight * _quadratic(own)
        + drift * (_matern(times, 1.0) + _quadratic(np.hstack([own, times])))
        for length, weight, drift in itertools.product(_LENGTHS, (0, 1), (0, _WEIGHTS[1]))
    ]
    joint = _quadratic(np.hstack([own, others]))
    together = [kernel + weight * joint for kernel, weight in itertools.product(alone, _WEIGHTS)]
    yield from (_best_evidence(together, y) - _best_evidence(alone, y)).tolist()


def _best_evidence(kernels: Sequence[Floats], y: Floats) -> Floats:
    """-(n log(y' K^-1 y) + log |K|) / 2, which has the best variance for each kernel and noise."""
    values, vectors = np.linalg.eigh(kernels)
    spectra = np.maximum(values, 0)[:, None] + _NOISES[:, None]  # (kernels, noises, n)
    misfits = 1 / spectra @ (vectors.swapaxes(1, 2) @ y) ** 2
    return np.asarray(-(len(y) * np.log(misfits) + np.log(spectra).sum(axis=2, keepdims=True)).min(axis=(0, 1)) / 2)


def _matern(x: Floats, length: float) -> Floats:
    s = np.sqrt(5) * cdist(x, x) / length
    return np.asarray((1 + s + s**2 / 3) * np.exp(-s))


def _quadratic(x: Floats) -> Floats:
    return (1 + x @ x.T) ** 2


def _scaled(run: Sequence[Experiment]) -> Floats:
    """The settings between -1/2 and 1/2, with a column for each choice that is no number."""
    columns: list[Sequence[object]] = []
    for name in run[0].settings or ():
        values = [(one.settings or {}).get(name, 0.0) for one in run]
        numeric = all(isinstance(value, int | float) for value in values)
        columns += [values] if numeric else [[value == choice for value in values] for choice in dict.fromkeys(values)]
    x = np.array(columns, dtype=float).T
    return np.asarray((x - x.min(axis=0)) / np.where(np.ptp(x, axis=0) > 0, np.ptp(x, axis=0), 1) - 1 / 2)

import numpy as np
import pytest
from scipy.optimize import minimize

from benchmarks.constrained import PROBLEMS


@pytest.mark.parametrize("name", PROBLEMS)
def test_a_solver_finds_the_published_optimum_and_nothing_better(name):
    problem, found = PROBLEMS[name], []
    low, high = np.array(problem.ranges).T
    starts = np.random.default_rng(0).random((80, len(low)))
    sizes = np.median([np.abs(problem.function(*(low + (high - low) * start))) for start in starts], axis=0)
    sizes[0] = abs(problem.optimum)

    def scaled(unit):
        return problem.function(*(low + (high - low) * unit)) / sizes

    for start in starts:
        limits = {"type": "ineq", "fun": lambda unit: -scaled(unit)[1:]}
        x = minimize(lambda unit: scaled(unit)[0], start, bounds=[(0, 1)] * len(low), constraints=limits, tol=1e-10).x
        if scaled(x)[1:].max() < 1e-9:
            found.append(scaled(x)[0] * sizes[0])
    assert min(found) == pytest.approx(problem.optimum, rel=1e-5)

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

from dmabo_coordinator.methods.clearing.beam_search import SoftBounds, beam_search
from dmabo_coordinator.methods.clearing.lp_relaxation import solve_relaxation


def knapsack(seed, agents, offers, rows):
    """Offers that use less cost more, with ripples on top. The last row is an equality with a soft penalty."""
    rng = np.random.default_rng(seed)
    use = rng.random((agents * offers, rows))
    cost = ((1 - use) ** 2).mean(axis=1) + 0.1 * rng.random(len(use))
    upper, penalty = np.full(rows, 0.45 * agents), np.append(np.full(rows - 1, 1e3), 2.0)
    bounds = SoftBounds(np.append(np.full(rows - 1, -np.inf), upper[-1]), upper, penalty, penalty)
    return cost, use, np.arange(0, len(use) + 1, offers), bounds


def optimum(cost, use, starts, bounds, integer):
    rows, agents = use.shape[1], len(starts) - 1
    sums = np.hstack([np.eye(agents).repeat(starts[1], axis=1), np.zeros((agents, 2 * rows))])
    totals = LinearConstraint(np.hstack([use.T, -np.eye(rows), np.eye(rows)]), bounds.lower, bounds.upper)
    kinds = np.append(np.full(len(cost), integer), np.zeros(2 * rows))
    everything = np.concatenate([cost, bounds.over, bounds.under])
    return milp(everything, constraints=[totals, LinearConstraint(sums, 1, 1)], integrality=kinds, bounds=Bounds(0)).fun


@pytest.mark.parametrize(("agents", "rows"), [(1, 2), (2, 1), (3, 2), (3, 3), (8, 1)])
def test_rounding_comes_within_a_hundredth_of_a_milp_solver(agents, rows):
    for seed in range(4):
        cost, use, starts, bounds = problem = knapsack(seed, agents, 12, rows)
        places = starts[:-1] + beam_search(
            np.split(cost, agents), np.split(use, agents), bounds, solve_relaxation(*problem)[1]
        )
        found = cost[places].sum() + bounds.penalty(use[places].sum(axis=0))
        assert found == pytest.approx(optimum(*problem, integer=True), rel=0.01)


@pytest.mark.parametrize("agents", [5, 300])
def test_the_mixture_is_optimal_and_leaves_one_agent_per_row_undecided(agents):
    cost, use, starts, bounds = problem = knapsack(0, agents, 12, 3)
    weights, prices = solve_relaxation(*problem)
    best = optimum(*problem, integer=False)
    assert weights @ cost + bounds.penalty(weights @ use) == pytest.approx(best, rel=1e-6)
    assert np.minimum.reduceat(cost + use @ prices, starts[:-1]).sum() - prices @ bounds.upper == pytest.approx(
        best, rel=1e-3
    )
    assert (np.maximum.reduceat(weights, starts[:-1]) < 1 - 1e-9).sum() <= 3

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import csr_array

from dmabo_common.schema.study_file import load_study
from dmabo_coordinator.methods.base import Menu
from dmabo_coordinator.methods.clearing.beam_search import Block, SoftBounds, beam_search
from dmabo_coordinator.methods.clearing.lp_relaxation import solve_relaxation
from dmabo_coordinator.methods.clearing.master_problem import MasterProblem
from dmabo_coordinator.problem import Problem, written_budgets


def knapsack(seed, agents, offers, rows):
    """Offers that use less cost more, with ripples on top. The last row is an equality with a soft penalty."""
    rng = np.random.default_rng(seed)
    use = rng.random((agents * offers, rows))
    cost = ((1 - use) ** 2).mean(axis=1) + 0.1 * rng.random(len(use))
    upper, penalty = np.full(rows, 0.45 * agents), np.append(np.full(rows - 1, 1e3), 2.0)
    bounds = SoftBounds(np.append(np.full(rows - 1, -np.inf), upper[-1]), upper, penalty, penalty)
    return cost, csr_array(use), np.arange(0, len(use) + 1, offers), bounds


def optimum(cost, use, starts, bounds, integer):
    rows, agents = use.shape[1], len(starts) - 1
    sums = np.hstack([np.eye(agents).repeat(starts[1], axis=1), np.zeros((agents, 2 * rows))])
    totals = LinearConstraint(np.hstack([use.toarray().T, -np.eye(rows), np.eye(rows)]), bounds.lower, bounds.upper)
    kinds = np.append(np.full(len(cost), integer), np.zeros(2 * rows))
    everything = np.concatenate([cost, bounds.over, bounds.under])
    return milp(everything, constraints=[totals, LinearConstraint(sums, 1, 1)], integrality=kinds, bounds=Bounds(0)).fun


@pytest.mark.parametrize(("agents", "rows"), [(1, 2), (2, 1), (3, 2), (3, 3), (8, 1)])
def test_beam_search_comes_within_a_hundredth_of_a_milp_solver(agents, rows):
    for seed in range(4):
        cost, use, starts, bounds = problem = knapsack(seed, agents, 12, rows)
        menus = zip(np.split(cost, agents), np.split(use.toarray(), agents), strict=True)
        blocks = [Block(*menu, np.arange(rows)) for menu in menus]
        places = starts[:-1] + beam_search(blocks, bounds, solve_relaxation(*problem)[1])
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


def feeders(seed, agents, limits):
    """Each limit covers up to three agents, and some agents have none. Also the same offers as one dense problem."""
    rng, names = np.random.default_rng(seed), [f"a{at}" for at in range(agents)]
    covered = [sorted({*rng.choice(names[1:], 3)}) for _ in range(limits)]
    caps = {f"l{at}": {"max": 10.55 * len(some), "agents": some} for at, some in enumerate(covered)}
    sites = {name: {"dials_in": True} for name in names}
    study = load_study({"objective": {"minimize": "f"}, "limits": caps, "agents": sites})
    problem, menus, dense = Problem(study, written_budgets(study), {}), {}, np.zeros((agents, 8, limits))
    for agent, rows in enumerate(problem.rows_of):
        use, no = 10 + rng.random((8, 1)) * rng.random(len(rows)) * 2, np.zeros(8, dtype=bool)
        use[0] = 10  # so that some plan fits
        menus[agent] = Menu(rng.random(8) + ((12 - use) ** 2).sum(axis=1), use, no, [None] * 8, no)
        dense[agent][:, rows] = use
    costs, penalty = np.concatenate([menu.cost for menu in menus.values()]), np.full(limits, 1e6)
    bounds = SoftBounds(problem.lower, problem.upper, penalty, penalty)
    whole = costs, csr_array(dense.reshape(-1, limits)), np.arange(0, 8 * agents + 1, 8), bounds
    return MasterProblem(problem, menus, problem.lower, problem.upper), whole


@pytest.mark.parametrize(("agents", "limits"), [(2, 1), (7, 4), (5, 12), (140, 20), (90, 80)])
def test_the_master_problem_is_the_same_with_each_agent_in_a_few_rows(agents, limits):
    master, whole = feeders(0, agents, limits)
    mixture, upper = master.relax(), master.problem.upper
    cost = sum(weights @ master.menus[agent].cost for agent, weights in mixture.weights.items())
    assert cost == pytest.approx(optimum(*whole, integer=False), rel=1e-6)
    assert mixture.totals == pytest.approx(master.problem.total_of(mixture.uses))
    chosen = master.choose()
    assert (master.problem.total_of({agent: offer.use for agent, offer in chosen.items()}) <= upper + 1e-9).all()
    least = optimum(*whole, integer=agents < 10)
    assert sum(offer.cost for offer in chosen.values()) == pytest.approx(least, rel=0.01 if agents < 10 else 0.1)

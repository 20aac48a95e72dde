"""The paper's two baselines, on the product's own models and start-up, and one central Optuna sampler."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy.special import log_ndtr, ndtr

from benchmarks.problems import Instance, excesses, objective_of
from benchmarks.scoring import JointSettings, Trace
from dmabo_agent.acquisition.local_problem import LocalProblem
from dmabo_agent.acquisition.policy import Policy
from dmabo_agent.acquisition.search import Query, sobol
from dmabo_agent.model.dataset import Dataset, Observation
from dmabo_agent.model.surrogate import Surrogate
from dmabo_common.schema.study_file import load_study
from dmabo_coordinator.fleet.terms import terms_of

NO_CONTEXT = np.empty(0)


class Player:
    """One agent of a baseline. Lines are its cost, then its use of each limit."""

    def __init__(self, problem: LocalProblem, oracle: Callable[..., Any]) -> None:
        self.problem, self.oracle, self.space = problem, oracle, problem.space
        self.model = Surrogate(
            Dataset(problem.space, len(problem.readings), 0, None), problem.terms.model, problem.worse
        )
        self.policy = Policy(problem, self.model)
        self.last = np.empty(0)

    def candidates(self, rng: np.random.Generator) -> np.ndarray:
        d, whole = len(self.space), self.space.whole
        near = self.space.around(self.last, whole, rng.standard_normal((128, d)), 0.03)
        return np.vstack(
            [self.space.fill(whole, (sobol(d, 8 + d) + rng.random(d)) % 1), near, self.model.dataset.pool.points]
        )

    def predict(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        means, sds = self.model.predict(points, NO_CONTEXT)
        bounds = self.problem.bounds
        return bounds.signs * means[bounds.readings], sds[bounds.readings]

    def first_steps(self, round: int) -> np.ndarray:
        search = self.policy.search(self.policy.exploring(round, NO_CONTEXT), round, self.space.whole, None)
        return search.answer(Query(np.zeros((1, self.problem.rows)), np.zeros((0, 0))))[0].points[0]

    def run(self, round: int, point: np.ndarray) -> dict[str, Any]:
        settings, self.last = self.space.settings(point), point
        readings = call(self.oracle, settings, self.policy.experiment_seed(round))
        self.model.learn(Observation(round, point, NO_CONTEXT, np.array([readings[n] for n in self.problem.readings])))
        return settings


def call(oracle: Callable[..., Any], settings: dict[str, Any], seed: int) -> Any:
    """The simulators of the bundled examples are cached, and take no seed."""
    return oracle(**settings) if hasattr(oracle, "cache_info") else oracle(seed=seed, **settings)


def play(
    instance: Instance, seed: int, choose: Callable[..., list[np.ndarray]], begin: Callable = list, **changes: Any
) -> Trace:
    """`begin` may move the points of each start-up round."""
    study, rng = load_study(instance.study | changes, seed=seed), np.random.default_rng(seed)
    terms = terms_of(study)
    players = [Player(LocalProblem(site, terms[name]), site.oracle["python"]) for name, site in study.sites.items()]
    rounds = []
    for round in range(1, study.rounds + 1):
        starting = round <= max(players[0].problem.startup, 1)
        points = begin([player.first_steps(round) for player in players]) if starting else choose(players, rng)
        rounds.append({p.problem.site.name: p.run(round, point) for p, point in zip(players, points, strict=True)})
    return Trace(rounds)


def expected_improvement(best: float, mean: np.ndarray, sd: np.ndarray) -> np.ndarray:
    z = (best - mean) / sd
    return sd * (z * ndtr(z) + np.exp(-z * z / 2) / np.sqrt(2 * np.pi))


def dcei(instance: Instance, seed: int, in_turn: bool = False, **changes: Any) -> Trace:
    """Each agent maximises constrained expected improvement, with the others held at their last settings.

    All then spend the same slack at once. `in_turn`, each sees what those before it have just chosen.
    """
    caps = np.array([[limit["max"]] for limit in instance.study["limits"].values()])

    def choose(players: list[Player], rng: np.random.Generator) -> list[np.ndarray]:
        held, chosen = [player.predict(player.last[None]) for player in players], {}
        for at in rng.permutation(len(players)):
            player, others = players[at], held[:at] + held[at + 1 :]
            room, doubt = caps - sum(mean[1:] for mean, _ in others), sum(sd[1:] ** 2 for _, sd in others)
            points = player.candidates(rng)
            (mean, sd), (tried, _) = player.predict(points), player.predict(player.model.dataset.pool.points)
            value = log_ndtr((room - mean[1:]) / np.sqrt(sd[1:] ** 2 + doubt)).sum(axis=0)
            if (fits := (tried[1:] <= room).all(axis=0)).any():  # until then it seeks feasibility alone
                value += np.log(np.maximum(expected_improvement(tried[0, fits].min(), mean[0], sd[0]), 1e-300))
            chosen[at] = points[value.argmax()]
            if in_turn:
                held[at] = player.predict(chosen[at][None])
        return [chosen[at] for at in range(len(players))]

    return play(instance, seed, choose, **changes)


def penalty(instance: Instance, seed: int, Q: float, form: str, **changes: Any) -> Trace:
    """An ADMM-like method for one total. With r = (sum A x - b) / N, each agent's cost gains the penalty

        mu . A x + Q/2 |A (x - x_last) + r|^2,    and then mu += Q r.

    It minimises the lower bound of that ("LCB"), or maximises its expected improvement over the best penalised cost so
    far ("EI"). Start-up rounds are scaled to meet the total, so that they are not held against the method.
    """
    b = np.array([balance["equals"] for balance in instance.study["balances"].values()])
    mu = np.zeros(len(b))

    def choose(players: list[Player], rng: np.random.Generator) -> list[np.ndarray]:
        nonlocal mu
        r = (sum(player.problem.A @ player.last for player in players) - b) / len(players)
        mu = mu + Q * r

        def penalised(player: Player, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            (mean, sd), A = player.predict(points), player.problem.A
            return mean[0] + points @ A.T @ mu + Q / 2 * (((points - player.last) @ A.T + r) ** 2).sum(axis=1), sd[0]

        chosen = []
        for player in players:
            points = player.candidates(rng)
            (mean, sd), (tried, _) = penalised(player, points), penalised(player, player.model.dataset.pool.points)
            value = mean - 2 * sd if form == "LCB" else -expected_improvement(tried.min(), mean, sd)
            chosen.append(points[value.argmin()])
        return chosen

    return play(instance, seed, choose, lambda points: [point * b / sum(points) for point in points], **changes)


def optuna_central(instance: Instance, seed: int) -> Trace:
    study, rng = instance.study, np.random.default_rng(seed)
    oracles = {agent: site["oracle"]["python"] for agent, site in study["agents"].items()}

    def totals(joint: JointSettings) -> dict[str, float]:
        readings = [call(oracles[agent], settings, int(rng.integers(2**31))) for agent, settings in joint.items()]
        return {name: sum(one[name] for one in readings) for name in (objective_of(study)[0], *study["limits"])}

    return by_optuna(study, totals, seed)


def by_optuna(study: dict[str, Any], totals: Callable[[JointSettings], Mapping[str, float]], seed: int) -> Trace:
    """One GPSampler, with its defaults, over every agent's parameters. It sees the totals and knows the limits."""
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    (objective, sign), rounds = objective_of(study), []

    def run(trial: optuna.Trial) -> float:
        joint = {
            agent: {n: trial.suggest_float(f"{agent}.{n}", p["min"], p["max"]) for n, p in site["parameters"].items()}
            for agent, site in study["agents"].items()
        }
        rounds.append(joint)
        readings = totals(joint)
        for limit, excess in excesses(study, readings).items():
            trial.set_constraint(limit, excess)
        return readings[objective]

    sampler, direction = optuna.samplers.GPSampler(seed=seed), "minimize" if sign > 0 else "maximize"
    optuna.create_study(sampler=sampler, direction=direction).optimize(run, n_trials=study["rounds"])
    return Trace(rounds)

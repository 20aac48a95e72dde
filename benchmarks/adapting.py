"""Cautious limits, context and forgetting."""

import random
from copy import deepcopy

import numpy as np

import dmabo
from benchmarks.jobs import Jobs
from benchmarks.problems import eight_buildings, example
from benchmarks.report import plot, publish, table, verdict
from benchmarks.scoring import by_dmabo, score

CAP = 210
START = {"u": 27.0, "c": 2.0}
STEP_AT, FORGET = 40, 30


def cautiously(seed: int) -> tuple[float, float, float]:
    """The share of rounds over the limit, and of the possible gain in the last ten rounds and when recommending."""
    instance = eight_buildings(seed)
    instance.study["limits"]["power"]["cautious"] = True
    for name, value in START.items():
        instance.study["agents"]["a0"]["parameters"][name]["start"] = value  # the agents share this mapping
    outcome = score(instance, by_dmabo(instance, seed, rounds=100))
    assert outcome.excess[0, 0] < 0, "the start must be feasible"
    gains = 1 - np.array([outcome.regret[-10:].mean(), outcome.kept.regret[0]]) / outcome.regret[0]
    return (outcome.excess > 0).mean(), *gains


def summer(context: bool, cap: float) -> tuple[np.ndarray, np.ndarray]:
    """Each day's total power and dissatisfied people."""
    study = example("weather").study
    study["limits"]["power"]["max"] = cap
    for site in [] if context else study["agents"].values():
        del site["context"], site["oracle"]["context"]
    history = dmabo.run(study).history
    return np.array([r.limits["power"].total for r in history]), np.array([r.objective for r in history])


def ageing(forget: int | None, seed: int) -> tuple[np.ndarray, float]:
    """Two sites whose best settings move, and whose use rises by 30%. Each round's regret, and the kept excess."""

    def truth(x: float, y: float, round: int) -> dict[str, float]:
        aged = round > STEP_AT
        return {"f": (x - 1) ** 2 + (y - (0.7 if aged else 0.3)) ** 2, "g": x * (1.3 if aged else 1.0)}

    def oracle(x: float, y: float, round: int, seed: int) -> dict[str, float]:
        rng = random.Random(seed)
        return {name: value + rng.gauss(0, 0.005) for name, value in truth(x, y, round).items()}

    unit = {"min": 0, "max": 1}
    site = {"parameters": {"x": unit, "y": unit}, "oracle": {"python": oracle}, "forget": forget}
    study = {"objective": {"minimize": "f"}, "limits": {"g": {"max": 1}}, "agents": {"a": site, "b": deepcopy(site)}}
    result = dmabo.run(study, rounds=100, seed=seed)
    best = np.where(np.arange(1, 101) > STEP_AT, 2 * (0.5 / 1.3 - 1) ** 2, 0.5)
    costs = sum(
        np.array([truth(**e.settings, round=e.round)["f"] for e in past]) for past in result.experiments.values()
    )
    return costs - best, sum(truth(**kept, round=101)["g"] for kept in result.recommendation.settings.values()) - 1


def cautious(jobs: Jobs) -> None:
    over, late, kept = 100 * np.mean(jobs.map(cautiously, [(seed,) for seed in range(10)]), axis=0)
    rows = [
        ("rounds over the limit", "under 2%", f"{over:.1f}%", verdict(over < 2)),
        ("gain reached in the last ten rounds", "at least 90%", f"{late:.1f}%", verdict(late >= 90)),
        ("gain of the recommendation", "at least 90%", f"{kept:.1f}%", verdict(kept >= 90)),
    ]
    publish("cautious", table(("", "target", "measured", ""), rows))


def weather(jobs: Jobs) -> None:
    runs = dict(zip(("with context", "without"), jobs.map(summer, [(True, CAP), (False, CAP)]), strict=True))
    rows = [
        (name, np.maximum(power - CAP, 0).sum(), power.mean(), people.mean()) for name, (power, people) in runs.items()
    ]
    informed, blind = np.array([row[1:] for row in rows])
    share = informed[0] / blind[0]
    # More power can only buy comfort, so a run that is better on both is better at equal power too.
    comfort = "met" if (informed[1:] <= blind[1:]).all() else "not shown by these two runs"
    text = table(("", "V+ (kW)", "mean power (kW)", "dissatisfied (people)"), rows)
    text += f"\n\nV+ with context is {share:.2f} of that without (target: at most 0.5, {verdict(share <= 0.5)}). "
    publish("weather", text + f"No worse comfort at equal mean power: {comfort}.")


def drift(jobs: Jobs) -> None:
    rows = []
    with plot("drift", 1) as (panel,):
        for label, forget in ((f"forget: {FORGET}", FORGET), ("no forgetting", None)):
            regrets, excesses = zip(*jobs.map(ageing, [(forget, seed) for seed in range(5)]), strict=True)
            regret = np.mean(regrets, axis=0)
            panel.plot(range(1, 101), regret, label=label)
            rows.append(
                (label, regret[20:STEP_AT].mean(), regret[STEP_AT:70].mean(), regret[70:].mean(), np.mean(excesses))
            )
        panel.set(xlabel="round", title="regret per round")
    header = "", "regret, rounds 21-40", "41-70", "71-100", "recommendation's use less the cap"
    publish("drift", table(header, rows))

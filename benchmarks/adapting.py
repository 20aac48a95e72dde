"""Cautious limits, a cap by the hour, context and forgetting."""

import itertools
import random
from copy import deepcopy

import numpy as np

import dmabo
from benchmarks.jobs import Jobs
from benchmarks.problems import eight_buildings, example
from benchmarks.report import plot, publish, table, verdict
from benchmarks.scoring import by_dmabo, score

CAP = 210  # of the weather example
HOURLY_CAP = [285] * 14 + [240] * 4 + [285] * 6
SUMMERS = 2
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


def summer(context: bool, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Each day's total power and dissatisfied people."""
    study = example("weather").study
    for site in [] if context else study["agents"].values():
        del site["context"], site["oracle"]["context"]
    history = dmabo.run(study, seed=seed).history
    return np.array([r.limits["power"].total for r in history]), np.array([r.objective for r in history])


def aged(change: str, round: np.ndarray | int) -> np.ndarray:
    """From 0 to 1."""
    return np.asarray(round > STEP_AT if change == "step" else round / 100, dtype=float)


def ageing(change: str, forget: int | None, seed: int) -> tuple[np.ndarray, np.ndarray, float, float]:
    """Two sites whose best settings move, and whose use rises by 30%.

    Regret and excess in each round, then of the recommendation. Regret counts excess at its price, so overshoot cannot
    pass for a gain.
    """

    def truth(x: float, y: float, round: int) -> dict[str, float]:
        age = float(aged(change, round))
        return {"f": (x - 1) ** 2 + (y - 0.3 - 0.4 * age) ** 2, "g": x * (1 + 0.3 * age)}

    def oracle(x: float, y: float, round: int, seed: int) -> dict[str, float]:
        rng = random.Random(seed)
        return {name: value + rng.gauss(0, 0.005) for name, value in truth(x, y, round).items()}

    unit = {"min": 0, "max": 1}
    site = {"parameters": {"x": unit, "y": unit}, "oracle": {"python": oracle}, "forget": forget}
    study = {"objective": {"minimize": "f"}, "limits": {"g": {"max": 1}}, "agents": {"a": site, "b": deepcopy(site)}}
    result, rounds = dmabo.run(study, rounds=100, seed=seed), np.arange(1, 102)
    runs = [[*(e.settings for e in past), result.recommendation.settings[a]] for a, past in result.experiments.items()]
    cost, use = np.sum(
        [[[*truth(**s, round=r).values()] for r, s in zip(rounds, run, strict=True)] for run in runs], 0
    ).T
    rise = 1 + 0.3 * aged(change, rounds)
    best, price = 2 * (1 - 0.5 / rise) ** 2, 2 * (1 - 0.5 / rise) / rise
    regret = cost - best + price * (use - 1)
    return regret[:-1], use[:-1] - 1, regret[-1], use[-1] - 1


def cautious(jobs: Jobs) -> None:
    over, late, kept = 100 * np.mean(jobs.map(cautiously, [(seed,) for seed in range(10)]), axis=0)
    rows = [
        ("rounds over the limit", "under 2%", f"{over:.1f}%", verdict(over < 2)),
        ("gain reached in the last ten rounds", "at least 90%", f"{late:.1f}%", verdict(late >= 90)),
        ("gain of the recommendation", "at least 90%", f"{kept:.1f}%", verdict(kept >= 90)),
    ]
    publish("cautious", table(("", "target", "measured", ""), rows))


def weather(jobs: Jobs) -> None:
    runs = np.array(jobs.map(summer, list(itertools.product((True, False), range(SUMMERS)))))
    figures = np.array([(np.maximum(power - CAP, 0).sum(), power.mean(), people.mean()) for power, people in runs])
    informed, blind = figures.reshape(2, SUMMERS, -1).mean(axis=1)
    names = itertools.product(("with context", "without"), range(SUMMERS))
    rows = [(*name, *line) for name, line in zip(names, figures, strict=True)]
    share = informed[0] / blind[0]
    # More power can only buy comfort, so a run that is better on both is better at equal power too.
    comfort = "met" if (informed[1:] <= blind[1:]).all() else "not shown by these runs"
    text = table(("", "seed", "V+ (kW)", "mean power (kW)", "dissatisfied (people)"), rows)
    text += f"\n\nV+ with context is {share:.2f} of that without (target: at most 0.5, {verdict(share <= 0.5)}). "
    publish("weather", text + f"No worse comfort at equal mean power: {comfort}.")


def drift(jobs: Jobs) -> None:
    rows = []
    with plot("drift", 2) as panels:
        for (panel, change), forget in itertools.product(zip(panels, ("step", "ramp"), strict=True), (FORGET, None)):
            runs = jobs.map(ageing, [(change, forget, seed) for seed in range(5)])
            regret, excess, *kept = (np.array(part) for part in zip(*runs, strict=True))
            panel.semilogy(range(1, 101), regret.mean(axis=0), label=f"forget: {forget or 'never'}")
            panel.set(xlabel="round", title=f"regret per round: {change}")
            means = [regret[:, a:b].mean() for a, b in ((20, STEP_AT), (STEP_AT, 50), (50, 100))]
            overshoot = np.maximum(excess[:, STEP_AT:], 0).sum(axis=1).mean()
            rows.append((change, forget or "never", *means, overshoot, *np.mean(kept, axis=1)))
    header = "change", "`forget`", "regret, rounds 21-40", "41-50", "51-100", "V+, 41-100", "recommended", "its excess"
    publish("drift", table(header, rows))


def under_an_hourly_cap(seed: int) -> tuple[float, int, float]:
    """At the recommendation: the least room under the cap, the hours over the cap, and the dissatisfied people."""
    instance = example("buildings")
    for site in instance.study["agents"].values():
        site["oracle"]["args"] = {"by_hour": True}
    kept = by_dmabo(instance, seed, rounds=24, limits={"power": {"max": HOURLY_CAP}}).recommended
    readings = [instance.truths[name](**settings, by_hour=True) for name, settings in kept.items()]
    profile = np.sum([one["power"] for one in readings], axis=0)
    return (
        float((HOURLY_CAP - profile).min()),
        int((profile > HOURLY_CAP).sum()),
        sum(one["dissatisfied"] for one in readings),
    )


def profile(jobs: Jobs) -> None:
    seeds = range(1000, 1003)
    runs = jobs.map(under_an_hourly_cap, [(seed,) for seed in seeds])
    rows = [
        (seed, f"{room:.1f}", over, people, verdict(not over))
        for seed, (room, over, people) in zip(seeds, runs, strict=True)
    ]
    publish(
        "profile",
        table(("seed", "least room (kW)", "hours over the cap", "dissatisfied (people)", "target: none"), rows),
    )

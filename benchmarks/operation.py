"""The gain beside the true one, and the mismatch alarm."""

import asyncio
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from benchmarks.jobs import Jobs
from benchmarks.problems import example
from benchmarks.report import publish, table, verdict
from dmabo.runtime.assembly import assembled
from dmabo_common.reports import Event, Gain, Round, Status
from dmabo_common.schema.study_file import load_study
from dmabo_common.tasks import unless
from dmabo_coordinator.results.gain import measured_gain

RUNS, ALARM_RUNS, FIRST_SEED = 200, 10, 1000
TUNING, VERIFYING, KEEPING = 12, 16, 40
CHANGE_AT = TUNING + KEEPING // 2
START, NOISE = 0.9, 0.1
SAFE = {"precool": 21.5, "event": 28}  # the one setting of the weather example that meets its cap on every day
SUMMER_TUNING, SUMMER_VERIFYING, SUMMER_KEEPING = 20, 12, 2

Cost = Callable[[str, Mapping[str, Any], int], float]  # by site, settings and round, with no noise


@dataclass
class Operated:
    status: Status | None = None
    rounds: list[Round] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)
    #: By round after tuning, whichever side it ran: each site's recommended settings, and the gain that was shown.
    recommended: dict[int, dict[str, Any]] = field(default_factory=dict)
    shown: dict[int, Gain | None] = field(default_factory=dict)

    def true_gain(self, cost: Cost, baseline: Mapping[str, Any], rounds: range) -> float:
        plans = [(n, site, settings) for n in rounds for site, settings in self.recommended[n].items()]
        return sum(cost(site, baseline, n) - cost(site, settings, n) for n, site, settings in plans) / len(rounds)


async def operate(study: dict[str, Any], last: int) -> Operated:
    """Run a study until that round has ended."""
    seen, ended = Operated(), asyncio.Event()
    async with assembled(load_study(study), None, in_process=True) as coordinator:
        store, refresh = coordinator.store, coordinator.recommender.refresh

        async def watched(problem: Any, *stance: Any) -> Any:
            advice, chosen = await refresh(problem, *stance)
            number = store.completed() + 1
            seen.recommended[number] = {problem.agents[at]: one.settings for at, one in chosen.forecasts.items()}
            seen.shown[number] = store.status().gain
            return advice, chosen

        coordinator.recommender.refresh = watched
        coordinator.on_round = lambda report: ended.set() if report.round == last else None
        await unless(ended.wait(), coordinator.run(leave_when_paused=True))
        seen.status, seen.rounds, seen.events = store.status(), store.rounds(), store.events()
    assert seen.status.rounds == last, seen.status.detail
    return seen


def wandering(rng: np.random.Generator, memory: float) -> np.ndarray:
    """By round: a series of unit variance, in which each round keeps that share of the one before."""
    series = rng.normal(size=TUNING + VERIFYING + KEEPING + 2)
    for at in range(1, len(series)):
        series[at] = memory * series[at - 1] + np.sqrt(1 - memory**2) * series[at]
    return series


def simulated(seed: int, cost: Cost, outdoor: np.ndarray) -> dict[str, Any]:
    def oracle(x: float, round: int, seed: int) -> dict[str, float]:
        return {"cost": cost("site", {"x": x}, round) + np.random.default_rng(seed).normal(0, NOISE)}

    site = {
        "parameters": {"x": {"min": 0, "max": 1, "step": 0.1, "start": START}},
        "context": ["outdoor"],
        "oracle": {"python": oracle, "context": lambda round: {"outdoor": outdoor[round]}},
    }
    return {"rounds": TUNING, "seed": seed, "objective": {"minimize": "cost"}, "agents": {"site": site}}


def bowl(x: float, outdoor: float) -> float:
    return 2 * (x - 0.3 - 0.1 * outdoor) ** 2


def verified(seed: int, gains: bool) -> dict[str, float]:
    """Unless `gains`, the settings lose all their effect as tuning ends, while the models still believe in it."""
    rng = np.random.default_rng(seed)
    outdoor, occupancy, drift = wandering(rng, 0.6), wandering(rng, 0.6), rng.normal(0, 0.03)

    def cost(site: str, settings: Mapping[str, Any], round: int) -> float:
        x, weather = settings["x"] if gains or round <= TUNING else START, outdoor[round]
        return bowl(x, weather) + weather + 0.2 * weather**2 + 0.15 * occupancy[round] + drift * round

    rounds = range(TUNING + 1, TUNING + VERIFYING + 1)
    seen = asyncio.run(operate(simulated(seed, cost, outdoor) | {"verify": {"rounds": VERIFYING}}, rounds[-1]))
    gain, estimate = seen.status.gain, seen.shown[rounds[0]]
    truth, first = (seen.true_gain(cost, {"x": START}, span) for span in (rounds, rounds[:1]))
    signed = [one.objective * (1 if one.role == "baseline" else -1) for one in seen.rounds[TUNING:]]
    plain = measured_gain(np.reshape(signed, (-1, 2)).sum(axis=1), np.zeros(VERIFYING // 2))
    assert gain.verified
    return {
        "truth": truth,
        "error": gain.mean - truth,
        "half": gain.high - gain.mean,
        "plain half": plain.high - plain.mean,
        "covered": gain.low <= truth <= gain.high,
        "claimed": gain.low > 0,
        "estimate covered": estimate.low <= first <= estimate.high,
    }


def first_alarm(seed: int, step: float) -> int | None:
    """The round of the first alarm, where the cost rises by `step` half-way through keeping."""
    outdoor = wandering(np.random.default_rng(seed), 0.6)

    def cost(site: str, settings: Mapping[str, Any], round: int) -> float:
        return bowl(settings["x"], outdoor[round]) + outdoor[round] + step * (round > CHANGE_AT)

    seen = asyncio.run(operate(simulated(seed, cost, outdoor) | {"keep": True}, TUNING + KEEPING))
    return next((event.round for event in seen.events if event.message.startswith("alarm")), None)


def summer(seed: int) -> tuple[Operated, float]:
    instance = example("weather")
    for site in instance.study["agents"].values():
        site["parameters"] = {name: one | {"start": SAFE[name]} for name, one in site["parameters"].items()}
    study = instance.study | {
        "rounds": SUMMER_TUNING,
        "seed": seed,
        "verify": {"rounds": SUMMER_VERIFYING},
        "keep": True,
    }
    rounds = range(SUMMER_TUNING + 1, SUMMER_TUNING + SUMMER_VERIFYING + 1)
    seen = asyncio.run(operate(study, rounds[-1] + SUMMER_KEEPING))

    def cost(site: str, settings: Mapping[str, Any], round: int) -> float:
        return instance.truths[site](**settings, round=round)["dissatisfied"]

    return seen, seen.true_gain(cost, SAFE, rounds)


def coverage(jobs: Jobs) -> None:
    means = []
    for gains in (True, False):
        runs = jobs.map(verified, [(FIRST_SEED + run, gains) for run in range(RUNS)])
        means.append({key: float(np.mean([run[key] for run in runs])) for key in runs[0]})
    real, none = means
    rows = [
        ("the true gain, on average", real["truth"], none["truth"]),
        ("the verified one less that, on average", real["error"], none["error"]),
        ("half the interval's width, on average", real["half"], none["half"]),
        ("the same, were it not adjusted for context", real["plain half"], none["plain half"]),
        ("the interval holds the truth", *(f"{one['covered']:.1%}" for one in means)),
        ("a gain is shown", *(f"{one['claimed']:.1%}" for one in means)),
        ("the estimate's interval holds it, as tuning ends", f"{real['estimate covered']:.1%}", ""),
    ]
    covers, claims = verdict(min(real["covered"], none["covered"]) >= 0.92), verdict(none["claimed"] <= 0.05)
    targets = f"Targets: the truth held in at least 92% ({covers}), and a false gain shown in at most 5% ({claims})."
    publish("coverage", f"{table(('', 'with a gain', 'with none'), rows)}\n\n{targets}")


def alarms(jobs: Jobs) -> None:
    rows = []
    for name, step in {
        "nothing changes": 0.0,
        "a step of 5 times the noise": 5 * NOISE,
        "of 10 times": 10 * NOISE,
    }.items():
        firsts = jobs.map(first_alarm, [(FIRST_SEED + run, step) for run in range(ALARM_RUNS)])
        raised = [first for first in firsts if first]
        delays = [first - CHANGE_AT for first in raised if step and first > CHANGE_AT]
        rows.append(
            (name, len(raised) - len(delays), len(delays) if step else "", f"{np.median(delays):g}" if delays else "")
        )
    publish("alarms", table(("", "false alarms", "true alarms", "median rounds until then"), rows))


def weather(jobs: Jobs) -> None:
    seen, truth = jobs.alone(summer, FIRST_SEED)
    gain, later = seen.status.gain, seen.rounds[SUMMER_TUNING:]
    over = [one.limits["power"].excess for one in later if one.role == "recommendation"]
    rows = [
        ("verified gain (people a day)", f"{gain.mean:.1f}, 95% interval {gain.low:.1f} to {gain.high:.1f}"),
        ("true gain", f"{truth:.1f}"),
        ("days on which the recommendation passed the cap", f"{np.count_nonzero(over)} of {len(over)}"),
        ("its largest excess (kW)", max(over)),
        ("alarms", sum(event.message.startswith("alarm") for event in seen.events)),
    ]
    assert (gain.verified, seen.status.phase) == (True, "keeping")
    publish("verified-weather", table(("", "measured"), rows))

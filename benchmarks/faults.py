"""Kills processes and cuts links at every step of a round, and compares each run with an undisturbed one.

A hardware experiment that a kill cuts off must not be run again, so it has no result. In the undisturbed run, the
oracle is out of reach in those same rounds. A cut link must cost no experiment at all.
"""

from __future__ import annotations

import itertools
import random
import tempfile
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from benchmarks.cuts import WAYS, Cut
from benchmarks.fault_run import Cuts, Kills, play
from benchmarks.fault_study import AGENTS, ALL_PHASES, ROUNDS, TUNING, VERIFYING, journal_of, missing_rounds, outcome_of
from benchmarks.jobs import Jobs
from benchmarks.kills import AGENT_STEPS, COORDINATOR_STEPS, LATER_STEPS, Kill
from benchmarks.report import publish, table

METHODS = ("clearing", "primal-dual")
STEPS = {"coordinator": COORDINATOR_STEPS, "simulator": AGENT_STEPS, "hardware": AGENT_STEPS}

_FAULTS = 1000
_ALL_STEPS = [(process, step) for process, steps in STEPS.items() for step in steps]
_LONGEST_OUTAGE = 0.5  # seconds


@dataclass(frozen=True)
class Verdict:
    kills: list[tuple[str, str]]  # process and step
    cuts: list[Cut]
    differences: list[str]  # from the undisturbed run
    cut_off: int  # hardware experiments
    lost: int  # results missing at the coordinator, other than those cut off
    repeated: int  # hardware experiments

    @property
    def sound(self) -> bool:
        return not (self.differences or self.lost or self.repeated)


def schedule(seed: int, most: int = len(_ALL_STEPS)) -> Kills:
    """Every step of every process once, or a sample of them. A process is killed at most once within a round."""
    rng = random.Random(seed)
    rounds = {process: rng.sample(range(1, ROUNDS + 1), ROUNDS) for process in STEPS}
    kills: dict[str, list[Kill]] = {process: [] for process in STEPS}
    for process, step in rng.sample(_ALL_STEPS, min(most, len(_ALL_STEPS))):
        round = rounds[process].pop() if step.stage == "round" else 0 if step.stage == "start" else ROUNDS + 1
        kills[process].append(Kill(step, round, calls=int(10 ** rng.uniform(2, 4.7))))
    # A kill during start-up falls in the recovery from some other one.
    return {p: sorted(own, key=lambda kill: kill.round or rng.uniform(0, ROUNDS)) for p, own in kills.items()}


def later_schedule(seed: int) -> Kills:
    """Every step of a round once, for every process, while the study verifies or keeps."""
    rng, (changing, changed, counting, planning) = random.Random(seed), LATER_STEPS
    ends = rng.sample([TUNING + 1, TUNING + VERIFYING + 1], 2)
    kills: dict[str, list[Kill]] = {process: [] for process in STEPS}
    kills["coordinator"] = [Kill(changing, ends[0]), Kill(changed, ends[1]), Kill(counting, TUNING + 2)]
    for process, own in kills.items():
        steps = [step for step in STEPS[process] if step.stage == "round"]
        steps = [planning if own and step.when == "sometime" else step for step in steps]
        free = sorted({*range(TUNING + 1, ALL_PHASES)} - {kill.round for kill in own})
        for step, round in zip(steps, rng.sample(free, len(steps)), strict=True):
            own.append(Kill(step, round, calls=int(10 ** rng.uniform(2, 4.7))))
    return {process: sorted(own, key=lambda kill: kill.round) for process, own in kills.items()}


def cut_schedule(seed: int, most: int = len(_ALL_STEPS)) -> Cuts:
    """A cut at each step of a round in each process, or at a sample of them. They take the ways of failing in turn."""
    rng = random.Random(seed)
    pairs = [(process, step) for process, step in _ALL_STEPS if step.stage == "round" and step.when != "sometime"]
    cuts: dict[str, list[Cut]] = {process: [] for process in STEPS}
    for (process, step), way in zip(rng.sample(pairs, min(most, len(pairs))), itertools.cycle(WAYS)):
        agent = process if process in AGENTS else rng.choice(AGENTS)
        cuts[process].append(Cut(step, rng.randint(1, ROUNDS), agent, way, rng.uniform(0, _LONGEST_OUTAGE)))
    return cuts


def trial(
    folder: Path,
    method: str,
    seed: int,
    kills: Kills,
    rounds: int = ROUNDS,
    *,
    cuts: Cuts | None = None,
    dials_in: bool = False,
) -> Verdict:
    killed, plain = folder / "killed", folder / "plain"
    kills_done, cuts_done = play(killed, method, seed, rounds, kills, cuts or {}, dials_in=dials_in)
    cut_off = {entry.round for entry in journal_of(killed, "hardware") if entry.status == "interrupted"}
    play(plain, method, seed, rounds, {}, {}, dials_in=dials_in, lost=cut_off)
    outcomes = outcome_of(killed), outcome_of(plain)
    excused = cut_off & {kill.round for kill in kills.get("hardware", ()) if kill.step.cuts_experiment}
    simulator, hardware = (missing_rounds(killed, agent, rounds) for agent in AGENTS)
    calls = Counter(line.split()[0] for line in (killed / "hardware.calls").read_text().splitlines())
    return Verdict(
        kills=kills_done,
        cuts=cuts_done,
        differences=[part for part in outcomes[0] if outcomes[0][part] != outcomes[1][part]],
        cut_off=len(cut_off),
        lost=len(simulator) + len(hardware - excused),
        repeated=calls.total() - len(calls),
    )


def disturbed(method: str, dials_in: bool, faults: int, first_seed: int) -> list[Verdict]:
    """Runs with kills and cuts, with kills alone and with cuts alone, in turn, until so many have taken place."""
    verdicts: list[Verdict] = []
    turns = zip(itertools.count(first_seed), itertools.cycle([(True, True), (True, False), (False, True)]))
    while (left := faults - sum(len(verdict.kills) + len(verdict.cuts) for verdict in verdicts)) > 0:
        seed, (killing, cutting) = next(turns)
        kills = schedule(seed, left * killing)
        cuts = cut_schedule(seed, (left - sum(map(len, kills.values()))) * cutting)
        with tempfile.TemporaryDirectory() as folder:
            verdicts.append(trial(Path(folder), method, seed, kills, cuts=cuts, dials_in=dials_in))
    return verdicts


def disturbed_later(method: str, seed: int) -> list[Verdict]:
    with tempfile.TemporaryDirectory() as folder:
        return [trial(Path(folder), method, seed, later_schedule(seed), ALL_PHASES)]


def main(jobs: Jobs) -> None:
    setups = list(itertools.product(METHODS, (False, True)))
    calls = [(*setup, _FAULTS // len(setups), 200 + 100 * at) for at, setup in enumerate(setups)]
    names = [f"{method}, agents {'dial in' if dials_in else 'are called'}" for method, dials_in in setups]
    _publish("faults", names, jobs.map(disturbed, calls))


def later_phases(jobs: Jobs) -> None:
    calls = [(method, 1000 + at) for at, method in enumerate(METHODS)]
    _publish("later-faults", METHODS, jobs.map(disturbed_later, calls))


def _publish(section: str, names: Sequence[str], outcomes: Sequence[Sequence[Verdict]]) -> None:
    rows = [{"study": name, **_counts(runs)} for name, runs in zip(names, outcomes, strict=True)]
    publish(section, table(list(rows[0]), [list(row.values()) for row in rows]))
    if unsound := [verdict for runs in outcomes for verdict in runs if not verdict.sound]:
        raise SystemExit(f"These runs went wrong: {unsound}")


def _counts(runs: Sequence[Verdict]) -> dict[str, int]:
    victims = [process for run in runs for process, _ in run.kills]
    return {
        "runs": len(runs),
        "kills": len(victims),
        "of the coordinator": victims.count("coordinator"),
        "links cut": sum(len(run.cuts) for run in runs),
        "runs equal to the undisturbed one": sum(not run.differences for run in runs),
        "results lost": sum(run.lost for run in runs),
        "hardware experiments cut off": sum(run.cut_off for run in runs),
        "repeated": sum(run.repeated for run in runs),
    }

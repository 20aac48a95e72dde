"""One verification: which of its rounds runs what, and what their stored results say of the gain."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np
from pydantic import BaseModel

from dmabo_common.errors import listing
from dmabo_common.reports import Gain, Role, Round
from dmabo_common.schema.slots import list_of
from dmabo_common.schema.study import Study
from dmabo_coordinator.results.gain import FEWEST_PAIRS, measured_gain, switching_order
from dmabo_coordinator.storage.store import Store


class Verification(BaseModel):
    """It is stored, so the field names must not change."""

    since: int  # its first round
    length: int  # how many rounds are to count
    #: By each round that counts, from when it is planned: the cost that its context led the sites to expect.
    levels: dict[int, float] = {}
    abandoned: str = ""  # why

    @property
    def latest(self) -> int:
        return max(self.levels, default=self.since - 1)

    @property
    def planned(self) -> bool:
        """Whether it needs no further plans."""
        return bool(self.abandoned) or len(self.levels) == self.length

    def next_role(self, seed: int) -> Role:
        return switching_order(self.length, (seed, self.since))[len(self.levels)]

    def verdict(self, study: Study, store: Store) -> tuple[Gain | None, list[str]]:
        """The gain and what qualifies it, or why there is none.

        There is no figure before the last round, because stopping at a lucky moment would bias it.
        """
        if self.abandoned:
            return None, [f"the verification was given up, since {self.abandoned}"]
        rounds = [report for number in self.levels if (report := store.round(number))]
        if len(rounds) < self.length:
            return None, [f"{len(rounds)} of the {self.length} rounds that verify the gain have been run"]
        pairs = [sorted(rounds[at : at + 2], key=lambda one: one.role) for at in range(0, len(rounds), 2)]
        whole = [pair for pair in pairs if all(one.objective is not None for one in pair)]
        if len(whole) < FEWEST_PAIRS:
            return None, [f"only {len(whole)} pairs of rounds had all their readings, and it takes {FEWEST_PAIRS}"]
        costs = study.objective.sign * np.array([[_as_read(study, store, one) for one in pair] for pair in whole])
        levels = np.array([[self.levels[one.round] for one in pair] for pair in whole])
        return measured_gain(costs[:, 0] - costs[:, 1], levels[:, 0] - levels[:, 1]), [*_remarks(rounds)]


def _as_read(study: Study, store: Store, report: Round) -> float | None:
    """The objective as it was measured, suspect readings included, since a verified gain may not rest on the models."""
    if not report.suspect:
        return report.objective
    run, goal = store.experiments_of_round(report.round).values(), study.objective
    if slots := [name for name in report.limits if list_of(name) == study.peak]:
        return max(sum(one.limits[name] for one in run) for name in slots)
    costs = [goal.sign * (one.objective or 0.0) for one in run]
    return goal.sign * (max(costs) if goal.of == "worst" else sum(costs))


def _remarks(rounds: Sequence[Round]) -> Iterator[str]:
    for role in ("baseline", "recommendation"):
        own = [one for one in rounds if one.role == role]
        broken = Counter(name for one in own for name, limit in one.limits.items() if limit.excess > 0)
        for name, times in broken.items():
            yield f"the {role} broke the limit '{name}' in {times} of its {len(own)} rounds"
        if lost := sum(one.objective is None for one in own):
            yield f"the {role} lacked readings in {lost} of its {len(own)} rounds, whose pairs are left out"
    for name in rounds[0].balances:
        if all(name in one.balances for one in rounds) and _misses_balance(rounds, name):
            yield f"the baseline does not meet the balance '{name}', so the two are not like for like"
    if doubted := [one.round for one in rounds if one.suspect]:
        yield f"suspect readings count as they were read, so correct any that is wrong (round {listing(doubted)})"


def _misses_balance(rounds: Sequence[Round], name: str) -> bool:
    """Whether the baseline always missed it, and by more than the recommendation ever did."""
    misses = {role: [abs(r.balances[name].miss) for r in rounds if r.role == role] for role in {r.role for r in rounds}}
    return min(misses["baseline"]) > max(misses["recommendation"])

"""The inputs that a kind's sites have in common, and the ranges over which its basis lies."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Sequence

import numpy as np

from dmabo_common import size_limits
from dmabo_common.rpc.v1.kinds_pb2 import KindInput

Inputs = Sequence[KindInput]

_OVERLAP = 0.5  # the least share of the kind's range that its median site covers, or else ranges count as relative
_CONTEXT_ROOM = 0.15  # of its range, on either side, so that not every warmer day needs a new basis


def common_inputs(sites: Sequence[Inputs]) -> list[KindInput]:
    """For sites with the same parameters. A context reading counts if at least half of them take it."""
    by_name = defaultdict(list)
    for one in (one for inputs in sites for one in inputs):
        by_name[one.context, one.name].append(one)
    return [_common(alike) for _, alike in sorted(by_name.items()) if 2 * len(alike) >= len(sites)]


def middle(input: KindInput) -> float:
    return float(np.sqrt(input.low * input.high)) if input.log else (input.low + input.high) / 2


def with_room(inputs: Inputs) -> list[KindInput]:
    def widened(one: KindInput) -> KindInput:
        room = _CONTEXT_ROOM * (one.high - one.low)
        return KindInput(name=one.name, low=one.low - room, high=one.high + room, context=True)

    return [widened(one) if one.context else one for one in inputs]


def covers(held: Inputs, needed: Inputs) -> bool:
    """Whether a basis on the first still serves."""

    def serves(old: KindInput, new: KindInput) -> bool:
        same = all(getattr(old, key) == getattr(new, key) for key in ("name", "log", "switch", "relative", "context"))
        return same and old.low <= new.low and new.high <= old.high and {*new.choices} <= {*old.choices}

    return len(held) == len(needed) and all(map(serves, held, needed))


def _common(alike: Inputs) -> KindInput:
    first, switch = alike[0], any(one.switch for one in alike)
    if first.choices:
        counts = Counter(choice for one in alike for choice in one.choices)
        return KindInput(name=first.name, choices=sorted(name for name, _ in counts.most_common(size_limits.CHOICES)))
    ends, log = np.array([(one.low, one.high) for one in alike]), all(one.log for one in alike)
    low, high = (np.log(ends) if log else ends).T
    width, most = np.median(high - low), np.quantile(high, 0.9) - np.quantile(low, 0.1)
    if width < _OVERLAP * most and not first.context:
        return KindInput(name=first.name, low=0, high=1, switch=switch, relative=True)
    # A site whose range is far from the others' must not stretch the basis for all.
    near = (low >= np.quantile(low, 0.1) - most / 2) & (high <= np.quantile(high, 0.9) + most / 2)
    unit = Counter(one.unit for one in alike).most_common(1)[0][0]
    low, high = ends[near, 0].min(), ends[near, 1].max()
    return KindInput(name=first.name, unit=unit, low=low, high=high, log=log, switch=switch, context=first.context)

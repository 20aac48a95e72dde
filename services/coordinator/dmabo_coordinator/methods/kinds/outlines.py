"""From the sites' outlines to the prior with which learning begins."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from dmabo_common import size_limits
from dmabo_common.kinds.basis import Basis
from dmabo_common.kinds.prior import KindPrior, ReadingPrior, units_agree
from dmabo_common.rpc.v1.kinds_pb2 import KindInput, LearnResponse, ReadingOutline
from dmabo_coordinator.methods.kinds import ranges
from dmabo_coordinator.methods.kinds.update import LEAST_SIZE_SPREAD

FEWEST_SITES = 3  # of two, each could read the other's experiments from the prior
_FIRST_GAP = 0.1  # of the swing: by how much a fleet is first taken to differ from an earlier one. A guess
_FIRST_SPREAD = 0.25  # of a reading's level. With 0.1, sites were too sure of their kind after two experiments


def with_usual_parameters(sites: Mapping[int, LearnResponse]) -> dict[int, LearnResponse]:
    signatures = {at: _signature(one.inputs) for at, one in sites.items()}
    usual = [signature for signature, _ in Counter(signatures.values()).most_common(1)]
    return {at: one for at, one in sites.items() if signatures[at] in usual}


def fits(prior: KindPrior, sites: Sequence[LearnResponse]) -> bool:
    """Whether a prior from elsewhere has these sites' parameters and units, and the middle of each one's range."""
    held, needed = {one.name: one for one in prior.basis.inputs}, ranges.common_inputs([one.inputs for one in sites])
    if _signature(prior.basis.inputs) != _signature(needed):
        return False
    pairs = ((held[one.name], one) for one in needed if not (one.context or one.relative))
    return all(
        old.relative or (units_agree(old.unit, new.unit) and old.low <= ranges.middle(new) <= old.high)
        for old, new in pairs
    )


def starting_prior(sites: Sequence[LearnResponse], last: KindPrior | None, given: KindPrior | None) -> KindPrior | None:
    """The `last` one if its basis still serves, or else the one `given`, or the plain one. None if it is too early."""
    by_name = defaultdict(list)
    for one in (one for site in sites for one in site.readings):
        by_name[one.name].append(one)
    if not (common := {name: alike for name, alike in by_name.items() if len(alike) >= FEWEST_SITES}):
        return None
    needed = ranges.common_inputs([site.inputs for site in sites])
    if last and not (last.basis.inputs == given.basis.inputs if given else ranges.covers(last.basis.inputs, needed)):
        last = None
    start = last or (given and _trusted(given)) or KindPrior(Basis(ranges.with_room(needed)), {})
    new = [name for name in common if name not in start.readings][: size_limits.KIND_READINGS - len(start.readings)]
    readings = start.readings | {name: plain_prior(start.basis, common[name]) for name in new}
    return KindPrior(start.basis, readings) if len(start.basis) > 1 else None


def plain_prior(basis: Basis, sites: Sequence[ReadingOutline]) -> ReadingPrior:
    """At the median size. Where the signs agree, the sites are first taken to differ mostly in size."""
    logs = np.log(2) * np.array([one.magnitude for one in sites])
    sign = 1 - 2 * np.mean([one.negative for one in sites])
    size_spread = abs(sign) * max(np.subtract(*np.percentile(logs, [84, 16])) / 2, np.log(2) / 4)
    spread = np.hypot(_FIRST_SPREAD, np.sqrt(1 - sign**2)) * np.diag(np.sqrt(basis.variances))
    return ReadingPrior(
        sites[0].name,
        Counter(one.unit for one in sites).most_common(1)[0][0],
        scale=float(np.exp(np.median(logs))),
        size_variance=float(max(size_spread, LEAST_SIZE_SPREAD)) ** 2,
        mean=sign * np.eye(len(basis))[0],
        spread=spread,
        doubt=spread,
        sites=0,
        amplitude=1.0,
    )


def _trusted(given: KindPrior) -> KindPrior:
    """From here on, the amplitude is that of what this fleet differs by from the earlier one."""
    readings = {name: replace(one, amplitude=(_FIRST_GAP * one.swing) ** 2) for name, one in given.readings.items()}
    return KindPrior(given.basis, readings)


def _signature(inputs: Sequence[KindInput]) -> frozenset[tuple[str, bool]]:
    """Sites can learn together only if this is the same: their parameters' names, and which are choices."""
    return frozenset((one.name, bool(one.choices)) for one in inputs if not one.context)

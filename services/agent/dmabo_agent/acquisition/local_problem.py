"""An agent's local problem as arrays: its cost f, its use g of each limit, and its coefficients A in the balances."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dmabo_agent.acquisition.positions import Positions
from dmabo_agent.rules import Rules
from dmabo_agent.search_space import Box, SearchSpace
from dmabo_common import margins, size_limits
from dmabo_common.arrays import Flags, Floats, Ints
from dmabo_common.errors import suggest
from dmabo_common.rpc.protocol import Unfit
from dmabo_common.rpc.v1.join_pb2 import LimitTerm, ReadingTerm, Terms
from dmabo_common.schema.objective import NO_OBJECTIVE
from dmabo_common.schema.site import Meter, Site
from dmabo_common.schema.slots import list_of

_LONGEST_STARTUP = 10  # experiments. Beyond that, a rough model chooses better than a blind design. A guess
_OBJECTIVE_MARGIN = 0.5  # standard deviations, which keeps a recommendation near settings that were tried. A guess


@dataclass(frozen=True)
class BoundTerms:
    """How each line is made from a reading: the cost first, then shared limits, then the site's own."""

    readings: Ints
    signs: Floats  # this and the rest are (lines, 1)
    betas: Floats
    margins: Floats
    clips: Floats
    sole: Flags  # the limits that no other agent can make up for


class LocalProblem:
    def __init__(self, site: Site, terms: Terms) -> None:
        self.site, self.terms = site, terms
        self.space = SearchSpace(site.parameters, terms.model.grid)
        self.rules = Rules(site.rules, self.space, site.start) if site.rules else None
        own = [(name, limit, *side) for name, limit in site.limits.items() for side in limit.sides]
        self.own_names = [name for name, *_ in own]
        self.own_caps = np.array([cap for *_, cap in own])
        limits = [*terms.limits]
        for name, limit, sign, _ in own:
            beta = margins.limit_beta(1, cautious=limit.cautious)
            margin = margins.limit_margin(1, cautious=limit.cautious, target=limit.is_target)
            use = ReadingTerm(reading=limit.reading or name, negate=sign < 0, beta=beta)
            limits.append(LimitTerm(name=name, use=use, cautious=limit.cautious, margin=margin, sole=True))
        self.cautious = [*(limit.name for limit in limits if limit.cautious), *terms.coupling.cautious]
        self.costless = terms.objective.reading == NO_OBJECTIVE
        #: Only at a site whose settings move a meter.
        self.positions = (
            Positions(self.space, terms.seed) if terms.HasField("coupling") and not isinstance(site, Meter) else None
        )
        lines = [terms.objective, *(limit.use for limit in limits)]
        self.readings = list(dict.fromkeys(line.reading for line in lines))
        self.cautious_readings = {self.readings.index(limit.use.reading) for limit in limits if limit.cautious}
        self.bounds = BoundTerms(
            np.array([self.readings.index(line.reading) for line in lines]),
            _column([-1 if line.negate else 1 for line in lines]),
            _column([line.beta for line in lines]),
            _column([_OBJECTIVE_MARGIN, *(limit.margin for limit in limits)]),
            _column([line.clip if line.HasField("clip") else math.inf for line in lines]),
            np.array([False, *(limit.sole for limit in limits)])[:, None],
        )
        #: By reading: +1 if higher is worse, -1 if lower is, and 0 if either may be.
        sides = (set(self.bounds.signs[self.bounds.readings == at, 0]) for at in range(len(self.readings)))
        self.worse = [int(sum(signs)) for signs in sides]
        self.limits = len(terms.limits)
        self.rows = self.limits + len(terms.balances)
        self.A = self._coefficients()
        named = {term.parameter for balance in terms.balances for term in balance.coefficients}
        self.balanced = [name in named for name in self.space.names]
        if terms.model.grid and self.space.count > size_limits.GRID_POINTS:
            raise Unfit(f"the grid has over {size_limits.GRID_POINTS:,} points; lower model.grid")

    @property
    def startup(self) -> int:
        """How many readings to gather before the models lead."""
        model = self.terms.model
        usual = 0 if model.HasField("fixed") else min(len(self.space) + 1, _LONGEST_STARTUP)
        asked = model.startup if model.HasField("startup") else usual
        return max(asked, 0 if model.HasField("fixed") else 2)

    @property
    def units(self) -> dict[str, str]:
        """The unit of each reading for which the study or the site gives one."""
        terms = self.terms
        named = [(limit.reading or name, limit.unit) for name, limit in self.site.limits.items()]
        named += [(term.reading, term.unit) for term in (terms.objective, *(limit.use for limit in terms.limits))]
        return {reading: unit for reading, unit in named if unit}

    @property
    def may_be_lists(self) -> tuple[str, ...]:
        """A site's own limit with one bound holds the peak of a list, which says nothing of a `min`."""
        floors = {limit.reading or name for name, limit in self.site.limits.items() if limit.min is not None}
        named = (name for name in self.readings if name not in floors or list_of(name))
        return tuple(named) if self.terms.takes_lists else ()

    def allows(self, points: Floats) -> Flags:
        """Whether these settings may be asked for. Those that were applied, or run under other rules, may not."""
        return ~self.space.in_a_gap(points) & (self.rules.hold(points) if self.rules else True)

    def towards(self, point: Floats, box: Box) -> Floats:
        """The nearest point in the box, moved to keep to the rules if it can be."""
        point = np.clip(point, box.low, box.high)
        if self.rules and not self.rules.hold(point[None])[0] and len(examples := self.rules.examples(box)):
            return np.asarray(self.rules.enforce(point[None], box, examples)[0])
        return point

    def pieces(self, points: Floats) -> list[bytes]:
        """A label for each point, which tells which of the switches in a balance are off. Empty if there are none."""
        off = [axis.is_off(points[:, at]) for at, axis in self.space.switches.items() if self.balanced[at]]
        return [line.tobytes() for line in np.packbits(np.transpose(off), axis=1)] if off else []

    def _coefficients(self) -> Floats:
        matrix = np.zeros((len(self.terms.balances), len(self.space)))
        for row, balance in zip(matrix, self.terms.balances, strict=True):
            for term in balance.coefficients:
                if term.parameter not in self.site.parameters:
                    hint = suggest(term.parameter, self.site.parameters) if self.site.share == "all" else ""
                    raise Unfit(f"it has no parameter '{term.parameter}' for balance '{balance.name}' {hint}".strip())
                if not self.site.parameters[term.parameter].numeric:
                    raise Unfit(f"the choices of '{term.parameter}' in balance '{balance.name}' are not numbers")
                row[self.space.names.index(term.parameter)] = term.value
        return matrix


def _column(values: Sequence[float]) -> Floats:
    return np.array(values, dtype=float)[:, None]

"""An agent's parameters as arrays.

point     one number per parameter, in the user's units; a choice that is no number is its position, or -1
unit      the same in [0, 1], even in the logarithm for log ranges and in rank for listed values
features  what the kernel sees: the unit point, with unordered choices spread one-hot
switch    a parameter that may be `off`
piece     the points that have the same switches off. It is a box, with no gap in it
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dmabo_common.arrays import Flags, Floats
from dmabo_common.numerics import ROUNDING, SLACK
from dmabo_common.schema.parameter import Parameter, Settings, Value, is_number

NEARBY = 0.02  # of each range: about as finely as equipment can be set, and the edge of a region is worth finding
_BREAK = 5  # times the steps beside it. Such a gap in listed values is a change of regime, as from off to least load
_OFF_SHARE = 0.25  # of a switch's unit interval, and so about that share of the points that are drawn. A guess


@dataclass(frozen=True)
class Box:
    """Bounds on points. Both corners are settings that the parameters allow."""

    low: Floats
    high: Floats


class Dimension:
    """One parameter."""

    def __init__(self, parameter: Parameter, grid: int = 0) -> None:
        self.parameter = parameter
        self.low, self.high = parameter.bounds
        self.levels: Floats | None = None
        if parameter.choices is not None:
            values = parameter.choices if parameter.numeric else range(len(parameter.choices))
            self.levels = np.sort(np.array(values, dtype=float))
        elif grid and parameter.continuous and self.high > self.low:
            self.levels = (np.geomspace if parameter.log else np.linspace)(self.low, self.high, grid)

    @property
    def continuous(self) -> bool:
        return self.levels is None and self.parameter.continuous

    @property
    def count(self) -> float:
        """How many values there are."""
        if self.levels is not None:
            return len(self.levels)
        if self.parameter.spacing:
            return round((self.high - self.low) / self.parameter.spacing) + 1
        return math.inf if self.high > self.low else 1

    @cached_property
    def breaks(self) -> Floats:
        """The listed values that come just after a gap."""
        if not self.parameter.choices or self.levels is None or len(self.levels) < _BREAK:
            return np.empty(0)
        steps = np.pad(np.diff(self.levels), 1)
        return np.asarray(self.levels[1:][steps[1:-1] > _BREAK * np.maximum(steps[:-2], steps[2:])])

    def values(self, most: int) -> Floats:
        """Every value, or about `most` of them spread evenly."""
        if self.count > most:
            return np.unique(self.from_unit(np.linspace(0, 1, most)))
        return self.snap(np.linspace(self.low, self.high, int(self.count))) if self.levels is None else self.levels

    def to_unit(self, values: Floats) -> Floats:
        if self.high == self.low:
            return np.zeros_like(values)
        if self.levels is not None:
            return np.interp(values, self.levels, np.linspace(0, 1, len(self.levels)))
        if self.parameter.log:
            return np.log(np.maximum(values, SLACK * self.low) / self.low) / math.log(self.high / self.low)
        return (values - self.low) / (self.high - self.low)

    def from_unit(self, unit: Floats) -> Floats:
        if self.levels is not None:
            return np.asarray(self.levels[np.rint(unit * (len(self.levels) - 1)).astype(int)])
        if self.parameter.log:
            return self.snap(self.low * (self.high / self.low) ** unit)
        return self.snap(self.low * (1 - unit) + self.high * unit)

    def snap(self, values: Floats) -> Floats:
        """The nearest values that are allowed."""
        if self.levels is not None:
            return self.levels[np.searchsorted((self.levels[1:] + self.levels[:-1]) / 2, values)]
        if step := self.parameter.spacing:
            values = self.low + step * np.rint((values - self.low) / step)
        return np.asarray(np.minimum(np.maximum(values, self.low), self.high))

    def reach(self, value: float) -> tuple[float, float]:
        """The least and greatest allowed values within `max_move` of this one."""
        move = (self.parameter.max_move or math.inf) * (1 + ROUNDING)
        nearest = float(self.snap(np.array([value]))[0])
        if self.levels is not None:
            near = np.append(self.levels[abs(self.levels - value) <= move], nearest)
            return near.min(), near.max()
        low, high = max(self.low, value - move), min(self.high, value + move)
        if step := self.parameter.spacing:
            low = self.low + step * math.ceil((low - self.low) / step - SLACK)
            high = self.low + step * math.floor((high - self.low) / step + SLACK)
        return min(low, nearest), max(high, nearest)

    def setting(self, value: float) -> Value:
        choices = self.parameter.choices
        if choices is not None:
            return min(choices, key=lambda c: abs(float(c) - value)) if self.parameter.numeric else choices[int(value)]
        if self.parameter.type == "int":
            return round(value)
        # Steps of 0.1 should read 0.3, not 0.30000000000000004.
        if step := self.parameter.step:
            return round(value, 9 - math.floor(math.log10(step))) + 0.0
        return value

    def as_set(self, values: Floats) -> Floats:
        """The numbers that `setting` gives for these."""
        if not self.parameter.step:
            return values
        distinct, places = np.unique(values, return_inverse=True)
        return np.array([self.setting(value) for value in distinct.tolist()], dtype=float)[places]

    def number(self, setting: Value) -> float:
        if self.parameter.choices is not None and not self.parameter.numeric:
            return float(self.parameter.choices.index(setting)) if setting in self.parameter.choices else -1.0
        return float(setting)

    def tells_apart(self, setting: Value) -> bool:
        """Whether a model has a place for this setting, which may have been run before the parameter was amended."""
        if not self.parameter.numeric or not is_number(setting):
            return setting in (self.parameter.choices or ())
        if self.levels is not None or self.parameter.off is not None:
            return self.low <= float(setting) <= self.high
        return self.parameter.could_be(float(setting)) or (self.low == self.high and self.continuous)


class Switch(Dimension):
    """A parameter that is `off` or within its range. Off takes one end of the unit interval, however far away it is."""

    def __init__(self, parameter: Parameter, grid: int = 0) -> None:
        assert parameter.off is not None and parameter.gap is not None
        self.parameter, self.off, self.gap = parameter, parameter.off, parameter.gap
        self.low, self.high = parameter.bounds
        self.running = Dimension(parameter.model_copy(update={"off": None}), grid)
        self.levels = self.running.levels
        below = self.off == self.low
        #: The end of the range that is next to off.
        self.edge = self.running.low if below else self.running.high
        self._unit_off, self._unit_low = (0.0, _OFF_SHARE) if below else (1.0, 0.0)

    @property
    def count(self) -> float:
        return self.running.count + 1

    @cached_property
    def breaks(self) -> Floats:
        return np.array([np.mean(self.gap)])

    def is_off(self, values: Floats) -> Flags:
        """A value in the gap, as history or equipment may give, goes with the nearer side."""
        return np.asarray((values >= self.breaks[0]) == (self.off > self.edge))

    def values(self, most: int) -> Floats:
        return np.sort(np.append(self.running.values(max(most - 1, 1)), self.off))

    def to_unit(self, values: Floats) -> Floats:
        off = self.is_off(values)
        running = self.running.to_unit(np.where(off, self.edge, values))
        return np.where(off, self._unit_off, self._unit_low + (1 - _OFF_SHARE) * running)

    def from_unit(self, unit: Floats) -> Floats:
        running = self.running.from_unit(np.clip((unit - self._unit_low) / (1 - _OFF_SHARE), 0, 1))
        return np.where(np.abs(unit - self._unit_off) < _OFF_SHARE - 2 * NEARBY, self.off, running)

    def snap(self, values: Floats) -> Floats:
        return np.where(self.is_off(values), self.off, self.running.snap(values))

    def reach(self, value: float) -> tuple[float, float]:
        """However small `max_move` is, it may go from off to the edge of its range, and from there to off."""
        move = (self.parameter.max_move or math.inf) * (1 + ROUNDING)
        at_edge = abs(value - self.edge) <= NEARBY * (self.running.high - self.running.low)
        past_edge = (value - self.edge) * (self.off - self.edge) > 0
        stops = at_edge or past_edge or abs(value - self.off) <= move
        ends = [*self.running.reach(value), *[self.off] * stops]
        return min(ends), max(ends)

    def setting(self, value: float) -> Value:
        return self.off if value == self.off and self.parameter.type != "int" else self.running.setting(value)


def dimension(parameter: Parameter, grid: int = 0) -> Dimension:
    return (Dimension if parameter.off is None else Switch)(parameter, grid)


class SearchSpace:
    """All of a site's parameters. Several points are an array (m, parameters)."""

    def __init__(self, parameters: Mapping[str, Parameter], grid: int = 0) -> None:
        self.names = list(parameters)
        self.axes = [dimension(parameter, grid) for parameter in parameters.values()]
        self.switches = {at: axis for at, axis in enumerate(self.axes) if isinstance(axis, Switch)}
        self.whole = Box(np.array([a.low for a in self.axes]), np.array([a.high for a in self.axes]))
        self.span = np.where(self.whole.high > self.whole.low, self.whole.high - self.whole.low, 1.0)
        # Plain ranges are converted all at once, and only the others one by one.
        self._special = [
            (at, a) for at, a in enumerate(self.axes) if a.parameter.log or not a.continuous or at in self.switches
        ]
        self.continuous = np.array([axis.continuous for axis in self.axes])
        self.ordered = np.array([axis.parameter.numeric for axis in self.axes])
        self.count = math.prod(axis.count for axis in self.axes)
        #: The parameter that each feature belongs to.
        widths = [1 + len(a.breaks) if a.parameter.numeric else int(a.count) for a in self.axes]
        self.owners = np.repeat(range(len(self.axes)), widths)
        #: Between neighbouring values, in the unit cube.
        self.gaps = np.array([1 / max(a.count - 1, 1) if a.parameter.numeric else 1.0 for a in self.axes])
        # How far `fill` draws beyond each end of a range, so that the ends get their share of the points.
        self._overhang = np.array(
            [2 * NEARBY if a.parameter.numeric else 1 / max(2 * a.count - 2, 2) for a in self.axes]
        )

    def __len__(self) -> int:
        return len(self.axes)

    def point(self, settings: Settings) -> Floats:
        return np.array([axis.number(settings[name]) for name, axis in zip(self.names, self.axes, strict=True)])

    def settings(self, point: Floats) -> dict[str, Value]:
        return {name: a.setting(v) for name, a, v in zip(self.names, self.axes, point.tolist(), strict=True)}

    def tells_apart(self, settings: Settings) -> bool:
        return all(axis.tells_apart(settings[name]) for name, axis in zip(self.names, self.axes, strict=True))

    def holds(self, points: Floats, box: Box) -> Flags:
        """Which points are in the box, and on their parameters' steps or choices."""
        inside = (points >= box.low) & (points <= box.high)
        return np.asarray((inside & (np.abs(self.snap(points, box) - points) <= SLACK * self.span)).all(axis=1))

    def to_unit(self, points: Floats) -> Floats:
        unit = (points - self.whole.low) / self.span
        for at, axis in self._special:
            unit[:, at] = axis.to_unit(points[:, at])
        return unit

    def snap(self, points: Floats, box: Box) -> Floats:
        """The nearest allowed points inside the box."""
        points = np.minimum(np.maximum(points, box.low), box.high)
        for at, axis in self._special:
            points[:, at] = axis.snap(points[:, at])
        return points

    def from_unit(self, unit: Floats, box: Box) -> Floats:
        """Allowed points inside the box, from unit points that may lie anywhere."""
        points = self.whole.low + self.span * unit
        for at, axis in self._special:
            points[:, at] = axis.from_unit(np.minimum(np.maximum(unit[:, at], 0.0), 1.0))
        return np.asarray(np.minimum(np.maximum(points, box.low), box.high))

    def features(self, points: Floats) -> Floats:
        unit = self.to_unit(points)
        if len(self.owners) == len(self.axes):
            return unit
        # Two different choices are then a whole range apart, and so are the two sides of a gap.
        columns = [
            np.column_stack([unit[:, i], points[:, [i]] >= axis.breaks])
            if self.ordered[i]
            else (points[:, [i]] == axis.levels) / math.sqrt(2)
            for i, axis in enumerate(self.axes)
        ]
        return np.hstack(columns)

    def fill(self, box: Box, samples: Floats) -> Floats:
        """Spread samples of the unit cube over the box, with some on its faces, where optima often lie."""
        unit = samples * (1 + 2 * self._overhang) - self._overhang
        if box is not self.whole:
            low, high = self.to_unit(np.array([box.low, box.high]))
            unit = low + (high - low) * unit
        return self.from_unit(unit, box)

    def around(self, point: Floats, box: Box, directions: Floats, radius: float) -> Floats:
        """A cloud about the point. Where a direction is zero, the parameter keeps its exact value."""
        centre = self.snap(point[None], box)
        # A nudge has to be about one level long, or snapping would undo it.
        unit = self.to_unit(centre) + directions * np.maximum(radius, 0.6 * self.gaps)
        return np.where(directions, self.from_unit(unit, box), centre)

    def piece(self, points: Floats, box: Box) -> Box:
        """The part of the box in which a point lies. For several points, the corners may have a line each."""
        if not self.switches:
            return box
        low, high = (np.broadcast_to(corner, points.shape).copy() for corner in (box.low, box.high))
        for at, axis in self.switches.items():
            off = axis.is_off(points[..., at])
            low[..., at] = np.where(off, axis.off, axis.running.low)
            high[..., at] = np.where(off, axis.off, axis.running.high)
        return Box(np.clip(low, box.low, box.high), np.clip(high, box.low, box.high))

    def switched(self, point: Floats, box: Box) -> Floats:
        """The point with one switch at a time off, and at each end of its range."""
        changes = [(at, v) for at, a in self.switches.items() for v in (a.off, a.running.low, a.running.high)]
        return self.snap(np.array([np.where(np.arange(len(self)) == at, v, point) for at, v in changes]), box)

    def switched_on(self, points: Floats) -> Floats:
        """With each switch that is off at the edge of its range."""
        points = points.copy()
        for at, axis in self.switches.items():
            points[:, at] = np.clip(points[:, at], axis.running.low, axis.running.high)
        return points

    def in_a_gap(self, points: Floats) -> Flags:
        inside = np.zeros(len(points), dtype=bool)
        for at, axis in self.switches.items():
            slack = ROUNDING * self.span[at]
            inside |= (axis.gap[0] + slack < points[:, at]) & (points[:, at] < axis.gap[1] - slack)
        return inside

    def every_point(self, box: Box) -> Floats:
        """Of a finite space."""
        values = [axis.values(int(axis.count)) for axis in self.axes]
        slack = ROUNDING * (self.whole.high - self.whole.low)
        inside = [v[(v >= lo) & (v <= hi)] for v, lo, hi in zip(values, box.low - slack, box.high + slack, strict=True)]
        return np.stack(np.meshgrid(*inside, indexing="ij"), axis=-1).reshape(-1, len(self))

    def reachable(self, present: Settings, pinned: Settings) -> Box:
        """Where the next experiment may be: at the pinned settings, and within `max_move` of the present."""
        ranges = {
            i: (axis.number(pinned[name]),) * 2 if name in pinned else axis.reach(axis.number(present[name]))
            for i, (name, axis) in enumerate(zip(self.names, self.axes, strict=True))
            if name in pinned or (name in present and axis.parameter.max_move)
        }
        if not ranges:
            return self.whole
        low, high = self.whole.low.copy(), self.whole.high.copy()
        low[list(ranges)], high[list(ranges)] = np.array(list(ranges.values())).T
        return Box(low, high)

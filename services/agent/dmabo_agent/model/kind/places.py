"""A site's inputs as its kind knows them: described for the coordinator, and placed in the kind's ranges."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from dmabo_agent.search_space import Dimension, SearchSpace, Switch
from dmabo_common.arrays import Floats
from dmabo_common.kinds.prior import units_agree
from dmabo_common.rpc.v1.kinds_pb2 import KindInput

_CONTEXT_STEPS = 4  # to which the range of a context reading is rounded outward, so that it tells no single value


def describe(space: SearchSpace, context: Sequence[str], seen: Floats) -> list[KindInput]:
    """`seen` has a column for each context reading."""
    parameters = [_parameter(name, axis) for name, axis in zip(space.names, space.axes, strict=True)]
    ranges = (_rounded_outward(column.min(), column.max()) for column in seen.T if len(column))
    return parameters + [
        KindInput(name=name, low=low, high=high, context=True)
        for name, (low, high) in zip(context, ranges, strict=False)
    ]


class Places:
    """Each input from -1 to 1 over the kind's range, as `Basis` takes them."""

    def __init__(self, inputs: Sequence[KindInput], space: SearchSpace, context: Sequence[str]) -> None:
        """Raises `ValueError` if the site's parameters are not the kind's, or have other units, or lie elsewhere."""
        self._inputs, self._space, self._context = inputs, space, list(context)
        own = {one.name: bool(one.choices) for one in describe(space, (), np.empty((0, 0)))}
        if own != {one.name: bool(one.choices) for one in inputs if not one.context}:
            raise ValueError("its parameters are not those of its kind")
        units = {name: axis.parameter.unit for name, axis in zip(space.names, space.axes, strict=True)}
        if not all(units_agree(one.unit, units.get(one.name, "")) for one in inputs):
            raise ValueError("its units are not those of its kind")
        self._ranged = np.array([not one.choices for one in inputs])
        middle = space.from_unit(np.full((1, len(space)), 0.5), space.whole)
        if (np.abs(self(middle, np.full(len(context), np.nan))[0, self._ranged]) > 1).any():
            raise ValueError("its ranges are mostly outside those of its kind")

    def __call__(self, points: Floats, context: Floats) -> Floats:
        """(m, inputs). `context` has a line for each point, or one for all."""
        places = np.zeros((len(points), len(self._inputs)))
        for at, one in enumerate(self._inputs):
            if not one.context:
                column = self._space.names.index(one.name)
                places[:, at] = _place_setting(one, self._space.axes[column], points[:, column])
            elif one.name in self._context:  # otherwise it stays in the middle
                places[:, at] = _place(one, context[..., self._context.index(one.name)])
        return places

    def beyond(self, places: Floats) -> Floats:
        """How far each lies outside what the kind has seen, in half-ranges."""
        outside = np.where(self._ranged, np.fmax(np.abs(places) - 1, 0), places < 0)
        return np.asarray(outside.sum(axis=1))


def _parameter(name: str, axis: Dimension) -> KindInput:
    parameter, running = axis.parameter, axis.running if isinstance(axis, Switch) else axis
    if not parameter.numeric:
        return KindInput(name=name, choices=map(str, parameter.choices or ()))
    switch = running is not axis
    return KindInput(
        name=name, unit=parameter.unit, low=running.low, high=running.high, log=parameter.log, switch=switch
    )


def _rounded_outward(low: float, high: float) -> tuple[float, float]:
    step = 2.0 ** math.floor(math.log2((high - low or abs(high) or 1.0) / _CONTEXT_STEPS))
    return step * math.floor(low / step), step * (math.floor(high / step) + 1)


def _place_setting(input: KindInput, axis: Dimension, values: Floats) -> Floats:
    if known := list(input.choices):
        positions = [known.index(str(one)) if str(one) in known else -1 for one in axis.parameter.choices or ()]
        return np.take(np.array([*positions, -1], dtype=float), values.astype(int))
    running = axis.running if isinstance(axis, Switch) else axis
    places = _place(input, running.to_unit(values) if input.relative else values)
    return np.where(axis.is_off(values), np.nan, places) if input.switch and isinstance(axis, Switch) else places


def _place(input: KindInput, values: Floats) -> Floats:
    low, high = input.low, input.high
    if input.log:
        values, low, high = np.log(np.maximum(values, low * low / high)), math.log(low), math.log(high)
    return np.asarray((2 * values - low - high) / (high - low or 1.0))

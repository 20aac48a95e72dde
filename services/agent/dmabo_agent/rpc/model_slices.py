"""The models, for people to look at: over a grid, against what was measured, and along each parameter."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from dmabo_agent.acquisition.function import Acquisition
from dmabo_common.arrays import Floats
from dmabo_common.errors import suggest
from dmabo_common.rpc.protocol import Unfit
from dmabo_common.rpc.v1.slices_pb2 import Axis, InspectResponse, Slice
from dmabo_common.schema.objective import NO_OBJECTIVE

_SWEEP = 21  # points along a parameter's range


def slices(acquisition: Acquisition, through: Floats, names: Sequence[str]) -> InspectResponse:
    space = acquisition.problem.space
    names = list(dict.fromkeys(names or space.names))[:2]
    for name in names:
        if name not in space.names:
            raise Unfit(f"there is no parameter '{name}'; {suggest(name, space.names)}")
    columns = [space.names.index(name) for name in names]
    values = [space.axes[column].values(most=81 if len(names) == 1 else 25) for column in columns]
    grid = np.stack(np.meshgrid(*values, indexing="ij"), axis=-1).reshape(-1, len(names))
    points = np.tile(through, (len(grid), 1))
    points[:, columns] = grid
    means, sds = acquisition.model.predict(points, acquisition.context)
    response = InspectResponse()
    for name, column, numbers in zip(names, columns, values, strict=True):
        axis = space.axes[column]
        labels = [] if axis.parameter.numeric else [str(axis.setting(number)) for number in numbers]
        log = axis.parameter.log and axis.low > 0  # `off` may be 0
        response.axes.append(Axis(parameter=name, values=numbers, labels=labels, log=log))
    for reading, mean, sd in zip(acquisition.problem.readings, means, sds, strict=True):
        response.slices.append(Slice(reading=reading, means=mean, sds=sd))
    _add_forecasts(acquisition, response.slices)
    _add_effects(acquisition, through, response.slices)
    return _without_no_objective(response)


def forecasts(acquisition: Acquisition) -> InspectResponse:
    """For a meter, whose inputs mean nothing to people."""
    response = InspectResponse(slices=[Slice(reading=reading) for reading in acquisition.problem.readings])
    _add_forecasts(acquisition, response.slices)
    return _without_no_objective(response)


def _without_no_objective(response: InspectResponse) -> InspectResponse:
    real = [one for one in response.slices if one.reading != NO_OBJECTIVE]
    return InspectResponse(axes=response.axes if real else [], slices=real)


def _add_forecasts(acquisition: Acquisition, by_reading: Sequence[Slice]) -> None:
    for round, lines in acquisition.model.fit.forecasts:
        for one, (measured, low, median, high) in zip(by_reading, lines, strict=True):
            one.forecasts.add(round=round, measured=measured, median=median, low=low, high=high)


def _add_effects(acquisition: Acquisition, through: Floats, by_reading: Sequence[Slice]) -> None:
    """Sweep one parameter at a time. With the band m ± 2 sd along it:

        size = max m - min m,    least = max(m - 2 sd) - min(m + 2 sd)

    There is no upper bound: a search keeps away from poor settings, so the model does not know how poor they get.
    """
    space = acquisition.problem.space
    for column, (name, axis) in enumerate(zip(space.names, space.axes, strict=True)):
        values = axis.values(most=_SWEEP)
        points = np.tile(through, (len(values), 1))
        points[:, column] = values
        for one, mean, sd in zip(by_reading, *acquisition.model.predict(points, acquisition.context), strict=True):
            least = max((mean - 2 * sd).max() - (mean + 2 * sd).min(), 0)
            one.effects.add(parameter=name, size=np.ptp(mean), least=least)

"""The models over a grid of one or two parameters, for people to look at."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from dmabo_agent.acquisition.function import Acquisition
from dmabo_common.arrays import Floats
from dmabo_common.errors import suggest
from dmabo_common.rpc.protocol import Unfit
from dmabo_common.rpc.v1.slices_pb2 import Axis, InspectResponse, Slice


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
        response.axes.append(Axis(parameter=name, values=numbers, labels=labels, log=axis.parameter.log))
    for reading, mean, sd in zip(acquisition.problem.readings, means, sds, strict=True):
        response.slices.append(Slice(reading=reading, means=mean, sds=sd))
    return response

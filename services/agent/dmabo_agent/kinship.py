"""Matches a kind's prior to one site, and says what the site can add to it."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from dmabo_agent.acquisition.local_problem import LocalProblem
from dmabo_agent.model.dataset import Dataset
from dmabo_agent.model.kind.places import Places, describe
from dmabo_agent.model.kind.surrogate import Kinship
from dmabo_common.kinds.prior import KindPrior, units_agree
from dmabo_common.rpc.protocol import Unfit
from dmabo_common.rpc.v1 import kinds_pb2 as pb
from dmabo_common.schema.objective import NO_OBJECTIVE

_LEAST_GAIN = 1.3  # unrelated sites reach 1.2 by chance, and each does better with its own models


def kind_of(problem: LocalProblem) -> str:
    """Empty if the site learns alone. A fixed kernel is a whole prior already."""
    return "" if problem.terms.model.HasField("fixed") else problem.site.kind or ""


def checked(sent: pb.KindPrior) -> pb.KindPrior:
    """The same prior. Raises `Unfit` if it is malformed."""
    try:
        _read(sent.SerializeToString())
    except ValueError as error:
        raise Unfit(f"the prior of its kind has {error}") from None
    return sent


def match(problem: LocalProblem, sent: pb.KindPrior) -> Kinship | None:
    """None if the prior is not for this site."""
    if not sent.readings or sent.kind != kind_of(problem):
        return None
    prior, units = _read(sent.SerializeToString()), problem.units
    try:
        places = Places(sent.inputs, problem.space, problem.site.context)
    except ValueError:
        return None
    priors = {
        at: one
        for at, name in enumerate(problem.readings)
        if (one := prior.readings.get(name)) and units_agree(one.unit, units.get(name, ""))
    }
    telling = (at for at, one in priors.items() if one.gain(prior.basis) > _LEAST_GAIN and one.resolution < one.swing)
    return Kinship(prior.basis, places, priors, [at for at in telling if at not in problem.cautious_readings])


def outline(problem: LocalProblem, dataset: Dataset) -> pb.LearnResponse:
    """What a kind's first prior is made from: the site's inputs, and each reading's sign and size as a power of 2."""
    seen = dataset.pool.x[:, len(problem.space.owners) : dataset.inputs]
    response = pb.LearnResponse(inputs=describe(problem.space, problem.site.context, seen))
    for name, values in zip(problem.readings, dataset.values.T, strict=True):
        if name != NO_OBJECTIVE and values.any():
            magnitude = round(float(np.log2(np.median(np.abs(values[values != 0])))))
            negative = bool(np.median(values) < 0)
            response.readings.add(name=name, unit=problem.units.get(name, ""), magnitude=magnitude, negative=negative)
    return response


@lru_cache(maxsize=8)
def _read(message: bytes) -> KindPrior:
    """Agents in one process share it, since it is the largest thing that each holds."""
    return KindPrior.read(pb.KindPrior.FromString(message))

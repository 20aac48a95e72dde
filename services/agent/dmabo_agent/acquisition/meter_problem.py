"""A meter's local problem. It is a site's in every way, except that its parameters are the other sites' positions."""

from __future__ import annotations

import math

from dmabo_agent.acquisition.local_problem import LocalProblem
from dmabo_common import size_limits
from dmabo_common.rpc.protocol import Unfit
from dmabo_common.rpc.v1.join_pb2 import Terms
from dmabo_common.schema.parameter import Parameter
from dmabo_common.schema.site import Site


def meter_problem(meter: Site, terms: Terms) -> LocalProblem:
    count, start = sum(terms.coupling.coordinates), terms.coupling.start
    if not terms.coupling.coordinates:
        raise Unfit("it is a meter; list it under the study's `meters`, and upgrade the coordinator if it knows none")
    if not 0 < count <= size_limits.COORDINATES or len(start) not in (0, count) or not all(map(math.isfinite, start)):
        raise Unfit(f"a meter can follow sites with at most {size_limits.COORDINATES} parameters in all")
    # Positions are in shares of a range already. They may lie anywhere, and this range only leaves them unscaled.
    unscaled = Parameter(min=0, max=1)
    parameters = {f"#{at}": unscaled.model_copy(update={"start": start[at] if start else None}) for at in range(count)}
    baseline = "start" if start else "released"
    return LocalProblem(meter.model_copy(update={"parameters": parameters, "baseline": baseline}), terms)

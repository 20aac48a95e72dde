"""Checks the answers to `Learn`, and puts them into arrays."""

from __future__ import annotations

import contextlib

from dmabo_common import size_limits
from dmabo_common.kinds.prior import Evidence, KindPrior, check_inputs
from dmabo_common.rpc.protocol import Malformed
from dmabo_common.rpc.v1.kinds_pb2 import LearnResponse


def outline(response: LearnResponse) -> LearnResponse:
    try:
        check_inputs(response.inputs)
    except ValueError as error:
        raise Malformed(f"its outline has {error}") from None
    if len({one.name for one in response.readings}) < len(response.readings):
        raise Malformed("its outline names a reading twice")
    usable = [one for one in response.readings if 2.0 ** min(abs(one.magnitude), 1000) < size_limits.MAGNITUDE]
    return LearnResponse(inputs=response.inputs, readings=usable)


def evidence(prior: KindPrior, response: LearnResponse) -> dict[str, Evidence]:
    """By reading. What no readings could give is left out, and the site stays in the study."""
    found = {}
    for one in response.evidence:
        if one.reading in prior.readings:
            with contextlib.suppress(ValueError):
                found[one.reading] = Evidence.read(one, len(prior.basis))
    return found

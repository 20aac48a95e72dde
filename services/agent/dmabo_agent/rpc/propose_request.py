"""A `Propose` request, checked and put into arrays."""

from __future__ import annotations

import numpy as np

from dmabo_agent.acquisition.local_problem import LocalProblem
from dmabo_agent.acquisition.search import Query
from dmabo_agent.rpc.offer_token import OfferTokens
from dmabo_common import size_limits
from dmabo_common.rpc.protocol import Unfit
from dmabo_common.rpc.v1.offers_pb2 import ProposeRequest

_MAX_BOLDNESS, _LONGEST_HORIZON = 10.0, 10**6


def query_of(request: ProposeRequest, problem: LocalProblem, tokens: OfferTokens) -> Query:
    try:
        prices = np.array(request.prices).reshape(-1, problem.rows) if problem.rows else np.zeros((1, 0))
        quotas = np.array(request.quotas).reshape(-1, len(problem.A)) if request.quotas else np.zeros((0, 0))
    except ValueError:
        raise Unfit("the prices or quotas do not match the agent's rows") from None
    valid = (
        np.isfinite(prices).all()
        and not np.isinf(quotas).any()
        and 0 < len(prices) * max(len(quotas), 1) <= size_limits.OFFERS
        and 0 <= request.radius <= 1
        and request.gain_horizon <= _LONGEST_HORIZON
        and len(request.boldness) in (0, problem.limits)
        and all(0 <= extra <= _MAX_BOLDNESS for extra in (request.cost_boldness, *request.boldness))
        and len(request.allowances) in (0, problem.limits)
        and all(allowance > -np.inf for allowance in request.allowances)
    )
    if not valid:
        raise Unfit("the request holds numbers that are not finite, or too many or too few of them")
    near = tokens.decrypt(request.round, request.near).point if request.HasField("near") else None
    return Query(prices, quotas, request.spread and problem.site.share != "minimal", near, request.radius)

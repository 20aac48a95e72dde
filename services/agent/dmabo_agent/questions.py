"""A `Propose` request, checked and put into arrays."""

from __future__ import annotations

import numpy as np

from dmabo_agent.offers.search import Question
from dmabo_agent.offers.stake import Stake
from dmabo_agent.seal import Sealer
from dmabo_common import ceilings
from dmabo_common.protocol import Unfit
from dmabo_common.v1.offers_pb2 import ProposeRequest

_BOLDEST, _LONGEST_HORIZON = 10.0, 10**6


def question_of(request: ProposeRequest, stake: Stake, sealer: Sealer) -> Question:
    try:
        prices = np.array(request.prices).reshape(-1, stake.rows) if stake.rows else np.zeros((1, 0))
        quotas = np.array(request.quotas).reshape(-1, len(stake.A)) if request.quotas else np.zeros((0, 0))
    except ValueError:
        raise Unfit("the prices or quotas do not match the agent's rows") from None
    sound = (
        np.isfinite(prices).all()
        and not np.isinf(quotas).any()
        and 0 < len(prices) * max(len(quotas), 1) <= ceilings.OFFERS
        and 0 <= request.radius <= 1
        and request.gain_horizon <= _LONGEST_HORIZON
        and len(request.boldness) in (0, stake.limits)
        and all(0 <= extra <= _BOLDEST for extra in request.boldness)
    )
    if not sound:
        raise Unfit("the request holds numbers that are not finite, or too many or too few of them")
    near = sealer.open(request.round, request.near).point if request.HasField("near") else None
    return Question(prices, quotas, request.spread and stake.site.share != "minimal", near, request.radius)

"""Everything that leaves a site is written here, according to its `share` level."""

from __future__ import annotations

import numpy as np

from dmabo_agent.journal import Entry
from dmabo_agent.offers.appraisal import Appraiser, Table
from dmabo_agent.offers.stake import Stake
from dmabo_agent.oracles.base import ExperimentFailed, Oracle
from dmabo_common.arrays import Floats, Ints
from dmabo_common.protocol import pack
from dmabo_common.schema.site import Site
from dmabo_common.v1.experiment_pb2 import ObserveResponse
from dmabo_common.v1.join_pb2 import JoinResponse, ParameterRange
from dmabo_common.v1.offers_pb2 import Prediction, ProposeResponse, RecommendResponse


def description(stake: Stake, journal_id: str, oracle: Oracle) -> JoinResponse:
    site = stake.site
    parameters = [
        ParameterRange(name=name, min=axis.low, max=axis.high, continuous=axis.continuous, unit=axis.parameter.unit)
        for name, axis, balanced in zip(stake.space.names, stake.space.axes, stake.balanced, strict=True)
        if balanced or site.share == "all"
    ]
    return JoinResponse(
        journal=journal_id,
        share=f"SHARE_{site.share.upper()}",
        parameters=parameters,
        silence_seconds=site.silence * oracle.holds_settings,
        corrects=oracle.takes_corrections,
    )


def menu(appraiser: Appraiser, table: Table, answers: Ints, seal: bytes) -> ProposeResponse:
    stake = appraiser.stake
    return ProposeResponse(
        seal=seal,
        count=len(table),
        costs=[] if stake.site.share == "minimal" else table.cost.tolist(),
        limit_use=table.use[:, : stake.limits].ravel().tolist() if appraiser.knows_use else [],
        balance_use=table.use[:, stake.limits :].ravel().tolist(),
        answers=answers.tolist(),
        risky=np.flatnonzero(table.risky).tolist(),
        starting=appraiser.target is not None,
    )


def result(stake: Stake, entry: Entry) -> ObserveResponse:
    share = stake.site.share
    response = ObserveResponse(
        status=f"STATUS_{entry.status.upper()}",
        error=entry.error if share == "all" else entry.public_error,
        balance_use=(stake.A @ stake.space.point(entry.settings)).tolist(),
    )
    if entry.status == "ok" and share != "minimal":
        terms = [stake.terms.objective, *(limit.use for limit in stake.terms.limits)]
        response.cost, *use = [float(entry.readings[t.reading]) * (-1 if t.negate else 1) for t in terms]
        response.limit_use.extend(use)
    if share == "all":
        response.settings.extend(pack(entry.settings))
        response.readings.extend(pack({**entry.context, **entry.readings}))
    return response


def prediction(stake: Stake, point: Floats, means: Floats, sds: Floats) -> RecommendResponse:
    response = RecommendResponse()
    if stake.site.share != "minimal":
        cost, *use = [Prediction(mean=m, sd=s) for m, s in zip(means, sds, strict=True)][: 1 + stake.limits]
        response = RecommendResponse(cost=cost, limit_use=use)
    if stake.site.share == "all":
        response.settings.extend(pack(stake.space.settings(point)))
    return response


def failure(site: Site, error: ExperimentFailed) -> str:
    return str(error) if site.share == "all" else error.public

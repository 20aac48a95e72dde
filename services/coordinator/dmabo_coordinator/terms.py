"""What each agent is told about the study: its own rows and how to bound them, never a cap or another's name."""

from __future__ import annotations

import math

from dmabo_common.schema.method import LemmaBeta, PrimalDual
from dmabo_common.schema.references import refusal_of_minimal
from dmabo_common.schema.study import Study
from dmabo_common.v1 import join_pb2 as pb
from dmabo_coordinator.methods.theorem import lemma_offset
from dmabo_coordinator.problem import rows_of_study

# In standard deviations of a total. Each of N agents adds 1 / sqrt(N) of it, as their errors are independent.
_MARGIN = 2.0
_CAUTION = 4.0


def terms_of(study: Study) -> dict[str, pb.Terms]:
    method, rows = study.method, rows_of_study(study)
    beta = method.beta if isinstance(method.beta, float) else 0.0
    limit_beta = beta if isinstance(method, PrimalDual) else method.limit_beta
    model = _model(study, limits=sum(row.kind == "limit" for row in rows))

    def reading(agent: str, name: str, sign: int, beta: float, unit: str) -> pb.ReadingTerm:
        clip = method.clip(agent, name) if isinstance(method, PrimalDual) else None
        return pb.ReadingTerm(reading=name, negate=sign < 0, beta=beta, clip=clip, unit=unit)

    terms = {
        agent: pb.Terms(
            seed=study.seed,
            objective=reading(agent, study.objective.reading, study.objective.sign, beta, study.objective.unit),
            model=model,
            needs_costs=refusal_of_minimal(study) is not None,
            needs_fallback_use=study.absent is not None and study.absent.count == "fallback",
        )
        for agent in study.agents
    }
    for row in rows:
        for agent, coefficients in row.terms.items():
            if row.kind == "limit":
                limit, share = study.limits[row.budget], 1 / math.sqrt(len(row.terms))
                optimism = -_CAUTION * share if limit.cautious else limit_beta
                use = reading(agent, limit.reading or row.budget, row.sign, optimism, limit.unit)
                margin = (_CAUTION if limit.cautious else _MARGIN) * share
                terms[agent].limits.add(name=row.budget, use=use, cautious=limit.cautious, margin=margin)
            else:
                listed = [pb.Coefficient(parameter=name, value=value) for name, value in coefficients.items()]
                terms[agent].balances.add(name=row.budget, coefficients=listed)
    return terms


def _model(study: Study, limits: int) -> pb.ModelTerms:
    model = study.model
    terms = pb.ModelTerms(squared_exponential=model.kernel != "matern52", grid=model.grid, startup=model.startup)
    if model.length_scale:
        fixed = pb.FixedKernel(length_scale=model.length_scale, variance=model.variance or 1.0, noise=model.noise)
        terms.fixed.CopyFrom(fixed)
    if isinstance(lemma := study.method.beta, LemmaBeta):
        offset = lemma_offset(len(study.agents), limits, lemma)
        terms.lemma_beta.CopyFrom(
            pb.LemmaBeta(sigma=model.noise if lemma.sigma is None else lemma.sigma, offset=offset)
        )
    return terms

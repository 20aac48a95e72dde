"""Builds the terms that each agent joins with: its own rows and their confidence bounds.

They never include a limit's value or another agent's name.
"""

from __future__ import annotations

import math

from dmabo_common.rpc.v1 import join_pb2 as pb
from dmabo_common.schema.method import LemmaBeta, PrimalDual
from dmabo_common.schema.references import refusal_of_minimal
from dmabo_common.schema.study import Study
from dmabo_coordinator.methods.primal_dual.theorem import lemma_offset
from dmabo_coordinator.problem import Row, rows_of_study

# Safety margins, in standard deviations of a total. N agents err independently, so each takes margin / sqrt(N).
_MARGIN = 2.0
_CAUTION = 4.0


def terms_of(study: Study) -> dict[str, pb.Terms]:
    rows = rows_of_study(study)
    model = _model(study, limits=sum(row.kind == "limit" for row in rows))
    terms = {
        agent: pb.Terms(
            seed=study.seed,
            objective=_objective(study, agent),
            model=model,
            needs_costs=refusal_of_minimal(study) is not None,
            needs_fallback_use=study.absent is not None and study.absent.count == "fallback",
        )
        for agent in study.agents
    }
    for row in rows:
        for agent, coefficients in row.terms.items():
            if row.kind == "limit":
                terms[agent].limits.append(_limit(study, agent, row))
            else:
                listed = [pb.Coefficient(parameter=name, value=value) for name, value in coefficients.items()]
                terms[agent].balances.add(name=row.budget, coefficients=listed)
    return terms


def _objective(study: Study, agent: str) -> pb.ReadingTerm:
    goal, method = study.objective, study.method
    term = pb.ReadingTerm(reading=goal.reading, negate=goal.sign < 0, unit=goal.unit)
    if isinstance(method, PrimalDual):
        return _as_in_the_paper(term, method, agent)
    term.beta = method.beta
    return term


def _limit(study: Study, agent: str, row: Row) -> pb.LimitTerm:
    limit, method, share = study.limits[row.budget], study.method, 1 / math.sqrt(len(row.terms))
    use = pb.ReadingTerm(reading=limit.reading or row.budget, negate=row.sign < 0, unit=limit.unit)
    if limit.cautious:
        # The plan favours settings where a model underestimates use, so the agents' errors do not cancel.
        use.beta = -_CAUTION / 2 * (1 + share)
    elif isinstance(method, PrimalDual):
        use = _as_in_the_paper(use, method, agent)
    else:
        # Few agents need a large beta to find settings that fit a limit. With many, it adds up to overshoot.
        usual = min(max(6 / len(row.terms), 0.1), 3.0)
        use.beta = usual if method.limit_beta is None else method.limit_beta
    margin = (_CAUTION if limit.cautious else _MARGIN) * share
    return pb.LimitTerm(name=row.budget, use=use, cautious=limit.cautious, margin=margin)


def _as_in_the_paper(term: pb.ReadingTerm, method: PrimalDual, agent: str) -> pb.ReadingTerm:
    beta = method.beta if isinstance(method.beta, float) else None
    term.MergeFrom(pb.ReadingTerm(beta=beta, clip=method.clip(agent, term.reading)))
    return term


def _model(study: Study, limits: int) -> pb.ModelTerms:
    model = study.model
    terms = pb.ModelTerms(squared_exponential=model.kernel != "matern52", grid=model.grid, startup=model.startup)
    terms.gradual = not isinstance(study.method, PrimalDual) and not model.length_scale
    if model.length_scale:
        fixed = pb.FixedKernel(length_scale=model.length_scale, variance=model.variance or 1.0, noise=model.noise)
        terms.fixed.CopyFrom(fixed)
    if isinstance(lemma := study.method.beta, LemmaBeta):
        offset = lemma_offset(len(study.agents), limits, lemma)
        terms.lemma_beta.CopyFrom(
            pb.LemmaBeta(sigma=model.noise if lemma.sigma is None else lemma.sigma, offset=offset)
        )
    return terms

"""Builds the terms that each agent joins with: its own rows and their confidence bounds.

They never include a cap or another agent's name.
"""

from __future__ import annotations

from dmabo_common import margins
from dmabo_common.rpc.v1 import join_pb2 as pb
from dmabo_common.schema.method import Clearing, LemmaBeta, PrimalDual
from dmabo_common.schema.objective import NO_OBJECTIVE
from dmabo_common.schema.references import refusal_of_minimal
from dmabo_common.schema.slots import slot
from dmabo_common.schema.study import Study
from dmabo_coordinator.methods.primal_dual.theorem import lemma_offset
from dmabo_coordinator.problem import Row, rows_of_study

_LONGEST_STARTUP = 10  # rounds, as at a site


def terms_of(study: Study) -> dict[str, pb.Terms]:
    rows = rows_of_study(study)
    model = _model(study, limits=sum(row.kind == "limit" for row in rows))
    terms = {
        agent: pb.Terms(
            seed=study.seed,
            objective=_objective(study, agent),
            model=model,
            takes_lists=True,
            coupling=_coupling(study),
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


def _coupling(study: Study) -> pb.Coupling | None:
    """The terms that only a study with meters has. A meter's own are completed once the sites have joined."""
    cautious = [name for name, limit in study.limits.items() if limit.meter and limit.cautious]
    return pb.Coupling(cautious=cautious) if study.meters else None


def _objective(study: Study, agent: str) -> pb.ReadingTerm:
    goal, method = study.objective, study.method
    if not study.adds_to_objective(agent) or slot(study.peak, 0) in study.limits:
        return pb.ReadingTerm(reading=NO_OBJECTIVE)
    term = pb.ReadingTerm(reading=goal.reading, negate=goal.sign < 0, unit=goal.unit)
    if isinstance(method, PrimalDual):
        return _as_in_the_paper(term, method, agent)
    term.beta = method.beta
    return term


def _limit(study: Study, agent: str, row: Row) -> pb.LimitTerm:
    limit, method, agents = study.limits[row.budget], study.method, len(row.terms)
    use = pb.ReadingTerm(reading=limit.reading or row.budget, negate=row.sign < 0, unit=limit.unit)
    if isinstance(method, PrimalDual) and not limit.cautious:
        use = _as_in_the_paper(use, method, agent)
    elif isinstance(method, Clearing) and method.limit_beta is not None and not limit.cautious:
        use.beta = method.limit_beta
    else:
        use.beta = margins.limit_beta(agents, cautious=limit.cautious)
    margin = margins.limit_margin(agents, cautious=limit.cautious, target=limit.is_target)
    sole = agents == 1 and not limit.meter
    return pb.LimitTerm(name=row.budget, use=use, cautious=limit.cautious, margin=margin, sole=sole)


def _as_in_the_paper(term: pb.ReadingTerm, method: PrimalDual, agent: str) -> pb.ReadingTerm:
    beta = method.beta if isinstance(method.beta, float) else None
    term.MergeFrom(pb.ReadingTerm(beta=beta, clip=method.clip(agent, term.reading)))
    return term


def _model(study: Study, limits: int) -> pb.ModelTerms:
    model = study.model
    terms = pb.ModelTerms(squared_exponential=model.kernel != "matern52", grid=model.grid, startup=model.startup)
    if study.meters and model.startup is None:  # every site must keep moving until the meter has started up
        terms.startup = min(len(study.tuned) + 2, _LONGEST_STARTUP)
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

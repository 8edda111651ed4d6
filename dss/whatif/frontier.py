"""The budget frontier: what each further sum buys."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from dss.base.documents import Tabular
from dss.diagnosis.diagnose import Source, assessment_of
from dss.formats.tables import csv_text
from dss.planning.plan import DEFAULT_TIME_LIMIT_S
from dss.results.summaries import totals
from dss.studies.terms import changed, limits_for, weights_for
from kb.columns import Record
from kb.language import tr
from kb.measures import Measure
from kb.progress import Progress
from kb.schema.settings import Limits, Weights
from solver.choice.choose import Terms, choose
from solver.choice.judged import judge
from solver.choice.problem import identity
from solver.diagnosis.assessment import Assessment
from solver.judging.applied_plan import AppliedPlan

STEPS = 10


class FrontierPoint(Record):
    """The best plan within a budget. `added`, `removed` and the marginal gain are from the point before."""

    budget: float | None
    cost: float
    delay_veh_h: float
    saved_veh_h: float
    overloaded: int
    saved_per_1000: float | None
    measures: tuple[str, ...]
    added: tuple[str, ...]
    removed: tuple[str, ...]


class Frontier(Tabular):
    """Points by rising cost. A budget that buys nothing new has none; the last has no budget."""

    name: str
    currency: str
    points: tuple[FrontierPoint, ...]

    def to_csv(self) -> str:
        fields = [field for field in FrontierPoint.model_fields if field != "measures"]
        rows = ([getattr(point, field) for field in fields] for point in self.points)
        return csv_text(
            fields, (["; ".join(cell) if isinstance(cell, tuple) else cell for cell in row] for row in rows)
        )


def frontier(
    study: Source = None,
    *,
    budgets: Iterable[float] | None = None,
    limits: Limits | Mapping[str, Any] | None = None,
    weights: Weights | Mapping[str, float] | None = None,
    progress: Progress | None = None,
) -> Frontier:
    """Plan at each budget; by default in ten steps up to the cost of everything worth doing."""
    assessment = assessment_of(study, progress)
    terms = limits_for(assessment.network, limits), weights_for(assessment.network, weights)
    return frontier_for(assessment, *terms, budgets=budgets, progress=progress)


def frontier_for(
    assessment: Assessment,
    limits: Limits,
    weights: Weights,
    *,
    budgets: Iterable[float] | None = None,
    steps: int = STEPS,
    pinned: tuple[Measure, ...] = (),
    progress: Progress | None = None,
) -> Frontier:
    def best(budget: float) -> AppliedPlan | None:
        if progress and math.isfinite(budget):
            progress(tr("Frontier: a budget of {budget:,.0f}", budget=budget))
        within = changed(limits, {"budget": budget})
        choice = judge(choose(assessment, Terms(within, weights, time_limit_s=DEFAULT_TIME_LIMIT_S, pinned=pinned)))
        return None if choice.status == "infeasible" else choice.applied

    everything = best(math.inf)
    if budgets is None:
        most = _cost(everything) if everything else 0.0
        # Closer together at the low end, where each sum buys most.
        steady = (float(f"{most * (step / steps) ** 1.5:.2g}") for step in range(steps))
        budgets = {budget for budget in (*steady, limits.budget or 0.0) if budget < most}
    plans = [*((budget, best(budget)) for budget in sorted(budgets) if math.isfinite(budget)), (None, everything)]
    points: list[FrontierPoint] = []
    had: Sequence[Measure] = ()
    for budget, applied in plans:
        if applied is None:
            continue
        point = _point(budget, applied, points[-1] if points else None, had)
        if not points or (point.measures, point.cost) != (points[-1].measures, points[-1].cost):
            points.append(point)
            had = applied.measures
    settings = assessment.network.study.settings
    return Frontier(name=settings.name, currency=settings.currency, points=tuple(points))


def _cost(applied: AppliedPlan) -> float:
    return sum(measure.cost for measure in applied.measures)


def _point(
    budget: float | None, applied: AppliedPlan, previous: FrontierPoint | None, had: Sequence[Measure]
) -> FrontierPoint:
    """A measure that grows, as a ban does from the last stretch to the whole kerb, counts as added."""
    assessment = applied.assessment
    before, after = (totals(applied.network, r, assessment.set_aside) for r in (assessment.results, applied.results))
    keys = tuple(sorted(measure.key for measure in applied.measures))
    variants = set(map(identity, had))
    saved, cost = round(before.delay_veh_h - after.delay_veh_h, 3), _cost(applied)
    more_saved, more_cost = (saved - previous.saved_veh_h, cost - previous.cost) if previous else (saved, cost)
    return FrontierPoint(
        budget=budget,
        cost=cost,
        delay_veh_h=after.delay_veh_h,
        saved_veh_h=saved,
        overloaded=after.overloaded,
        saved_per_1000=round(1000 * more_saved / more_cost, 3) if more_cost > 0 else None,
        measures=keys,
        added=tuple(sorted({measure.key for measure in applied.measures if identity(measure) not in variants})),
        removed=tuple(sorted({measure.key for measure in had} - set(keys))),
    )

"""The budget frontier: what each further sum buys."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from dss.base.documents import Tabular, significant
from dss.diagnosis.diagnose import Source, assessment_of
from dss.formats.csv_writing import csv_text
from dss.planning.plan import DEFAULT_TIME_LIMIT_S
from dss.results.summaries import Totals, totals
from dss.studies.terms import changed, limits_for, weights_for
from kb.columns import Record
from kb.cores import on_all_cores
from kb.language import tr
from kb.measures import Measure
from kb.progress import Progress
from kb.schema.settings import Limits, Weights
from solver.choice.choose import Terms, problem_for, solved
from solver.choice.judged import judge
from solver.choice.problem import identity
from solver.diagnosis.assessment import Assessment

# The default number of budgets. They rise by this power, so they are closest at the low end, where each sum buys most.
STEPS = 10
_SPACING_POWER = 1.5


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
    """The best plan at each of several budgets.

    Attributes:
        name: The study's name.
        currency: The currency of the budgets and costs.
        points: The plans by rising budget, each with its cost, its saving and what it adds to the one before. A
            budget that buys nothing new has no point. The last point is the plan that no larger budget improves.
    """

    name: str
    currency: str
    points: tuple[FrontierPoint, ...]

    def to_csv(self) -> str:
        """Return CSV text with a row for each point."""
        fields = [field for field in FrontierPoint.model_fields if field != "measures"]
        rows = []
        for point in self.points:
            cells = (getattr(point, field) for field in fields)
            rows.append(["; ".join(cell) if isinstance(cell, tuple) else cell for cell in cells])
        return csv_text(fields, rows)


class _Best(NamedTuple):
    """The best plan within one budget."""

    measures: Sequence[Measure]
    totals: Totals

    @property
    def cost(self) -> float:
        return sum(measure.cost for measure in self.measures)


def frontier(
    study: Source = None,
    *,
    budgets: Iterable[float] | None = None,
    limits: Limits | Mapping[str, Any] | None = None,
    weights: Weights | Mapping[str, float] | None = None,
    progress: Progress | None = None,
) -> Frontier:
    """Plan at several budgets, to show what each further sum buys.

    Args:
        study: A study, its path or its diagnosis. None means the built-in example.
        budgets: The budgets, in the study's currency. By default they rise in ten steps to the cost of everything
            worth doing, and include the study's own. A plan with no budget is always made as well.
        limits: A `Limits` to use in place of the study's, or a mapping that changes some of them.
        weights: A `Weights` to use in place of the study's, or a mapping that changes some of them.
        progress: A function that is called with a line of text at each step.

    Returns:
        A point for each budget that buys a different plan.

    Raises:
        InputError: The study cannot be used, or a budget, a limit or a weight is not valid.
    """
    assessment = assessment_of(study, progress)
    limits = limits_for(assessment.network, limits)
    weights = weights_for(assessment.network, weights)
    return frontier_for(assessment, limits, weights, budgets=budgets, progress=progress)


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
    """The frontier of an assessed study. The options are valued once, for all budgets."""
    unlimited = problem_for(assessment, changed(limits, {"budget": math.inf}), weights, pinned)

    def best(budget: float) -> _Best | None:
        within = changed(limits, {"budget": budget})
        terms = Terms(within, weights, time_limit_s=DEFAULT_TIME_LIMIT_S, pinned=pinned)
        choice = judge(solved(assessment, terms, replace(unlimited, limits=within)))
        if choice.status == "infeasible":
            return None
        return _Best(choice.applied.measures, totals(assessment.network, choice.applied.results, assessment.set_aside))

    everything = best(math.inf)
    if budgets is None:
        budgets = _default_budgets(everything.cost if everything else 0.0, limits, steps)
    finite = sorted(budget for budget in budgets if math.isfinite(budget))

    def report(index: int) -> None:
        if progress:
            progress(tr("Frontier: a budget of {budget:,.0f}", budget=finite[index]))

    plans = [*zip(finite, on_all_cores(best, finite, report), strict=True), (None, everything)]
    delay_today_veh_h = totals(assessment.network, assessment.results, assessment.set_aside).delay_veh_h
    points: list[FrontierPoint] = []
    previous_measures: Sequence[Measure] = ()
    for budget, plan in plans:
        if plan is None:
            continue
        previous = points[-1] if points else None
        point = _point(budget, plan, delay_today_veh_h, previous, previous_measures)
        if previous is None or (point.measures, point.cost) != (previous.measures, previous.cost):
            points.append(point)
            previous_measures = plan.measures
    settings = assessment.network.study.settings
    return Frontier(name=settings.name, currency=settings.currency, points=tuple(points))


def _default_budgets(full_cost: float, limits: Limits, steps: int) -> set[float]:
    """Round budgets below the cost of everything worth doing, and the study's own."""
    budgets = [significant(full_cost * (step / steps) ** _SPACING_POWER, 2) for step in range(steps)]
    budgets.append(limits.budget or 0.0)
    return {budget for budget in budgets if budget < full_cost}


def _point(
    budget: float | None,
    plan: _Best,
    delay_today_veh_h: float,
    previous: FrontierPoint | None,
    previous_measures: Sequence[Measure],
) -> FrontierPoint:
    """A plan as a point. A measure that grows, as a ban does from one stretch to the whole kerb, counts as added."""
    keys = tuple(sorted(measure.key for measure in plan.measures))
    previous_variants = set(map(identity, previous_measures))
    added = {measure.key for measure in plan.measures if identity(measure) not in previous_variants}
    removed = {measure.key for measure in previous_measures} - set(keys)

    saved_veh_h = round(delay_today_veh_h - plan.totals.delay_veh_h, 3)
    further_saving_veh_h, further_cost = saved_veh_h, plan.cost
    if previous:
        further_saving_veh_h -= previous.saved_veh_h
        further_cost -= previous.cost
    return FrontierPoint(
        budget=budget,
        cost=plan.cost,
        delay_veh_h=plan.totals.delay_veh_h,
        saved_veh_h=saved_veh_h,
        overloaded=plan.totals.overloaded,
        saved_per_1000=round(1000 * further_saving_veh_h / further_cost, 3) if further_cost > 0 else None,
        measures=keys,
        added=tuple(sorted(added)),
        removed=tuple(sorted(removed)),
    )

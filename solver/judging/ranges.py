"""The range of what a plan and each of its measures save, found by trying one doubt at a time.

The cases are worked out at today's routes, and their ratios are carried over to the judge's own figure.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from statistics import fmean
from typing import Literal, NamedTuple

from kb.caching import Keyed, cached_on_owner
from kb.cores import on_all_cores
from kb.measures import DESCRIPTIVE, Measure
from kb.norms import Norms
from kb.schema.settings import Limits
from solver.diagnosis.assessment import Assessment
from solver.judging.applied_plan import AppliedPlan
from solver.judging.criteria import added_delay_veh_h
from solver.judging.doubts import Case, Doubt, cases_for, end_is_guessed, flow_is_guessed
from solver.judging.site_model import SiteModelJudge
from solver.judging.uncertainty import followed_by
from solver.measures import changed_sites
from solver.model.evaluate import Evaluation, reevaluate
from solver.model.results import Burden, Passage

Range = tuple[float, float]
Purpose = Literal["time", "norm", "other criteria", "forced"]
# A link whose delay grows by fewer vehicle-hours in an hour is not loaded by the plan.
_NOTICEABLE_VEH_H = 1e-3
# With more affected links than this, each case takes long enough to deserve a core of its own.
_MANY_PASSAGES = 50


@dataclass(frozen=True)
class Prospect:
    """What one measure may save in a day. `doubt` is None if it is firm, or else the doubt that weighs most."""

    range_veh_h: Range
    doubt: Doubt | None
    purpose: Purpose


@dataclass(frozen=True)
class Ranges:
    """The daily saving of a whole plan, and the prospects of its measures in their order."""

    plan_veh_h: Range
    prospects: Sequence[Prospect]


class _Outcome(NamedTuple):
    """The daily saving of the plan and of each measure in one case, and each measure's worth to the objective.

    Measures are known by their `_specification`.
    """

    saved_veh_h: float
    gains_veh_h: Mapping[str, float]
    worths: Mapping[str, float]


def ranges_of(plan: AppliedPlan, limits: Limits) -> Ranges:
    """The ranges of a plan in force. They cover errors of the data, of assumed values and of the model itself."""
    measures = plan.measures
    if not measures:
        return Ranges((0.0, 0.0), ())
    fixed = plan if isinstance(plan, SiteModelJudge) else SiteModelJudge(plan.assessment, measures, plan.weights)
    # A plan that is described again, as in a report, has the same cases.
    same_plan = Keyed((frozenset(map(_specification, measures)), plan.weights), fixed)
    central, cases = _outcome(fixed, measures), _case_outcomes(plan.assessment, same_plan)
    norms = plan.network.norms

    saved_veh_h = -added_delay_veh_h(plan.network, plan.assessment.results, plan.results)
    savings = [_carried_over(saved_veh_h, central.saved_veh_h, outcome.saved_veh_h) for _, outcome in cases]
    prospects = []
    for measure in measures:
        name, gain_veh_h = _specification(measure), plan.gain_veh_h(measure)
        gains = [_carried_over(gain_veh_h, central.gains_veh_h[name], each.gains_veh_h[name]) for _, each in cases]
        worths = [(doubt, outcome.worths[name]) for doubt, outcome in cases]
        doubt = _deciding_doubt(fixed, measure, central.worths[name], worths)
        prospects.append(
            Prospect(bounds(gain_veh_h, gains, _model_ratio(measure, norms)), doubt, _purpose(fixed, measure, limits))
        )
    # The model's error in the whole is that of its measures, weighted by their gains.
    weights = [abs(gain_veh_h) + _NOTICEABLE_VEH_H for gain_veh_h in central.gains_veh_h.values()]
    ratio = math.exp(fmean([math.log(_model_ratio(measure, norms)) for measure in measures], weights))
    return Ranges(bounds(saved_veh_h, savings, ratio), prospects)


def _model_ratio(measure: Measure, norms: Norms) -> float:
    """The factor by which the model may be off. A new timing's gain is a small difference of two steep curves."""
    return 1 + norms["timing_model_error" if measure.timed_signals else "model_error"]


def bounds(central: float, cases: Sequence[float], model_ratio: float) -> Range:
    """Combine independent doubts as the root of the sum of their squares, on each side of the central figure.

    Falls that leave a gain combine as ratios, since several of them together still leave one. If one doubt alone
    can undo the gain, it sets the low end.
    """
    values = [*cases, central * model_ratio, central / model_ratio]
    high = central + math.hypot(*(value - central for value in values if value > central))
    falls = [value for value in values if value < central]
    if central <= 0:
        return central - math.hypot(*(central - value for value in falls)), high
    if min(values) <= 0:
        return min(values) * model_ratio, high
    return central * math.exp(-math.hypot(*(math.log(central / value) for value in falls))), high


def _specification(measure: Measure) -> str:
    """All that a measure does, without the words and figures that describe it."""
    return measure.model_dump_json(exclude=set(DESCRIPTIVE))


def _outcome(judge: SiteModelJudge, planned: Sequence[Measure]) -> _Outcome:
    """The outcome of the judge's measures, which stand for the `planned` ones in the same order."""
    gains_veh_h, worths = {}, {}
    for name, measure in zip(map(_specification, planned), judge.measures, strict=True):
        without_it = judge.results_without(measure)
        gains_veh_h[name] = added_delay_veh_h(judge.network, judge.results, without_it)
        worths[name] = judge.criteria.of_change(judge.results, without_it)
    return _Outcome(-added_delay_veh_h(judge.network, judge.assessment.results, judge.results), gains_veh_h, worths)


@cached_on_owner
def _case_outcomes(assessment: Assessment, keyed_plan: Keyed[SiteModelJudge]) -> list[tuple[Doubt, _Outcome]]:
    plan = keyed_plan.value
    affected = _affected_links(assessment.results, plan.results)
    passages = [passage for links in affected.values() for passage, _ in links]
    cases = list(cases_for(passages, has_detours=any(measure.signed_flows for measure in plan.measures)))

    def outcome_of(case: Case) -> tuple[Doubt, _Outcome]:
        return case.doubt, _outcome(_in_case(plan, case, affected), plan.measures)

    outcomes = on_all_cores(outcome_of, cases, are_slow=len(passages) > _MANY_PASSAGES)
    certain = [measure for measure in plan.measures if not measure.effect_is_assumed]
    if len(certain) < len(plan.measures):
        rest = _outcome(SiteModelJudge(assessment, certain, plan.weights), certain)
        nothing = dict.fromkeys(map(_specification, plan.measures), 0.0)
        gains_veh_h, worths = {**nothing, **rest.gains_veh_h}, {**nothing, **rest.worths}
        outcomes.append(("effect", _Outcome(rest.saved_veh_h, gains_veh_h, worths)))
    return outcomes


def _affected_links(before: Evaluation, after: Evaluation) -> dict[str, list[tuple[Passage, bool]]]:
    """By period, today's passage of each link of the sites that a plan changes, and whether its delay grows."""
    affected: dict[str, list[tuple[Passage, bool]]] = {period: [] for period in after}
    for period, by_site in after.items():
        for site, result in by_site.items():
            today = before[period][site]
            if result.burden == today.burden:
                continue
            for was, now in zip(today.links, result.links, strict=True):
                affected[period].append((was.passage, now.delay_veh_h > was.delay_veh_h + _NOTICEABLE_VEH_H))
    return affected


def _in_case(
    plan: SiteModelJudge, case: Case, affected: Mapping[str, Sequence[tuple[Passage, bool]]]
) -> SiteModelJudge:
    """The same measures on the streets as they are in one case."""
    assessment, network = plan.assessment, plan.network
    snapshots = {period: snapshot.copy() for period, snapshot in network.snapshots.items()}
    results = {}
    for period, snapshot in snapshots.items():
        case.put_on(snapshot, affected[period], network.norms)
        edited = (link for link, state in snapshot.links.items() if state is not network.snapshots[period].links[link])
        sites = [network.site_of_link[link] for link in edited]
        changed = reevaluate(network, {period: snapshot}, sites, assessment.results)
        results[period] = assessment.results[period] | changed[period]
    compliance = network.norms["compliance"]
    if case.doubt == "compliance":
        compliance = network.norms["compliance_low" if case.worse else "compliance_high"]
    measures = followed_by(plan.measures, network, snapshots, compliance)
    return SiteModelJudge(replace(assessment, results=results), measures, plan.weights, snapshots)


def _carried_over(figure: float, at_fixed_routes: float, in_case: float) -> float:
    """What a figure becomes in a case, from what the same figure at fixed routes does."""
    if figure > 0 and at_fixed_routes > 0:
        return figure * in_case / at_fixed_routes
    return figure + in_case - at_fixed_routes


def _deciding_doubt(
    plan: SiteModelJudge, measure: Measure, worth: float, cases: Sequence[tuple[Doubt, float]]
) -> Doubt | None:
    """The doubt that weighs most; None if the measure rests on no guess and earns its place even at its low end."""
    if measure.effect_is_assumed:
        return "effect"
    passages: list[Passage] = []
    for period, site in product(measure.periods, changed_sites(plan.network, [measure])):
        links = plan.assessment.results[period][site].links
        passages += [link.passage for link in links if measure.site in (link.id, site.id)]
    if any(flow_is_guessed(passage.state) for passage in passages):
        return "flow"
    if any(map(end_is_guessed, passages)):
        return "end"
    ratio = _model_ratio(measure, plan.network.norms)
    low, _ = bounds(worth, [value for _, value in cases], ratio)
    if low >= plan.criteria.of_measure(measure):
        return None
    doubts: list[tuple[Doubt, float]] = [*cases, ("model", worth / ratio)]
    return min(doubts, key=lambda case: case[1])[0]


def _purpose(plan: SiteModelJudge, measure: Measure, limits: Limits) -> Purpose:
    """What the measure earns its place by: the time it saves if that is enough, or else its largest other worth."""
    if limits.forces(measure):
        return "forced"
    criteria, without_it = plan.criteria, plan.results_without(measure)

    def worth_at(prices: Burden) -> float:
        return replace(criteria, prices=prices).of_change(plan.results, without_it)

    time = worth_at(Burden(delay_veh_h=criteria.prices.delay_veh_h))
    norm = worth_at(Burden(excess_pcu=criteria.prices.excess_pcu))
    other = worth_at(criteria.prices) - time - norm
    if time >= criteria.of_measure(measure) or max(norm, other) <= _NOTICEABLE_VEH_H:
        return "time"
    return "norm" if norm >= other else "other criteria"

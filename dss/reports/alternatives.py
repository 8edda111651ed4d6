"""Measures that were considered and not chosen, each with the reason."""

from collections.abc import Iterator

from dss.diagnosis.diagnose import findings_at
from dss.planning.document import Plan
from kb.columns import Record
from kb.cores import on_all_cores
from kb.language import tr
from kb.measures import MEASURE_SITES, Measure
from solver.choice.choose import problem_for
from solver.diagnosis.assessment import reassessed
from solver.judging.applied_plan import AppliedPlan
from solver.judging.criteria import added_delay_veh_h, study_criteria
from solver.measures import KINDS, applied, changed_sites, clash
from solver.network.names import names_of

SHOWN = 12
_WEIGHED = 60


class Alternative(Record):
    """`gain_veh_h` is the delay it would save on one day with no other measure."""

    kind: str
    site: str
    summary: str
    cost: float | None = None
    gain_veh_h: float | None = None
    reason: str


def alternatives(plan: Plan, in_force: AppliedPlan) -> list[Alternative]:
    """The most promising of those on offer, then those that a rule or the user ruled out."""
    assessment = in_force.assessment
    problem = problem_for(assessment, plan.limits.model_copy(update={"budget": None}), plan.weights)
    options = sorted(problem.every_option(), key=lambda option: option.value)
    offers = [option.measures[0] for option in options if len(option.measures) == 1][:_WEIGHED]
    loads = assessment.finders
    routes = [route.measure for route in problem.routes]
    offers += sorted(routes, key=lambda m: -max(loads[p].results[m.site].delay_veh_h for p in m.periods))[:_WEIGHED]
    best: dict[str, tuple[float, Measure]] = {}
    offers = [measure for measure in offers if not any(chosen.is_named(measure.key) for chosen in plan.measures)]
    gains = on_all_cores(lambda measure: _gain(in_force, measure, on_top=False)[0], offers)
    for gain, measure in zip(gains, offers, strict=True):
        if measure.key not in best or gain > best[measure.key][0]:
            best[measure.key] = gain, measure
    ranked = sorted(best.values(), key=lambda pair: -pair[0])[:SHOWN]
    weighed = [
        Alternative(
            kind=measure.kind,
            site=measure.site,
            summary=KINDS[measure.kind].specify(measure, assessment.network).summary,
            cost=measure.cost,
            gain_veh_h=round(gain, 3),
            reason=_reason(plan, in_force, measure),
        )
        for gain, measure in ranked
    ]
    return [*weighed, *list(_ruled_out(plan, in_force))[:SHOWN]]


def _gain(in_force: AppliedPlan, measure: Measure, *, on_top: bool, plan: Plan | None = None) -> tuple[float, float]:
    """Delay saved a day and, given the plan, how far the weighted gain exceeds what a measure must earn."""
    assessment, network = in_force.assessment, in_force.network
    before = in_force.results if on_top else assessment.results
    snapshots = applied(network, [measure], in_force.snapshots if on_top else None)
    after = reassessed(assessment, snapshots, changed_sites(network, [measure]), before)
    saved = -added_delay_veh_h(network, before, after)
    if plan is None:
        return saved, 0.0
    criteria = study_criteria(assessment, plan.weights)
    return saved, -criteria.of_change(before, after) - criteria.of_measure(measure)


def _reason(plan: Plan, in_force: AppliedPlan, measure: Measure) -> str:
    for gone in plan.withdrawn:
        if gone.key == measure.key:
            return tr("Withdrawn: {reason}.", reason=gone.reason)
    saved, surplus = _gain(in_force, measure, on_top=True, plan=plan)
    if saved < -0.05 and surplus <= 0:
        return tr("With the plan in force it adds {amount:,.1f} veh-h of delay.", amount=-saved)
    if surplus <= 0:
        return tr("With the plan in force it saves only {amount:,.1f} veh-h a day.", amount=abs(saved))
    if rival := next((m for m in plan.measures if clash(measure, m, in_force.network)), None):
        return tr("It clashes with measure {number}.", number=plan.measures.index(rival) + 1)
    limits = {
        "budget": tr("the budget"),
        "parking_spaces": tr("the limit on parking"),
        "measures": tr("the number of measures"),
    }
    if broken := [limits[name] for name in plan.limits.broken_by([*plan.measures, measure]) if name in limits]:
        return tr("It would save {amount:,.1f} veh-h a day more, but exceeds {limit}.", amount=saved, limit=broken[0])
    if measure.signed_flows:
        return tr("Its detour has no room beside the rest of the plan.")
    return tr("It conflicts with another limit, or its gain lies within the solver's gap.")


def _ruled_out(plan: Plan, in_force: AppliedPlan) -> Iterator[Alternative]:
    assessment = in_force.assessment
    for kind, site in assessment.proposals:
        summary = f"{tr(KINDS[kind].title)}: {names_of(in_force.network).site(MEASURE_SITES[kind], site)}"
        if veto := assessment.veto(kind, MEASURE_SITES[kind], site):
            text = next(found.text for found in findings_at(assessment, veto[0]) if found.rule == veto[1].id)
            yield Alternative(kind=kind, site=site, summary=summary, reason=tr("Vetoed: {text}", text=text))
        elif f"{kind}:{site}" in plan.limits.forbid:
            yield Alternative(kind=kind, site=site, summary=summary, reason=tr("Rejected by the user."))

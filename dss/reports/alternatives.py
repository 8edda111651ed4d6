"""Measures that were considered and not chosen, each with the reason."""

from collections.abc import Iterator
from itertools import islice

from dss.diagnosis.diagnose import veto_in_words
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
from solver.model.evaluate import Evaluation
from solver.network.names import names_of

_SHOWN = 12
# How many of the optimiser's single measures, and how many of its detours, are tried in the full model.
_TRIED = 60
# A smaller rise in delay would show as 0.0.
_NOTICEABLE_VEH_H = 0.05


class Alternative(Record):
    """A measure that was not chosen. `gain_veh_h` is the delay that it would save in a day with no other measure."""

    kind: str
    site: str
    summary: str
    cost: float | None = None
    gain_veh_h: float | None = None
    reason: str


def alternatives(plan: Plan, in_force: AppliedPlan) -> list[Alternative]:
    """The most promising measures that the plan lacks, and then those that a rule or the user ruled out."""
    offers = _offers(plan, in_force)
    gains_veh_h = on_all_cores(lambda measure: _gain_alone_veh_h(in_force, measure), offers)
    best_variants: dict[str, tuple[float, Measure]] = {}
    for gain_veh_h, measure in zip(gains_veh_h, offers, strict=True):
        if measure.key not in best_variants or gain_veh_h > best_variants[measure.key][0]:
            best_variants[measure.key] = gain_veh_h, measure
    ranked = sorted(best_variants.values(), key=lambda pair: -pair[0])
    promising = [
        Alternative(
            kind=measure.kind,
            site=measure.site,
            summary=KINDS[measure.kind].specify(measure, in_force.assessment.network).summary,
            cost=measure.cost,
            gain_veh_h=round(gain_veh_h, 3),
            reason=_reason(plan, in_force, measure),
        )
        for gain_veh_h, measure in ranked[:_SHOWN]
    ]
    return [*promising, *islice(_ruled_out(plan, in_force), _SHOWN)]


def _offers(plan: Plan, in_force: AppliedPlan) -> list[Measure]:
    """The optimiser's best single measures and its detours round the worst links, less those in the plan."""
    assessment = in_force.assessment
    problem = problem_for(assessment, plan.limits.model_copy(update={"budget": None}), plan.weights)
    options = sorted(problem.every_option(), key=lambda option: option.value)
    singles = [option.measures[0] for option in options if len(option.measures) == 1]

    def worst_delay_veh_h(detour: Measure) -> float:
        return max(assessment.finders[period].results[detour.site].delay_veh_h for period in detour.periods)

    detours = sorted((route.measure for route in problem.routes), key=worst_delay_veh_h, reverse=True)
    offers = [*singles[:_TRIED], *detours[:_TRIED]]
    return [measure for measure in offers if not any(chosen.is_named(measure.key) for chosen in plan.measures)]


def _gain_alone_veh_h(in_force: AppliedPlan, measure: Measure) -> float:
    """The delay that a measure saves in a day with no other in force."""
    assessment, network = in_force.assessment, in_force.network
    after = reassessed(assessment, applied(network, [measure]), changed_sites(network, [measure]), assessment.results)
    return -added_delay_veh_h(network, assessment.results, after)


def _results_on_top(in_force: AppliedPlan, measure: Measure) -> Evaluation:
    """The model's results with a measure added to the plan."""
    network = in_force.network
    snapshots = applied(network, [measure], in_force.snapshots)
    return reassessed(in_force.assessment, snapshots, changed_sites(network, [measure]), in_force.results)


def _reason(plan: Plan, in_force: AppliedPlan, measure: Measure) -> str:
    """Why a measure is not in the plan."""
    for withdrawn in plan.withdrawn:
        if withdrawn.key == measure.key:
            return tr("Withdrawn: {reason}.", reason=withdrawn.reason)

    after = _results_on_top(in_force, measure)
    saved_veh_h = -added_delay_veh_h(in_force.network, in_force.results, after)
    criteria = study_criteria(in_force.assessment, plan.weights)
    # How far its weighted gain exceeds what a measure must earn.
    surplus = -criteria.of_change(in_force.results, after) - criteria.of_measure(measure)
    if surplus <= 0:
        if saved_veh_h < -_NOTICEABLE_VEH_H:
            return tr("With the plan in force it adds {amount:,.1f} veh-h of delay.", amount=-saved_veh_h)
        return tr("With the plan in force it saves only {amount:,.1f} veh-h a day.", amount=abs(saved_veh_h))

    for number, chosen in enumerate(plan.measures, 1):
        if clash(measure, chosen, in_force.network):
            return tr("It clashes with measure {number}.", number=number)
    limits = {
        "budget": tr("the budget"),
        "parking_spaces": tr("the limit on parking"),
        "measures": tr("the number of measures"),
    }
    if broken := [limits[name] for name in plan.limits.broken_by([*plan.measures, measure]) if name in limits]:
        return tr(
            "It would save {amount:,.1f} veh-h a day more, but exceeds {limit}.", amount=saved_veh_h, limit=broken[0]
        )
    if measure.signed_flows:
        return tr("Its detour has no room beside the rest of the plan.")
    return tr("It conflicts with another limit, or its gain lies within the solver's gap.")


def _ruled_out(plan: Plan, in_force: AppliedPlan) -> Iterator[Alternative]:
    assessment = in_force.assessment
    for kind, site in assessment.proposals:
        summary = f"{tr(KINDS[kind].title)}: {names_of(in_force.network).site(MEASURE_SITES[kind], site)}"
        if veto := veto_in_words(assessment, kind, site):
            _, text = veto
            yield Alternative(kind=kind, site=site, summary=summary, reason=tr("Vetoed: {text}", text=text))
        elif f"{kind}:{site}" in plan.limits.forbid:
            yield Alternative(kind=kind, site=site, summary=summary, reason=tr("Rejected by the user."))

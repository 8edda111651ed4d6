"""Turns judged measures into a plan: their words, their totals and what they leave overloaded."""

from collections.abc import Iterator, Sequence

from dss.base.documents import clearway_version, rounded
from dss.diagnosis.diagnose import findings_at
from dss.planning.document import Overload, Plan
from dss.planning.surveys import survey_for
from dss.results.appraisal import plan_appraisal
from dss.results.assumptions import assumptions
from dss.results.cautions import cautions_for, measure_cautions
from dss.results.gaps import not_assessed
from dss.results.summaries import jammed_links, totals, worst_loads
from kb.language import tr
from kb.measures import MEASURE_SITES, Measure
from kb.schema.settings import Limits, Weights
from solver.choice.judged import Choice
from solver.diagnosis.assessment import Assessment
from solver.judging.ranges import Prospect, Range, ranges_of
from solver.measures import KINDS
from solver.model.evaluate import Evaluation
from solver.network.names import names_of
from solver.network.network import Network


def plan_of(choice: Choice, limits: Limits, weights: Weights) -> Plan:
    assessment, network = choice.applied.assessment, choice.applied.network
    ranges = ranges_of(choice.applied, limits)
    weighed = zip(choice.applied.with_gains(), ranges.prospects, strict=True)
    ranked = sorted((_with_prospect(*each, network) for each in weighed), key=lambda measure: -measure.gain_veh_h)
    measures = [in_words(assessment, measure, limits, ranked) for measure in ranked]
    topics = {
        "plan",
        *(kind for kind, _ in assessment.proposals),
        *(m.kind for m in measures),
        *(["actuation"] if any(kind == "actuate" for kind, _ in assessment.proposals) else []),
        *(["range", "appraisal"] if measures else []),
        *(["timing_criteria"] if limits.cars_per_green else []),
    }
    settings = network.study.settings
    before, after = (
        totals(network, each, assessment.set_aside) for each in (assessment.results, choice.applied.results)
    )
    return Plan(
        status=choice.status,
        status_reason=choice.status_reason,
        gap=rounded(choice.gap, 6),
        cost=sum(measure.cost for measure in measures),
        currency=settings.currency,
        measures=tuple(measures),
        before=before,
        after=after,
        gain_range_veh_h=_rounded_range(ranges.plan_veh_h),
        appraisal=plan_appraisal(choice.applied, [each.range_veh_h for each in ranges.prospects], ranges.plan_veh_h),
        not_assessed=tuple(not_assessed(assessment)),
        links_assessed=len(worst_loads(assessment.results, assessment.set_aside)),
        spaces_lost=sum(measure.kerb_spaces_lost for measure in measures),
        still_overloaded=tuple(_still_overloaded(assessment, choice.applied.results)),
        withdrawn=tuple(choice.withdrawn),
        conflicts=tuple(choice.conflicts),
        cautions=(*cautions_for(assessment, choice), *measure_cautions(assessment.network, measures, limits)),
        objective=round(choice.applied.objective, 3),
        estimate=round(choice.estimate, 3),
        limits=limits,
        weights=weights,
        assumptions=assumptions(network, topics),
        name=settings.name,
        origin=settings.origin,
        study_hash=network.original.fingerprint(),
        changes=network.changes,
        clearway_version=clearway_version(),
    )


def _with_prospect(measure: Measure, prospect: Prospect, network: Network) -> Measure:
    update = {
        "gain_range_veh_h": _rounded_range(prospect.range_veh_h),
        "firm": prospect.doubt is None,
        "survey": survey_for(prospect.doubt, measure, network) if prospect.doubt else "",
        "chosen_for": prospect.purpose,
    }
    return measure.model_copy(update=update)


def _rounded_range(range_veh_h: Range) -> Range:
    low, high = range_veh_h
    # Adding zero turns a negative zero into a plain one.
    return round(low, 3) + 0.0, round(high, 3) + 0.0


def in_words(assessment: Assessment, measure: Measure, limits: Limits, among: Sequence[Measure] = ()) -> Measure:
    """The measure with its specification, and the findings that led the rules to propose it."""
    specification = KINDS[measure.kind].specify_among(measure, among, assessment.network)
    reasons: dict[str, str] = {}
    for period in assessment.proposals.get((measure.kind, measure.site), ()):
        findings = findings_at(assessment, (MEASURE_SITES[measure.kind], measure.site, period))
        proposing = [found for found in findings if found.conclusion == f"propose:{measure.kind}"]
        parents = {name for found in proposing for name in found.parents}
        for found in [found for found in findings if found.rule in parents] or proposing:
            reasons.setdefault(found.rule, f"{found.title} ({period}): {found.text}")
    if len(measure.timed_signals) > 1:
        # A wave also sets the splits, so what is wrong with them is part of its reason.
        members = (
            findings_at(assessment, ("junction", s, period)) for s in measure.sites for period in measure.periods
        )
        for found in (f for findings in members for f in findings if f.layer == "cause" and f.severity == "major"):
            reasons.setdefault(
                f"{found.rule} {found.site}",
                f"{found.title} ({names_of(assessment.network).junction(found.site)}, {found.period}): {found.text}",
            )
    if measure.chosen_for == "norm":
        reasons["norm"] = tr("It is chosen to meet the norm for the load; the time that it saves would not be enough.")
    if limits.forces(measure):
        reasons["forced"] = tr("Forced into the plan.")
    words = {"summary": specification.summary, "details": specification.details, "sheets": specification.sheets}
    return measure.model_copy(update=words | {"reasons": tuple(reasons.values())})


def _still_overloaded(assessment: Assessment, after: Evaluation) -> Iterator[Overload]:
    network = assessment.network
    hopeless = {
        subject[:2]
        for subject, fired in assessment.fired.items()
        if any(rule.conclusion.endswith("needs_reconstruction") for rule in fired)
    }
    worst = worst_loads(after, assessment.set_aside)
    jammed = jammed_links(network, after, assessment.set_aside)
    for link, (period, load) in sorted(worst.items(), key=lambda entry: -entry[1][1]):
        if load > network.norms["target_load"] or link in jammed:
            at_fault_too = load > network.norms["capacity_load"] and tuple(network.site_of_link[link]) in hopeless
            at_fault_too &= not network.snapshots[period].links[link].has_closure
            yield Overload(
                id=link,
                name=names_of(network).link(link),
                period=period,
                load_before=rounded(assessment.finders[period].results[link].load, 4),
                load_after=rounded(load, 4),
                needs_reconstruction=("link", link) in hopeless or at_fault_too,
                gets_through=link not in jammed,
            )

"""Turns judged measures into a plan: their words, their totals and what they leave overloaded."""

from collections.abc import Iterator, Sequence

from dss.base.documents import clearway_version, round_plain, rounded
from dss.diagnosis.diagnose import findings_at
from dss.planning.document import Overload, Plan
from dss.planning.surveys import survey_for
from dss.results.appraisal import plan_appraisal
from dss.results.assumptions import assumptions
from dss.results.cautions import cautions_for, measure_cautions
from dss.results.gaps import not_assessed
from dss.results.summaries import jammed_links, totals, worst_loads
from kb.findings import Finding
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
    """Describe a judged choice as a plan."""
    assessment, network = choice.applied.assessment, choice.applied.network
    ranges = ranges_of(choice.applied, limits)
    ranked = [
        _with_prospect(measure, prospect, network)
        for measure, prospect in zip(choice.applied.with_gains(), ranges.prospects, strict=True)
    ]
    ranked.sort(key=lambda measure: -measure.gain_veh_h)
    measures = [in_words(assessment, measure, limits, ranked) for measure in ranked]
    settings = network.study.settings
    return Plan(
        status=choice.status,
        status_reason=choice.status_reason,
        gap=rounded(choice.gap, 6),
        cost=sum(measure.cost for measure in measures),
        currency=settings.currency,
        measures=tuple(measures),
        before=totals(network, assessment.results, assessment.set_aside),
        after=totals(network, choice.applied.results, assessment.set_aside),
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
        assumptions=assumptions(network, _topics(assessment, measures, limits)),
        name=settings.name,
        origin=settings.origin,
        study_hash=network.original.fingerprint(),
        changes=network.changes,
        clearway_version=clearway_version(),
    )


def _topics(assessment: Assessment, measures: Sequence[Measure], limits: Limits) -> set[str]:
    """The topics of the norms that went into choosing and valuing the measures."""
    proposed_kinds = {kind for kind, _ in assessment.proposals}
    topics = {"plan", *proposed_kinds, *(measure.kind for measure in measures)}
    if "actuate" in proposed_kinds:
        topics.add("actuation")
    if measures:
        topics |= {"range", "appraisal"}
    if limits.cars_per_green:
        topics.add("timing_criteria")
    return topics


def _with_prospect(measure: Measure, prospect: Prospect, network: Network) -> Measure:
    """The measure with the range of its gain, and the survey that would settle any doubt about it."""
    update = {
        "gain_range_veh_h": _rounded_range(prospect.range_veh_h),
        "firm": prospect.doubt is None,
        "survey": survey_for(prospect.doubt, measure, network) if prospect.doubt else "",
        "chosen_for": prospect.purpose,
    }
    return measure.model_copy(update=update)


def _rounded_range(range_veh_h: Range) -> Range:
    low, high = range_veh_h
    return round_plain(low, 3), round_plain(high, 3)


def in_words(assessment: Assessment, measure: Measure, limits: Limits, among: Sequence[Measure] = ()) -> Measure:
    """The measure with its specification, and the findings that led the rules to propose it."""
    specification = KINDS[measure.kind].specify_among(measure, among, assessment.network)
    # Each reason is given once, from the first period in which it holds.
    reasons: dict[str, str] = {}
    for found in _findings_behind(assessment, measure):
        reasons.setdefault(found.rule, f"{found.title} ({found.period}): {found.text}")
    if len(measure.timed_signals) > 1:
        # A wave also sets the splits, so what is wrong with them is part of its reason.
        for found in _major_causes_at_signals(assessment, measure):
            junction = names_of(assessment.network).junction(found.site)
            text = f"{found.title} ({junction}, {found.period}): {found.text}"
            reasons.setdefault(f"{found.rule} {found.site}", text)
    if measure.chosen_for == "norm":
        reasons["norm"] = tr("It is chosen to meet the norm for the load; the time that it saves would not be enough.")
    if limits.forces(measure):
        reasons["forced"] = tr("Forced into the plan.")
    words = {"summary": specification.summary, "details": specification.details, "sheets": specification.sheets}
    return measure.model_copy(update=words | {"reasons": tuple(reasons.values())})


def _findings_behind(assessment: Assessment, measure: Measure) -> Iterator[Finding]:
    """The findings that the proposing rules rest on, or those of the proposing rules if they rest on none."""
    for period in assessment.proposals.get((measure.kind, measure.site), ()):
        findings = findings_at(assessment, (MEASURE_SITES[measure.kind], measure.site, period))
        proposing = [found for found in findings if found.conclusion == f"propose:{measure.kind}"]
        parent_rules = {rule for found in proposing for rule in found.parents}
        parents = [found for found in findings if found.rule in parent_rules]
        yield from parents or proposing


def _major_causes_at_signals(assessment: Assessment, measure: Measure) -> Iterator[Finding]:
    for signal in measure.sites:
        for period in measure.periods:
            for found in findings_at(assessment, ("junction", signal, period)):
                if found.layer == "cause" and found.severity == "major":
                    yield found


def _still_overloaded(assessment: Assessment, after: Evaluation) -> Iterator[Overload]:
    """The links that stay above the target load or jammed, worst first."""
    network = assessment.network
    to_rebuild = {
        (site_type, site_id)
        for (site_type, site_id, _), fired in assessment.fired.items()
        if any(rule.conclusion.endswith("needs_reconstruction") for rule in fired)
    }
    worst = worst_loads(after, assessment.set_aside)
    jammed = jammed_links(network, after, assessment.set_aside)
    for link, (period, load) in sorted(worst.items(), key=lambda entry: -entry[1][1]):
        is_overloaded = load > network.norms["target_load"] or link in jammed
        if not is_overloaded:
            continue
        # An approach shares its junction's verdict only if it is over capacity itself, and not through a closure.
        rebuilt_with_junction = (
            load > network.norms["capacity_load"]
            and tuple(network.site_of_link[link]) in to_rebuild
            and not network.snapshots[period].links[link].has_closure
        )
        yield Overload(
            id=link,
            name=names_of(network).link(link),
            period=period,
            load_before=rounded(assessment.finders[period].results[link].load, 4),
            load_after=rounded(load, 4),
            needs_reconstruction=("link", link) in to_rebuild or rebuilt_with_junction,
            gets_through=link not in jammed,
        )

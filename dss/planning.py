"""The main job: diagnose, choose measures, and recompute what they gain."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

from dss.assumptions import Assumption, assumptions
from dss.cautions import cautions_for, measure_cautions
from dss.diagnosis import Source, assessment_of, findings_at
from dss.documents import Document, clearway_version, rounded
from dss.formats.json_files import read_document
from dss.simulation.verdict import Verification
from dss.studies import PathLike
from dss.summaries import Totals, totals, worst_loads
from dss.terms import limits_for, weights_for
from dss.whatif.keys import is_about_terms
from kb.columns import Record
from kb.language import tr
from kb.measures import MEASURE_SITES, Measure, SavedMeasure
from kb.problems import InputError, Problem
from kb.scenarios import Change
from kb.settings import Limits, Weights
from solver.assessment import Assessment, Progress
from solver.choice.choose import Choice, choose, objective
from solver.choice.problem import spaces_lost
from solver.closures import is_closed
from solver.evaluate import Evaluation
from solver.measures import KINDS
from solver.names import names_of

DEFAULT_TIME_LIMIT_S = 300.0


class Overload(Record):
    """A link that the plan leaves above the target load. A load of None means no capacity at all."""

    id: str
    name: str
    period: str
    load_before: float | None
    load_after: float | None
    needs_reconstruction: bool


class Withdrawn(Record):
    """A measure that the optimiser chose and the full model then refused."""

    kind: str
    site: str
    reason: str


class Plan(Document):
    """`objective` is the weighted change from doing nothing, in veh-h a year, by the full model.

    `estimate` is the optimiser's own figure for it. `conflicts` say why a plan is infeasible. `changes` are
    those of the scenario it was made for, and `study_hash` is of the study without them.
    """

    status: Literal["optimal", "feasible", "infeasible"]
    gap: float | None
    cost: float
    currency: str
    measures: tuple[SavedMeasure, ...]
    before: Totals
    after: Totals
    links_assessed: int
    spaces_lost: int
    still_overloaded: tuple[Overload, ...]
    withdrawn: tuple[Withdrawn, ...]
    conflicts: tuple[str, ...]
    cautions: tuple[str, ...]
    objective: float
    estimate: float
    limits: Limits
    weights: Weights
    assumptions: tuple[Assumption, ...]
    name: str
    origin: str
    study_hash: str
    clearway_version: str
    changes: tuple[Change, ...] = ()
    verification: Verification | None = None

    @property
    def saved_veh_h(self) -> float:
        """Delay saved on one day."""
        return self.before.delay_veh_h - self.after.delay_veh_h


def plan(
    study: Source = None,
    *,
    budget: float | None = None,
    only: Iterable[str] | None = None,
    force: Iterable[str] = (),
    forbid: Iterable[str] = (),
    limits: Limits | Mapping[str, Any] | None = None,
    weights: Weights | Mapping[str, float] | None = None,
    gap: float | None = None,
    time_limit_s: float | None = DEFAULT_TIME_LIMIT_S,
    progress: Progress | None = None,
) -> Plan:
    """Choose measures for a study, a diagnosis, a path, or the embedded example.

    Whatever is not given comes from the study; `budget=math.inf` lifts its budget. Limits that cannot be
    met give the status "infeasible", not an exception.
    """
    assessment = assessment_of(study, progress)
    terms = limits_for(assessment.network, limits, budget=budget, only=only, force=force, forbid=forbid)
    return plan_for(assessment, terms, weights_for(assessment.network, weights), gap, time_limit_s, progress)


def plan_for(
    assessment: Assessment,
    limits: Limits,
    weights: Weights,
    gap: float | None = None,
    time_limit_s: float | None = DEFAULT_TIME_LIMIT_S,
    progress: Progress | None = None,
    pinned: Sequence[Measure] = (),
) -> Plan:
    if not 0 <= (gap or 0) <= 1 or not (time_limit_s is None or time_limit_s >= 0):
        raise InputError(
            Problem("the gap or the time limit is out of range", "Give a gap from 0 to 1, and seconds of 0 or more.")
        )
    progress = progress or (lambda _: None)
    choice = choose(assessment, limits, weights, gap=gap, time_limit_s=time_limit_s, pinned=pinned, progress=progress)
    return plan_of(choice, limits, weights)


def plan_of(choice: Choice, limits: Limits, weights: Weights) -> Plan:
    assessment, network = choice.applied.assessment, choice.applied.network
    ranked = sorted(choice.applied.with_gains(), key=lambda measure: -measure.gain_veh_h)
    measures = [in_words(assessment, measure, limits, ranked) for measure in ranked]
    topics = {
        "plan",
        *(kind for kind, _ in assessment.proposals),
        *(m.kind for m in measures),
        *(["cost"] if weights.cost else []),
        *(["timing_criteria"] if limits.cars_per_green else []),
    }
    settings = network.study.settings
    before, after = (
        totals(network, each, assessment.set_aside) for each in (assessment.results, choice.applied.results)
    )
    return Plan(
        status=choice.status,
        gap=rounded(choice.gap, 6),
        cost=sum(measure.cost for measure in measures),
        currency=settings.currency,
        measures=tuple(measures),
        before=before,
        after=after,
        links_assessed=len(worst_loads(assessment.results, assessment.set_aside)),
        spaces_lost=sum(map(spaces_lost, measures)),
        still_overloaded=tuple(_still_overloaded(assessment, choice.applied.results)),
        withdrawn=tuple(Withdrawn(kind=d.measure.kind, site=d.measure.site, reason=d.reason) for d in choice.dropped),
        conflicts=tuple(choice.conflicts),
        cautions=(*cautions_for(assessment, choice), *measure_cautions(assessment.network, measures, limits)),
        objective=round(objective(choice.applied, weights), 3),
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


def why_nothing(plan: Plan) -> str:
    """The verdict of a plan with no measures."""
    if plan.links_assessed:
        return tr("Do nothing: no measure earns its place within the limits.")
    return tr("No advice can be given, as no link has a usable flow and capacity. Add counts first.")


def is_refined(plan: Plan) -> bool:
    """Whether the simulator had a say in the choice, so that the optimiser's proof does not hold."""
    return plan.status == "feasible" and bool(plan.verification and plan.verification.search_runs)


def scenario_in_words(plan: Plan) -> str:
    """Empty for the study as it is. Limits and weights are the plan's own, and may have been given again."""
    changes = "; ".join(str(change) for change in plan.changes if not is_about_terms(change))
    return tr("For the scenario: {changes}.", changes=changes) if changes else ""


def load_plan(path: PathLike) -> Plan:
    """Open a plan saved by `Plan.save` or `clearway plan --out`."""
    return read_document(Path(path), Plan, "measures", "Give a file written by `clearway plan --out`.")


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
    if measure.kind == "coordination":
        # A wave also sets the splits, so what is wrong with them is part of its reason.
        members = (
            findings_at(assessment, ("junction", s, period)) for s in measure.sites for period in measure.periods
        )
        for found in (f for findings in members for f in findings if f.layer == "cause" and f.severity == "major"):
            reasons.setdefault(
                f"{found.rule} {found.site}", f"{found.title} ({found.site}, {found.period}): {found.text}"
            )
    if any(map(measure.is_named, limits.force)):
        reasons["forced"] = tr("Forced into the plan.")
    words = {"summary": specification.summary, "details": specification.details, "reasons": tuple(reasons.values())}
    return measure.model_copy(update=words)


def _still_overloaded(assessment: Assessment, after: Evaluation) -> Iterator[Overload]:
    network = assessment.network
    hopeless = {
        subject[:2]
        for subject, fired in assessment.fired.items()
        if any(rule.conclusion.endswith("needs_reconstruction") for rule in fired)
    }
    worst = worst_loads(after, assessment.set_aside)
    for link, (period, load) in sorted(worst.items(), key=lambda entry: -entry[1][1]):
        if load > network.norms["target_load"]:
            at_fault_too = load > network.norms["capacity_load"] and tuple(network.site_of_link[link]) in hopeless
            at_fault_too &= not is_closed(network.snapshots[period].links[link])
            yield Overload(
                id=link,
                name=names_of(network).link(link),
                period=period,
                load_before=rounded(assessment.finders[period].results[link].load, 4),
                load_after=rounded(load, 4),
                needs_reconstruction=("link", link) in hopeless or at_fault_too,
            )

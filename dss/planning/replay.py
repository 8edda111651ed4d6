"""A saved plan put back on its study, with every figure recomputed."""

from collections.abc import Iterator
from pathlib import Path

from dss.base.paths import PathLike
from dss.diagnosis.diagnose import Diagnosis, Source, assessment_of
from dss.planning.describing import plan_of
from dss.planning.document import Plan, load_plan
from dss.planning.plan import plan as make_plan
from dss.results.verdict import plan_hash, verified_fields
from dss.studies.building import build_network
from dss.studies.files import as_study
from kb.language import tr
from kb.measures import MEASURE_SITES, Measure
from kb.problems import InputError, Problem, raise_errors
from kb.progress import Progress
from solver.choice.judged import Choice
from solver.diagnosis.assessment import Assessment, assess
from solver.judging.applied_plan import AppliedPlan
from solver.judging.applying import apply_plan
from solver.measures import KINDS
from solver.network.network import Network, Site


def as_plan(source: Plan | PathLike) -> Plan:
    """The plan itself, or the one saved at a path."""
    return source if isinstance(source, Plan) else load_plan(Path(source))


def assessment_for(source: Source, plan: Plan, progress: Progress | None = None) -> Assessment:
    """The study in the scenario that the plan was made for."""
    if isinstance(source, Diagnosis | Assessment):
        network = assessment_of(source).network
        if list(map(str, network.changes)) == list(map(str, plan.changes)):
            return assessment_of(source)
        return assess(build_network(network, plan.changes), progress)
    return assess(build_network(as_study(source), plan.changes), progress)


def given_or_best_plan(
    source: Source, plan: Plan | PathLike | None, progress: Progress | None = None
) -> tuple[Assessment, Plan]:
    """A plan and the assessment that it belongs to. If no plan is given, the study's best is made."""
    if plan is None:
        assessment = assessment_of(source, progress)
        return assessment, make_plan(assessment, progress=progress)
    plan = as_plan(plan)
    return assessment_for(source, plan, progress), plan


def require_fit(network: Network, measures: tuple[Measure, ...]) -> None:
    """Refuse measures whose sites or periods the network lacks, or that no longer fit their sites."""
    remedy = tr("The plan is for another study, or the study has changed: plan again.")
    raise_errors(Problem(fault, remedy) for measure in measures for fault in _misfits(network, measure))


def replayed(assessment: Assessment, plan: Plan) -> tuple[Plan, AppliedPlan]:
    """The same measures with today's figures, and a caution if the study is not the one they were chosen for."""
    if plan.status == "infeasible":
        raise InputError(Problem("; ".join(plan.conflicts), tr("There is no plan: relax the limits.")))
    require_fit(assessment.network, plan.measures)
    applied = apply_plan(assessment, plan.measures, plan.weights)
    verified = plan.verification
    stale = assessment.network.original.fingerprint() != plan.study_hash
    if stale:
        choice = Choice("feasible", "study_changed", None, plan.estimate, applied)
    else:
        choice = Choice(plan.status, plan.status_reason, plan.gap, plan.estimate, applied)
    fresh = plan_of(choice, plan.limits, plan.weights)
    update: dict[str, object] = {"withdrawn": plan.withdrawn}
    if verified and verified.plan_hash == plan_hash(fresh.study_hash, fresh.changes, fresh.measures):
        update |= verified_fields(verified, fresh.assumptions, assessment.network)
    if stale:
        update["cautions"] = (stale_caution(), *_lost_gain_cautions(plan, fresh), *fresh.cautions)
    return fresh.model_copy(update=update), applied


def _lost_gain_cautions(saved: Plan, fresh: Plan) -> Iterator[str]:
    """Name the measures that saved delay when the plan was made, and no longer do."""
    gained = {measure.key for measure in saved.measures if measure.gain_veh_h > 0}
    useless = [measure.key for measure in fresh.measures if measure.gain_veh_h <= 0 and measure.key in gained]
    if useless:
        names = ", ".join(useless)
        yield tr("Do not carry these out, as they no longer save any delay: {names}. Plan again.", names=names)


def stale_caution() -> str:
    """The warning that a plan was made for an earlier state of its study."""
    return tr(
        "The study has changed since this plan was made. Its figures are recomputed, but a better plan may exist."
    )


def _misfits(network: Network, measure: Measure) -> Iterator[str]:
    site_type = MEASURE_SITES[measure.kind]
    known = measure.site in network.links if site_type == "link" else Site("junction", measure.site) in network.sites
    if not known:
        yield f"{measure.key}: the study has no such {site_type}"
    elif missing := [name for name in measure.periods if name not in network.snapshots]:
        yield f"{measure.key}: the study has no period '{missing[0]}'"
    elif misfit := KINDS[measure.kind].misfit(measure, network):
        yield f"{measure.key}: {misfit}"

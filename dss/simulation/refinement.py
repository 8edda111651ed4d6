"""Improves a plan in the simulator, confirms it on fresh seeds, and withdraws what does harm."""

from collections.abc import Sequence
from pathlib import Path

from dss.diagnosis import Source
from dss.planning import Plan, Withdrawn, plan_of
from dss.replay import as_plan, assessment_for, replayed
from dss.simulation.verdict import verified_fields
from dss.simulation.verification import DEFAULT_SEEDS, seed_numbers
from dss.studies import PathLike
from kb.language import tr
from kb.measures import Measure
from kb.problems import InputError, Problem
from solver.assessment import Assessment, Progress
from solver.choice.choose import Choice
from solver.choice.recheck import AppliedPlan


def refine(
    study: Source,
    plan: Plan | PathLike,
    *,
    runs: int | None = None,
    seeds: int = DEFAULT_SEEDS,
    jobs: int | None = None,
    source: PathLike | None = None,
    progress: Progress | None = None,
) -> Plan:
    """A plan within the same limits, searched for in at most `runs` runs and then verified as by `verify`.

    By default a larger scenario gets fewer runs. Forced measures stay, whatever the verdict.
    """
    from dss.simulation.sifting import Sifting
    from dss.simulation.trial import Trial

    numbers, plan = seed_numbers(seeds), as_plan(plan)
    if runs is not None and runs < 0:
        raise InputError(Problem(tr("{n} runs cannot be made", n=runs), tr("Give 0 or more.")))
    assessment = assessment_for(study, plan, progress)
    plan, _ = replayed(assessment, plan)
    trial = Trial(assessment, plan.weights, Path(source) if source else None, jobs, progress)
    sifting = Sifting(trial, plan, runs)
    measures, withdrawn = sifting.sifted()
    searched = trial.simulator.runs
    verification = trial.verification(measures, numbers, searched) if measures else None
    if verification and (
        verification.verdict == "contradicted"
        or verification.change_veh_h
        > trial.accepted_rise(verification.predicted_change_veh_h, verification.before.delay_veh_h)
    ):
        harmful = list(filter(sifting.may_withdraw, measures))
        reason = tr("on fresh seeds in SUMO the plan did harm (delay {share:+.0%})", share=verification.change_share)
        withdrawn += [Withdrawn(kind=measure.kind, site=measure.site, reason=reason) for measure in harmful]
        measures = [measure for measure in measures if measure not in harmful]
        verification = trial.verification(measures, numbers, searched) if measures else None
    refined = _with_measures(assessment, plan, measures)
    names = ", ".join(f"{each.kind}:{each.site}" for each in withdrawn)
    cautions = (*[tr("Withdrawn after simulation: {names}.", names=names)] * bool(withdrawn), *refined.cautions)
    update = verified_fields(verification, refined.assumptions, assessment.network)
    return refined.model_copy(update=update | {"withdrawn": (*plan.withdrawn, *withdrawn), "cautions": cautions})


def _with_measures(assessment: Assessment, plan: Plan, measures: Sequence[Measure]) -> Plan:
    """Once the simulator has changed a plan, the optimiser's proof no longer holds for it."""
    if list(measures) == list(plan.measures):
        return plan
    choice = Choice("feasible", None, plan.estimate, AppliedPlan(assessment, measures), altered=True)
    return plan_of(choice, plan.limits, plan.weights)

"""Improves a plan in the simulator, confirms it on fresh seeds, and withdraws what does harm."""

import math
import time
from collections.abc import Sequence
from pathlib import Path

from dss.base.paths import PathLike
from dss.diagnosis.diagnose import Source
from dss.planning.describing import plan_of
from dss.planning.document import Plan
from dss.planning.replay import as_plan, assessment_for, replayed
from dss.results.verdict import verified_fields
from dss.simulation.verification import DEFAULT_SEEDS, seed_numbers
from kb.language import tr
from kb.measures import Measure, Withdrawn
from kb.problems import InputError, Problem
from kb.progress import Progress
from solver.choice.judged import Choice
from solver.diagnosis.assessment import Assessment
from solver.judging.applying import apply_plan


def refine(
    study: Source,
    plan: Plan | PathLike,
    *,
    runs: int | None = None,
    seeds: int = DEFAULT_SEEDS,
    jobs: int | None = None,
    source: PathLike | None = None,
    search_time_s: float | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Plan:
    """Improve a plan in SUMO, and verify the result on seeds that the search did not use.

    The search withdraws the measures that do harm and looks for better signal timings, within the plan's limits.
    Forced measures stay, whatever the verdict.

    Args:
        study: A study, its path or its diagnosis. None means the built-in example.
        plan: A plan, or the path of a saved one.
        runs: The most runs that the search may make. By default a larger scenario gets fewer.
        seeds: The number of seeds for the verdict, from 2 to 1000.
        jobs: The number of runs to make side by side; by default one for each core.
        source: The SUMO scenario that the study was imported from, if it has moved.
        search_time_s: About how many seconds the search and the verdict may take together. By default there is no
            limit if `runs` is given, and otherwise it is the norm `search_time_s`.
        scheduler: The address of a Dask scheduler to make the runs on instead.
        progress: A function that is called with a line of text at each step.

    Returns:
        The refined plan, with its `verification` unless no measure is left.

    Raises:
        InputError: The study cannot be used or has no traffic, the plan is infeasible or does not fit it, a number
            is out of range, SUMO is missing or fails, or the cluster cannot be used.
    """
    from dss.simulation.refiner import Refiner
    from dss.simulation.trial import Trial

    verdict_seeds = seed_numbers(seeds)
    plan = as_plan(plan)
    if runs is not None and runs < 0:
        raise InputError(Problem(tr("{n} runs cannot be made", n=runs), tr("Give 0 or more.")))
    if search_time_s is not None and not search_time_s > 0:
        raise InputError(Problem(tr("a search of {n:g} s cannot be made", n=search_time_s), tr("Give more than 0.")))
    started = time.monotonic()
    assessment = assessment_for(study, plan, progress)
    plan, _ = replayed(assessment, plan)
    trial = Trial(assessment, plan.weights, Path(source) if source else None, jobs, progress, scheduler)
    if search_time_s is None:
        search_time_s = assessment.network.norms["search_time_s"] if runs is None else math.inf
    # The verdict runs each period on each seed, before and after.
    verdict_runs = 2 * seeds * len(trial.stagings)
    refiner = Refiner(trial, plan, runs, started + search_time_s, verdict_runs)
    measures, withdrawn = refiner.refined()
    search_runs = trial.simulator.runs

    verification = trial.verification(measures, verdict_seeds, search_runs) if measures else None
    if verification and trial.shows_harm(verification):
        harmful = list(filter(refiner.may_withdraw, measures))
        reason = tr("on fresh seeds in SUMO the plan did harm (delay {share:+.0%})", share=verification.change_share)
        withdrawn += [Withdrawn.of(measure, reason) for measure in harmful]
        measures = [measure for measure in measures if measure not in harmful]
        verification = trial.verification(measures, verdict_seeds, search_runs) if measures else None

    refined = _with_measures(assessment, plan, measures)
    update = verified_fields(verification, refined.assumptions, assessment.network)
    update["withdrawn"] = (*plan.withdrawn, *withdrawn)
    if withdrawn:
        caution = tr("Withdrawn after simulation: {names}.", names=", ".join(each.key for each in withdrawn))
        update["cautions"] = (caution, *refined.cautions)
    return refined.model_copy(update=update)


def _with_measures(assessment: Assessment, plan: Plan, measures: Sequence[Measure]) -> Plan:
    """The plan with the refined measures. If they differ, the optimiser's proof no longer holds."""
    if list(measures) == list(plan.measures):
        return plan
    choice = Choice("feasible", "refined_in_sumo", None, plan.estimate, apply_plan(assessment, measures, plan.weights))
    return plan_of(choice, plan.limits, plan.weights)

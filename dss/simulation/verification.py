"""Verifying a plan: before and after in SUMO, on the same seeds."""

from pathlib import Path

from dss.base.paths import PathLike
from dss.diagnosis.diagnose import Source
from dss.planning.document import Plan
from dss.planning.replay import as_plan, assessment_for, replayed
from dss.results.verdict import verified_fields
from kb.language import tr
from kb.problems import InputError, Problem
from kb.progress import Progress

DEFAULT_SEEDS = 5
# Searches use seeds above this, so a verdict never rests on a seed that the plan was fitted to.
MAX_SEEDS = 1000


def verify(
    study: Source,
    plan: Plan | PathLike,
    *,
    seeds: int = DEFAULT_SEEDS,
    jobs: int | None = None,
    source: PathLike | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Plan:
    """Simulate the study in SUMO with and without a plan, on the same random seeds.

    Args:
        study: A study, its path or its diagnosis. None means the built-in example.
        plan: A plan, or the path of a saved one.
        seeds: The number of seeds to run, from 2 to 1000. More give a narrower confidence interval.
        jobs: The number of runs to make side by side; by default one for each core.
        source: The SUMO scenario that the study was imported from, if it has moved.
        scheduler: The address of a Dask scheduler to make the runs on instead.
        progress: A function that is called with a line of text at each step.

    Returns:
        The plan with its figures recomputed and its `verification` set.

    Raises:
        InputError: The study cannot be used or has no traffic, the plan is infeasible or does not fit it, `seeds` or
            `jobs` is out of range, SUMO is missing or fails, or the cluster cannot be used.
    """
    from dss.simulation.trial import Trial

    verdict_seeds = seed_numbers(seeds)
    given = as_plan(plan)
    assessment = assessment_for(study, given, progress)
    plan, _ = replayed(assessment, given)
    trial = Trial(assessment, plan.weights, Path(source) if source else None, jobs, progress, scheduler)
    search_runs = plan.verification.search_runs if plan.verification else 0
    verification = trial.verification(plan.measures, verdict_seeds, search_runs)
    update = verified_fields(verification, plan.assumptions, assessment.network)
    # A verdict does not bring the choice of measures up to date, so a stale plan stays stale.
    update["study_hash"] = given.study_hash
    return plan.model_copy(update=update)


def seed_numbers(count: int) -> range:
    """The seeds of a verdict: 1 to `count`. An interval needs at least two."""
    if not 2 <= count <= MAX_SEEDS:
        remedy = tr("Give 2 to {most} seeds.", most=MAX_SEEDS)
        raise InputError(Problem(tr("the number of seeds, {n}, is out of range", n=count), remedy))
    return range(1, count + 1)

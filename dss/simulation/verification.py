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
    """The plan with its `verification`, from seeds 1 to `seeds`.

    `jobs` runs go side by side, by default one for each core, unless they go to the Dask cluster of `scheduler`.
    `source` is the SUMO scenario that the study was imported from, if it has moved.
    """
    from dss.simulation.trial import Trial

    numbers, plan = seed_numbers(seeds), as_plan(plan)
    assessment = assessment_for(study, plan, progress)
    chosen_for, (plan, _) = plan.study_hash, replayed(assessment, plan)
    trial = Trial(assessment, plan.weights, Path(source) if source else None, jobs, progress, scheduler)
    searched = plan.verification.search_runs if plan.verification else 0
    verification = trial.verification(plan.measures, numbers, searched)
    # A verdict does not bring the choice of measures up to date, so a stale plan stays stale.
    update = verified_fields(verification, plan.assumptions, assessment.network) | {"study_hash": chosen_for}
    return plan.model_copy(update=update)


def seed_numbers(count: int) -> range:
    if not 2 <= count <= MAX_SEEDS:
        remedy = tr("Give 2 to {most} seeds.", most=MAX_SEEDS)
        raise InputError(Problem(tr("the number of seeds, {n}, is out of range", n=count), remedy))
    return range(1, count + 1)

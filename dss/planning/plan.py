"""The main job: diagnose, choose measures, and recompute what they gain."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from dss.diagnosis.diagnose import Diagnosis, Source, assessment_of
from dss.planning.describing import plan_of
from dss.planning.document import Plan
from dss.studies.building import build_network
from dss.studies.files import as_study
from dss.studies.terms import limits_for, weights_for
from kb.measures import Measure
from kb.problems import InputError, Problem
from kb.progress import Progress, silent
from kb.schema.settings import Limits, Weights
from solver.choice.choose import Terms, choose
from solver.choice.judged import judge
from solver.diagnosis.assessment import Assessment, assess

DEFAULT_TIME_LIMIT_S = 300.0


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
    pinned: Sequence[Measure] = (),
    progress: Progress | None = None,
) -> Plan:
    """Choose the best measures within the limits, and check what they gain in the full model.

    Limits and weights that are not given come from the study.

    Args:
        study: A study, its path or its diagnosis. None means the built-in example.
        budget: The most that the plan may cost, in the study's currency. `math.inf` lifts the study's budget.
        only: The kinds of measure to consider, such as "retime".
        force: Measures that must be in the plan, each as "kind:site", besides those that the limits force.
        forbid: Measures that must not be, each as "kind" or "kind:site", besides those that the limits forbid.
        limits: A `Limits` to use in place of the study's, or a mapping that changes some of them. The four arguments
            above apply on top of it.
        weights: A `Weights` to use in place of the study's, or a mapping that changes some of them.
        gap: How far from the best the optimiser may stop, as a share from 0 to 1. None leaves the default.
        time_limit_s: The optimiser's time limit in seconds, or None for no limit.
        pinned: Measures to keep with exactly their present details. Each must also be forced.
        progress: A function that is called with a line of text at each step.

    Returns:
        The plan. Limits that cannot be met give the status "infeasible", not an exception.

    Raises:
        InputError: The study cannot be used, a kind of measure or a site is unknown, or a limit, a weight, the gap
            or the time limit is out of range.
    """
    progress = progress or silent
    if isinstance(study, Diagnosis | Assessment):
        assessment = assessment_of(study)
    else:
        loaded = as_study(study)
        network = build_network(loaded, progress=progress)
        assessment = assess(network, progress)

    limits = limits_for(assessment.network, limits, budget=budget, only=only, force=force, forbid=forbid)
    weights = weights_for(assessment.network, weights)
    gap_is_valid = gap is None or 0 <= gap <= 1
    time_is_valid = time_limit_s is None or time_limit_s >= 0
    if not (gap_is_valid and time_is_valid):
        remedy = "Give a gap from 0 to 1, and seconds of 0 or more."
        raise InputError(Problem("the gap or the time limit is out of range", remedy))

    selection = choose(assessment, Terms(limits, weights, gap, time_limit_s, tuple(pinned)), progress)
    choice = judge(selection, progress)
    return plan_of(choice, limits, weights)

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
    """Choose measures for a study, a diagnosis, a path, or the embedded example.

    Whatever is not given comes from the study; `budget=math.inf` lifts its budget. Limits that cannot be
    met give the status "infeasible", not an exception. `pinned` measures, which must also be forced, keep
    their details.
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
    if not 0 <= (gap or 0) <= 1 or not (time_limit_s is None or time_limit_s >= 0):
        remedy = "Give a gap from 0 to 1, and seconds of 0 or more."
        raise InputError(Problem("the gap or the time limit is out of range", remedy))

    selection = choose(assessment, Terms(limits, weights, gap, time_limit_s, tuple(pinned)), progress)
    choice = judge(selection, progress)
    return plan_of(choice, limits, weights)

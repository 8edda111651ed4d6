"""How far a plan's benefit, and its choice of measures, survive errors in the data."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dss.base.documents import Tabular
from dss.base.paths import PathLike
from dss.base.workers import Failure, Workers
from dss.diagnosis.diagnose import Source
from dss.formats.csv_writing import csv_text
from dss.planning.document import Plan
from dss.planning.plan import DEFAULT_TIME_LIMIT_S
from dss.planning.replay import given_or_best_plan, replayed
from dss.results.assumptions import Assumption, norm_assumptions
from dss.studies.building import build_network
from dss.studies.sweeps import check_count
from kb.columns import Record
from kb.language import tr
from kb.measures import Measure
from kb.problems import InputError, Problem
from kb.progress import Progress
from kb.study import Study
from solver.choice.choose import Terms, problem_for, revalued, solved
from solver.choice.judged import judge
from solver.choice.problem import Problem as ChoiceProblem
from solver.diagnosis.assessment import Assessment, assess
from solver.flows.loaded import LoadedNetwork
from solver.judging.applying import apply_plan
from solver.judging.criteria import total_burden
from solver.judging.uncertainty import drawn_network, followed_by
from solver.measures import applied, changed_sites
from solver.model.evaluate import evaluate, reevaluate
from solver.network.network import Site

DEFAULT_DRAWS = 40
_PERCENTILES = (5, 50, 95)


class Stability(Record):
    """How often a measure is chosen when the study is planned again on each draw."""

    measure: str
    in_plan: bool
    share: float


class Robustness(Tabular):
    """How a plan's saving, and its choice of measures, vary with errors in the data.

    Every saving is of delay, in vehicle-hours a day.

    Attributes:
        name: The study's name.
        seed: The seed of the random draws.
        draws: The number of draws that gave a result.
        replans: The number of those on which the measures were chosen again.
        failed: The reason for each draw that failed.
        planned_veh_h: The saving with the data as given.
        low_veh_h: The 5th percentile of the saving over the draws.
        median_veh_h: Its median.
        high_veh_h: Its 95th percentile.
        harmful_share: The share of the draws in which the plan adds delay.
        saved_veh_h: The saving in each draw.
        measures: How often each measure was chosen again, with the plan's own first.
        assumptions: The sizes of the errors that were drawn, where no source backs them.
    """

    name: str
    seed: int
    draws: int
    replans: int
    failed: tuple[str, ...]
    planned_veh_h: float
    low_veh_h: float
    median_veh_h: float
    high_veh_h: float
    harmful_share: float
    saved_veh_h: tuple[float, ...]
    measures: tuple[Stability, ...]
    assumptions: tuple[Assumption, ...]

    def to_csv(self) -> str:
        """Return CSV text with a row for each headline figure, and one for each measure's share of the new plans."""
        figures = ("planned_veh_h", "low_veh_h", "median_veh_h", "high_veh_h", "harmful_share")
        rows: list[list[object]] = [[name, getattr(self, name), None] for name in figures]
        rows += [[each.measure, each.share, each.in_plan] for each in self.measures]
        return csv_text(["item", "value", "in_plan"], rows)


def robustness(
    study: Source = None,
    plan: Plan | PathLike | None = None,
    *,
    draws: int = DEFAULT_DRAWS,
    replans: int | None = None,
    seed: int = 1,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Robustness:
    """Test a plan against random errors in the counts, the capacities and the drivers' compliance.

    Args:
        study: A study, its path or its diagnosis. None means the built-in example.
        plan: A plan, or the path of a saved one. None makes the study's best plan first.
        draws: The number of random variants of the study to try the plan on.
        replans: On how many of the draws the measures are also chosen again; by default on all.
        seed: The seed of the draws, 0 or more. The same seed gives the same result.
        jobs: The number of processes to run the draws in.
        scheduler: The address of a Dask scheduler to run them on instead.
        progress: A function that is called with a line of text at each step.

    Returns:
        The spread of the saving, and how often each measure is chosen again.

    Raises:
        InputError: The study cannot be used, the plan is infeasible or does not fit it, a number is out of range,
            the cluster cannot be used, or every draw failed.
    """
    if draws < 1 or seed < 0:
        raise InputError(Problem("the draws or the seed are out of range", "Give 1 or more draws and a seed from 0."))
    check_count(draws)
    assessment, plan = given_or_best_plan(study, plan, progress)
    plan, _ = replayed(assessment, plan)
    replans = draws if replans is None else max(0, min(draws, replans))
    problem = problem_for(assessment, plan.limits, plan.weights).shortlist(plan.measures) if replans else None
    runner = _DrawRunner(assessment.network.original, plan, problem, set(assessment.set_aside), seed, replans)
    # This process has the network already. Only workers build it again.
    runner.network = assessment.network

    results = Workers(jobs, scheduler).map(_DrawRunner.run, runner, range(draws), progress, tr("Draws"))
    done = [result for result in results if not isinstance(result, Failure)]
    failed = tuple(result.reason for result in results if isinstance(result, Failure))
    if not done:
        raise InputError(Problem(f"every draw failed: {failed[0]}", "Check that the workers run this Clearway."))

    saved = [round(draw.saved_veh_h, 3) for draw in done]
    choices = [draw.chosen for draw in done if draw.chosen is not None]
    low, median, high = (round(float(value), 3) for value in np.percentile(saved, _PERCENTILES))
    return Robustness(
        name=plan.name,
        seed=seed,
        draws=len(done),
        replans=len(choices),
        failed=failed,
        planned_veh_h=round(plan.saved_veh_h, 3),
        low_veh_h=low,
        median_veh_h=median,
        high_veh_h=high,
        harmful_share=sum(gain < 0 for gain in saved) / len(saved),
        saved_veh_h=tuple(saved),
        measures=_stabilities(plan, choices),
        assumptions=norm_assumptions(assessment.network, {"robustness"}),
    )


def _stabilities(plan: Plan, choices: list[list[str]]) -> tuple[Stability, ...]:
    """How often each measure is among the choices: the plan's own first, then the others from the most frequent."""
    if not choices:
        return ()
    times_chosen = Counter(key for keys in choices for key in keys)
    own = [measure.key for measure in plan.measures]
    others = sorted(set(times_chosen) - set(own), key=lambda key: (-times_chosen[key], key))
    return tuple(
        Stability(measure=key, in_plan=key in own, share=round(times_chosen[key] / len(choices), 4))
        for key in (*own, *others)
    )


class _DrawResult(NamedTuple):
    """The plan's saving on one draw, and the keys of the measures chosen there if it was planned again."""

    saved_veh_h: float
    chosen: list[str] | None


@dataclass
class _DrawRunner:
    """What all the draws share. The first `replans` of them solve `problem` again with their own values."""

    study: Study
    plan: Plan
    problem: ChoiceProblem | None
    set_aside: set[Site]
    seed: int
    replans: int

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in self.__dict__.items() if name != "network"}

    @cached_property
    def network(self) -> LoadedNetwork:
        return build_network(self.study, self.plan.changes)

    def run(self, number: int) -> _DrawResult:
        drawn = drawn_network(self.network, self.seed, number)
        measures = followed_by(self.plan.measures, self.network, drawn.snapshots, drawn.norms["compliance"])
        plans_again = number < self.replans
        chosen = None
        if drawn.traffic or plans_again:
            assessment = assess(drawn)
            before, after = assessment.results, apply_plan(assessment, measures).results
            if plans_again and self.problem is not None:
                chosen = self._chosen_again(assessment, self.problem)
        else:
            # With no routes to choose and no new plan, the rules need not run, and only the changed sites are redone.
            before = evaluate(drawn, drawn.snapshots)
            changed = reevaluate(drawn, applied(drawn, measures), changed_sites(drawn, measures), before)
            after = {period: by_site | changed[period] for period, by_site in before.items()}
        before_veh_h = total_burden(drawn, before, self.set_aside, yearly=False).delay_veh_h
        after_veh_h = total_burden(drawn, after, self.set_aside, yearly=False).delay_veh_h
        return _DrawResult(before_veh_h - after_veh_h, chosen)

    def _chosen_again(self, assessment: Assessment, problem: ChoiceProblem) -> list[str]:
        terms = Terms(self.plan.limits, self.plan.weights, time_limit_s=DEFAULT_TIME_LIMIT_S)
        choice = judge(solved(assessment, terms, revalued(problem, assessment, self.plan.weights)))
        return sorted({self._key_in_plan(measure) for measure in choice.applied.measures})

    def _key_in_plan(self, measure: Measure) -> str:
        """The plan's own key for a measure. A detour round the same link is the same, whichever link it is named by."""
        for own in self.plan.measures:
            if measure.is_named(own.key):
                return own.key
        return measure.key

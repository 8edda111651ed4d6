"""Scenarios side by side with the base."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from pathlib import Path

from dss.base.documents import Tabular
from dss.base.paths import PathLike
from dss.base.workers import Failure, Workers
from dss.diagnosis.diagnose import assessment_of
from dss.formats.tables import csv_text
from dss.planning.document import Plan
from dss.planning.plan import plan as make_plan
from dss.planning.replay import as_plan, require_fit, stale_caution
from dss.results.network_assumptions import demand_problems
from dss.studies.building import build_network, check_changes
from dss.studies.files import as_study, read_options
from dss.studies.scenario_files import read_scenarios
from dss.studies.scenario_keys import PLANNING_KEYS
from dss.studies.sweeps import check_count, swept
from dss.studies.terms import limits_for
from dss.whatif.cautions import scenario_cautions
from dss.whatif.outcomes import COMPARED, Outcome, outcome_of
from kb.language import tr
from kb.measures import Measure
from kb.problems import InputError, Problem, raise_errors
from kb.progress import Progress
from kb.schema.scenarios import Change, Scenario, canonical_key
from kb.study import Study
from solver.diagnosis.assessment import Assessment, assess
from solver.judging.applied_plan import AppliedPlan
from solver.judging.applying import apply_plan


class Comparison(Tabular):
    """Scenarios side by side with the base.

    Attributes:
        name: The study's name.
        currency: The currency of every sum of money.
        base: The outcome of the study as it is, with the measures of the plan if one was given.
        scenarios: The outcome of each scenario: its totals, their difference from the base, its measures, and who
            gains and who loses.
        cautions: Warnings of where the comparison could be misread.
    """

    name: str
    currency: str
    base: Outcome
    scenarios: tuple[Outcome, ...]
    cautions: tuple[str, ...] = ()

    def to_csv(self) -> str:
        figures = [name for field in COMPARED for name in (field, f"{field}_difference")]
        header = ["scenario", "status", *figures, "unserved_pcu", "cost", "measures", "changes", "message"]
        rows = [
            [
                each.name,
                each.status,
                *(value for f in COMPARED for value in (getattr(each.totals, f, None), each.difference.get(f))),
                each.unserved_pcu,
                each.cost,
                "; ".join(measure.key for measure in each.measures),
                "; ".join(each.changes),
                each.message,
            ]
            for each in (self.base, *self.scenarios)
        ]
        return csv_text(header, rows)


def load_scenarios(
    path: PathLike,
    *,
    study: Study | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    warn: Callable[[Problem], object] | None = None,
) -> list[Scenario]:
    """Read a file of scenarios.

    Args:
        path: A TOML file, or a table with a row for each scenario or for each change.
        study: A study to check the keys, ids and values against. Without one, only the file's form is checked.
        decimal: The decimal mark, "point" or "comma", if the file leaves it in doubt.
        encoding: The file's encoding, if it leaves that in doubt.
        warn: A function that is called with each warning.

    Returns:
        The scenarios, with a sweep written out as one scenario for each of its values.

    Raises:
        InputError: The file cannot be read, holds no scenario or too many, or has a change that does not fit the study.
    """
    problems: list[Problem] = []
    scenarios = read_scenarios(Path(path), read_options(decimal, encoding), problems)
    if study:
        problems += dict.fromkeys(problem for each in scenarios for problem in check_changes(study, each.changes))
    problems.sort(key=lambda problem: problem.row or 0)
    raise_errors(problems)
    if warn:
        for problem in problems:
            warn(problem)
    return scenarios


def what_if(
    study: Study | PathLike | None = None,
    scenarios: Iterable[Scenario] | PathLike = (),
    *,
    sweeps: Iterable[str] = (),
    plan: Plan | PathLike | None = None,
    replan: bool = False,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Comparison:
    """Run scenarios, and compare each with the study as it is.

    Args:
        study: A study, or its path. None means the built-in example.
        scenarios: The scenarios, or the path of a file that `load_scenarios` reads.
        sweeps: Keys with several values, such as "demand=0.9:1.3:0.1" (from, to, step) or "budget=0,5000". Each
            scenario runs at every combination of them. With no scenarios, the study itself does.
        plan: A plan, or the path of a saved one. Its measures stay in force in the base, and in each scenario that
            is not planned anew.
        replan: Whether to plan each scenario anew, unless the scenario itself says otherwise.
        jobs: The number of processes to run the scenarios in.
        scheduler: The address of a Dask scheduler to run them on instead.
        progress: A function that is called with a line of text at each step.

    Returns:
        The outcomes, in the order of the scenarios. One that fails gets the status "failed", and the others stand.

    Raises:
        InputError: The study cannot be used, there is no scenario or there are too many, a change or the plan does
            not fit the study, `jobs` is below 1, or the cluster cannot be used.
    """
    study = as_study(study)
    given = (
        list(scenarios)
        if isinstance(scenarios, Iterable) and not isinstance(scenarios, str)
        else load_scenarios(scenarios)
    )
    axes = list(map(Change.parse, sweeps))
    chosen: list[Scenario] = []
    for scenario in given or [Scenario(name="")] * bool(axes):
        chosen += swept(scenario, axes)
        check_count(len(chosen))
    if not chosen:
        raise InputError(Problem("there is no scenario", "Give --scenarios FILE, --set KEY=VALUE or --sweep."))
    raise_errors(dict.fromkeys(problem for each in chosen for problem in check_changes(study, each.changes)))
    kept = None if plan is None else as_plan(plan)
    bench = Bench(study, kept.measures if kept else (), replan)
    base = bench.outcome(Scenario(name="base", plan=False), bench.base)
    results = Workers(jobs, scheduler).map(_run, bench, chosen, progress, tr("Scenarios"))
    outcomes = [
        Outcome(name=each.name, changes=tuple(map(str, each.changes)), status="failed", message=result.reason)
        if isinstance(result, Failure)
        else result
        for each, result in zip(chosen, results, strict=True)
    ]
    stale = kept is not None and kept.study_hash != study.fingerprint()
    settings = study.settings
    return Comparison(
        name=settings.name,
        currency=settings.currency,
        base=base,
        scenarios=tuple(outcomes),
        cautions=(
            *[stale_caution()] * stale,
            *map(str, demand_problems(bench.base.network)),
            *scenario_cautions(study, chosen, outcomes),
        ),
    )


@dataclass
class Bench:
    """What every scenario of a run shares. Each worker builds the base again rather than receive it."""

    study: Study
    measures: tuple[Measure, ...] = ()
    replan: bool = False

    def __getstate__(self) -> dict[str, object]:
        return {"study": self.study, "measures": self.measures, "replan": self.replan}

    @cached_property
    def base(self) -> Assessment:
        return assessment_of(self.study)

    @cached_property
    def _reference(self) -> AppliedPlan:
        require_fit(self.base.network, self.measures)
        return apply_plan(self.base, self.measures)

    def outcome(self, scenario: Scenario, assessment: Assessment) -> Outcome:
        reference = self._reference
        plan = self._plan(scenario, assessment)
        applied = apply_plan(assessment, plan.measures if plan else self._still_possible(assessment))
        outcome = outcome_of(scenario, reference, applied, plan)
        in_force = {measure.key for measure in outcome.measures}
        if not plan and (lapsed := [measure.key for measure in self.measures if measure.key not in in_force]):
            message = tr("Not in force, as it meets a closure: {names}.", names=", ".join(lapsed))
            return outcome.model_copy(update={"message": message})
        return outcome

    def _plan(self, scenario: Scenario, assessment: Assessment) -> Plan | None:
        keys = set(map(canonical_key, scenario.changes))
        anew = (self.replan or bool(keys & PLANNING_KEYS)) if scenario.plan is None else scenario.plan
        if not anew and "force" not in keys:
            return None
        limits = limits_for(assessment.network)
        if not anew:
            # As it is, but for the measures it forces.
            limits = limits.model_copy(update={"measures": len(limits.force), "budget": None})
        return make_plan(assessment, limits=limits)

    def _still_possible(self, assessment: Assessment) -> list[Measure]:
        """A signed detour is not followed through a closure."""
        snapshots = assessment.network.snapshots.values()
        closed = {link for snapshot in snapshots for link, state in snapshot.links.items() if state.has_closure}
        blocked = [m for m in self.measures if m.signed_flows and not closed.isdisjoint(chain(*m.rerouting or ()))]
        return [measure for measure in self.measures if measure not in blocked]


def _run(bench: Bench, scenario: Scenario) -> Outcome:
    return bench.outcome(scenario, assess(build_network(bench.base.network, scenario.changes)))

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
from dss.formats.csv_writing import csv_text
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
        """Return CSV text with a row for the base and for each scenario."""
        header = ["scenario", "status"]
        for field in COMPARED:
            header += [field, f"{field}_difference"]
        header += ["unserved_pcu", "cost", "measures", "changes", "message"]
        return csv_text(header, [_csv_row(outcome) for outcome in (self.base, *self.scenarios)])


def _csv_row(outcome: Outcome) -> list[object]:
    row: list[object] = [outcome.name, outcome.status]
    for field in COMPARED:
        # A failed scenario has no totals.
        row += [getattr(outcome.totals, field, None), outcome.difference.get(field)]
    measures = "; ".join(measure.key for measure in outcome.measures)
    return [*row, outcome.unserved_pcu, outcome.cost, measures, "; ".join(outcome.changes), outcome.message]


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
        problems += _change_problems(study, scenarios)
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
    if isinstance(scenarios, str) or not isinstance(scenarios, Iterable):
        scenarios = load_scenarios(scenarios)
    scenarios = _with_sweeps(list(scenarios), sweeps)
    raise_errors(_change_problems(study, scenarios))
    plan = None if plan is None else as_plan(plan)

    runner = _ScenarioRunner(study, plan.measures if plan else (), replan)
    base = runner.outcome(Scenario(name="base", plan=False), runner.base)
    results = Workers(jobs, scheduler).map(_ScenarioRunner.run, runner, scenarios, progress, tr("Scenarios"))
    outcomes = []
    for scenario, result in zip(scenarios, results, strict=True):
        if isinstance(result, Failure):
            changes = tuple(map(str, scenario.changes))
            result = Outcome(name=scenario.name, changes=changes, status="failed", message=result.reason)
        outcomes.append(result)

    cautions = []
    if plan and plan.study_hash != study.fingerprint():
        cautions.append(stale_caution())
    cautions += map(str, demand_problems(runner.base.network))
    cautions += scenario_cautions(study, scenarios, outcomes)
    return Comparison(
        name=study.settings.name,
        currency=study.settings.currency,
        base=base,
        scenarios=tuple(outcomes),
        cautions=tuple(cautions),
    )


def _with_sweeps(scenarios: list[Scenario], sweeps: Iterable[str]) -> list[Scenario]:
    """Each scenario at every value of the sweeps. With no scenario, the study itself is swept."""
    axes = list(map(Change.parse, sweeps))
    if not scenarios and not axes:
        raise InputError(Problem("there is no scenario", "Give --scenarios FILE, --set KEY=VALUE or --sweep."))
    expanded: list[Scenario] = []
    for scenario in scenarios or [Scenario(name="")]:
        expanded += swept(scenario, axes)
        check_count(len(expanded))
    return expanded


def _change_problems(study: Study, scenarios: Iterable[Scenario]) -> list[Problem]:
    """The faults of the scenarios' changes, each once, however many values of a sweep share it."""
    problems = (problem for scenario in scenarios for problem in check_changes(study, scenario.changes))
    return list(dict.fromkeys(problems))


@dataclass
class _ScenarioRunner:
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

    def run(self, scenario: Scenario) -> Outcome:
        return self.outcome(scenario, assess(build_network(self.base.network, scenario.changes)))

    def outcome(self, scenario: Scenario, assessment: Assessment) -> Outcome:
        """Compare an assessed scenario with the base, under its own plan or else the given measures."""
        reference = self._reference
        if plan := self._own_plan(scenario, assessment):
            return outcome_of(scenario, reference, apply_plan(assessment, plan.measures), plan)
        outcome = outcome_of(scenario, reference, apply_plan(assessment, self._still_possible(assessment)))
        in_force = {measure.key for measure in outcome.measures}
        if lapsed := [measure.key for measure in self.measures if measure.key not in in_force]:
            message = tr("Not in force, as it meets a closure: {names}.", names=", ".join(lapsed))
            return outcome.model_copy(update={"message": message})
        return outcome

    def _own_plan(self, scenario: Scenario, assessment: Assessment) -> Plan | None:
        """The scenario's new plan, or one of only the measures that it forces; None if it asks for neither."""
        keys = set(map(canonical_key, scenario.changes))
        plan_anew = scenario.plan
        if plan_anew is None:
            plan_anew = self.replan or not keys.isdisjoint(PLANNING_KEYS)
        if not plan_anew and "force" not in keys:
            return None
        limits = limits_for(assessment.network)
        if not plan_anew:
            limits = limits.model_copy(update={"measures": len(limits.force), "budget": None})
        return make_plan(assessment, limits=limits)

    def _still_possible(self, assessment: Assessment) -> list[Measure]:
        """The given measures, less the signed detours that meet one of the scenario's closures."""
        closed: set[str] = set()
        for snapshot in assessment.network.snapshots.values():
            closed.update(link for link, state in snapshot.links.items() if state.has_closure)

        def is_blocked(measure: Measure) -> bool:
            if not measure.signed_flows or not measure.rerouting:
                return False
            return not closed.isdisjoint(chain(*measure.rerouting))

        return [measure for measure in self.measures if not is_blocked(measure)]

"""Scenarios side by side with the base."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Literal

from pydantic import Field

from dss.diagnosis import assessment_of
from dss.documents import Tabular, rounded
from dss.formats.scenarios import read_scenarios
from dss.formats.tables import csv_text
from dss.network_assumptions import demand_problems
from dss.planning import Plan, plan_for
from dss.replay import as_plan, require_fit, stale_caution
from dss.studies import PathLike, as_study, read_options
from dss.summaries import Totals, totals
from dss.terms import limits_for, weights_for
from dss.whatif.cautions import scenario_cautions
from dss.whatif.changes import changed_network, check_changes
from dss.whatif.keys import PLANNING_KEYS, canonical_key
from dss.whatif.sweeps import check_count, swept
from dss.workers import Failure, Workers
from kb.columns import Record
from kb.findings import SiteType
from kb.language import tr
from kb.measures import Measure, SavedMeasure
from kb.problems import InputError, Problem, raise_errors
from kb.scenarios import Change, Scenario
from kb.study import Study
from solver.assessment import Assessment, Progress
from solver.choice.recheck import AppliedPlan
from solver.closures import is_closed, unserved_flow
from solver.evaluate import Evaluation
from solver.names import names_of
from solver.network import Site
from solver.results import SiteResult

_COMPARED = ("delay_veh_h", "overloaded", "over_capacity", "co2_kg", "crashes_per_year")


class Shift(Record):
    """A link or junction whose level of service differs from the base's."""

    site: str
    site_type: SiteType
    name: str
    period: str
    los_before: str | None
    los_after: str | None
    load_before: float | None
    load_after: float | None


class Outcome(Record):
    """One scenario. `totals` has its measures in force and `untreated` has none; `difference` is from the base.

    `unserved_pcu` is the traffic of one day that finds no way round a closure.
    """

    name: str
    changes: tuple[str, ...]
    status: Literal["evaluated", "optimal", "feasible", "infeasible", "failed"]
    message: str = ""
    totals: Totals | None = None
    untreated: Totals | None = None
    difference: dict[str, float] = Field(default_factory=dict)
    unserved_pcu: float = 0.0
    unserved_links: tuple[str, ...] = ()
    cost: float = 0.0
    measures: tuple[SavedMeasure, ...] = ()
    shifts: tuple[Shift, ...] = ()


class Comparison(Tabular):
    """The base is the study as it is, with the measures of a given plan if there is one."""

    name: str
    currency: str
    base: Outcome
    scenarios: tuple[Outcome, ...]
    cautions: tuple[str, ...] = ()

    def to_csv(self) -> str:
        figures = [name for field in _COMPARED for name in (field, f"{field}_difference")]
        header = ["scenario", "status", *figures, "unserved_pcu", "cost", "measures", "changes", "message"]
        rows = [
            [
                each.name,
                each.status,
                *(value for f in _COMPARED for value in (getattr(each.totals, f, None), each.difference.get(f))),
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
    """Read a TOML or CSV file of scenarios, with its sweeps written out. Given a study, check its ids as well."""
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
    """Run scenarios, each at every value of `sweeps` (such as "demand=0.9:1.3:0.1").

    `replan` plans each one anew unless it says otherwise. `plan` keeps its measures in force in the base and in
    the scenarios that are not planned anew. A scenario that fails gets the status "failed"; the others stand.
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
        return AppliedPlan(self.base, self.measures)

    def outcome(self, scenario: Scenario, assessment: Assessment) -> Outcome:
        reference = self._reference
        plan = self._plan(scenario, assessment)
        applied = AppliedPlan(assessment, plan.measures if plan else self._still_possible(assessment))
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
        return plan_for(assessment, limits, weights_for(assessment.network))

    def _still_possible(self, assessment: Assessment) -> list[Measure]:
        """A signed detour is not followed through a closure."""
        snapshots = assessment.network.snapshots.values()
        closed = {link for snapshot in snapshots for link, state in snapshot.links.items() if is_closed(state)}
        return [m for m in self.measures if m.kind != "reroute" or closed.isdisjoint((*m.run, *m.detour))]


def _run(bench: Bench, scenario: Scenario) -> Outcome:
    return bench.outcome(scenario, assessment_of(changed_network(bench.study, scenario.changes)))


def outcome_of(scenario: Scenario, reference: AppliedPlan, applied: AppliedPlan, plan: Plan | None = None) -> Outcome:
    network, base = applied.network, reference.assessment
    # The base decides what is left out, so that a scenario cannot gain by making a flow implausible.
    before, after = (totals(each.network, each.results, base.set_aside) for each in (reference, applied))
    unserved = {name: unserved_flow(snapshot) for name, snapshot in applied.snapshots.items()}
    measures = tuple(plan.measures if plan else applied.measures.values())
    return Outcome(
        name=scenario.name,
        changes=tuple(map(str, scenario.changes)),
        status=plan.status if plan else "evaluated",
        message="; ".join(plan.conflicts) if plan else "",
        totals=after,
        untreated=totals(network, applied.assessment.results, base.set_aside),
        difference={field: round(getattr(after, field) - getattr(before, field), 3) for field in _COMPARED},
        unserved_pcu=round(sum(sum(f.values()) * network.snapshots[p].period.hours for p, f in unserved.items()), 1),
        unserved_links=tuple(dict.fromkeys(link for flows in unserved.values() for link in flows)),
        cost=sum(measure.cost for measure in measures),
        measures=measures,
        shifts=tuple(sorted(_shifts(reference.results, applied), key=_seriousness, reverse=True)),
    )


def _shifts(before: Evaluation, applied: AppliedPlan) -> Iterator[Shift]:
    names = names_of(applied.network)
    for period, by_site in applied.results.items():
        old = _ratings(before[period])
        for (site_type, site), (level, load) in _ratings(by_site).items():
            old_level, old_load = old.get((site_type, site), (None, None))
            emptied = site_type == "link" and is_closed(applied.snapshots[period].links[site]) and not load
            if level != old_level and not emptied:
                yield Shift(
                    site=site,
                    site_type=site_type,
                    name=names.site(site_type, site),
                    period=period,
                    los_before=old_level,
                    los_after=level,
                    load_before=rounded(old_load, 4),
                    load_after=rounded(load, 4),
                )


def _ratings(results: dict[Site, SiteResult]) -> dict[tuple[SiteType, str], tuple[str | None, float | None]]:
    ratings: dict[tuple[SiteType, str], tuple[str | None, float | None]] = {}
    for site, result in results.items():
        ratings |= {("link", link.id): (link.level, link.load) for link in result.links}
        if result.junction and result.junction.worst:
            ratings["junction", site.id] = (result.junction.level, result.junction.worst.load)
    return ratings


def _seriousness(shift: Shift) -> tuple[bool, str, float]:
    before, after = shift.los_before or "", shift.los_after or ""
    return after > before, max(before, after), abs((shift.load_after or 0) - (shift.load_before or 0))

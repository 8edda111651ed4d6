"""What one scenario changes against the base."""

from collections import Counter
from collections.abc import Iterator
from typing import Literal

from pydantic import Field

from dss.base.documents import rounded
from dss.planning.document import Plan
from dss.results.appraisal import Appraisal, ratio_in_words
from dss.results.summaries import Totals, totals
from dss.whatif.effects import Effect, StressChange, effects_of, notes_of, stress_changes
from dss.whatif.roadworks import Works, works_in_words, works_of
from dss.whatif.scheme_costs import scheme_appraisal
from kb.columns import Record
from kb.findings import SiteType
from kb.language import later, tr
from kb.measures import SavedMeasure
from kb.schema.scenarios import Scenario, changes_limits_or_weights
from solver.judging.applied_plan import AppliedPlan
from solver.model.evaluate import Evaluation
from solver.model.results import SiteResult
from solver.network.names import names_of
from solver.network.network import Site

# The totals whose difference from the base is reported.
COMPARED = ("delay_veh_h", "overloaded", "over_capacity", "co2_kg", "crashes_per_year")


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

    `unserved_pcu` is the traffic of one day that finds no way round a closure. `effects` say who gains and who
    loses, and `works` is set if the scenario gives a duration. `appraisal` is set for a lasting scheme or a plan.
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
    effects: tuple[Effect, ...] = ()
    cycling: tuple[StressChange, ...] = ()
    notes: tuple[str, ...] = ()
    works: Works | None = None
    appraisal: Appraisal | None = None


def outcome_of(scenario: Scenario, reference: AppliedPlan, applied: AppliedPlan, plan: Plan | None = None) -> Outcome:
    """Compare a scenario as `applied` with the base in `reference`. `plan` is the scenario's own, if it has one."""
    network, base = applied.network, reference.assessment
    # The base decides what is left out, so that a scenario cannot gain by making a flow implausible.
    before = totals(reference.network, reference.results, base.set_aside)
    after = totals(network, applied.results, base.set_aside)
    unserved = {period: snapshot.unserved_flow() for period, snapshot in applied.snapshots.items()}
    unserved_pcu = sum(
        sum(flows.values()) * network.snapshots[period].period.hours for period, flows in unserved.items()
    )
    measures = tuple(plan.measures if plan else applied.measures)
    untreated = totals(network, applied.assessment.results, base.set_aside)
    outcome = Outcome(
        name=scenario.name,
        changes=tuple(map(str, scenario.changes)),
        status=plan.status if plan else "evaluated",
        message="; ".join(plan.conflicts) if plan else "",
        totals=after,
        untreated=untreated,
        difference={field: round(getattr(after, field) - getattr(before, field), 3) for field in COMPARED},
        unserved_pcu=round(unserved_pcu, 1),
        unserved_links=tuple(dict.fromkeys(link for flows in unserved.values() for link in flows)),
        cost=sum(measure.cost for measure in measures),
        measures=measures,
        shifts=tuple(sorted(_shifts(reference.results, applied), key=_seriousness, reverse=True)),
        appraisal=scheme_appraisal(scenario.changes, measures, reference, applied),
    )
    if plan and outcome.appraisal and all(map(changes_limits_or_weights, scenario.changes)):
        # A plan by itself has a fuller range than a scheme.
        outcome = outcome.model_copy(update={"appraisal": plan.appraisal})
    if not network.changes:
        return outcome
    today = totals(base.network, base.results, base.set_aside)
    # With a new plan, a fall in delay needs no explaining.
    delay_change_veh_h = 0.0 if plan else after.delay_veh_h - before.delay_veh_h
    details = {
        "effects": tuple(effects_of(reference, applied, before, after)),
        "cycling": tuple(stress_changes(reference, applied)),
        "notes": tuple(notes_of(reference, applied, delay_change_veh_h)),
        "works": works_of(base, applied.assessment, untreated.delay_veh_h_per_year - today.delay_veh_h_per_year),
    }
    return outcome.model_copy(update=details)


def outcome_lines(outcome: Outcome) -> list[str]:
    """What there is to say of a scenario beyond its figures."""
    lines = list(outcome.notes)
    stress_counts = Counter((change.before, change.after) for change in outcome.cycling)
    for (before, after), count in stress_counts.most_common(2):
        text = later("For cyclists, the Level of Traffic Stress goes from {before} to {after} on {n:,} of the links.")
        lines.append(tr(text, before=before, after=after, n=count))
    if outcome.appraisal:
        lines.append(ratio_in_words(outcome.appraisal))
    if outcome.appraisal and outcome.cycling:
        lines.append(tr("What cyclists gain or lose has no price, and is not in that ratio."))
    if outcome.works:
        lines += works_in_words(outcome.works)
    return lines


def _shifts(before: Evaluation, applied: AppliedPlan) -> Iterator[Shift]:
    """The sites whose level differs from the base's, but for the closed links that have lost all their traffic."""
    names = names_of(applied.network)
    for period, by_site in applied.results.items():
        old = _ratings(before[period])
        for (site_type, site), (level, load) in _ratings(by_site).items():
            old_level, old_load = old.get((site_type, site), (None, None))
            emptied = site_type == "link" and applied.snapshots[period].links[site].has_closure and not load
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
    """The level and the load of each link and assessed junction in one period."""
    ratings: dict[tuple[SiteType, str], tuple[str | None, float | None]] = {}
    for site, result in results.items():
        ratings |= {("link", link.id): (link.level, link.load) for link in result.links}
        if result.junction and result.junction.worst:
            ratings["junction", site.id] = (result.junction.level, result.junction.worst.load)
    return ratings


def _seriousness(shift: Shift) -> tuple[bool, str, float]:
    before, after = shift.los_before or "", shift.los_after or ""
    return after > before, max(before, after), abs((shift.load_after or 0) - (shift.load_before or 0))

"""What roadworks cost in time, and the diversion and the retiming that should go with them."""

from collections.abc import Iterator

from dss.planning.plan import plan as make_plan
from dss.studies.schemes import works_days
from dss.studies.terms import limits_for
from kb.columns import Record
from kb.language import tr
from kb.measures import SavedMeasure
from kb.schema.scenarios import canonical_key
from kb.units import with_unit
from solver.diagnosis.assessment import Assessment
from solver.flows.diversions import signed_diversions
from solver.network.names import names_of

_DAYS_A_YEAR = 365
# Vehicle-hours in an hour that the works must add at a site for a measure there to be theirs.
_AFFECTED_VEH_H = 0.05
# The measures that are cheap and quick enough to go with works.
_KINDS = ("retime", "reroute")


class Diversion(Record):
    """The way to sign round the `closed` links. `links` is empty if only residential or slow streets lead round."""

    closed: tuple[str, ...]
    links: tuple[str, ...]
    summary: str


class Works(Record):
    """Roadworks of `days` calendar days. Totals are for that time, and count only the study's periods.

    `measures` are the retimings and detours at the sites that the works load, which win `regained_veh_h` back.
    """

    days: float
    total_veh_h: float
    diversions: tuple[Diversion, ...]
    measures: tuple[SavedMeasure, ...]
    regained_veh_h: float


def works_of(base: Assessment, assessment: Assessment, yearly_change_veh_h: float) -> Works | None:
    """The works of a scenario that gives a duration; None for any other."""
    durations = [works_days(change) for change in assessment.network.changes if canonical_key(change) == "roadworks"]
    if not durations:
        return None
    share_of_year = max(durations) / _DAYS_A_YEAR
    limits = limits_for(assessment.network)
    forbid = (*limits.forbid, *_unaffected(base, assessment))
    plan = make_plan(assessment, limits=limits.model_copy(update={"only": _KINDS, "force": (), "forbid": forbid}))
    return Works(
        days=max(durations),
        total_veh_h=round(share_of_year * yearly_change_veh_h, 1),
        diversions=tuple(_diversions(assessment)),
        measures=plan.measures,
        regained_veh_h=round(share_of_year * (plan.before.delay_veh_h_per_year - plan.after.delay_veh_h_per_year), 1),
    )


def works_in_words(works: Works) -> list[str]:
    """Sentences on the time that the works cost, their diversions, and the measures that would win some back."""
    text = tr("In {days:g} days the works cost {hours:,.0f} veh-h.", days=works.days, hours=works.total_veh_h)
    if works.total_veh_h <= 0:
        text = tr("In {days:g} days the works cost no time overall.", days=works.days)
    lines = [text, *(diversion.summary for diversion in works.diversions)]
    if not works.measures:
        return [*lines, tr("No retiming or further detour would save enough to be worth it.")]
    summaries = "; ".join(measure.summary for measure in works.measures)
    return [
        *lines,
        tr("To save {hours:,.0f} veh-h in that time: {measures}.", hours=works.regained_veh_h, measures=summaries),
    ]


def _unaffected(base: Assessment, assessment: Assessment) -> Iterator[str]:
    """The names of the proposed measures at sites that the works do not load."""
    affected: set[str] = set()
    for period, by_site in assessment.results.items():
        for site, result in by_site.items():
            if result.burden.delay_veh_h > base.results[period][site].burden.delay_veh_h + _AFFECTED_VEH_H:
                affected.update((site.id, *assessment.network.sites[site]))
    return (f"{kind}:{site}" for kind, site in assessment.proposals if kind in _KINDS and site not in affected)


def _diversions(assessment: Assessment) -> Iterator[Diversion]:
    network, names = assessment.network, names_of(assessment.network)
    for closed, (run, path) in signed_diversions(network, assessment.results).items():
        if not path:
            text = tr(
                "Round {links} there is no diversion on main streets within the study.", links=names.stretch(closed)
            )
        else:
            detour_m = sum(network.links[link].length_m for link in path)
            direct_m = sum(network.links[link].length_m for link in run)
            text = tr(
                "Sign a diversion round {links} by {route} ({extra}).",
                links=names.stretch(closed),
                route=names.route(path),
                extra=with_unit(detour_m - direct_m, "m", "+,.0f"),
            )
        yield Diversion(closed=closed, links=path, summary=text)

"""What opening, enlarging or closing attraction centres does to the streets, and what would undo it."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

from dss.base.documents import Document, round_plain, rounded
from dss.centres.sizes import size_cautions
from dss.diagnosis.diagnose import Diagnosis, Source, assessment_of
from dss.planning.describing import in_words
from dss.results.assumptions import Assumption, assumptions
from dss.results.summaries import Totals, totals
from dss.studies.building import build_network
from dss.studies.centre_key import centre_named
from dss.studies.files import as_study
from kb.columns import Record
from kb.findings import SiteType
from kb.language import later, tr
from kb.measures import SavedMeasure
from kb.problems import InputError, Problem
from kb.progress import Progress, silent
from kb.schema.scenarios import Change, canonical_key
from kb.schema.settings import Limits
from kb.study import Study
from solver.choice.restoring import Restoration, target_level
from solver.diagnosis.assessment import Assessment, assess
from solver.flows.attraction.hours import Hour, Rating, SiteHour, changed_draws, hours_of
from solver.flows.attraction.loads import CentreTraffic, Load, kerbs_at
from solver.flows.attraction.profiles import HOURS
from solver.measures.parking_ban import parked_cars
from solver.model.evaluate import evaluate
from solver.model.links import kerb_spaces
from solver.network.names import names_of
from solver.network.network import Network, Site


class CentreChange(Record):
    """What one centre adds, in each hour from 0 to 23; negative where it shrinks or closes.

    `free_kerb_spaces` are those at its gates in the period nearest the worst spill. `faded_share` is the part of its
    traffic that fell below the threshold before it left the network.
    """

    id: str
    name: str
    kind: str
    scale: float
    basis: str
    arrivals: tuple[float, ...]
    departures: tuple[float, ...]
    kerb_cars: tuple[float, ...]
    free_kerb_spaces: int
    faded_share: float

    @property
    def busiest_hour(self) -> int:
        """The hour in which the traffic through the gates changes most."""
        return max(range(HOURS), key=lambda hour: abs(self.arrivals[hour] + self.departures[hour]))

    @property
    def fullest_hour(self) -> int:
        """The hour in which the parking on the kerb changes most."""
        return max(range(HOURS), key=lambda hour: abs(self.kerb_cars[hour]))


class AddedFlow(Record):
    """The flow added to a link in each hour from 0 to 23, in veh/h."""

    link: str
    name: str
    flows: tuple[float, ...]


class LevelChange(Record):
    """A link or junction at another level in some clock hours. The loads are those of the worst of them."""

    site: str
    site_type: SiteType
    name: str
    period: str
    hours: tuple[int, ...]
    los_before: str
    los_after: str
    los_with_package: str | None
    load_before: float | None
    load_after: float | None

    @property
    def worse(self) -> bool:
        return self.los_after > self.los_before

    @property
    def restored(self) -> bool:
        return self.los_with_package is not None and self.los_with_package <= self.los_before


class Impact(Document):
    """What opening, enlarging or closing attraction centres does to the streets.

    Attributes:
        name: The study's name.
        changes: The changes to the centres, as a scenario writes them.
        centres: The arrivals, departures and kerb parking that each centre adds in each hour of the day.
        hours: The clock hours that the study's periods cover. Only these are assessed.
        target_los: The level of service below which a site needs a measure.
        links_assessed: The number of links that the centres' traffic reaches and that have a level of service, or
            whose junction has one.
        levels: The links and junctions whose level changes, worst first.
        added: The flow added to each link in each hour, largest first.
        before: The network's totals without the changes.
        after: The network's totals with the changes, and without the package.
        package: The cheapest measures found that restore the former level where it falls below `target_los`.
        cost: The cost of the package.
        currency: The currency of that cost.
        cautions: Warnings about how far the results hold.
        assumptions: What they rest on that nobody measured and no source backs.
    """

    name: str
    changes: tuple[str, ...]
    centres: tuple[CentreChange, ...]
    hours: tuple[int, ...]
    target_los: str
    links_assessed: int
    levels: tuple[LevelChange, ...]
    added: tuple[AddedFlow, ...]
    before: Totals
    after: Totals
    package: tuple[SavedMeasure, ...]
    cost: float
    currency: str
    cautions: tuple[str, ...]
    assumptions: tuple[Assumption, ...]


def impact(
    study: Source = None, centres: Mapping[str, str | float] | Iterable[str] = (), *, progress: Progress | None = None
) -> Impact:
    """Assess the opening, enlarging or closing of attraction centres, and find the measures that would offset it.

    Args:
        study: A study, its path or its diagnosis. None means the built-in example. A diagnosis's changes to anything
            but centres hold both before and after.
        centres: A mapping from a centre's id to "open", "closed" or a factor on its traffic, or a list of "ID=VALUE"
            or "ID". A bare id opens a planned centre and closes an open one. By default the centres are those that
            the diagnosis's scenario changes, or else all the planned ones.
        progress: A function that is called with a line of text at each step.

    Returns:
        The added traffic, the changes in level of service hour by hour, and the package of measures.

    Raises:
        InputError: The study cannot be used, a centre or its value is unknown, or nothing would change.
    """
    if isinstance(study, Diagnosis | Assessment):
        network = assessment_of(study).network
        original, scenario_changes = network.original, network.changes
    else:
        original, scenario_changes = as_study(study), ()
    others = [change for change in scenario_changes if canonical_key(change) != "centre"]
    changes = _centre_changes(original, centres)
    if not changes:
        changes = [change for change in scenario_changes if canonical_key(change) == "centre"]
    if not changes:
        changes = _centre_changes(original, _planned_centres(original))
    before = build_network(original, others, progress)
    after = assess(build_network(before, [*others, *changes], progress), progress)
    return _impact(before, after, changes, progress or silent)


def _planned_centres(study: Study) -> list[str]:
    if not study.centres:
        remedy = tr("Add centres.csv with the columns id, kind and links; docs/guides/centres.md shows how.")
        raise InputError(Problem(tr("the study has no attraction centres"), remedy))
    if planned := sorted(centre.id for centre in study.centres if not centre.open):
        return planned
    example = min(centre.id for centre in study.centres)
    remedy = tr("Name one to close or enlarge, such as {id}=closed or {id}=1.5.", id=example)
    raise InputError(Problem(tr("every centre is already open"), remedy))


def _centre_changes(study: Study, centres: Mapping[str, str | float] | Iterable[str]) -> list[Change]:
    if isinstance(centres, Mapping):
        return [Change(key="centre", site=name, value=str(value)) for name, value in centres.items()]
    texts = [centres] if isinstance(centres, str) else centres
    changes = []
    for text in texts:
        name, _, value = (part.strip() for part in text.partition("="))
        centre = centre_named(study, Change(key="centre", site=name, value=value))
        if not value:
            value = "closed" if centre.open else "open"
        changes.append(Change(key="centre", site=centre.id, value=value))
    return changes


def _impact(before: Network, assessment: Assessment, changes: Sequence[Change], progress: Progress) -> Impact:
    after = assessment.network
    draws = changed_draws(before, after)
    if not any(draws.values()):
        remedy = tr("Open a planned centre, or close or enlarge an open one.")
        raise InputError(Problem(tr("{changes} changes nothing", changes=", ".join(map(str, changes))), remedy))

    # Rate every site in every clock hour, without the changes and with them.
    hours = hours_of(after, draws)
    today = evaluate(before, before.snapshots)
    sites = [site for site in after.sites if site not in assessment.set_aside]
    old: dict[SiteHour, Rating] = {}
    new: dict[SiteHour, Rating] = {}
    for hour in hours:
        old |= hour.ratings(today[hour.period])
        new |= hour.rate(after, after.snapshots[hour.period], sites)
    moved = [spot for spot in new if spot in old and new[spot].level != old[spot].level]

    progress(tr("Looking for the cheapest package"))
    # A later letter is a worse level.
    levels_to_restore = {spot: old[spot].level for spot in moved if new[spot].level > old[spot].level}
    package = Restoration(assessment, hours, new, levels_to_restore).cheapest()
    measures = [in_words(assessment, measure, Limits()) for measure in package.plan.with_gains()]
    treated = {spot: package.ratings.get(spot) for spot in levels_to_restore}

    added = _added_flows(after, draws)
    draws_by_centre = zip(*draws.values(), strict=True)
    centres = [_centre_change(before, of_centre) for of_centre in draws_by_centre]
    return Impact(
        name=after.study.settings.name,
        changes=tuple(map(str, changes)),
        centres=tuple(centres),
        hours=tuple(sorted({hour.hour for hour in hours})),
        target_los=target_level(after.norms),
        links_assessed=_links_assessed(after, added, new),
        levels=tuple(_level_changes(after, moved, old, new, treated)),
        added=tuple(added),
        before=totals(before, today, assessment.set_aside),
        after=totals(after, assessment.results, assessment.set_aside),
        package=tuple(measures),
        cost=sum(measure.cost for measure in measures),
        currency=after.study.settings.currency,
        cautions=tuple(_cautions(after, centres, hours, added, new)),
        assumptions=assumptions(after, {measure.kind for measure in measures}),
    )


def _nearest_draw(draws: Sequence[CentreTraffic], hour: int) -> int:
    """Which of a centre's draws, one for each period, comes closest to this hour on the clock."""
    distances = [min(_hours_apart(hour, other) for other in draw.hours) for draw in draws]
    return distances.index(min(distances))


def _hours_apart(one: int, other: int) -> int:
    """The shorter way round the clock between two hours."""
    return min((one - other) % HOURS, (other - one) % HOURS)


def _centre_change(before: Network, draws: Sequence[CentreTraffic]) -> CentreChange:
    draw = draws[0]
    centre, spill = draw.centre, draw.added_spill
    worst_hour = int(abs(spill).argmax())
    snapshot = list(before.snapshots.values())[_nearest_draw(draws, worst_hour)]
    kerbs = kerbs_at(before, snapshot, centre)
    free_spaces = sum(max(0.0, kerb_spaces(kerb, before.norms) - parked_cars(before, kerb)) for kerb in kerbs)
    return CentreChange(
        id=centre.id,
        name=centre.name or centre.id,
        kind=centre.kind,
        scale=draw.scale,
        basis=draw.profile.basis,
        arrivals=_tenths(draw.growth * draw.profile.arrivals),
        departures=_tenths(draw.growth * draw.profile.departures),
        kerb_cars=_tenths(spill),
        free_kerb_spaces=int(free_spaces + 1e-9),  # Rounding error must not cost a whole space.
        faded_share=round(max(each.inward.faded + each.outward.faded for each in draws) / 2, 4),
    )


def _added_flows(network: Network, draws: Mapping[str, list[CentreTraffic]]) -> list[AddedFlow]:
    """The flow added to each link, largest first. An hour outside the periods takes the nearest one's turns."""
    loads = [Load() for _ in range(HOURS)]
    for of_centre in zip(*draws.values(), strict=True):
        for hour, load in enumerate(loads):
            load.add(of_centre[_nearest_draw(of_centre, hour)], of_centre[0].growth, hour)
    reached = {link for load in loads for link in load.links}
    names = names_of(network)
    added = [
        AddedFlow(link=link, name=names.link(link), flows=_tenths(load.links[link] for load in loads))
        for link in network.links
        if link in reached
    ]
    return sorted(added, key=lambda each: -max(map(abs, each.flows)))


def _level_changes(
    network: Network,
    moved: Sequence[SiteHour],
    old: Mapping[SiteHour, Rating],
    new: Mapping[SiteHour, Rating],
    treated: Mapping[SiteHour, Rating | None],
) -> list[LevelChange]:
    """The changes of level, worst first. A site's hours in one period share a row if they end at the same levels."""
    treated_levels = {spot: rating.level for spot, rating in treated.items() if rating}
    spots_by_row: dict[tuple[object, ...], list[SiteHour]] = {}
    for spot in moved:
        key = (spot.site_type, spot.site, spot.period, new[spot].level, treated_levels.get(spot))
        spots_by_row.setdefault(key, []).append(spot)
    rows = []
    for spots in spots_by_row.values():
        worst = max(spots, key=lambda spot: new[spot].load)
        row = LevelChange(
            site=worst.site,
            site_type=worst.site_type,
            name=names_of(network).site(worst.site_type, worst.site),
            period=worst.period,
            hours=tuple(spot.hour for spot in spots),
            los_before=old[worst].level,
            los_after=new[worst].level,
            los_with_package=treated_levels.get(worst),
            load_before=rounded(old[worst].load, 4),
            load_after=rounded(new[worst].load, 4),
        )
        rows.append(row)
    return sorted(rows, key=_seriousness, reverse=True)


def _seriousness(row: LevelChange) -> tuple[bool, str, float]:
    return row.worse, max(row.los_before, row.los_after), row.load_after or 0.0


def _links_assessed(network: Network, added: Iterable[AddedFlow], rated: Iterable[SiteHour]) -> int:
    sites = {Site(spot.site_type, spot.site) for spot in rated}
    return sum(Site("link", each.link) in sites or network.site_of_link[each.link] in sites for each in added)


def _cautions(
    network: Network,
    centres: Sequence[CentreChange],
    hours: Sequence[Hour],
    added: Sequence[AddedFlow],
    rated: Iterable[SiteHour],
) -> Iterator[str]:
    for centre in centres:
        if centre.busiest_hour not in {hour.hour for hour in hours}:
            text = later("{name} is busiest from {hour:02d}:00, which no period covers; count the streets then too.")
            yield tr(text, name=centre.name, hour=centre.busiest_hour)
    yield from size_cautions(network.study, {centre.id for centre in centres if centre.basis != "gate counts"})
    if untimed := [name for name, snapshot in network.snapshots.items() if snapshot.period.start is None]:
        text = later("With no clock time given, the centre's busiest hour is taken to fall in: {periods}.")
        yield tr(text, periods=", ".join(untimed))
    rated_links = {spot.site for spot in rated if spot.site_type == "link"}
    states = next(iter(network.snapshots.values())).links
    if unknown := sum(each.link not in rated_links and not states[each.link].virtual for each in added):
        yield tr("Not assessed: {n:,} of the {reached:,} links reached.", n=unknown, reached=len(added))


def _tenths(values: Iterable[float]) -> tuple[float, ...]:
    return tuple(round_plain(float(value), 1) for value in values)

"""Diversions for the MILP: how each changes flows, and what a changed flow costs under each option.

Cost is convex in flow and is drawn with chords, which lie above it: a gain is never overstated.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import compress, pairwise

from kb.caching import Keyed, cached_on_owner
from kb.cores import on_all_cores
from kb.measures import Measure, Reroute
from kb.schema.settings import Limits
from solver.choice.problem import Load, Option, Route, Segment
from solver.diagnosis.assessment import Assessment, Diversion, find_diversions, load_ceiling, reassessed
from solver.flows.diverting import divert
from solver.judging.criteria import Criteria
from solver.measures import applied, changed_sites
from solver.measures.reroute import Reroutings
from solver.model.evaluate import evaluate_site
from solver.model.results import Burden, LinkResult, SiteResult
from solver.network.network import Network, Site
from solver.network.states import Snapshot

SEGMENTS = 3
JUNCTION_SEGMENTS = 2
# The pcu/h by which the effect of the first vehicle at a junction is found.
_FIRST_FLOW = 5.0


def candidate_routes(
    assessment: Assessment,
    criteria: Criteria,
    limits: Limits,
    options: Mapping[Site, list[Option]],
    pinned: Sequence[Measure] = (),
) -> list[Route]:
    """The detours that are allowed, and that are forced or can earn their place."""
    network = assessment.network
    forced = [name.partition(":")[2] for name in limits.force if name.startswith("reroute:")]
    unproposed = {link: list(network.snapshots) for link in forced if ("reroute", link) not in assessment.proposals}
    diversions = (*assessment.diversions, *find_diversions(assessment, unproposed))
    measures = [measure for measure in pinned if isinstance(measure, Reroute)]
    measures += [reroute_for(assessment, diversion) for diversion in diversions]

    def is_candidate(measure: Reroute) -> bool:
        if not measure.flows or not limits.allows(measure):
            return False
        if any(site in assessment.set_aside for site in changed_sites(network, [measure])):
            return False
        return limits.forces(measure) or _gain_bound(assessment, criteria, measure, options) > criteria.of_measure(
            measure
        )

    candidates = compress(measures, on_all_cores(is_candidate, measures))
    return [_route(network, measure, number, pinned) for number, measure in enumerate(candidates)]


def _route(network: Network, measure: Reroute, number: int, pinned: Sequence[Measure]) -> Route:
    junctions = [site for site in changed_sites(network, [measure]) if site.type == "junction"]
    effects = {Load(site, period, number): 1.0 for site in junctions for period in measure.flows}
    for links, sign in ((measure.run, -1.0), (measure.detour, 1.0)):
        plain = [site for link in links if (site := network.site_of_link[link]).type == "link"]
        effects |= {Load(site, period): sign for site in plain for period in measure.flows}
    return Route(measure, effects, Reroutings().claims(measure, network), measure in pinned)


def add_curves(
    assessment: Assessment,
    criteria: Criteria,
    options: dict[Site, list[Option]],
    joint: Sequence[Option],
    routes: Sequence[Route],
) -> None:
    """Give every option of every site that a route touches its cost of a changed flow, and each route its interplay."""
    most_less: dict[Load, float] = defaultdict(float)
    most_more: dict[Load, float] = defaultdict(float)
    loads: dict[Site, dict[Load, None]] = defaultdict(dict)
    for route in routes:
        for load, sign in route.effects.items():
            flow = route.measure.flows[load.period]
            loads[load.site][load] = None
            if sign > 0:
                most_more[load] += flow
            else:
                most_less[load] = max(most_less[load], flow)
    spanning: dict[Site, list[Option]] = defaultdict(list)
    for option in joint:
        for site in option.spans:
            spanning[site].append(option)
    on_offer = {site: (*options.setdefault(site, [Option((), 0.0)]), *spanning[site]) for site in loads}
    priced = Keyed(criteria.prices, criteria)

    def curve(option: Option, load: Load) -> list[Segment]:
        if load.diversion is None:
            snapshot, start = _under_option(assessment, option.measures, load.site, load.period)
            return _link_curve(assessment, criteria, snapshot, load.site, most_less[load], most_more[load], start)
        bundle = _plainest(option, on_offer[load.site])
        return _junction_curve(assessment, priced, bundle, load.site, load.period, routes[load.diversion].measure)

    touched = [load for own in loads.values() for load in own]
    all_curves = on_all_cores(lambda load: [curve(option, load) for option in on_offer[load.site]], touched)
    for load, curves in zip(touched, all_curves, strict=True):
        for option, segments in zip(on_offer[load.site], curves, strict=True):
            option.curves[load] = segments
    interplays = on_all_cores(lambda route: _interplay(assessment, route.measure), routes)
    for route, burdens in zip(routes, interplays, strict=True):
        route.interplay = {period: criteria.of_burden(burden, period) for period, burden in burdens.items()}


def _plainest(option: Option, on_offer: Sequence[Option]) -> tuple[Measure, ...]:
    """The smallest bundle that times the signal in the same way as an option does, or else the option's own.

    A junction's curves are slow to draw, and depend on its timing far more than on what else is in the bundle.
    """

    def timing(each: Option) -> list[tuple[str, tuple[str, ...]]]:
        return [(measure.kind, measure.timed_signals) for measure in each.measures if measure.timed_signals]

    if not timing(option):
        return option.measures
    alike = [other for other in on_offer if timing(other) == timing(option)]
    return min(alike, key=lambda each: len(each.measures)).measures


@cached_on_owner
def _interplay(assessment: Assessment, measure: Reroute) -> dict[str, Burden]:
    """By period, what the full model adds for each diverted pcu/h to the changes at the sites taken by themselves."""
    network = assessment.network
    snapshots, sites = applied(network, [measure]), changed_sites(network, [measure])
    after = reassessed(assessment, {period: snapshots[period] for period in measure.flows}, sites)
    added = {}
    for period, flow in measure.flows.items():
        missed = Burden()
        for site, result in after[period].items():
            missed = missed.plus(result.burden).plus(assessment.results[period][site].burden, -1)
        for site in sites:
            missed = missed.plus(evaluate_site(network, snapshots[period], site).burden, -1)
            missed = missed.plus(_under_option(assessment, (), site, period)[1].burden)
        added[period] = Burden().plus(missed, 1 / flow if flow else 0.0)
    return added


@cached_on_owner
def _under_option(
    assessment: Assessment, bundle: tuple[Measure, ...], site: Site, period: str
) -> tuple[Snapshot, SiteResult]:
    """A period's states with a bundle in force and nothing diverted, and the site's result by itself."""
    snapshot = applied(assessment.network, bundle)[period]
    return snapshot, evaluate_site(assessment.network, snapshot, site)


def reroute_for(assessment: Assessment, diversion: Diversion) -> Reroute:
    """A diversion as a measure that moves all the flow that it can."""
    return Reroute(
        site=diversion.site,
        cost=assessment.network.norms.cost("reroute"),
        periods=tuple(diversion.flows),
        run=diversion.detour.run,
        detour=diversion.detour.path,
        flows={period: float(int(flow)) for period, flow in diversion.flows.items()},
    )


def _gain_bound(
    assessment: Assessment, criteria: Criteria, measure: Reroute, options: Mapping[Site, list[Option]]
) -> float:
    """The most that a route can gain, so that one which cannot earn its place is left out.

    By convexity no vehicle gains more than the first. The run is taken as it is today, when relief is worth most,
    and any site of the detour that an option could improve as costing only its running time.
    """
    network, gain = assessment.network, 0.0
    relieved = {network.site_of_link[link] for link in measure.run}
    # Relief can also free traffic that is stuck behind a queue, which no site shows by itself.
    queues = (assessment.finders[period].results[link].queueing for period in measure.flows for link in measure.run)
    interplay = _interplay(assessment, measure) if any(queue.tail for queue in queues) else {}
    for period, flow in measure.flows.items():
        first_vehicle = min(0.0, criteria.of_burden(interplay.get(period, Burden()), period))
        for site in changed_sites(network, [measure]):
            if site in relieved or (site.type == "link" and site not in options):
                burden = _first_vehicle(assessment, measure, site, period)
            else:
                states = (
                    network.snapshots[period].links[link] for link in measure.detour if link in network.sites[site]
                )
                burden = Burden(sum(state.free_time_s / state.pcu_per_vehicle for state in states) / 3600)
            first_vehicle += criteria.of_burden(burden, period)
        gain += max(0.0, -first_vehicle * flow)
    return gain


def _first_vehicle(assessment: Assessment, measure: Reroute, site: Site, period: str) -> Burden:
    """What the first pcu/h on a detour adds to a site's burden today."""
    if site.type == "link":
        return _link_slope(assessment, site, period, -1 if site.id in measure.run else 1)
    snapshot, today = _under_option(assessment, (), site, period)
    after = _with_detour(assessment, snapshot, site, measure, _FIRST_FLOW)
    return Burden().plus(after.burden.plus(today.burden, -1), 1 / _FIRST_FLOW)


@cached_on_owner
def _link_slope(assessment: Assessment, site: Site, period: str, sign: int) -> Burden:
    snapshot, today = _under_option(assessment, (), site, period)
    return _with_flow(assessment, snapshot, site, sign).burden.plus(today.burden, -1)


def _with_detour(assessment: Assessment, snapshot: Snapshot, site: Site, measure: Reroute, flow: float) -> SiteResult:
    """A junction by itself, with this flow on a detour."""
    network, diverted, changed = assessment.network, snapshot.editable(), snapshot.editable()
    divert(network, diverted, measure.run, measure.detour, flow)
    network.take_sites(changed, diverted, [site])
    return evaluate_site(network, changed, site)


def _with_flow(assessment: Assessment, snapshot: Snapshot, site: Site, change: float) -> SiteResult:
    state = snapshot.links[site.id]
    changed = snapshot.editable()
    changed.links[site.id] = replace(state, diverted=state.diverted + change)
    return evaluate_site(assessment.network, changed, site)


def _link_curve(
    assessment: Assessment,
    criteria: Criteria,
    snapshot: Snapshot,
    site: Site,
    less: float,
    more: float,
    start: SiteResult,
) -> list[Segment]:
    """The cost of up to `less` pcu/h less and `more` pcu/h more on a plain link, as far as it has room."""

    def cost(change: float) -> float:
        result = _with_flow(assessment, snapshot, site, change) if change else start
        return criteria.of_burden(result.burden, snapshot.name)

    link = start.links[0]
    room = load_ceiling(assessment, snapshot.name, site.id) * (link.capacity or 0) - (link.flow or 0)
    return _convex(_chords(cost, -1, less), _chords(cost, 1, min(more, room)))


@cached_on_owner
def _junction_curve(
    assessment: Assessment,
    priced: Keyed[Criteria],
    bundle: tuple[Measure, ...],
    site: Site,
    period: str,
    measure: Reroute,
) -> list[Segment]:
    """The cost of a detour's flow at a junction that has this bundle in force."""
    criteria = priced.value
    snapshot, start = _under_option(assessment, bundle, site, period)
    # An approach that only feeds the detour may stay wherever the option itself puts it.
    ceilings = [
        max(load_ceiling(assessment, period, link.id), 0.0 if link.id in measure.detour else link.load or 0.0)
        for link in start.links
    ]
    width = measure.flows[period] / JUNCTION_SEGMENTS
    segments: list[Segment] = []
    before = start
    for step in range(1, JUNCTION_SEGMENTS + 1):
        after = _with_detour(assessment, snapshot, site, measure, step * width)
        share = min(map(_share_that_fits, before.links, after.links, ceilings))
        slope = criteria.of_burden(after.burden.plus(before.burden, -1), period) / width
        if share > 0:
            # A junction's cost need not be convex; raising a slope to the one before keeps the curve above it.
            slope = max(slope, segments[-1].slope) if segments else slope
            segments.append(Segment(1, share * width, slope))
        if share < 1:
            break
        before = after
    return segments


def _share_that_fits(before: LinkResult, after: LinkResult, ceiling: float) -> float:
    """The share of a step of flow that a link can take before its load reaches the ceiling."""
    low, high = before.load or 0.0, after.load or 0.0
    if high <= ceiling + 1e-9:
        return 1.0
    return (ceiling - low) / (high - low) if low < ceiling else 0.0


def _chords(cost: Callable[[float], float], sign: int, extent: float) -> list[Segment]:
    """Equal chords of a cost, for up to `extent` pcu/h more (`sign` 1) or less (-1)."""
    if extent <= 1e-6:
        return []
    width = extent / SEGMENTS
    costs = [cost(sign * width * step) for step in range(SEGMENTS + 1)]
    return [Segment(sign, width, (after - before) / width) for before, after in pairwise(costs)]


def _convex(less: Sequence[Segment], more: Sequence[Segment]) -> list[Segment]:
    """The chords of both directions, raised where the cost bends the wrong way, so that no gain is overstated."""
    segments: list[Segment] = []
    for chords in (less, more):
        # Adding a vehicle and taking it off again must not gain anything.
        lowest = -segments[0].slope if segments else -math.inf
        for chord in chords:
            lowest = max(lowest, chord.slope)
            segments.append(chord._replace(slope=lowest))
    return segments

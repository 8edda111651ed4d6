"""Diversions for the MILP: how each changes flows, and what a changed flow costs under each option.

Cost is convex in flow and is drawn with chords, which lie above it: a gain is never overstated.
"""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import accumulate, pairwise

from kb.measures import Reroute
from kb.settings import Limits
from solver.assessment import Assessment, Diversion, find_diversions
from solver.choice.criteria import Criteria
from solver.choice.options import is_allowed
from solver.choice.problem import Load, Option, Route, Segment
from solver.evaluate import evaluate_site
from solver.measures import KINDS, applied
from solver.measures.reroute import divert
from solver.network import Site, Snapshot
from solver.results import SiteResult

SEGMENTS = 3
_BISECTIONS = 6


def load_ceiling(assessment: Assessment, period: str, link: str) -> float:
    """A link that receives diverted flow stays within the target, or within its present load if higher."""
    return max(assessment.network.norms["target_load"], assessment.finders[period].results[link].load or 0.0)


def candidate_routes(
    assessment: Assessment, criteria: Criteria, limits: Limits, options: Mapping[Site, list[Option]]
) -> list[Route]:
    network = assessment.network
    forced = [name.partition(":")[2] for name in limits.force if name.startswith("reroute:")]
    unproposed = {link: list(network.snapshots) for link in forced if ("reroute", link) not in assessment.proposals}
    routes: list[Route] = []
    slopes: dict[tuple[Site, str, int], float] = {}
    for diversion in (*assessment.diversions, *find_diversions(assessment, unproposed)):
        measure = _measure(assessment, diversion)
        if not measure.flows or not is_allowed(measure, limits):
            continue
        sites = KINDS["reroute"].changed_sites(measure, network)
        if any(site in assessment.set_aside for site in sites):
            continue
        junctions = [site for site in sites if site.type == "junction"]
        effects = {Load(site, period, len(routes)): 1.0 for site in junctions for period in measure.flows}
        for links, sign in ((measure.run, -1.0), (measure.detour, 1.0)):
            plain = [site for link in links if (site := network.site_of_link[link]).type == "link"]
            effects |= {Load(site, period): sign for site in plain for period in measure.flows}
        route = Route(measure, effects, (*(Site("link", link) for link in measure.run), *junctions))
        depends_on_options = junctions or any(Site("link", link) in options for link in measure.detour)
        wanted = any(map(measure.is_named, limits.force))
        if (
            wanted
            or depends_on_options
            or _gain_bound(assessment, criteria, route, slopes) > criteria.of_measure(measure)
        ):
            routes.append(route)
    return routes


def add_curves(
    assessment: Assessment, criteria: Criteria, options: dict[Site, list[Option]], routes: Sequence[Route]
) -> None:
    """Give every option of every site that a route touches its cost of a changed flow."""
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
    for site, touched in loads.items():
        for option in options.setdefault(site, [Option((), 0.0)]):
            snapshots = applied(assessment.network, option.measures)
            for load in touched:
                snapshot = snapshots[load.period]
                if load.diversion is None:
                    curve = _link_curve(assessment, criteria, snapshot, site, most_less[load], most_more[load])
                else:
                    curve = _junction_curve(assessment, criteria, snapshot, site, routes[load.diversion].measure)
                option.curves[load] = curve


def _measure(assessment: Assessment, diversion: Diversion) -> Reroute:
    return Reroute(
        site=diversion.site,
        cost=assessment.network.norms.cost("reroute"),
        periods=tuple(diversion.willing),
        run=diversion.detour.run,
        detour=diversion.detour.path,
        flows=dict(diversion.willing),
    )


def _gain_bound(
    assessment: Assessment, criteria: Criteria, route: Route, slopes: dict[tuple[Site, str, int], float]
) -> float:
    """By convexity no vehicle gains more than the first, so a route that fails here can be left out."""
    gain = 0.0
    for period in route.measure.flows:
        finder, snapshot = assessment.finders[period], assessment.network.snapshots[period]
        first_vehicle = 0.0
        for load, sign in route.effects.items():
            key = (load.site, period, int(sign))
            if load.period == period and key not in slopes:
                burden = _with_flow(assessment, snapshot, load.site, sign).burden
                slopes[key] = criteria.of_burden(burden.plus(assessment.results[period][load.site].burden, -1), period)
            first_vehicle += slopes[key] if load.period == period else 0.0
        flow = min(route.measure.flows[period], *(finder.room[link] for link in route.measure.detour))
        gain += max(0.0, -first_vehicle * flow)
    return gain


def _with_flow(assessment: Assessment, snapshot: Snapshot, site: Site, change: float) -> SiteResult:
    state = snapshot.links[site.id]
    alone = Snapshot(snapshot.name, snapshot.period, {site.id: replace(state, diverted=state.diverted + change)}, {})
    return evaluate_site(assessment.network, alone, site)


def _link_curve(
    assessment: Assessment, criteria: Criteria, snapshot: Snapshot, site: Site, less: float, more: float
) -> list[Segment]:
    def cost(change: float) -> float:
        return criteria.of_burden(_with_flow(assessment, snapshot, site, change).burden, snapshot.name)

    if more > 0:
        link = _with_flow(assessment, snapshot, site, 0.0).links[0]
        more = min(more, load_ceiling(assessment, snapshot.name, site.id) * (link.capacity or 0) - (link.flow or 0))
    return [*_chords(cost, -1, less), *_chords(cost, 1, more)]


def _junction_curve(
    assessment: Assessment, criteria: Criteria, snapshot: Snapshot, site: Site, measure: Reroute
) -> list[Segment]:
    network, period = assessment.network, snapshot.name

    def diverting(flow: float) -> SiteResult:
        changed = snapshot.editable()
        divert(network, changed, measure.run, measure.detour, flow)
        return evaluate_site(network, changed, site)

    # An approach that only feeds the detour may stay wherever the option itself puts it.
    ceilings = [
        max(load_ceiling(assessment, period, link.id), 0.0 if link.id in measure.detour else link.load or 0.0)
        for link in evaluate_site(network, snapshot, site).links
    ]

    def fits(flow: float) -> bool:
        return all((link.load or 0) <= top + 1e-9 for link, top in zip(diverting(flow).links, ceilings, strict=True))

    low, high = network.norms["min_diverted_flow"], measure.flows[period]
    if not fits(low):
        return []
    if fits(high):
        low = high
    for _ in range(_BISECTIONS if low < high else 0):
        middle = (low + high) / 2
        low, high = (middle, high) if fits(middle) else (low, middle)
    return _chords(lambda flow: criteria.of_burden(diverting(flow).burden, period), 1, low)


def _chords(cost: Callable[[float], float], sign: int, extent: float) -> list[Segment]:
    if extent <= 1e-6:
        return []
    width = extent / SEGMENTS
    costs = [cost(sign * width * step) for step in range(SEGMENTS + 1)]
    # A junction's cost need not be convex; raising a slope to the one before keeps the curve above it.
    slopes = accumulate(((after - before) / width for before, after in pairwise(costs)), max)
    return [Segment(sign, width, slope) for slope in slopes]

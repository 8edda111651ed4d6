"""Estimates route flows from counts: quick, loop-free routes, weighted so that they add up to the counts.

Many sets of flows fit the same counts. This takes the one nearest to a gravity model, by maximum entropy (Van Zuylen
and Willumsen, 1980). Trips start and end at the district's gates unless the counts say otherwise.
"""

from collections import defaultdict
from collections.abc import Collection

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.linalg import LinearOperator, cg

from solver.flows.routes.district import District
from solver.flows.routes.route_flows import Flags, Floats, Indices, RouteFlows, Turn
from solver.network.network import Network
from solver.network.states import Snapshot
from solver.network.topology import lists_no_way_on, turns_from

# Drivers judge link times in several ways. Each is the share of today's delay that they heed, and their error.
_JUDGEMENTS = ((1.0, 0.0), (1.0, 0.05), (1.0, 0.1), (1.0, 0.2), (0.5, 0.2), (0.0, 0.1))
_MOST_ORIGINS, _MOST_DESTINATIONS = 120, 100
# How much less likely a trip is to start or end at a node that is no gate.
_INNER_END = 1e-3
# A route that is slower than the quickest by this share is e times less likely, down to a least likelihood.
_SLOWER_SHARE, _LEAST_LIKELIHOOD = 0.03, 0.01
# Counts may contradict each other, so each gives way by this share for a factor of e on its routes.
_SOFTNESS = 1e-4
_TOLERANCE = 1e-3
_MOST_ITERATIONS, _MOST_INNER_ITERATIONS = 30, 25
_LONGEST_STEP = 3.0
_LARGEST_EXPONENT = 40.0


def fit_routes(
    network: Network, snapshot: Snapshot, district: District, times_s: Floats, shunned_ends: Collection[str] = ()
) -> RouteFlows:
    """The routes that best explain the link and turning counts of a district, whose links take `times_s` today.

    Trips start or end at an inner node among `shunned_ends` only if the counts leave no other way.
    """
    free_s = np.array([snapshot.links[link].free_time_s for link in district.links])
    link_flows = np.array([snapshot.links[link].demand for link in district.links], float)
    routes = _candidates(district, times_s, free_s)
    link_counts, turn_counts = _counts(network, snapshot, district)
    routes = routes.only(routes.sums((link_flows == 0) | np.isinf(times_s)) == 0)
    counts = np.concatenate([link_counts, turn_counts])
    if not len(routes.flow):
        return routes
    prior = _gravity(
        routes, district, times_s, _trip_ends(district, link_flows, shunned_ends), 60 * network.norms["mean_trip_min"]
    )
    is_counted = ~np.isnan(counts)
    return routes.carrying(_nearest_flows(_uses(routes, district)[:, is_counted], counts[is_counted], prior))


def adding_up_exactly(routes: RouteFlows, district: District, counts: Floats) -> RouteFlows:
    """The routes cut down to the links' counts, with the rest of each count as trips along that link alone."""
    fitted = routes.on_links()
    too_many = fitted > counts
    kept = np.divide(counts, fitted, out=np.ones(len(counts)), where=too_many)
    routes = routes.carrying(routes.flow * routes.least(kept))
    rest = np.nan_to_num(counts - routes.on_links())
    return RouteFlows.joined([routes, district.single_links().carrying(rest).only(rest > 0)])


def counted_turns(network: Network, snapshot: Snapshot, link: str) -> dict[Turn, float]:
    """The pcu/h of each counted turn from a link."""
    flows: dict[Turn, float] = defaultdict(float)
    for turn in turns_from(network, snapshot, link):
        if turn.demand is not None:
            flows[link, turn.movement.to_link] += turn.demand * turn.pcu_per_vehicle
    return flows


def is_counted_by_turns(network: Network, snapshot: Snapshot, link: str) -> bool:
    """Whether every way on from the link is counted, so that a route which ends on it never reaches its stop line."""
    turns = turns_from(network, snapshot, link)
    return not lists_no_way_on(turns) and all(turn.demand is not None for turn in turns)


def _counts(network: Network, snapshot: Snapshot, district: District) -> tuple[Floats, Floats]:
    """The counts of the links and of the turns; NaN where there is none, or where a link's turns say it all."""
    by_turn: dict[Turn, float] = {}
    by_link = []
    for link in district.links:
        own = counted_turns(network, snapshot, link)
        by_turn |= own
        all_inside = all(out in district.number for _, out in own)
        by_link.append(
            None if all_inside and is_counted_by_turns(network, snapshot, link) else snapshot.links[link].demand
        )
    return np.array(by_link, float), np.array([by_turn.get(turn) for turn in district.turns], float)


def _candidates(district: District, times_s: Floats, free_s: Floats) -> RouteFlows:
    """Each route that is quickest by some judgement, once. Single links and turns let any count be met."""
    random = np.random.default_rng(0)
    found = [district.single_links(), district.single_turns()]
    is_open = np.isfinite(times_s)
    delays_s = np.where(is_open, times_s - free_s, 0.0)
    for heeded, error in _JUDGEMENTS:
        felt_s = (free_s + heeded * delays_s) * random.lognormal(0, error, len(free_s))
        origins, destinations = (_some_nodes(district, most, random) for most in (_MOST_ORIGINS, _MOST_DESTINATIONS))
        origins, destinations = np.repeat(origins, len(destinations)), np.tile(destinations, len(origins))
        search = district.quickest(np.where(is_open, felt_s, np.inf), origins, destinations)
        found.append(search.routes(np.isfinite(search.times_s) & (origins != destinations), np.zeros(len(origins))))
    routes = RouteFlows.joined(found)
    # Whole numbers add up exactly, so the sum of random marks tells routes apart.
    marks = routes.sums(random.integers(1 << 40, size=len(free_s)).astype(float))
    _, first = np.unique(marks, return_index=True)
    is_first: Flags = np.zeros(len(marks), bool)
    is_first[first] = True
    return routes.only(is_first)


def _some_nodes(district: District, most: int, random: np.random.Generator) -> Indices:
    """All nodes, or as many as are allowed, with the gates far likelier than the others."""
    if len(district.nodes) <= most:
        return np.arange(len(district.nodes))
    weights = np.where(district.gates, 20.0, 1.0)
    return random.choice(len(weights), most, replace=False, p=weights / weights.sum())


def _trip_ends(district: District, link_flows: Floats, shunned: Collection[str]) -> tuple[Floats, Floats]:
    """How likely a trip is to start, and to end, at each node: at a gate, or where the counts do not balance."""
    leaving, entering = (
        np.bincount(ends, link_flows, len(district.nodes)) for ends in (district.tails, district.heads)
    )
    surplus = np.nan_to_num((leaving - entering) / (np.maximum(leaving, entering) + 1))
    least = np.where(np.isin(district.nodes, list(shunned)), _INNER_END**3, _INNER_END)
    starts, ends = (np.where(district.gates, 1.0, np.maximum(least, side)) for side in (surplus, -surplus))
    return starts, ends


def _gravity(
    routes: RouteFlows, district: District, times_s: Floats, ends: tuple[Floats, Floats], mean_trip_s: float
) -> Floats:
    """How likely each route is, before the counts are looked at. The routes between two nodes share their trips."""
    origins, destinations = district.tails[routes.first_links], district.heads[routes.last_links]
    taken_s = routes.sums(times_s) + 1.0
    pairs, pair = np.unique(origins * len(district.nodes) + destinations, return_inverse=True)
    quickest_s = np.full(len(pairs), np.inf)
    np.minimum.at(quickest_s, pair, taken_s)
    likelihood = np.maximum(_LEAST_LIKELIHOOD, np.exp(-(taken_s / quickest_s[pair] - 1) / _SLOWER_SHARE))
    share = likelihood / np.bincount(pair, likelihood)[pair]
    nearness = np.maximum(_LEAST_LIKELIHOOD**2, np.exp(-quickest_s[pair] / mean_trip_s))
    prior: Floats = ends[0][origins] * ends[1][destinations] * nearness * share
    return prior


def _uses(routes: RouteFlows, district: District) -> csr_array:
    """A row for each route, with a 1 for each of its links and then for each of its turns."""
    links, at = len(district.links), routes.turning_steps
    codes = district.before * links + district.after
    order = np.argsort(codes)
    turns = order[np.searchsorted(codes[order], routes.steps[at] * links + routes.steps[at + 1])]
    rows = np.concatenate([routes.route_of_step, routes.route_of_step[at]])
    columns = np.concatenate([routes.steps, links + turns])
    return csr_array((np.ones(len(rows)), (rows, columns)), shape=(len(routes.flow), links + len(codes)))


def _nearest_flows(uses: csr_array, counts: Floats, prior: Floats) -> Floats:
    """Flows of the form prior x exp(the sum of a factor for each count on the route) that add up to the counts.

    The factors minimise a convex function whose slope is the misfit, and are found by Newton's method.
    """
    prior = np.where(uses @ (counts == 0) > 0, 0.0, prior)
    by_count = uses.T.tocsr()
    if not (expected := (by_count @ prior).sum()):
        return prior
    prior = prior * counts.sum() / expected
    softness = _SOFTNESS * (counts + 1)

    def flows_and_value(factors: Floats) -> tuple[Floats, float]:
        flows = prior * np.exp(np.minimum(uses @ factors, _LARGEST_EXPONENT))
        return flows, float(flows.sum() - (counts * factors).sum() + (softness * factors**2).sum() / 2)

    factors = np.zeros(len(counts))
    flows, value = flows_and_value(factors)
    for _ in range(_MOST_ITERATIONS):
        slope = by_count @ flows - counts + softness * factors
        if (np.abs(slope) <= _TOLERANCE * (counts + 1)).all():
            break
        step = _newton_step(uses, by_count, flows, softness, slope)
        step = np.clip(step, -_LONGEST_STEP, _LONGEST_STEP)
        while (tried := flows_and_value(factors + step))[1] > value and np.abs(step).max() > _TOLERANCE:
            step /= 2
        factors, (flows, value) = factors + step, tried
    return flows


def _newton_step(uses: csr_array, by_count: csr_array, flows: Floats, softness: Floats, slope: Floats) -> Floats:
    """The step, by conjugate gradients, so that the matrix of all pairs of counts is never built."""
    shape, diagonal = (len(slope),) * 2, by_count @ flows + softness
    curvature = LinearOperator(shape, lambda step: by_count @ (flows * (uses @ step)) + softness * step, dtype=float)
    scaling = LinearOperator(shape, lambda step: step / diagonal, dtype=float)
    step: Floats = cg(curvature, -slope, rtol=0.05, maxiter=_MOST_INNER_ITERATIONS, M=scaling)[0]
    return step

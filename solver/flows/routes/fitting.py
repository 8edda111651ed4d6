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
# On a large district each judgement routes only a sample of the nodes, in which a gate is so much likelier.
_MOST_ORIGINS = 120
_MOST_DESTINATIONS = 100
_GATE_WEIGHT = 20.0
# How much less likely a trip is to start or end at a node that is no gate.
_INNER_END = 1e-3
# A route that is slower than the quickest by this share is e times less likely, down to a least likelihood.
_SLOWER_SHARE = 0.03
_LEAST_LIKELIHOOD = 0.01
# Counts may contradict each other, so each gives way by this share for a factor of e on its routes.
_SOFTNESS = 1e-4
# The fit stops once every count is met to this share.
_TOLERANCE = 1e-3
_MOST_ITERATIONS = 30
# Newton's method needs only a rough step, so the conjugate gradients stop early.
_MOST_INNER_ITERATIONS = 25
_INNER_TOLERANCE = 0.05
# These keep the exponentials from overflowing while the fit is still far off.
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
    is_unusable = (link_flows == 0) | np.isinf(times_s)
    routes = routes.only(routes.sums(is_unusable) == 0)
    if not len(routes.flow):
        return routes
    trip_ends = _trip_ends(district, link_flows, shunned_ends)
    prior = _gravity(routes, district, times_s, trip_ends, 60 * network.norms["mean_trip_min"])
    counts = np.concatenate(_counts(network, snapshot, district))
    is_counted = ~np.isnan(counts)
    uses = _uses(routes, district)[:, is_counted]
    return routes.carrying(_nearest_flows(uses, counts[is_counted], prior))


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
    by_link: list[float | None] = []
    for link in district.links:
        turn_flows = counted_turns(network, snapshot, link)
        by_turn |= turn_flows
        all_inside = all(out in district.number for _, out in turn_flows)
        if all_inside and is_counted_by_turns(network, snapshot, link):
            by_link.append(None)
        else:
            by_link.append(snapshot.links[link].demand)
    return np.array(by_link, float), np.array([by_turn.get(turn) for turn in district.turns], float)


def _candidates(district: District, times_s: Floats, free_s: Floats) -> RouteFlows:
    """Each route that is quickest by some judgement, once. Single links and turns let any count be met."""
    random = np.random.default_rng(0)
    found = [district.single_links(), district.single_turns()]
    is_open = np.isfinite(times_s)
    delays_s = np.where(is_open, times_s - free_s, 0.0)
    for heeded, error in _JUDGEMENTS:
        felt_s = (free_s + heeded * delays_s) * random.lognormal(0, error, len(free_s))
        from_nodes = _some_nodes(district, _MOST_ORIGINS, random)
        to_nodes = _some_nodes(district, _MOST_DESTINATIONS, random)
        origins = np.repeat(from_nodes, len(to_nodes))
        destinations = np.tile(to_nodes, len(from_nodes))
        search = district.quickest(np.where(is_open, felt_s, np.inf), origins, destinations)
        is_trip = np.isfinite(search.times_s) & (origins != destinations)
        found.append(search.routes(is_trip, np.zeros(len(origins))))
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
    weights = np.where(district.gates, _GATE_WEIGHT, 1.0)
    return random.choice(len(weights), most, replace=False, p=weights / weights.sum())


def _trip_ends(district: District, link_flows: Floats, shunned: Collection[str]) -> tuple[Floats, Floats]:
    """How likely a trip is to start, and to end, at each node: at a gate, or where the counts do not balance."""
    leaving = np.bincount(district.tails, link_flows, len(district.nodes))
    entering = np.bincount(district.heads, link_flows, len(district.nodes))
    surplus = np.nan_to_num((leaving - entering) / (np.maximum(leaving, entering) + 1))
    least = np.where(np.isin(district.nodes, list(shunned)), _INNER_END**3, _INNER_END)
    starts = np.where(district.gates, 1.0, np.maximum(least, surplus))
    ends = np.where(district.gates, 1.0, np.maximum(least, -surplus))
    return starts, ends


def _gravity(
    routes: RouteFlows, district: District, times_s: Floats, trip_ends: tuple[Floats, Floats], mean_trip_s: float
) -> Floats:
    """How likely each route is, before the counts are looked at. The routes between two nodes share their trips."""
    starts, ends = trip_ends
    origins = district.tails[routes.first_links]
    destinations = district.heads[routes.last_links]
    # The added second keeps a route of no length from dividing by zero.
    taken_s = routes.sums(times_s) + 1.0
    pairs, pair = np.unique(origins * len(district.nodes) + destinations, return_inverse=True)
    quickest_s = np.full(len(pairs), np.inf)
    np.minimum.at(quickest_s, pair, taken_s)
    likelihood = np.maximum(_LEAST_LIKELIHOOD, np.exp(-(taken_s / quickest_s[pair] - 1) / _SLOWER_SHARE))
    share = likelihood / np.bincount(pair, likelihood)[pair]
    nearness = np.maximum(_LEAST_LIKELIHOOD**2, np.exp(-quickest_s[pair] / mean_trip_s))
    prior: Floats = starts[origins] * ends[destinations] * nearness * share
    return prior


def _uses(routes: RouteFlows, district: District) -> csr_array:
    """A row for each route, with a 1 for each of its links and then for each of its turns."""
    link_count = len(district.links)
    turning = routes.turning_steps
    # A turn is looked up by one number made of its two links.
    turn_codes = district.before * link_count + district.after
    driven_codes = routes.steps[turning] * link_count + routes.steps[turning + 1]
    order = np.argsort(turn_codes)
    turns = order[np.searchsorted(turn_codes[order], driven_codes)]
    rows = np.concatenate([routes.route_of_step, routes.route_of_step[turning]])
    columns = np.concatenate([routes.steps, link_count + turns])
    return csr_array((np.ones(len(rows)), (rows, columns)), shape=(len(routes.flow), link_count + len(turn_codes)))


def _nearest_flows(uses: csr_array, counts: Floats, prior: Floats) -> Floats:
    """Flows of the form prior x exp(the sum of a factor for each count on the route) that add up to the counts.

    The factors minimise a convex function whose slope is the misfit, and are found by Newton's method.
    """
    passes_zero_count = uses @ (counts == 0) > 0
    prior = np.where(passes_zero_count, 0.0, prior)
    by_count = uses.T.tocsr()
    expected = (by_count @ prior).sum()
    if not expected:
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
        flows, new_value = flows_and_value(factors + step)
        while new_value > value and np.abs(step).max() > _TOLERANCE:
            step /= 2
            flows, new_value = flows_and_value(factors + step)
        factors = factors + step
        value = new_value
    return flows


def _newton_step(uses: csr_array, by_count: csr_array, flows: Floats, softness: Floats, slope: Floats) -> Floats:
    """The step, by conjugate gradients, so that the matrix of all pairs of counts is never built."""
    shape = (len(slope), len(slope))
    diagonal = by_count @ flows + softness
    curvature = LinearOperator(shape, lambda step: by_count @ (flows * (uses @ step)) + softness * step, dtype=float)
    scaling = LinearOperator(shape, lambda step: step / diagonal, dtype=float)
    step: Floats = cg(curvature, -slope, rtol=_INNER_TOLERANCE, maxiter=_MOST_INNER_ITERATIONS, M=scaling)[0]
    return step

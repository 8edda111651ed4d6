"""Where counted traffic goes when streets close or become slower.

Routes are fitted to the counts, and today's choice is taken as settled: a driver who is on a slower route than the
quickest has a reason worth that difference. Drivers then change route until none would gain any more. Only the
difference is added to the counts, so that streets which nothing reaches keep them exactly.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from solver.flows.assignment.curves import link_curves, times_s, with_flows_of
from solver.flows.routes.district import District, links_around
from solver.flows.routes.fitting import adding_up_exactly, fit_routes
from solver.flows.routes.route_flows import Flags, Floats, RouteFlows
from solver.flows.routes.shifting import add_routes, empty_closed_turns, leave_unserved
from solver.network.network import Network
from solver.network.states import Snapshot

# Routes are fitted on so many links round a change, and on more while some traffic finds no way round within them.
_DISTRICT_LINKS = (1000, 4000)
# pcu/h. Less traffic than this without a way round is no reason to try a larger district.
_NEGLIGIBLE_UNSERVED = 1
_MOST_ROUNDS = 25
# The bisections in which the length of a round's step is found.
_HALVINGS = 20
# Drivers have settled once what they could still gain is this share of what they could at first.
_SETTLED_SHARE = 1e-3
# pcu/h. A route with less is too small to change by itself.
_SMALLEST_ROUTE = 1e-3
# A link must be slower by more than this to count as changed.
_NOTICED_S = 0.01


@dataclass(frozen=True)
class Rerouted:
    """The change in route flows, negative on the routes that are left, and the routes with no way round."""

    change: RouteFlows
    unserved: RouteFlows


def reroute_counted(network: Network, snapshot: Snapshot, *, closures_only: bool = False) -> None:
    """Move the traffic of a scenario's snapshot, whose flows are still on today's routes.

    With `closures_only`, drivers have adjusted to all else already, and only what is left on closed links moves.
    """
    if rerouted := rerouting_of(network, snapshot, closures_only=closures_only):
        add_routes(snapshot, rerouted.change, moved=True)
        leave_unserved(snapshot, rerouted.unserved)
    empty_closed_turns(snapshot)


def rerouting_of(network: Network, snapshot: Snapshot, *, closures_only: bool = False) -> Rerouted | None:
    """How the snapshot's traffic changes its routes; None if it has no reason to."""
    blocked = [link for link, state in snapshot.links.items() if state.demand and state.has_closure]
    if closures_only and not blocked:
        return None
    usual = with_flows_of(snapshot, network.surveyed.snapshots[snapshot.name])
    names = list(network.links)
    before = link_curves(network.surveyed, names, usual, usual)
    after = link_curves(network, names, snapshot, usual)
    flow = np.array([usual.links[link].demand or 0.0 for link in names])
    is_slower = (flow > 0) & (times_s(after, flow) > times_s(before, flow) + _NOTICED_S)
    changed = blocked if closures_only else [names[row] for row in np.flatnonzero(is_slower)]
    if not changed:
        return None
    row_of = {link: row for row, link in enumerate(names)}
    for size in _DISTRICT_LINKS:
        links = links_around(network, changed, size + len(changed))
        rows = [row_of[link] for link in links]
        rerouted = _in_district(network, usual, links, before[rows], after[rows], closures_only=closures_only)
        covers_network = len(links) < size
        if covers_network or rerouted.unserved.flow.sum() < _NEGLIGIBLE_UNSERVED:
            break
    return rerouted


def _in_district(
    network: Network, usual: Snapshot, links: Sequence[str], before: Floats, after: Floats, *, closures_only: bool
) -> Rerouted:
    """The rerouting within these links, whose curves of travel time change from `before` to `after`."""
    district = District(network, usual, links)
    counts = np.array([usual.links[link].demand for link in links], float)
    flow = np.nan_to_num(counts)
    today_s = times_s(before, flow)
    is_closed = np.isinf(times_s(after, flow))

    # Trips that pass a closed junction are likelier than trips to it.
    closure_ends = [district.nodes[node] for node in (*district.tails[is_closed], *district.heads[is_closed])]
    cut_off = [node for node in closure_ends if _is_cut_off(network, district, is_closed, node)]
    routes = adding_up_exactly(fit_routes(network, usual, district, today_s, cut_off), district, counts)

    # Traffic that nobody has counted stays unknown, and is not moved.
    is_uncounted = np.isnan(counts)
    is_known = (routes.sums(~is_uncounted) > 0) & (routes.sums(is_closed & is_uncounted) == 0)
    is_blocked = routes.sums(is_closed) > 0
    may_move = is_blocked if closures_only else is_blocked | (routes.flow > _SMALLEST_ROUTE)
    routes = routes.only(is_known & may_move)
    drivers = _Drivers(district, routes, today_s, network.norms["route_inertia_s"])
    return drivers.adjusted(after, flow)


def _is_cut_off(network: Network, district: District, is_closed: Flags, node: str) -> bool:
    """Whether no open link enters the node, or none leaves it."""
    for side in (network.entering.get(node, ()), network.leaving.get(node, ())):
        if all(link in district.number and is_closed[district.number[link]] for link in side):
            return True
    return False


class _Drivers:
    """The drivers of some routes, who may stay or take the quickest way between the same two nodes."""

    def __init__(self, district: District, routes: RouteFlows, today_s: Floats, inertia_s: float) -> None:
        self.district = district
        self.routes = routes
        self.origins = district.tails[routes.first_links]
        self.destinations = district.heads[routes.last_links]
        quickest_s = district.quickest(today_s, self.origins, self.destinations).times_s
        # What staying is worth to them.
        self.loyalty_s = np.maximum(0.0, routes.sums(today_s) - quickest_s) + inertia_s

    def adjusted(self, curves: Floats, flow: Floats) -> Rerouted:
        """The equilibrium on links with these curves, by Frank and Wolfe's method. `flow` is today's on each link."""
        routes = self.routes
        first = self.district.quickest(times_s(curves, flow), self.origins, self.destinations)
        is_blocked = np.isinf(routes.sums(times_s(curves, flow)))
        is_unserved = is_blocked & np.isinf(first.times_s)
        unserved = routes.only(is_unserved)
        flow = flow - unserved.on_links()

        # `departed` is the flow that has left each route, and `taken` the new routes of each round with their weights.
        departed = np.where(is_blocked & ~is_unserved, routes.flow, 0.0)
        taken = [first.routes(departed > 0, departed)]
        weights = np.ones(1)
        loaded = flow - routes.carrying(departed).on_links() + taken[0].on_links()
        first_gain_s = None
        for _ in range(_MOST_ROUNDS):
            # The direction leads to the flows at which all who would gain at the present times have changed route.
            now_s = times_s(curves, loaded)
            search = self.district.quickest(now_s, self.origins, self.destinations)
            would_gain = ~is_unserved & (routes.sums(now_s) - self.loyalty_s > search.times_s)
            leaving = np.where(would_gain, routes.flow, 0.0)
            new_routes = search.routes(leaving > 0, leaving)
            direction = flow - routes.carrying(leaving).on_links() + new_routes.on_links() - loaded

            loyalty_lost_s = float((self.loyalty_s * (leaving - departed)).sum())
            step, gain_s = _best_step(curves, loaded, direction, loyalty_lost_s)
            first_gain_s = first_gain_s or gain_s
            if gain_s <= _SETTLED_SHARE * first_gain_s or step <= 0:
                break

            loaded = loaded + step * direction
            departed = departed + step * (leaving - departed)
            taken.append(new_routes)
            weights = np.append((1 - step) * weights, step)

        departures = routes.carrying(-departed).only(departed > 0)
        arrivals = [each.carrying(weight * each.flow) for each, weight in zip(taken, weights, strict=True)]
        return Rerouted(RouteFlows.joined([departures, *arrivals]), unserved)


def _best_step(curves: Floats, flow: Floats, direction: Floats, loyalty_lost_s: float) -> tuple[float, float]:
    """How far to go in a direction, from 0 to 1, and the vehicle-seconds that going all the way seems to gain."""
    moving = np.isfinite(times_s(curves, flow)) & (direction != 0)
    curves, flow, direction = curves[moving], flow[moving], direction[moving]

    def slope_s(step: float) -> float:
        return float((times_s(curves, flow + step * direction) * direction).sum()) + loyalty_lost_s

    gain_s = -slope_s(0.0)
    if gain_s <= 0:
        return 0.0, 0.0
    low, high = 0.0, 1.0
    if slope_s(high) > 0:
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            if slope_s(middle) > 0:
                high = middle
            else:
                low = middle
    return high, gain_s

"""Adds changes of route flows to the flows of a snapshot."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from solver.flows.routes.route_flows import RouteFlows, Turn
from solver.network.states import Snapshot

# pcu/h. A smaller change is rounding, not a driver.
NOISE = 1e-6
# pcu/h. Less than this is what a fit leaves over, and is not reported as unserved.
_LEAST_UNSERVED = 0.5


def shift_flows(snapshot: Snapshot, links: Mapping[str, float], turns: Mapping[Turn, float], *, moved: bool) -> None:
    """Add pcu/h to links and turns, down to zero at most. `moved` traffic has only changed its route."""
    for link, change in links.items():
        if abs(change) > NOISE:
            state = snapshot.links[link]
            snapshot.links[link] = state.with_demand(_plus(state.demand, change), moved=moved)
    for name, junction in snapshot.junctions.items():
        ends = [(turn.movement.from_link, turn.movement.to_link) for turn in junction.turns]
        if any(abs(turns.get(end, 0.0)) > NOISE for end in ends):
            # Movements that join the same two links share a change equally.
            shifted = []
            for turn, end in zip(junction.turns, ends, strict=True):
                change = turns.get(end, 0.0) / ends.count(end)
                shifted.append(replace(turn, demand=_plus(turn.demand, change / turn.pcu_per_vehicle)))
            snapshot.junctions[name] = replace(junction, turns=tuple(shifted))


def add_routes(snapshot: Snapshot, routes: RouteFlows, *, moved: bool) -> None:
    """Add the flows of routes, which may be negative."""
    links = dict(zip(routes.links, routes.on_links().tolist(), strict=True))
    shift_flows(snapshot, links, routes.on_turns(), moved=moved)


def leave_unserved(snapshot: Snapshot, routes: RouteFlows) -> None:
    """Take trips that have no way round off their whole routes, and note each at the first closure that it meets."""
    if not len(routes.flow):
        return
    add_routes(snapshot, routes.carrying(-routes.flow), moved=False)
    is_closed = np.array([not snapshot.links[link].is_open for link in routes.links])
    for link, flow in routes.first_among(is_closed).items():
        if flow >= _LEAST_UNSERVED:
            state = snapshot.links[link]
            snapshot.links[link] = replace(state, unserved=state.unserved + flow)


def empty_closed_turns(snapshot: Snapshot) -> None:
    """Take all flow off the turns into and out of closed links.

    Turning counts seldom add up to the link's flow, so some is left on them once the link's has moved.
    """
    closed = {link for link, state in snapshot.links.items() if state.has_closure}
    for junction in list(snapshot.junctions.values()):
        shut = [
            turn for turn in junction.turns if turn.demand and closed & {turn.movement.from_link, turn.movement.to_link}
        ]
        if shut:
            turns = tuple(turn.scaled(0.0) if turn in shut else turn for turn in junction.turns)
            snapshot.junctions[junction.id] = replace(junction, turns=turns)


def _plus(flow: float | None, change: float) -> float | None:
    """The flow after a change. An unknown flow stays unknown, and none falls below zero."""
    if flow is None:
        return None
    return float(flow + change) if flow + change > NOISE else 0.0

"""What parked cars do at a stop line: friction and manoeuvres beside them, and the lane that opens after them."""

from dataclasses import replace
from functools import lru_cache

from kb.norms import Norms
from solver.network.network import Network
from solver.network.states import LinkState, Snapshot

# The HCM counts parking within 250 ft of the stop line.
FRICTION_REACH_M = 76.2
# How long one car that parks or leaves blocks the lane beside it (HCM).
MANOEUVRE_S = 18.0


def parking_factor(lanes: int, manoeuvres_per_h: float) -> float:
    """The HCM's factor for the lane group beside parked cars: a tenth of a lane, and 18 s for each manoeuvre."""
    return max(0.05, (lanes - 0.1 - MANOEUVRE_S * min(manoeuvres_per_h, 180) / 3600) / lanes)


def clear_kerb_m(state: LinkState, norms: Norms) -> float:
    """The length without parked cars before the stop line."""
    return norms["clear_kerb_m"] if state.clear_kerb_m is None else state.clear_kerb_m


def manoeuvres_per_h(state: LinkState, norms: Norms) -> float:
    """Cars that park or leave within reach of the stop line. A cleared stretch has none."""
    if not state.has_parked_cars:
        return 0.0
    return _manoeuvres_uncleared(state, norms) * _parked_within_reach(state)


def kerb_factor(state: LinkState, lanes: int, norms: Norms) -> float:
    """The share of their saturation flow that the lanes beside the kerb keep. It grows as the parking ends earlier."""
    if not state.has_parked_cars:
        return 1.0
    loss = 1 - parking_factor(lanes, _manoeuvres_uncleared(state, norms))
    return 1 - loss * _parked_within_reach(state)


def short_lane_capacity(clear_m: float, lane_capacity: float, cycle_s: float, norms: Norms) -> float:
    """The veh/h added by a lane that opens `clear_m` before a signal: the cars it stores, up to a lane's worth."""
    stored_cars = clear_m / norms["queued_car_m"]
    return min(3600 / cycle_s * stored_cars, lane_capacity)


def at_stop_line(network: Network, snapshot: Snapshot, link_id: str, *, parking_only: bool = False) -> LinkState:
    """The link as its stop line meets it, however the street is cut into links.

    Where an earlier piece has fewer running lanes, the others open only after it, just as they do after parked cars.
    With `parking_only`, a street that simply widens is left alone, since a modelled junction lists its own bays.
    """
    state = snapshot.links[link_id]
    lanes = state.running_lanes
    if not lanes or state.has_parked_cars:
        return state
    clear_m = state.link.length_m
    for piece in network.pieces_before(link_id):
        before = snapshot.links[piece]
        late_lanes = max(0, lanes - (before.running_lanes or lanes))
        if before.has_parked_cars or (late_lanes and not parking_only):
            return _narrowed(state, late_lanes, clear_m + (before.clear_kerb_m or 0.0), before.manoeuvres)
        clear_m += before.link.length_m
    return state


@lru_cache(maxsize=4096)
def _narrowed(state: LinkState, lanes: int, clear_m: float, manoeuvres: float | None) -> LinkState:
    """The link as if cars parked in these lanes. Kept, so that the caches that key on a state see the same one."""
    return replace(state, parked_lanes=lanes, parked_in_bay=True, clear_kerb_m=clear_m, manoeuvres=manoeuvres)


def _manoeuvres_uncleared(state: LinkState, norms: Norms) -> float:
    return norms["parking_manoeuvres"] if state.manoeuvres is None else state.manoeuvres


def _parked_within_reach(state: LinkState) -> float:
    """The share of the kerb near the stop line that has parking. The HCM's factor allows for the usual corner."""
    return max(0.0, 1 - (state.clear_kerb_m or 0.0) / FRICTION_REACH_M)

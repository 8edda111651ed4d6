"""Puts every spelling of a change to a street into one form: the street as it was, with what is taken from it."""

from dataclasses import replace

from solver.network.states import LinkState, Snapshot


def against_former(snapshot: Snapshot, former: Snapshot) -> None:
    """Turn fewer lanes into closed ones and a lower free speed into a limit, and note any other change of time."""
    for name, state in snapshot.links.items():
        was = former.links[name]
        if state.link != was.link:
            snapshot.links[name] = _with_former_speed(_with_former_lanes(state, was), was)


def suspend_parking(snapshot: Snapshot) -> None:
    """Clear the kerb wherever closed lanes would leave only parked ones."""
    for name, state in snapshot.links.items():
        open_lanes = (state.link.lanes or 0) - state.closed_lanes
        if state.closed_lanes and 0 < open_lanes <= state.link.parking_lanes - state.suspended_lanes:
            kept = open_lanes - 1
            suspended = state.link.parking_lanes - kept
            snapshot.links[name] = replace(state, parked_lanes=min(kept, state.parked_lanes), suspended_lanes=suspended)


def _with_former_lanes(state: LinkState, was: LinkState) -> LinkState:
    lanes, former_lanes, capacity = state.link.lanes, was.link.lanes, state.link.capacity
    if not lanes or not former_lanes or lanes >= former_lanes:
        return state
    whole = {"lanes": former_lanes, "capacity": capacity and capacity * former_lanes / lanes}
    return replace(
        state, link=state.link.model_copy(update=whole), closed_lanes=state.closed_lanes + former_lanes - lanes
    )


def _with_former_speed(state: LinkState, was: LinkState) -> LinkState:
    if state.free_time_s == was.free_time_s:
        return state
    if state.free_speed_kmh < was.free_speed_kmh and state.link.length_m == was.link.length_m:
        limit_kmh = min(state.free_speed_kmh, state.speed_limit_kmh or state.free_speed_kmh)
        return replace(state, free_speed_kmh=was.free_speed_kmh, free_time_s=was.free_time_s, speed_limit_kmh=limit_kmh)
    # Delay is counted against the former time, or else a longer or a faster street would change nothing.
    return replace(state, former_time_s=was.free_time_s, former_speed_kmh=was.free_speed_kmh)

"""Puts every spelling of a change to a street into one form: the street as it was, with what is taken from it."""

from dataclasses import replace

from solver.network.states import LinkState, Snapshot


def restate_against_former(snapshot: Snapshot, former: Snapshot) -> None:
    """Turn fewer lanes into closed ones and a lower free speed into a limit, and note any other change of time."""
    for name, state in snapshot.links.items():
        former_state = former.links[name]
        if state.link != former_state.link:
            with_lanes = _with_former_lanes(state, former_state)
            snapshot.links[name] = _with_former_speed(with_lanes, former_state)


def suspend_parking(snapshot: Snapshot) -> None:
    """Clear the kerb wherever closed lanes would leave only parked ones."""
    for name, state in snapshot.links.items():
        if not state.closed_lanes:
            continue
        open_lanes = (state.link.lanes or 0) - state.closed_lanes
        parking_lanes = state.link.parking_lanes - state.suspended_lanes
        if 0 < open_lanes <= parking_lanes:
            kept_for_parking = open_lanes - 1
            snapshot.links[name] = replace(
                state,
                parked_lanes=min(kept_for_parking, state.parked_lanes),
                suspended_lanes=state.link.parking_lanes - kept_for_parking,
            )


def _with_former_lanes(state: LinkState, former_state: LinkState) -> LinkState:
    """A link that has lost lanes, as the whole former link with those lanes closed."""
    lanes, former_lanes = state.link.lanes, former_state.link.lanes
    if not lanes or not former_lanes or lanes >= former_lanes:
        return state
    capacity = state.link.capacity
    if capacity:
        capacity = capacity * former_lanes / lanes
    whole_link = state.link.model_copy(update={"lanes": former_lanes, "capacity": capacity})
    return replace(state, link=whole_link, closed_lanes=state.closed_lanes + former_lanes - lanes)


def _with_former_speed(state: LinkState, former_state: LinkState) -> LinkState:
    """A link that has become slower, as the former link with a speed limit."""
    if state.free_time_s == former_state.free_time_s:
        return state
    if state.free_speed_kmh < former_state.free_speed_kmh and state.link.length_m == former_state.link.length_m:
        limit_kmh = min(state.free_speed_kmh, state.speed_limit_kmh or state.free_speed_kmh)
        return replace(
            state,
            free_speed_kmh=former_state.free_speed_kmh,
            free_time_s=former_state.free_time_s,
            speed_limit_kmh=limit_kmh,
        )
    # Delay is counted against the former time, or else a longer or a faster street would change nothing.
    return replace(state, former_time_s=former_state.free_time_s, former_speed_kmh=former_state.free_speed_kmh)

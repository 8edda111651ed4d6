"""The design capacity of a link, and the curves of its travel time between junctions."""

import math
from typing import Literal

from kb.norms import Norms
from kb.units import MILE_KM
from solver.network.states import LinkState

# The last three are sources of a physical capacity only, and "norm" of a design flow only.
CapacitySource = Literal[
    "detector", "detector (at least)", "study", "junction", "norm", "unknown", "signal", "count", "assumed"
]
KMH_PER_MPH = MILE_KM
# The running-time curve is vertical at its end, where the wait in the queue takes over from it.
_MOST_CROWDED = 0.9
# Parking friction never takes more than this share of the free speed.
_MAX_FRICTION = 0.5
# The capacity drop sets in over at least this range of loads, so that what a link passes has no jump.
_NARROWEST_ONSET = 0.01


def link_capacity(state: LinkState, norms: Norms) -> tuple[float | None, CapacitySource]:
    """The pcu/h against which load and level of service are judged, for the open lanes.

    It comes from a detector that saw a breakdown, else the study's figure, else the category's design flow.
    """
    return as_it_runs(state, *stated_capacity(state), norms)


def as_it_runs(
    state: LinkState, capacity: float | None, source: CapacitySource, norms: Norms
) -> tuple[float | None, CapacitySource]:
    """A capacity after what a detector saw, incidents and traffic control.

    A detector that saw no breakdown can only raise the figure to what it did see pass.
    """
    calibration = state.calibration
    if calibration and calibration.capacity:
        seen = calibration.capacity * state.pcu_per_vehicle * _share_as_measured(state)
        if state.measured:
            capacity, source = seen, "detector"
        elif capacity is not None and seen > capacity:
            capacity, source = seen, "detector (at least)"
    if capacity is None:
        return None, source
    capacity = capacity * (1 - state.incident_loss) * state.capacity_scale
    if not state.measured:
        capacity *= 1 + _control_gain(state, capacity, norms)
    return capacity, source


def _control_gain(state: LinkState, capacity: float, norms: Norms) -> float:
    """The share that traffic control wins on a figure that allows for queues. A gate wins none while traffic fits."""
    without_gate = speed_control_gain(norms) if state.speed_managed else 0.0
    if not state.metered or capacity <= 0:
        return without_gate
    excess = (state.flow or 0.0) / capacity - 1
    return max(without_gate, min(excess, norms["capacity_drop"] * norms["metering_drop_avoided"]))


def stated_capacity(state: LinkState) -> tuple[float | None, CapacitySource]:
    """What the study's figure or the norm says, whatever a detector saw."""
    link, lanes = state.link, state.running_lanes
    if link.capacity is not None:
        return link.capacity * _open_share(state), "study"
    if state.category is not None and lanes is not None:
        return state.category.lane_capacity * lanes, "norm"
    return None, "unknown"


def _open_share(state: LinkState) -> float:
    """The share of the link's lanes that traffic can use."""
    lanes = state.running_lanes
    if lanes is None:
        return 0.0 if state.closed_lanes else 1.0
    if not state.link.lanes:
        return 0.0
    return lanes / state.link.lanes


def _share_as_measured(state: LinkState) -> float:
    """The open lanes over those that the detector saw, which is taken to be with the usual parking."""
    link, lanes = state.link, state.running_lanes
    if lanes is None or link.lanes is None:
        return _open_share(state)
    return lanes / max(1, link.lanes - link.parking_lanes)


def capacity_drop(state: LinkState, norms: Norms) -> float:
    """The share of its capacity that the link loses once a queue has formed: the detector's, or else the norm."""
    measured = state.measured
    if measured is None or measured.capacity_drop is None:
        return norms["capacity_drop"]
    return measured.capacity_drop


def drop_avoided(state: LinkState, norms: Norms) -> float:
    """The part of the capacity drop that metering, or else speed control, prevents."""
    if state.metered:
        return norms["metering_drop_avoided"]
    return norms["capacity_drop_avoided"] if state.speed_managed else 0.0


def speed_control_gain(norms: Norms) -> float:
    """Share of capacity that variable speed control wins on an uninterrupted link."""
    return norms["capacity_drop"] * norms["capacity_drop_avoided"]


def discharge(state: LinkState, flow: float, capacity: float, norms: Norms) -> float:
    """What a link passes once queues are allowed for.

    A norm's figure already is that. A measured capacity is the flow before breakdown, and the drop sets in
    between the recovery flow and it. A gate admits no more than the flow at which the link was seen to break down.
    """
    if not state.measured or not state.can_break_down or capacity <= 0:
        return capacity
    safe_load = recovery_ratio(state, norms)
    onset = (flow / capacity - safe_load) / max(_NARROWEST_ONSET, 1 - safe_load)
    share_of_drop = min(1.0, max(0.0, onset))
    passed = capacity * (1 - share_of_drop * capacity_drop(state, norms) * (1 - drop_avoided(state, norms)))
    return min(passed, breakdown_flow(state, capacity)) if state.metered else passed


def breakdown_flow(state: LinkState, capacity: float) -> float:
    """The flow at which a detector saw the link break down, scaled to this capacity; with none, the capacity."""
    measured = state.measured
    if measured and measured.capacity and measured.breakdown_flow:
        return capacity * (measured.breakdown_flow / measured.capacity)
    return capacity


def recovery_ratio(state: LinkState, norms: Norms) -> float:
    """The flow at which a jam clears over that at which one forms: the detector's, or else the norm."""
    measured = state.measured
    if measured and measured.recovery_ratio:
        return measured.recovery_ratio
    return norms["recovery_ratio"]


def running_time_s(state: LinkState, norms: Norms) -> float:
    """The time on the empty street: the free-flow time, lengthened by parking friction and any speed limit."""
    if not state.has_parked_cars and state.speed_limit_kmh is None:
        return state.free_time_s
    free_kmh, allowed_kmh = state.free_speed_kmh, state.allowed_speed_kmh
    friction_kmh = min(norms["parking_speed_loss_kmh"], _MAX_FRICTION * free_kmh)
    beside_cars_kmh = min(allowed_kmh, free_kmh - friction_kmh)
    parked_share = state.parked_share
    pace_h_km = parked_share / beside_cars_kmh + (1 - parked_share) / allowed_kmh
    return state.free_time_s * free_kmh * pace_h_km


def crowding_factor(state: LinkState, flow: float) -> float:
    """How much other traffic lengthens the running time: 2/(1 + (1 - v/(52.8 N S))^0.21), S in mph (HCM 18-6)."""
    lanes = state.running_lanes
    if not lanes or state.link.bpr_b is not None:
        return 1.0
    crowded_flow = 52.8 * lanes * state.free_speed_kmh / KMH_PER_MPH
    return 2 / (1 + math.pow(1 - min(_MOST_CROWDED, flow / crowded_flow), 0.21))


def delay_parameter(state: LinkState, norms: Norms) -> float:
    """Akcelik's J between junctions."""
    if state.category and state.category.delay_parameter:
        return state.category.delay_parameter
    return norms["default_delay_parameter"]


def measured_delay_veh_h(state: LinkState, period_h: float) -> float | None:
    """What the counted vehicles lose in the period at their measured speed. None with no speed, or at a standstill."""
    if not state.measured_speed_kmh or state.demand is None:
        return None
    lost_s = state.free_time_s * max(0.0, state.free_speed_kmh / state.measured_speed_kmh - 1)
    return state.demand / state.pcu_per_vehicle * period_h * lost_s / 3600


def bpr_delay_s(free_time_s: float, load: float, b: float, power: float) -> float:
    """The delay on a BPR curve: t0 b z^power, for the free time t0 and the load z."""
    return free_time_s * b * math.pow(load, power)


def akcelik_delay_s(load: float, capacity: float, delay_parameter: float, period_h: float) -> float:
    """Akcelik's delay, which is convex and finite above capacity.

    It is 900 T (z - 1 + sqrt((z - 1)^2 + 8 J z/(P T))), for the load z, the capacity P and the period T.
    """
    excess = load - 1
    return 900 * period_h * (excess + math.sqrt(excess**2 + 8 * delay_parameter * load / (capacity * period_h)))


def crash_factor(state: LinkState, norms: Norms) -> float:
    """What a limit or another free speed multiplies crashes by: (speed after/speed before)^n, the power model."""
    before_kmh = state.former_speed_kmh or state.free_speed_kmh
    if state.allowed_speed_kmh == before_kmh:
        return 1.0
    exponent = norms["crash_exponent_uninterrupted" if state.uninterrupted else "crash_exponent_urban"]
    return math.pow(state.allowed_speed_kmh / before_kmh, exponent)


def is_quiet_street(state: LinkState, norms: Norms) -> bool:
    """Whether no signed detour may use the link, as it is residential or has a low speed limit."""
    limit_kmh = state.speed_limit_kmh or state.link.speed_kmh or math.inf
    return bool(norms["protect_quiet_streets"]) and (state.is_residential or limit_kmh <= norms["quiet_speed_kmh"])


def takes_detours(state: LinkState, norms: Norms) -> bool:
    """Whether signs may send other streets' traffic along the link."""
    for_through_traffic = state.category is None or state.category.through_traffic
    return state.is_open and for_through_traffic and not state.link.no_detour and not is_quiet_street(state, norms)


def kerb_spaces(state: LinkState, norms: Norms) -> int:
    """The link's parking spaces, as stated or else estimated from its length, less any that a scenario suspends."""
    link = state.link
    rows = link.parking_lanes + (1 if link.parking_bay else 0)
    if link.parking_spaces is not None:
        return round(link.parking_spaces * (1 - state.suspended_lanes / (rows or 1)))
    parked_m = max(0.0, link.length_m - (link.clear_kerb_m or 0.0))
    return round((rows - state.suspended_lanes) * parked_m / norms["kerb_per_space_m"])

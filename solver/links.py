"""Capacity and travel time of a link between junctions."""

import math
from typing import Literal

from kb.norms import Norms
from solver.network import LinkState

CapacitySource = Literal["study", "junction", "norm", "unknown"]
# Parking friction never takes more than this share of the free speed.
_MAX_FRICTION = 0.5


def link_capacity(state: LinkState, norms: Norms) -> tuple[float | None, CapacitySource]:
    """pcu/h from the study's figure or else the norm, for the lanes that are open."""
    link, lanes = state.link, state.running_lanes
    source: CapacitySource
    if link.capacity is not None:
        open_share = float(not state.closed_lanes) if lanes is None else lanes / link.lanes if link.lanes else 0.0
        capacity, source = link.capacity * open_share, "study"
    elif state.category is not None and lanes is not None:
        capacity, source = state.category.lane_capacity * lanes, "norm"
    else:
        return None, "unknown"
    gain = speed_control_gain(norms) if state.speed_managed else 0.0
    return capacity * (1 - state.incident_loss) * state.capacity_scale * (1 + gain), source


def speed_control_gain(norms: Norms) -> float:
    """Share of capacity that variable speed control wins on an uninterrupted link."""
    return norms["capacity_drop"] * norms["capacity_drop_avoided"]


def running_time_s(state: LinkState, norms: Norms) -> float:
    """The free-flow time, lengthened by parking friction and any speed limit."""
    speed_kmh = state.free_speed_kmh
    if state.has_parked_cars:
        speed_kmh -= min(norms["parking_speed_loss_kmh"], _MAX_FRICTION * speed_kmh)
    return state.free_time_s * (state.free_speed_kmh / min(speed_kmh, state.speed_limit_kmh or speed_kmh))


def congestion_delay_s(state: LinkState, flow: float, capacity: float, period_h: float, norms: Norms) -> float:
    """Time on top of the running time. With no capacity, each vehicle is charged the whole period."""
    if flow <= 0:
        return 0.0
    if capacity <= 0:
        return 3600 * period_h
    link = state.link
    if link.bpr_b is not None:
        return bpr_delay_s(state.free_time_s, flow / capacity, link.bpr_b, link.bpr_power)
    parameter = state.category.delay_parameter if state.category else None
    return akcelik_delay_s(flow / capacity, capacity, parameter or norms["default_delay_parameter"], period_h)


def bpr_delay_s(free_time_s: float, load: float, b: float, power: float) -> float:
    """t0 b z^power."""
    return free_time_s * b * math.pow(load, power)


def akcelik_delay_s(load: float, capacity: float, delay_parameter: float, period_h: float) -> float:
    """0.25 T (z - 1 + sqrt((z - 1)^2 + 8 J z/(P T))) hours. Convex, and finite above capacity."""
    excess = load - 1
    return 900 * period_h * (excess + math.sqrt(excess**2 + 8 * delay_parameter * load / (capacity * period_h)))


def crash_factor(state: LinkState, norms: Norms) -> float:
    """The power model: (speed after / speed before)^n, for a speed limit."""
    if state.speed_limit_kmh is None or state.speed_limit_kmh >= state.free_speed_kmh:
        return 1.0
    exponent = norms["crash_exponent_uninterrupted" if state.uninterrupted else "crash_exponent_urban"]
    return math.pow(state.speed_limit_kmh / state.free_speed_kmh, exponent)


def overflow_queue_m(state: LinkState, flow: float, capacity: float, period_h: float, norms: Norms) -> float | None:
    """Length of the (N - P) T cars still waiting at the end of the period; None without a lane count."""
    if state.running_lanes is None:
        return None
    waiting = max(0.0, flow - capacity) * period_h
    return waiting * (norms["car_length_m"] + norms["jam_gap_m"]) / max(1, state.running_lanes)


def kerb_spaces(state: LinkState, norms: Norms) -> int:
    """The link's own figure, else an estimate from its length."""
    link = state.link
    if link.parking_spaces is not None:
        return link.parking_spaces
    return round((link.parking_lanes + link.parking_bay) * link.length_m / norms["kerb_per_space_m"])

"""What a link can physically pass: along the street, and through a stop line that only the links table describes."""

import math
from typing import NamedTuple

from kb.caching import cached_on_owner
from kb.norms import Norms, junction_tables
from solver.model import links
from solver.model.gaps import SLOWING_S, harders_capacity
from solver.model.kerbs import at_stop_line, clear_kerb_m, kerb_factor, short_lane_capacity
from solver.model.links import CapacitySource
from solver.model.signals import saturation
from solver.model.signals.delay import FIXED_TIME_K
from solver.network.network import Network
from solver.network.states import End, LinkState, Snapshot
from solver.network.topology import turning_flows

# Sources that leave the capacity a guess, even if a count or a detector has shown that it is at least so much.
ASSUMED_SOURCES = ("assumed", "count", "detector (at least)")
# Akcelik's J of a queue whose service is as random as its arrivals, which gives the HCM's wait at a give-way line.
_GIVE_WAY_J = 1.0


class Bottleneck(NamedTuple):
    """A place where traffic may queue. `capacity` is in pcu/h, and `delay_parameter` is Akcelik's J of its queue.

    `steady_delay_s` is lost there even if no queue lasts, as for a red light, with `steady_queue_pcu` standing.
    """

    capacity: float
    source: CapacitySource
    delay_parameter: float
    steady_delay_s: float = 0.0
    steady_queue_pcu: float = 0.0

    def wait_s(self, flow: float, period_h: float) -> float:
        """The mean wait in its queue, from random arrivals and from flow above its capacity."""
        if flow <= 0 or self.capacity <= 0:
            return 0.0
        return links.akcelik_delay_s(flow / self.capacity, self.capacity, self.delay_parameter, period_h)


def street_capacity(network: Network, period: str, state: LinkState) -> tuple[float | None, CapacitySource]:
    """The pcu/h that the link can pass between its junctions, before any queue lowers that."""
    capacity, source = _lanes_capacity(state, network.norms)
    if capacity and source == "assumed":
        factor = _street_count_factor(network.surveyed, period, state.link.id)
        if factor > 1:
            capacity, source = capacity * factor, "count"
    return links.as_it_runs(state, capacity, source, network.norms)


def street_bottleneck(network: Network, period: str, state: LinkState) -> Bottleneck | None:
    """The street between its junctions; None if nothing says what it can pass."""
    capacity, source = street_capacity(network, period, state)
    if capacity is None:
        return None
    passed = links.discharge(state, state.flow or 0.0, capacity, network.norms)
    return Bottleneck(passed, source, links.delay_parameter(state, network.norms))


def end_bottleneck(
    network: Network, snapshot: Snapshot, state: LinkState, street: Bottleneck | None
) -> Bottleneck | None:
    """The stop line at the end of a link whose `street` is known; None if there is none."""
    end = state.end
    if end is None or street is None:
        return None
    open_share = (1 - state.incident_loss) * state.capacity_scale
    modelled_capacity = _end_capacity(network, snapshot, state, end) * open_share
    if modelled_capacity <= 0:
        return Bottleneck(0.0, "assumed" if end.capacity_assumed else "signal", _GIVE_WAY_J)

    delay_parameter = FIXED_TIME_K if end.control == "signal" else _GIVE_WAY_J
    if end.capacity_assumed and street.source not in ASSUMED_SOURCES:
        # A capacity that is stated or measured is that of the whole link, so a guess adds no queue to it.
        stop_line = street
    elif end.capacity_assumed or "lanes" in state.link.assumed:
        factor = _end_count_factor(network.surveyed, snapshot.name, state.link.id)
        stop_line = Bottleneck(modelled_capacity * factor, "count" if factor > 1 else "assumed", delay_parameter)
    else:
        stop_line = Bottleneck(modelled_capacity, "signal", delay_parameter)
    if stop_line.capacity <= 0:
        return stop_line
    if end.control != "signal":
        headway_s = 3600 * (state.running_lanes or 1) / stop_line.capacity
        return stop_line._replace(steady_delay_s=SLOWING_S + headway_s)

    green_share = _green_share(end, network.norms)
    if end.timing_assumed:
        # A guessed signal that passes more than was thought has more green than was thought.
        green_share *= max(1.0, stop_line.capacity / modelled_capacity)
    return _with_red_light(stop_line, state.flow or 0.0, end.cycle_s, green_share)


def _with_red_light(stop_line: Bottleneck, flow: float, cycle_s: float, green_share: float) -> Bottleneck:
    """The stop line with the delay and the queue that its red causes when traffic arrives evenly."""
    if green_share >= 1:
        return stop_line
    passing = min(flow, stop_line.capacity)
    stopping_share = (1 - green_share) / (1 - green_share * passing / stop_line.capacity)
    red_s = cycle_s * (1 - green_share)
    delay_s = stopping_share * red_s / 2
    queue_pcu = stopping_share * passing * cycle_s / 3600
    return Bottleneck(stop_line.capacity, stop_line.source, stop_line.delay_parameter, delay_s, queue_pcu)


def _lanes_capacity(state: LinkState, norms: Norms) -> tuple[float | None, CapacitySource]:
    """The pcu/h of the open lanes: the study's figure if that is no guess, or else a usual flow for each lane."""
    link, lanes = state.link, state.running_lanes
    stated, source = links.stated_capacity(state)
    # A BPR curve defines its own capacity, whatever that came from.
    if link.bpr_b is not None or stated == 0:
        return stated, source
    if link.capacity is not None and "capacity" not in link.assumed:
        return stated, source
    if link.capacity is not None and (state.category is None or lanes is None):
        return stated, "assumed"
    if lanes is None:
        return None, "unknown"
    if state.category and state.category.open_lane_flow:
        return lanes * state.category.open_lane_flow, "assumed"
    return lanes * norms["open_lane_flow"], "assumed"


def _end_capacity(network: Network, snapshot: Snapshot, state: LinkState, end: End) -> float:
    """The pcu/h that the control at the link's end lets through."""
    if state.running_lanes == 0:
        return 0.0
    if end.control == "signal":
        return _signal_capacity(network, snapshot, state, end)
    crossing_flow = _crossing_flow(network, snapshot, state)
    if end.control == "roundabout":
        empty_ring, decline = junction_tables()["roundabout"]["single"][0]
        lane_capacity = float(empty_ring) * math.exp(-decline * crossing_flow)
    else:
        gaps = junction_tables()["hcm"]["minor_through"]
        lane_capacity = harders_capacity(crossing_flow, gaps["critical"][0], gaps["follow_up"][0])
    return lane_capacity * (state.running_lanes or 1)


def _signal_capacity(network: Network, snapshot: Snapshot, state: LinkState, end: End) -> float:
    """The pcu/h of through traffic at a signal, c = N s g/C, with the lanes that open before the stop line."""
    norms, link = network.norms, state.link
    ideal_lane_capacity = norms["base_saturation_flow"] * _green_share(end, norms)
    lane_capacity = ideal_lane_capacity * saturation.heavy_and_grade_factor(0.0, link.grade_percent)

    def capacity_of(lanes: int) -> float:
        lane_use = saturation.lane_use_factor("T", lanes)
        return lanes * lane_capacity * lane_use * saturation.bus_factor(lanes, link.stopping_buses)

    approach = at_stop_line(network, snapshot, link.id) if link.id in network.previous else state
    lanes = approach.running_lanes or _lanes_for_capacity(state, norms)
    capacity = capacity_of(lanes) * kerb_factor(approach, lanes, norms)
    if approach.parked_lanes and not approach.closed_lanes:
        short_lane = short_lane_capacity(clear_kerb_m(approach, norms), lane_capacity, end.cycle_s, norms)
        capacity = min(capacity + approach.parked_lanes * short_lane, capacity_of(lanes + approach.parked_lanes))
    return min(capacity, ideal_lane_capacity * _lanes_taken_ahead(network, snapshot, state))


def _lanes_for_capacity(state: LinkState, norms: Norms) -> int:
    """The lanes of a link that gives only a capacity."""
    return max(1, round((state.link.capacity or 0.0) / norms["open_lane_flow"]))


def _lanes_taken_ahead(network: Network, snapshot: Snapshot, state: LinkState) -> float:
    """How many lanes' worth of the link's traffic its exits can take at once. Two cannot drive into one."""
    if not state.demand:
        return math.inf
    most = math.inf
    for exit_link, flow in turning_flows(network, snapshot, state.link.id).items():
        exit_state = snapshot.links[exit_link]
        lanes = exit_state.running_lanes
        if lanes and flow > 0 and not exit_state.virtual:
            most = min(most, lanes * state.demand / flow)
    return most


def _green_share(end: End, norms: Norms) -> float:
    effective_s = end.green_s - norms["start_up_loss_s"] + norms["green_extension_s"]
    return min(1.0, max(0.0, effective_s) / end.cycle_s)


def _crossing_flow(network: Network, snapshot: Snapshot, state: LinkState) -> float:
    """The pcu/h that the link gives way to: all that has priority at its end, and a share of the rest."""
    norms, link = network.norms, state.link
    others = [snapshot.links[name] for name in network.entering[link.to_node]]
    others = [other for other in others if other.link.from_node != link.from_node and not other.virtual]
    if not others or any(other.flow is None for other in others):
        return norms["typical_crossing_flow"]
    return sum((other.flow or 0.0) * (norms["crossing_share"] if other.end else 1.0) for other in others)


@cached_on_owner
def _street_count_factor(survey: Network, period: str, link_id: str) -> float:
    """The factor by which today's count raises the assumed capacity of the street."""
    state = survey.snapshots[period].links[link_id]
    return _count_factor(state, _lanes_capacity(state, survey.norms)[0], survey.norms)


@cached_on_owner
def _end_count_factor(survey: Network, period: str, link_id: str) -> float:
    """The factor by which today's count raises the assumed capacity of the stop line."""
    snapshot = survey.snapshots[period]
    state = snapshot.links[link_id]
    if state.end is None:
        return 1.0
    return _count_factor(state, _end_capacity(survey, snapshot, state, state.end), survey.norms)


def _count_factor(surveyed: LinkState, capacity: float | None, norms: Norms) -> float:
    """The factor by which an assumed capacity must grow for the counted flow to have passed it."""
    if not capacity or not surveyed.flow or surveyed.flow_is_demand:
        return 1.0
    return max(1.0, surveyed.flow / norms["counted_load"] / capacity)

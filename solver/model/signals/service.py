"""When, and how fast, a lane group discharges under a timing."""

import math
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

from kb.norms import Norms
from solver.model.kerbs import clear_kerb_m, short_lane_capacity
from solver.model.signals import saturation
from solver.model.signals.groups import LaneGroup, gap_saturation, pedestrian_exposure, unopposed_factor
from solver.network.signal_plan import SignalPlan, Window, duration_s, overlap, without

# Left-turners who have entered the junction and leave as the green ends.
SNEAKERS = 2.0
# The effective green from which those two cars are sure to pass.
_SHORTEST_GREEN_S = 3.0


class Discharge(NamedTuple):
    """A stretch of green: `rate` veh/s for the whole group, and `at_end` vehicles more as it ends."""

    start_s: float
    end_s: float
    rate: float
    at_end: float = 0.0


@dataclass(slots=True)
class Service:
    """`saturation_flow` is per lane: the protected one, where a left turn has both."""

    discharges: list[Discharge]
    saturation_flow: float
    green_s: float
    capacity: float
    unblocked_s: float = 0.0
    left_pedestrian_factor: float = 1.0


def service(group: LaneGroup, plan: SignalPlan, norms: Norms) -> Service:
    """c = N s g/C, with the HCM's treatment of left turns that must find gaps."""
    served = _with_lead(group, plan, norms)
    if served.capacity <= 0:
        return served
    if group.shares_by_phases:
        served = _head_of_line(group, served, plan, norms)
    if group.layout.short_lanes or group.lanes_ahead or group.short_share:
        served = _with_short_lanes(group, served, plan.cycle_s, norms)
    return _with_fewest_cars(group, served, plan.cycle_s)


def _with_fewest_cars(group: LaneGroup, served: Service, cycle_s: float) -> Service:
    """Let even a short green pass the car at the line and the one that follows it on yellow."""
    open_share = (1 - group.approach.incident_loss) * group.approach.capacity_scale
    fewest = SNEAKERS * group.lanes * open_share * min(1.0, served.green_s / _SHORTEST_GREEN_S)
    missing = fewest - served.capacity * cycle_s / 3600
    if missing <= 0 or not served.discharges:
        return served
    end_s = served.discharges[-1].end_s
    discharges = [*served.discharges, Discharge(end_s, end_s, 0.0, missing)]
    return replace(served, discharges=discharges, capacity=fewest * 3600 / cycle_s)


def _with_short_lanes(group: LaneGroup, served: Service, cycle_s: float, norms: Norms) -> Service:
    """Count a lane that opens late for the cars that it stores, and pass no more than the street ahead can take."""
    if served.capacity <= 0:
        return served
    full_lane = group.base_saturation * served.green_s / cycle_s
    short_lane = short_lane_capacity(clear_kerb_m(group.approach, norms), served.capacity / group.lanes, cycle_s, norms)
    capacity = served.capacity + group.layout.short_lanes * short_lane
    lane = served.capacity / group.lanes
    capacity -= group.short_share * group.lanes * (lane - short_lane_capacity(group.short_lane_m, lane, cycle_s, norms))
    going_ahead = 1 - group.left_share - group.right_share
    if group.lanes_ahead and going_ahead > 0:
        capacity = min(capacity, group.lanes_ahead * full_lane / going_ahead)
    ratio = capacity / served.capacity
    discharges = [each._replace(rate=ratio * each.rate, at_end=ratio * each.at_end) for each in served.discharges]
    return replace(served, discharges=discharges, capacity=capacity)


def _head_of_line(group: LaneGroup, served: Service, plan: SignalPlan, norms: Norms) -> Service:
    """While only some of a lane's movements have green, it runs until a car of another comes first."""
    cycle_s = plan.cycle_s
    greens = [(_effective_greens(group, own, plan, norms), share) for own, share in group.shares_by_phases.items()]
    edges = sorted({edge % cycle_s for windows, _ in greens for window in windows for edge in window})
    lead = _effective_greens(group, group.phases, plan, norms)
    discharges = [each for each in served.discharges if each.at_end]
    for window in pairwise([*edges, edges[0] + cycle_s] if edges else []):
        middle = sum(window) / 2
        share = sum(part for windows, part in greens if any((middle - a) % cycle_s < b - a for a, b in windows))
        if share <= 0:
            continue
        # What the lane would pass if nothing blocked it: as with its lead, or freely while that has red.
        rates = [(each, d.rate) for d in served.discharges for each in overlap([window], [d[:2]], cycle_s)]
        rates += [(each, group.lanes * group.through_saturation / 3600) for each in without([window], lead, cycle_s)]
        if (cars := sum((end - start) * rate for (start, end), rate in rates) / group.lanes) > 0:
            passing = saturation.cars_before_blocking(share, cars) / cars
            discharges += [Discharge(start, end, passing * rate) for (start, end), rate in rates]
    return replace(served, discharges=discharges, capacity=_capacity(discharges, cycle_s))


def _capacity(discharges: list[Discharge], cycle_s: float) -> float:
    return sum((d.end_s - d.start_s) * d.rate + d.at_end for d in discharges) * 3600 / cycle_s


def _with_lead(group: LaneGroup, plan: SignalPlan, norms: Norms) -> Service:
    """As if the whole lane moved whenever its leading movement does."""
    green = _effective_greens(group, group.phases, plan, norms)
    if group.left_share > 0 and group.opposing_flow > 0 and group.lanes and green:
        return _opposed(group, green, plan, norms)
    green_s = duration_s(green)
    flow = _unopposed_saturation(group, plan, green_s)
    discharges = [Discharge(start, end, group.lanes * flow / 3600) for start, end in green]
    return Service(discharges, flow, green_s, group.lanes * flow * green_s / plan.cycle_s)


def _effective_greens(group: LaneGroup, phases: tuple[str, ...], plan: SignalPlan, norms: Norms) -> list[Window]:
    return plan.greens(phases, norms["start_up_loss_s"], norms["green_extension_s"], -group.lost_time_adjust_s)


def _right_drag(group: LaneGroup, plan: SignalPlan, green_s: float) -> float:
    return group.right_share * (saturation.RIGHT_EQUIVALENT / unopposed_factor(group, "right", plan, green_s) - 1)


def _unopposed_saturation(group: LaneGroup, plan: SignalPlan, green_s: float) -> float:
    pedestrians = 1.0 if group.left_protected else unopposed_factor(group, "left", plan, green_s)
    left_drag = group.left_share * (saturation.LEFT_EQUIVALENT / pedestrians - 1)
    return group.through_saturation / (1 + left_drag + _right_drag(group, plan, green_s))


def _after_opposing_queue(group: LaneGroup, plan: SignalPlan, norms: Norms) -> list[Window]:
    """The opposing green once its worst lane has cleared: g_s = v r/(s - v)."""
    clear: list[Window] | None = None
    for other in group.opposing:
        green = _effective_greens(other, other.phases, plan, norms)
        lane_flow = other.lanes * _unopposed_saturation(other, plan, duration_s(green))
        windows = []
        for index, (start, end) in enumerate(green if other.flow < lane_flow or not other.flow else ()):
            red_s = (start - green[index - 1][1]) % plan.cycle_s
            queue_s = other.flow * red_s / (lane_flow - other.flow) if other.flow else 0.0
            if start + queue_s < end:
                windows.append((start + queue_s, end))
        clear = windows if clear is None else overlap(clear, windows, plan.cycle_s)
    return clear or []


def _opposed(group: LaneGroup, green: list[Window], plan: SignalPlan, norms: Norms) -> Service:
    cycle_s, lanes = plan.cycle_s, group.lanes
    protected = overlap(_effective_greens(group, group.left_protected, plan, norms), green, cycle_s)
    exclusive = group.left_share >= 1
    yielding = _effective_greens(group, group.left_permitted, plan, norms) if exclusive else green
    permitted = without(yielding, protected, cycle_s)
    unblocked = overlap(permitted, _after_opposing_queue(group, plan, norms), cycle_s)
    permitted_s, unblocked_s = duration_s(permitted), duration_s(unblocked)
    pedestrian_factor = saturation.opposed_pedestrian_factor(
        *pedestrian_exposure(group, "left", plan, permitted_s), permitted_s, unblocked_s, group.opposing_flow
    )
    protected_flow = _unopposed_saturation(group, plan, duration_s(green))
    if exclusive:
        factors = group.through_saturation / group.base_saturation
        permitted_flow = gap_saturation(group, norms) * factors * pedestrian_factor
        moving, sneakers = unblocked, SNEAKERS
    else:
        permitted_flow = _shared_saturation(group, plan, permitted_s, unblocked_s, pedestrian_factor, norms)
        moving, sneakers = permitted, 1 + group.left_share
    discharges = [Discharge(start, end, lanes * protected_flow / 3600) for start, end in protected]
    discharges += [Discharge(start, end, lanes * permitted_flow / 3600) for start, end in moving]
    if permitted and group.through_saturation > 0:
        last_s = max(end for _, end in permitted)
        discharges.append(Discharge(last_s, last_s, 0.0, lanes * sneakers))
    capacity = _capacity(discharges, cycle_s)
    flow = protected_flow if protected and exclusive else permitted_flow
    return Service(
        discharges, flow, duration_s(protected) + duration_s(moving), capacity, unblocked_s, pedestrian_factor
    )


def _shared_saturation(
    group: LaneGroup,
    plan: SignalPlan,
    green_s: float,
    unblocked_s: float,
    pedestrian_factor: float,
    norms: Norms,
) -> float:
    """A through lane with permitted lefts: it runs freely, then waits, then filters through gaps."""
    if green_s <= 0:
        return 0.0
    share = group.left_share
    lefts_per_cycle = group.flow * share * plan.cycle_s / 3600 / group.lanes
    free_s = saturation.free_running_s(green_s, lefts_per_cycle, share, single_lane=group.single_lane_approach)

    def pace(equivalent: float) -> float:
        return 1 / (1 + share * (equivalent / pedestrian_factor - 1))

    filtering = max(saturation.LEFT_EQUIVALENT, group.base_saturation / max(1.0, gap_saturation(group, norms)))
    moving_s = free_s + min(green_s - free_s, unblocked_s) * pace(filtering)
    # Only a single opposing lane, stopped by its own left-turners, lets any turn while its queue runs.
    facing = group.opposing[0]
    if facing.single_lane_approach and facing.left_share > 0:
        waiting_s = max(0.0, green_s - unblocked_s - free_s)
        stopped = (1 - math.pow(1 - facing.left_share, 0.278 * waiting_s)) / facing.left_share
        moving_s += waiting_s * pace(max(saturation.LEFT_EQUIVALENT, stopped))
    return group.through_saturation / (1 + _right_drag(group, plan, green_s)) * moving_s / green_s

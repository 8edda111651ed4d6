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
    """What a timing gives a lane group: its stretches of green, and the capacity that they add up to.

    `saturation_flow` is per lane: the protected one, where a left turn has both.
    """

    discharges: list[Discharge]
    saturation_flow: float
    green_s: float
    capacity: float
    unblocked_s: float = 0.0
    left_pedestrian_factor: float = 1.0


def service(group: LaneGroup, plan: SignalPlan, norms: Norms) -> Service:
    """The group's service under the plan: c = N s g/C, with the HCM's treatment of left turns that must find gaps."""
    served = _service_of_lead(group, plan, norms)
    if served.capacity <= 0:
        return served
    if group.shares_by_phases:
        served = _with_blocking(group, served, plan, norms)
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
    lane_capacity = served.capacity / group.lanes
    # A lane that opens after parked cars comes on top of the group's lanes.
    after_parking = short_lane_capacity(clear_kerb_m(group.approach, norms), lane_capacity, cycle_s, norms)
    capacity = served.capacity + group.layout.short_lanes * after_parking
    # A short lane that the study lists is one of them, and has so far been counted in full.
    listed = short_lane_capacity(group.short_lane_m, lane_capacity, cycle_s, norms)
    capacity -= group.short_share * group.lanes * (lane_capacity - listed)

    through_share = 1 - group.left_share - group.right_share
    if group.lanes_ahead and through_share > 0:
        ideal_lane_capacity = group.base_saturation * served.green_s / cycle_s
        capacity = min(capacity, group.lanes_ahead * ideal_lane_capacity / through_share)
    ratio = capacity / served.capacity
    discharges = [each._replace(rate=ratio * each.rate, at_end=ratio * each.at_end) for each in served.discharges]
    return replace(served, discharges=discharges, capacity=capacity)


def _with_blocking(group: LaneGroup, served: Service, plan: SignalPlan, norms: Norms) -> Service:
    """The service of a lane whose movements have different greens, so that a car with a red blocks the rest."""
    cycle_s = plan.cycle_s
    greens = [
        (_effective_greens(group, phases, plan, norms), share) for phases, share in group.shares_by_phases.items()
    ]
    lead_green = _effective_greens(group, group.phases, plan, norms)
    free_rate = group.lanes * group.through_saturation / 3600
    discharges = [each for each in served.discharges if each.at_end]
    for window in _between_changes([windows for windows, _ in greens], cycle_s):
        middle_s = sum(window) / 2
        moving_share = sum(share for windows, share in greens if _covers(windows, middle_s, cycle_s))
        if moving_share <= 0:
            continue
        # What the lane would pass if nothing blocked it: as with its lead, or freely while that has red.
        unblocked = []
        for each in served.discharges:
            for start, end in overlap([window], [(each.start_s, each.end_s)], cycle_s):
                unblocked.append((start, end, each.rate))
        for start, end in without([window], lead_green, cycle_s):
            unblocked.append((start, end, free_rate))
        cars = sum((end - start) * rate for start, end, rate in unblocked) / group.lanes
        if cars > 0:
            passing_share = saturation.cars_before_blocking(moving_share, cars) / cars
            discharges += [Discharge(start, end, passing_share * rate) for start, end, rate in unblocked]
    return replace(served, discharges=discharges, capacity=_capacity(discharges, cycle_s))


def _between_changes(greens: list[list[Window]], cycle_s: float) -> list[Window]:
    """The cycle, cut wherever one of these greens starts or ends."""
    changes_s = set()
    for windows in greens:
        for start, end in windows:
            changes_s |= {start % cycle_s, end % cycle_s}
    if not changes_s:
        return []
    in_order = sorted(changes_s)
    return list(pairwise([*in_order, in_order[0] + cycle_s]))


def _covers(windows: list[Window], time_s: float, cycle_s: float) -> bool:
    return any((time_s - start) % cycle_s < end - start for start, end in windows)


def _capacity(discharges: list[Discharge], cycle_s: float) -> float:
    per_cycle = sum([(end_s - start_s) * rate + at_end for start_s, end_s, rate, at_end in discharges])
    return per_cycle * 3600 / cycle_s


def _service_of_lead(group: LaneGroup, plan: SignalPlan, norms: Norms) -> Service:
    """The service if the whole lane moved whenever its leading movement does."""
    green = _effective_greens(group, group.phases, plan, norms)
    if group.finds_gaps and group.lanes and green:
        return _opposed_service(group, green, plan, norms)
    green_s = duration_s(green)
    flow = _unopposed_saturation(group, plan, green_s)
    discharges = [Discharge(start, end, group.lanes * flow / 3600) for start, end in green]
    return Service(discharges, flow, green_s, group.lanes * flow * green_s / plan.cycle_s)


def _effective_greens(group: LaneGroup, phases: tuple[str, ...], plan: SignalPlan, norms: Norms) -> list[Window]:
    return plan.greens(phases, norms["start_up_loss_s"], norms["green_extension_s"], -group.lost_time_adjust_s)


def _right_drag(group: LaneGroup, plan: SignalPlan, green_s: float) -> float:
    """The share by which right turns lengthen the lane's mean headway."""
    return group.right_share * (saturation.RIGHT_EQUIVALENT / unopposed_factor(group, "right", plan, green_s) - 1)


def _unopposed_saturation(group: LaneGroup, plan: SignalPlan, green_s: float) -> float:
    """The saturation flow of one lane with its turns, while no left turn has to find gaps."""
    pedestrian_factor = 1.0 if group.left_protected else unopposed_factor(group, "left", plan, green_s)
    left_drag = group.left_share * (saturation.LEFT_EQUIVALENT / pedestrian_factor - 1)
    return group.through_saturation / (1 + left_drag + _right_drag(group, plan, green_s))


def _after_opposing_queue(group: LaneGroup, plan: SignalPlan, norms: Norms) -> list[Window]:
    """The opposing green once its worst lane has cleared."""
    first, *others = group.opposing
    clear = _green_after_queue(first, plan, norms)
    for other in others:
        clear = overlap(clear, _green_after_queue(other, plan, norms), plan.cycle_s)
    return clear


def _green_after_queue(group: LaneGroup, plan: SignalPlan, norms: Norms) -> list[Window]:
    """The group's green that is left once its queue has cleared, which takes g_s = v r/(s - v) after a red r."""
    green = _effective_greens(group, group.phases, plan, norms)
    if not group.flow:
        return green
    saturation_flow = group.lanes * _unopposed_saturation(group, plan, duration_s(green))
    if group.flow >= saturation_flow:
        return []
    windows = []
    for index, (start, end) in enumerate(green):
        _, former_end = green[index - 1]
        red_s = (start - former_end) % plan.cycle_s
        queue_s = group.flow * red_s / (saturation_flow - group.flow)
        if start + queue_s < end:
            windows.append((start + queue_s, end))
    return windows


def _opposed_service(group: LaneGroup, green: list[Window], plan: SignalPlan, norms: Norms) -> Service:
    """The service of a group whose left turn gives way: on any arrow, then through gaps, and as the green ends."""
    cycle_s, lanes = plan.cycle_s, group.lanes
    protected = []
    if group.left_protected:
        protected = overlap(_effective_greens(group, group.left_protected, plan, norms), green, cycle_s)
    exclusive = group.left_share >= 1
    yielding = _effective_greens(group, group.left_permitted, plan, norms) if exclusive else green
    permitted = without(yielding, protected, cycle_s)
    unblocked = overlap(permitted, _after_opposing_queue(group, plan, norms), cycle_s)
    permitted_s, unblocked_s = duration_s(permitted), duration_s(unblocked)
    occupancy, pedestrian_s = pedestrian_exposure(group, "left", plan, permitted_s)
    pedestrian_factor = saturation.opposed_pedestrian_factor(
        occupancy, pedestrian_s, permitted_s, unblocked_s, group.opposing_flow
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
    return Service(
        discharges,
        saturation_flow=protected_flow if protected and exclusive else permitted_flow,
        green_s=duration_s(protected) + duration_s(moving),
        capacity=_capacity(discharges, cycle_s),
        unblocked_s=unblocked_s,
        left_pedestrian_factor=pedestrian_factor,
    )


def _shared_saturation(
    group: LaneGroup,
    plan: SignalPlan,
    green_s: float,
    unblocked_s: float,
    pedestrian_factor: float,
    norms: Norms,
) -> float:
    """The saturation flow of a through lane with permitted lefts: it runs freely, waits, and then uses gaps."""
    if green_s <= 0:
        return 0.0
    share = group.left_share
    lefts_per_cycle = group.flow * share * plan.cycle_s / 3600 / group.lanes
    free_s = saturation.free_running_s(green_s, lefts_per_cycle, share, single_lane=group.single_lane_approach)

    def relative_flow(equivalent: float) -> float:
        """The lane's flow over that of a through lane, when a left turn is worth this many through cars."""
        return 1 / (1 + share * (equivalent / pedestrian_factor - 1))

    gap_equivalent = max(saturation.LEFT_EQUIVALENT, group.base_saturation / max(1.0, gap_saturation(group, norms)))
    moving_s = free_s + min(green_s - free_s, unblocked_s) * relative_flow(gap_equivalent)
    # Only a single opposing lane, stopped by its own left-turners, lets any turn while its queue runs.
    facing = group.opposing[0]
    if facing.single_lane_approach and facing.left_share > 0:
        waiting_s = max(0.0, green_s - unblocked_s - free_s)
        waiting_equivalent = (1 - math.pow(1 - facing.left_share, 0.278 * waiting_s)) / facing.left_share
        moving_s += waiting_s * relative_flow(max(saturation.LEFT_EQUIVALENT, waiting_equivalent))
    return group.through_saturation / (1 + _right_drag(group, plan, green_s)) * moving_s / green_s

"""The mean cycle of an actuated signal, after HCM 7, chapter 31.

A green lasts while its queue clears and then until a gap comes, within its minimum and its maximum. A phase that
nobody calls is skipped. In a coordinated group the cycle stays, and the coordinated phases get what the others leave.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from kb.norms import Norms
from solver.model.links import KMH_PER_MPH
from solver.model.signals import saturation
from solver.model.signals.delay import approach_speed_mph
from solver.model.signals.groups import LaneGroup, gap_saturation
from solver.model.signals.limits import crossing_time_s, vehicle_minimum_s
from solver.model.signals.service import SNEAKERS
from solver.network.signal_plan import Ring, SignalPlan, intergreen_s
from solver.network.states import JunctionState

# The greens depend on each other, so they are worked out again until none moves by more than this.
_SETTLED_S = 0.1
_MOST_ROUNDS = 30
# The length of a car as a detector sees it (31-11).
_DETECTED_CAR_M = 5.2
# The headway within a bunch, s, and the bunching factor, for one, two and more lanes (31-5).
_BUNCHING = ((1.5, 0.6), (0.5, 0.5), (0.5, 0.8))
# The headway model fails where all cars are bunched, so the flow is held to this share of that.
_MOST_BUNCHED = 0.98
# A left turn in a shared lane takes at most as long as this many cars that need no gap.
_MOST_LEFT_EQUIVALENT = 4


class _Lane(NamedTuple):
    """One lane of a group as its phase sees it. Rates are in veh/s, and `phases` all serve it.

    A left turn that gives way has the worst opposing lane's ratio of flow to saturation flow, and its own rate through
    gaps. If it has an arrow too, `permitted` holds the phases in which it gives way.
    """

    arrivals: float
    discharge: float
    phases: tuple[str, ...]
    opposing_ratio: float = 0.0
    gap_discharge: float = 0.0
    permitted: tuple[str, ...] = ()


class PhaseDemand(NamedTuple):
    """The traffic that calls and extends one phase. Rates are in veh/s.

    A car holds the detector for `detection_s`, and cars come at the rate `calls`. The share `free_share` of them drive
    freely, with the flow parameter `free_rate`, and the others in bunches at `bunch_headway_s`.
    """

    lanes: tuple[_Lane, ...]
    uncounted: bool
    detection_s: float
    calls: float
    free_rate: float
    free_share: float
    bunch_headway_s: float


def phase_demands(
    junction: JunctionState, groups: Sequence[LaneGroup], plan: SignalPlan, norms: Norms
) -> dict[str, PhaseDemand]:
    """What each phase has to serve. It depends on the lanes and flows, and not on the timing."""
    uncounted: set[str] = set()
    for turn in junction.turns:
        if turn.demand is None:
            uncounted.update(turn.movement.phases)
    moving = [group for group in groups if group.flow > 0 and group.lanes and group.through_saturation > 0]
    demands = {}
    for name in plan.phases:
        own = [group for group in moving if name in group.own_phases]
        demands[name] = _phase_demand(own, norms, uncounted=name in uncounted)
    return demands


def _phase_demand(groups: Sequence[LaneGroup], norms: Norms, *, uncounted: bool) -> PhaseDemand:
    """The traffic of these lane groups as one stream. Its times are means, weighted by the groups' free rates."""
    calls = free_rate = bunching = weighted_headway_s = weighted_detection_s = 0.0
    for group in groups:
        headway_s, factor = _BUNCHING[min(group.lanes, len(_BUNCHING)) - 1]
        rate = min(group.flow / 3600, _MOST_BUNCHED / headway_s)
        group_free_rate = math.exp(-factor * headway_s * rate) * rate / (1 - headway_s * rate)
        calls += rate
        free_rate += group_free_rate
        bunching += factor * headway_s * rate
        weighted_headway_s += group_free_rate * headway_s
        weighted_detection_s += group_free_rate * _detection_s(group, norms)
    weight = free_rate or 1.0
    return PhaseDemand(
        lanes=tuple(_lane_of(group, norms) for group in groups),
        uncounted=uncounted,
        detection_s=weighted_detection_s / weight,
        calls=calls,
        free_rate=free_rate,
        free_share=math.exp(-bunching),
        bunch_headway_s=weighted_headway_s / weight,
    )


def mean_plan(plan: SignalPlan, demands: Mapping[str, PhaseDemand], norms: Norms) -> SignalPlan:
    """The fixed plan that an actuated one amounts to on average."""
    coordinated = coordinated_phases(plan)
    greens_s, cycle_s = dict(plan.greens_s), plan.cycle_s
    served = dict.fromkeys(plan.phases, 1.0)
    for _ in range(_MOST_ROUNDS):
        wanted_s = {}
        for name in plan.phases:
            wanted_s[name], served[name] = _wanted_green_s(plan, name, demands, greens_s, cycle_s, norms)
        served |= dict.fromkeys(coordinated, 1.0)
        levelled_s, cycle_s = _levelled_rings(plan, wanted_s, served, coordinated)
        moved_s = max(abs(levelled_s[name] - greens_s[name]) for name in greens_s)
        greens_s = levelled_s
        if moved_s < _SETTLED_S:
            break
    mean = replace(plan, cycle_s=cycle_s, greens_s=greens_s, served=served)
    if not coordinated:
        return mean
    # A coordinated phase may start early, but it ends on time.
    reference = plan.reference_phase
    early_s = greens_s[reference] - plan.greens_s[reference]
    return replace(mean, offset_s=(plan.offset_s - early_s) % cycle_s)


def coordinated_phases(plan: SignalPlan) -> tuple[str, ...]:
    """The reference phase and, in each ring beside it, the phase with most green; none if the signal runs free."""
    if plan.group is None:
        return ()
    reference = plan.phases[plan.reference_phase]
    names = []
    for ring in plan.barrier_of(reference):
        if reference in ring:
            names.append(reference.id)
        else:
            # A phase that is recalled to its maximum outranks a longer one.
            names.append(max(ring, key=lambda phase: (phase.recall == "max", phase.green_s)).id)
    return tuple(names)


def passage_s(plan: SignalPlan, name: str, norms: Norms) -> float:
    """The gap after which the phase's green ends."""
    if plan.actuation:
        return plan.actuation.passage_s
    return plan.phases[name].passage_s or norms["passage_s"]


def _lane_of(group: LaneGroup, norms: Norms) -> _Lane:
    arrivals = group.flow / group.lanes / 3600
    left_drag = group.left_share * (saturation.LEFT_EQUIVALENT - 1)
    right_drag = group.right_share * (saturation.RIGHT_EQUIVALENT - 1)
    discharge = group.through_saturation / (1 + left_drag + right_drag) / 3600
    if not group.finds_gaps:
        return _Lane(arrivals, discharge, group.own_phases)

    gap_discharge = gap_saturation(group, norms) * group.through_saturation / group.base_saturation / 3600
    if group.left_share < 1:
        # Only the left-turners of a shared lane are slowed.
        left_discharge = max(gap_discharge, discharge / _MOST_LEFT_EQUIVALENT)
        headway_s = (1 - group.left_share) / discharge + group.left_share / left_discharge
        return _Lane(arrivals, 1 / headway_s, group.own_phases)

    opposing_ratio = max(other.flow / (other.lanes * other.through_saturation or math.inf) for other in group.opposing)
    if group.left_protected and group.left_permitted:
        return _Lane(arrivals, discharge, group.own_phases, opposing_ratio, gap_discharge, group.left_permitted)
    return _Lane(arrivals, gap_discharge, group.own_phases, opposing_ratio, gap_discharge)


def _detection_s(group: LaneGroup, norms: Norms) -> float:
    """How long a passing car holds the detector (31-10 and 31-12)."""
    speed_mph = approach_speed_mph(group.approach.free_speed_kmh)
    return (norms["detector_length_m"] + _DETECTED_CAR_M) / (speed_mph * KMH_PER_MPH / 3.6)


def _wanted_green_s(
    plan: SignalPlan,
    name: str,
    demands: Mapping[str, PhaseDemand],
    greens_s: Mapping[str, float],
    cycle_s: float,
    norms: Norms,
) -> tuple[float, float]:
    """A phase's mean green if no barrier held it (31-34), and the share of the cycles in which it runs."""
    phase, demand, most_s = plan.phases[name], demands[name], plan.greens_s[name]
    recall = "pedestrian" if plan.actuation else phase.recall
    if recall == "max" or demand.uncounted:
        return most_s, 1.0
    clearing_s = [_queue_s(lane, name, greens_s, cycle_s) for lane in demand.lanes]
    queue_s = norms["start_up_loss_s"] + max(clearing_s, default=0.0)
    extension_s = _extension_s(demand, passage_s(plan, name, norms), most_s - queue_s)
    for_vehicles_s = min(most_s, max(queue_s + extension_s, vehicle_minimum_s(plan, name, norms)))
    for_crossing_s = min(most_s, crossing_time_s(phase, cycle_s, norms))
    if not demand.lanes and not for_crossing_s:
        for_crossing_s = for_vehicles_s

    # The chances that a vehicle, and that a pedestrian, calls the phase in a cycle.
    by_vehicle = by_walker = 1.0
    if recall not in ("min", "pedestrian"):
        by_vehicle = 1 - math.exp(-demand.calls * cycle_s)
    if recall != "pedestrian":
        by_walker = 1 - math.exp(-phase.pedestrians / 3600 * norms["push_share"] * cycle_s)
    green_s = by_vehicle * (1 - by_walker) * for_vehicles_s + by_walker * (1 - by_vehicle) * for_crossing_s
    green_s += by_vehicle * by_walker * max(for_vehicles_s, for_crossing_s)
    return green_s, 1 - (1 - by_vehicle) * (1 - by_walker)


def _queue_s(lane: _Lane, name: str, greens_s: Mapping[str, float], cycle_s: float) -> float:
    """The green of one phase in which a lane's queue clears (31-9); the whole cycle if it never does."""
    if lane.arrivals >= lane.discharge:
        return cycle_s
    own_s = sum(greens_s[each] for each in lane.phases)
    waiting_veh = lane.arrivals * max(0.0, cycle_s - own_s)
    blocked_s = 0.0
    if lane.permitted:
        # The gaps of the permitted green serve those who arrive in it, as far as they go.
        permitted_s = sum(greens_s[each] for each in lane.permitted)
        open_s = max(0.0, permitted_s - _opposing_queue_s(lane, permitted_s, cycle_s))
        waiting_veh -= min(lane.arrivals * permitted_s, lane.gap_discharge * open_s + SNEAKERS)
    elif lane.opposing_ratio:
        blocked_s = _opposing_queue_s(lane, own_s, cycle_s)
        waiting_veh += lane.arrivals * blocked_s
    clearing_s = blocked_s + max(0.0, waiting_veh) / (lane.discharge - lane.arrivals)
    # Where several phases serve a lane, each clears its share.
    return clearing_s * greens_s[name] / own_s if own_s > 0 else clearing_s


def _opposing_queue_s(lane: _Lane, green_s: float, cycle_s: float) -> float:
    """The green that the opposing queue needs to clear; the whole cycle if it never does."""
    if lane.opposing_ratio >= 1:
        return cycle_s
    return lane.opposing_ratio * (cycle_s - green_s) / (1 - lane.opposing_ratio)


def _extension_s(demand: PhaseDemand, passage_s: float, room_s: float) -> float:
    """The mean time from the end of the queue to the first long gap (31-28 to 31-30)."""
    if demand.calls <= 0 or room_s <= 0:
        return 0.0
    longest_headway_s = passage_s + demand.detection_s
    beyond_bunch_s = max(0.0, longest_headway_s - demand.bunch_headway_s)
    # The chance that the next car comes in time to extend the green.
    extended = 1 - demand.free_share * math.exp(-demand.free_rate * beyond_bunch_s)
    if extended >= 1 - 1e-9:
        return room_s
    return extended**2 * (1 - math.pow(extended, demand.calls * room_s)) / (demand.calls * (1 - extended))


def _levelled_rings(
    plan: SignalPlan, wanted_s: Mapping[str, float], served: dict[str, float], coordinated: Sequence[str]
) -> tuple[dict[str, float], float]:
    """The greens and the cycle once every ring of a barrier group lasts as long as the longest (31-38).

    A phase that fills its ring up runs in every cycle in which its barrier group does, which `served` is made to say.
    """
    greens_s = dict(wanted_s)

    def length_s(ring: Ring) -> float:
        return sum(greens_s[phase.id] + served[phase.id] * intergreen_s(phase) for phase in ring)

    lengths_s = [max(map(length_s, barrier)) for barrier in plan.barriers]
    for index, barrier in enumerate(plan.barriers):
        if any(phase.id in coordinated for phase in barrier[0]):
            lengths_s[index] += plan.cycle_s - sum(lengths_s)
    for barrier, barrier_s in zip(plan.barriers, lengths_s, strict=True):
        for ring in barrier:
            filling = next((phase for phase in ring if phase.id in coordinated), ring[-1])
            spare_s = barrier_s - length_s(ring)
            also_served = min(1 - served[filling.id], spare_s / (plan.greens_s[filling.id] + intergreen_s(filling)))
            served[filling.id] += also_served
            greens_s[filling.id] += spare_s - also_served * intergreen_s(filling)
    # A signal that nobody calls rests in its first phase.
    if sum(lengths_s) < 1:
        served |= dict.fromkeys(served, 1.0)
        return dict(plan.greens_s), plan.cycle_s
    return greens_s, plan.cycle_s if coordinated else sum(lengths_s)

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
from solver.model.signals.groups import LaneGroup, gap_saturation
from solver.model.signals.limits import crossing_time_s, vehicle_minimum_s
from solver.model.signals.service import SNEAKERS
from solver.network.signal_plan import Ring, SignalPlan, intergreen_s
from solver.network.states import JunctionState

_MOST_ROUNDS = 30
_SETTLED_S = 0.1
# The length of a car as a detector sees it (31-11).
_DETECTED_CAR_M = 5.2
# The headway within a bunch, s, and the bunching factor, for one, two and more lanes (31-5).
_BUNCHING = ((1.5, 0.6), (0.5, 0.5), (0.5, 0.8))


class _Lane(NamedTuple):
    """One lane of a group as its phase sees it. Rates are in veh/s.

    `phases` all serve it. A left turn that gives way has the `opposing` lanes' ratios of flow to saturation flow.
    """

    arrivals: float
    discharge: float
    phases: tuple[str, ...]
    opposing: float = 0.0
    gap_discharge: float = 0.0
    permitted: tuple[str, ...] = ()


class PhaseDemand(NamedTuple):
    """The traffic that calls and extends one phase. Rates are in veh/s, and the last four describe its bunching."""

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
    uncounted = {name for turn in junction.turns if turn.demand is None for name in turn.movement.phases}
    demands = {}
    for name in plan.phases:
        own = [group for group in groups if group.flow > 0 and group.lanes and name in group.own_phases]
        own = [group for group in own if group.through_saturation > 0]
        calls = free_rate = bunched = headways = detection_s = 0.0
        for group in own:
            headway_s, factor = _BUNCHING[min(group.lanes, len(_BUNCHING)) - 1]
            rate = min(group.flow / 3600, 0.98 / headway_s)
            group_free_rate = math.exp(-factor * headway_s * rate) * rate / (1 - headway_s * rate)
            calls += rate
            free_rate += group_free_rate
            bunched += factor * headway_s * rate
            headways += group_free_rate * headway_s
            detection_s += group_free_rate * _detection_s(group, norms)
        lanes = tuple(_lane(group, norms) for group in own)
        weight = free_rate or 1.0
        demands[name] = PhaseDemand(
            lanes, name in uncounted, detection_s / weight, calls, free_rate, math.exp(-bunched), headways / weight
        )
    return demands


def mean_plan(plan: SignalPlan, demands: Mapping[str, PhaseDemand], norms: Norms) -> SignalPlan:
    """The fixed plan that an actuated one amounts to on average."""
    held = coordinated_phases(plan)
    greens_s, served, cycle_s = dict(plan.greens_s), dict.fromkeys(plan.phases, 1.0), plan.cycle_s
    for _ in range(_MOST_ROUNDS):
        wanted_s = {}
        for name in plan.phases:
            wanted_s[name], served[name] = _wanted_green_s(plan, name, demands, greens_s, cycle_s, norms)
        served |= dict.fromkeys(held, 1.0)
        balanced_s, cycle_s = _balanced(plan, wanted_s, served, held)
        moved_s = max(abs(balanced_s[name] - greens_s[name]) for name in greens_s)
        greens_s = balanced_s
        if moved_s < _SETTLED_S:
            break
    mean = replace(plan, cycle_s=cycle_s, greens_s=greens_s, served=served)
    if not held:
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
    barrier = next(barrier for barrier in plan.barriers if any(reference in ring for ring in barrier))
    return tuple(
        reference.id if reference in ring else max(ring, key=lambda phase: (phase.recall == "max", phase.green_s)).id
        for ring in barrier
    )


def passage_s(plan: SignalPlan, name: str, norms: Norms) -> float:
    """The gap after which the phase's green ends."""
    return plan.actuation.passage_s if plan.actuation else plan.phases[name].passage_s or norms["passage_s"]


def _lane(group: LaneGroup, norms: Norms) -> _Lane:
    arrivals = group.flow / group.lanes / 3600
    turning = (
        1 + group.left_share * (saturation.LEFT_EQUIVALENT - 1) + group.right_share * (saturation.RIGHT_EQUIVALENT - 1)
    )
    discharge = group.through_saturation / turning / 3600
    if not (group.left_share > 0 and group.opposing_flow > 0):
        return _Lane(arrivals, discharge, group.own_phases)
    opposing = max(other.flow / (other.lanes * other.through_saturation or math.inf) for other in group.opposing)
    through_gaps = gap_saturation(group, norms) * group.through_saturation / group.base_saturation / 3600
    if group.left_share < 1:
        # Only the left-turners of a shared lane are slowed.
        shared = 1 / ((1 - group.left_share) / discharge + group.left_share / max(through_gaps, discharge / 4))
        return _Lane(arrivals, shared, group.own_phases)
    permitted = group.left_permitted if group.left_protected else ()
    return _Lane(
        arrivals, discharge if permitted else through_gaps, group.own_phases, opposing, through_gaps, permitted
    )


def _detection_s(group: LaneGroup, norms: Norms) -> float:
    """How long a passing car holds the detector (31-10 and 31-12)."""
    speed_mph = 0.9 * (25.6 + 0.47 * group.approach.free_speed_kmh / KMH_PER_MPH)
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
    queue_s = norms["start_up_loss_s"] + max(
        (_queue_s(lane, name, greens_s, cycle_s) for lane in demand.lanes), default=0.0
    )
    extension_s = _extension_s(demand, passage_s(plan, name, norms), most_s - queue_s)
    for_vehicles_s = min(most_s, max(queue_s + extension_s, vehicle_minimum_s(plan, name, norms)))
    for_crossing_s = min(most_s, crossing_time_s(phase, cycle_s, norms))
    by_vehicle = 1.0 if recall in ("min", "pedestrian") else 1 - math.exp(-demand.calls * cycle_s)
    by_walker = (
        1.0 if recall == "pedestrian" else 1 - math.exp(-phase.pedestrians / 3600 * norms["push_share"] * cycle_s)
    )
    if not demand.lanes and not for_crossing_s:
        for_crossing_s = for_vehicles_s
    green_s = by_vehicle * (1 - by_walker) * for_vehicles_s + by_walker * (1 - by_vehicle) * for_crossing_s
    green_s += by_vehicle * by_walker * max(for_vehicles_s, for_crossing_s)
    return green_s, 1 - (1 - by_vehicle) * (1 - by_walker)


def _queue_s(lane: _Lane, name: str, greens_s: Mapping[str, float], cycle_s: float) -> float:
    """The green of one phase in which a lane's queue clears (31-9); the whole cycle if it never does."""
    if lane.arrivals >= lane.discharge:
        return cycle_s
    own_s = sum(greens_s[each] for each in lane.phases)
    waiting = lane.arrivals * max(0.0, cycle_s - own_s)
    blocked_s = 0.0
    if lane.permitted:
        # The gaps of the permitted green serve those who arrive in it, as far as they go.
        permitted_s = sum(greens_s[each] for each in lane.permitted)
        open_s = max(0.0, permitted_s - _opposing_queue_s(lane, permitted_s, cycle_s))
        waiting -= min(lane.arrivals * permitted_s, lane.gap_discharge * open_s + SNEAKERS)
    elif lane.opposing:
        blocked_s = _opposing_queue_s(lane, own_s, cycle_s)
        waiting += lane.arrivals * blocked_s
    clearing_s = blocked_s + max(0.0, waiting) / (lane.discharge - lane.arrivals)
    # Where several phases serve a lane, each clears its share.
    return clearing_s * greens_s[name] / own_s if own_s > 0 else clearing_s


def _opposing_queue_s(lane: _Lane, green_s: float, cycle_s: float) -> float:
    return lane.opposing * (cycle_s - green_s) / (1 - lane.opposing) if lane.opposing < 1 else cycle_s


def _extension_s(demand: PhaseDemand, passage_s: float, room_s: float) -> float:
    """The mean time from the end of the queue to the first long gap (31-28 to 31-30)."""
    if demand.calls <= 0 or room_s <= 0:
        return 0.0
    longest_headway_s = passage_s + demand.detection_s
    extended = 1 - demand.free_share * math.exp(
        -demand.free_rate * max(0.0, longest_headway_s - demand.bunch_headway_s)
    )
    if extended >= 1 - 1e-9:
        return room_s
    return extended**2 * (1 - math.pow(extended, demand.calls * room_s)) / (demand.calls * (1 - extended))


def _balanced(
    plan: SignalPlan, wanted_s: Mapping[str, float], served: dict[str, float], held: Sequence[str]
) -> tuple[dict[str, float], float]:
    """The greens and the cycle once every ring of a barrier group lasts as long as the longest (31-38).

    A phase that fills its ring up runs in every cycle in which its barrier group does, which `served` is made to say.
    """
    greens_s = dict(wanted_s)

    def length_s(ring: Ring) -> float:
        return sum(greens_s[phase.id] + served[phase.id] * intergreen_s(phase) for phase in ring)

    lengths_s = [max(map(length_s, barrier)) for barrier in plan.barriers]
    for index, barrier in enumerate(plan.barriers):
        if any(phase.id in held for phase in barrier[0]):
            lengths_s[index] += plan.cycle_s - sum(lengths_s)
    for barrier, barrier_s in zip(plan.barriers, lengths_s, strict=True):
        for ring in barrier:
            filling = next((phase for phase in ring if phase.id in held), ring[-1])
            spare_s = barrier_s - length_s(ring)
            also_served = min(1 - served[filling.id], spare_s / (plan.greens_s[filling.id] + intergreen_s(filling)))
            served[filling.id] += also_served
            greens_s[filling.id] += spare_s - also_served * intergreen_s(filling)
    # A signal that nobody calls rests in its first phase.
    if sum(lengths_s) < 1:
        served |= dict.fromkeys(served, 1.0)
        return dict(plan.greens_s), plan.cycle_s
    return greens_s, plan.cycle_s if held else sum(lengths_s)

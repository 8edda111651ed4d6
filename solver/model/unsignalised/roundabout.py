"""Rates a roundabout (HCM 7). It works in pc/h and reports in veh/h."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence

from kb.norms import Norms, junction_tables
from solver.model.gaps import SLOWING_S, siegloch_capacity, waiting_s
from solver.model.levels import level_by_delay, load_of
from solver.model.pedestrians import gap_crossings
from solver.model.results import GroupResult, JunctionResult, mean_delay_s
from solver.model.unsignalised.lanes import approaches, lane_result, open_share
from solver.network.lanes import LEFTWARD, lane_sets
from solver.network.legs import STEPS
from solver.network.network import Network
from solver.network.states import JunctionState, LinkState, Snapshot, TurnState

# The manual's share of the left lane where drivers can choose. It is that of the right lane if both may turn left.
_LEFT_LANE_SHARE = 0.47
Flows = Mapping[TurnState, float]


def in_cars(turn: TurnState, rate: float) -> float:
    """A rate of this turn in pc/h, where a heavy vehicle counts as two cars."""
    return rate * (1 + turn.heavy_percent / 100)


def circulating_flow(junction: JunctionState, leg: int) -> float:
    """The pc/h that pass in front of an entry."""
    passing = []
    for turn in _on_the_ring(junction.turns):
        steps_to_entry = (leg - junction.legs[turn.movement.from_link]) % 4
        # A U-turn goes all the way round.
        steps_to_exit = STEPS[turn.movement.turn] or 4
        if 0 < steps_to_entry < steps_to_exit:
            passing.append(in_cars(turn, turn.rate))
    return sum(passing)


def exiting_flow(junction: JunctionState, link: str) -> float:
    """The pc/h that leave the ring into this link."""
    return sum(in_cars(turn, turn.rate) for turn in _on_the_ring(junction.turns) if turn.movement.to_link == link)


def entry_capacity(conflicting_flow: float, lane: str, ring_lanes: int) -> float:
    """The pc/h of a `single`, `left` or `right` entry lane: A exp(-B v), for the conflicting flow v."""
    most, decay = junction_tables()["roundabout"][lane][ring_lanes - 1]
    return float(most * math.exp(-decay * conflicting_flow))


def pedestrian_factor(conflicting_flow: float, pedestrians: float, entry_lanes: int) -> float:
    """The share of an entry's capacity that its crossing leaves, by the manual's regressions."""
    v, n = conflicting_flow, pedestrians
    if entry_lanes > 1:
        if v >= 2760:
            return 1.0
        factor = (1260.6 - 0.329 * v - 0.381 * max(n, 100)) / (1380 - 0.5 * v)
        loss = 1 - min(1.0, max(0.0, factor))
        # Below 100 pedestrians an hour, the loss is in proportion to their number.
        return 1 - loss * min(1.0, n / 100)
    if v > 881:
        return 1.0
    if n <= 101:
        return 1 - 0.000137 * n
    return max(0.0, (1119.5 - 0.715 * v - 0.644 * n + 0.00073 * v * n) / (1068.6 - 0.654 * v))


def roundabout_result(network: Network, snapshot: Snapshot, junction: JunctionState) -> JunctionResult:
    """The capacity, delay and queue of each entry lane and slip road."""
    norms = network.norms
    groups: list[GroupResult] = []
    for state, turns in approaches(snapshot, junction):
        groups += _entry_results(snapshot, junction, state, turns, norms)
    delay_s = mean_delay_s(groups)
    crossings = gap_crossings(junction, network.leg_states(snapshot, junction), norms)
    return JunctionResult(tuple(groups), delay_s, level_by_delay(delay_s, "give_way_delay", norms), crossings)


def _on_the_ring(turns: Iterable[TurnState]) -> list[TurnState]:
    return [turn for turn in turns if not (turn.movement.free or turn.movement.slip)]


def _entry_results(
    snapshot: Snapshot, junction: JunctionState, state: LinkState, turns: list[TurnState], norms: Norms
) -> Iterator[GroupResult]:
    """The result of each lane of one entry, and then of its slip roads."""

    def rated(flows: Flows, lane: str, conflicting: float, ring_lanes: int, factor: float = 1.0) -> GroupResult:
        capacity = entry_capacity(conflicting, lane, ring_lanes)
        for movement in (turn.movement for turn in flows):
            if movement.critical_gap_s and movement.follow_up_s:
                capacity = siegloch_capacity(conflicting, movement.critical_gap_s, movement.follow_up_s)
        flow = sum(flows.values())
        capacity *= factor * open_share(state) * _vehicles_per_car(flows)
        delay_s = waiting_s(flow, capacity, norms["analysis_period_h"]) + SLOWING_S * min(1, load_of(flow, capacity))
        return lane_result(state, flows, capacity, delay_s, snapshot.period.hours, norms)

    leg = junction.legs[state.link.id]
    entering = _on_the_ring(turns)
    lanes = _lane_flows(entering, state, junction.ring_lanes) if entering else {}
    conflicting = circulating_flow(junction, leg)
    walkers = sum(crossing.pedestrians for crossing in junction.crossings if junction.legs.get(crossing.link) == leg)
    for lane, flows in lanes.items():
        factor = pedestrian_factor(conflicting, walkers, len(lanes))
        yield rated(flows, lane, conflicting, junction.ring_lanes or state.link.circulating_lanes, factor)
    for turn in turns:
        if turn.movement.free:
            capacity = norms["major_right_saturation"] * open_share(state)
            yield lane_result(state, {turn: turn.rate}, capacity, 0.0, snapshot.period.hours, norms, yields=False)
        elif turn.movement.slip:
            exit_lanes = min(2, snapshot.links[turn.movement.to_link].running_lanes or 1)
            yield rated({turn: turn.rate}, "single", exiting_flow(junction, turn.movement.to_link), exit_lanes)


def _vehicles_per_car(flows: Flows) -> float:
    """The factor from pc/h to veh/h for these flows, or for the first turn if none has any traffic."""
    cars = sum(in_cars(turn, flow) for turn, flow in flows.items())
    if cars:
        return sum(flows.values()) / cars
    return 1 / in_cars(next(iter(flows)), 1)


def _lane_flows(turns: Sequence[TurnState], state: LinkState, built_lanes: int | None) -> dict[str, Flows]:
    """The flows of an entry's `single` lane, or of its `left` and its `right` one.

    `built_lanes` is set on a roundabout that a plan builds, where today's lane markings no longer hold.
    """
    if built_lanes:
        lanes = min(built_lanes, state.running_lanes or 1)
        left = {turn for turn in turns if turn.movement.turn != "right"}
        right = {turn for turn in turns if turn.movement.turn not in LEFTWARD}
    else:
        sets = lane_sets(turns, state)
        lanes = sum(each.lanes for each in sets)
        left = set(sets[0].turns)
        right = {turn for each in sets[1:] for turn in each.turns} if len(sets) > 1 else left
    if lanes <= 1 or not left or not right:
        return {"single": {turn: turn.rate for turn in turns}}

    leftwards = _share_choosing_left(turns, left, right)
    left_flows, right_flows = {}, {}
    for turn in turns:
        if turn in left and turn in right:
            left_flows[turn] = turn.rate * leftwards
            right_flows[turn] = turn.rate * (1 - leftwards)
        elif turn in left:
            left_flows[turn] = turn.rate
        elif turn in right:
            right_flows[turn] = turn.rate
    return {"left": left_flows, "right": right_flows}


def _share_choosing_left(turns: Sequence[TurnState], left: set[TurnState], right: set[TurnState]) -> float:
    """The share of the drivers with a choice who take the left lane. They avoid one that has most of the flow."""
    total = sum(turn.rate for turn in turns)
    only_left = sum(turn.rate for turn in turns if turn in left - right)
    only_right = sum(turn.rate for turn in turns if turn in right - left)
    either = total - only_left - only_right
    if either <= 1e-9:
        return 0.0
    if only_left > total / 2:
        left_flow = only_left
    elif only_right > total / 2:
        left_flow = total - only_right
    elif any(turn.movement.turn == "left" for turn in right):
        left_flow = (1 - _LEFT_LANE_SHARE) * total
    else:
        left_flow = _LEFT_LANE_SHARE * total
    return min(1.0, max(0.0, (left_flow - only_left) / either))

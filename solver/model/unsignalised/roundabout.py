"""Rates a roundabout (HCM 7). It works in pc/h and reports in veh/h."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence

from kb.norms import Norms, junction_tables
from solver.model.gaps import SLOWING_S, siegloch_capacity, waiting_s
from solver.model.levels import level_by_delay, load_of
from solver.model.pedestrians import gap_crossings
from solver.model.results import GroupResult, JunctionResult, mean_delay_s
from solver.model.unsignalised.lanes import approaches, lane_result, open_share
from solver.network.lanes import lane_sets
from solver.network.legs import STEPS
from solver.network.network import Network
from solver.network.states import JunctionState, LinkState, Snapshot, TurnState

_LEFT_LANE_SHARE = 0.47
Flows = Mapping[TurnState, float]


def in_cars(turn: TurnState, rate: float) -> float:
    return rate * (1 + turn.heavy_percent / 100)


def circulating_flow(junction: JunctionState, leg: int) -> float:
    """pc/h that pass in front of an entry."""
    return sum(
        in_cars(turn, turn.rate)
        for turn in _on_the_ring(junction.turns)
        if 0 < (leg - junction.legs[turn.movement.from_link]) % 4 < (STEPS[turn.movement.turn] or 4)
    )


def exiting_flow(junction: JunctionState, link: str) -> float:
    return sum(in_cars(turn, turn.rate) for turn in _on_the_ring(junction.turns) if turn.movement.to_link == link)


def entry_capacity(conflicting_flow: float, lane: str, ring_lanes: int) -> float:
    """A exp(-B v) in pc/h, for a `single`, `left` or `right` lane."""
    most, decay = junction_tables()["roundabout"][lane][ring_lanes - 1]
    return float(most * math.exp(-decay * conflicting_flow))


def pedestrian_factor(conflicting_flow: float, pedestrians: float, entry_lanes: int) -> float:
    v, n = conflicting_flow, pedestrians
    if entry_lanes > 1:
        factor = (1260.6 - 0.329 * v - 0.381 * max(n, 100)) / (1380 - 0.5 * v) if v < 2760 else 1.0
        return 1 - (1 - min(1.0, max(0.0, factor))) * min(1.0, n / 100)
    if v > 881:
        return 1.0
    return max(
        0.0, 1 - 0.000137 * n if n <= 101 else (1119.5 - 0.715 * v - 0.644 * n + 0.00073 * v * n) / (1068.6 - 0.654 * v)
    )


def roundabout_result(network: Network, snapshot: Snapshot, junction: JunctionState) -> JunctionResult:
    norms = network.norms
    groups = tuple(g for entry in approaches(snapshot, junction) for g in _entry(snapshot, junction, *entry, norms))
    delay_s = mean_delay_s(groups)
    crossings = gap_crossings(junction, network.leg_states(snapshot, junction), norms)
    return JunctionResult(groups, delay_s, level_by_delay(delay_s, "give_way_delay", norms), crossings)


def _on_the_ring(turns: Iterable[TurnState]) -> list[TurnState]:
    return [turn for turn in turns if not (turn.movement.free or turn.movement.slip)]


def _entry(
    snapshot: Snapshot, junction: JunctionState, state: LinkState, turns: list[TurnState], norms: Norms
) -> Iterator[GroupResult]:
    def rated(flows: Flows, lane: str, conflicting: float, ring_lanes: int, factor: float = 1.0) -> GroupResult:
        capacity = entry_capacity(conflicting, lane, ring_lanes)
        for movement in (turn.movement for turn in flows):
            if movement.critical_gap_s and movement.follow_up_s:
                capacity = siegloch_capacity(conflicting, movement.critical_gap_s, movement.follow_up_s)
        flow, cars = sum(flows.values()), sum(in_cars(*each) for each in flows.items())
        capacity *= factor * open_share(state) * (flow / cars if cars else 1 / in_cars(next(iter(flows)), 1))
        delay_s = waiting_s(flow, capacity, norms["analysis_period_h"]) + SLOWING_S * min(1, load_of(flow, capacity))
        return lane_result(state, flows, capacity, delay_s, snapshot.period.hours, norms)

    leg = junction.legs[state.link.id]
    lanes = _lane_flows(_on_the_ring(turns), state, junction.ring_lanes) if _on_the_ring(turns) else {}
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


def _lane_flows(turns: Sequence[TurnState], state: LinkState, built_lanes: int | None) -> dict[str, Flows]:
    """A lane that its own turns fill more than half keeps only them; otherwise the left one takes 47 %."""
    if built_lanes:
        wide = min(built_lanes, state.running_lanes or 1) > 1
        left, right = ({t for t in turns if t.movement.turn not in other} for other in (["right"], ["left", "u_turn"]))
    else:
        sets = lane_sets(turns, state)
        wide = sum(each.lanes for each in sets) > 1
        left, right = set(sets[0].turns), {turn for each in sets[1:] or sets for turn in each.turns}
    if not (wide and left and right):
        return {"single": {turn: turn.rate for turn in turns}}
    total, only_left, only_right = (
        sum(t.rate for t in turns if t in side) for side in (turns, left - right, right - left)
    )
    either = total - only_left - only_right
    share = 1 - _LEFT_LANE_SHARE if any(turn.movement.turn == "left" for turn in right) else _LEFT_LANE_SHARE
    wanted = only_left if only_left > total / 2 else total - only_right if only_right > total / 2 else share * total
    leftwards = min(1.0, max(0.0, (wanted - only_left) / either)) if either > 1e-9 else 0.0
    return {
        "left": {t: t.rate * (leftwards if t in right else 1) for t in turns if t in left},
        "right": {t: t.rate * (1 - leftwards if t in left else 1) for t in turns if t in right},
    }

"""Rates an all-way stop (HCM 7, chapter 21).

The headway at which a lane's cars leave depends on which other approaches have a car waiting, and the chance of that
depends on their headways, so all are worked out together.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain, product
from typing import NamedTuple

from kb.norms import junction_tables
from solver.model.gaps import SLOWING_S, waiting_s
from solver.model.levels import level_by_delay
from solver.model.pedestrians import gap_crossings
from solver.model.results import JunctionResult, mean_delay_s
from solver.model.unsignalised.lanes import approaches, lane_result, open_share
from solver.network.lanes import lane_sets
from solver.network.network import Network
from solver.network.states import JunctionState, LinkState, Snapshot, TurnState

# The headways start at the manual's first guess, and are worked out again until none moves by more than this.
_FIRST_HEADWAY_S = 3.2
_SETTLED_S = 0.1
_MOST_ROUNDS = 100
# The manual's tables end at this many lanes an approach.
_MOST_LANES = 3
# The geometry groups with several lanes, which have adjustments and a move-up time of their own.
_WIDE_GROUPS = ("5", "6")
# The fewest vehicles that wait on other approaches at each degree of conflict.
_FEWEST_WAITING = (0, 1, 1, 2, 3)
# Successive headways are alike. The manual moves this share of probability from each degree of conflict (columns)
# to each other (rows).
_SERIAL_CORRELATION = 0.01
_SHIFTS = ((0, 1, 2, 3, 4), (0, -1, 1, 2, 3), (0, 0, -3, 1, 2), (0, 0, 0, -6, 1), (0, 0, 0, 0, -10))


@dataclass(frozen=True, eq=False)
class StopLane:
    """One lane at the stop line, with the veh/h of each turn in it."""

    approach: LinkState
    leg: int
    flows: Mapping[TurnState, float]

    @property
    def flow(self) -> float:
        return sum(self.flows.values())


def all_way_stop_result(network: Network, snapshot: Snapshot, junction: JunctionState) -> JunctionResult:
    """The capacity, delay and queue of each lane. A lane's load is the share of the time in which a car waits in it."""
    norms, lanes = network.norms, stop_lanes(snapshot, junction)
    groups = []
    for lane, headway_s in departure_headways_s(lanes).items():
        capacity = 3600 / headway_s * open_share(lane.approach)
        move_up_s = 2.3 if _geometry_group(lane, lanes) in _WIDE_GROUPS else 2.0
        delay_s = waiting_s(lane.flow, capacity, norms["analysis_period_h"]) - move_up_s + SLOWING_S
        groups.append(lane_result(lane.approach, lane.flows, capacity, delay_s, snapshot.period.hours, norms))
    delay_s = mean_delay_s(groups)
    # Drivers who have stopped give way to those who cross.
    zebras = tuple(crossing.model_copy(update={"zebra": True}) for crossing in junction.crossings)
    crossings = gap_crossings(replace(junction, crossings=zebras), network.leg_states(snapshot, junction), norms)
    return JunctionResult(tuple(groups), delay_s, level_by_delay(delay_s, "give_way_delay", norms), crossings)


def stop_lanes(snapshot: Snapshot, junction: JunctionState) -> list[StopLane]:
    """Every lane of the junction. A turn with several lanes is shared equally among them."""
    lanes = []
    for state, turns in approaches(snapshot, junction):
        stopping = [turn for turn in turns if not turn.movement.free]
        if not stopping:
            continue
        turns_by_lane = []
        for lane_set in lane_sets(stopping, state):
            turns_by_lane += [lane_set.turns] * max(1, lane_set.lanes)
        for own in turns_by_lane:
            flows = {turn: turn.rate / sum(turn in other for other in turns_by_lane) for turn in own}
            lanes.append(StopLane(state, junction.legs[state.link.id], flows))
    return lanes


def departure_headways_s(lanes: Sequence[StopLane]) -> dict[StopLane, float]:
    """The mean time between departures from each lane while it has a queue."""
    headways_s = dict.fromkeys(lanes, _FIRST_HEADWAY_S)
    for _ in range(_MOST_ROUNDS):
        busy = {lane: min(1.0, lane.flow * headway_s / 3600) for lane, headway_s in headways_s.items()}
        former_s, headways_s = headways_s, {lane: _headway_s(lane, lanes, busy) for lane in lanes}
        if all(abs(headways_s[lane] - former_s[lane]) <= _SETTLED_S for lane in lanes):
            break
    return headways_s


class _Conflict(NamedTuple):
    """One pattern of cars that wait on the other approaches: its degree, how many they are, and its chance."""

    degree: int
    vehicles: int
    chance: float


def _headway_s(lane: StopLane, lanes: Sequence[StopLane], busy: Mapping[StopLane, float]) -> float:
    """The lane's mean headway over all conflicts, where `busy` is the chance that each lane has a car waiting."""
    group = _geometry_group(lane, lanes)
    table = junction_tables()["all_way_stop"][group]
    adjustment_s = _adjustment_s(lane, group)
    conflicts = _conflicts(lane, lanes, busy)
    shifts = _correlation_shifts(conflicts, lanes)
    headway_s = 0.0
    for degree, vehicles, chance in conflicts:
        by_vehicles_s = table[degree]
        base_s = by_vehicles_s[min(vehicles - _FEWEST_WAITING[degree], len(by_vehicles_s) - 1)]
        headway_s += (chance + shifts[degree]) * (base_s + adjustment_s)
    return headway_s


def _conflicts(lane: StopLane, lanes: Sequence[StopLane], busy: Mapping[StopLane, float]) -> list[_Conflict]:
    """Every pattern of waiting cars that a driver in this lane may meet."""
    # The opposing approach, and then the two that cross.
    others = [_lanes_of(lane.leg + step, lanes) for step in (2, 1, 3)]
    busy_chances = [busy[other] for other in chain(*others)]
    patterns_by_approach = [product((False, True), repeat=len(approach)) for approach in others]
    conflicts = []
    for waiting in product(*patterns_by_approach):
        has_car = list(chain(*waiting))
        chance = 1.0
        for busy_chance, waits in zip(busy_chances, has_car, strict=True):
            chance *= busy_chance if waits else 1 - busy_chance
        if chance > 0:
            conflicts.append(_Conflict(_degree_of_conflict(waiting), sum(has_car), chance))
    return conflicts


def _correlation_shifts(conflicts: Sequence[_Conflict], lanes: Sequence[StopLane]) -> list[float]:
    """What the likeness of successive headways adds to the chance of one conflict of each degree."""
    degrees = range(len(_SHIFTS))
    chances = [sum(each.chance for each in conflicts if each.degree == degree) for degree in degrees]
    # The manual lays every junction out with two or three lanes an approach, and shares a shift among those states.
    widest = max(len(_lanes_of(leg, lanes)) for leg in range(4))
    patterns = 2 ** max(2, widest) - 1
    states = (1, patterns, 2 * patterns, 3 * patterns**2, patterns**3)
    shifts = []
    for degree in degrees:
        moved = sum(weight * chance for weight, chance in zip(_SHIFTS[degree], chances, strict=True))
        shifts.append(_SERIAL_CORRELATION * moved / states[degree])
    return shifts


def _degree_of_conflict(waiting: Sequence[Sequence[bool]]) -> int:
    """The manual's degree of conflict, counted from 0.

    It is 0 if nobody else waits, 1 if only the opposing approach, 2 if one crossing one, 3 if any two, and 4 if all.
    """
    opposing, *crossing = (any(flags) for flags in waiting)
    if not any(crossing):
        return 1 if opposing else 0
    return 1 + sum((opposing, *crossing))


def _adjustment_s(lane: StopLane, group: str) -> float:
    """What turns and heavy vehicles add to a lane's headways."""
    left_s, right_s = (0.5, -0.7) if group in _WIDE_GROUPS else (0.2, -0.6)
    by_turn = {"left": left_s, "u_turn": left_s, "through": 0.0, "right": right_s}
    added_s = sum(
        flow * (by_turn[turn.movement.turn] + 1.7 * turn.heavy_percent / 100) for turn, flow in lane.flows.items()
    )
    return added_s / lane.flow if lane.flow else 0.0


def _geometry_group(lane: StopLane, lanes: Sequence[StopLane]) -> str:
    """The manual's group for the numbers of lanes on this, the opposing and the crossing approaches."""
    own, opposing, *sides = (len(_lanes_of(lane.leg + step, lanes)) for step in (0, 2, 1, 3))
    crossing = max(1, *sides)
    if own == 1 and opposing <= 1 and crossing <= 2:
        return str(crossing)
    if own == 1 and opposing == 2 and crossing <= 2:
        legs = "4" if all(sides) else "3"
        return f"{legs}a" if crossing == 1 else f"{legs}b"
    if own == 2:
        return "5" if max(opposing, crossing) <= 2 else "6"
    return "5" if opposing <= 1 or crossing == 1 else "6"


def _lanes_of(leg: int, lanes: Sequence[StopLane]) -> list[StopLane]:
    return [lane for lane in lanes if lane.leg == leg % 4][:_MOST_LANES]

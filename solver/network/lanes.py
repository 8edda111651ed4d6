"""Which movements share which stop-line lanes once parked and closed lanes are gone, and what queues in them."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from kb.norms import Norms
from solver.network.states import LinkState, TurnState

LETTERS = {"u_turn": "U", "left": "L", "through": "T", "right": "R"}
# The turns that cross the opposing traffic.
LEFTWARD = ("left", "u_turn")


@dataclass(frozen=True)
class LaneSet:
    """Neighbouring lanes that serve the same movements. `lanes` is 0 on a closed approach."""

    turns: tuple[TurnState, ...]
    lanes: int
    at_kerb: bool
    bay_length_m: float | None
    # Lanes beside it that parked cars take until shortly before the stop line.
    short_lanes: int = 0

    @cached_property
    def letters(self) -> str:
        return turn_letters(self.turns)


def turn_letters(turns: Iterable[TurnState]) -> str:
    """The kinds of these turns from left to right, such as `LT`."""
    kinds = {turn.movement.turn for turn in turns}
    return "".join(letter for kind, letter in LETTERS.items() if kind in kinds)


def queued_vehicle_m(flows: Mapping[TurnState, float], norms: Norms) -> float:
    """The mean length that a vehicle takes in the queue of a lane with these flows."""
    total = sum(flows.values())
    heavy_share = sum(flow * turn.heavy_percent for turn, flow in flows.items()) / 100 / (total or 1)
    return norms["queued_car_m"] * (1 - heavy_share) + norms["queued_heavy_m"] * heavy_share


def lane_numbers(turn: TurnState, approach: LinkState) -> set[int]:
    """The lanes a movement may use with every lane open, numbered from the left."""
    movement = turn.movement
    if movement.lane_numbers:
        return set(movement.lane_numbers)
    lanes = max(1, approach.link.lanes or 1)
    if movement.turn == "through":
        return set(range(1, lanes + 1))
    return {lanes} if movement.turn == "right" else {1}


def lane_sets(turns: Sequence[TurnState], approach: LinkState) -> list[LaneSet]:
    """The lane sets of an approach from left to right. Lanes are lost from the kerb inwards; turn bays stay."""
    if approach.running_lanes == 0:
        return [LaneSet(tuple(turns), lanes=0, at_kerb=True, bay_length_m=None)]
    turns_in: dict[int, set[TurnState]] = defaultdict(set)
    for turn in turns:
        for lane in lane_numbers(turn, approach):
            turns_in[lane].add(turn)
    # A lane is a bay if all its turns have one.
    full_lanes = [lane for lane in sorted(turns_in) if not all(turn.movement.bay_length_m for turn in turns_in[lane])]

    # A stop line described without its parked lane has lost that lane already.
    lost_lanes = max(0, min(approach.lost_lanes, len(full_lanes) - (approach.running_lanes or 1)))
    for _ in range(lost_lanes):
        # A turn that is left without a lane moves into the next one.
        displaced = turns_in.pop(full_lanes.pop())
        turns_in[full_lanes[-1]] |= displaced.difference(*turns_in.values())
    short_lanes = 0 if approach.closed_lanes else lost_lanes

    lanes_serving: dict[tuple[TurnState, ...], list[int]] = defaultdict(list)
    for lane in sorted(turns_in):
        served = tuple(turn for turn in turns if turn in turns_in[lane])
        lanes_serving[served].append(lane)
    sets = []
    for served, lanes in lanes_serving.items():
        is_bay = set(lanes).isdisjoint(full_lanes)
        lane_set = LaneSet(
            served,
            len(lanes),
            at_kerb=max(turns_in) in lanes,
            bay_length_m=served[0].movement.bay_length_m if is_bay else None,
            short_lanes=short_lanes if short_lanes and full_lanes[-1] in lanes else 0,
        )
        sets.append(lane_set)
    return sets

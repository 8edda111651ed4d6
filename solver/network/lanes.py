"""Which movements share which stop-line lanes, once parked and closed lanes are taken away."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from solver.network.states import LinkState, TurnState

LETTERS = {"u_turn": "U", "left": "L", "through": "T", "right": "R"}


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
        kinds = {turn.movement.turn for turn in self.turns}
        return "".join(letter for kind, letter in LETTERS.items() if kind in kinds)


def lane_numbers(turn: TurnState, approach: LinkState) -> set[int]:
    """The lanes a movement may use with every lane open."""
    if turn.movement.lane_numbers:
        return set(turn.movement.lane_numbers)
    lanes = max(1, approach.link.lanes or 1)
    return {"through": set(range(1, lanes + 1)), "right": {lanes}}.get(turn.movement.turn, {1})


def lane_sets(turns: Sequence[TurnState], approach: LinkState) -> list[LaneSet]:
    """An approach from left to right. Lanes are lost from the kerb inwards; turn bays stay."""
    users: dict[int, set[TurnState]] = defaultdict(set)
    for turn in turns:
        for lane in lane_numbers(turn, approach):
            users[lane].add(turn)
    if approach.running_lanes == 0:
        return [LaneSet(tuple(turns), 0, True, None)]
    running = [lane for lane in sorted(users) if not all(t.movement.bay_length_m for t in users[lane])]
    # A stop line described without its parked lane has lost that lane already.
    lost = max(0, min(approach.lost_lanes, len(running) - (approach.running_lanes or 1)))
    short_lanes = 0 if approach.closed_lanes else lost
    for _ in range(lost):
        displaced = users.pop(running.pop())
        users[running[-1]] |= {turn for turn in displaced if not any(turn in rest for rest in users.values())}
    groups: dict[tuple[TurnState, ...], list[int]] = defaultdict(list)
    for lane in sorted(users):
        groups[tuple(turn for turn in turns if turn in users[lane])].append(lane)
    return [
        LaneSet(
            members,
            len(lanes),
            at_kerb=max(users) in lanes,
            bay_length_m=None if set(lanes) & set(running) else members[0].movement.bay_length_m,
            short_lanes=short_lanes if short_lanes and running[-1] in lanes else 0,
        )
        for members, lanes in groups.items()
    ]

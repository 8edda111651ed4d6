"""[Lanes] as movements and turning counts."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from pydantic import ValidationError

from dss.formats.utdf.file import Block
from dss.formats.utdf.overrides import saturation_per_base
from kb.problems import describe_invalid
from kb.schema.settings import DEFAULT_PERIOD
from kb.schema.tables import Link, Movement, Phase, Turn, TurnCount

# A column is a direction and one of these, listed from left to right.
TURNS: dict[str, Turn] = {"U": "u_turn", "L2": "left", "L": "left", "T": "through", "R": "right", "R2": "right"}
# The phase number of a movement that runs free.
_FREE = "-1"
# A column has this many records each for its protected and its permitted phases.
_PHASE_RECORDS = 4
# The codes of "Right Channeled" for a turn on a slip lane that no signal holds.
_CHANNEL_YIELD, _CHANNEL_FREE, _CHANNEL_STOP = 1, 2, 3
# The codes of "Shared" that lend a lane to each side.
_SHARES_LEFT, _SHARES_RIGHT = (1, 3), (2, 3)
# Synchro's own default, which says nothing of the place.
_DEFAULT_IDEAL_FLOW = 1900
# A slip in `Lanes` numbers no more lanes than this.
_MOST_LANES = 20
# The record behind each column of a study, for naming it in a fault.
_RECORDS = {
    "flow": "volume",
    "peak_hour_factor": "phf",
    "heavy_percent": "heavyvehicles",
    "pedestrians": "peds",
    "lane_width_m": "width",
    "base_saturation_flow": "idealflow",
    "lost_time_adjust_s": "lost time adjust",
}


class _Service(NamedTuple):
    """The phases in which a movement has right of way or must give way, and whether it runs free of the signal."""

    protected: tuple[str, ...] = ()
    permitted: tuple[str, ...] = ()
    free: bool = False

    @property
    def is_stated(self) -> bool:
        return bool(self.protected or self.permitted or self.free)


@dataclass
class Approach:
    """One direction's columns at a node, each of which is a movement.

    `exits` holds the link that each column leads to, and `lanes` its stop-line lanes, from 1 on the left.
    `phases` is empty at a node with no signal.
    """

    block: Block
    node: str
    link: str
    exits: dict[str, str]
    unit_m: float
    phases: Mapping[str, Phase]
    cycle_s: float
    lanes: dict[str, list[int]] = field(init=False)

    def __post_init__(self) -> None:
        self.lanes = _lane_numbers(self.block, list(self.exits))

    def own_lanes(self, column: str) -> int:
        """The lanes of a movement, without those that its neighbours share with it."""
        return int(self.block.number("lanes", column) or 0)

    def bay_length_m(self, column: str) -> float | None:
        """The length of a movement's bay; None unless all its own lanes are in one."""
        storage = self.block.number("storage", column)
        bay_lanes = self.block.number("stlanes", column)
        own_lanes = self.own_lanes(column)
        if not storage or storage <= 0 or not own_lanes:
            return None
        if bay_lanes and bay_lanes < own_lanes:
            return None
        return round(storage * self.unit_m, 1)

    def volume(self, column: str) -> float:
        """A movement's hourly volume, with its growth."""
        growth_percent = self.block.number("growth", column)
        if growth_percent is None:
            growth_percent = 100
        return (self.block.number("volume", column) or 0.0) * growth_percent / 100

    @property
    def running_lanes(self) -> int:
        return max(1, sum(self.own_lanes(column) for column in self.lanes if not self.bay_length_m(column)))


def movements_of(approach: Approach, tally: Counter[str]) -> Iterator[tuple[Movement, TurnCount | None]]:
    """Each movement that has a lane. Synchro writes 0 for no count, so an approach of zeros is unknown."""
    block = approach.block
    counted = any(approach.volume(column) for column in approach.lanes)
    if not counted:
        tally["uncounted"] += 1
    for column, lanes in approach.lanes.items():
        service = _stated_service(approach, column)
        channel = block.number("right channeled", column) if _turn(column) == "right" else None
        gives_way = channel in (_CHANNEL_YIELD, _CHANNEL_STOP)
        if channel == _CHANNEL_FREE:
            tally["free_channel"] += 1
            service = _Service(free=True)
        elif gives_way and approach.phases and not service.free:
            tally["signed_channel"] += 1
        if approach.phases and not service.is_stated:
            if approach.own_lanes(column) and approach.volume(column):
                tally["unphased"] += 1
            service = _borrowed_service(approach, column)

        ideal, width = block.number("idealflow", column), block.number("width", column)
        try:
            movement = Movement(
                id=f"{approach.node}:{column}",
                from_link=approach.link,
                to_link=approach.exits[column],
                turn=_turn(column),
                lane_numbers=tuple(lanes),
                phases=service.protected,
                permitted_phases=service.permitted,
                free=service.free,
                slip=gives_way and not approach.phases,
                bay_length_m=approach.bay_length_m(column),
                lane_width_m=round(width * approach.unit_m, 3) if width else None,
                base_saturation_flow=None if ideal in (0, _DEFAULT_IDEAL_FLOW) else ideal,
                lost_time_adjust_s=block.number("lost time adjust", column) or 0.0,
            )
            count = _count(approach, column, movement) if counted else None
        except ValidationError as error:
            for (name, *_), message, remedy in describe_invalid(error):
                block.fault(_RECORDS.get(name, "lanes"), column, message, remedy)
            continue
        if count and count.right_on_red:
            tally["on_red"] += 1
        yield movement, count


def with_overrides(
    approach: Approach, link: Link, found: Sequence[tuple[Movement, TurnCount | None]], tally: Counter[str]
) -> list[Movement]:
    """The approach's movements, with base saturation flows that give each lane group the flow that the user set."""
    block = approach.block
    movements = {movement.id.rpartition(":")[2]: movement for movement, _ in found}
    counts = {count.movement: count for _, count in found if count}
    for column, owner in list(movements.items()):
        record = _overridden_record(approach, column, owner)
        flow = block.number(record, column) if record else None
        if not record or not flow:
            continue
        sharing = [
            other
            for other, movement in movements.items()
            if not approach.own_lanes(other) and set(movement.lane_numbers) & set(owner.lane_numbers)
        ]
        group_columns = (column, *sharing)
        group = [movements[each] for each in group_columns]
        at_kerb = owner.lane_numbers[-1] == max(lanes[-1] for lanes in approach.lanes.values())
        base = flow / saturation_per_base(group, counts, link, at_kerb=at_kerb, city_centre=in_city_centre(block))
        try:
            for each in group_columns:
                movements[each] = Movement.model_validate(dict(movements[each]) | {"base_saturation_flow": round(base)})
        except ValidationError as error:
            for _, message, remedy in describe_invalid(error):
                block.fault(record, column, f"as the base saturation flow of one lane, {message}", remedy)
        tally["overridden"] += 1
    return list(movements.values())


def in_city_centre(block: Block) -> bool:
    """Whether a node's part of [Lanes] puts it in a central business district."""
    return any(block.number("cbd", column) for column in block.columns("cbd") if column[2:] in TURNS)


def _turn(column: str) -> Turn:
    """The turn of a column such as NBL, whose first two letters are the direction."""
    return TURNS[column[2:]]


def _overridden_record(approach: Approach, column: str, movement: Movement) -> str | None:
    """The record with the user's saturation flow for this movement's lanes, if the model can take it."""
    if not approach.phases or movement.free or not approach.own_lanes(column):
        return None
    if movement.phases:
        records = ["satflow"]
    elif movement.turn in ("through", "right"):
        records = ["satflowperm", "satflow"]
    else:
        # The gaps in the opposing traffic set the flow of a left turn with no arrow.
        records = []
    return next((record for record in records if approach.block.is_overridden(record, column)), None)


def _count(approach: Approach, column: str, movement: Movement) -> TurnCount:
    """The turning count of a movement."""
    block, volume = approach.block, approach.volume(column)
    peak_hour_factor = block.number("phf", column) or None
    on_red = _flow_rate_on_red(approach, column, movement) * (peak_hour_factor or 1)
    return TurnCount(
        movement=movement.id,
        period=DEFAULT_PERIOD,
        flow=round(volume, 2),
        peak_hour_factor=peak_hour_factor,
        heavy_percent=block.number("heavyvehicles", column),
        pedestrians=(block.number("peds", column) or 0.0) if movement.turn != "through" else 0.0,
        right_on_red=max(0.0, min(round(volume, 2), round(on_red))),
    )


def _flow_rate_on_red(approach: Approach, column: str, movement: Movement) -> float:
    """The vehicles an hour that can turn right on red: Synchro's saturation flow for that, times the share of red."""
    block = approach.block
    if movement.turn != "right" or not approach.phases or movement.free or not block.number("allow rtor", column):
        return 0.0
    # For a shared lane Synchro gives the figure under the movement that owns the lane.
    owner = column
    for other, lanes in approach.lanes.items():
        if lanes[-1] == movement.lane_numbers[-1] and approach.own_lanes(other):
            owner = other
            break
    green_s = sum(approach.phases[name].green_s for name in {*movement.phases, *movement.permitted_phases})
    red_share = max(0.0, 1 - green_s / approach.cycle_s)
    return (block.number("satflowrtor", owner) or 0.0) * red_share


def _stated_service(approach: Approach, column: str) -> _Service:
    """How the file says that a movement is served. Phases that the signal does not run are left out."""
    numbers = range(1, _PHASE_RECORDS + 1)
    protected = [approach.block.name(f"phase{number}", column) for number in numbers]
    permitted = [approach.block.name(f"permphase{number}", column) for number in numbers]
    return _Service(
        protected=tuple(name for name in protected if name in approach.phases),
        permitted=tuple(name for name in permitted if name in approach.phases),
        free=_FREE in protected or _FREE in permitted,
    )


def _borrowed_service(approach: Approach, column: str) -> _Service:
    """The service of a movement with no phase: it is permitted with another of its approach, or else runs free.

    One that shares a lane with it comes first, and then the through movement.
    """
    lanes = set(approach.lanes[column])
    others = sorted(
        approach.lanes, key=lambda other: (lanes.isdisjoint(approach.lanes[other]), _turn(other) != "through")
    )
    for other in others:
        service = _stated_service(approach, other)
        if service.is_stated:
            return _Service(permitted=(*service.protected, *service.permitted), free=service.free)
    return _Service(free=True)


def _lane_numbers(block: Block, columns: Sequence[str]) -> dict[str, list[int]]:
    """The stop-line lanes of each column that has any, from 1 on the left.

    `Lanes` counts a movement's own lanes; `Shared` lends its outer lane to the neighbours on that side.
    """
    own: dict[str, list[int]] = {}
    for column in columns:
        first = 1 + sum(map(len, own.values()))
        count = min(_MOST_LANES, int(block.number("lanes", column) or 0))
        own[column] = list(range(first, first + count))
    lanes = {column: set(numbers) for column, numbers in own.items()}

    def lend(lane: int, neighbours: Sequence[str]) -> None:
        """Lend a lane to the next movement, and on to those beyond for as long as none has lanes of its own."""
        for distance, neighbour in enumerate(neighbours):
            if distance == 0 or not own[neighbour]:
                lanes[neighbour].add(lane)
            if own[neighbour]:
                break

    owners = [index for index, column in enumerate(columns) if own[column]]
    for index in owners:
        column = columns[index]
        shared = block.number("shared", column)
        if shared in _SHARES_LEFT:
            lend(own[column][0], columns[:index][::-1])
        if shared in _SHARES_RIGHT:
            lend(own[column][-1], columns[index + 1 :])

    # Traffic that still has no lane uses the nearest one.
    for index, column in enumerate(columns):
        if not lanes[column] and owners and block.number("volume", column):
            nearest = min(owners, key=lambda owner: abs(owner - index))
            its_lanes = own[columns[nearest]]
            lanes[column].add(its_lanes[0] if nearest > index else its_lanes[-1])
    return {column: sorted(numbers) for column, numbers in lanes.items() if numbers}

"""[Lanes] as movements and turning counts."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from pydantic import ValidationError

from dss.formats.utdf.file import Block
from dss.formats.utdf.overrides import saturation_per_base
from kb.problems import describe_invalid
from kb.schema.settings import DEFAULT_PERIOD
from kb.schema.tables import Link, Movement, Phase, Turn, TurnCount

# A column is a direction and one of these, listed from left to right.
TURNS: dict[str, Turn] = {"U": "u_turn", "L2": "left", "L": "left", "T": "through", "R": "right", "R2": "right"}
_FREE = "-1"
# The codes of "Right Channeled" for a turn on a slip lane that no signal holds.
_CHANNEL_YIELD, _CHANNEL_FREE, _CHANNEL_STOP = 1, 2, 3
_SHARES_LEFT, _SHARES_RIGHT = (1, 3), (2, 3)
_DEFAULT_IDEAL_FLOW = 1900
_RECORDS = {"flow": "volume", "peak_hour_factor": "phf", "heavy_percent": "heavyvehicles", "pedestrians": "peds"} | {
    "lane_width_m": "width",
    "base_saturation_flow": "idealflow",
    "lost_time_adjust_s": "lost time adjust",
}


@dataclass
class Approach:
    """One direction's columns at a node. `exits` are link ids by column."""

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
        return int(self.block.number("lanes", column) or 0)

    def bay_length_m(self, column: str) -> float | None:
        storage = self.block.number("storage", column)
        all_in_bay = (self.block.number("stlanes", column) or self.own_lanes(column)) >= self.own_lanes(column)
        return (
            round(storage * self.unit_m, 1)
            if storage and storage > 0 and self.own_lanes(column) and all_in_bay
            else None
        )

    def volume(self, column: str) -> float:
        growth = self.block.number("growth", column)
        return (self.block.number("volume", column) or 0.0) * (100 if growth is None else growth) / 100

    @property
    def running_lanes(self) -> int:
        return max(1, sum(self.own_lanes(column) for column in self.lanes if not self.bay_length_m(column)))


def movements_of(approach: Approach, tally: Counter[str]) -> Iterator[tuple[Movement, TurnCount | None]]:
    """Each movement that has a lane. Synchro writes 0 for no count, so an approach of zeros is unknown."""
    block = approach.block
    counted = any(approach.volume(column) for column in approach.lanes)
    tally["uncounted"] += not counted
    for column, lanes in approach.lanes.items():
        protected, permitted, free = _phases(approach, column)
        channel = block.number("right channeled", column) if TURNS[column[2:]] == "right" else None
        gives_way = channel in (_CHANNEL_YIELD, _CHANNEL_STOP)
        if channel == _CHANNEL_FREE:
            tally["free_channel"] += 1
            protected, permitted, free = (), (), True
        elif gives_way and approach.phases and not free:
            tally["signed_channel"] += 1
        if approach.phases and not (protected or permitted or free):
            tally["unphased"] += bool(approach.own_lanes(column) and approach.volume(column))
            hosts = sorted(
                approach.lanes, key=lambda other: (not set(lanes) & set(approach.lanes[other]), other[2:] != "T")
            )
            served = next((found for other in hosts if any(found := _phases(approach, other))), ((), (), True))
            permitted, free = (*served[0], *served[1]), served[2]
        ideal, width = block.number("idealflow", column), block.number("width", column)
        try:
            movement = Movement(
                id=f"{approach.node}:{column}",
                from_link=approach.link,
                to_link=approach.exits[column],
                turn=TURNS[column[2:]],
                lane_numbers=tuple(lanes),
                phases=protected,
                permitted_phases=permitted,
                free=free,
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
        tally["on_red"] += bool(count and count.right_on_red)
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
        if record is None or not (flow := block.number(record, column)):
            continue
        sharing = [
            other
            for other, movement in movements.items()
            if not approach.own_lanes(other) and set(movement.lane_numbers) & set(owner.lane_numbers)
        ]
        group = [movements[each] for each in (column, *sharing)]
        at_kerb = owner.lane_numbers[-1] == max(lanes[-1] for lanes in approach.lanes.values())
        base = flow / saturation_per_base(group, counts, link, at_kerb=at_kerb, city_centre=in_city_centre(block))
        try:
            for each in (column, *sharing):
                movements[each] = Movement.model_validate(dict(movements[each]) | {"base_saturation_flow": round(base)})
        except ValidationError as error:
            for _, message, remedy in describe_invalid(error):
                block.fault(record, column, f"as the base saturation flow of one lane, {message}", remedy)
        tally["overridden"] += 1
    return list(movements.values())


def in_city_centre(block: Block) -> bool:
    """Whether a node's part of [Lanes] puts it in a central business district."""
    return any(block.number("cbd", column) for column in block.columns("cbd") if column[2:] in TURNS)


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
    block, volume = approach.block, approach.volume(column)
    factor = block.number("phf", column) or None
    on_red = 0.0
    if movement.turn == "right" and approach.phases and not movement.free and block.number("allow rtor", column):
        # For a shared lane Synchro gives the figure under the movement that owns the lane.
        owner = next(
            (
                c
                for c, lanes in approach.lanes.items()
                if lanes[-1] == movement.lane_numbers[-1] and approach.own_lanes(c)
            ),
            column,
        )
        green_s = sum(approach.phases[name].green_s for name in {*movement.phases, *movement.permitted_phases})
        on_red = (block.number("satflowrtor", owner) or 0.0) * max(0.0, 1 - green_s / approach.cycle_s) * (factor or 1)
    return TurnCount(
        movement=movement.id,
        period=DEFAULT_PERIOD,
        flow=round(volume, 2),
        peak_hour_factor=factor,
        heavy_percent=block.number("heavyvehicles", column),
        pedestrians=(block.number("peds", column) or 0.0) if movement.turn != "through" else 0.0,
        right_on_red=max(0.0, min(round(volume, 2), round(on_red))),
    )


def _phases(approach: Approach, column: str) -> tuple[tuple[str, ...], tuple[str, ...], bool]:
    """Protected phases, permitted phases, and whether it runs free."""
    named = [[approach.block.name(f"{record}{n}", column) for n in range(1, 5)] for record in ("phase", "permphase")]
    protected, permitted = (tuple(name for name in names if name in approach.phases) for names in named)
    return protected, permitted, _FREE in (*named[0], *named[1])


def _lane_numbers(block: Block, columns: Sequence[str]) -> dict[str, list[int]]:
    """`Lanes` counts a movement's own lanes; `Shared` lends its outer lane to the neighbours on that side."""
    own: dict[str, list[int]] = {}
    for column in columns:
        first = 1 + sum(map(len, own.values()))
        own[column] = list(range(first, first + min(20, int(block.number("lanes", column) or 0))))
    lanes = {column: set(numbers) for column, numbers in own.items()}
    hosts = [index for index, column in enumerate(columns) if own[column]]
    for index in hosts:
        shared = block.number("shared", columns[index])
        for codes, side, edge in ((_SHARES_LEFT, columns[:index][::-1], 0), (_SHARES_RIGHT, columns[index + 1 :], -1)):
            for distance, neighbour in enumerate(side if shared in codes else ()):
                if distance == 0 or not own[neighbour]:
                    lanes[neighbour].add(own[columns[index]][edge])
                if own[neighbour]:
                    break
    for index, column in enumerate(columns):
        if not lanes[column] and hosts and block.number("volume", column):
            nearest = min(hosts, key=lambda host: abs(host - index))
            lanes[column].add(own[columns[nearest]][0 if nearest > index else -1])
    return {column: sorted(numbers) for column, numbers in lanes.items() if numbers}

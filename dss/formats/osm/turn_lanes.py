"""The lanes of an approach's movements, from `turn:lanes`."""

from collections.abc import Sequence
from itertools import takewhile

from dss.formats.notes import Tally
from dss.formats.osm.access import Direction, car_directions
from dss.formats.osm.extract import Extract, Tags
from dss.formats.osm.lanes import open_by_lane
from dss.formats.osm.roads import Road, Step
from kb.language import later
from kb.schema.tables import Movement

# The turns that each arrow may stand for, the likeliest first. A lane with no arrow goes straight on.
_TURNS_OF_ARROW = {
    "left": ("left",),
    "sharp_left": ("left",),
    "slight_left": ("left", "through"),
    "right": ("right",),
    "sharp_right": ("right",),
    "slight_right": ("right", "through"),
    "reverse": ("u_turn",),
}
_SHORTEST_BAY_M = 10.0


def with_turn_lanes(movements: Sequence[Movement], road: Road, extract: Extract, tally: Tally) -> Sequence[Movement]:
    """The movements of an approach with their lanes and bays; as they are if its arrows are missing or do not fit."""
    lanes = _arrows(road.steps[-1], extract)
    if not lanes or not movements:
        return movements
    turns: set[str] = {movement.turn for movement in movements}
    served = _turns_of_lanes(lanes, turns)
    if set().union(*served) != turns:
        tally[later("Approaches whose turn lanes do not fit their turns, given the usual lanes: {n}.")] += 1
        return movements
    tally[later("Approaches with turn lanes from the map: {n}.")] += 1
    running_lanes = min(carriageway.lanes for _, carriageway in road.parts)
    bays = _bays(served, len(served) - running_lanes)
    widened = takewhile(lambda step: len(_arrows(step, extract)) == len(lanes), reversed(road.steps))
    bay_m = max(_SHORTEST_BAY_M, round(sum(step.length_m for step in widened)))
    changed = []
    for movement in movements:
        numbers = tuple(number for number, each in enumerate(served, 1) if movement.turn in each)
        in_bay = all(number in bays for number in numbers)
        changed.append(movement.model_copy(update={"lane_numbers": numbers, "bay_length_m": bay_m if in_bay else None}))
    return changed


def _turns_of_lanes(lanes: Sequence[list[str]], turns: set[str]) -> list[set[str]]:
    """Which of an approach's turns each lane serves, given its arrows. A lane that serves none is left out."""
    served = [{_turn_meant(arrow, turns) for arrow in arrows} & turns for arrows in lanes]
    # A turn with no arrow is made from the outermost lane on its side.
    for turn, outermost in (("left", 0), ("u_turn", 0), ("right", -1)):
        if turn in turns and not any(turn in each for each in served):
            served[outermost].add(turn)
    return [each for each in served if each]


def _arrows(step: Step, extract: Extract) -> list[list[str]]:
    """The arrows of each lane that cars may use, from the left."""
    tags = extract.ways[step.way].tags
    direction: Direction = "forward" if step.with_the_way else "backward"
    two_way = len(car_directions(tags)) == 2
    text = tags.get(f"turn:lanes:{direction}")
    if not text and not two_way:
        text = tags.get("turn:lanes")
    if not text:
        return []
    closed = {index for index, is_open in enumerate(open_by_lane(tags, direction, two_way=two_way)) if not is_open}
    arrows = [lane.split(";") for index, lane in enumerate(text.split("|")) if index not in closed]
    # A bus lane that is only counted is taken to be the one at the kerb.
    if step.along and not closed and step.along.lanes < len(arrows) and _has_bus_lane(tags):
        return arrows[: step.along.lanes]
    return arrows


def _has_bus_lane(tags: Tags) -> bool:
    return any(key.startswith(("lanes:bus", "lanes:psv", "busway")) and tags[key] not in ("no", "0") for key in tags)


def _turn_meant(arrow: str, turns: set[str]) -> str:
    """The likeliest of an approach's turns for an arrow; empty if it fits none."""
    return next((turn for turn in _TURNS_OF_ARROW.get(arrow.strip(), ("through",)) if turn in turns), "")


def _bays(served: Sequence[set[str]], extra_lanes: int) -> list[int]:
    """The numbers of the lanes that the street gains before its stop line, which are taken to be lanes for turning."""
    turning = [number for number, turns in enumerate(served, 1) if "through" not in turns]
    return turning[: max(0, extra_lanes)]

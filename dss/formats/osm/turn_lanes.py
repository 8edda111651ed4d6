"""The lanes of an approach's movements, from `turn:lanes`."""

from collections.abc import Sequence
from itertools import takewhile

from dss.formats.notes import Tally
from dss.formats.osm.extract import Extract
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
# Lanes with one of these values are not for cars.
_RESERVED = {"psv": "designated", "bus": "designated", "vehicle": "no", "motor_vehicle": "no", "motorcar": "no"}
_SHORTEST_BAY_M = 10.0


def with_turn_lanes(movements: Sequence[Movement], road: Road, extract: Extract, tally: Tally) -> Sequence[Movement]:
    """The movements of an approach with their lanes and bays; as they are if its arrows are missing or do not fit."""
    lanes = _arrows(road.steps[-1], extract)
    if not lanes or not movements:
        return movements
    turns: set[str] = {movement.turn for movement in movements}
    served = [{_turn_meant(arrow, turns) for arrow in lane} & turns for lane in lanes]
    # A turn with no arrow is made from the outermost lane on its side.
    for turn, outermost in (("left", 0), ("u_turn", 0), ("right", -1)):
        if turn in turns and not any(turn in each for each in served):
            served[outermost].add(turn)
    served = [each for each in served if each]
    if set().union(*served) != turns:
        tally[later("Approaches whose turn lanes do not fit their turns, given the usual lanes: {n}.")] += 1
        return movements
    tally[later("Approaches with turn lanes from the map: {n}.")] += 1
    bays = _bays(served, len(served) - min(side.lanes for _, side in road.parts))
    widened = takewhile(lambda step: len(_arrows(step, extract)) == len(lanes), reversed(road.steps))
    bay_m = max(_SHORTEST_BAY_M, round(sum(step.length_m for step in widened)))
    changed = []
    for movement in movements:
        numbers = tuple(number for number, each in enumerate(served, 1) if movement.turn in each)
        in_bay = all(number in bays for number in numbers)
        changed.append(movement.model_copy(update={"lane_numbers": numbers, "bay_length_m": bay_m if in_bay else None}))
    return changed


def _arrows(step: Step, extract: Extract) -> list[list[str]]:
    """The arrows of each lane that cars may use, from the left."""
    tags = extract.ways[step.way].tags
    direction = "forward" if step.with_the_way else "backward"

    def by_lane(key: str) -> list[str]:
        text = tags.get(f"{key}:lanes:{direction}") or ("" if step.against else tags.get(f"{key}:lanes", ""))
        return text.split("|") if text else []

    reserved = {index for key, value in _RESERVED.items() for index, each in enumerate(by_lane(key)) if each == value}
    return [lane.split(";") for index, lane in enumerate(by_lane("turn")) if index not in reserved]


def _turn_meant(arrow: str, turns: set[str]) -> str:
    return next((turn for turn in _TURNS_OF_ARROW.get(arrow.strip(), ("through",)) if turn in turns), "")


def _bays(served: Sequence[set[str]], extra_lanes: int) -> list[int]:
    """The numbers of the lanes that the street gains before its stop line, which are taken to be lanes for turning."""
    turning = [number for number, turns in enumerate(served, 1) if "through" not in turns]
    return turning[: max(0, extra_lanes)]

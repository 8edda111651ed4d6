"""A road as a link: one set of values for a stretch whose tags change along it."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from typing import Any, Literal

from dss.formats.notes import Tally
from dss.formats.osm.guesses import NO_LANES, NO_SPEED, SHARED_LANE, UNPLACED_PARKING, Guess
from dss.formats.osm.roads import Road
from dss.formats.osm.tags import Carriageway
from kb.language import later
from kb.norms import shipped_norms
from kb.norms.map_defaults import map_defaults
from kb.schema.tables import Link
from solver.geometry.shapes import line_wkt

_CATEGORY = Guess("category", later("Links whose category is assumed from their road class: {n}."))
_SOME_LANES = Guess("lanes", later("Links with a lane count on only a part, assumed to have it throughout: {n}."))
_SOME_SPEED = Guess("speed_kmh", later("Links with a speed limit on only a part, assumed to have it throughout: {n}."))
_PARKED_LANE = Guess(
    "parking_lanes",
    later("Links with cars parked on the carriageway, assumed to gain a lane for each row if it is cleared: {n}."),
)
_SPACES = Guess("parking_spaces", later("Links whose parking spaces are estimated from the length of kerb: {n}."))


def link_of(road: Road, way_lengths_m: Mapping[int, float], tally: Tally) -> Link:
    """The fewest lanes, the speed that gives the same travel time, and the name and class of the longest part."""
    defaults = map_defaults()
    sides = [side for _, side in road.parts]
    category = defaults.highways[main_highway(road)].category
    norm = shipped_norms().categories[category]
    guesses = {_CATEGORY}.union(*(side.guesses for side in sides))
    for gap, partial_gap in ((NO_LANES, _SOME_LANES), (NO_SPEED, _SOME_SPEED)):
        if gap in guesses and any(gap not in side.guesses for side in sides):
            guesses = guesses - {gap} | {partial_gap}
    parking = _parking(road, way_lengths_m, guesses)
    if not parking.get("parking_lanes"):
        guesses.discard(UNPLACED_PARKING)
    lanes = min([side.lanes for side in sides if NO_LANES not in side.guesses] or [side.lanes for side in sides])
    lanes += parking.get("parking_lanes", 0)
    tally.update(guess.note for guess in guesses)
    return Link(
        id=road.id,
        from_node=str(road.start),
        to_node=str(road.end),
        length_m=round(road.length_m, 1),
        lanes=lanes,
        category=category,
        name=_longest(road, lambda side: side.name),
        capacity=lanes * norm.lane_capacity * defaults.shared_lane_share if SHARED_LANE in guesses else None,
        speed_kmh=_speed_kmh(road),
        cycleway=_cycleway(road),
        no_detour=any(side.local_only for side in sides),
        geometry=line_wkt(road.course),
        assumed=tuple(sorted({guess.column for guess in guesses})),
        **parking,
    )


def main_highway(road: Road) -> str:
    return _longest(road, lambda side: side.highway)


def _longest(road: Road, value_of: Callable[[Carriageway], str]) -> str:
    lengths_m: dict[str, float] = defaultdict(float)
    for step, side in road.parts:
        lengths_m[value_of(side)] += step.length_m
    return max(sorted(filter(None, lengths_m)), key=lambda value: round(lengths_m[value], 3), default="")


def _cycleway(road: Road) -> Literal["lane", "track"] | None:
    """What the longest part has."""
    longest = _longest(road, lambda side: side.cycleway or "none")
    return next((side.cycleway for _, side in road.parts if side.cycleway == longest), None)


def _speed_kmh(road: Road) -> float | None:
    """Over the parts that have a limit."""
    limited = [(max(step.length_m, 0.01), side.speed_kmh) for step, side in road.parts if side.speed_kmh]
    if not limited:
        return None
    return round(sum(length_m for length_m, _ in limited) / sum(length_m / kmh for length_m, kmh in limited), 1)


def _parking(road: Road, way_lengths_m: Mapping[int, float], guesses: set[Guess]) -> dict[str, Any]:
    kerbs = [(step, kerb) for step, side in road.parts for kerb in side.kerbs if step.length_m]
    spaces = 0.0
    for step, kerb in kerbs:
        if kerb.spaces is None:
            spaces += step.length_m / shipped_norms()["kerb_per_space_m"]
        else:
            spaces += kerb.spaces * min(1.0, step.length_m / (way_lengths_m[step.way] or step.length_m))
    if not round(spaces):
        return {}
    rows = [(step.length_m, sum(kerb.on_carriageway for kerb in side.kerbs)) for step, side in road.parts]
    enough_m = map_defaults().parked_lane_cover * road.length_m
    lanes = sum(sum(length_m for length_m, count in rows if count >= row) >= enough_m for row in (1, 2))
    guesses.update([_PARKED_LANE] if lanes else [])
    guesses.update(_SPACES for _, kerb in kerbs if kerb.spaces is None)
    in_bay = not lanes or any(not kerb.on_carriageway for _, kerb in kerbs)
    return {"parking_lanes": lanes, "parking_bay": in_bay, "parking_spaces": min(round(spaces), 100_000)}

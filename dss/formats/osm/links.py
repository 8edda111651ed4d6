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
# A part of no length still counts in the mean speed.
_SHORTEST_PART_M = 0.01
# The most that a link's row allows.
_MAX_SPACES = 100_000


def link_of(road: Road, way_lengths_m: Mapping[int, float], tally: Tally) -> Link:
    """The link of a road.

    It has the fewest lanes of any part, the speed that gives the same travel time, and the name and class of the
    longest part.
    """
    defaults = map_defaults()
    carriageways = [carriageway for _, carriageway in road.parts]
    category = defaults.highways[main_highway(road)].category
    norm = shipped_norms().categories[category]
    guesses = {_CATEGORY}.union(*(carriageway.guesses for carriageway in carriageways))
    for missing, partly_missing in ((NO_LANES, _SOME_LANES), (NO_SPEED, _SOME_SPEED)):
        if missing in guesses and any(missing not in carriageway.guesses for carriageway in carriageways):
            guesses = guesses - {missing} | {partly_missing}
    parking = _parking(road, way_lengths_m, guesses)
    if not parking.get("parking_lanes"):
        guesses.discard(UNPLACED_PARKING)
    with_lane_count = [carriageway for carriageway in carriageways if NO_LANES not in carriageway.guesses]
    running_lanes = min(carriageway.lanes for carriageway in with_lane_count or carriageways)
    lanes = running_lanes + parking.get("parking_lanes", 0)
    tally.update(guess.note for guess in guesses)
    return Link(
        id=road.id,
        from_node=str(road.start),
        to_node=str(road.end),
        length_m=round(road.length_m, 1),
        lanes=lanes,
        category=category,
        name=_longest(road, lambda carriageway: carriageway.name),
        capacity=lanes * norm.lane_capacity * defaults.shared_lane_share if SHARED_LANE in guesses else None,
        speed_kmh=_speed_kmh(road),
        cycleway=_cycleway(road),
        no_detour=any(carriageway.local_only for carriageway in carriageways),
        geometry=line_wkt(road.course),
        assumed=tuple(sorted({guess.column for guess in guesses})),
        **parking,
    )


def main_highway(road: Road) -> str:
    """The value of `highway` on the longest part of a road."""
    return _longest(road, lambda carriageway: carriageway.highway)


def road_rank(road: Road) -> int:
    """The place of a road's class in the order of importance, from 0 for the highest."""
    return list(map_defaults().highways).index(main_highway(road))


def _longest(road: Road, value_of: Callable[[Carriageway], str]) -> str:
    """The value that holds for the greatest length of a road. Empty ones do not count, and ties go by the alphabet."""
    lengths_m: dict[str, float] = defaultdict(float)
    for step, carriageway in road.parts:
        lengths_m[value_of(carriageway)] += step.length_m
    values = sorted(value for value in lengths_m if value)
    return max(values, key=lambda value: round(lengths_m[value], 3), default="")


def _cycleway(road: Road) -> Literal["lane", "track"] | None:
    """The cycleway of the longest part of a road."""
    longest = _longest(road, lambda carriageway: carriageway.cycleway or "none")
    return next((carriageway.cycleway for _, carriageway in road.parts if carriageway.cycleway == longest), None)


def _speed_kmh(road: Road) -> float | None:
    """The speed that gives the same travel time as the limits do, over the parts that have one."""
    limited_m, metres_per_kmh = [], []
    for step, carriageway in road.parts:
        if carriageway.speed_kmh:
            length_m = max(step.length_m, _SHORTEST_PART_M)
            limited_m.append(length_m)
            metres_per_kmh.append(length_m / carriageway.speed_kmh)
    if not limited_m:
        return None
    return round(sum(limited_m) / sum(metres_per_kmh), 1)


def _parking(road: Road, way_lengths_m: Mapping[int, float], guesses: set[Guess]) -> dict[str, Any]:
    """A link's columns for parking; none if the road has no space. What is guessed is added to `guesses`."""
    kerbs = []
    for step, carriageway in road.parts:
        if step.length_m:
            kerbs += [(step, kerb) for kerb in carriageway.kerbs]
    spaces = 0.0
    for step, kerb in kerbs:
        if kerb.spaces is None:
            spaces += step.length_m / shipped_norms()["kerb_per_space_m"]
        else:
            share_of_way = step.length_m / (way_lengths_m[step.way] or step.length_m)
            spaces += kerb.spaces * min(1.0, share_of_way)
    if not round(spaces):
        return {}

    lanes = _parked_lanes(road)
    if lanes:
        guesses.add(_PARKED_LANE)
    if any(kerb.spaces is None for _, kerb in kerbs):
        guesses.add(_SPACES)
    in_bay = not lanes or any(not kerb.on_carriageway for _, kerb in kerbs)
    return {"parking_lanes": lanes, "parking_bay": in_bay, "parking_spaces": min(round(spaces), _MAX_SPACES)}


def _parked_lanes(road: Road) -> int:
    """The rows of cars, up to two, that stand on the carriageway along enough of a road to take a lane."""
    parts = [(step.length_m, carriageway.parked_rows) for step, carriageway in road.parts]
    enough_m = map_defaults().parked_lane_cover * road.length_m
    for lanes in (2, 1):
        if sum(length_m for length_m, rows in parts if rows >= lanes) >= enough_m:
            return lanes
    return 0

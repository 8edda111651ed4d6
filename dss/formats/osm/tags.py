"""What a way's tags say about each direction of travel."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, NamedTuple

from dss.formats.osm.access import (
    LOCAL_ONLY,
    Direction,
    access,
    car_directions,
    closes_at_times,
    first_tagged,
    is_closed,
    is_out_of_use,
)
from dss.formats.osm.extract import Tags
from dss.formats.osm.guesses import IMPLICIT_SPEED, LISTED_SPEEDS, NO_SPEED, TIMED_CLOSURE, UNPLACED_PARKING, Guess
from dss.formats.osm.lanes import KERB_SIDE, car_lanes, whole_number
from kb.norms.map_defaults import map_defaults
from kb.units import MILE_M

_SPEED = re.compile(r"(\d+(?:\.\d+)?) ?(mph|knots|km/h|kmh|kph)?")
_ZONE = re.compile(r"([a-z]{2})(?:-\w+)?:(?:zone:?)?(\d+)")
_KMH_PER_UNIT = {"mph": MILE_M / 1000, "knots": 1.852}
# Countries whose zones, such as GB:zone20, are in miles an hour.
_MPH_COUNTRIES = ("gb", "uk", "us")
# A higher limit is taken for a slip of the mapper.
_MAX_SPEED_KMH = 300
_ORIENTATIONS = {"parallel", "diagonal", "perpendicular", "marked", "inline", "orthogonal"}
_ON_CARRIAGEWAY = {"lane", "on_street", "painted_area_only"}
_BESIDE = {"street_side", "lay_by", "on_kerb", "half_on_kerb", "shoulder", "separate", "drawn_separately"}
_BANS = {"no_parking", "no_stopping", "no_standing"}


class Kerb(NamedTuple):
    """One side's parking. `spaces` is for the whole way."""

    on_carriageway: bool
    spaces: int | None


@dataclass(frozen=True)
class Carriageway:
    """One direction of a way. `lanes` are those open to all moving traffic."""

    highway: str
    name: str
    lanes: int
    speed_kmh: float | None
    local_only: bool
    kerbs: tuple[Kerb, ...]
    guesses: frozenset[Guess]
    cycleway: Literal["lane", "track"] | None = None

    @property
    def parked_rows(self) -> int:
        """The rows of parked cars that stand on it."""
        return sum(kerb.on_carriageway for kerb in self.kerbs)


def carriageways(tags: Tags) -> dict[Direction, Carriageway]:
    """The directions in which a car may drive along a street of a known class."""
    if is_out_of_use(tags):
        return {}
    directions = car_directions(tags)
    two_way = len(directions) == 2
    found = {}
    for direction in directions:
        guesses: set[Guess] = set()
        lanes = car_lanes(tags, direction, guesses, two_way=two_way)
        if lanes == 0 or is_closed(access(tags, direction)):
            continue
        if closes_at_times(tags, direction):
            guesses.add(TIMED_CLOSURE)
        sides = (KERB_SIDE[direction],) if two_way else ("right", "left")
        found[direction] = Carriageway(
            highway=tags["highway"],
            name=tags.get("name") or tags.get("ref", ""),
            lanes=lanes,
            speed_kmh=_speed_kmh(tags, direction, guesses),
            local_only=access(tags, direction) in LOCAL_ONLY or TIMED_CLOSURE in guesses,
            kerbs=tuple(kerb for side in sides for kerb in _kerb(tags, side, guesses)),
            guesses=frozenset(guesses),
            cycleway=_cycleway(tags, sides),
        )
    return found


def _speed_kmh(tags: Tags, direction: Direction, guesses: set[Guess]) -> float | None:
    """The speed limit in one direction, or the lowest of several; None if the tags give none."""
    keys = (f"maxspeed:{direction}", "maxspeed", "maxspeed:type", "zone:maxspeed", "source:maxspeed")
    text = first_tagged(tags, keys).casefold()
    implicit = map_defaults().implicit_speeds_kmh
    speeds = []
    for part in map(str.strip, text.split(";")):
        if stated := _SPEED.fullmatch(part):
            speeds.append(float(stated[1]) * _KMH_PER_UNIT.get(stated[2], 1))
        elif zone := _ZONE.fullmatch(part):
            country, limit = zone[1], float(zone[2])
            speeds.append(limit * _KMH_PER_UNIT["mph"] if country in _MPH_COUNTRIES else limit)
        elif usual := implicit.get(part) or implicit.get(part.rpartition(":")[2]):
            speeds.append(usual)
            guesses.add(IMPLICIT_SPEED)
    speeds = [speed for speed in speeds if 1 <= speed <= _MAX_SPEED_KMH]
    if not speeds:
        guesses.add(NO_SPEED)
    elif len(speeds) > 1:
        guesses.add(LISTED_SPEEDS)
    return min(speeds, default=None)


def _cycleway(tags: Tags, sides: tuple[str, ...]) -> Literal["lane", "track"] | None:
    values = {tags.get(key) for key in ("cycleway", "cycleway:both", *(f"cycleway:{side}" for side in sides))}
    if values & {"track", "separate"}:
        return "track"
    return "lane" if "lane" in values else None


def _kerb(tags: Tags, side: str, guesses: set[Guess]) -> Iterator[Kerb]:
    """The parking on one side, if there is any: by `parking:SIDE`, or else by the older `parking:lane:SIDE`."""

    def tagged(pattern: str) -> str:
        return tags.get(pattern.replace("SIDE", side)) or tags.get(pattern.replace("SIDE", "both"), "")

    position, spaces = tagged("parking:SIDE"), tagged("parking:SIDE:capacity")
    if not position:
        position, spaces = tagged("parking:lane:SIDE"), tagged("parking:lane:SIDE:capacity")
        if position in _ORIENTATIONS:
            position = tagged(f"parking:lane:SIDE:{position}") or position
    if {tagged("parking:SIDE:restriction"), tagged("parking:condition:SIDE")} & _BANS:
        return
    if position in _ORIENTATIONS or position == "yes":
        guesses.add(UNPLACED_PARKING)
        position = "lane"
    if position in _ON_CARRIAGEWAY | _BESIDE:
        yield Kerb(position in _ON_CARRIAGEWAY, whole_number(spaces))

"""What a way's tags say about each direction of travel."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, NamedTuple

from dss.formats.headers import MILE_M
from dss.formats.osm.access import (
    LOCAL_ONLY,
    Direction,
    access,
    car_directions,
    closes_at_times,
    is_closed,
    is_out_of_use,
)
from dss.formats.osm.extract import Tags
from dss.formats.osm.guesses import IMPLICIT_SPEED, LISTED_SPEEDS, NO_SPEED, TIMED_CLOSURE, UNPLACED_PARKING, Guess
from dss.formats.osm.lanes import car_lanes, whole_number
from kb.norms.map_defaults import map_defaults

_SPEED = re.compile(r"(\d+(?:\.\d+)?) ?(mph|knots|km/h|kmh|kph)?")
_ZONE = re.compile(r"([a-z]{2})(?:-\w+)?:(?:zone:?)?(\d+)")
_KMH = {"mph": MILE_M / 1000, "knots": 1.852}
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


def carriageways(tags: Tags) -> dict[Direction, Carriageway]:
    """The directions in which a car may drive along a street of a known class."""
    if is_out_of_use(tags):
        return {}
    directions = car_directions(tags)
    found = {}
    for direction in directions:
        guesses: set[Guess] = set()
        lanes = car_lanes(tags, direction, guesses, two_way=len(directions) == 2)
        if lanes == 0 or is_closed(access(tags, direction)):
            continue
        if closes_at_times(tags, direction):
            guesses.add(TIMED_CLOSURE)
        sides: tuple[str, ...] = ("right", "left")
        if len(directions) == 2:
            sides = ("right",) if direction == "forward" else ("left",)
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
    keys = (f"maxspeed:{direction}", "maxspeed", "maxspeed:type", "zone:maxspeed", "source:maxspeed")
    text = next((tags[key] for key in keys if key in tags), "").casefold()
    implicit = map_defaults().implicit_speeds_kmh
    speeds = []
    for part in map(str.strip, text.split(";")):
        if stated := _SPEED.fullmatch(part):
            speeds.append(float(stated[1]) * _KMH.get(stated[2], 1))
        elif zone := _ZONE.fullmatch(part):
            speeds.append(float(zone[2]) * (_KMH["mph"] if zone[1] in ("gb", "uk", "us") else 1))
        elif usual := implicit.get(part) or implicit.get(part.rpartition(":")[2]):
            speeds.append(usual)
            guesses.add(IMPLICIT_SPEED)
    speeds = [speed for speed in speeds if 1 <= speed <= _MAX_SPEED_KMH]
    if len(speeds) != 1:
        guesses.add(LISTED_SPEEDS if speeds else NO_SPEED)
    return min(speeds, default=None)


def _cycleway(tags: Tags, sides: tuple[str, ...]) -> Literal["lane", "track"] | None:
    values = {tags.get(key) for key in ("cycleway", "cycleway:both", *(f"cycleway:{side}" for side in sides))}
    if values & {"track", "separate"}:
        return "track"
    return "lane" if "lane" in values else None


def _kerb(tags: Tags, side: str, guesses: set[Guess]) -> Iterator[Kerb]:
    """By `parking:SIDE`, or else by the older `parking:lane:SIDE`."""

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

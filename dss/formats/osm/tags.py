"""What a way's tags say about each direction of travel."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, NamedTuple

from dss.formats.headers import MILE_M
from dss.formats.osm.extract import Tags
from kb.language import later
from kb.norms.map_defaults import map_defaults

Direction = Literal["forward", "backward"]
DIRECTIONS: tuple[Direction, ...] = ("forward", "backward")


class Guess(NamedTuple):
    """The column that was guessed, and the line that sums up such guesses."""

    column: str
    note: str


NO_LANES = Guess("lanes", later("Links with no lane count, assumed to have the usual one of their road class: {n}."))
LISTED_LANES = Guess("lanes", later("Links with several lane counts, such as 2;3, assumed to have the lowest: {n}."))
ODD_LANES = Guess("lanes", later("Links of two-way streets whose lanes do not divide evenly, rounded down: {n}."))
SHARED_LANE = Guess(
    "capacity",
    later("Links that share one lane with oncoming traffic, assumed to get {shared_lane_share:.0%} of it: {n}."),
)
NO_SPEED = Guess("speed_kmh", later("Links with no fixed speed limit, assumed to have their category's speed: {n}."))
IMPLICIT_SPEED = Guess(
    "speed_kmh",
    later("Links whose speed limit is a kind of road, such as UA:urban, assumed to have its usual one: {n}."),
)
LISTED_SPEEDS = Guess("speed_kmh", later("Links with several speed limits, assumed to have the lowest: {n}."))
UNPLACED_PARKING = Guess(
    "parking_lanes", later("Links with parking whose position is not tagged, assumed to be on the carriageway: {n}.")
)

# From the most specific key to the most general.
_ACCESS_KEYS = ("motorcar", "motor_vehicle", "vehicle", "access")
_CLOSED = {"no", "private", "agricultural", "forestry", "emergency", "military", "psv", "bus", "permit", "service"}
_LOCAL_ONLY = {"destination", "delivery", "customers"}
_SPEED = re.compile(r"(\d+(?:\.\d+)?) ?(mph|knots|km/h|kmh|kph)?")
_ZONE = re.compile(r"([a-z]{2})(?:-\w+)?:(?:zone:?)?(\d+)")
_KMH = {"mph": MILE_M / 1000, "knots": 1.852}
_MAX_LANES, _MAX_SPEED_KMH = 16, 300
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


def is_roundabout(tags: Tags) -> bool:
    return tags.get("junction") in ("roundabout", "circular")


def access(tags: Tags, direction: Direction | None = None) -> str:
    """The access value that applies to a car; empty if none is tagged."""
    keys = (name for key in _ACCESS_KEYS for name in (f"{key}:{direction}", key))
    return next((tags[key] for key in keys if key in tags), "")


def is_closed(access_value: str) -> bool:
    return all(value.strip() in _CLOSED for value in access_value.split(";"))


def carriageways(tags: Tags) -> dict[Direction, Carriageway]:
    """The directions in which a car may drive along a street of a known class."""
    directions = _directions(tags)
    found = {}
    for direction in directions:
        if is_closed(access(tags, direction)):
            continue
        guesses: set[Guess] = set()
        sides = ("right", "left") if len(directions) == 1 else ("right",) if direction == "forward" else ("left",)
        found[direction] = Carriageway(
            highway=tags["highway"],
            name=tags.get("name") or tags.get("ref", ""),
            lanes=_lanes(tags, direction, guesses, two_way=len(directions) == 2),
            speed_kmh=_speed_kmh(tags, direction, guesses),
            local_only=access(tags, direction) in _LOCAL_ONLY,
            kerbs=tuple(kerb for side in sides for kerb in _kerb(tags, side, guesses)),
            guesses=frozenset(guesses),
            cycleway=_cycleway(tags, sides),
        )
    return found


def whole_number(text: str | None) -> int | None:
    return int(text) if text and re.fullmatch(r"[0-9]{1,7}", text) else None


def _directions(tags: Tags) -> tuple[Direction, ...]:
    implied = is_roundabout(tags) or tags["highway"] == "motorway"
    oneway = tags.get("oneway:motor_vehicle") or tags.get("oneway") or ("yes" if implied else "no")
    if oneway in ("yes", "true", "1"):
        return ("forward",)
    return ("backward",) if oneway in ("-1", "reverse") else DIRECTIONS


def _lanes(tags: Tags, direction: Direction, guesses: set[Guess], *, two_way: bool) -> int:
    """`lanes` counts both directions with their bus and centre turn lanes, and no parking lane."""

    def count(key: str) -> int | None:
        listed = [whole_number(part.strip()) for part in tags.get(key, "").split(";")]
        numbers = [number for number in listed if number and number <= _MAX_LANES]
        guesses.update([LISTED_LANES] if len(numbers) > 1 else [])
        return min(numbers, default=None)

    lanes = count(f"lanes:{direction}")
    if lanes is None and (total := count("lanes")):
        both = total - (count("lanes:both_ways") or 0)
        oncoming = count("lanes:backward" if direction == "forward" else "lanes:forward")
        if not two_way:
            lanes = total - (oncoming or 0)
        elif total == 1 or tags.get("oneway") in ("alternating", "reversible"):
            lanes = total
            guesses.add(SHARED_LANE)
        elif oncoming:
            lanes = both - oncoming
        else:
            lanes = both // 2
            guesses.update([ODD_LANES] if both % 2 else [])
    if lanes is None or lanes < 1:
        guesses.add(NO_LANES)
        return map_defaults().highways[tags["highway"]].lanes
    return max(1, lanes - _bus_lanes(tags, direction, two_way=two_way))


def _bus_lanes(tags: Tags, direction: Direction, *, two_way: bool) -> int:
    counts = [0]
    for mode in ("psv", "bus"):
        by_lane = tags.get(f"{mode}:lanes:{direction}") or ("" if two_way else tags.get(f"{mode}:lanes", ""))
        counts.append(by_lane.split("|").count("designated"))
        counts.append(whole_number(tags.get(f"lanes:{mode}:{direction}")) or 0)
        counts.append((whole_number(tags.get(f"lanes:{mode}")) or 0) // (2 if two_way else 1))
    return max(counts)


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

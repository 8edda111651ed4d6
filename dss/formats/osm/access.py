"""Where a car may go: along a way, in which directions, and past which barriers."""

from collections.abc import Iterable
from typing import Literal

from dss.formats.osm.conditions import conditional_for_cars
from dss.formats.osm.extract import Tags

Direction = Literal["forward", "backward"]
DIRECTIONS: tuple[Direction, ...] = ("forward", "backward")
# From the most specific key to the most general.
ACCESS_KEYS = ("motorcar", "motor_vehicle", "vehicle", "access")
LOCAL_ONLY = {"destination", "delivery", "customers"}

_CLOSED = {
    *("no", "private", "permit", "service", "agricultural", "forestry", "emergency", "military"),
    *("psv", "bus", "taxi", "hov", "hgv", "goods"),
}
_PASSABLE_BARRIERS = {
    *("gate", "lift_gate", "swing_gate", "sliding_gate", "bump_gate", "hampshire_gate", "sally_port", "entrance"),
    *("toll_booth", "border_control", "cattle_grid", "height_restrictor", "arch", "kerb", "no"),
}


def first_tagged(tags: Tags, keys: Iterable[str], default: str = "") -> str:
    """The value of the first of these keys that the tags have."""
    for key in keys:
        if key in tags:
            return tags[key]
    return default


def is_roundabout(tags: Tags) -> bool:
    return tags.get("junction") in ("roundabout", "circular")


def access(tags: Tags, direction: Direction | None = None) -> str:
    """The access value that applies to a car; empty if none is tagged."""
    return first_tagged(tags, _access_keys(direction))


def _access_keys(direction: Direction | None) -> list[str]:
    """The keys of access for a car in one direction, from the most specific to the most general."""
    keys = []
    for mode in ACCESS_KEYS:
        keys += [f"{mode}:{direction}", mode]
    return keys


def is_closed(access_value: str) -> bool:
    """Whether a value of access, which may list several, keeps the public's cars out."""
    return all(value.strip() in _CLOSED for value in access_value.split(";"))


def closes_at_times(tags: Tags, direction: Direction) -> bool:
    """Whether a conditional tag keeps through traffic out for certain hours, as at a bus gate or a school."""
    for key in _access_keys(direction):
        if conditional := conditional_for_cars(tags, key):
            return is_closed(conditional.value) or conditional.value in LOCAL_ONLY
        # A plain value for cars outweighs a conditional one for all traffic.
        if key in tags:
            return False
    return False


def is_out_of_use(tags: Tags) -> bool:
    """Whether a way keeps its road class though nobody can drive on it."""
    if tags.get("smoothness") == "impassable":
        return True
    return any(tags.get(key) == "yes" for key in ("impassable", "disused", "abandoned"))


def car_directions(tags: Tags) -> tuple[Direction, ...]:
    """The directions that the one-way tags leave to a car."""
    keys = ("oneway:motorcar", "oneway:motor_vehicle", "oneway:vehicle", "oneway")
    implied = "yes" if is_roundabout(tags) or tags["highway"] == "motorway" else "no"
    oneway = first_tagged(tags, keys, implied)
    if oneway in ("yes", "true", "1"):
        return ("forward",)
    if oneway in ("-1", "reverse"):
        return ("backward",)
    return DIRECTIONS


def blocks_cars(tags: Tags) -> bool:
    """Whether a node is a barrier that stops a car. One that is not known to open does, unless its access says not."""
    if "barrier" not in tags:
        return False
    if tags.get("locked") == "yes":
        return True
    if stated := access(tags):
        return is_closed(stated)
    return tags["barrier"] not in _PASSABLE_BARRIERS or tags.get("kerb") == "raised"

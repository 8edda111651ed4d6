"""The lanes of a way that a car may use.

`lanes` counts both directions with their reserved and centre turn lanes, but no parking or bike lane. A lane is
reserved in any of three ways: by a count (`lanes:bus`), lane by lane (`bus:lanes`, `motor_vehicle:lanes`), or by the
side that it is on (`busway:right`).
"""

import re
from itertools import zip_longest

from dss.formats.osm.access import ACCESS_KEYS, DIRECTIONS, Direction, is_closed
from dss.formats.osm.conditions import conditional_for_cars
from dss.formats.osm.extract import Tags
from dss.formats.osm.guesses import LISTED_LANES, NO_LANES, ODD_LANES, SHARED_LANE, TIMED_LANES, UNPLACED_LANE, Guess
from kb.norms.map_defaults import map_defaults

# A higher count is taken for a slip of the mapper.
_MAX_LANES = 16
_TAKING_TURNS = ("alternating", "reversible")
_RESERVED_FOR = ("psv", "bus", "taxi", "hov")
_OPPOSITE: dict[Direction, Direction] = {"forward": "backward", "backward": "forward"}
KERB_SIDE: dict[Direction, str] = {"forward": "right", "backward": "left"}


def whole_number(text: str | None) -> int | None:
    """The number that a tag's value is, if it is nothing but digits."""
    return int(text) if text and re.fullmatch(r"[0-9]{1,7}", text) else None


def car_lanes(tags: Tags, direction: Direction, guesses: set[Guess], *, two_way: bool) -> int:
    """The lanes open to cars in one direction, which is 0 if the tags reserve every one."""
    way = _WayLanes(tags, guesses)
    if two_way:
        lanes, reserved = way.of_two_way(direction)
    else:
        lanes, reserved = way.of_one_way(direction)
    by_lane = way.open_by_lane(direction, two_way=two_way)
    if lanes is None or lanes < 1:
        if not by_lane:
            guesses.add(NO_LANES)
            return map_defaults().highways[tags["highway"]].lanes
        lanes = len(by_lane)

    # A list may hold bike lanes, which `lanes` does not count.
    listed = sum(by_lane) if len(by_lane) > lanes else lanes - by_lane.count(False)
    open_lanes = max(0, min(lanes - reserved, listed))
    if open_lanes == 0 and TIMED_LANES not in guesses:
        return 0
    # Some mappers leave a `busway` out of `lanes`, so it never takes the last lane.
    return max(1, min(open_lanes, lanes - way.busways(direction, two_way=two_way)))


def open_by_lane(tags: Tags, direction: Direction, *, two_way: bool) -> list[bool]:
    """Whether a car may use each lane, from the left; empty if access is not tagged lane by lane."""
    return _WayLanes(tags, set()).open_by_lane(direction, two_way=two_way)


class _WayLanes:
    """The lane tags of one way. Each guess that their reading takes is added to `guesses`."""

    def __init__(self, tags: Tags, guesses: set[Guess]) -> None:
        self._tags, self._guesses = tags, guesses

    def of_one_way(self, direction: Direction) -> tuple[int | None, int]:
        """The lanes that run with the traffic, and how many of them a count reserves."""
        opposite = _OPPOSITE[direction]
        contraflow = max(self._lane_count(f"lanes:{opposite}") or 0, self._reserved(opposite))
        lanes, total = self._lane_count(f"lanes:{direction}"), self._lane_count("lanes")
        if self._sides_with("opposite_lane", "opposite_share_busway"):
            contraflow = max(contraflow, 1)
        if lanes is None and total is not None:
            lanes = max(1, total - contraflow)
        return lanes, max(self._reserved_by_count(f":{direction}"), self._reserved_by_count("") - contraflow)

    def of_two_way(self, direction: Direction) -> tuple[int | None, int]:
        """The lanes of one direction, and how many of them a count reserves."""
        opposite = _OPPOSITE[direction]
        # Reserved lanes whose direction is not tagged are shared out evenly.
        placed = {each: max(self._reserved(each), self.busways(each, two_way=True)) for each in DIRECTIONS}
        unplaced = max(0, self._reserved(None) - sum(placed.values()))
        reserved = self._reserved_by_count(f":{direction}") + unplaced // 2
        lanes, oncoming = self._lane_count(f"lanes:{direction}"), self._lane_count(f"lanes:{opposite}")
        total = self._lane_count("lanes")
        odd_unplaced = unplaced % 2
        if odd_unplaced:
            self._guesses.add(UNPLACED_LANE)

        if total is not None and lanes is None and (total == 1 or self._tags.get("oneway") in _TAKING_TURNS):
            self._guesses.add(SHARED_LANE)
            return total, reserved
        if total is not None:
            total -= self._lane_count("lanes:both_ways") or 0
            if lanes is None and oncoming is None:
                return self._share_of(total, placed[direction] - placed[opposite], odd_unplaced), reserved
            lanes = lanes or total - (oncoming or 0)
            oncoming = oncoming or total - lanes
        # A single reserved lane is taken to be on the wider side.
        if odd_unplaced and lanes and oncoming and lanes > oncoming:
            reserved += 1
        return lanes, reserved

    def open_by_lane(self, direction: Direction, *, two_way: bool) -> list[bool]:
        """Whether a car may use each lane. Access that is stated for it outweighs a lane's designation for others."""
        suffixes = (f":{direction}",) if two_way else (f":{direction}", "")
        lists = [self._values_by_lane(key, suffixes) for key in (*ACCESS_KEYS, *_RESERVED_FOR, "bicycle")]
        is_open = []
        for values in zip_longest(*lists, fillvalue=""):
            stated = next(filter(None, values[: len(ACCESS_KEYS)]), "")
            if stated:
                is_open.append(not is_closed(stated))
            else:
                is_open.append("designated" not in values)
        return is_open

    def busways(self, direction: Direction, *, two_way: bool) -> int:
        """The bus lanes among a direction's lanes that are tagged by their side."""
        sides = self._sides_with("lane", "share_busway")
        if two_way:
            return 1 if sides & {"", "both", KERB_SIDE[direction]} else 0
        if "both" in sides or {"left", "right"} <= sides:
            # One of the two may run against the traffic, and is then out of the count already.
            opposite = _OPPOSITE[direction]
            has_contraflow = self._lane_count(f"lanes:{opposite}") or self._reserved(opposite)
            return 1 if has_contraflow else 2
        return 1 if sides else 0

    def _share_of(self, total: int, more_reserved: int, unplaced: int) -> int:
        """One direction's share of a street's lanes. An odd lane goes to the side that has more reserved ones."""
        if total % 2 and more_reserved:
            return total // 2 + 1 if more_reserved > 0 else total // 2
        if total > 2:
            total -= unplaced
        if total % 2:
            self._guesses.add(ODD_LANES)
        return total // 2

    def _lane_count(self, key: str) -> int | None:
        """The number of lanes under a key, or the lowest of several."""
        listed = [whole_number(part.strip()) for part in self._tags.get(key, "").split(";")]
        numbers = [number for number in listed if number and number <= _MAX_LANES]
        if len(numbers) > 1:
            self._guesses.add(LISTED_LANES)
        return min(numbers, default=None)

    def _reserved(self, direction: Direction | None) -> int:
        """The reserved lanes of one direction, or of the whole way, by their count or by their list."""
        suffix = f":{direction}" if direction else ""
        listed = (self._values_by_lane(mode, (suffix,)).count("designated") for mode in _RESERVED_FOR)
        return max(self._reserved_by_count(suffix), *listed)

    def _reserved_by_count(self, suffix: str) -> int:
        """The lanes that `lanes:bus` and its like reserve, with this suffix for the direction."""
        psv, bus, taxi, hov = (whole_number(self._text(f"lanes:{mode}{suffix}")) or 0 for mode in _RESERVED_FOR)
        # Buses and taxis share their lanes, and car pools have their own.
        return max(psv, bus, taxi) + hov

    def _values_by_lane(self, key: str, suffixes: tuple[str, ...]) -> list[str]:
        """The value of `key:lanes` for each lane, under the first of the suffixes that is tagged."""
        for suffix in suffixes:
            if text := self._text(f"{key}:lanes{suffix}"):
                return [value.strip() for value in text.split("|")]
        return []

    def _text(self, key: str) -> str:
        """A tag's value. One for certain hours comes first, as those are usually the peaks."""
        if conditional := conditional_for_cars(self._tags, key):
            self._guesses.add(TIMED_LANES)
            return conditional.value
        return self._tags.get(key, "")

    def _sides_with(self, busway: str, cycleway: str) -> set[str]:
        """The sides that have this value of `busway` or of `cycleway`. An empty name stands for no stated side."""
        sides = set()
        for side in ("", "both", "left", "right"):
            suffix = f":{side}" if side else ""
            if self._tags.get(f"busway{suffix}") == busway or self._tags.get(f"cycleway{suffix}") == cycleway:
                sides.add(side)
        return sides

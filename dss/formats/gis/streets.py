"""Reads the attributes of a centreline: its directions, and the lanes, speed and category of each."""

import re
from collections.abc import Mapping, Sequence
from functools import cached_property

from dss.formats.cells import CellError, is_unknown, parse_number
from dss.formats.gis.attributes import Meaning, Side
from dss.formats.gis.layers import Feature
from dss.formats.headers import simplified
from dss.formats.notes import Tally
from dss.formats.sheets import Cell, as_text
from kb.language import later
from kb.norms import shipped_norms
from kb.norms.map_defaults import map_defaults
from kb.problems import InputError, Problem, suggest
from kb.units import MILE_KM

NO_STREET = "none"
# The directions that are open, and the values of a one-way attribute that say so.
_DIRECTIONS: dict[tuple[Side, ...], str] = {
    ("forward", "backward"): "no n false 0 b both two_way twoway tw 2",
    ("forward",): "yes y true 1 ft f forward with w ab one_way oneway",
    ("backward",): "-1 tf t backward reverse against a ba",
    (): "nv closed",
}
_NOT_FOR_CARS = {
    *("footway", "path", "cycleway", "steps", "pedestrian", "bridleway", "track", "trail", "sidewalk", "walkway"),
    *("railway", "railroad", "ferry", "proposed", "construction", "private", "driveway", "service", "alley", "busway"),
}
# Any other attribute is handed to the links table as it is.
_READ_HERE = ("id", "lanes", "oneway", "speed", "category", "bridge", "tunnel", "level", "from_level", "to_level")
_SPEED = re.compile(r"(.*?)\s*(mph|km/?h|kph)?", re.IGNORECASE)
_NO = ("", "0", "n", "no", "f", "false")
# The road classes that are assumed where a layer gives none: for one lane each way, and for more.
_NARROW_CLASS, _WIDE_CLASS = "tertiary", "secondary"


class StreetReader:
    """Turns features into the cells of their links, and counts what it has to assume."""

    def __init__(
        self, features: Sequence[Feature], titles: Mapping[Meaning, str], categories: Mapping[str, str], place: str
    ) -> None:
        self._features, self._titles, self._place = features, titles, place
        self._categories = {simplified(name): _stated_category(category) for name, category in categories.items()}
        self.tally = Tally()
        self.unknown_classes: set[str] = set()

    def value(self, feature: Feature, subject: str, side: Side = "both") -> Cell | None:
        """The value of one attribute, or None if the feature has none."""
        cell = feature.values.get(self.title(subject, side), "")
        return None if is_unknown(cell) else cell

    def title(self, subject: str, side: Side = "both") -> str:
        """The attribute that has this meaning; empty if none has."""
        return self._by_subject.get((subject, side), "")

    def level(self, feature: Feature, end: str = "") -> str:
        """The level on which the street runs, or on which its `from` or `to` end lies. The ground's is empty."""
        stated = self.value(feature, f"{end}_level") if end else None
        if stated is None:
            stated = self.value(feature, "level")
        # For the street as a whole, the number 0 may be only a default, so a bridge or a tunnel outranks it.
        is_telling = stated is not None if end else bool(stated)
        text = "" if stated is None else as_text(stated)
        if is_telling and re.fullmatch(r"-?\d+", text):
            return "" if text == "0" else text
        for structure in ("bridge", "tunnel"):
            if as_text(self.value(feature, structure) or "").casefold() not in _NO:
                return structure
        return ""

    def category(self, feature: Feature) -> str | None:
        """The street's category; `NO_STREET` if it is not for cars, and None if its class is not known."""
        stated = self.value(feature, "category")
        if stated is None:
            return None
        name = simplified(as_text(stated))
        found = self._categories.get(name) or _usual_category(name)
        if found is None:
            self.unknown_classes.add(as_text(stated))
        return found

    def sides(self, feature: Feature) -> tuple[Side, ...]:
        """The directions in which cars may drive."""
        stated = self.value(feature, "oneway")
        word = "no" if stated is None else _direction_word(stated)
        if word == "n" and self._b_means_both:
            return ()
        if word in ("t", "f") and not self._b_means_both and "way" in self.title("oneway").casefold():
            word = "true" if word == "t" else "false"
        for sides, words in _DIRECTIONS.items():
            if word in words.split():
                return tuple(side for side in sides if self._lane_count(feature, side) != 0)
        remedy = "Use FT or yes along the line, TF against it, and B, no or a blank for both directions."
        raise self._fault(feature, self.title("oneway"), CellError(f"'{stated}' is not a known direction", remedy))

    def link_cells(self, feature: Feature, side: Side, *, speeds_in_mph: bool) -> dict[str, Cell]:
        """The columns of the links table for one direction, apart from those that its line gives."""
        cells: dict[str, Cell] = {}
        # An attribute of this direction comes last, to outrank one of both.
        for own_side in ("both", side):
            for meaning, title in self._titles.items():
                if meaning.side == own_side and meaning.subject not in _READ_HERE and title in feature.values:
                    cells[meaning.subject] = feature.values[title]
        assumed = []
        category, lanes = self.category(feature), self._lanes(feature, side)
        if category is None:
            road_class = _WIDE_CLASS if lanes and lanes > 1 else _NARROW_CLASS
            category = map_defaults().highways[road_class].category
            self.tally[later("Links with no known road class, whose category is assumed from their lanes: {n}.")] += 1
        if category != simplified(as_text(self.value(feature, "category") or "")):
            assumed.append("category")
        if lanes is None:
            lanes = next((each.lanes for each in map_defaults().highways.values() if each.category == category), 1)
            self.tally[later("Links with no lane count, assumed to have the usual one of their road class: {n}.")] += 1
            assumed.append("lanes")
        if speed_kmh := self._speed_kmh(feature, side, speeds_in_mph):
            cells["speed_kmh"] = speed_kmh
        else:
            self.tally[later("Links with no fixed speed limit, assumed to have their category's speed: {n}.")] += 1
            assumed.append("speed_kmh")
        return cells | {"category": category, "lanes": float(lanes), "assumed": " ".join(assumed)}

    def stated_speeds(self) -> list[tuple[float, str]]:
        """Every speed limit of the layer, with the unit that it or its attribute states, or else an empty one."""
        sides = [meaning.side for meaning in self._titles if meaning.subject == "speed"]
        speeds = (self._speed(feature, side) for feature in self._features for side in sides)
        return [speed for speed in speeds if speed]

    @cached_property
    def _by_subject(self) -> dict[tuple[str, Side], str]:
        return {(meaning.subject, meaning.side): title for meaning, title in self._titles.items()}

    @cached_property
    def _b_means_both(self) -> bool:
        """Whether the layer marks two-way streets with B. Its N, T and F are then directions, and not answers."""
        return any(_direction_word(self.value(feature, "oneway") or "") == "b" for feature in self._features)

    def _lanes(self, feature: Feature, side: Side) -> float | None:
        """The lanes of one direction: its own count, or else its part of the street's."""
        if own := self._lane_count(feature, side):
            return own
        total = self._lane_count(feature, "both")
        if not total:
            return None
        if len(self.sides(feature)) == 1:
            return total
        if opposite := self._lane_count(feature, "backward" if side == "forward" else "forward"):
            return max(1.0, total - opposite)
        self.tally[later("Links of two-way streets, each given half of the street's lanes, rounded down: {n}.")] += 1
        return max(1.0, total // 2)

    def _speed_kmh(self, feature: Feature, side: Side, speeds_in_mph: bool) -> float | None:
        speed = self._speed(feature, side) or self._speed(feature, "both")
        if speed is None:
            return None
        figure, unit = speed
        is_mph = unit == "mph" or (not unit and speeds_in_mph)
        return round(figure * MILE_KM, 2) if is_mph else figure

    def _speed(self, feature: Feature, side: Side) -> tuple[float, str] | None:
        """The figure of a speed limit, with the unit that it or its attribute states, or else an empty one."""
        stated = self.value(feature, "speed", side)
        parts = _SPEED.fullmatch(as_text(stated or ""))
        # A word, such as `signals` or `DE:urban`, is no fixed limit.
        if parts is None or not parts[1][:1].isdigit():
            return None
        figure = self._parsed(feature, self.title("speed", side), parts[1])
        if figure == 0:
            return None
        meaning = next(meaning for meaning in self._titles if meaning.subject == "speed" and meaning.side == side)
        unit = parts[2] or meaning.unit
        return figure, unit.casefold()

    def _lane_count(self, feature: Feature, side: Side) -> float | None:
        """The lanes that an attribute states. A negative count is a code for unknown."""
        stated = self.value(feature, "lanes", side)
        if stated is None:
            return None
        lanes = self._parsed(feature, self.title("lanes", side), stated)
        return None if lanes < 0 else lanes

    def _parsed(self, feature: Feature, title: str, cell: Cell) -> float:
        try:
            return parse_number(cell, ".")
        except CellError as error:
            raise self._fault(feature, title, error) from error

    def _fault(self, feature: Feature, title: str, error: CellError) -> InputError:
        return InputError(Problem(error.args[0], error.args[1], self._place, feature.number, title))


def _direction_word(cell: Cell) -> str:
    """The value of a one-way attribute, simplified. `-1` keeps the sign that tells it from `1`."""
    return "-1" if as_text(cell) == "-1" else simplified(as_text(cell))


def _stated_category(name: str) -> str:
    """The key of a category that the user names. Raises `InputError` if there is none."""
    known = (*shipped_norms().categories, NO_STREET)
    if simplified(name) not in known:
        raise InputError(Problem(f"there is no category '{name}'", suggest(name, known, f"Use {', '.join(known)}.")))
    return simplified(name)


def _usual_category(road_class: str) -> str | None:
    """The category of one of Clearway's own, of an OpenStreetMap highway, or of a functional class in words."""
    for key, category in shipped_norms().categories.items():
        if road_class in map(simplified, (key, *category.aliases)):
            return key
    defaults, words = map_defaults(), road_class.split("_")
    if road_class in defaults.highways:
        return defaults.highways[road_class].category
    if _NOT_FOR_CARS.intersection(words):
        return NO_STREET
    by_word = defaults.facilities | {name: highway.category for name, highway in defaults.highways.items()}
    for word, key in by_word.items():
        # In a GIS, a connector is a street, and not the link to a zone.
        if word in words and key != "connector":
            return key
    return None

"""Places for the labels of a map, so that none covers another. Lengths are in points on the page."""

import math
from collections.abc import Iterable, Iterator

import shapely
from shapely import affinity

from solver.geometry.layout import Point

# A generous mean width of a character, as a share of the font's size.
_CHARACTER_WIDTH = 0.62
_MARGIN_PT = 1.5
# A label is tried in so many directions on each of so many rings about its point.
_DIRECTIONS = 12
_RING_STEP_PT = 9.0
_RINGS = 40


class Labels:
    """The labels that have found a place within a frame, which has its lower left corner at (0, 0)."""

    def __init__(self, width_pt: float, height_pt: float) -> None:
        self._frame = shapely.box(0, 0, width_pt, height_pt)
        self._taken: list[shapely.Polygon] = []

    def reserve(self, middle: Point, width_pt: float, height_pt: float) -> None:
        """Keep labels off something else that is drawn."""
        self._taken.append(_rectangle(middle, width_pt, height_pt, 0.0))

    def place(self, text: str, size_pt: float, places: Iterable[tuple[Point, float]]) -> tuple[Point, float] | None:
        """Take the first of these places, each a middle and an angle in degrees, that is free. None if none is."""
        width_pt = len(text) * size_pt * _CHARACTER_WIDTH + 2 * _MARGIN_PT
        height_pt = size_pt + 2 * _MARGIN_PT
        for middle, angle_deg in places:
            outline = _rectangle(middle, width_pt, height_pt, angle_deg)
            if self._frame.contains(outline) and not any(shapely.intersects(outline, self._taken)):
                self._taken.append(outline)
                return middle, angle_deg
        return None


def around(anchor: Point) -> Iterator[tuple[Point, float]]:
    """Upright places on ever wider rings about a point, beginning above it and to its right."""
    for ring in range(1, _RINGS + 1):
        radius_pt = _RING_STEP_PT * (ring + 0.6)
        for step in range(_DIRECTIONS):
            angle = math.pi / 4 + 2 * math.pi * step / _DIRECTIONS
            yield (anchor[0] + radius_pt * math.cos(angle), anchor[1] + radius_pt * math.sin(angle)), 0.0


def beside(start: Point, end: Point, away_pt: float) -> Iterator[tuple[Point, float]]:
    """Places along a piece of street, above it and then below it, at an angle that is never upside down."""
    heading_deg = math.degrees(math.atan2(end[1] - start[1], end[0] - start[0]))
    # Text reads from left to right, or upwards along a street that runs north and south.
    angle_deg = (heading_deg + 89) % 180 - 89
    middle_x, middle_y = (start[0] + end[0]) / 2, (start[1] + end[1]) / 2
    up_x, up_y = -math.sin(math.radians(angle_deg)), math.cos(math.radians(angle_deg))
    for offset_pt in (away_pt, -away_pt):
        yield (middle_x + offset_pt * up_x, middle_y + offset_pt * up_y), angle_deg


def _rectangle(middle: Point, width_pt: float, height_pt: float, angle_deg: float) -> shapely.Polygon:
    x, y = middle
    upright = shapely.box(x - width_pt / 2, y - height_pt / 2, x + width_pt / 2, y + height_pt / 2)
    return affinity.rotate(upright, angle_deg) if angle_deg else upright

"""One map on a figure: its streets, their names and its scale."""

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from dss.base.documents import significant
from dss.reports.charts import INK, MUTED
from dss.reports.labels import Labels, beside
from dss.results.drawing import Drawing, MapFeature
from kb.units import in_units, unit_name
from solver.geometry.layout import Point

PT_PER_IN = 72
LABEL_PT = 6.5
_BORDER_PT = 16
# Above this many links the lines get thinner, down to this share of their width.
_SMALL_MAP_LINKS = 250
_THINNEST = 0.22
# Above this many links the lines become an image, which keeps the file small.
_RASTER_FROM_LINKS = 2000
# The least breadth of a map, as a share of its length.
_LEAST_BREADTH = 0.15
# How many streets are named, in how many characters, and along how many of its links a name seeks a place.
_NAMED_STREETS = 16
_LONGEST_NAME = 28
_LINKS_TRIED = 6
_NAME_AWAY_PT = 8


def extent_m(drawing: Drawing) -> tuple[Point, float, float]:
    """The middle, the width and the height of what is drawn. A single straight street gets some breadth."""
    points = np.array([point for link in drawing.links for point in link.points])
    low, high = points.min(axis=0), points.max(axis=0)
    width_m, height_m = np.maximum(high - low, _LEAST_BREADTH * (high - low).max() + 1e-6)
    middle_x, middle_y = (low + high) / 2
    return (middle_x, middle_y), width_m, height_m


class MapPanel:
    """Axes whose unit is the point on the page, with a drawing fitted into them.

    `box_in` is the panel's left, bottom, width and height on the figure, in inches.
    """

    def __init__(self, figure: Figure, box_in: tuple[float, float, float, float], drawing: Drawing) -> None:
        left_in, bottom_in, width_in, height_in = box_in
        page_width_in, page_height_in = figure.get_size_inches()
        self.axes = figure.add_axes(
            (left_in / page_width_in, bottom_in / page_height_in, width_in / page_width_in, height_in / page_height_in)
        )
        self._size_pt = np.array([width_in, height_in]) * PT_PER_IN
        self.axes.set(xlim=(0, self._size_pt[0]), ylim=(0, self._size_pt[1]))
        self.axes.set_axis_off()
        self.labels = Labels(*self._size_pt)
        self.drawing = drawing
        self._middle_m, width_m, height_m = extent_m(drawing)
        self._pt_per_m = float(min((self._size_pt - 2 * _BORDER_PT) / (width_m, height_m)))
        # The lines of a large network are drawn thinner, or they would merge.
        self.thinning = min(1.0, max(_THINNEST, math.sqrt(_SMALL_MAP_LINKS / len(drawing.links))))

    def on_page(self, place_m: Point) -> Point:
        x, y = self._course_pt([place_m])[0]
        return float(x), float(y)

    def draw_links(
        self, links: Sequence[MapFeature], colours: Sequence[str], widths_pt: Sequence[float], style: str = "solid"
    ) -> None:
        """Draw each direction on its own side of the street."""
        lines = []
        for link, width_pt in zip(links, widths_pt, strict=True):
            course = self._course_pt(link.points)
            east, north = course[-1] - course[0]
            to_the_right = np.array([north, -east]) / (math.hypot(east, north) or 1.0)
            lines.append(course + to_the_right * (width_pt / 2 + 0.25))
        is_raster = len(lines) > _RASTER_FROM_LINKS
        collection = LineCollection(lines, colors=colours, linewidths=widths_pt, linestyles=style, rasterized=is_raster)
        self.axes.add_collection(collection, autolim=False)

    def name_streets(self, first: Sequence[str] = ()) -> None:
        """Name the streets in `first`, and then the longest, wherever there is room."""
        links_of: dict[str, list[MapFeature]] = defaultdict(list)
        for link in sorted(self.drawing.links, key=_span_m, reverse=True):
            if link.street:
                links_of[link.street].append(link)
        longest = sorted(links_of, key=lambda street: -sum(map(_span_m, links_of[street])))
        named = 0
        for street in dict.fromkeys([*filter(None, first), *longest]):
            if self._name_street(street[:_LONGEST_NAME], links_of[street][:_LINKS_TRIED]):
                named += 1
            if named == _NAMED_STREETS:
                break

    def draw_scale(self) -> None:
        """Draw a bar of a round length. A schematic map has no scale."""
        if self.drawing.schematic:
            return
        wanted_m = self._size_pt[0] / 8 / self._pt_per_m
        is_long = in_units(wanted_m / 1000, "km") >= 1
        unit, unit_m = ("km", 1000) if is_long else ("m", 1)
        wanted = in_units(wanted_m / unit_m, unit)
        length = significant(wanted, 1)
        length_pt = wanted_m * length / wanted * self._pt_per_m
        self.axes.plot([2, 2 + length_pt], [2, 2], color=INK, linewidth=1.5)
        self.axes.text(2, 5, f"{length:g} {unit_name(unit)}", fontsize=LABEL_PT)
        self.labels.reserve((2 + length_pt / 2, 6), length_pt + 4, 12)

    def _name_street(self, name: str, links: Sequence[MapFeature]) -> bool:
        ends = [(self.on_page(link.points[0]), self.on_page(link.points[-1])) for link in links]
        places = (place for start, end in ends for place in beside(start, end, _NAME_AWAY_PT))
        found = self.labels.place(name, LABEL_PT, places)
        if found is None:
            return False
        (x, y), angle_deg = found
        backing = {"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 0.4}
        label = self.axes.text(x, y, name, rotation=angle_deg, fontsize=LABEL_PT, color=MUTED, bbox=backing)
        label.set(ha="center", va="center")
        return True

    def _course_pt(self, points_m: Sequence[Point]) -> np.ndarray:
        course: np.ndarray = (np.array(points_m) - self._middle_m) * self._pt_per_m + self._size_pt / 2
        return course


def _span_m(link: MapFeature) -> float:
    return math.dist(link.points[0], link.points[-1])

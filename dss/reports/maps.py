"""The network before and after, side by side."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke

from dss.reports.charts import ACCENT, INK, LEVEL_COLOURS, MUTED, NOT_ASSESSED, PAGE_WIDTH_IN, new_figure
from dss.results.drawing import Drawing, Stroke
from kb.language import tr

# Width tells the level too, for a grey print.
_WIDTHS_PT = {"A": 1.0, "B": 1.0, "C": 1.2, "D": 2.0, "E": 2.8, "F": 3.6, None: 0.7}
_SMALL_MAP_LINKS = 250
_RASTER_FROM_LINKS = 2000
_NAMED_STREETS = 14


def before_and_after(before: Drawing, after: Drawing, numbered: Mapping[tuple[str, str], str]) -> Figure:
    """`numbered` gives the label to put on a site, by its type and id."""
    points = np.array([point for link in before.links for point in link.points])
    width, height = np.maximum(np.ptp(points, axis=0), 0.15 * np.ptp(points, axis=0).max() + 1e-6)
    stacked = width > 1.25 * height
    panel_in = min(3.5, PAGE_WIDTH_IN * height / width) if stacked else min(6.0, PAGE_WIDTH_IN / 2 * height / width)
    figure = new_figure((panel_in + 0.3) * (1 + stacked) + 0.4)
    panels = figure.subplots(*((2, 1) if stacked else (1, 2)))
    centre = (points.min(0) + points.max(0)) / 2
    for axes, drawing, title in zip(panels, (before, after), (tr("Today"), tr("With the plan")), strict=True):
        _draw(axes, drawing, metres_per_pt=height / panel_in / 72)
        axes.set(xlim=centre[0] + np.array([-0.55, 0.55]) * width, ylim=centre[1] + np.array([-0.55, 0.55]) * height)
        axes.set_title(title)
    _name_streets(panels[0], before.links)
    _number(panels[1], after, numbered)
    if not before.schematic:
        _scale_bar(panels[0], width)
    keys = [("A-C", "C"), ("D", "D"), ("E", "E"), ("F", "F"), (tr("not assessed"), None)]
    handles = [Line2D([], [], color=_colour(los), linewidth=_WIDTHS_PT[los], label=label) for label, los in keys]
    if before.junctions:
        handles.append(Line2D([], [], marker="s", color="white", markeredgecolor=INK, label=tr("junction")))
    figure.legend(handles=handles, loc="outside lower center", ncols=len(handles))
    return figure


def _colour(los: str | None) -> str:
    return LEVEL_COLOURS.get(los or "", NOT_ASSESSED)


def _draw(axes: Axes, drawing: Drawing, metres_per_pt: float) -> None:
    thinning = min(1.0, max(0.22, math.sqrt(_SMALL_MAP_LINKS / len(drawing.links))))
    widths = [_WIDTHS_PT[link.los] * thinning for link in drawing.links]
    lines = [_to_the_right(link, (w / 2 + 0.25) * metres_per_pt) for link, w in zip(drawing.links, widths, strict=True)]
    colours = [_colour(link.los) for link in drawing.links]
    many = len(lines) > _RASTER_FROM_LINKS
    axes.add_collection(LineCollection(lines, colors=colours, linewidths=widths, rasterized=many))
    if drawing.junctions:
        xs, ys = zip(*(junction.middle for junction in drawing.junctions), strict=True)
        fills = [_colour(junction.los) for junction in drawing.junctions]
        axes.scatter(xs, ys, 28 * thinning**2, fills, marker="s", edgecolors=INK, linewidths=0.6 * thinning, zorder=3)
    axes.set_aspect("equal")
    axes.set_axis_off()


def _to_the_right(link: Stroke, offset_m: float) -> np.ndarray:
    """Each direction is drawn on its own side of the street."""
    points = np.array(link.points)
    east, north = points[-1] - points[0]
    shifted: np.ndarray = points + np.array([north, -east]) * offset_m / (math.hypot(east, north) or 1.0)
    return shifted


def _name_streets(axes: Axes, links: Sequence[Stroke]) -> None:
    def length(link: Stroke) -> float:
        return math.dist(link.points[0], link.points[-1])

    longest = {link.street: link for link in sorted(links, key=length) if link.street}
    room = np.ptp(axes.get_xlim()) / 6
    placed: list[tuple[float, float]] = []
    for link in sorted(longest.values(), key=length, reverse=True):
        if len(placed) >= _NAMED_STREETS or any(math.dist(link.middle, other) < room for other in placed):
            continue
        placed.append(link.middle)
        (ax, ay), (bx, by) = link.points[0], link.points[-1]
        angle = (math.degrees(math.atan2(by - ay, bx - ax)) + 89) % 180 - 89
        away = (-7 * math.sin(math.radians(angle)), 7 * math.cos(math.radians(angle)))
        label = axes.annotate(link.street[:28], link.middle, away, textcoords="offset points", rotation=angle)
        label.set(ha="center", va="center", fontsize=6.5, color=MUTED, in_layout=False)
        label.set_path_effects([withStroke(linewidth=1.5, foreground="white")])


def _number(axes: Axes, drawing: Drawing, numbered: Mapping[tuple[str, str], str]) -> None:
    for site_type, strokes in (("link", drawing.links), ("junction", drawing.junctions)):
        for stroke in (stroke for stroke in strokes if (site_type, stroke.id) in numbered):
            east, north = np.subtract(stroke.points[-1], stroke.points[0]) if site_type == "link" else (-1.0, 1.0)
            away = np.array([north, -east]) * 10 / (math.hypot(east, north) or 1.0)
            badge = {"boxstyle": "round,pad=0.25,rounding_size=0.6", "facecolor": ACCENT, "linewidth": 0}
            label = axes.annotate(
                numbered[site_type, stroke.id], stroke.middle, tuple(away), textcoords="offset points"
            )
            label.set(ha="center", va="center", fontsize=6.5, color="white", weight="bold", bbox=badge, in_layout=False)


def _scale_bar(axes: Axes, width_m: float) -> None:
    length_m = float(f"{width_m / 6:.1g}")
    left, bottom = axes.get_xlim()[0], axes.get_ylim()[0]
    axes.plot([left, left + length_m], [bottom, bottom], color=INK, linewidth=1.5, clip_on=False)
    text = f"{length_m / 1000:g} {tr('km')}" if length_m >= 1000 else f"{length_m:g} {tr('m')}"
    axes.annotate(text, (left, bottom), (0, 3), textcoords="offset points", fontsize=6.5, annotation_clip=False)

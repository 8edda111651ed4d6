"""The report's two maps: where the measures are, and the levels of service before and after."""

from collections.abc import Sequence

from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from dss.reports.charts import ACCENT, INK, LEVEL_COLOURS, NOT_ASSESSED, PAGE_WIDTH_IN
from dss.reports.labels import around
from dss.reports.map_panel import LABEL_PT, MapPanel, extent_m
from dss.results.drawing import Drawing, MapFeature
from kb.language import tr
from kb.measures import MEASURE_SITES, Measure

# Width tells the level too, for a grey print.
_WIDTHS_PT = {"A": 1.0, "B": 1.0, "C": 1.2, "D": 2.0, "E": 2.8, "F": 3.6, None: 0.7}
_MEASURE_WIDTH_PT = 2.6
_DETOUR_WIDTH_PT = 1.4
_MARK_PT = 7.0
_TITLE_IN, _LEGEND_IN = 0.2, 0.25
# A network that is so many times wider than high gets its two maps one above the other.
_WIDE = 1.8


def measures_map(drawing: Drawing, measures: Sequence[Measure]) -> Figure:
    """The streets in grey, with each measure in colour and its number beside it."""
    _, width_m, height_m = extent_m(drawing)
    height_in = min(2.7, max(1.6, PAGE_WIDTH_IN * height_m / width_m))
    figure = Figure(figsize=(PAGE_WIDTH_IN, height_in))
    panel = MapPanel(figure, (0, 0, PAGE_WIDTH_IN, height_in), drawing)
    count = len(drawing.links)
    panel.draw_links(drawing.links, [NOT_ASSESSED] * count, [1.2 * panel.thinning] * count)
    panel.draw_scale()

    strokes = {("link", link.id): link for link in drawing.links}
    strokes |= {("junction", junction.id): junction for junction in drawing.junctions}
    numbers_at: dict[MapFeature, list[str]] = {}
    for number, measure in enumerate(measures, 1):
        site_type = MEASURE_SITES[measure.kind]
        sites = [strokes[site_type, site] for site in measure.sites if (site_type, site) in strokes]
        detour = measure.rerouting.detour if measure.rerouting else ()
        _highlight(panel, sites, [strokes["link", link] for link in detour if ("link", link) in strokes])
        # A green wave is numbered at each of its signals, and a run of links only once.
        numbered = sites if site_type == "junction" else sites[:1]
        for stroke in numbered:
            numbers_at.setdefault(stroke, []).append(str(number))
    for stroke in numbers_at:
        panel.labels.reserve(panel.on_page(stroke.middle), _MARK_PT, _MARK_PT)
    for stroke, numbers in numbers_at.items():
        _badge(panel, stroke, ", ".join(numbers))
    panel.name_streets(first=[stroke.street for stroke in numbers_at])
    return figure


def before_and_after(before: Drawing, after: Drawing) -> Figure:
    """Two maps of the levels of service."""
    _, width_m, height_m = extent_m(before)
    if width_m > _WIDE * height_m:
        width_in = PAGE_WIDTH_IN
        height_in = min(3.3, max(1.4, width_in * height_m / width_m))
        corners_in = [(0.0, _LEGEND_IN + height_in + _TITLE_IN), (0.0, _LEGEND_IN)]
    else:
        width_in = PAGE_WIDTH_IN / 2
        height_in = min(6.0, width_in * height_m / width_m)
        corners_in = [(0.0, _LEGEND_IN), (width_in, _LEGEND_IN)]
    _, upper_bottom_in = corners_in[0]
    figure = Figure(figsize=(PAGE_WIDTH_IN, upper_bottom_in + height_in + _TITLE_IN))
    today = MapPanel(figure, (*corners_in[0], width_in, height_in), before)
    planned = MapPanel(figure, (*corners_in[1], width_in, height_in), after)
    for panel, title in ((today, tr("Today")), (planned, tr("With the plan"))):
        _draw_levels(panel)
        panel.axes.set_title(title, y=1.0, pad=2)
    today.draw_scale()
    today.name_streets()

    keys = [("A-C", "C"), ("D", "D"), ("E", "E"), ("F", "F"), (tr("not assessed"), None)]
    handles = [Line2D([], [], color=_colour(los), linewidth=_WIDTHS_PT[los], label=label) for label, los in keys]
    if before.junctions:
        handles.append(Line2D([], [], marker="s", color="white", markeredgecolor=INK, label=tr("junction")))
    figure.legend(handles=handles, loc="lower center", ncols=len(handles), borderaxespad=0)
    return figure


def _colour(los: str | None) -> str:
    return LEVEL_COLOURS.get(los or "", NOT_ASSESSED)


def _draw_levels(panel: MapPanel) -> None:
    links, junctions, thinning = panel.drawing.links, panel.drawing.junctions, panel.thinning
    widths_pt = [_WIDTHS_PT[link.los] * thinning for link in links]
    panel.draw_links(links, [_colour(link.los) for link in links], widths_pt)
    if junctions:
        xs, ys = zip(*(panel.on_page(junction.middle) for junction in junctions), strict=True)
        fills = [_colour(junction.los) for junction in junctions]
        area = 28 * thinning**2
        panel.axes.scatter(xs, ys, area, fills, marker="s", edgecolors=INK, linewidths=0.6 * thinning, zorder=3)


def _highlight(panel: MapPanel, sites: Sequence[MapFeature], detour: Sequence[MapFeature]) -> None:
    links = [stroke for stroke in sites if len(stroke.points) > 1]
    panel.draw_links(links, [ACCENT], [_MEASURE_WIDTH_PT] * len(links))
    panel.draw_links(detour, [ACCENT], [_DETOUR_WIDTH_PT] * len(detour), style="dotted")
    for junction in (stroke for stroke in sites if len(stroke.points) == 1):
        x, y = panel.on_page(junction.middle)
        panel.axes.plot(x, y, "o", markersize=_MARK_PT - 1, color="white", markeredgecolor=ACCENT, markeredgewidth=1.6)


def _badge(panel: MapPanel, stroke: MapFeature, text: str) -> None:
    """Put the numbers in the nearest free place, with a line to their site."""
    anchor = panel.on_page(stroke.middle)
    # Its box makes a badge larger than its text.
    found = panel.labels.place(text + " ", LABEL_PT + 2, around(anchor))
    if found is None:
        return
    (x, y), _ = found
    panel.axes.plot([anchor[0], x], [anchor[1], y], color=INK, linewidth=0.5, zorder=1.9)
    box = {"boxstyle": "round,pad=0.25,rounding_size=0.6", "facecolor": INK, "linewidth": 0}
    panel.axes.text(x, y, text, ha="center", va="center", fontsize=LABEL_PT, color="white", weight="bold", bbox=box)

"""Fundamental diagrams, the budget frontier and the spread of the benefit."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from dss.reports.blocks import Number
from dss.reports.charts import ACCENT, INK, LEVEL_COLOURS, MUTED, new_figure
from dss.whatif.frontier import Frontier
from dss.whatif.robustness import Robustness
from kb.language import tr
from kb.units import in_units, unit_name
from solver.model.diagram import Band, Diagram

_COLUMNS = 3


class LinkPanel(NamedTuple):
    """A link's diagram and operating point, today and with the plan."""

    title: str
    states: Sequence[tuple[Diagram, tuple[float, float]]]
    band: Band | None


def link_diagrams(panels: Sequence[LinkPanel]) -> Figure:
    """A grid of flow-density diagrams with one legend."""
    rows = math.ceil(len(panels) / _COLUMNS)
    figure = new_figure(2.1 * rows + 0.4)
    grid = figure.subplots(rows, _COLUMNS, squeeze=False)
    for axes in grid.flat[len(panels) :]:
        axes.set_axis_off()
    legend: dict[str, Artist] = {}
    for axes, panel in zip(grid.flat, panels, strict=False):
        legend |= _draw_link_diagram(axes, panel)
    figure.legend(list(legend.values()), list(legend), loc="outside lower center", ncols=4, fontsize=7)
    return figure


def _draw_link_diagram(axes: Axes, panel: LinkPanel) -> dict[str, Artist]:
    """Draw one link, and return what the legend needs by its label."""
    legend: dict[str, Artist] = {}
    looks = ((tr("today"), LEVEL_COLOURS["F"], "-", "o", "full"), (tr("with the plan"), ACCENT, "--", "D", "none"))
    for (shape, point), (label, colour, line, marker, fill) in zip(panel.states, looks, strict=False):
        axes.plot(*_shown(shape.outline), line, color=colour, linewidth=1.2)
        (legend[label],) = axes.plot(*_shown([point]), marker, color=colour, markersize=4.5, fillstyle=fill)
    today, _ = panel.states[0]
    if panel.band and today.max_density:
        quiet, busy = ((flow / today.free_speed_kmh, flow) for flow in (panel.band.off_peak_flow, panel.band.peak_flow))
        corners = (quiet, busy, (today.max_density, 0))
        (legend[tr("between the quietest and busiest period")],) = axes.fill(*_shown(corners), "#dfe3e9")
    legend[tr("end of the normal regime")] = axes.axhline(today.normal_limit, color=MUTED, linewidth=0.7, linestyle=":")
    axes.set(xlabel=unit_name("veh/km"), ylabel=tr("pcu/h"), xlim=(0, None), ylim=(0, None))
    axes.set_title(panel.title, fontsize=7.5)
    return legend


def _shown(points: Sequence[tuple[float, float]]) -> tuple[list[float], list[float]]:
    """The densities of these points in the units in force, and their flows."""
    return [in_units(density, "veh/km") for density, _ in points], [flow for _, flow in points]


def frontier_plot(frontier: Frontier, cost: float, saved_veh_h: float) -> Figure:
    """The saving against the cost, with the plan itself marked at `cost` and `saved_veh_h`."""
    figure = new_figure(2.4)
    axes = figure.subplots()
    costs = [point.cost for point in frontier.points]
    savings_veh_h = [point.saved_veh_h for point in frontier.points]
    axes.plot(costs, savings_veh_h, "o-", color=MUTED, markersize=3, linewidth=1)
    axes.plot(cost, saved_veh_h, "D", color=ACCENT, markersize=7, label=tr("this plan"))
    axes.set(xlabel=tr("Cost, {currency}", currency=frontier.currency), ylabel=tr("Saved, veh-h a day"))
    axes.xaxis.set_major_formatter(lambda cost, _: str(Number(cost)))
    axes.legend(loc="lower right")
    return figure


def benefit_plot(robustness: Robustness) -> Figure:
    """A histogram of the saving over the draws."""
    figure = new_figure(1.7)
    axes = figure.subplots()
    axes.hist(robustness.saved_veh_h, bins=16, color="#a9c0d6", edgecolor="white")
    axes.axvline(robustness.planned_veh_h, color=ACCENT, label=tr("as counted"))
    axes.axvline(0, color=INK, linewidth=0.8)
    axes.set(xlabel=tr("Saved, veh-h a day"), ylabel=tr("Draws"))
    axes.yaxis.set_major_locator(MaxNLocator(4, integer=True))
    axes.legend()
    return figure

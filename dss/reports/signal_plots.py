"""Ring or stage diagrams and time-space diagrams, old beside new."""

from collections.abc import Mapping, Sequence
from itertools import accumulate

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dss.reports.charts import ACCENT, INK, new_figure
from kb.language import tr
from kb.units import with_unit
from solver.network.signal_plan import SignalPlan
from solver.timing.corridors import CorridorDirection

GREEN, YELLOW, RED = "#8cc7a1", "#f0cd5a", "#c4515a"


def ring_diagram(plans: Sequence[tuple[str, SignalPlan]]) -> Figure:
    """A row for each ring of each plan, on one time scale."""
    rings = [sorted({phase.ring for phase in plan.phases.values()}) for _, plan in plans]
    figure = new_figure(0.45 + sum(0.2 * len(ring_numbers) + 0.07 for ring_numbers in rings))
    axes = figure.subplots()
    longest_s = max(plan.cycle_s for _, plan in plans)
    top, ticks = 0.0, []
    for (_, plan), ring_numbers in zip(plans, rings, strict=True):
        for phase in plan.phases.values():
            _phase_bar(axes, plan, phase.id, top + ring_numbers.index(phase.ring), longest_s)
        # Barriers matter only between rings.
        if len(ring_numbers) > 1:
            for barrier in plan.barriers[1:]:
                first_phase = barrier[0][0]
                start_s, _ = plan.spans[first_phase.id]
                axes.vlines(start_s, top - 0.5, top + len(ring_numbers) - 0.5, INK, linewidth=1.2)
        ticks.append(top + (len(ring_numbers) - 1) / 2)
        top += len(ring_numbers) + 0.35
    axes.set_yticks(ticks, [label for label, _ in plans])
    axes.set(xlim=(0, longest_s), ylim=(top - 0.8, -0.55))
    axes.spines["left"].set_visible(False)
    axes.tick_params(left=False)
    return figure


def _phase_bar(axes: Axes, plan: SignalPlan, name: str, row: float, longest_s: float) -> None:
    phase, start_s, green_s = plan.phases[name], plan.spans[name][0], plan.greens_s[name]
    starts = (start_s, start_s + green_s, start_s + green_s + phase.yellow_s)
    axes.barh(row, (green_s, phase.yellow_s, phase.all_red_s), 0.86, starts, color=(GREEN, YELLOW, RED))
    has_room_for_seconds = green_s > 0.07 * longest_s
    label = f"{name}: {green_s:g}" if has_room_for_seconds else name
    axes.text(start_s + green_s / 2, row, label[:16], ha="center", va="center", fontsize=6.5)


def _draw_greens(
    axes: Axes, passage: CorridorDirection, places_m: Sequence[float], height_m: float, span_s: float
) -> None:
    """Draw a red bar at each signal, and on it the through greens of one direction."""
    for plan, phases, place_m in zip(passage.plans, passage.phases, places_m, strict=True):
        cycles = range(-2, int(span_s / plan.cycle_s) + 1)
        greens = []
        for start_s, end_s in plan.greens(phases):
            greens += [(plan.start_s + start_s + cycle * plan.cycle_s, end_s - start_s) for cycle in cycles]
        axes.broken_barh([(0, span_s)], (place_m, height_m), color=RED)
        axes.broken_barh(greens, (place_m, height_m), color=GREEN)


def _draw_band(axes: Axes, passage: CorridorDirection, places_m: Sequence[float], colour: str, span_s: float) -> None:
    """Draw the strip in which one direction's cars meet only greens, once for each cycle."""
    start_s, end_s = passage.band()
    if end_s <= start_s:
        return
    cycle_s = passage.plans[0].cycle_s
    cycles = int(span_s / cycle_s) + 1
    arrivals_s = (0.0, *accumulate(passage.times_s))
    for cycle in range(-cycles, cycles):
        front_s = [start_s + cycle * cycle_s + arrival_s for arrival_s in arrivals_s]
        back_s = [time_s + end_s - start_s for time_s in front_s]
        axes.fill_betweenx(places_m, front_s, back_s, color=colour, alpha=0.25, linewidth=0, zorder=0)


def time_space_diagram(
    states: Mapping[str, Sequence[CorridorDirection]], signals: Sequence[str], lengths_m: Sequence[float]
) -> Figure:
    """A green wave's greens and bands, side by side for each of the `states`.

    The first direction runs upwards, and its greens lie just below each signal's line.
    """
    figure = new_figure(3.0)
    places_m = [0.0, *accumulate(lengths_m)]
    thickness_m = places_m[-1] / 45 or 1.0
    # Two cycles and one drive along the corridor.
    span_s = max(2 * passages[0].plans[0].cycle_s + sum(passages[0].times_s) for passages in states.values())
    for axes, (title, passages) in zip(figure.subplots(1, len(states), sharey=True), states.items(), strict=True):
        for passage, direction, colour in zip(passages, (1, -1), (ACCENT, "#b06a1b"), strict=False):
            places_in_order_m = places_m[::direction]
            _draw_greens(axes, passage, places_in_order_m, -direction * thickness_m, span_s)
            _draw_band(axes, passage, places_in_order_m, colour, span_s)
        bands = " / ".join(f"{passage.band_s():.0f}" for passage in passages)
        axes.set_title(tr("{title}: band {bands} s", title=title, bands=bands))
        axes.set(xlim=(0, span_s), xlabel=tr("s"))
        axes.set_yticks(
            places_m, [f"{name[:18]} · {with_unit(place, 'm')}" for name, place in zip(signals, places_m, strict=True)]
        )
    return figure

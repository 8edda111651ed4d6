"""Ring or stage diagrams and time-space diagrams, old beside new."""

from collections.abc import Mapping, Sequence
from itertools import accumulate

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dss.reports.charts import ACCENT, INK, new_figure
from kb.language import tr
from kb.units import with_unit
from solver.network.signal_plan import SignalPlan
from solver.timing.corridors import Passage

GREEN, YELLOW, RED = "#8cc7a1", "#f0cd5a", "#c4515a"


def ring_diagram(plans: Sequence[tuple[str, SignalPlan]]) -> Figure:
    """A row for each ring of each plan, on one time scale."""
    rings = [sorted({phase.ring for phase in plan.phases.values()}) for _, plan in plans]
    figure = new_figure(0.45 + sum(0.2 * len(numbers) + 0.07 for numbers in rings))
    axes = figure.subplots()
    longest_s = max(plan.cycle_s for _, plan in plans)
    top, ticks = 0.0, []
    for (_, plan), numbers in zip(plans, rings, strict=True):
        for phase in plan.phases.values():
            _phase_bar(axes, plan, phase.id, top + numbers.index(phase.ring), longest_s)
        for barrier in plan.barriers[1:] if len(numbers) > 1 else ():
            axes.vlines(plan.spans[barrier[0][0].id][0], top - 0.5, top + len(numbers) - 0.5, INK, linewidth=1.2)
        ticks.append(top + (len(numbers) - 1) / 2)
        top += len(numbers) + 0.35
    axes.set_yticks(ticks, [label for label, _ in plans])
    axes.set(xlim=(0, longest_s), ylim=(top - 0.8, -0.55))
    axes.spines["left"].set_visible(False)
    axes.tick_params(left=False)
    return figure


def _phase_bar(axes: Axes, plan: SignalPlan, name: str, row: float, longest_s: float) -> None:
    phase, start_s, green_s = plan.phases[name], plan.spans[name][0], plan.greens_s[name]
    starts = (start_s, start_s + green_s, start_s + green_s + phase.yellow_s)
    axes.barh(row, (green_s, phase.yellow_s, phase.all_red_s), 0.86, starts, color=(GREEN, YELLOW, RED))
    label = f"{name}: {green_s:g}" if green_s > 0.07 * longest_s else name
    axes.text(start_s + green_s / 2, row, label[:16], ha="center", va="center", fontsize=6.5)


def time_space_diagram(
    states: Mapping[str, Sequence[Passage]], signals: Sequence[str], lengths_m: Sequence[float]
) -> Figure:
    """The first direction runs upwards; its greens lie just below each signal's line."""
    figure = new_figure(3.0)
    places_m = [0.0, *accumulate(lengths_m)]
    thickness_m = places_m[-1] / 45 or 1.0
    span_s = max(2 * each[0].plans[0].cycle_s + sum(each[0].times_s) for each in states.values())
    for axes, (title, passages) in zip(figure.subplots(1, len(states), sharey=True), states.items(), strict=True):
        for passage, way, colour in zip(passages, (1, -1), (ACCENT, "#b06a1b"), strict=False):
            for plan, phases, place_m in zip(passage.plans, passage.phases, places_m[::way], strict=True):
                laps = range(-2, int(span_s / plan.cycle_s) + 1)
                greens = [(plan.start_s + a + n * plan.cycle_s, b - a) for a, b in plan.greens(phases) for n in laps]
                axes.broken_barh([(0, span_s)], (place_m, -way * thickness_m), color=RED)
                axes.broken_barh(greens, (place_m, -way * thickness_m), color=GREEN)
            (start_s, end_s), cycle_s = passage.band(), passage.plans[0].cycle_s
            for lap in range(-int(span_s / cycle_s) - 1, int(span_s / cycle_s) + 1) if end_s > start_s else ():
                front = [start_s + lap * cycle_s + at for at in (0.0, *accumulate(passage.times_s))]
                back = [at + end_s - start_s for at in front]
                axes.fill_betweenx(places_m[::way], front, back, color=colour, alpha=0.25, linewidth=0, zorder=0)
        bands = " / ".join(f"{passage.band_s():.0f}" for passage in passages)
        axes.set_title(tr("{title}: band {bands} s", title=title, bands=bands))
        axes.set(xlim=(0, span_s), xlabel=tr("s"))
        axes.set_yticks(
            places_m, [f"{name[:18]} · {with_unit(place, 'm')}" for name, place in zip(signals, places_m, strict=True)]
        )
    return figure

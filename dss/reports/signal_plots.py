"""Ring or stage diagrams, old beside new."""

from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dss.reports.charts import INK, new_figure
from solver.signals.plan import SignalPlan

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

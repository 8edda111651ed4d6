"""Pictures in characters: a link's fundamental diagram and a signal's cycle."""

from collections.abc import Iterable, Sequence
from itertools import pairwise

from rich.text import Text

from cli.terminal import LEVEL_STYLES, number, styled
from dss.explaining.explanation import SitePeriod
from dss.results.summaries import JunctionRow
from kb.language import tr
from kb.units import with_unit

Point = tuple[float, float]

# The columns beside a timing bar, for the phase's name and its green, and the least width of the bar itself.
_BAR_LABEL_CELLS = 18
_SHORTEST_BAR_CELLS = 10
# The columns beside a diagram, for the flows on its axis.
_AXIS_CELLS = 10
# Stands in for the extent of points that all lie on one line.
_NO_EXTENT = 1e-9


class _Canvas:
    """A grid on which `points` just fit."""

    def __init__(self, points: Sequence[Point], width: int, height: int) -> None:
        xs, ys = zip(*points, strict=True)
        self._left, self._top = min(xs), max(ys)
        x_extent = (max(xs) - self._left) or _NO_EXTENT
        y_extent = (self._top - min(ys)) or _NO_EXTENT
        self._columns_per_x = (width - 1) / x_extent
        self._rows_per_y = (height - 1) / y_extent
        # The character and its style, by column and row.
        self._cells: dict[tuple[int, int], tuple[str, str]] = {}

    def cell(self, point: Point) -> tuple[int, int]:
        """The column and the row of a point, from the top left."""
        x, y = point
        return round((x - self._left) * self._columns_per_x), round((self._top - y) * self._rows_per_y)

    def put(self, point: Point, mark: str, style: str) -> None:
        self._cells[self.cell(point)] = (mark, style)

    def line(self, points: Iterable[Point], style: str, mark: str) -> None:
        for (start_column, start_row), (end_column, end_row) in pairwise(map(self.cell, points)):
            across, down = end_column - start_column, end_row - start_row
            steps = max(abs(across), abs(down), 1)
            for step in range(steps + 1):
                column = round(start_column + across * step / steps)
                row = round(start_row + down * step / steps)
                self._cells[column, row] = (mark, style)

    def rows(self) -> list[Text]:
        width = max(column for column, _ in self._cells) + 1
        height = max(row for _, row in self._cells) + 1
        lines = []
        for row in range(height):
            cells = [self._cells.get((column, row), (" ", "")) for column in range(width)]
            line = Text.assemble(*cells, no_wrap=True, overflow="crop")
            line.rstrip()
            lines.append(line)
        return lines


def timing_bars(junction: JunctionRow, width: int) -> list[Text]:
    """A signal's cycle, with a row for each phase."""
    if not junction.greens_s or not junction.cycle_s:
        return []
    cells_per_s = max(_SHORTEST_BAR_CELLS, width - _BAR_LABEL_CELLS) / junction.cycle_s
    rows = []
    for phase, (start_s, end_s) in junction.greens_s.items():
        before = round(start_s * cells_per_s)
        green = max(1, round((end_s - start_s) * cells_per_s))
        after = max(0, round(junction.cycle_s * cells_per_s) - before - green)
        bar = styled("." * before, "dim") + styled("#" * green, "green") + styled("." * after, "dim")
        rows.append(styled(f"{phase[:6]:>6} ") + bar + styled(f" {end_s - start_s:g} {tr('s')}"))
    return rows


def diagram_plot(moment: SitePeriod, width: int, height: int) -> list[Text]:
    """A link's flow against its density, with the point at which it runs; empty if it has no diagram."""
    diagram, point = moment.diagram, moment.operating_point
    if diagram is None:
        return []
    points = list(diagram.outline)
    if point:
        points.append(point)
    top_density = max(density for density, _ in points)
    top_flow = max(flow for _, flow in points)

    plot_width = width - _AXIS_CELLS
    canvas = _Canvas([*points, (top_density, 0)], plot_width, height)
    canvas.line([(0, diagram.normal_limit), (top_density, diagram.normal_limit)], "dim", ".")
    canvas.line(diagram.outline, "cyan", "*")
    if point:
        los = moment.link.los if moment.link else None
        canvas.put(point, "@", "bold " + LEVEL_STYLES.get(los or "", ""))

    # Where two flows fall on one row, the later is shown.
    labels = {}
    for flow in (0, diagram.normal_limit, top_flow, diagram.capacity):
        _, row = canvas.cell((0, flow))
        labels[row] = number(flow)
    lines = [styled(f"{labels.get(row, ''):>7} |") + line for row, line in enumerate(canvas.rows())]

    legend = tr("  pcu/h  ") + tr("* diagram  @ now  . end of normal regime")
    axis_label = " " + tr("density: {most}", most=with_unit(top_density, "veh/km"))
    axis = "+".rjust(_AXIS_CELLS - 1) + axis_label.rjust(plot_width, "-")
    return [styled(legend, "dim"), *lines, styled(axis, "dim")]

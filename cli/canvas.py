"""Pictures in characters: a link's fundamental diagram and a signal's cycle."""

from collections.abc import Iterable, Sequence
from itertools import pairwise

from rich.text import Text

from cli.terminal import LEVEL_STYLES, number, styled
from dss.explaining.explanation import Moment
from dss.results.summaries import JunctionRow
from kb.language import tr
from kb.units import with_unit

Point = tuple[float, float]


class _Canvas:
    """A grid on which `points` just fit."""

    def __init__(self, points: Sequence[Point], width: int, height: int) -> None:
        xs, ys = zip(*points, strict=True)
        self._left, self._top = min(xs), max(ys)
        self._across = (width - 1) / (max(xs) - self._left or 1e-9)
        self._down = (height - 1) / (self._top - min(ys) or 1e-9)
        self._cells: dict[tuple[int, int], tuple[str, str]] = {}

    def cell(self, point: Point) -> tuple[int, int]:
        return round((point[0] - self._left) * self._across), round((self._top - point[1]) * self._down)

    def put(self, point: Point, text: str, style: str = "") -> None:
        column, row = self.cell(point)
        self._cells.update({(column + step, row): (char, style) for step, char in enumerate(text)})

    def line(self, points: Iterable[Point], style: str, mark: str) -> None:
        for (ax, ay), (bx, by) in pairwise(map(self.cell, points)):
            across, down = bx - ax, by - ay
            steps = max(abs(across), abs(down), 1)
            for step in range(steps + 1):
                self._cells[round(ax + across * step / steps), round(ay + down * step / steps)] = (mark, style)

    def rows(self) -> list[Text]:
        width, height = (max(axis) + 1 for axis in zip(*self._cells, strict=True))
        rows = [
            Text.assemble(*(self._cells.get((x, y), (" ", "")) for x in range(width)), no_wrap=True, overflow="crop")
            for y in range(height)
        ]
        for row in rows:
            row.rstrip()
        return rows


def timing_bars(junction: JunctionRow, width: int) -> list[Text]:
    """A signal's cycle, with a row for each phase."""
    if not junction.greens_s or not junction.cycle_s:
        return []
    cells_per_s = max(10, width - 18) / junction.cycle_s
    rows = []
    for phase, (start_s, end_s) in junction.greens_s.items():
        before, green = round(start_s * cells_per_s), max(1, round((end_s - start_s) * cells_per_s))
        after = max(0, round(junction.cycle_s * cells_per_s) - before - green)
        bar = styled("." * before, "dim") + styled("#" * green, "green") + styled("." * after, "dim")
        rows.append(styled(f"{phase[:6]:>6} ") + bar + styled(f" {end_s - start_s:g} {tr('s')}"))
    return rows


def diagram_plot(moment: Moment, width: int, height: int) -> list[Text]:
    shape, point = moment.diagram, moment.operating_point
    if shape is None:
        return []
    corners = [*shape.outline, *([point] if point else [])]
    right, top = (max(axis) for axis in zip(*corners, strict=True))
    canvas = _Canvas([*corners, (right, 0)], width - 10, height)
    canvas.line([(0, shape.normal_limit), (right, shape.normal_limit)], "dim", ".")
    canvas.line(shape.outline, "cyan", "*")
    if point:
        style = "bold " + LEVEL_STYLES.get((moment.link and moment.link.los) or "", "")
        canvas.put(point, "@", style)
    flows = (0, shape.normal_limit, top, shape.capacity)
    labels = {canvas.cell((0, flow))[1]: number(flow) for flow in flows}
    rows = [styled(f"{labels.get(index, ''):>7} |") + row for index, row in enumerate(canvas.rows())]
    legend = tr("* diagram  @ now  . end of normal regime")
    axis = tr("density: {most}", most=with_unit(right, "veh/km"))
    return [styled(tr("  pcu/h  ") + legend, "dim"), *rows, styled(f"{'+':>9}{' ' + axis:->{width - 10}}", "dim")]

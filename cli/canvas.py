"""Pictures in characters: the sketch of a network and a link's fundamental diagram."""

from collections.abc import Iterable, Sequence
from itertools import pairwise

from rich.text import Text

from cli.terminal import LEVEL_STYLES, number, styled
from dss.explaining.explanation import Moment
from dss.results.drawing import Drawing
from kb.language import tr

Point = tuple[float, float]
# A character cell is about twice as tall as it is wide.
_CELL_ASPECT = 2.0
_MOST_STRETCH = 2.0


class _Canvas:
    """A grid on which `points` just fit. `true_shape` limits how far one axis is stretched."""

    def __init__(self, points: Sequence[Point], width: int, height: int, *, true_shape: bool = False) -> None:
        xs, ys = zip(*points, strict=True)
        self._left, self._top = min(xs), max(ys)
        self._across = (width - 1) / (max(xs) - self._left or 1e-9)
        self._down = (height - 1) / (self._top - min(ys) or 1e-9)
        if true_shape:
            self._across = min(self._across, self._down * _CELL_ASPECT * _MOST_STRETCH)
            self._down = min(self._down, self._across / _CELL_ASPECT * _MOST_STRETCH)
        self._cells: dict[tuple[int, int], tuple[str, str]] = {}

    def cell(self, point: Point) -> tuple[int, int]:
        return round((point[0] - self._left) * self._across), round((self._top - point[1]) * self._down)

    def put(self, point: Point, text: str, style: str = "") -> None:
        column, row = self.cell(point)
        self._cells.update({(column + step, row): (char, style) for step, char in enumerate(text)})

    def line(self, points: Iterable[Point], style: str = "", mark: str = "") -> None:
        for (ax, ay), (bx, by) in pairwise(map(self.cell, points)):
            across, down = bx - ax, by - ay
            slanted = "\\" if across * down > 0 else "/"
            char = mark or ("-" if abs(across) > 3 * abs(down) else "|" if abs(down) > 2 * abs(across) else slanted)
            steps = max(abs(across), abs(down), 1)
            for step in range(steps + 1):
                self._cells[round(ax + across * step / steps), round(ay + down * step / steps)] = (char, style)

    def rows(self) -> list[Text]:
        width, height = (max(axis) + 1 for axis in zip(*self._cells, strict=True))
        rows = [
            Text.assemble(*(self._cells.get((x, y), (" ", "")) for x in range(width)), no_wrap=True, overflow="crop")
            for y in range(height)
        ]
        for row in rows:
            row.rstrip()
        return rows


def sketch(drawing: Drawing, width: int, height: int) -> list[Text]:
    """Overloaded links are drawn in the letter of their level, so that colour is not needed."""
    if not drawing.links:
        return []
    canvas = _Canvas([point for link in drawing.links for point in link.points], width, height, true_shape=True)
    for link in drawing.links:
        mark = "." if link.los is None else link.los if link.los > "C" else ""
        canvas.line(link.points, LEVEL_STYLES.get(link.los or "", "dim"), mark)
    for junction in drawing.junctions if len(drawing.junctions) <= width // 3 else ():
        canvas.put(junction.middle, "o", LEVEL_STYLES.get(junction.los or "", "dim"))
    return canvas.rows()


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
    axis = tr("density, veh/km: {right:,.0f}", right=right)
    return [styled(tr("  pcu/h  ") + legend, "dim"), *rows, styled(f"{'+':>9}{' ' + axis:->{width - 10}}", "dim")]

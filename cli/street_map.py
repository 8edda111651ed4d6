"""A street map in braille dots, with names, signals, levels of service and measures. Only what is in view is drawn."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from rich.cells import cell_len
from rich.text import Text

from cli.terminal import LEVEL_STYLES, styled
from dss.diagnosis.site_list import SiteKey
from dss.results.drawing import Drawing, MapFeature

Floats = NDArray[np.float64]
Integers = NDArray[np.intp]
# A character holds two dots across and four down, which makes the dots about square.
_DOTS_ACROSS, _DOTS_DOWN = 2, 4
_BRAILLE_BITS = np.array([[0x01, 0x08], [0x02, 0x10], [0x04, 0x20], [0x40, 0x80]])
_BRAILLE_BLANK = 0x2800
# Links are ranked so that the worst shows where several share a character: no level, A to F, and the chosen one.
_LEVELS = "ABCDEF"
_CHOSEN_RANK = len(_LEVELS) + 1
_CHOSEN_STYLE = "bold magenta"
_STYLES = ("dim", *(LEVEL_STYLES[letter] for letter in _LEVELS), _CHOSEN_STYLE)
_FIRST_OVERLOADED_LEVEL = "D"
_OVERLOADED_RANK = _LEVELS.index(_FIRST_OVERLOADED_LEVEL) + 1
# A link of at least so many dots is drawn beside its opposite, and not on top of it.
_SEPARATE_DIRECTIONS_DOTS = 30
# The spacing of the dots of a link that has no level.
_DOTTED_SPACING_DOTS = 2.5
# Lines are cut this far outside the picture, so that they reach its edge after being set aside.
_OVERHANG_DOTS = 2
# How far from a junction (across and down), and from a link, a click still chooses it.
_JUNCTION_REACH_DOTS = (1.5 * _DOTS_ACROSS, 0.6 * _DOTS_DOWN)
_LINK_REACH_DOTS = 2 * _DOTS_DOWN
_LONGEST_NAME = 22
# There is at most one name, and one letter or signal, for so many characters.
_CELLS_A_NAME, _CELLS_A_MARK = 55, 14
_LINKS_TRIED_A_NAME = 8
# A street that crosses under a name takes up to so many of its characters.
_CROSSING_STREET_CELLS = 2
# Keeps a line of no length from dividing by zero.
_TINY = 1e-9


@dataclass(frozen=True)
class View:
    """The point in the middle of the picture, and the metres between two dots."""

    east_m: float
    north_m: float
    dot_m: float

    def panned(self, columns: float, rows: float) -> "View":
        """The view moved right by `columns` and down by `rows`."""
        east_m = self.east_m + columns * _DOTS_ACROSS * self.dot_m
        north_m = self.north_m - rows * _DOTS_DOWN * self.dot_m
        return replace(self, east_m=east_m, north_m=north_m)

    def zoomed(self, factor: float, columns: float = 0, rows: float = 0) -> "View":
        """The view closer by a factor. The point at `columns` and `rows` from the middle stays where it is."""
        centred = self.panned(columns, rows)
        closer = replace(centred, dot_m=self.dot_m / factor)
        return closer.panned(-columns, -rows)


@dataclass(frozen=True)
class Marks:
    """What is shown on the streets: each site's level, the numbers of its measures, and the chosen site."""

    levels: Mapping[SiteKey, str | None]
    measures: Mapping[SiteKey, str] = field(default_factory=dict)
    chosen: SiteKey | None = None


class _LinkSpot(NamedTuple):
    """A link, by its place in the drawing, and the character at its middle."""

    link_index: int
    column: int
    row: int


class StreetMap:
    """The geometry of a drawing, ready to be shown in any view."""

    def __init__(self, drawing: Drawing) -> None:
        self.links, self.junctions, self.schematic = drawing.links, drawing.junctions, drawing.schematic
        # Each straight piece of each link: its two ends, and the index of the link.
        segments = []
        for index, link in enumerate(self.links):
            segments += [(*start, *end, index) for start, end in pairwise(link.points)]
        table = np.array(segments, float).reshape(-1, 5)
        self._starts, self._ends = table[:, :2], table[:, 2:4]
        self._link_indices = table[:, 4].astype(np.intp)
        self._link_middles = np.array([link.middle for link in self.links], float).reshape(-1, 2)
        self._link_spans = np.array([np.subtract(link.points[-1], link.points[0]) for link in self.links]).reshape(
            -1, 2
        )
        self._junction_middles = np.array([junction.middle for junction in self.junctions], float).reshape(-1, 2)
        self._strokes: dict[SiteKey, MapFeature] = {("link", link.id): link for link in self.links}
        self._strokes |= {("junction", junction.id): junction for junction in self.junctions}

    @property
    def own_levels(self) -> dict[SiteKey, str | None]:
        """The levels that came with the drawing."""
        return {key: stroke.los for key, stroke in self._strokes.items()}

    def whole_view(self, width: int, height: int) -> View:
        """The view in which every street just fits."""
        points = np.vstack([self._starts, self._ends]) if len(self._starts) else np.zeros((1, 2))
        low, high = points.min(axis=0), points.max(axis=0)
        room = np.maximum(1, [(width - 2) * _DOTS_ACROSS, height * _DOTS_DOWN - 3])
        east_m, north_m = ((low + high) / 2).tolist()
        dot_m = float(((high - low) / room).max())
        # A drawing that is a single point still needs a scale.
        return View(east_m, north_m, max(1e-3, dot_m))

    def view_with(self, site: SiteKey, view: View, width: int, height: int) -> View:
        """The view, moved to a site if that is outside it."""
        if site not in self._strokes:
            return view
        east_m, north_m = self._strokes[site].middle
        ((x, y),) = _to_dots(np.array([[east_m, north_m]]), view, width, height)
        is_inside = 0 <= x < width * _DOTS_ACROSS and 0 <= y < height * _DOTS_DOWN
        return view if is_inside else replace(view, east_m=east_m, north_m=north_m)

    def site_at(self, column: int, row: int, view: View, width: int, height: int) -> SiteKey | None:
        """The junction under a character, or else the link that is nearest to it; None if all are far."""
        click = np.array([(column + 0.5) * _DOTS_ACROSS, (row + 0.5) * _DOTS_DOWN])

        offsets = np.abs(_to_dots(self._junction_middles, view, width, height) - click)
        reaches_away = (offsets / _JUNCTION_REACH_DOTS).max(axis=1)
        if len(reaches_away) and reaches_away.min() <= 1:
            return "junction", self.junctions[int(reaches_away.argmin())].id

        starts, ends, link_indices = self._segments(view, width, height)
        along = ends - starts
        share = np.clip(((click - starts) * along).sum(axis=1) / ((along**2).sum(axis=1) + _TINY), 0, 1)
        nearest_points = starts + share[:, None] * along
        distances = np.hypot(*(nearest_points - click).T)
        if not len(distances) or distances.min() > _LINK_REACH_DOTS:
            return None
        return "link", self.links[link_indices[distances.argmin()]].id

    def rows(self, view: View, width: int, height: int, marks: Marks, *, braille: bool = True) -> list[Text]:
        """The picture. Without `braille` it is in plain ASCII."""
        starts, ends, link_indices = self._segments(view, width, height)
        shown = np.unique(link_indices)
        ranks = np.zeros(len(self.links), np.intp)
        ranks[shown] = [_rank(marks, ("link", self.links[index].id)) for index in shown.tolist()]
        bits, cell_ranks = _draw_lines(starts, ends, ranks[link_indices], width, height)
        page = _Page(bits, cell_ranks, braille=braille)

        # Text never overwrites text, so what matters most is written first.
        spots = self._link_spots(page, view, shown, ranks)
        self._mark_choice_and_measures(page, view, marks)
        self._mark_junctions(page, view, marks)
        self._mark_levels(page, spots, marks)
        self._name_streets(page, spots, marks)
        return page.rows()

    def _link_spots(self, page: "_Page", view: View, shown: Integers, ranks: Integers) -> list[_LinkSpot]:
        """The middles of the links in view: the worst first, and among equals the longest."""
        cells = _to_cells(self._link_middles[shown], view, page.width, page.height)
        lengths = np.hypot(*self._link_spans[shown].T) / view.dot_m
        order = np.lexsort((-lengths, -ranks[shown]))[: page.width * page.height]
        spots = zip(shown[order].tolist(), cells[order].tolist(), strict=True)
        return [_LinkSpot(index, column, row) for index, (column, row) in spots]

    def _segments(self, view: View, width: int, height: int) -> tuple[Floats, Floats, Integers]:
        """The pieces of street in view: their starts and ends in dots, and the index of each one's link."""
        starts = _to_dots(self._starts, view, width, height)
        ends = _to_dots(self._ends, view, width, height)
        size = np.array([width * _DOTS_ACROSS, height * _DOTS_DOWN])
        in_view = ((np.maximum(starts, ends) >= 0) & (np.minimum(starts, ends) < size)).all(axis=1)
        starts, ends, link_indices = starts[in_view], ends[in_view], self._link_indices[in_view]
        along = ends - starts

        # A long link is set one dot to its right-hand side.
        is_long = np.hypot(*self._link_spans[link_indices].T) / view.dot_m >= _SEPARATE_DIRECTIONS_DOTS
        to_the_right = along[:, ::-1] * (-1, 1) / (np.hypot(*along.T)[:, None] + _TINY)
        aside = np.where(is_long[:, None], to_the_right, 0.0)

        # Each piece is cut where it leaves the picture, so that zooming in adds no work.
        # The cuts are shares of the piece's length.
        with np.errstate(divide="ignore", invalid="ignore"):
            edges = np.stack([(-_OVERHANG_DOTS - starts) / along, (size + _OVERHANG_DOTS - starts) / along])
        enters = np.clip(np.nan_to_num(edges.min(axis=0)).max(axis=1), 0, 1)[:, None]
        leaves = np.clip(np.nan_to_num(edges.max(axis=0), nan=1.0).min(axis=1), 0, 1)[:, None]
        cut_starts = starts + enters * along + aside
        cut_ends = starts + np.maximum(enters, leaves) * along + aside
        return cut_starts, cut_ends, link_indices

    def _mark_choice_and_measures(self, page: "_Page", view: View, marks: Marks) -> None:
        def cell(site: SiteKey) -> tuple[int, int]:
            ((column, row),) = _to_cells(np.array([self._strokes[site].middle]), view, page.width, page.height)
            return int(column), int(row)

        if marks.chosen in self._strokes:
            page.write(*cell(marks.chosen), "@", f"reverse {_CHOSEN_STYLE}")
        for site, numbers in marks.measures.items():
            if site not in self._strokes:
                continue
            column, row = cell(site)
            # Two numbers must not touch, or 2 and 4 would read as 24.
            for shift in (0, 2, 3, -len(numbers) - 2):
                if page.write(column + shift, row, numbers, "bold reverse cyan", margin=1):
                    break

    def _mark_junctions(self, page: "_Page", view: View, marks: Marks) -> None:
        """Mark the signals and the other junctions in trouble, the worst first, while there is room."""
        cells = _to_cells(self._junction_middles, view, page.width, page.height)
        in_view = np.flatnonzero(((cells >= 0) & (cells < (page.width, page.height))).all(axis=1))
        ranked = [(_rank(marks, ("junction", self.junctions[index].id)), index) for index in in_view.tolist()]
        for rank, index in sorted(ranked, reverse=True)[: page.most_marks]:
            column, row = cells[index].tolist()
            if self.junctions[index].is_signal:
                page.write(column, row, "●" if page.braille else "O", _STYLES[rank])
            elif rank >= _OVERLOADED_RANK:
                page.write(column, row, "○" if page.braille else "o", _STYLES[rank])

    def _mark_levels(self, page: "_Page", spots: Sequence[_LinkSpot], marks: Marks) -> None:
        """Write the level's letter on the overloaded links, while there is room."""
        for index, column, row in spots[: page.most_marks]:
            site = ("link", self.links[index].id)
            level = marks.levels.get(site)
            if not level or level < _FIRST_OVERLOADED_LEVEL:
                continue
            style = f"bold {_STYLES[_rank(marks, site)]}"
            if site == marks.chosen or site in marks.measures:
                # The link's own mark has taken its middle.
                page.write(column - 1, row, level, style)
            else:
                page.write(column, row, level, style, margin=1)

    def _name_streets(self, page: "_Page", spots: Sequence[_LinkSpot], marks: Marks) -> None:
        """Name each street once, beside its worst and longest link for which there is room."""
        most_names = page.width * page.height // _CELLS_A_NAME + 1
        named: set[str] = set()
        tries: Counter[str] = Counter()
        for spot in spots:
            street = self.links[spot.link_index].street
            if not street or street in named or tries[street] >= _LINKS_TRIED_A_NAME:
                continue
            if not page.holds(spot.column, spot.row):
                continue
            tries[street] += 1
            if self._write_name(page, spot, marks):
                named.add(street)
            if len(named) == most_names:
                return

    def _write_name(self, page: "_Page", spot: _LinkSpot, marks: Marks) -> bool:
        """Write the name of a link's street beside it, and say whether there was room."""
        link = self.links[spot.link_index]
        name = link.street
        if len(name) > _LONGEST_NAME:
            name = name[: _LONGEST_NAME - 1] + "."
        east_m, north_m = np.abs(self._link_spans[spot.link_index])
        places = list(_places_beside(spot.column, spot.row, cell_len(name), runs_across=east_m >= north_m))

        allowed = [place for place in places if not page.hides_street(*place, len(name))]
        # A name may cover other streets only if it is that of a street in trouble.
        if _rank(marks, ("link", link.id)) >= _OVERLOADED_RANK:
            allowed += places
        style = _CHOSEN_STYLE if marks.chosen == ("link", link.id) else ""
        return any(page.write(column, row, name, style, margin=1) for column, row in allowed)


class _Page:
    """Characters with their styles: first the lines, and then text that never overwrites other text."""

    def __init__(self, bits: Integers, ranks: Integers, *, braille: bool) -> None:
        self.height, self.width = bits.shape
        self.braille, self._bits = braille, bits
        self._has_text = np.zeros(bits.shape, bool)
        self.most_marks = self.width * self.height // _CELLS_A_MARK
        self._cells = []
        for row_bits, row_ranks in zip(bits.tolist(), ranks.tolist(), strict=True):
            self._cells.append([self._line_cell(dots, rank) for dots, rank in zip(row_bits, row_ranks, strict=True)])

    def _line_cell(self, dots: int, rank: int) -> tuple[str, str]:
        if not dots:
            return " ", ""
        character = chr(_BRAILLE_BLANK + dots) if self.braille else "."
        return character, _STYLES[rank]

    def holds(self, column: int, row: int) -> bool:
        return 0 <= column < self.width and 0 <= row < self.height

    def is_clear(self, column: int, row: int, length: int) -> bool:
        """Whether there is no text on this stretch."""
        return 0 <= row < self.height and not self._has_text[row, max(0, column) : max(0, column + length)].any()

    def hides_street(self, column: int, row: int, length: int) -> bool:
        """Whether text on this stretch would hide more than a crossing street, or start off the page."""
        if not self.holds(column, row):
            return True
        return int(np.count_nonzero(self._bits[row, column : column + length])) > _CROSSING_STREET_CELLS

    def write(self, column: int, row: int, text: str, style: str, margin: int = 0) -> bool:
        """Write the text if it fits and meets no other, and say whether it did."""
        length = cell_len(text)
        fits = self.holds(column, row) and column + length <= self.width
        if not fits or not self.is_clear(column - margin, row, length + 2 * margin):
            return False
        # The first cell holds the whole text, and the others that it covers are emptied.
        emptied = [("", style)] * (length - 1)
        self._cells[row][column : column + length] = [(text, style), *emptied]
        self._has_text[row, column : column + length] = True
        return True

    def rows(self) -> list[Text]:
        rows = []
        for cells in self._cells:
            runs = groupby(cells, key=lambda cell: cell[1])
            parts = (styled("".join(text for text, _ in run), style) for style, run in runs)
            rows.append(Text.assemble(*parts, no_wrap=True, overflow="crop"))
        return rows


def _to_dots(points: Floats, view: View, width: int, height: int) -> Floats:
    """Points in metres as dots from the top left corner."""
    from_middle = (points - (view.east_m, view.north_m)) / view.dot_m * (1, -1)
    dots: Floats = from_middle + np.array([width * _DOTS_ACROSS, height * _DOTS_DOWN]) / 2
    return dots


def _to_cells(points: Floats, view: View, width: int, height: int) -> Integers:
    """Points in metres as the columns and rows of their characters."""
    return (_to_dots(points, view, width, height) // (_DOTS_ACROSS, _DOTS_DOWN)).astype(np.intp)


def _rank(marks: Marks, site: SiteKey) -> int:
    """A site's index in `_STYLES`."""
    if site == marks.chosen:
        return _CHOSEN_RANK
    level = marks.levels.get(site)
    return _LEVELS.find(level) + 1 if level else 0


def _draw_lines(starts: Floats, ends: Floats, ranks: Integers, width: int, height: int) -> tuple[Integers, Integers]:
    """The braille bits and the highest rank of each character. A link with no level is dotted."""
    lengths_dots = np.abs(ends - starts).max(axis=1, initial=0)
    spacings_dots = np.where(ranks == 0, _DOTTED_SPACING_DOTS, 1)
    dot_counts = np.ceil(lengths_dots / spacings_dots).astype(np.intp) + 1

    # For every dot: its piece of street, its number along that piece, and the share of the way at which it lies.
    piece = np.repeat(np.arange(len(dot_counts)), dot_counts)
    first_dots = np.cumsum(dot_counts) - dot_counts
    step = np.arange(len(piece)) - first_dots[piece]
    share = (step / np.maximum(1, dot_counts[piece] - 1))[:, None]
    x, y = np.floor(starts[piece] + share * (ends - starts)[piece]).astype(np.intp).T
    inside = (x >= 0) & (x < width * _DOTS_ACROSS) & (y >= 0) & (y < height * _DOTS_DOWN)
    x, y, piece = x[inside], y[inside], piece[inside]

    cells = (y // _DOTS_DOWN, x // _DOTS_ACROSS)
    bits = np.zeros((height, width), np.intp)
    np.bitwise_or.at(bits, cells, _BRAILLE_BITS[y % _DOTS_DOWN, x % _DOTS_ACROSS])
    highest_ranks = np.zeros((height, width), np.intp)
    np.maximum.at(highest_ranks, cells, ranks[piece])
    return bits, highest_ranks


def _places_beside(column: int, row: int, length: int, *, runs_across: bool) -> Iterator[tuple[int, int]]:
    """Where a name may start, beside a link's middle, the best first."""
    if runs_across:
        yield column - length // 2, row - 1
        yield column - length // 2, row + 1
    yield column + 2, row
    yield column - length - 1, row

"""A street map in braille dots, with names, signals, levels of service and measures. Only what is in view is drawn."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby, pairwise

import numpy as np
from numpy.typing import NDArray
from rich.cells import cell_len
from rich.text import Text

from cli.terminal import LEVEL_STYLES, styled
from dss.diagnosis.site_list import SiteKey
from dss.results.drawing import Drawing, Stroke

Floats = NDArray[np.float64]
Whole = NDArray[np.intp]
# A character holds two dots across and four down, which makes the dots about square.
_ACROSS, _DOWN = 2, 4
_BRAILLE_BITS = np.array([[0x01, 0x08], [0x02, 0x10], [0x04, 0x20], [0x40, 0x80]])
_BRAILLE_BLANK = 0x2800
# Links are ranked so that the worst shows where several share a character: no level, A to F, and the chosen one.
_LEVELS = "ABCDEF"
_CHOSEN = len(_LEVELS) + 1
_CHOSEN_STYLE = "bold magenta"
_STYLES = ("dim", *(LEVEL_STYLES[letter] for letter in _LEVELS), _CHOSEN_STYLE)
_FIRST_OVERLOADED = _LEVELS.index("D") + 1
# A link of at least so many dots is drawn beside its opposite, and can hold its level's letter.
_ROOMY_DOTS = 10
_LONGEST_NAME = 22
# There is at most one name, and one letter or signal, for so many characters.
_CELLS_A_NAME, _CELLS_A_MARK = 55, 14
_LINKS_TRIED_A_NAME = 8


@dataclass(frozen=True)
class View:
    """The point in the middle of the picture, and the metres between two dots."""

    east_m: float
    north_m: float
    dot_m: float

    def panned(self, columns: float, rows: float) -> "View":
        east_m, north_m = self.east_m + columns * _ACROSS * self.dot_m, self.north_m - rows * _DOWN * self.dot_m
        return replace(self, east_m=east_m, north_m=north_m)

    def zoomed(self, factor: float, columns: float = 0, rows: float = 0) -> "View":
        """Closer by this factor, with the point that is so far from the middle kept where it is."""
        return replace(self.panned(columns, rows), dot_m=self.dot_m / factor).panned(-columns, -rows)


@dataclass(frozen=True)
class Marks:
    """What is shown on the streets: each site's level, the numbers of its measures, and the chosen site."""

    levels: Mapping[SiteKey, str | None]
    measures: Mapping[SiteKey, str] = field(default_factory=dict)
    chosen: SiteKey | None = None


class StreetMap:
    """The geometry of a drawing, ready to be shown in any view."""

    def __init__(self, drawing: Drawing) -> None:
        self.links, self.junctions, self.schematic = drawing.links, drawing.junctions, drawing.schematic
        segments = [(*a, *b, n) for n, link in enumerate(self.links) for a, b in pairwise(link.points)]
        table = np.array(segments, float).reshape(-1, 5)
        self._starts, self._ends, self._owners = table[:, :2], table[:, 2:4], table[:, 4].astype(np.intp)
        self._middles = np.array([link.middle for link in self.links], float).reshape(-1, 2)
        self._spans = np.array([np.subtract(link.points[-1], link.points[0]) for link in self.links]).reshape(-1, 2)
        self._places = np.array([junction.middle for junction in self.junctions], float).reshape(-1, 2)
        self._strokes: dict[SiteKey, Stroke] = {("link", link.id): link for link in self.links}
        self._strokes |= {("junction", junction.id): junction for junction in self.junctions}

    @property
    def own_levels(self) -> dict[SiteKey, str | None]:
        """The levels that came with the drawing."""
        return {key: stroke.los for key, stroke in self._strokes.items()}

    def whole_view(self, width: int, height: int) -> View:
        """The view in which every street just fits."""
        points = np.vstack([self._starts, self._ends]) if len(self._starts) else np.zeros((1, 2))
        low, high = points.min(axis=0), points.max(axis=0)
        room = np.maximum(1, [(width - 2) * _ACROSS, height * _DOWN - 3])
        east_m, north_m = ((low + high) / 2).tolist()
        return View(east_m, north_m, max(1e-3, float(((high - low) / room).max())))

    def view_with(self, site: SiteKey, view: View, width: int, height: int) -> View:
        """The view, moved to a site if that is outside it."""
        if site not in self._strokes:
            return view
        east_m, north_m = self._strokes[site].middle
        ((x, y),) = _dots(np.array([[east_m, north_m]]), view, width, height)
        is_inside = 0 <= x < width * _ACROSS and 0 <= y < height * _DOWN
        return view if is_inside else replace(view, east_m=east_m, north_m=north_m)

    def site_at(self, column: int, row: int, view: View, width: int, height: int) -> SiteKey | None:
        """The junction under a character, or else the link that is nearest to it; None if all are far."""
        spot = np.array([(column + 0.5) * _ACROSS, (row + 0.5) * _DOWN])
        away = np.abs(_dots(self._places, view, width, height) - spot) / (1.5 * _ACROSS, 0.6 * _DOWN)
        if len(away) and away.max(axis=1).min() <= 1:
            return "junction", self.junctions[int(away.max(axis=1).argmin())].id
        starts, ends, owners = self._segments(view, width, height)
        along = ends - starts
        share = np.clip(((spot - starts) * along).sum(axis=1) / ((along**2).sum(axis=1) + 1e-9), 0, 1)
        distances = np.hypot(*(starts + share[:, None] * along - spot).T)
        if not len(distances) or distances.min() > 2 * _DOWN:
            return None
        return "link", self.links[owners[distances.argmin()]].id

    def rows(self, view: View, width: int, height: int, marks: Marks, *, braille: bool = True) -> list[Text]:
        """The picture. Without `braille` it is in plain ASCII."""
        starts, ends, owners = self._segments(view, width, height)
        shown = np.unique(owners)
        ranks = np.zeros(len(self.links), np.intp)
        ranks[shown] = [_rank(marks, ("link", self.links[number].id)) for number in shown.tolist()]
        page = _Page(*_lines(starts, ends, ranks[owners], width, height), braille=braille)
        middles = (_dots(self._middles[shown], view, width, height) // (_ACROSS, _DOWN)).astype(np.intp)
        lengths = np.hypot(*self._spans[shown].T) / view.dot_m
        order = np.lexsort((-lengths, -ranks[shown]))
        spots = [(int(shown[n]), int(middles[n, 0]), int(middles[n, 1])) for n in order[: width * height].tolist()]

        self._mark_sites(page, view, marks)
        most = width * height // _CELLS_A_MARK
        for number, column, row in spots[:most]:
            site = ("link", self.links[number].id)
            level = marks.levels.get(site) or ""
            if level < _LEVELS[_FIRST_OVERLOADED - 1]:
                continue
            style = f"bold {_STYLES[ranks[number]]}"
            if site == marks.chosen or site in marks.measures:
                # The link's own mark has taken its middle.
                page.write(column - 1, row, level, style)
            else:
                page.write(column, row, level, style, margin=1)
        self._name_streets(page, spots, marks)
        return page.rows()

    def _segments(self, view: View, width: int, height: int) -> tuple[Floats, Floats, Whole]:
        """The pieces of street in view, in dots, each with its link. A long link is set to its right-hand side."""
        starts, ends = _dots(self._starts, view, width, height), _dots(self._ends, view, width, height)
        size = np.array([width * _ACROSS, height * _DOWN])
        near = ((np.maximum(starts, ends) >= 0) & (np.minimum(starts, ends) < size)).all(axis=1)
        starts, ends, owners = starts[near], ends[near], self._owners[near]
        along = ends - starts
        is_roomy = np.hypot(*self._spans[owners].T) / view.dot_m >= 3 * _ROOMY_DOTS
        aside = is_roomy[:, None] * along[:, ::-1] * (-1, 1) / (np.hypot(*along.T)[:, None] + 1e-9)
        # Each piece is cut where it leaves the picture, so that zooming in adds no work.
        with np.errstate(divide="ignore", invalid="ignore"):
            edges = np.stack([(-2 - starts) / along, (size + 2 - starts) / along])
        enters = np.clip(np.nan_to_num(edges.min(axis=0)).max(axis=1), 0, 1)[:, None]
        leaves = np.clip(np.nan_to_num(edges.max(axis=0), nan=1.0).min(axis=1), 0, 1)[:, None]
        return starts + enters * along + aside, starts + np.maximum(enters, leaves) * along + aside, owners

    def _mark_sites(self, page: "_Page", view: View, marks: Marks) -> None:
        """The chosen site, the measures, and then the signals and the junctions in trouble, while there is room."""

        def cell(site: SiteKey) -> tuple[int, int]:
            ((x, y),) = _dots(np.array([self._strokes[site].middle]), view, page.width, page.height)
            return int(x // _ACROSS), int(y // _DOWN)

        if marks.chosen in self._strokes:
            page.write(*cell(marks.chosen), "@", f"reverse {_CHOSEN_STYLE}")
        for site, numbers in marks.measures.items():
            if site in self._strokes:
                column, row = cell(site)
                # Two numbers must not touch, or 2 and 4 would read as 24.
                for step in (0, 2, 3, -len(numbers) - 2):
                    if page.write(column + step, row, numbers, "bold reverse cyan", margin=1):
                        break
        cells = (_dots(self._places, view, page.width, page.height) // (_ACROSS, _DOWN)).astype(np.intp)
        inside = np.flatnonzero(((cells >= 0) & (cells < (page.width, page.height))).all(axis=1))
        ranked = [(_rank(marks, ("junction", self.junctions[n].id)), n) for n in inside.tolist()]
        for rank, number in sorted(ranked, reverse=True)[: page.width * page.height // _CELLS_A_MARK]:
            column, row = cells[number].tolist()
            if self.junctions[number].is_signal:
                page.write(column, row, "●" if page.braille else "O", _STYLES[rank])
            elif rank >= _FIRST_OVERLOADED:
                page.write(column, row, "○" if page.braille else "o", _STYLES[rank])

    def _name_streets(self, page: "_Page", spots: Sequence[tuple[int, int, int]], marks: Marks) -> None:
        """Each street once, beside its worst and longest link for which there is room."""
        tries: dict[str, int] = {}
        left = page.width * page.height // _CELLS_A_NAME + 1
        for number, column, row in spots:
            link = self.links[number]
            if (
                not link.street
                or tries.setdefault(link.street, 0) >= _LINKS_TRIED_A_NAME
                or not page.holds(column, row)
            ):
                continue
            tries[link.street] += 1
            name = link.street if len(link.street) <= _LONGEST_NAME else link.street[: _LONGEST_NAME - 1] + "."
            east, north = np.abs(self._spans[number])
            style = _CHOSEN_STYLE if marks.chosen == ("link", link.id) else ""
            places = list(_places_beside(column, row, cell_len(name), runs_across=east >= north))
            # A name may cover other streets only if it is that of a street in trouble.
            may_cover = _rank(marks, ("link", link.id)) >= _FIRST_OVERLOADED
            free = [place for place in places if not page.covered(*place, len(name))]
            if any(page.write(*place, name, style, margin=1) for place in (free + places if may_cover else free)):
                tries[link.street], left = _LINKS_TRIED_A_NAME, left - 1
            if not left:
                return


class _Page:
    """Characters with their styles: first the lines, and then text that never overwrites other text."""

    def __init__(self, bits: Whole, ranks: Whole, *, braille: bool) -> None:
        self.height, self.width = bits.shape
        self.braille, self._bits = braille, bits
        self._has_text = np.zeros(bits.shape, bool)
        self._cells = [
            [(self._line(dots), _STYLES[rank]) if dots else (" ", "") for dots, rank in zip(*row, strict=True)]
            for row in zip(bits.tolist(), ranks.tolist(), strict=True)
        ]

    def _line(self, dots: int) -> str:
        return chr(_BRAILLE_BLANK + dots) if self.braille else "."

    def holds(self, column: int, row: int) -> bool:
        return 0 <= column < self.width and 0 <= row < self.height

    def is_clear(self, column: int, row: int, length: int) -> bool:
        """Whether there is no text on this stretch."""
        return 0 <= row < self.height and not self._has_text[row, max(0, column) : max(0, column + length)].any()

    def covered(self, column: int, row: int, length: int) -> bool:
        """Whether text on this stretch would hide more than a crossing street."""
        return not self.holds(column, row) or int(np.count_nonzero(self._bits[row, column : column + length])) > 2

    def write(self, column: int, row: int, text: str, style: str, margin: int = 0) -> bool:
        """Write the text if it fits and meets no other, and say whether it did."""
        length = cell_len(text)
        fits = self.holds(column, row) and column + length <= self.width
        if not fits or not self.is_clear(column - margin, row, length + 2 * margin):
            return False
        self._cells[row][column : column + length] = [(text, style), *[("", style)] * (length - 1)]
        self._has_text[row, column : column + length] = True
        return True

    def rows(self) -> list[Text]:
        rows = []
        for cells in self._cells:
            runs = groupby(cells, key=lambda cell: cell[1])
            parts = (styled("".join(text for text, _ in run), style) for style, run in runs)
            rows.append(Text.assemble(*parts, no_wrap=True, overflow="crop"))
        return rows


def _dots(points: Floats, view: View, width: int, height: int) -> Floats:
    """Points in metres as dots from the top left corner."""
    from_middle = (points - (view.east_m, view.north_m)) / view.dot_m * (1, -1)
    dots: Floats = from_middle + np.array([width * _ACROSS, height * _DOWN]) / 2
    return dots


def _rank(marks: Marks, site: SiteKey) -> int:
    return _CHOSEN if site == marks.chosen else _LEVELS.find(marks.levels.get(site) or "-") + 1


def _lines(starts: Floats, ends: Floats, ranks: Whole, width: int, height: int) -> tuple[Whole, Whole]:
    """The braille bits and the highest rank of each character. A link with no level has every other dot."""
    counts = np.ceil(np.abs(ends - starts).max(axis=1, initial=0) / np.where(ranks == 0, 2.5, 1)).astype(np.intp) + 1
    piece = np.repeat(np.arange(len(counts)), counts)
    step = np.arange(len(piece)) - np.repeat(np.cumsum(counts) - counts, counts)
    share = (step / np.maximum(1, counts[piece] - 1))[:, None]
    x, y = np.floor(starts[piece] + share * (ends - starts)[piece]).astype(np.intp).T
    inside = (x >= 0) & (x < width * _ACROSS) & (y >= 0) & (y < height * _DOWN)
    x, y, piece = x[inside], y[inside], piece[inside]
    bits, highest = np.zeros((height, width), np.intp), np.zeros((height, width), np.intp)
    np.bitwise_or.at(bits, (y // _DOWN, x // _ACROSS), _BRAILLE_BITS[y % _DOWN, x % _ACROSS])
    np.maximum.at(highest, (y // _DOWN, x // _ACROSS), ranks[piece])
    return bits, highest


def _places_beside(column: int, row: int, length: int, *, runs_across: bool) -> Iterator[tuple[int, int]]:
    """Where a name may start, beside a link's middle, the best first."""
    if runs_across:
        yield from ((column - length // 2, row - 1), (column - length // 2, row + 1))
    yield from ((column + 2, row), (column - length - 1, row))

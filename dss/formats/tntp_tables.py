"""A TNTP network, flow or node file as rows of figures, with each column known by its name or its place."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from dss.formats.text import ReadOptions, read_text
from dss.formats.tntp_trips import TAG, number_or_nan
from kb.problems import Problem

# In the order in which they are tried, with a space for whatever parts two words.
_NAMES = {
    "init_node": "(?:init|tail|from|a) node|init|tail|from|anode",
    "term_node": "(?:term|head|to|b) node|term|head|to|bnode",
    "capacity": "capacity|cap",
    "length": "length|distance|dist",
    "free_flow_time": "(?:free flow|free|ff)(?: travel)? time|fftime|fftt|fft|ftime|travel time|time",
    "b": "b|alpha",
    "power": "power|beta",
    "critical_speed": "critical speed",
    "speed": "(?:(?:free flow|free|ff) )?speed(?: limit)?",
    "toll": "toll",
    "type": "(?:link )?type",
    "lanes": "(?:(?:number of|num) )?lanes",
    "volume": "volume|flow",
    "node": "node(?: id)?",
    "x": "x(?: coord)?|lon|longitude",
    "y": "y(?: coord)?|lat|latitude",
}
_KNOWN = "|".join(f"(?P<{name}>{pattern.replace(' ', '[ _-]')})" for name, pattern in _NAMES.items())
_UNIT = r"\s*[(\[](?P<bracketed>[^)\]]*)[)\]]|(?P<suffix>[ _]per[ _]lane|_\w+)"
_TITLE = re.compile(rf"(?:(?:{_KNOWN})(?![^\W_])|(?P<other>[^\s(\[]+))(?:{_UNIT})?")


class Title(NamedTuple):
    """A column's name, which is a key of `_NAMES` if it is a known one, and the unit that the heading gives it."""

    name: str
    unit: str = ""


class _Heading(NamedTuple):
    """A line above the figures, with its number, read as titles."""

    number: int
    titles: list[Title]


class Row(NamedTuple):
    """A line's number and its figures by column. A blank has no entry."""

    number: int
    figures: dict[str, float]


@dataclass(frozen=True)
class TntpTable:
    """A file's rows, the `<TAG> value` lines of its header, and the units that its heading gives the columns."""

    name: str
    tags: dict[str, str]
    units: dict[str, str]
    rows: list[Row]

    def whole_tag(self, name: str) -> int | None:
        """The value of a tag, if the file has it and it is a whole number."""
        return int(self.tags[name]) if self.tags.get(name, "").isdecimal() else None


def read_tntp_table(
    path: Path, standard: Sequence[str], required: int, options: ReadOptions, problems: list[Problem]
) -> TntpTable:
    """Read a file of rows of figures. Faults go to `problems`.

    The columns are those that a heading names, or else the `standard` ones, of which the first `required` are needed.
    """
    tags, headings, lines = _sort_lines(read_text(path, options, problems))
    widths = Counter(len(_words(text)) for _, text in lines)
    usual_width = max(widths, key=lambda width: (widths[width], width), default=0)
    needed = standard[:required]
    full_headings = [heading for heading in headings if {title.name for title in heading.titles}.issuperset(needed)]

    names = list(standard)
    if full_headings:
        heading = full_headings[-1]
        names = [title.name for title in heading.titles]
        starts_as_standard = names[:usual_width] == list(standard[:usual_width])
        if len(names) > usual_width and not starts_as_standard and not _has_blanks(lines, len(names)):
            message = f"the heading names {len(names)} columns, but the rows have {usual_width}"
            remedy = "Give each column one word, or part them by tabs."
            problems.append(Problem(message, remedy, path.name, heading.number))
    names = _distinct_names(names, usual_width)

    rows = []
    for number, text in lines:
        cells = _cells(text, (usual_width, len(names)))
        if fault := _fault(cells, names, needed, usual_width):
            message, remedy, column = fault
            problems.append(Problem(message, remedy, path.name, number, column))
        else:
            rows.append(Row(number, {name: float(cell) for name, cell in zip(names, cells, strict=False) if cell}))
    units: dict[str, str] = {}
    for heading in full_headings:
        units |= {title.name: title.unit for title in heading.titles if title.unit}
    return TntpTable(path.name, tags, units, rows)


def _sort_lines(content: str) -> tuple[dict[str, str], list[_Heading], list[tuple[int, str]]]:
    """A file's tags, the lines that may be its heading, and its numbered lines of figures without comments."""
    tags: dict[str, str] = {}
    headings: list[_Heading] = []
    lines: list[tuple[int, str]] = []
    for number, line in enumerate(content.split("\n"), 1):
        text = line.partition("~")[0]
        words = _words(text)
        if tag := TAG.match(line):
            tags[tag[1].strip().upper()] = tag[2].strip()
            headings.append(_Heading(number, _titles(tag[2])))
        elif words and (lines or _is_row(words)):
            lines.append((number, text))
        elif not lines:
            headings.append(_Heading(number, _titles(line)))
    return tags, headings, lines


def _distinct_names(names: Sequence[str], width: int) -> list[str]:
    """A name for each column. A second column of one name, like one with no name, is known by its number."""
    padded = [*names, *[""] * (width - len(names))]
    return [name if name and name not in padded[:index] else f"#{index + 1}" for index, name in enumerate(padded)]


def _titles(line: str) -> list[Title]:
    titles = []
    text = line.casefold().replace("~", " ").replace(";", " ").replace(":", " ").strip()
    for cell in text.split("\t"):
        found = list(_TITLE.finditer(cell))
        # Between two tabs, words that are not all known make one title.
        if "\t" in text and len(found) > 1 and any(match["other"] for match in found):
            titles.append(Title(cell.strip()))
            continue
        for match in found:
            name = next((name for name in _NAMES if match[name]), match["other"])
            unit = match["bracketed"] or match["suffix"] or ""
            titles.append(Title(name, unit.replace("_", " ").strip()))
    return titles


def _words(text: str) -> list[str]:
    return [word for word in text.replace(";", " ").split() if word != ":"]


def _is_row(words: Sequence[str]) -> bool:
    """Whether a line starts with a figure or, as a row with a spoilt first cell does, holds mostly figures."""
    are_figures = [not math.isnan(number_or_nan(word)) for word in words]
    return are_figures[0] or 2 * sum(are_figures) > len(words)


def _cells(text: str, widths: Sequence[int]) -> list[str]:
    """A row's cells. Two tabs hold a blank where that gives the row its due width; else they only align it."""
    between_tabs = [cell.strip() for cell in text.replace(";", " ").strip().split("\t")]
    words = _words(text)
    if len(between_tabs) in widths and [cell for cell in between_tabs if cell] == words:
        return between_tabs
    return words


def _has_blanks(lines: Sequence[tuple[int, str]], width: int) -> bool:
    """Whether every line has this many cells once the blanks between tabs are counted."""
    return all(len(_cells(text, [width])) == width for _, text in lines)


def _fault(
    cells: Sequence[str], names: Sequence[str], needed: Sequence[str], width: int
) -> tuple[str, str, str] | None:
    """The message, remedy and column of a row that cannot be read. A time may be blank or infinite."""
    absent = [name for name in needed if name not in names[: len(cells)]]
    if absent:
        return "the row ends too soon", f"A row holds: {', '.join(needed)}.", absent[0]
    if len(cells) < width or len(cells) > len(names):
        message = f"the row has {len(cells)} values, but the others have {width}"
        return message, "Give one for each column, and 0 where there is none.", ""
    for name, cell in zip(names, cells, strict=False):
        is_time = name == "free_flow_time"
        if not cell and name in needed and not is_time:
            return "a value is required", "Fill it in.", name
        figure = number_or_nan(cell or "0")
        if not math.isfinite(figure) and not (is_time and figure > 0):
            return f"'{cell}' is not a number", "Correct it.", name
    return None

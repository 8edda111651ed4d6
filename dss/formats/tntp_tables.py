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


class Row(NamedTuple):
    """A line's number and its figures by column. A blank has no entry."""

    number: int
    figures: dict[str, float]


@dataclass(frozen=True)
class TntpTable:
    name: str
    tags: dict[str, str]
    units: dict[str, str]
    rows: list[Row]

    def whole_tag(self, name: str) -> int | None:
        return int(self.tags[name]) if self.tags.get(name, "").isdecimal() else None


def read_tntp_table(
    path: Path, standard: Sequence[str], required: int, options: ReadOptions, problems: list[Problem]
) -> TntpTable:
    """The columns are those that a heading names, or else the `standard` ones, of which the first are `required`."""
    tags: dict[str, str] = {}
    headings: list[tuple[int, list[Title]]] = []
    lines: list[tuple[int, str]] = []
    for number, line in enumerate(read_text(path, options, problems).split("\n"), 1):
        text = line.partition("~")[0]
        words = _words(text)
        if tag := TAG.match(line):
            tags[tag[1].strip().upper()] = tag[2].strip()
            headings.append((number, _titles(tag[2])))
        elif words and (lines or not math.isnan(number_or_nan(words[0])) or _is_mostly_figures(words)):
            lines.append((number, text))
        elif not lines:
            headings.append((number, _titles(line)))
    widths = Counter(len(_words(text)) for _, text in lines)
    width = max(widths, key=lambda width: (widths[width], width), default=0)
    needed = standard[:required]
    named = [(number, titles) for number, titles in headings if {title.name for title in titles}.issuperset(needed)]
    names = [title.name for title in named[-1][1]] if named else list(standard)
    if named and len(names) > width and names[:width] != list(standard[:width]) and not _has_blanks(lines, len(names)):
        message = f"the heading names {len(names)} columns, but the rows have {width}"
        problems.append(Problem(message, "Give each column one word, or part them by tabs.", path.name, named[-1][0]))
    # A second column of one name, like one with no name, is known by its number.
    names += [""] * (width - len(names))
    names = [name if name and name not in names[:index] else f"#{index + 1}" for index, name in enumerate(names)]
    rows = []
    for number, text in lines:
        cells = _cells(text, (width, len(names)))
        if fault := _fault(cells, names, needed, width):
            problems.append(Problem(fault[0], fault[1], path.name, number, fault[2]))
        else:
            rows.append(Row(number, {name: float(cell) for name, cell in zip(names, cells, strict=False) if cell}))
    units = {title.name: title.unit for _, titles in named for title in titles if title.unit}
    return TntpTable(path.name, tags, units, rows)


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
            titles.append(Title(name, (match["bracketed"] or match["suffix"] or "").replace("_", " ").strip()))
    return titles


def _words(text: str) -> list[str]:
    return [word for word in text.replace(";", " ").split() if word != ":"]


def _is_mostly_figures(words: Sequence[str]) -> bool:
    """Whether a line is a row whose first cell is spoilt, and no title."""
    return 2 * sum(not math.isnan(number_or_nan(word)) for word in words) > len(words)


def _cells(text: str, widths: Sequence[int]) -> list[str]:
    """A row's cells. Two tabs hold a blank where that gives the row its due width; else they only align it."""
    between_tabs = [cell.strip() for cell in text.replace(";", " ").strip().split("\t")]
    words = _words(text)
    if len(between_tabs) in widths and [cell for cell in between_tabs if cell] == words:
        return between_tabs
    return words


def _has_blanks(lines: Sequence[tuple[int, str]], width: int) -> bool:
    return all(len(_cells(text, [width])) == width for _, text in lines)


def _fault(
    cells: Sequence[str], names: Sequence[str], needed: Sequence[str], width: int
) -> tuple[str, str, str] | None:
    """The message, remedy and column of a row that cannot be read. A time may be blank or infinite."""
    if absent := [name for name in needed if name not in names[: len(cells)]]:
        return "the row ends too soon", f"A row holds: {', '.join(needed)}.", absent[0]
    if len(cells) < width or len(cells) > len(names):
        message = f"the row has {len(cells)} values, but the others have {width}"
        return message, "Give one for each column, and 0 where there is none.", ""
    for name, cell in zip(names, cells, strict=False):
        may_lack = name == "free_flow_time"
        if not cell and name in needed and not may_lack:
            return "a value is required", "Fill it in.", name
        figure = number_or_nan(cell or "0")
        if not math.isfinite(figure) and not (may_lack and figure > 0):
            return f"'{cell}' is not a number", "Correct it.", name
    return None

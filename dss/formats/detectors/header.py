"""Finds the header of a detector file among its first lines."""

import csv
import re
import unicodedata
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from dss.formats.cells import CellError, parse_number
from dss.formats.detectors.options import DetectorFormat
from dss.formats.detectors.stamps import is_clock, is_stamp
from dss.formats.detectors.titles import role_of
from dss.formats.headers import words
from dss.formats.sheets import DELIMITERS, HEADER_SEARCH_ROWS, plain_text
from kb.problems import InputError, Problem

_TIME_ROLES = {"time", "date", "hour"}
_CLOCK_TITLE = re.compile(r"\d{1,2}:\d\d(?::00)?(?: ?[-–] ?\d{1,2}:\d\d)?|[hH]\d\d?")
# A row with so many times of day is a header with the hours across the page.
_FEWEST_CLOCK_TITLES = 4
# How sure a row is to be the header.
_NO_TITLES, _ABOVE_READINGS, _NAMES_THE_TIME = range(3)


class Header(NamedTuple):
    """The titles of a file, and how its lines are split.

    `skip` lines come before the readings. The columns of a file with no header are titled by their numbers.
    """

    delimiter: str
    skip: int
    titles: list[str]


class _Candidate(NamedTuple):
    """A possible header. Its `rank` is how sure it is, how many roles it names, and its width."""

    rank: tuple[int, int, int]
    header: Header


def cells_of(line: str, delimiter: str) -> list[str]:
    """The clean cells of one line; none if it cannot be split."""
    try:
        return [clean(cell) for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])]
    except csv.Error:
        return []


def clean(cell: str) -> str:
    """A cell without padding, invisible marks, a closing `.0`, or the quotes that mark text in a spreadsheet."""
    cell = plain_text(unicodedata.normalize("NFC", cell).replace("\u00a0", " "))
    # A data frame writes the id 7 as 7.0.
    if cell.endswith(".0") and cell[:-2].isdecimal():
        return cell[:-2]
    return re.sub(r'^=?"(.*)"$', r"\1", cell) if cell.endswith('"') else cell


def find_header(lines: Sequence[str], name: str, options: DetectorFormat) -> Header:
    """The line above the first readings. Raises `InputError` if no line names or holds a time."""
    time_titles = {letters_of(title) for role, title in options.columns.items() if role in _TIME_ROLES}
    candidates: list[_Candidate] = []
    for delimiter in DELIMITERS:
        candidates += _candidates(lines, delimiter, time_titles)
    if not candidates:
        raise InputError(_no_table(lines, name))
    return max(candidates, key=lambda candidate: candidate.rank).header


def _early_rows(lines: Sequence[str], delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """The number and the cells of each early line that has two cells or more and is no comment."""
    for number, line in enumerate(lines[: 2 * HEADER_SEARCH_ROWS], 1):
        cells = cells_of(line, delimiter)
        if sum(cell != "" for cell in cells) >= 2 and not cells[0].startswith("# "):
            yield number, cells


def _candidates(lines: Sequence[str], delimiter: str, time_titles: set[str]) -> Iterator[_Candidate]:
    """The possible headers with this delimiter. `time_titles` are the letters of those that the user calls times."""
    number_above = 0
    cells_above: list[str] = []
    has_readings = False
    for number, cells in _early_rows(lines, delimiter):
        roles = {role for role, _ in filter(None, map(role_of, cells))}
        holds_time = any(is_stamp(cell) or is_clock(cell) for cell in cells)
        names_time = bool(roles & _TIME_ROLES) or any(letters_of(cell) in time_titles for cell in cells)
        has_hours_across = sum(map(is_clock_title, cells)) >= _FEWEST_CLOCK_TITLES
        if (names_time and not holds_time) or has_hours_across:
            yield _Candidate((_NAMES_THE_TIME, len(roles), len(cells)), Header(delimiter, number, cells))
        elif holds_time and not has_readings and any(map(is_number, cells)):
            has_readings = True
            if len(cells_above) >= len(cells) and not any(map(is_stamp, cells_above)):
                yield _Candidate((_ABOVE_READINGS, 0, len(cells)), Header(delimiter, number_above, cells_above))
            else:
                numbers = [str(index + 1) for index in range(len(cells))]
                yield _Candidate((_NO_TITLES, 0, len(cells)), Header(delimiter, number - 1, numbers))
        number_above, cells_above = number, cells


def letters_of(title: str) -> str:
    """What is left of a title whatever its case and spacing."""
    return words(title).replace("_", "")


def is_clock_title(title: str) -> bool:
    return bool(_CLOCK_TITLE.fullmatch(title))


def is_number(cell: str) -> bool:
    try:
        parse_number(cell.removesuffix("%"), ".")
    except CellError:
        return False
    return True


def _no_table(lines: Sequence[str], name: str) -> Problem:
    remedy = "Give columns such as detector,time,count,speed_kmh, or name the time: --column time=TITLE."
    rows = [row for delimiter in DELIMITERS for row in _early_rows(lines, delimiter)]
    if rows:
        number, titles = max(rows, key=lambda row: len(row[1]))
        shown = ", ".join(title[:30] for title in titles[:8])
        return Problem(f"holds no table of dated readings: none of {shown} is a time", remedy, name, number)
    for number, line in enumerate(lines, 1):
        if line.strip():
            return Problem("holds no table of dated readings: this line has only one cell", remedy, name, number)
    return Problem("is empty", remedy, name)

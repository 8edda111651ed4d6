"""Finds the header of a detector file among its first lines."""

import csv
import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

from dss.formats.cells import CellError, parse_number
from dss.formats.detectors.options import DetectorFormat
from dss.formats.detectors.stamps import is_clock, is_stamp
from dss.formats.detectors.titles import role_of
from dss.formats.headers import words
from dss.formats.sheets import HEADER_SEARCH_ROWS, PLAIN_CHARACTERS
from kb.problems import InputError, Problem

_TIMES = {"time", "date", "hour"}
_CLOCK_TITLE = re.compile(r"\d{1,2}:\d\d(?::00)?(?: ?[-–] ?\d{1,2}:\d\d)?|[hH]\d\d?")
_FEWEST_CLOCK_TITLES = 4
# How sure a row is to be the header.
_NO_TITLES, _ABOVE_READINGS, _NAMES_THE_TIME = range(3)


class Header(NamedTuple):
    """`skip` lines come before the readings. The columns of a file with no header are titled by their numbers."""

    delimiter: str
    skip: int
    titles: list[str]


def cells_of(line: str, delimiter: str) -> list[str]:
    try:
        return [clean(cell) for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])]
    except csv.Error:
        return []


def clean(cell: str) -> str:
    """Without padding, invisible marks, a closing `.0`, or the quotes by which spreadsheets keep text as text."""
    cell = unicodedata.normalize("NFC", cell).translate(PLAIN_CHARACTERS).replace("\u00a0", " ").strip()
    # A data frame writes the id 7 as 7.0.
    if cell.endswith(".0") and cell[:-2].isdecimal():
        return cell[:-2]
    return re.sub(r'^=?"(.*)"$', r"\1", cell) if cell.endswith('"') else cell


def find_header(lines: Sequence[str], name: str, options: DetectorFormat) -> Header:
    """The line above the first readings. Raises `InputError` if no line names or holds a time."""
    named = {letters_of(title) for role, title in options.columns.items() if role in _TIMES}
    found: list[tuple[tuple[int, int, int], Header]] = []
    widest: tuple[int, list[str]] = (0, [])
    for delimiter in ",;\t|":
        above: tuple[int, list[str]] = (0, [])
        has_readings = False
        for number, line in enumerate(lines[: 2 * HEADER_SEARCH_ROWS], 1):
            cells = cells_of(line, delimiter)
            if sum(map(bool, cells)) < 2 or cells[0].startswith("# "):
                continue
            widest = max(widest, (number, cells), key=lambda row: len(row[1]))
            roles = {role[0] for role in map(role_of, cells) if role}
            is_timed = any(is_stamp(cell) or is_clock(cell) for cell in cells)
            names_time = not is_timed and (roles & _TIMES or named & {*map(letters_of, cells)})
            if names_time or sum(map(is_clock_title, cells)) >= _FEWEST_CLOCK_TITLES:
                found.append(((_NAMES_THE_TIME, len(roles), len(cells)), Header(delimiter, number, cells)))
            elif is_timed and not has_readings and any(map(is_number, cells)):
                has_readings = True
                if len(above[1]) >= len(cells) and not any(map(is_stamp, above[1])):
                    found.append(((_ABOVE_READINGS, 0, len(cells)), Header(delimiter, *above)))
                else:
                    numbers = [str(index + 1) for index in range(len(cells))]
                    found.append(((_NO_TITLES, 0, len(cells)), Header(delimiter, number - 1, numbers)))
            above = (number, cells)
    if not found:
        raise InputError(_no_table(lines, widest, name))
    return max(found, key=lambda entry: entry[0])[1]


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


def _no_table(lines: Sequence[str], widest: tuple[int, list[str]], name: str) -> Problem:
    remedy = "Give columns such as detector,time,count,speed_kmh, or name the time: --column time=TITLE."
    number, titles = widest
    if titles:
        shown = ", ".join(title[:30] for title in titles[:8])
        return Problem(f"holds no table of dated readings: none of {shown} is a time", remedy, name, number)
    for number, line in enumerate(lines, 1):
        if line.strip():
            return Problem("holds no table of dated readings: this line has only one cell", remedy, name, number)
    return Problem("is empty", remedy, name)

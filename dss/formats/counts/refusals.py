"""Says which row or column keeps a file from being read as turning counts."""

from collections.abc import Sequence
from pathlib import Path

from dss.formats.counts.headings import CountTable, find_tables, is_figure
from dss.formats.counts.labels import Label, label_of
from dss.formats.counts.time_columns import find_times
from dss.formats.sheets import HEADER_SEARCH_ROWS, Cell, Sheet, as_text
from dss.formats.tables import header_score as table_score
from kb.language import some
from kb.problems import Problem
from kb.schema.tables import Link

_FORMATS = "Give detector files to clearway calibrate; for other formats, see docs/reference/formats.md."
# A heading that names so many columns of the links table is that table's.
_FEWEST_LINK_COLUMNS = 4
# One named turn outweighs any likely number of cells.
_TURN_SCORE = 100
# No title is longer, and a long cell is slow to search.
_LONGEST_TITLE = 80


def header_score(cells: Sequence[Cell]) -> int:
    """A score that ranks the ways of splitting a line: by the turns that it then names, and next by its cells."""
    labels = (label_of(as_text(cell)[:_LONGEST_TITLE]) for cell in cells)
    turns = sum(label.turn != "" for label in labels)
    return _TURN_SCORE * turns + len(cells)


def why_no_counts(path: Path, sheets: Sequence[Sheet]) -> Problem:
    """The fault of a file on none of whose sheets counts were found."""
    if not sheets:
        return Problem("is empty", "Give a file that holds a network or counts.", path.name)
    for sheet in sheets:
        _, tables = find_tables(sheet, Label())
        if tables:
            return _why_table_is_unread(tables[0], sheet.place)
    return _why_no_table(path, max(sheets, key=lambda sheet: len(sheet.rows)))


def _why_table_is_unread(table: CountTable, place: str) -> Problem:
    if not table.rows or find_times(table):
        message = "no row below this heading holds a count of motor vehicles"
        return Problem(message, "Check the export.", place, table.row)
    remedy = "Add a column Time with the start of each interval, such as 07:15."
    return Problem("no column holds a time of day", remedy, place, table.row, table.titles[0])


def _why_no_table(path: Path, sheet: Sheet) -> Problem:
    """What is wrong with the row of a sheet that looks most like a heading."""
    number, cells = max(sheet.rows[:HEADER_SEARCH_ROWS], key=lambda row: _likeness_to_a_heading(row[1]))
    titles = [as_text(cell)[:40] for cell in cells if cell != ""]
    if table_score(Link)(cells) >= _FEWEST_LINK_COLUMNS:
        remedy = f"A study needs no import: run clearway diagnose {path}"
        return Problem("this is the heading of a study's links table", remedy, sheet.place, number)
    first_number, first_cells = sheet.rows[0]
    start = " ".join(as_text(cell) for cell in first_cells).strip()[:40]
    if len(titles) < 2 or start.startswith(("{", "<", "[")):
        return Problem(f"'{start}' starts no table and no known format", _FORMATS, sheet.place, first_number)
    labels = {title: label_of(title) for title in titles}
    turns = [title for title, label in labels.items() if label.turn and not label.stream.side]
    if turns:
        remedy = "Write Northbound, From South or the like over the turns of each approach."
        return Problem("this turn has no approach", remedy, sheet.place, number, turns[0])
    if any(label.turn for label in labels.values()):
        remedy = "Give at least two columns of turns, each with a row for every interval."
        return Problem(f"too few counts stand under {some(titles, 8)}", remedy, sheet.place, number)
    remedy = f"Head a count sheet's columns like NBL or Northbound Left, or Approach, Movement and Count. {_FORMATS}"
    return Problem(f"none of {some(titles, 8)} names an approach and a turn", remedy, sheet.place, number, titles[1])


def _likeness_to_a_heading(cells: Sequence[Cell]) -> int:
    return header_score([cell for cell in cells if cell != "" and not is_figure(cell)])

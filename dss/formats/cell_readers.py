"""Reads a cell as the value of one column of the schema: in a table, in an answer or in a scenario."""

import re
from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache
from statistics import median
from typing import Any

from dss.formats.cells import CellError, is_unknown, parse_flag, parse_number
from dss.formats.headers import UNITS, Header, simplified, words
from dss.formats.sheets import Cell, NumberedRow, as_text
from kb.columns import Column
from kb.problems import suggest

CellReader = Callable[[Cell], Any]

# No kerb holds twice its spaces, so a column of larger figures is one of percentages.
_LARGEST_SHARE = 2.0
# A figure above this is a percentage even in a column of shares.
_SURE_PERCENTAGE = 2 * _LARGEST_SHARE
_WHOLE_FLOAT = re.compile(r"\d+\.0")
_TRAILING_UNIT = re.compile(r"\s*([^\d\s.,][^\d]*)$")
_CHOICE_ALIASES = {
    **{"l": "left", "t": "through", "thru": "through", "straight": "through", "r": "right", "u": "u_turn"},
    **{"uturn": "u_turn", "ліворуч": "left", "прямо": "through", "праворуч": "right", "розворот": "u_turn"},
}


def cell_reader(header: Header, index: int, body: Sequence[NumberedRow], mark: str | None) -> CellReader:
    """A function that turns a cell that is not empty into the column's value, or into None if that is unknown.

    The column's other cells, at `index` in the rows of `body`, settle what one cell leaves open. `mark` is as in
    `parse_number`. The function raises `CellError` for a cell that it cannot read.
    """
    column = header.column
    cells = (row[index] for _, row in body if index < len(row) and row[index] != "")
    if column.kind == "text":
        # A data frame writes a column of whole numbers with blanks as 1.0, 2.0.
        if all(_WHOLE_FLOAT.fullmatch(str(cell)) for cell in cells):
            return lambda cell: as_text(cell).removesuffix(".0")
        return as_text
    parse = _share_parser(cells, header, mark) if column.kind == "share" else _parser(header, mark)

    # Most columns repeat a few values. The cache is typed because a workbook's True equals its 1.0.
    @lru_cache(maxsize=None, typed=True)
    def read(cell: Cell) -> Any:
        # A word such as `none` may be one of the column's choices.
        if is_unknown(cell) and simplified(str(cell)) not in column.choices:
            return None
        return parse(cell)

    return read


def _parser(header: Header, mark: str | None) -> CellReader:
    """The parser for a kind of column in which each cell can be read by itself."""
    column = header.column
    if column.kind == "words" and column.name == "assumed":
        # These are the names of columns, which match in any letter case.
        return lambda cell: tuple(map(words, _list_items(cell)))
    parsers: dict[str, CellReader] = {
        "number": lambda cell: _number(cell, column, mark) * header.factor,
        "integer": lambda cell: _integer(cell, column, mark),
        "flag": parse_flag,
        "choice": lambda cell: _choice(cell, column),
        "words": lambda cell: tuple(_list_items(cell)),
        "integers": lambda cell: tuple(_integer(item, column, ".") for item in _list_items(cell)),
    }
    return parsers[column.kind]


def _list_items(cell: Cell) -> list[str]:
    return [word for word in re.split(r"[\s,;+|]+", as_text(cell)) if word]


def _number(cell: Cell, column: Column, mark: str | None) -> float:
    """The number in a cell, which may be followed by the column's own unit."""
    if not isinstance(cell, str) or cell[-1].isdigit():
        return parse_number(cell, mark)
    # A figure with no unit, such as a peak hour factor, may be shown as a percentage.
    if cell.endswith("%") and not column.unit:
        return parse_number(cell[:-1], mark) / 100
    unit = _TRAILING_UNIT.search(cell)
    if unit and unit.start() > 0:
        factor = UNITS.get(column.unit, {}).get(simplified(unit[1]))
        if factor == 1:
            return parse_number(cell[: unit.start()], mark)
    return parse_number(cell, mark)


def _integer(cell: Cell, column: Column, mark: str | None) -> int:
    number = _number(cell, column, mark)
    if not number.is_integer():
        raise CellError(f"'{as_text(cell)}' is not a whole number", "Write a whole number.")
    return int(number)


def _choice(cell: Cell, column: Column) -> str:
    word = simplified(as_text(cell))
    if word not in column.choices:
        word = _CHOICE_ALIASES.get(word, word)
    if word not in column.choices:
        raise CellError(f"'{as_text(cell)}' is not a known {column.name}", suggest(word, column.choices))
    return word


def _share_parser(cells: Iterable[Cell], header: Header, mark: str | None) -> CellReader:
    """The parser for a column of shares, which people write as 0.85, 85 or 85%."""
    is_titled_percent = header.factor != 1
    holds_percentages = _typical_figure(cells, mark) > _LARGEST_SHARE

    def is_percentage(number: float) -> bool:
        if number > _SURE_PERCENTAGE:
            return True
        if is_titled_percent:
            return holds_percentages or number > _LARGEST_SHARE
        looks_like_share = number <= _LARGEST_SHARE and not number.is_integer()
        return holds_percentages and not looks_like_share

    def parse(cell: Cell) -> float:
        if isinstance(cell, str):
            if cell.endswith("%"):
                return parse_number(cell[:-1], mark) / 100
            # A share never has thousands, so 1,125 needs no settling.
            cell = cell.replace(",", ".")
        number = parse_number(cell, ".")
        return number / 100 if is_percentage(number) else number

    return parse


def _typical_figure(cells: Iterable[Cell], mark: str | None) -> float:
    """The median of the bare numbers other than zero; 0 if there are none."""
    figures = []
    for cell in cells:
        try:
            figure = parse_number(cell, mark or ",")
        except CellError:
            continue
        if figure != 0:
            figures.append(figure)
    return median(figures) if figures else 0.0

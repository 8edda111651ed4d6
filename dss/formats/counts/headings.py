"""Finds the tables of counts on a sheet, and what each of their columns holds."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import zip_longest
from typing import Literal

from dss.formats.counts.captions import DATE_TITLE, JUNCTION_TITLES, RATE_UNIT
from dss.formats.counts.clocks import stamp_in
from dss.formats.counts.labels import Label, labels_of
from dss.formats.headers import words
from dss.formats.sheets import HEADER_SEARCH_ROWS, Cell, NumberedRow, Sheet, as_text

Role = Literal["junction", "date", "peak", "minute", "approach", "heading", "turn", "class"]
Rows = list[NumberedRow]

# In order of preference within a role.
_ROLES: tuple[tuple[Role, str], ...] = (
    *(("junction", pattern) for pattern in JUNCTION_TITLES),
    ("date", DATE_TITLE),
    ("date", "day|weekday|day_of_week|день"),
    ("peak", "peak|period|peak_period|am_pm"),
    ("minute", "min|minute"),
    ("approach", "(?:(?:from|entry)_)?(?:approach|leg|arm)|from|entry|entrance|origin|підхід"),
    ("heading", "(?:approach_|travel_)?(?:direction|dir)|bound|heading|напрямок"),
    ("turn", "(?:turn|movement|mvmt|mvt|manoeuvre|maneuver)(?:_(?:type|name))?|turning_movement|маневр|поворот"),
    ("class", "(?:veh(?:icle)?_)?(?:class|classification|type|category)|vehicle|mode|клас"),
)
_COUNT_TITLE = re.compile("counts?|volumes?|vol|vehicles|vehs?|(?:vehicle|veh)_count|value|qty|quantity|кількість")
EXIT_TITLE = re.compile("(?:to|exit)(?:_(?:leg|arm))?|destination")
_NUMBER = re.compile(r"[-+]?\d[\d .,]*")
_LANES = re.compile(r"(?:[0-5](?:\.5)?)?")
# A heading may have so many rows above its last, such as the street, the approach and the turn over a class.
_MOST_UPPER_ROWS = 3
# A row with so many different times heads a table whose times run across the page.
_FEWEST_TIMES_ACROSS = 4


@dataclass
class CountTable:
    """A heading and the rows below it. `counts` and `totals` label the columns of figures by their index.

    With `are_rates`, the heading says that the figures are vehicles an hour.
    """

    row: int
    titles: list[str]
    roles: dict[Role, int]
    counts: dict[int, Label]
    totals: dict[int, Label]
    are_rates: bool = False
    rows: Rows = field(default_factory=list)

    def column(self, index: int) -> list[Cell]:
        return [cell_at(cells, index) for _, cells in self.rows]


def find_tables(sheet: Sheet, caption: Label) -> tuple[Rows, list[CountTable]]:
    """The rows above the first table, and the tables. `caption` is what the sheet's name says of them all."""
    preamble: Rows = []
    tables: list[CountTable] = []
    upper: list[list[str]] = []
    for number, cells in sheet.rows:
        texts = [as_text(cell) for cell in cells]
        is_heading = _is_all_words(texts)
        table = _table_of_counts_or_rates([*upper[-_MOST_UPPER_ROWS:], texts], number, caption) if is_heading else None
        if table:
            tables.append(table)
        elif tables:
            tables[-1].rows.append((number, cells))
        else:
            preamble.append((number, cells))
        if is_heading:
            upper = [*upper, texts]
        elif not _could_be_lanes(texts):
            upper = []
    return preamble, tables


def with_times_down(sheet: Sheet) -> Sheet:
    """The sheet, turned if its times run across the page. A column's number then stands for a row's."""
    for index, (_, cells) in enumerate(sheet.rows[:HEADER_SEARCH_ROWS]):
        times = {stamp_in(cell) for cell in cells} - {None}
        if len(times) >= _FEWEST_TIMES_ACROSS:
            columns = zip_longest(*(row for _, row in sheet.rows[index:]), fillvalue="")
            turned: Rows = [(number, list(column)) for number, column in enumerate(columns, 1)]
            return replace(sheet, rows=sheet.rows[:index] + turned, place=f"{sheet.place} (columns read as rows)")
    return sheet


def cell_at(cells: Sequence[Cell], index: int | None) -> Cell:
    return cells[index] if index is not None and index < len(cells) else ""


def is_figure(cell: Cell) -> bool:
    return bool(_NUMBER.fullmatch(as_text(cell)))


def _is_all_words(texts: Sequence[str]) -> bool:
    """Whether a row could be part of a heading, in which a year or a site's number may stand."""
    filled = [text for text in texts if text]
    return 2 * sum(map(is_figure, filled)) < len(filled) and not any(map(stamp_in, filled))


def _could_be_lanes(texts: Sequence[str]) -> bool:
    """Whether a row may give each turn's lanes, as some sheets do between the approaches and the turns."""
    return not is_figure(texts[0]) and not stamp_in(texts[0]) and all(_LANES.fullmatch(text) for text in texts[1:])


def _table_of_counts_or_rates(heading: Sequence[list[str]], number: int, caption: Label) -> CountTable | None:
    """The table that these rows head. Columns in vehicles an hour are read only where there are no counts."""
    if table := _table_under(heading, number, caption):
        return table
    without_units = [[RATE_UNIT.sub("", text) for text in row] for row in heading]
    if without_units == heading:
        return None
    table = _table_under(without_units, number, caption)
    return replace(table, are_rates=True) if table else None


def _table_under(heading: Sequence[list[str]], number: int, caption: Label) -> CountTable | None:
    """The table that these rows head, if they name at least two movements or a column of movements."""
    last_row = heading[-1]
    titles, labels = _titles_and_labels(heading)
    roles = _roles([text or title for text, title in zip(last_row, titles, strict=True)])
    exits = [index for index, text in enumerate(last_row) if EXIT_TITLE.fullmatch(words(text))]
    # The leg by which traffic leaves tells its turn.
    if exits and "approach" in roles and not any(label.turn for label in labels):
        roles.setdefault("turn", exits[0])
    rows_name_turn = "turn" in roles
    rows_name_side = bool(caption.side or roles.keys() & {"approach", "heading", "turn"})

    counts: dict[int, Label] = {}
    totals: dict[int, Label] = {}
    for index, label in enumerate(labels):
        is_plain_count = rows_name_turn and bool(_COUNT_TITLE.fullmatch(words(last_row[index])))
        if not last_row[index] or index in roles.values() or (label.unknown and not is_plain_count):
            continue
        has_side = bool(label.stream.side) or rows_name_side
        is_class_of_rows = rows_name_turn and bool(label.vehicles or label.stream.side)
        has_turn = bool(label.turn) or is_plain_count or is_class_of_rows
        repeats_a_count = label.total and any(label.stream == other.stream for other in counts.values())
        if has_side and has_turn and not repeats_a_count:
            counts[index] = label
        elif label.total:
            totals[index] = label
    if rows_name_turn and not counts:
        counts, totals = totals, {}
    fewest_columns = 1 if rows_name_turn else 2
    if len(counts) < fewest_columns:
        return None
    return CountTable(number, titles, roles, counts, totals)


def _titles_and_labels(heading: Sequence[list[str]]) -> tuple[list[str], list[Label]]:
    """The title and the label of each column, from the last row of a heading and the rows over it."""
    *upper, last_row = heading
    width = len(last_row)
    titles, labels = list(last_row), labels_of(last_row)
    for row in reversed(upper):
        padded = row + [""] * (width - len(row))
        over = _spread(padded[:width], labels)
        # A caption that stands alone at the left is no column's title.
        is_caption = padded[0] and not any(padded[1:])
        if not is_caption:
            titles = [_stacked(text, title, label) for text, title, label in zip(over, titles, labels, strict=True)]
        labels = [label.within(_as_group(wider)) for label, wider in zip(labels, labels_of(over), strict=True)]
    return titles, labels


def _spread(row: Sequence[str], below: Sequence[Label]) -> list[str]:
    """The text over each column, as a merged cell holds its text only at its left."""
    if centred := _centred(row, below):
        return centred
    over = []
    latest = ""
    for text in row:
        latest = text or latest
        over.append(latest)
    return over


def _centred(row: Sequence[str], below: Sequence[Label]) -> list[str] | None:
    """The text over each column where an approach is named over the middle of its turns, and not over the first."""
    # The columns of each approach. A turn that comes again starts the next.
    groups: list[list[int]] = []
    for index, label in enumerate(below):
        is_first_or_repeated = not groups or any(below[other] == label for other in groups[-1])
        if label.turn and is_first_or_repeated:
            groups.append([index])
        elif groups:
            groups[-1].append(index)
    names = [[row[index] for index in group if row[index]] for group in groups]
    if not groups or not all(names):
        return None
    is_named_at_left = row[groups[0][0]]
    first_name = labels_of(names[0])[0]
    if is_named_at_left or not first_name.stream.side:
        return None
    over = list(row)
    for group, (name, *_) in zip(groups, names, strict=True):
        for index in group:
            over[index] = row[index] or name
    return over


def _stacked(upper: str, title: str, label: Label) -> str:
    """A column's title with the text over it, unless it names its approach itself."""
    return title if label.side else f"{upper} {title}".strip()


def _as_group(label: Label) -> Label:
    """What a heading over several columns says of them. Beside other words, such as a street's name, only a side."""
    return Label(label.side) if label.unknown else label


def _roles(titles: Sequence[str]) -> dict[Role, int]:
    """The index of the column that has each role."""
    roles: dict[Role, int] = {}
    for role, pattern in _ROLES:
        for index, title in enumerate(titles):
            if re.fullmatch(pattern, words(title)):
                roles.setdefault(role, index)
    return roles

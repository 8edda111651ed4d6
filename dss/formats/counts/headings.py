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
from dss.formats.sheets import HEADER_SEARCH_ROWS, Cell, Sheet, as_text

Role = Literal["junction", "date", "peak", "minute", "approach", "heading", "turn", "class"]
Rows = list[tuple[int, list[Cell]]]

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
_MOST_UPPER_ROWS = 3
_FEWEST_TIMES_ACROSS = 4


@dataclass
class Table:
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


def find_tables(sheet: Sheet, caption: Label) -> tuple[Rows, list[Table]]:
    """The rows above the first table, and the tables. `caption` is what the sheet's name says of them all."""
    preamble: Rows = []
    tables: list[Table] = []
    upper: list[list[str]] = []
    for number, cells in sheet.rows:
        texts = [as_text(cell) for cell in cells]
        is_heading = _is_all_words(texts)
        if is_heading and (table := _table_of_counts_or_rates([*upper[-_MOST_UPPER_ROWS:], texts], number, caption)):
            tables.append(table)
        else:
            (tables[-1].rows if tables else preamble).append((number, cells))
        if is_heading:
            upper = [*upper, texts]
        elif not _could_be_lanes(texts):
            upper = []
    return preamble, tables


def with_times_down(sheet: Sheet) -> Sheet:
    """The sheet, turned if its times run across the page. A column's number then stands for a row's."""
    for index, (_, cells) in enumerate(sheet.rows[:HEADER_SEARCH_ROWS]):
        if len(set(filter(None, map(stamp_in, cells)))) >= _FEWEST_TIMES_ACROSS:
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


def _table_of_counts_or_rates(heading: Sequence[list[str]], number: int, caption: Label) -> Table | None:
    """Columns in vehicles an hour are read only where there are no counts."""
    table = _table_under(heading, number, caption)
    without_units = [[RATE_UNIT.sub("", text) for text in row] for row in heading]
    if table is None and without_units != heading and (table := _table_under(without_units, number, caption)):
        table.are_rates = True
    return table


def _table_under(heading: Sequence[list[str]], number: int, caption: Label) -> Table | None:
    """The table that these rows head, if they name at least two movements or a column of movements."""
    *upper, own = heading
    upper = [row + [""] * (len(own) - len(row)) for row in upper]
    labels = labels_of(own)
    titles = list(own)
    for row in reversed(upper):
        over = _spread(row[: len(own)], labels)
        # A caption that stands alone at the left is no column's title.
        if sum(map(bool, row)) > 1 or not row[0]:
            titles = [_stacked(text, title, label) for text, title, label in zip(over, titles, labels, strict=True)]
        labels = [label.within(_as_group(wider)) for label, wider in zip(labels, labels_of(over), strict=True)]
    roles = _roles([text or title for text, title in zip(own, titles, strict=True)])
    exits = [index for index, text in enumerate(own) if EXIT_TITLE.fullmatch(words(text))]
    # The leg by which traffic leaves tells its turn.
    if exits and "approach" in roles and not any(label.turn for label in labels):
        roles.setdefault("turn", exits[0])
    rows_name_side = bool(caption.side or roles.keys() & {"approach", "heading", "turn"})
    counts: dict[int, Label] = {}
    totals: dict[int, Label] = {}
    for index, label in enumerate(labels):
        is_plain_count = "turn" in roles and bool(_COUNT_TITLE.fullmatch(words(own[index])))
        if not own[index] or index in roles.values() or (label.unknown and not is_plain_count):
            continue
        has_side = bool(label.stream.side) or rows_name_side
        is_class_of_rows = "turn" in roles and bool(label.vehicles or label.stream.side)
        repeats = label.total and any(label.stream == other.stream for other in counts.values())
        if has_side and (label.turn or is_plain_count or is_class_of_rows) and not repeats:
            counts[index] = label
        elif label.total:
            totals[index] = label
    if "turn" in roles and not counts:
        counts, totals = totals, {}
    if len(counts) < (1 if "turn" in roles else 2):
        return None
    return Table(number, titles, roles, counts, totals)


def _spread(row: Sequence[str], below: Sequence[Label]) -> list[str]:
    """The text over each column, as a merged cell holds its text only at its left."""
    if centred := _centred(row, below):
        return centred
    over: list[str] = []
    for text in row:
        over.append(text or (over[-1] if over else ""))
    return over


def _centred(row: Sequence[str], below: Sequence[Label]) -> list[str] | None:
    """The text over each column where an approach is named over the middle of its turns, and not over the first."""
    groups: list[list[int]] = []
    for index, label in enumerate(below):
        if label.turn and (not groups or any(below[other] == label for other in groups[-1])):
            groups.append([index])
        elif groups:
            groups[-1].append(index)
    names = [[row[index] for index in group if row[index]] for group in groups]
    if not groups or row[groups[0][0]] or not all(names) or not labels_of(names[0])[0].stream.side:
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
    roles: dict[Role, int] = {}
    for role, pattern in _ROLES:
        for index, title in enumerate(titles):
            if re.fullmatch(pattern, words(title)):
                roles.setdefault(role, index)
    return roles

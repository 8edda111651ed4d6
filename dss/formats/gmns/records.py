"""Rows as the text of a GMNS table."""

from collections.abc import Mapping, Sequence

from dss.formats.csv_writing import csv_text
from dss.formats.gmns.spec import OWN_COLUMNS, TABLES
from kb.columns import Record, columns_of

Cells = Mapping[str, object]


def own_cells(record: Record) -> dict[str, object]:
    """The values that GMNS has no column for, where they differ from their defaults."""
    cells = {}
    for column in columns_of(type(record)):
        if column.field in OWN_COLUMNS[type(record)]:
            value = getattr(record, column.field)
            if value != column.default:
                cells[f"opt_{column.field}"] = value
    return cells


def gmns_text(table: str, rows: Sequence[Cells]) -> str:
    """A table as CSV: every column of the specification, which its schemas ask for, and then the own columns in use."""
    standard = TABLES[table].names
    filled: set[str] = set()
    for row in rows:
        filled.update(name for name, value in row.items() if value is not None)
    header = [*standard, *sorted(filled.difference(standard))]
    return csv_text(header, ([row.get(name) for name in header] for row in rows))

"""Rows as the text of a GMNS table."""

from collections.abc import Mapping, Sequence

from dss.formats.gmns.spec import OWN_COLUMNS, TABLES
from dss.formats.tables import csv_text
from kb.columns import Record, columns_of

Cells = Mapping[str, object]


def own_cells(record: Record) -> dict[str, object]:
    """The values that GMNS has no column for, where they differ from their defaults."""
    own = [column for column in columns_of(type(record)) if column.field in OWN_COLUMNS[type(record)]]
    return {f"opt_{c.field}": value for c in own if (value := getattr(record, c.field)) != c.default}


def gmns_text(table: str, rows: Sequence[Cells]) -> str:
    """Every column of the specification, which its schemas ask for, and then the own columns in use."""
    standard = TABLES[table].names
    own = sorted({name for row in rows for name, value in row.items() if value is not None}.difference(standard))
    return csv_text([*standard, *own], ([row.get(name) for name in (*standard, *own)] for row in rows))

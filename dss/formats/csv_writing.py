"""Writes tables as CSV that reads back the same, and that no spreadsheet takes for formulas."""

import csv
import io
from collections.abc import Iterable, Sequence

from dss.formats.sheets import as_text, escape_formula
from kb.columns import Column, Record, columns_of


def table_text(records: Sequence[Record]) -> str:
    """The records as CSV, with only the columns that are in use and a blank for each default."""
    columns = [column for column in columns_of(type(records[0])) if column.required or is_in_use(column, records)]
    rows = ([_unless_default(record, column) for column in columns] for record in records)
    return csv_text([column.name for column in columns], rows)


def csv_text(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Any rows as CSV, in the spellings that `read_table` reads."""
    buffer = io.StringIO()
    writer = csv.writer(buffer, lineterminator="\n")
    for row in (header, *rows):
        writer.writerow(map(_cell_text, row))
    return buffer.getvalue()


def _cell_text(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float | int):
        return as_text(float(value))
    if isinstance(value, tuple):
        return escape_formula(" ".join(map(str, value)))
    return escape_formula(str(value))


def is_in_use(column: Column, records: Iterable[Record]) -> bool:
    """Whether any record differs from the column's default."""
    return any(getattr(record, column.field) != column.default for record in records)


def _unless_default(record: Record, column: Column) -> object:
    value = getattr(record, column.field)
    return None if value == column.default else value

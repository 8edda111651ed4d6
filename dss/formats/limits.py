"""Limits on input, well above real use. Past them a file is refused before it can fill the memory."""

import io
import re
import zipfile
import zlib
from pathlib import Path

from dss.formats.workbook_cells import column_number
from kb.problems import InputError, Problem

MAX_FILE_BYTES = 500_000_000
MAX_UNPACKED_BYTES = 500_000_000
MAX_ROWS = 5_000_000
# A sheet is held as a full grid, so one stray cell far out would cost gigabytes.
MAX_GRID_CELLS = 50_000_000

_CELL = re.compile(rb'<(?:\w+:)?c\s[^<>]*?\br="([A-Z]{1,3})(\d{1,7})"[^<>]*(?<!/)>')


def too_large(path: Path, what: str, limit: float, unit: str, remedy: str = "Split it, or cut it down.") -> InputError:
    return InputError(Problem(f"{what} is past the limit of {limit:,.0f} {unit}", remedy, path.name))


def check_workbook(path: Path, data: bytes) -> None:
    """Raise `InputError` if a zipped workbook is damaged, or would be too large once it is read."""
    if not zipfile.is_zipfile(io.BytesIO(data)):
        return
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as book:
            if sum(entry.file_size for entry in book.infolist()) > MAX_UNPACKED_BYTES:
                raise too_large(path, "its unpacked size", MAX_UNPACKED_BYTES / 1e6, "MB")
            sheets = [name for name in book.namelist() if "worksheets/" in name]
            most_cells = max((_grid_cells(book.read(name)) for name in sheets), default=0)
    except InputError:
        raise
    except (zipfile.BadZipFile, OSError, RuntimeError, ValueError, EOFError, zlib.error) as error:
        raise InputError(Problem("is a damaged workbook", "Open it and save it again.", path.name)) from error
    if most_cells > MAX_GRID_CELLS:
        raise too_large(path, "a sheet's extent", MAX_GRID_CELLS, "cells", "Delete the stray cells far from the table.")


def _grid_cells(xml: bytes) -> int:
    """The size of the grid from A1 to the furthest row and column of a worksheet that hold anything."""
    rows = columns = 0
    for letters, row in _CELL.findall(xml):
        rows = max(rows, int(row))
        columns = max(columns, column_number(letters))
    return rows * columns

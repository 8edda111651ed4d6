"""Timing sheets in the terminal."""

from collections.abc import Iterator

from rich.console import Group, RenderableType

import dss
from cli.terminal import styled, table
from dss.results.sheet_tables import COLUMNS, distinct_sheets, old_to_new, sheet_footer, sheet_title, used_columns
from kb.language import tr

_ARROW = ">"


def sheets_of(measure: dss.Measure) -> Iterator[RenderableType]:
    """A table for each signal that the measure times. What each phase serves is listed below, to keep it narrow."""
    for sheet, periods in distinct_sheets(measure.sheets):
        columns = used_columns(sheet)
        grid = table(tr("Phase"), *(f">{tr(COLUMNS[name])}" for name in columns))
        for row in sheet.rows:
            grid.add_row(row.phase, *(old_to_new(getattr(row, name), _ARROW) for name in columns))
        serving = (styled(f"{row.phase}: {row.serves}", "dim") for row in sheet.rows)
        title = styled(sheet_title(sheet, periods), "bold")
        footer = styled(sheet_footer(sheet, _ARROW))
        yield Group("", title, grid, footer, *serving)

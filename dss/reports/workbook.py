"""The report as a workbook: a sheet for each section, then every link and junction in full."""

import io
import re
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from typing import Any

import xlsxwriter

from dss.base.output import AUTHOR
from dss.reports.blocks import Block, Bullets, Card, Cell, Level, Number, Points, Section, Table, Text, Tiles
from dss.reports.content import ReportContent
from dss.reports.pages import pages_of
from dss.results.sheet_tables import COLUMNS
from dss.results.summaries import JunctionRow, LinkRow
from kb.language import tr
from kb.timings import TimingSheet
from solver.judging.applied_plan import AppliedPlan

# The widths of a column, in characters. Longer text wraps.
_NARROWEST, _WIDEST = 6, 70
# Excel's rules for the name of a sheet.
_NOT_IN_SHEET_NAME = re.compile(r"[\[\]:*?/\\]")
_LONGEST_SHEET_NAME = 31


def render(report: ReportContent, applied: AppliedPlan) -> bytes:
    pages, buffer = pages_of(report, applied), io.BytesIO()
    with xlsxwriter.Workbook(buffer, {"in_memory": True}) as book:
        # A fixed date, so that the same report gives the same bytes.
        book.set_properties({"title": pages.title, "author": AUTHOR, "created": datetime(2000, 1, 1)})
        for section in (*pages.sections, *_data_sections(report)):
            _Sheet(book, section.title).write(section.blocks)
    return buffer.getvalue()


class _Sheet:
    """A worksheet that is filled from the top. Text is written as strings, so none can become a formula or a link."""

    def __init__(self, book: Any, title: str) -> None:
        self._book = book
        self._sheet = book.add_worksheet(_NOT_IN_SHEET_NAME.sub(" ", title)[:_LONGEST_SHEET_NAME])
        self._formats: dict[str, Any] = {}
        self._row = 0
        self._widths: dict[int, int] = {}

    def write(self, blocks: Sequence[Block]) -> None:
        for block in _flat(blocks):
            if isinstance(block, Text):
                if block.role == "heading" and self._row > 0:
                    self._row += 1  # A blank row sets the heading apart.
                self._line([block.text], bold=block.role in ("heading", "lead"))
            elif isinstance(block, Bullets | Tiles | Points):
                for item in block.items:
                    self._line([item if isinstance(item, str) else " ".join(item)])
            elif isinstance(block, Table):
                self._line(block.header, bold=True, bottom=1)
                for row in block.rows:
                    self._line(row)
                self._row += 1
        if len(blocks) == 1 and isinstance(blocks[0], Table):
            table = blocks[0]
            self._sheet.freeze_panes(1, 0)
            self._sheet.autofilter(0, 0, len(table.rows), len(table.header) - 1)
        for column, width in self._widths.items():
            self._sheet.set_column(column, column, min(_WIDEST, width + 2))

    def _line(self, cells: Sequence[Cell], **look: object) -> None:
        # A line of prose runs on over the empty cells beside it, and sets no column's width.
        is_table_row = len(cells) > 1
        for column, cell in enumerate(cells):
            if not isinstance(cell, Number):
                wrap = {"text_wrap": is_table_row and len(str(cell)) > _WIDEST}
                self._sheet.write_string(self._row, column, str(cell), self._format(look | wrap))
            elif cell.value is not None:
                number_format = self._format({"num_format": _number_pattern(cell)})
                self._sheet.write_number(self._row, column, cell.value, number_format)
            if is_table_row:
                self._widths[column] = max(self._widths.get(column, _NARROWEST), len(str(cell)))
        self._row += 1

    def _format(self, look: dict[str, Any]) -> Any:
        key = repr(look)
        if key not in self._formats:
            self._formats[key] = self._book.add_format(look | {"valign": "top"})
        return self._formats[key]


def _number_pattern(number: Number) -> str:
    if number.percent:
        return "0%"
    if number.digits:
        return "#,##0." + "0" * number.digits
    return "#,##0"


def _flat(blocks: Iterable[Block]) -> Iterator[Block]:
    """The blocks, with each card opened into a heading and its contents."""
    for block in blocks:
        if isinstance(block, Card):
            yield Text(block.title, "heading")
            yield from block.blocks
        else:
            yield block


def _data_sections(report: ReportContent) -> Iterator[Section]:
    """The sheets that only the workbook has."""
    yield Section(tr("Links"), [_links(report)])
    if report.before.junctions:
        yield Section(tr("Junctions"), [_junctions(report)])
    if sheets := [sheet for measure in report.plan.measures for sheet in measure.sheets]:
        yield Section(tr("Timing sheets"), [_timings(sheets)])
    yield Section(tr("Causes"), [_causes(report)])


def _today_and_planned(*labels: str) -> list[str]:
    """The headings of some figures today, and then of the same ones with the plan."""
    return [f"{label} ({when})" for when in (tr("today"), tr("with the plan")) for label in labels]


def _links(report: ReportContent) -> Table:
    def figures(row: LinkRow) -> list[Cell]:
        rating: list[Cell] = [Number(row.flow), Number(row.capacity), Number(row.load, 2), Level(row.los)]
        return [*rating, Number(row.physical_capacity), Number(row.delay_veh_h, 1)]

    header = [tr("Link"), tr("Name"), tr("Period"), tr("Flow from"), tr("Capacity from")]
    header += _today_and_planned(tr("Flow"), tr("Capacity"), tr("Load"), tr("LOS"), tr("Can pass"), tr("Delay, veh-h"))
    rows: list[list[Cell]] = [
        [old.id, old.name, old.period, tr(old.flow_source), tr(old.capacity_source), *figures(old), *figures(new)]
        for old, new in zip(report.before.links, report.after.links, strict=True)
    ]
    return Table(header, rows)


def _junctions(report: ReportContent) -> Table:
    def figures(row: JunctionRow) -> list[Cell]:
        return [tr(row.control), Number(row.cycle_s), Number(row.worst_load, 2), Number(row.delay_s, 1), Level(row.los)]

    header = [tr("Junction"), tr("Name"), tr("Period")]
    header += _today_and_planned(tr("Control"), tr("Cycle, s"), tr("Load"), tr("Delay, s"), tr("LOS"))
    rows: list[list[Cell]] = [
        [old.id, old.name, old.period, *figures(old), *figures(new)]
        for old, new in zip(report.before.junctions, report.after.junctions, strict=True)
    ]
    return Table(header, rows)


def _causes(report: ReportContent) -> Table:
    header = [tr("Site"), tr("Name"), tr("Period"), tr("Severity"), tr("LOS"), tr("Load"), tr("Why")]
    rows: list[list[Cell]] = []
    for trouble in report.troubles:
        rating: list[Cell] = [tr(trouble.severity), Level(trouble.los), Number(trouble.load, 2)]
        rows.append([trouble.site, trouble.name, trouble.period, *rating, "; ".join(trouble.causes)])
    return Table(header, rows)


def _timings(sheets: Sequence[TimingSheet]) -> Table:
    """A row for each phase of each sheet, with every setting as two numbers."""
    labels = [*map(tr, COLUMNS.values()), tr("Cycle"), tr("Offset")]
    header = [tr("Signal"), tr("Name"), tr("Period"), tr("Phase"), tr("Serves")]
    header += [f"{label} ({when})" for label in labels for when in (tr("today"), tr("new"))]
    rows: list[list[Cell]] = []
    for sheet in sheets:
        for row in sheet.rows:
            settings = [*(getattr(row, name) for name in COLUMNS), sheet.cycle, sheet.offset]
            figures = (Number(seconds, 1) for setting in settings for seconds in (setting.old, setting.new))
            rows.append(
                [sheet.signal, sheet.name, sheet.period, row.phase, row.serves, *figures, sheet.reference_phase]
            )
    return Table([*header, tr("Offset to the start of green of phase")], rows)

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

_WIDEST = 70


def render(report: ReportContent, applied: AppliedPlan) -> bytes:
    pages, buffer = pages_of(report, applied), io.BytesIO()
    with xlsxwriter.Workbook(buffer, {"in_memory": True}) as book:
        # A fixed date, so that the same report gives the same bytes.
        book.set_properties({"title": pages.title, "author": AUTHOR, "created": datetime(2000, 1, 1)})
        for section in (*pages.sections, *_data_sections(report)):
            _Sheet(book, section.title).write(section.blocks)
    return buffer.getvalue()


class _Sheet:
    """Text is written only as strings, so none of it can become a formula or a link."""

    def __init__(self, book: Any, title: str) -> None:
        self._book, self._sheet = book, book.add_worksheet(re.sub(r"[\[\]:*?/\\]", " ", title)[:31])
        self._formats: dict[str, Any] = {}
        self._row = 0
        self._widths: dict[int, int] = {}

    def write(self, blocks: Sequence[Block]) -> None:
        for block in _flat(blocks):
            if isinstance(block, Text):
                self._row += block.role == "heading" and self._row > 0
                self._line([block.text], bold=block.role in ("heading", "lead"))
            elif isinstance(block, Bullets | Tiles | Points):
                for item in block.items:
                    self._line([item if isinstance(item, str) else " ".join(item)])
            elif isinstance(block, Table):
                self._line(block.header, bold=True, bottom=1)
                for row in block.rows:
                    self._line(row)
                self._row += 1
        if len(blocks) == 1 and isinstance(only := blocks[0], Table):
            self._sheet.freeze_panes(1, 0)
            self._sheet.autofilter(0, 0, len(only.rows), len(only.header) - 1)
        for column, width in self._widths.items():
            self._sheet.set_column(column, column, min(_WIDEST, width + 2))

    def _line(self, cells: Sequence[Cell], **look: object) -> None:
        for column, cell in enumerate(cells):
            if not isinstance(cell, Number):
                wrap = {"text_wrap": len(cells) > 1 and len(str(cell)) > _WIDEST}
                self._sheet.write_string(self._row, column, str(cell), self._format(look | wrap))
            elif cell.value is not None:
                pattern = "0%" if cell.percent else "#,##0" + f".{'0' * cell.digits}" * bool(cell.digits)
                self._sheet.write_number(self._row, column, cell.value, self._format({"num_format": pattern}))
            if len(cells) > 1:
                self._widths[column] = max(self._widths.get(column, 6), len(str(cell)))
        self._row += 1

    def _format(self, look: dict[str, Any]) -> Any:
        if (key := repr(look)) not in self._formats:
            self._formats[key] = self._book.add_format(look | {"valign": "top"})
        return self._formats[key]


def _flat(blocks: Iterable[Block]) -> Iterator[Block]:
    for block in blocks:
        yield from (Text(block.title, "heading"), *block.blocks) if isinstance(block, Card) else (block,)


def _data_sections(report: ReportContent) -> Iterator[Section]:
    def both(*labels: str) -> list[str]:
        return [f"{label} ({when})" for when in (tr("today"), tr("with the plan")) for label in labels]

    def link(row: LinkRow) -> list[Cell]:
        rating: list[Cell] = [Number(row.flow), Number(row.capacity), Number(row.load, 2), Level(row.los)]
        return [*rating, Number(row.physical_capacity), Number(row.delay_veh_h, 1)]

    def junction(row: JunctionRow) -> list[Cell]:
        return [tr(row.control), Number(row.cycle_s), Number(row.worst_load, 2), Number(row.delay_s, 1), Level(row.los)]

    links: list[list[Cell]] = [
        [old.id, old.name, old.period, tr(old.flow_source), tr(old.capacity_source), *link(old), *link(new)]
        for old, new in zip(report.before.links, report.after.links, strict=True)
    ]
    figures = both(tr("Flow"), tr("Capacity"), tr("Load"), tr("LOS"), tr("Can pass"), tr("Delay, veh-h"))
    yield Section(
        tr("Links"),
        [Table([tr("Link"), tr("Name"), tr("Period"), tr("Flow from"), tr("Capacity from"), *figures], links)],
    )
    junctions: list[list[Cell]] = [
        [old.id, old.name, old.period, *junction(old), *junction(new)]
        for old, new in zip(report.before.junctions, report.after.junctions, strict=True)
    ]
    if junctions:
        figures = both(tr("Control"), tr("Cycle, s"), tr("Load"), tr("Delay, s"), tr("LOS"))
        yield Section(tr("Junctions"), [Table([tr("Junction"), tr("Name"), tr("Period"), *figures], junctions)])
    if sheets := [sheet for measure in report.plan.measures for sheet in measure.sheets]:
        yield Section(tr("Timing sheets"), [_timings(sheets)])
    troubles: list[list[Cell]] = [
        [t.site, t.name, t.period, tr(t.severity), Level(t.los), Number(t.load, 2), "; ".join(t.causes)]
        for t in report.troubles
    ]
    header = [tr("Site"), tr("Name"), tr("Period"), tr("Severity"), tr("LOS"), tr("Load"), tr("Why")]
    yield Section(tr("Causes"), [Table(header, troubles)])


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

"""The report as a Word document, with Word's own headings, lists and tables."""

import io
import re
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime

import docx
from docx.document import Document
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.oxml import OxmlElement
from docx.oxml.ns import qn
from docx.shared import Inches, Mm, Pt, RGBColor
from docx.table import _Cell

from dss.base.output import AUTHOR
from dss.reports.blocks import Block, Bullets, Card, Cell, Level, Number, Picture, Points, Table, Text, Tiles
from dss.reports.charts import ACCENT, MUTED, images_of
from dss.reports.content import ReportContent
from dss.reports.pages import pages_of
from kb.language import language
from kb.units import units
from solver.judging.applied_plan import AppliedPlan

_PAPER = {"metric": (Mm(210), Mm(297)), "us": (Inches(8.5), Inches(11))}
_MARGIN = Mm(18)
_TEXT_WIDTH = Mm(174)
_FONT = "Calibri"
_SIZES_PT = {"Normal": 10, "Title": 20, "Heading 1": 15, "Heading 2": 11.5, "Heading 3": 10, "Caption": 8.5}
_TEXT_STYLES = {"body": "Normal", "lead": "Lead", "note": "Note", "warning": "Warning"}
_LEVEL_FILLS = {"A": "CFE6DA", "B": "CFE6DA", "C": "CFE6DA", "D": "F3D478", "E": "F0A263", "F": "E8818A"}
_TILE_FILL = "F2F5F9"
# The width of a character in a table, allowing for a wide substitute font, and that of a cell's margins.
_CHARACTER_MM, _CELL_MARGINS_MM = 2.1, 4.0
# A text of more characters wraps in any case, and asks for no more room.
_LONGEST_TEXT = 80
_NOT_IN_XML = re.compile("[\x00-\x1f\ud800-\udfff\ufffe\uffff]")


def render(report: ReportContent, applied: AppliedPlan) -> bytes:
    pages = pages_of(report, applied)
    document = _empty_document(_plain(pages.title))
    document.add_heading(_plain(pages.title), 0)
    document.add_paragraph(_plain(pages.subtitle), "Note")
    images = images_of(pages, "png")
    for section in pages.sections:
        document.add_heading(_plain(section.title), 1)
        _add_blocks(document, section.blocks, images, heading_level=2)
    buffer = io.BytesIO()
    document.save(buffer)
    return buffer.getvalue()


def _empty_document(title: str) -> Document:
    document = docx.Document()
    properties = document.core_properties
    properties.title = title[:255]
    properties.author = properties.last_modified_by = AUTHOR
    properties.comments = ""
    properties.language = language()
    # A fixed date, so that the same report gives the same document.
    properties.created = properties.modified = datetime(2000, 1, 1)
    page = document.sections[0]
    page.page_width, page.page_height = _PAPER[units()]
    page.left_margin = page.right_margin = page.top_margin = page.bottom_margin = _MARGIN
    footer = page.footer.paragraphs[0]
    footer.alignment = WD_ALIGN_PARAGRAPH.RIGHT
    footer._p.append(OxmlElement("w:fldSimple", {qn("w:instr"): "PAGE"}))
    _define_styles(document)
    return document


def _define_styles(document: Document) -> None:
    """The look is all in named styles, so that a city's template can replace it."""
    styles = document.styles
    for name, size_pt in _SIZES_PT.items():
        styles[name].font.name = _FONT
        styles[name].font.size = Pt(size_pt)
        if name != "Normal":
            styles[name].font.color.rgb = _rgb(MUTED if name == "Caption" else ACCENT)
    styles["Normal"].paragraph_format.space_after = Pt(5)
    styles["Normal"].paragraph_format.line_spacing = 1.0
    own_styles = (
        ("Lead", 13, True, None),
        ("Note", 9, False, MUTED),
        ("Warning", 10, True, "#9a5b00"),
        ("Table Text", 8.5, False, None),
        ("Table Heading", 8.5, True, MUTED),
        ("Headline Figure", 15, True, ACCENT),
    )
    for name, size, is_bold, colour in own_styles:
        style = styles.add_style(name, styles["Normal"].type)
        style.base_style = styles["Normal"]
        style.font.size, style.font.bold = Pt(size), is_bold
        if colour:
            style.font.color.rgb = _rgb(colour)
    for name in ("Table Text", "Table Heading", "Headline Figure"):
        styles[name].paragraph_format.space_before = styles[name].paragraph_format.space_after = Pt(1.5)
    styles["Table Heading"].paragraph_format.keep_with_next = True


def _add_blocks(
    document: Document, blocks: Iterable[Block], images: Mapping[Picture, bytes], heading_level: int
) -> None:
    for block in blocks:
        match block:
            case Text(role="heading"):
                document.add_heading(_plain(block.text), heading_level)
            case Text():
                document.add_paragraph(_plain(block.text), _TEXT_STYLES[block.role])
            case Bullets():
                for item in block.items:
                    document.add_paragraph(_plain(item), "List Bullet")
            case Points():
                for opening, text in block.items:
                    paragraph = document.add_paragraph()
                    paragraph.add_run(_plain(opening), "Strong")
                    paragraph.add_run(" " + _plain(text))
            case Tiles():
                _add_tiles(document, block)
            case Table() if block.rows and not block.folded:
                _add_table(document, block)
            case Table() if block.rows:
                document.add_paragraph(_plain(block.folded), "Note")
            case Picture():
                _add_picture(document, block, images[block])
            case Card():
                document.add_heading(_plain(block.title), heading_level)
                _add_blocks(document, block.blocks, images, heading_level + 1)


def _add_tiles(document: Document, tiles: Tiles) -> None:
    cells = document.add_table(1, len(tiles.items)).rows[0].cells
    for cell, (value, label) in zip(cells, tiles.items, strict=True):
        _shade(cell, _TILE_FILL)
        cell.paragraphs[0].text = _plain(value)
        cell.paragraphs[0].style = "Headline Figure"
        cell.add_paragraph(_plain(label), "Table Text")
    document.add_paragraph(style="Table Text")


def _add_table(document: Document, block: Table) -> None:
    table = document.add_table(0, len(block.header), "Table Grid")
    table.autofit = False
    columns = list(zip(block.header, *block.rows, strict=True))
    for column, width_mm in zip(table.columns, _widths_mm(columns), strict=True):
        column.width = Mm(width_mm)
    is_numeric = [any(isinstance(cell, Number) for cell in column) for column in columns]
    for index, values in enumerate((block.header, *block.rows)):
        row = table.add_row()
        row._tr.get_or_add_trPr().append(OxmlElement("w:cantSplit"))
        is_header = index == 0
        if is_header:
            # The header is repeated on each page.
            row._tr.get_or_add_trPr().append(OxmlElement("w:tblHeader"))
        for cell, value, to_the_right in zip(row.cells, values, is_numeric, strict=True):
            paragraph = cell.paragraphs[0]
            paragraph.text = _plain(str(value))
            # By its id, since finding a style by name for every cell is slow.
            paragraph._p.style = "TableHeading" if is_header else "TableText"
            if to_the_right:
                paragraph.alignment = WD_ALIGN_PARAGRAPH.RIGHT
            if isinstance(value, Level) and value.letter:
                _shade(cell, _LEVEL_FILLS[value.letter])
    document.add_paragraph(style="Table Text")


def _widths_mm(columns: Sequence[Sequence[Cell]]) -> list[float]:
    """Each column gets room for its longest word, and those with longer texts share what is left."""
    least_mm, wanted = [], []
    for column in columns:
        heading, *texts = map(str, column)
        longest_word = max(map(len, " ".join([heading, *texts]).split()), default=0)
        least_mm.append(_CELL_MARGINS_MM + _CHARACTER_MM * longest_word)
        wanted.append(1 + max(0, min(_LONGEST_TEXT, max(map(len, texts))) - longest_word))
    spare_mm = _TEXT_WIDTH.mm - sum(least_mm)
    if spare_mm < 0:
        return [width_mm * _TEXT_WIDTH.mm / sum(least_mm) for width_mm in least_mm]
    return [width_mm + spare_mm * more / sum(wanted) for width_mm, more in zip(least_mm, wanted, strict=True)]


def _add_picture(document: Document, picture: Picture, image: bytes) -> None:
    shape = document.add_picture(io.BytesIO(image), width=_TEXT_WIDTH)
    shape._inline.docPr.set("descr", _plain(picture.caption))
    document.paragraphs[-1].paragraph_format.keep_with_next = True
    document.add_paragraph(_plain(picture.caption), "Caption")


def _shade(cell: _Cell, fill: str) -> None:
    cell._tc.get_or_add_tcPr().append(OxmlElement("w:shd", {qn("w:val"): "clear", qn("w:fill"): fill}))


def _rgb(colour: str) -> RGBColor:
    return RGBColor.from_string(colour.removeprefix("#").upper())


def _plain(text: str) -> str:
    return _NOT_IN_XML.sub(" ", text)

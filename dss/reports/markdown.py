"""The report's words and tables as Markdown. Pictures are in the HTML only."""

import re
from collections.abc import Iterable, Iterator

from dss.reports.blocks import Block, Bullets, Card, Cell, Number, Points, Table, Text, Tiles
from dss.reports.content import ReportContent
from dss.reports.pages import pages_of
from solver.judging.applied_plan import AppliedPlan

_ENTITIES = {"<": "&lt;", ">": "&gt;", "&": "&amp;"}
# An underscore inside a word is plain; a leading mark or number would start a list.
_MARKUP = re.compile(r"[\\`*\[\]|~#$@]|(?<!\w)_|_(?![^\W_])|^[-+=]|(?<=^\d)[.)](?= )|:(?=//)|(?<=www)\.")


def render(report: ReportContent, applied: AppliedPlan) -> str:
    pages = pages_of(report, applied)
    parts = [f"# {_plain(pages.title)}", _plain(pages.subtitle)]
    for section in pages.sections:
        parts += [f"## {_plain(section.title)}", *_parts(section.blocks, "###")]
    return "\n\n".join(filter(None, parts)) + "\n"


def _plain(text: object) -> str:
    """Text on one line, escaped so that none of it is read as Markdown or HTML."""
    without_controls = re.sub(r"[\x00-\x1f\x7f]", " ", str(text))
    line = " ".join(without_controls.split())
    escaped = _MARKUP.sub(r"\\\g<0>", line)
    return re.sub("[<>&]", lambda match: _ENTITIES[match[0]], escaped)


def _parts(blocks: Iterable[Block], heading: str) -> Iterator[str]:
    """The paragraphs of these blocks. `heading` is the mark of a heading at their depth, such as `###`."""
    for block in blocks:
        match block:
            case Text(role="heading"):
                yield f"{heading} {_plain(block.text)}"
            case Text(role="lead"):
                yield f"**{_plain(block.text)}**"
            case Text():
                yield _plain(block.text)
            case Bullets():
                yield "\n".join(f"- {_plain(item)}" for item in block.items)
            case Tiles() | Points():
                yield "\n".join(f"- **{_plain(value)}** {_plain(label)}" for value, label in block.items)
            case Card():
                yield f"{heading} {_plain(block.title)}"
                yield from _parts(block.blocks, f"{heading}#")
            case Table() if block.rows:
                yield _table(block)


def _table(table: Table) -> str:
    alignments = ["---:" if isinstance(cell, Number) else "---" for cell in table.rows[0]]
    lines = [list(map(_cell, table.header)), alignments]
    lines += [list(map(_cell, row)) for row in table.rows]
    return "\n".join(f"| {' | '.join(cells)} |" for cells in lines)


def _cell(cell: Cell) -> str:
    return str(cell) if isinstance(cell, Number) else _plain(cell)

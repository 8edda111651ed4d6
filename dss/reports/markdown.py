"""The report's words and tables as Markdown. Pictures are in the HTML only."""

import re
from collections.abc import Iterable, Iterator

from dss.reports.blocks import Block, Bullets, Card, Number, Points, Table, Text, Tiles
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
    line = " ".join(re.sub(r"[\x00-\x1f\x7f]", " ", str(text)).split())
    return re.sub("[<>&]", lambda match: _ENTITIES[match[0]], _MARKUP.sub(r"\\\g<0>", line))


def _parts(blocks: Iterable[Block], heading: str) -> Iterator[str]:
    for block in blocks:
        if isinstance(block, Text):
            yield {"heading": f"{heading} %s", "lead": "**%s**"}.get(block.role, "%s") % _plain(block.text)
        elif isinstance(block, Bullets):
            yield "\n".join(f"- {_plain(item)}" for item in block.items)
        elif isinstance(block, Tiles | Points):
            yield "\n".join(f"- **{_plain(value)}** {_plain(label)}" for value, label in block.items)
        elif isinstance(block, Card):
            yield from (f"{heading} {_plain(block.title)}", *_parts(block.blocks, f"{heading}#"))
        elif isinstance(block, Table) and block.rows:
            rule = ["---:" if isinstance(cell, Number) else "---" for cell in block.rows[0]]
            rows = [
                [str(c) if isinstance(c, Number) else _plain(c) for c in row] for row in (block.header, *block.rows)
            ]
            yield "\n".join(f"| {' | '.join(row)} |" for row in (rows[0], rule, *rows[1:]))

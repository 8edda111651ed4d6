"""Names what a UTDF file holds and its study does not."""

import re
from collections.abc import Collection

from dss.formats.notes import Ledger
from dss.formats.sheets import as_text
from dss.formats.utdf.file import Block, UtdfFile
from kb.language import tr

# By section, the records that only concern drawing, or that Synchro works out from those that are read.
_NO_INPUT = {
    "network": "utdfversion|scenario(date|time)|yellowtime|allredtime|walk|dontwalk",
    "nodes": "node",
    "links": "time|offset|curve pt .|(link|street name) is hidden",
    "lanes": "up node|grade|speed|distance|travel ?time|losttime|satflow(perm|rtor)?|lane group flow|alignment",
    "timeplans": "node \\d|referenced to",
    "phases": "start|end|actgreen|(local)?(start|yield|yield170)",
}
# Defaults for new junctions, each with the record of [Lanes] that takes its place.
_DEFAULTS = {
    "hv": "heavyvehicles",
    "phf": "phf",
    "defwidth": "width",
    "defflow": "idealflow",
    "growth": "growth",
    "losttimeadjust": "lost time adjust",
}
_DETECTORS = re.compile(r"(first|last)detect|numdetects|detect[a-z]+\d")
_OVERRIDABLE = (("links", "time"), ("lanes", "satflow"), ("lanes", "satflowperm"), ("lanes", "satflowrtor"))
_NOTHING = ("0", "false")


def account_for(file: UtdfFile, movements: Collection[str], ledger: Ledger) -> None:
    """Enter what no reader asked for. `movements` are the ids of those in the study."""
    for section, blocks in file.sections.items():
        for title in sorted({title for block in blocks.values() for title in _unread_records(file, section, block)}):
            ledger.skip("record", title, f"[{section.capitalize()}]")
    nodes = file.sections["nodes"].values()
    for column in sorted({column for block in nodes for column in _filled(block, "node")} - {"Z"}):
        if not any(("node", column) in block.asked for block in nodes):
            ledger.skip("column", column.title(), "[Nodes]")

    for node, block in file.sections["lanes"].items():
        for column in _filled(block, "volume"):
            if f"{node}:{column}" not in movements:
                ledger.skip("column", f"{node} {column}", "[Lanes]", tr("traffic with no lane or no link"))
    for section, record in _OVERRIDABLE:
        for node, block in file.sections[section].items():
            for column in block.columns(record):
                if block.is_overridden(record, column) and (record, column) not in block.asked:
                    name = f"{file.titles[record]} {node} {column}"
                    ledger.skip("record", name, f"[{section.capitalize()}]", tr("overridden in Synchro"))
    for row in file.replaced_rows:
        ledger.skip("row", row, reason=tr("a later row has the same record"))


def _unread_records(file: UtdfFile, section: str, block: Block) -> list[str]:
    """The titles of the block's records that hold something and are read at no node."""
    titles = []
    for record in block.records:
        if record in file.asked[section] or re.fullmatch(_NO_INPUT.get(section, ""), record):
            continue
        if section == "network" and record in _DEFAULTS and _is_in_lanes(file, _DEFAULTS[record]):
            continue
        if _filled(block, record):
            titles.append(tr("detectors") if _DETECTORS.fullmatch(record) else file.titles[record])
    return titles


def _is_in_lanes(file: UtdfFile, record: str) -> bool:
    return any(record in block.records for block in file.sections["lanes"].values())


def _filled(block: Block, record: str) -> list[str]:
    """The columns in which a record holds something other than zero."""
    _, cells = block.records.get(record, (0, {}))
    return [column for column, cell in cells.items() if as_text(cell).lstrip("*").casefold() not in _NOTHING]

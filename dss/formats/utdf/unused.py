"""Names what a UTDF file holds and its study does not, and checks the study against Synchro's own sums."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator

from dss.formats.notes import Ledger
from dss.formats.sheets import as_text
from dss.formats.utdf.file import NAMES_SHOWN, Block, UtdfFile
from kb.language import some, tr
from kb.schema.tables import TurnCount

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
_GROUP_FLOW = "lane group flow"
_NOTHING = ("0", "false")


def account_for(file: UtdfFile, movements: Collection[str], ledger: Ledger) -> None:
    """Enter what no reader asked for. `movements` are the ids of those in the study."""
    for section, blocks in file.sections.items():
        titles = {title for block in blocks.values() for title in _unread_records(file, section, block)}
        for title in sorted(titles):
            ledger.skip("record", title, f"[{section.capitalize()}]")
    nodes = file.sections["nodes"].values()
    filled_columns = {column for block in nodes for column in _filled(block, "node")}
    for column in sorted(filled_columns - {"Z"}):
        if not any(("node", column) in block.asked for block in nodes):
            ledger.skip("column", column.title(), "[Nodes]")

    for node, block in file.sections["lanes"].items():
        for column in _filled(block, "volume"):
            if f"{node}:{column}" not in movements:
                ledger.skip("column", f"{node} {column}", "[Lanes]", tr("traffic with no lane or no link"))
    for section, blocks in file.sections.items():
        for node, block in blocks.items():
            for record, column in _unread_overrides(block):
                name = f"{file.titles[record]} {node} {column}"
                ledger.skip("record", name, f"[{section.capitalize()}]", tr("overridden in Synchro"))
    for row in file.headless_rows:
        ledger.skip("row", row, reason=tr("no header above them"))
    for row in file.replaced_rows:
        ledger.skip("row", row, reason=tr("a later row has the same record"))


def check_flows(file: UtdfFile, counts: Iterable[TurnCount], ledger: Ledger) -> None:
    """Hold each junction's peak flow rates against its Lane Group Flow, which Synchro works out from the volumes."""
    rates: dict[str, list[float]] = defaultdict(list)
    for count in counts:
        node = count.movement.rpartition(":")[0]
        rates[node].append((count.flow or 0.0) / (count.peak_hour_factor or 1.0))

    nodes = []
    all_stated = all_read = 0.0
    for node, block in file.sections["lanes"].items():
        stated = sum(block.number(_GROUP_FLOW, column) or 0.0 for column in block.columns(_GROUP_FLOW))
        read = sum(rates[node])
        # Synchro rounds the rate of each movement to a whole vehicle.
        if stated and abs(stated - read) > len(rates[node]):
            nodes.append(node)
            all_stated += stated
            all_read += read
    if nodes:
        ledger.check_total(f"[Lanes] {some(nodes, NAMES_SHOWN)}", "Lane Group Flow", all_stated, all_read)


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


def _unread_overrides(block: Block) -> Iterator[tuple[str, str]]:
    """The record and column of each starred value that was not read, among those that Synchro would work out."""
    for record in block.records:
        if re.fullmatch(_NO_INPUT.get(block.section, ""), record):
            for column in block.columns(record):
                if block.is_overridden(record, column) and (record, column) not in block.asked:
                    yield record, column


def _is_in_lanes(file: UtdfFile, record: str) -> bool:
    return any(record in block.records for block in file.sections["lanes"].values())


def _filled(block: Block, record: str) -> list[str]:
    """The columns in which a record holds something other than zero."""
    _, cells = block.records.get(record, (0, {}))
    return [column for column, cell in cells.items() if as_text(cell).lstrip("*").casefold() not in _NOTHING]

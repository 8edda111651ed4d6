"""Turns the shapes of an edited GeoPackage into links and nodes, so that nobody has to type an id."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import count

import shapely

from dss.formats.gis.ground import Ground
from dss.formats.gis.layers import Feature, Layer
from dss.formats.gis.noding import JOIN_M, Alignment, NodeIndex, end_of, pieces_of
from dss.formats.gis.package_export import BOTH_WAYS
from dss.formats.sheets import Cell, as_text
from solver.geometry.layout import Point
from solver.geometry.shapes import line_wkt

Row = dict[str, Cell]
# Columns that are shared out by length when a link is cut, and those that only its last piece keeps.
_BY_LENGTH = ("length_m", "free_flow_time_s", "crashes_per_year", "toll", "parking_spaces")
_AT_THE_END = ("end_control", "cycle_s", "green_s", "gives_way", "clear_kerb_m", "flare_spaces", "median_spaces")


@dataclass
class DrawnLink:
    """A row of the links table with its line in metres. `origin` is the exported link of which it is all or a part."""

    number: int
    row: Row
    line: shapely.LineString | None
    origin: str | None = None
    is_edited: bool = False

    @property
    def id(self) -> str:
        return as_text(self.row.get("id", ""))

    @property
    def start(self) -> str:
        return as_text(self.row.get("from", ""))

    @property
    def end(self) -> str:
        return as_text(self.row.get("to", ""))


@dataclass
class EditedNetwork:
    """The links of a package, the nodes that had to be added for them, and the exported links that are gone."""

    links: list[DrawnLink]
    new_nodes: list[Row] = field(default_factory=list)
    deleted: list[str] = field(default_factory=list)


def edited_network(
    layer: Layer, exported: Sequence[Feature], places: Mapping[str, Point], ground: Ground, *, is_schematic: bool
) -> EditedNetwork:
    """Give each link that was drawn, moved or split its ends, length and id. `places` are the nodes, in metres."""
    exported_rows = {as_text(feature.values["id"]): feature.values for feature in exported}
    former_lines = {name: _former_line(row, ground) for name, row in exported_rows.items() if "drawn" in row}
    links = [DrawnLink(each.number, dict(each.values), _line_of(each, layer, ground)) for each in layer.features]
    _trace_origins(links, exported_rows, former_lines)
    named_nodes = frozenset(node for link in links for node in (link.start, link.end))
    editor = _Editor(NodeIndex(places, named_nodes), ground, is_schematic)

    # Cut the lines where they now meet. Both mappings are by a link's index in `links`.
    alignments = {}
    for index, link in enumerate(links):
        if link.line:
            alignments[index] = Alignment(link.line, former=former_lines.get(link.origin or ""))
    pieces = dict(zip(alignments, pieces_of(list(alignments.values())), strict=True))

    result: list[DrawnLink] = []
    for index, link in enumerate(links):
        before = exported_rows.get(link.origin or "", {})
        if index in alignments and (alignments[index].is_changed or len(pieces[index]) > 1):
            result += editor.cut(link, alignments[index], pieces[index], before)
        else:
            result.append(replace(link, row=link.row | {"geometry": before.get("geometry", "")}))
    for link in list(result):
        is_two_way = link.row.pop(BOTH_WAYS, False)
        if is_two_way:
            result.append(_reversed(link, editor))
    _name_links(result, exported_rows)

    new_nodes = [editor.node_row(node) for node in editor.nodes.places if node not in places]
    kept = {link.origin for link in result}
    deleted = [name for name in exported_rows if name not in kept]
    return EditedNetwork(result, new_nodes, deleted)


@dataclass(frozen=True)
class _Editor:
    """Makes the rows of edited links and of new nodes. In a schematic study, shapes give no lengths or places."""

    nodes: NodeIndex
    ground: Ground
    is_schematic: bool

    def cut(
        self, link: DrawnLink, alignment: Alignment, parts: Sequence[shapely.LineString], before: Row
    ) -> Iterator[DrawnLink]:
        """The pieces of a link whose line is new, has changed or has gained a junction."""
        # A length that was typed in is that of the line as it is now. The others are for the line as it was.
        is_typed = "length_m" in link.row and link.row["length_m"] != before.get("length_m")
        whole_m = alignment.former.length if alignment.former and not is_typed else alignment.line.length
        for part in parts:
            row = dict(link.row)
            for column in _BY_LENGTH:
                amount = row.get(column)
                if isinstance(amount, float) and whole_m:
                    decimals = 0 if column == "parking_spaces" else 3
                    row[column] = round(amount * part.length / whole_m, decimals)
            if not self.is_schematic:
                row.setdefault("length_m", round(part.length, 1))
            start, end = end_of(part, 0), end_of(part, -1)
            if not alignment.keeps_end(start, 0):
                row["from"] = self.nodes.at(start)
            if not alignment.keeps_end(end, -1):
                row["to"] = self.nodes.at(end)
            has_moved_end = alignment.former and not alignment.keeps_end(end, -1)
            if part is not parts[-1] or has_moved_end:
                row = {column: cell for column, cell in row.items() if column not in _AT_THE_END}
            yield DrawnLink(link.number, row | self.geometry(part), part, link.origin, is_edited=True)

    def geometry(self, line: shapely.LineString | None) -> Row:
        if self.is_schematic or line is None:
            return {"geometry": ""}
        return {"geometry": line_wkt(self.ground.for_study(line))}

    def node_row(self, node: str) -> Row:
        place = {} if self.is_schematic else self.ground.node_columns(self.nodes.places[node])
        return {"id": node, **place}


def _line_of(feature: Feature, layer: Layer, ground: Ground) -> shapely.LineString | None:
    points = shapely.get_coordinates(feature.shape)
    return ground.in_metres(shapely.LineString(points), layer.crs) if len(points) > 1 else None


def _former_line(exported: Row, ground: Ground) -> shapely.LineString:
    line = shapely.LineString(shapely.get_coordinates(shapely.from_wkt(str(exported["drawn"]))))
    return ground.in_metres(line, ground.study_crs)


def _trace_origins(
    links: Sequence[DrawnLink], exported_rows: Mapping[str, Row], former_lines: Mapping[str, shapely.LineString]
) -> None:
    """Set the origin of each link. A GIS gives one id to the halves of a split line, and also to a pasted copy."""
    by_id: dict[str, list[DrawnLink]] = defaultdict(list)
    for link in links:
        by_id[link.id].append(link)
    for name, namesakes in by_id.items():
        if name not in exported_rows:
            continue
        halves = []
        if len(namesakes) > 1 and name in former_lines:
            corridor = former_lines[name].buffer(JOIN_M)
            halves = [link for link in namesakes if link.line and corridor.contains(link.line)]
        for link in halves or namesakes[:1]:
            link.origin = name


def _reversed(link: DrawnLink, editor: _Editor) -> DrawnLink:
    """The link in the other direction, without its id and the columns that describe its end."""
    line = link.line.reverse() if link.line else None
    row = {column: cell for column, cell in link.row.items() if column not in (*_AT_THE_END, "id")}
    row |= {"from": link.end, "to": link.start} | editor.geometry(line)
    return DrawnLink(link.number, row, line, is_edited=True)


def _name_links(links: Sequence[DrawnLink], exported_rows: Mapping[str, Row]) -> None:
    """Name a link after its nodes if it has no id, or one that another link has a better claim to."""
    taken: set[str] = set()
    exported_first = sorted(links, key=lambda link: link.origin is None)
    for link in exported_first:
        if not link.id or link.id in taken:
            stem = f"{link.start}-{link.end}"
            names = (stem if number == 1 else f"{stem}#{number}" for number in count(1))
            link.row["id"] = next(name for name in names if name not in taken and name not in exported_rows)
        taken.add(link.id)

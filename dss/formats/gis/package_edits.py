"""Turns the shapes of an edited GeoPackage into links and nodes, so that nobody has to type an id."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import count

import shapely

from dss.formats.gis.ground import Ground
from dss.formats.gis.layers import Feature, Layer
from dss.formats.gis.noding import JOIN_M, Course, Nodes, end_of, pieces_of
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
class Redrawn:
    """The links of a package, the nodes that had to be added for them, and the exported links that are gone."""

    links: list[DrawnLink]
    new_nodes: list[Row] = field(default_factory=list)
    deleted: list[str] = field(default_factory=list)


def redrawn(
    layer: Layer, exported: Sequence[Feature], places: Mapping[str, Point], ground: Ground, *, is_schematic: bool
) -> Redrawn:
    """Give each link that was drawn, moved or split its ends, length and id. `places` are the nodes, in metres."""
    was = {as_text(feature.values["id"]): feature.values for feature in exported}
    formers = {name: _former_line(row, ground) for name, row in was.items() if "drawn" in row}
    links = [DrawnLink(each.number, dict(each.values), _line_of(each, layer, ground)) for each in layer.features]
    _trace_origins(links, was, formers)
    shaped = [(link, link.line) for link in links if link.line]
    courses = [Course(line, former=formers.get(link.origin or "")) for link, line in shaped]
    named_nodes = frozenset(node for link in links for node in (link.start, link.end))
    editor = _Editor(Nodes(places, named_nodes), ground, is_schematic)

    pieces = {id(link): parts for (link, _), parts in zip(shaped, pieces_of(courses), strict=True)}
    course_of = {id(link): course for (link, _), course in zip(shaped, courses, strict=True)}
    result: list[DrawnLink] = []
    for link in links:
        before = was.get(link.origin or "", {})
        course = course_of.get(id(link))
        if course and (course.is_changed or len(pieces[id(link)]) > 1):
            result += editor.cut(link, course, pieces[id(link)], before)
        else:
            result.append(replace(link, row=link.row | {"geometry": before.get("geometry", "")}))
    result += [_reversed(link, editor) for link in result if link.row.pop(BOTH_WAYS, False)]
    _name_links(result, was)
    new_nodes = [editor.node_row(node) for node in editor.nodes.places if node not in places]
    kept = {link.origin for link in result}
    return Redrawn(result, new_nodes, [name for name in was if name not in kept])


@dataclass(frozen=True)
class _Editor:
    nodes: Nodes
    ground: Ground
    is_schematic: bool

    def cut(
        self, link: DrawnLink, course: Course, parts: Sequence[shapely.LineString], before: Row
    ) -> Iterator[DrawnLink]:
        """The pieces of a link whose line is new, has changed or has gained a junction."""
        # A length that was typed in is that of the line as it is now. The others are for the line as it was.
        is_typed = "length_m" in link.row and link.row["length_m"] != before.get("length_m")
        whole_m = course.former.length if course.former and not is_typed else course.line.length
        for part in parts:
            row = dict(link.row)
            for column in _BY_LENGTH:
                if isinstance(amount := row.get(column), float) and whole_m:
                    row[column] = round(amount * part.length / whole_m, 0 if column == "parking_spaces" else 3)
            if not self.is_schematic:
                row.setdefault("length_m", round(part.length, 1))
            start, end = end_of(part, 0), end_of(part, -1)
            if not course.keeps_end(start, 0):
                row["from"] = self.nodes.at(start)
            if not course.keeps_end(end, -1):
                row["to"] = self.nodes.at(end)
            if part is not parts[-1] or (course.former and not course.keeps_end(end, -1)):
                row = {column: cell for column, cell in row.items() if column not in _AT_THE_END}
            yield DrawnLink(link.number, row | self.geometry(part), part, link.origin, is_edited=True)

    def geometry(self, line: shapely.LineString | None) -> Row:
        return {"geometry": "" if self.is_schematic or line is None else line_wkt(self.ground.for_study(line))}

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
    links: Sequence[DrawnLink], was: Mapping[str, Row], formers: Mapping[str, shapely.LineString]
) -> None:
    """Set the origin of each link. A GIS gives one id to the halves of a split line, and also to a pasted copy."""
    by_id: dict[str, list[DrawnLink]] = defaultdict(list)
    for link in links:
        by_id[link.id].append(link)
    for name, namesakes in by_id.items():
        if name not in was:
            continue
        halves = []
        if len(namesakes) > 1 and name in formers:
            corridor = formers[name].buffer(JOIN_M)
            halves = [link for link in namesakes if link.line and corridor.contains(link.line)]
        for link in halves or namesakes[:1]:
            link.origin = name


def _reversed(link: DrawnLink, editor: _Editor) -> DrawnLink:
    line = link.line and link.line.reverse()
    row = {column: cell for column, cell in link.row.items() if column not in (*_AT_THE_END, "id")}
    row |= {"from": link.end, "to": link.start} | editor.geometry(line)
    return DrawnLink(link.number, row, line, is_edited=True)


def _name_links(links: Sequence[DrawnLink], was: Mapping[str, Row]) -> None:
    """Name a link after its nodes if it has no id, or one that another link has a better claim to."""
    taken: set[str] = set()
    for link in sorted(links, key=lambda each: each.origin is None):
        if not link.id or link.id in taken:
            stem = f"{link.start}-{link.end}"
            names = (stem if number == 1 else f"{stem}#{number}" for number in count(1))
            link.row["id"] = next(name for name in names if name not in taken and name not in was)
        taken.add(link.id)

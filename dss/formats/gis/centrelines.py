"""Builds a study from a layer of street centrelines."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import shapely
from pyproj import CRS

from dss.formats.gis.attributes import is_bookkeeping, meanings_of
from dss.formats.gis.ground import Ground
from dss.formats.gis.layers import Feature, Layer, crs_named
from dss.formats.gis.noding import JOIN_M, Alignment, NodeIndex, end_of, pieces_of
from dss.formats.gis.options import GisOptions
from dss.formats.gis.streets import NO_STREET, StreetReader
from dss.formats.notes import Ledger, Tally, summary, without_repeats
from dss.formats.sheets import Cell, Sheet, as_text
from dss.formats.tables import read_table
from dss.formats.text import ReadOptions
from kb.language import later, some, tr
from kb.norms import shipped_norms
from kb.problems import InputError, Problem, raise_errors, suggest
from kb.schema.settings import Settings
from kb.schema.tables import Link, Node
from kb.study import Study
from kb.units import FOOT_M
from solver.geometry.shapes import line_wkt

# Projections whose areas of use cover the countries that sign speeds in mph: the USA and Britain.
_MPH_AREAS = ("EPSG:5070", "EPSG:3338", "EPSG:3759", "EPSG:27700")
# Limits in mph end in 5 about as often as in 0, and those in km/h hardly ever do.
_SHARE_ENDING_IN_5 = 0.25
# A dead end this near to another street may be a gap in the drawing.
_NEAR_MISS_M = 6.0
# No street of a town is longer, nor is any town's typical street shorter.
_LONGEST_M, _SHORTEST_MEDIAN_M = 200_000.0, 1.0


@dataclass(frozen=True)
class _Piece:
    """A stretch of a feature between two nodes. `levels` are those of its ends."""

    feature: Feature
    line: shapely.LineString
    levels: tuple[str, str]
    nodes: tuple[str, str] = ("", "")


def import_centrelines(path: Path, layers: Sequence[Layer], options: GisOptions, problems: list[Problem]) -> Study:
    """Make a study of the layer of streets among `layers`. Its warnings include the earlier `problems`."""
    ledger = Ledger()
    layer = _street_layer(path, layers, options.layer)
    ledger.found("layer", (other.name for other in layers if other is not layer))
    crs = _projection(layer, options.crs)
    titles = list(dict.fromkeys(title for feature in layer.features for title in feature.values))
    meanings = meanings_of(titles, options.fields, layer.place)
    ledger.found("attribute", (title for title in titles if not is_bookkeeping(title)))
    ledger.used("attribute", meanings.values())
    reader = StreetReader(layer.features, meanings, options.categories, layer.place)

    lines = list(_lines_for_cars(layer, reader))
    if not lines:
        remedy = "Say which road classes are streets with --category CLASS=CATEGORY."
        raise InputError(Problem("holds no street that a car may use", remedy, layer.place))
    ground = Ground.under([line for _, line in lines], crs, layer.place)
    lines = [(feature, ground.in_metres(line, crs)) for feature, line in lines]
    _require_street_sizes([line for _, line in lines], crs, layer.place)
    pieces, nodes = _joined(list(_pieces(lines, reader)), ground, reader.tally)

    speeds_in_mph, speed_notes = _speed_unit(reader, crs, nodes[0], layer.place)
    links = _links(pieces, reader, ground, layer.place, problems, speeds_in_mph=speeds_in_mph)
    notes = [tr("The projection is {name}. Lengths are measured along the lines.", name=crs.name), *speed_notes]
    if reader.title("flow"):
        notes.append(tr("'{title}' is read as the hourly flow of each direction.", title=reader.title("flow")))
    if reader.unknown_classes:
        classes = some(sorted(reader.unknown_classes), 8)
        notes.append(tr("Road classes not known: {names}. Map them with --category CLASS=CATEGORY.", names=classes))
    notes += [*summary(reader.tally), *_near_misses(pieces, ground), *ledger.notes()]

    # The tolerance lets in the US survey foot.
    in_feet = crs.is_projected and abs(crs.axis_info[0].unit_conversion_factor - FOOT_M) < 1e-3
    has_mph = speeds_in_mph or any(unit == "mph" for _, unit in reader.stated_speeds())
    units = "us" if in_feet or has_mph else "metric"
    settings = Settings.model_validate({"name": path.stem, "origin": "imported", "notes": notes, "units": units})
    return Study(links=links, nodes=nodes, settings=settings, warnings=tuple(problems))


def _street_layer(path: Path, layers: Sequence[Layer], wanted: str | None) -> Layer:
    """The layer that is `wanted`, or else the only one that has lines."""
    if wanted is not None:
        names = [layer.name for layer in layers]
        layers = [layer for layer in layers if layer.name.casefold() == wanted.casefold()]
        if not layers:
            remedy = suggest(wanted, names, f"It has: {some(names, 12)}.")
            raise InputError(Problem(f"has no layer '{wanted}'", remedy, path.name))
    of_lines = [layer for layer in layers if any(_lines_of(feature) for feature in layer.features)]
    if len(of_lines) > 1:
        names = [layer.name for layer in of_lines]
        raise InputError(Problem("has several layers of lines", f"Give --layer: {some(names, 12)}.", path.name))
    if of_lines:
        return of_lines[0]
    kinds: set[str] = set()
    for layer in layers:
        kinds.update(type(feature.shape).__name__.removeprefix("Multi") for feature in layer.features if feature.shape)
    held = " and ".join(sorted(f"{kind.lower()}s" for kind in kinds)) or "no shapes"
    remedy = "Import the layer of street centrelines."
    if "Point" in kinds:
        remedy += " If the points are counts, save them as CSV with lon, lat and flow, for `clearway counts`."
    raise InputError(Problem(f"holds {held}, and streets must be lines", remedy, path.name))


def _projection(layer: Layer, stated: str | None) -> CRS:
    if stated:
        return crs_named(stated)
    if layer.crs is None:
        remedy = "Give it with --crs, such as --crs EPSG:2263, or export the layer again with its projection (.prj)."
        raise InputError(Problem("states no projection, so its lengths are not known", remedy, layer.place))
    return layer.crs


def _lines_of(feature: Feature) -> list[shapely.LineString]:
    """The lines of a feature that have a length. Parts that run on from each other make one line."""
    shape = feature.shape
    if isinstance(shape, shapely.MultiLineString):
        shape = shapely.line_merge(shape, directed=True)
    parts = shapely.get_parts(shape)
    return [part for part in parts if isinstance(part, shapely.LineString) and part.length > 0]


def _lines_for_cars(layer: Layer, reader: StreetReader) -> Iterator[tuple[Feature, shapely.LineString]]:
    for feature in layer.features:
        lines = _lines_of(feature)
        if not lines:
            reader.tally[later("Features that are not lines, dropped: {n}.")] += 1
        elif reader.category(feature) == NO_STREET or not reader.sides(feature):
            reader.tally[later("Paths, service roads and closed streets, dropped: {n}.")] += 1
        else:
            yield from ((feature, line) for line in lines)


def _require_street_sizes(lines: Sequence[shapely.LineString], crs: CRS, place: str) -> None:
    """Refuse lines whose lengths show that the projection is wrong."""
    lengths_m = sorted(line.length for line in lines)
    median_m = lengths_m[len(lines) // 2]
    are_streets = all(length_m <= _LONGEST_M for length_m in lengths_m) and median_m >= _SHORTEST_MEDIAN_M
    if not are_streets:
        message = f"in {crs.name}, its lines would be {lengths_m[0]:,.3g} to {lengths_m[-1]:,.3g} m long"
        raise InputError(Problem(message, "Give the layer's true projection with --crs.", place))


def _pieces(lines: Sequence[tuple[Feature, shapely.LineString]], reader: StreetReader) -> Iterator[_Piece]:
    """The lines cut wherever they meet on one level."""
    categories = shipped_norms().categories
    # A layer that gives the level of each end has been cut at its junctions already.
    is_cut_already = bool(reader.title("from_level"))
    alignments = []
    for feature, line in lines:
        category = reader.category(feature)
        is_uninterrupted = category is not None and categories[category].uninterrupted
        alignments.append(Alignment(line, reader.level(feature), has_no_crossings=is_uninterrupted or is_cut_already))
    for (feature, _), alignment, parts in zip(lines, alignments, pieces_of(alignments), strict=True):
        if len(parts) > 1:
            reader.tally[later("Lines cut where another street crosses or joins them: {n}.")] += 1
        for part in parts:
            start_level = reader.level(feature, "from") if part is parts[0] else alignment.level
            end_level = reader.level(feature, "to") if part is parts[-1] else alignment.level
            yield _Piece(feature, part, (start_level, end_level))


def _joined(pieces: Sequence[_Piece], ground: Ground, tally: Tally) -> tuple[list[_Piece], tuple[Node, ...]]:
    """The pieces with their nodes. Where streets on two levels both pass through a point, each level gets a node."""
    points = NodeIndex({})
    ends = [(points.at(end_of(piece.line, 0)), points.at(end_of(piece.line, -1))) for piece in pieces]
    levels_at: dict[str, Counter[str]] = defaultdict(Counter)
    for piece, pair in zip(pieces, ends, strict=True):
        for point, level in zip(pair, piece.levels, strict=True):
            levels_at[point][level] += 1
    nodes: dict[str, Node] = {}

    def node_at(point: str, level: str) -> str:
        through_levels = [name for name, count in levels_at[point].items() if count >= 2]
        is_flyover = len(through_levels) > 1
        node = f"{point}_{level}" if is_flyover and level else point
        nodes.setdefault(node, Node.model_validate({"id": node} | ground.node_columns(points.places[point])))
        return node

    joined = []
    for piece, (start, end) in zip(pieces, ends, strict=True):
        if start == end:
            tally[later("Lines too short to have two ends, dropped: {n}.")] += 1
        else:
            joined.append(replace(piece, nodes=(node_at(start, piece.levels[0]), node_at(end, piece.levels[1]))))
    if not joined:
        raise InputError(Problem("no line is long enough to be a street", "Check the projection, or give --crs."))
    return joined, tuple(nodes.values())


def _speed_unit(reader: StreetReader, crs: CRS, node: Node, place: str) -> tuple[bool, list[str]]:
    """Whether speed limits with no unit are in mph, and the note that says so."""
    bare = [figure for figure, unit in reader.stated_speeds() if not unit]
    title = reader.title("speed") or reader.title("speed", "forward")
    if not bare:
        return False, []
    # OpenStreetMap writes "mph" wherever it means it.
    if not _is_in_mph_country(node) or title.casefold() == "maxspeed":
        return False, [tr("'{title}' is read as km/h. If it is in mph, give --field speed_mph={title}.", title=title)]
    in_feet = crs.is_projected and crs.axis_info[0].unit_conversion_factor < 1
    ending_in_5 = sum(figure % 10 == 5 for figure in bare)
    if in_feet or ending_in_5 >= _SHARE_ENDING_IN_5 * len(bare):
        return True, [tr("'{title}' is read as mph. If it is in km/h, give --field speed_kmh={title}.", title=title)]
    remedy = f"Give --field speed_mph={title} or --field speed_kmh={title}."
    raise InputError(Problem("these speed limits may be in mph or in km/h", remedy, place, column=title))


def _is_in_mph_country(node: Node) -> bool:
    point = shapely.Point(node.lon or 0.0, node.lat or 0.0)
    areas = (CRS(code).area_of_use for code in _MPH_AREAS)
    return any(area and shapely.box(*area.bounds).contains(point) for area in areas)


def _links(
    pieces: Sequence[_Piece],
    reader: StreetReader,
    ground: Ground,
    place: str,
    problems: list[Problem],
    *,
    speeds_in_mph: bool,
) -> tuple[Link, ...]:
    """A link for each direction of each piece, read and checked as any links table is."""
    rows: list[tuple[int, dict[str, Cell]]] = []
    uses: Counter[str] = Counter()
    for piece in pieces:
        own_id = reader.value(piece.feature, "id")
        points = ground.for_study(piece.line)
        for side in reader.sides(piece.feature):
            order = 1 if side == "forward" else -1
            start, end = piece.nodes[::order]
            if own_id is None:
                name = f"{start}-{end}"
            elif side == "forward":
                name = as_text(own_id)
            else:
                name = f"{as_text(own_id)}r"
            uses[name] += 1
            cells = reader.link_cells(piece.feature, side, speeds_in_mph=speeds_in_mph)
            cells["id"] = name if uses[name] == 1 else f"{name}#{uses[name]}"
            cells |= {"from": start, "to": end, "length_m": round(piece.line.length, 1)}
            rows.append((piece.feature.number, cells | {"geometry": line_wkt(points[::order])}))
    titles = list(dict.fromkeys(title for _, cells in rows for title in cells))
    grid = [(number, [cells.get(title, "") for title in titles]) for number, cells in rows]
    faults: list[Problem] = []
    table = read_table(Sheet("links", place, [(0, list(titles)), *grid]), Link, ReadOptions(), faults)
    problems += without_repeats(list(dict.fromkeys(faults)))
    raise_errors(problems)
    return tuple(table.records)


def _near_misses(pieces: Sequence[_Piece], ground: Ground) -> Iterator[str]:
    """A note on dead ends that almost reach another street."""
    degrees = Counter(node for piece in pieces for node in piece.nodes)
    tree = shapely.STRtree([piece.line for piece in pieces])
    places = []
    for piece in pieces:
        for node, index in zip(piece.nodes, (0, -1), strict=True):
            if degrees[node] != 1:
                continue
            end = shapely.Point(end_of(piece.line, index))
            near = tree.query(end, "dwithin", _NEAR_MISS_M).tolist()
            if any(set(pieces[other].nodes).isdisjoint(piece.nodes) for other in near):
                x, y = ground.for_study(end)[0]
                places.append(f"{x:.6f} {y:.6f}")
    if places:
        text = later(
            "Dead ends {low:g} to {high:g} m from another street, not joined to it: {n:,}. Check them at: {places}."
        )
        yield tr(text, low=JOIN_M, high=_NEAR_MISS_M, n=len(places), places=some(places))

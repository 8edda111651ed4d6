"""Imports a TNTP network with its flow, node and trips files."""

import json
import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from statistics import median

from dss.formats.notes import Ledger, Tally, summary, without_repeats
from dss.formats.text import ReadOptions, read_text
from dss.formats.tntp_links import EXPRESSWAY_KMH, read_links
from dss.formats.tntp_tables import TntpTable, read_tntp_table
from dss.formats.tntp_trips import number_or_nan, read_trips
from dss.formats.tntp_units import find_units
from kb.language import some, tr
from kb.problems import InputError, Problem, raise_errors
from kb.schema.settings import DEFAULT_PERIOD, Period, Settings
from kb.schema.tables import Link, Node
from kb.study import Study

_COLUMNS = ("init_node", "term_node", "capacity", "length", "free_flow_time", "b", "power", "speed", "toll", "type")
_FLOW_COLUMNS = ("init_node", "term_node", "volume", "cost")
_NODE_COLUMNS = ("node", "x", "y")
_TAGS = (
    *("NUMBER OF ZONES", "NUMBER OF NODES", "NUMBER OF LINKS", "FIRST THRU NODE", "TOLL FACTOR", "DISTANCE FACTOR"),
    *("ORIGINAL HEADER", "END OF METADATA"),
)
# So many of each file's columns, from the first, are required.
_REQUIRED_COLUMNS, _REQUIRED_FLOW_COLUMNS, _REQUIRED_NODE_COLUMNS = 7, 3, 3
# A unit of coordinates that is longer than this on the ground can only be a degree.
_SHORTEST_DEGREE_M = 20_000


def is_tntp(path: Path) -> bool:
    """Whether the path is a TNTP file, or a folder that holds one."""
    return any(path.glob("*.tntp")) if path.is_dir() else path.suffix.casefold() == ".tntp"


def import_tntp(
    paths: Sequence[Path], options: ReadOptions, length_unit: str | None = None, time_unit: str | None = None
) -> Study:
    """Make a study of a TNTP network. Given a folder or only the network file, the others are found beside it."""
    problems: list[Problem] = []
    ledger, tally = Ledger(), Tally()
    files = _find_files(paths, ledger)
    net = read_tntp_table(files["net"], _COLUMNS, _REQUIRED_COLUMNS, options, problems)
    flows = None
    if "flow" in files:
        flows = read_tntp_table(files["flow"], _FLOW_COLUMNS, _REQUIRED_FLOW_COLUMNS, options, problems)
    raise_errors(without_repeats(problems))
    _check_size(net, problems)
    units = find_units(net, length_unit, time_unit)
    links = read_links(net, flows, units, tally, problems)
    used_columns = [*_COLUMNS[:_REQUIRED_COLUMNS], "toll", "type", "lanes"]
    if units.speed_kmh:
        used_columns.append("speed")
    _account_for(net, used_columns, ledger)
    if flows:
        # A link's cost follows from its flow.
        _account_for(flows, _FLOW_COLUMNS, ledger)

    points = _points(files["node"], options, ledger, problems) if "node" in files else {}
    notes = list(units.notes)
    nodes = _nodes(points, links, net.whole_tag("FIRST THRU NODE") or 0, units.length_m, notes)
    ends = {f"{row.figures[end]:.0f}" for row in net.rows for end in ("init_node", "term_node")}
    demand = read_trips(files["trips"], ends, options, problems) if "trips" in files else []
    raise_errors(without_repeats(problems))

    weights = _cost_weights(net, units.length_m)
    notes += _link_notes(links, has_flow_file=bool(flows), has_demand=bool(demand))
    if demand and not weights:
        notes.append(tr("The files give no weights for tolls or distance, so routes are chosen by time alone."))
    notes += [*summary(tally), *ledger.notes()]
    name = re.sub(r"[_-]?net$", "", files["net"].stem, flags=re.IGNORECASE)
    periods = {DEFAULT_PERIOD: Period()}
    settings = Settings(name=name, origin="imported", notes=tuple(notes), periods=periods, norms=weights)
    warnings = (*problems, *units.warnings)
    return Study(links=tuple(links), nodes=tuple(nodes), demand=tuple(demand), settings=settings, warnings=warnings)


def _check_size(net: TntpTable, problems: list[Problem]) -> None:
    if not net.rows:
        raise InputError(Problem("holds no links", "Give a TNTP network file.", net.name))
    stated = net.whole_tag("NUMBER OF LINKS")
    if stated not in (None, len(net.rows)):
        message = f"holds {len(net.rows)} links, but its header says {stated}"
        remedy = "The file may be cut short; correct it or its header."
        problems.append(Problem(message, remedy, net.name, column="<NUMBER OF LINKS>"))


def _account_for(table: TntpTable, used: Sequence[str], ledger: Ledger) -> None:
    """Enter a file's columns and tags in the ledger. A column of zeros says nothing, so it is not named."""
    filled: set[str] = set()
    for row in table.rows:
        filled.update(name for name, figure in row.figures.items() if figure)
    ledger.found("column", filled, table.name)
    ledger.used("column", used, table.name)
    ledger.found("attribute", table.tags, table.name)
    ledger.used("attribute", _TAGS)


def _link_notes(links: Sequence[Link], *, has_flow_file: bool, has_demand: bool) -> Iterator[str]:
    if not any(link.lanes for link in links):
        yield tr("TNTP has no lanes, parking or signals, so only rerouting and speed control can apply.")
    yield tr("Flows and capacities are taken as pcu/h in one peak hour.")
    kinds = Counter(link.category for link in links)
    if kinds["connector"]:
        yield tr("{n:,} zone connectors are kept but not assessed.", n=kinds["connector"])
    if fast := kinds["expressway"]:
        yield tr("{n:,} links of {speed} km/h or more are assumed to be expressways.", n=fast, speed=EXPRESSWAY_KMH)
    if unknown := sum(link.flow is None for link in links):
        fate = tr("they get it by assigning the trips") if has_demand else tr("they are not assessed")
        cause = "" if has_flow_file else tr(", as there is no flow file")
        yield tr("{n:,} links have no flow{cause}; {fate}.", n=unknown, cause=cause, fate=fate)


def _cost_weights(net: TntpTable, unit_m: float) -> dict[str, float]:
    """The norms of the generalised cost, where the header states them."""
    units_per_km = 1000 / unit_m
    weights = {
        "toll_weight_min": number_or_nan(net.tags.get("TOLL FACTOR", "")),
        "distance_weight_min_km": number_or_nan(net.tags.get("DISTANCE FACTOR", "")) * units_per_km,
    }
    return {norm: weight for norm, weight in weights.items() if math.isfinite(weight)}


def _role(path: Path) -> str | None:
    """Which of net, flow, node and trips a file's name says that it holds."""
    match = re.search(r"(net|flow|node|trips)s?$", path.stem.casefold())
    return match[1] if match and path.suffix.casefold() in (".tntp", ".geojson") else None


def _find_files(paths: Sequence[Path], ledger: Ledger) -> dict[str, Path]:
    """The file for each role. One that is given outranks one that lies beside the network file."""
    given: list[Path] = []
    for path in paths:
        given += sorted(path.iterdir()) if path.is_dir() else [path]
    nets = [path for path in given if _role(path) == "net"]
    if not nets:
        nets = [path for path in paths if path.is_file() and not _role(path)]
    if len(nets) != 1:
        message = f"found {len(nets)} TNTP network files among {some(path.name for path in nets or given)}"
        raise InputError(Problem(message, "Name exactly one *_net.tntp file."))
    net = nets[0]
    stem = net.stem.casefold().removesuffix("net")
    beside = [path for path in sorted(net.parent.iterdir()) if path.stem.casefold().startswith(stem)]
    files = {}
    for path in (*beside, *given):
        if role := _role(path):
            files[role] = path
    files["net"] = net
    ledger.found("file", {path.name for path in (*beside, *given) if path in paths or path.suffix == ".tntp"})
    ledger.used("file", (path.name for path in files.values()))
    return files


def _nodes(
    points: dict[str, tuple[float, float]], links: Sequence[Link], first_through: int, unit_m: float, notes: list[str]
) -> list[Node]:
    """The nodes that have a point or are zones, as all below `first_through` are."""
    scale_m = _coordinate_unit_m(points, links, unit_m)
    is_in_degrees = scale_m > _SHORTEST_DEGREE_M and all(abs(x) <= 180 and abs(y) <= 90 for x, y in points.values())
    if points and not is_in_degrees:
        notes.append(tr("Node coordinates are scaled to the link lengths; they are for drawing only."))
    nodes = []
    for name in sorted({end for link in links for end in (link.from_node, link.to_node)}, key=int):
        is_zone = int(name) < first_through
        if name in points:
            x, y = points[name]
            if is_in_degrees:
                nodes.append(Node(id=name, zone=is_zone, lon=x, lat=y))
            else:
                nodes.append(Node(id=name, zone=is_zone, x_m=round(x * scale_m, 1), y_m=round(y * scale_m, 1)))
        elif is_zone:
            nodes.append(Node(id=name, zone=True))
    return nodes


def _coordinate_unit_m(points: dict[str, tuple[float, float]], links: Sequence[Link], otherwise_m: float) -> float:
    """The length of a unit of the coordinates that fits the links' lengths, as files do not name their projection."""
    ratios = []
    for link in links:
        start, end = points.get(link.from_node), points.get(link.to_node)
        if start and end and start != end and link.length_m:
            ratios.append(link.length_m / math.dist(start, end))
    return median(ratios) if ratios else otherwise_m


def _points(
    path: Path, options: ReadOptions, ledger: Ledger, problems: list[Problem]
) -> dict[str, tuple[float, float]]:
    """The coordinates of each node, from a TNTP node file or from GeoJSON."""
    if path.suffix.casefold() != ".geojson":
        table = read_tntp_table(path, _NODE_COLUMNS, _REQUIRED_NODE_COLUMNS, options, problems)
        _account_for(table, _NODE_COLUMNS, ledger)
        return {f"{row['node']:.0f}": (row["x"], row["y"]) for _, row in table.rows}
    try:
        features = json.loads(read_text(path, options, problems))["features"]
        places = {str(feature["properties"]["id"]): feature["geometry"]["coordinates"] for feature in features}
        return {name: (float(place[0]), float(place[1])) for name, place in places.items()}
    except (ValueError, LookupError, TypeError):
        remedy = "Give points with an `id` property; the study has no coordinates without them."
        problems.append(Problem("is not a GeoJSON file of nodes", remedy, path.name, severity="warning"))
        return {}

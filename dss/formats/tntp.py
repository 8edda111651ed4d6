"""Imports a TNTP network with its flow, node and trips files."""

import json
import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from statistics import median
from typing import Any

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
_ROLES = ("net", "flow", "node", "trips")


def is_tntp(path: Path) -> bool:
    return any(path.glob("*.tntp")) if path.is_dir() else path.suffix.casefold() == ".tntp"


def import_tntp(
    paths: Sequence[Path], options: ReadOptions, length_unit: str | None = None, time_unit: str | None = None
) -> Study:
    """Given a folder or only the network file, its companions are found beside it."""
    problems: list[Problem] = []
    ledger, tally = Ledger(), Tally()
    files = _find_files(paths, ledger)
    net = read_tntp_table(files["net"], _COLUMNS, 7, options, problems)
    flows = read_tntp_table(files["flow"], _FLOW_COLUMNS, 3, options, problems) if "flow" in files else None
    raise_errors(without_repeats(problems))
    _check_size(net, problems)
    units = find_units(net, length_unit, time_unit)
    links = read_links(net, flows, units, tally, problems)
    _account_for(net, [*_COLUMNS[:7], "toll", "type", "lanes", *(["speed"] if units.speed_kmh else [])], ledger)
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
    """A column of zeros says nothing, so it is not named."""
    ledger.found("column", {name for row in table.rows for name, figure in row.figures.items() if figure}, table.name)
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
    tags = {"toll_weight_min": ("TOLL FACTOR", 1.0), "distance_weight_min_km": ("DISTANCE FACTOR", 1000 / unit_m)}
    weights = {norm: number_or_nan(net.tags.get(tag, "")) * factor for norm, (tag, factor) in tags.items()}
    return {norm: weight for norm, weight in weights.items() if math.isfinite(weight)}


def _role(path: Path) -> str | None:
    match = re.search(r"(net|flow|node|trips)s?$", path.stem.casefold())
    return match[1] if match and path.suffix.casefold() in (".tntp", ".geojson") else None


def _find_files(paths: Sequence[Path], ledger: Ledger) -> dict[str, Path]:
    given = [entry for path in paths for entry in (sorted(path.iterdir()) if path.is_dir() else [path])]
    nets = [path for path in given if _role(path) == "net"] or [p for p in paths if p.is_file() and not _role(p)]
    if len(nets) != 1:
        message = f"found {len(nets)} TNTP network files among {some(path.name for path in nets or given)}"
        raise InputError(Problem(message, "Name exactly one *_net.tntp file."))
    stem = re.sub(r"net$", "", nets[0].stem.casefold())
    beside = [path for path in sorted(nets[0].parent.iterdir()) if path.stem.casefold().startswith(stem)]
    files = {role: path for path in (*beside, *given) if (role := _role(path)) in _ROLES}
    files["net"] = nets[0]
    ledger.found("file", {path.name for path in (*beside, *given) if path in paths or path.suffix == ".tntp"})
    ledger.used("file", (path.name for path in files.values()))
    return files


def _nodes(
    points: dict[str, tuple[float, float]], links: Sequence[Link], first_through: int, unit_m: float, notes: list[str]
) -> list[Node]:
    placed = [
        (link, points[link.from_node], points[link.to_node])
        for link in links
        if link.from_node in points and link.to_node in points
    ]
    ratios = [link.length_m / math.dist(a, b) for link, a, b in placed if a != b and link.length_m]
    # Files do not name their projection, so the plane is scaled to fit the links' lengths.
    scale = median(ratios or [unit_m])
    geographic = scale > 20_000 and all(abs(x) <= 180 and abs(y) <= 90 for x, y in points.values())
    if points and not geographic:
        notes.append(tr("Node coordinates are scaled to the link lengths; they are for drawing only."))
    nodes = []
    for name in sorted({end for link in links for end in (link.from_node, link.to_node)}, key=int):
        place: dict[str, Any] = {}
        if name in points:
            x, y = points[name]
            place = {"lon": x, "lat": y} if geographic else {"x_m": round(x * scale, 1), "y_m": round(y * scale, 1)}
        if place or int(name) < first_through:
            nodes.append(Node(id=name, zone=int(name) < first_through, **place))
    return nodes


def _points(
    path: Path, options: ReadOptions, ledger: Ledger, problems: list[Problem]
) -> dict[str, tuple[float, float]]:
    if path.suffix.casefold() != ".geojson":
        table = read_tntp_table(path, _NODE_COLUMNS, 3, options, problems)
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

"""Imports a TNTP network with its flow, node and trips files."""

import json
import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import median
from typing import Any

from pydantic import ValidationError

from dss.formats.headers import FOOT_M, MILE_M
from dss.formats.text import ReadOptions, read_text
from dss.formats.tntp_trips import number_or_nan, read_trips
from kb.language import tr
from kb.problems import InputError, Problem, describe_invalid, raise_errors
from kb.schema.settings import DEFAULT_PERIOD, Period, Settings
from kb.schema.tables import Link, Node
from kb.study import Study

LENGTH_UNITS = {"mi": MILE_M, "km": 1000.0, "m": 1.0, "ft": FOOT_M}
_STATED_UNITS = {"mile": "mi", "miles": "mi", "feet": "ft", "meter": "m", "meters": "m"} | {u: u for u in LENGTH_UNITS}
_COLUMNS = ("init_node", "term_node", "capacity", "length", "free_flow_time", "b", "power", "speed", "toll", "type")
_ROLES = ("net", "flow", "node", "trips")
_TYPICAL_SPEED_KMH = 55
_EXPRESSWAY_KMH = 85


@dataclass(frozen=True)
class _File:
    name: str
    tags: dict[str, str]
    rows: list[tuple[int, list[float]]]


def is_tntp(path: Path) -> bool:
    return any(path.glob("*.tntp")) if path.is_dir() else path.suffix.casefold() == ".tntp"


def import_tntp(paths: Sequence[Path], options: ReadOptions, length_unit: str | None = None) -> Study:
    """Given a folder or only the network file, its companions are found beside it."""
    files = _find_files(paths)
    problems: list[Problem] = []
    net = _read(files["net"], _COLUMNS[:7], options, problems)
    flows = _read(files["flow"], ("from", "to", "volume"), options, problems) if "flow" in files else None
    if not net.rows and not problems:
        problems.append(Problem("holds no links", "Give a TNTP network file.", net.name))
    raise_errors(problems)
    stated = int(net.tags["NUMBER OF LINKS"]) if net.tags.get("NUMBER OF LINKS", "").isdigit() else len(net.rows)
    if stated != len(net.rows):
        message = f"holds {len(net.rows)} links, but its header says {stated}"
        problems.append(Problem(message, "The file may be cut short; correct it or its header.", net.name))
    notes = [tr("TNTP has no lanes, parking or signals, so only rerouting and speed control can apply.")]
    unit = length_unit or _length_unit(net, notes)
    first_through, zones = (_tag(net, name) for name in ("FIRST THRU NODE", "NUMBER OF ZONES"))
    links = list(_links(net, flows, LENGTH_UNITS[unit], first_through, zones, problems))
    nodes = _nodes(files.get("node"), links, first_through, unit, options, problems, notes)
    ends = {f"{node:.0f}" for _, row in net.rows for node in row[:2]}
    demand = read_trips(files["trips"], ends, options, problems) if "trips" in files else []
    raise_errors(problems)
    kinds = Counter(link.category for link in links)
    notes.append(tr("Flows and capacities are taken as pcu/h in one peak hour."))
    if kinds["connector"]:
        notes.append(tr("{n:,} zone connectors are kept but not assessed.", n=kinds["connector"]))
    if kinds["expressway"]:
        notes.append(
            tr(
                "{n:,} links of {speed} km/h or more are assumed to be expressways.",
                n=kinds["expressway"],
                speed=_EXPRESSWAY_KMH,
            )
        )
    if unknown := sum(link.flow is None for link in links):
        fate = tr("they get it by assigning the trips") if demand else tr("they are not assessed")
        cause = "" if flows else tr(", as there is no flow file")
        notes.append(tr("{n:,} links have no flow{cause}; {fate}.", n=unknown, cause=cause, fate=fate))
    weights = _cost_weights(net, LENGTH_UNITS[unit])
    if demand and not weights:
        notes.append(tr("The files give no weights for tolls or distance, so routes are chosen by time alone."))
    name = re.sub(r"[_-]?net$", "", files["net"].stem, flags=re.IGNORECASE)
    periods = {DEFAULT_PERIOD: Period()}
    settings = Settings(name=name, origin="imported", notes=tuple(notes), periods=periods, norms=weights)
    return Study(
        links=tuple(links), nodes=tuple(nodes), demand=tuple(demand), settings=settings, warnings=tuple(problems)
    )


def _cost_weights(net: _File, unit_m: float) -> dict[str, float]:
    """The norms of the generalised cost, where the header states them."""
    tags = {"toll_weight_min": ("TOLL FACTOR", 1.0), "distance_weight_min_km": ("DISTANCE FACTOR", 1000 / unit_m)}
    weights = {norm: number_or_nan(net.tags.get(tag, "")) * factor for norm, (tag, factor) in tags.items()}
    return {norm: weight for norm, weight in weights.items() if math.isfinite(weight)}


def _role(path: Path) -> str | None:
    match = re.search(r"(net|flow|node|trips)s?$", path.stem.casefold())
    return match[1] if match and path.suffix.casefold() in (".tntp", ".geojson") else None


def _find_files(paths: Sequence[Path]) -> dict[str, Path]:
    given = [entry for path in paths for entry in (sorted(path.iterdir()) if path.is_dir() else [path])]
    nets = [path for path in given if _role(path) == "net"] or [p for p in paths if p.is_file() and not _role(p)]
    if len(nets) != 1:
        raise InputError(Problem(f"found {len(nets)} TNTP network files", "Name exactly one *_net.tntp file."))
    stem = re.sub(r"net$", "", nets[0].stem.casefold())
    beside = [path for path in sorted(nets[0].parent.iterdir()) if path.stem.casefold().startswith(stem)]
    files = {role: path for path in (*beside, *given) if (role := _role(path)) in _ROLES}
    return files | {"net": nets[0]}


def _read(path: Path, columns: Sequence[str], options: ReadOptions, problems: list[Problem]) -> _File:
    tags, rows = {}, []
    seen_data = False
    for number, line in enumerate(read_text(path, options, problems).split("\n"), 1):
        if tag := re.match(r"\s*<([^>]+)>(.*)", line):
            tags[tag[1].upper()] = tag[2].strip()
            continue
        words = [word for word in line.partition("~")[0].replace(";", " ").split() if word != ":"]
        if line.lstrip().startswith("~") and not seen_data:
            tags["ORIGINAL HEADER"] = tags.get("ORIGINAL HEADER", "") + line
        if not words or (not seen_data and words[0][0].isalpha()):
            continue
        seen_data = True
        values = [number_or_nan(word) for word in words]
        bad = next((index for index, value in enumerate(values) if not math.isfinite(value)), None)
        if bad is not None:
            column = columns[bad] if bad < len(columns) else str(bad + 1)
            problems.append(Problem(f"'{words[bad]}' is not a number", "Correct it.", path.name, number, column))
        elif len(values) < len(columns):
            remedy = f"A row starts with: {', '.join(columns)}."
            problems.append(Problem("the row ends too soon", remedy, path.name, number, columns[len(values)]))
        else:
            rows.append((number, values))
    return _File(path.name, tags, rows)


def _tag(net: _File, name: str) -> int:
    return int(net.tags[name]) if net.tags.get(name, "").isdigit() else 0


def _length_unit(net: _File, notes: list[str]) -> str:
    stated = re.search(r"length\s*\((\w+)\)", net.tags.get("ORIGINAL HEADER", "").casefold())
    if stated and stated[1] in _STATED_UNITS:
        return _STATED_UNITS[stated[1]]
    per_hour = median([60 * row[3] / row[4] for _, row in net.rows if row[3] > 0 and row[4] > 0] or [1])
    # Speeds cannot tell miles from kilometres; most TNTP networks are in miles.
    unit = min(("mi", "m", "ft"), key=lambda u: abs(math.log(per_hour * LENGTH_UNITS[u] / 1000 / _TYPICAL_SPEED_KMH)))
    speed_kmh = per_hour * LENGTH_UNITS[unit] / 1000
    notes.append(
        tr(
            "The length unit is not stated; assumed {unit} (median speed {speed:.0f} km/h). --length-unit sets it.",
            unit=unit,
            speed=speed_kmh,
        )
    )
    return unit


def _links(
    net: _File, flows: _File | None, unit_m: float, first_through: int, zones: int, problems: list[Problem]
) -> Iterator[Link]:
    volumes: dict[tuple[float, float], list[tuple[int, float]]] = defaultdict(list)
    for number, row in flows.rows if flows else ():
        volumes[row[0], row[1]].append((number, row[2]))
    rows = [(number, [*row, 0.0, 0.0, 0.0]) for number, row in net.rows]

    def is_connector(row: list[float]) -> bool:
        return min(row[:2]) < first_through or (min(row[:2]) <= zones and row[4] == 0)

    def speed_kmh(row: list[float]) -> float:
        return 0.06 * row[3] * unit_m / row[4] if row[4] > 0 else 0.0

    by_type = defaultdict(list)
    for _, row in rows:
        if not is_connector(row):
            by_type[row[9]].append(speed_kmh(row))
    # Where the file tells types apart, a fast rural road is not taken for an expressway.
    typical_kmh = {kind: median(speeds) for kind, speeds in by_type.items()} if len(by_type) > 1 else {}
    seen: Counter[str] = Counter()
    for number, row in rows:
        start, end = f"{row[0]:.0f}", f"{row[1]:.0f}"
        seen[name := f"{start}-{end}"] += 1
        fast = typical_kmh.get(row[9], speed_kmh(row)) >= _EXPRESSWAY_KMH
        category = "connector" if is_connector(row) else "expressway" if fast else None
        flow_row, flow = volumes[row[0], row[1]].pop(0) if volumes[row[0], row[1]] else (0, None)
        try:
            yield Link(
                id=name if seen[name] == 1 else f"{name}#{seen[name]}",
                from_node=start,
                to_node=end,
                length_m=round(row[3] * unit_m, 5),
                category=category,
                flow=flow,
                capacity=row[2],
                free_flow_time_s=60 * row[4],
                bpr_b=row[5],
                # With b = 0 the power means nothing, and files then often give 0.
                bpr_power=row[6] if row[5] else max(1.0, row[6]),
                toll=row[8],
                assumed=("category",) if category == "expressway" else (),
            )
        except ValidationError as error:
            for (field, *_), message, remedy in describe_invalid(error):
                place = (flows.name, flow_row) if flows and field == "flow" else (net.name, number)
                problems.append(Problem(message, remedy, *place, field))
    for (start_node, end_node), left in volumes.items():
        for number, _ in left if flows else ():
            message = f"the network has no link from {start_node:.0f} to {end_node:.0f}"
            problems.append(
                Problem(message, "Use the flow file of this network.", flows.name if flows else "", number, "from")
            )


def _nodes(
    path: Path | None,
    links: Sequence[Link],
    first_through: int,
    unit: str,
    options: ReadOptions,
    problems: list[Problem],
    notes: list[str],
) -> list[Node]:
    points = _points(path, options, problems) if path else {}
    placed = [
        (link, points[link.from_node], points[link.to_node])
        for link in links
        if link.from_node in points and link.to_node in points
    ]
    ratios = [link.length_m / math.dist(a, b) for link, a, b in placed if a != b and link.length_m]
    # Files do not name their projection, so the plane is scaled to fit the links' lengths.
    scale = median(ratios or [LENGTH_UNITS[unit]])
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


def _points(path: Path, options: ReadOptions, problems: list[Problem]) -> dict[str, tuple[float, float]]:
    if path.suffix.casefold() != ".geojson":
        return {f"{row[0]:.0f}": (row[1], row[2]) for _, row in _read(path, ("node", "x", "y"), options, problems).rows}
    try:
        features = json.loads(read_text(path, options, problems))["features"]
        places = {str(feature["properties"]["id"]): feature["geometry"]["coordinates"] for feature in features}
        return {name: (float(place[0]), float(place[1])) for name, place in places.items()}
    except (ValueError, LookupError, TypeError):
        remedy = "Give points with an `id` property; the study has no coordinates without them."
        problems.append(Problem("is not a GeoJSON file of nodes", remedy, path.name, severity="warning"))
        return {}

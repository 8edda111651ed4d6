"""Writes a study as a GMNS folder, in metres and km/h."""

from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

from dss.base.documents import Export
from dss.base.output import write_folder
from dss.base.paths import PathLike
from dss.formats.gmns.export_signals import signal_tables
from dss.formats.gmns.records import Cells, gmns_text, own_cells
from dss.formats.gmns.spec import MAX_FREE_SPEED, TABLES, TURN_TYPES, VERSION
from dss.formats.notes import Tally, credit_lines, summary
from kb.checks.integrity import require_consistent, signal_of_node
from kb.language import later, tr
from kb.norms.map_defaults import map_defaults
from kb.problems import InputError, Problem
from kb.schema.tables import Link, Node
from kb.study import Study
from solver.geometry.layout import Point, layout_of
from solver.geometry.shapes import Line, geographic_courses, geographic_places, line_wkt, planar_courses
from solver.network.network import Network
from solver.network.resolve import resolve
from solver.network.states import LinkState, Snapshot

_LOCAL_PLANE = 'LOCAL_CS["Local plane",UNIT["metre",1]]'
# The most lanes that a link's capacity is turned into.
_MAX_LANES = 20
_WRITTEN_TABLES = ("links", "nodes", "movements", "signals", "phases", "demand", "counts", "turn_counts")
_CONTROLS = {"signal": "signal", "priority": "yield", "roundabout": "yield", "all_way_stop": "4_stop"}


def export_gmns(study: Study, folder: PathLike, *, period: str | None = None, overwrite: bool = False) -> Export:
    """Write a study's links, nodes, movements, signals and demand as GMNS tables.

    The flows are those of `period`, by default the busiest. A folder that is not empty is refused unless `overwrite`.
    """
    require_consistent(study)
    if period is not None and period not in study.periods:
        raise InputError(Problem(f"there is no period '{period}'", f"Give --period: {', '.join(study.periods)}."))
    network, tally = resolve(study), Tally()
    snapshot = max(network.snapshots.values(), key=_total_demand) if period is None else network.snapshots[period]
    # A flow with no count holds in every period; a count only in its own.
    is_counted = bool(study.counts or study.turn_counts)
    flow_period = snapshot.name if is_counted and len(network.snapshots) > 1 else None

    places, courses, crs = _shapes(network, tally)
    zones = dict.fromkeys(end for trips in study.demand for end in (trips.origin, trips.destination))
    tables: dict[str, Iterable[Cells]] = {
        "config": [_config(study, crs, flow_period)],
        "node": _nodes(study, places, zones),
        "link": (_link(snapshot.links[link.id], network, courses.get(link.id), tally) for link in study.links),
        "movement": _movements(network, snapshot),
        "zone": ({"zone_id": zone} for zone in zones),
        "demand": (
            {
                "o_zone_id": trips.origin,
                "d_zone_id": trips.destination,
                "volume": trips.flow,
                "opt_period": trips.period,
            }
            for trips in study.demand
        ),
        **signal_tables(study, tally),
    }
    files = {}
    for name, table in tables.items():
        if rows := list(table):
            files[f"{name}.csv"] = gmns_text(name, rows)
    write_folder(Path(folder), files, overwrite=overwrite, replaces=[f"{name}.csv" for name in TABLES])

    notes = summary(tally, **map_defaults().model_dump())
    if flow_period and period:
        notes.append(tr("Flows are those of the period '{name}'.", name=period))
    elif flow_period:
        notes.append(tr("Flows are those of the busiest period, '{name}'.", name=snapshot.name))
    if study.turn_counts:
        notes.append(tr("Turning counts lose their peak hour factors, heavy vehicles, pedestrians and turns on red."))
    if left_out := [table for table in study.row_counts() if table not in _WRITTEN_TABLES]:
        notes.append(tr("GMNS has no place for these tables: {names}.", names=", ".join(left_out)))
    return Export(files=tuple(files), notes=(*notes, *credit_lines(study)))


def _total_demand(snapshot: Snapshot) -> float:
    return sum(state.demand or 0.0 for state in snapshot.links.values())


def _config(study: Study, crs: str, flow_period: str | None) -> Cells:
    return {
        "dataset_name": study.settings.name,
        "short_length": "meter",
        "long_length": "meter",
        "speed": "kph",
        "crs": crs,
        "geometry_field_format": "wkt",
        "currency": study.settings.currency,
        "id_type": "string",
        "version_number": VERSION,
        "opt_flow_period": flow_period,
    }


def _shapes(network: Network, tally: Tally) -> tuple[dict[str, Point], dict[str, Line], str]:
    """A place for every node, as GMNS requires, the course of each link, and their coordinate system."""
    ends = dict.fromkeys(end for link in network.study.links for end in (link.from_node, link.to_node))
    geographic = geographic_places(network.study)
    if ends.keys() <= geographic.keys():
        return {end: geographic[end] for end in ends}, geographic_courses(network.study), "EPSG:4326"
    planar, schematic = layout_of(network)
    middle = tuple(sum(axis) / len(planar) for axis in zip(*planar.values(), strict=True))
    places = {}
    for end in ends:
        x, y = planar.get(end, middle)
        places[end] = (round(x, 2), round(y, 2))
        if schematic or end not in planar:
            tally[later("Nodes whose coordinates are invented, as GMNS requires some: {n}.")] += 1
    return places, planar_courses(network), _LOCAL_PLANE


def _nodes(study: Study, places: Mapping[str, Point], zones: Mapping[str, None]) -> Iterator[Cells]:
    """The rows of node.csv."""
    rows, signalised = {node.id: node for node in study.nodes}, signal_of_node(study)
    for name, (x, y) in places.items():
        node = rows.get(name) or Node(id=name)
        yield {
            "node_id": name,
            "name": node.name,
            "x_coord": x,
            "y_coord": y,
            "node_type": _node_type(node),
            "ctrl_type": "signal" if name in signalised else _CONTROLS.get(node.control or ""),
            "zone_id": name if name in zones else None,
            **own_cells(node),
        }


def _node_type(node: Node) -> str | None:
    if node.zone:
        return "centroid"
    return "roundabout" if node.control == "roundabout" else None


def _assumed_columns(state: LinkState) -> tuple[str, ...]:
    """The link's own assumed columns, and those that the export fills in for it."""
    link = state.link
    assumed = list(link.assumed)
    if state.flow_source == "assumed":
        assumed.append("flow")
    if link.speed_kmh is None and link.free_flow_time_s is None:
        assumed.append("speed_kmh")
    return tuple(dict.fromkeys(assumed))


def _link(state: LinkState, network: Network, course: Line | None, tally: Tally) -> Cells:
    """A row of link.csv. GMNS gives the running lanes, and the capacity of one."""
    link = state.link
    lanes = link.lanes
    if lanes is None:
        lanes = min(_MAX_LANES, max(1, round((link.capacity or 0) / map_defaults().lane_capacity)))
        tally[later("Links given a lane for each {lane_capacity:,.0f} pcu/h, as they have no lane count: {n}.")] += 1
    lane_capacity = None if link.capacity is None else link.capacity / max(lanes, 1)
    if lane_capacity is None and state.category and not state.virtual and not _ends_at_junction(link, network):
        tally[later("Links whose capacity is their category's design flow, not a saturation flow: {n}.")] += 1
        lane_capacity = state.category.lane_capacity
    too_fast = state.free_speed_kmh > MAX_FREE_SPEED
    if too_fast:
        tally[later("Links faster than GMNS allows, written with no speed: {n}.")] += 1
    return {
        "link_id": link.id,
        "name": link.name,
        "from_node_id": link.from_node,
        "to_node_id": link.to_node,
        "directed": "true",
        "geometry": line_wkt(course) if course and link.geometry else None,
        "dir_flag": 1,
        "length": link.length_m,
        "grade": link.grade_percent,
        "facility_type": link.category,
        "capacity": lane_capacity,
        "free_speed": None if too_fast else round(state.free_speed_kmh, 2),
        "lanes": lanes - link.parking_lanes,
        "parking": "other" if link.parking_lanes or link.parking_bay else None,
        "toll": link.toll or None,
        "opt_flow": state.demand,
        "opt_lanes_invented": "true" if link.lanes is None else None,
        **own_cells(link.model_copy(update={"assumed": _assumed_columns(state)})),
    }


def _ends_at_junction(link: Link, network: Network) -> bool:
    return network.site_of_link[link.id].type == "junction"


def _movements(network: Network, snapshot: Snapshot) -> Iterator[Cells]:
    """The rows of movement.csv."""
    turns = {turn.movement.id: turn for junction in snapshot.junctions.values() for turn in junction.turns}
    first_running: dict[str, int] = {}
    for movement in network.study.movements:
        if not movement.bay_length_m:
            lane = min(movement.lane_numbers, default=1)
            first_running[movement.from_link] = min(lane, first_running.get(movement.from_link, lane))
    for movement in network.study.movements:
        link, turn = network.links[movement.from_link], turns[movement.id]
        first = first_running.get(link.id, 1)
        lanes = [_lane_number(lane, first) for lane in movement.lane_numbers]
        signalised = snapshot.junctions[network.junction_at[turn.node]].control == "signal"
        if signalised and not movement.free:
            control = "signal"
        elif link.gives_way:
            control = "yield"
        else:
            control = None
        yield {
            "mvmt_id": movement.id,
            "node_id": turn.node,
            "ib_link_id": link.id,
            "start_ib_lane": min(lanes, default=None),
            "end_ib_lane": max(lanes) if len(lanes) > 1 else None,
            "ob_link_id": movement.to_link,
            "type": TURN_TYPES[movement.turn],
            "ctrl_type": control,
            "opt_flow": turn.demand,
            **own_cells(movement),
        }


def _lane_number(lane: int, first_running: int) -> int:
    """A stop-line lane's number in GMNS: running lanes count from 1, and bays on their left from -1 outwards."""
    if lane < first_running:
        return lane - first_running
    return lane - first_running + 1

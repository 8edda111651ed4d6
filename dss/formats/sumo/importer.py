"""Builds a study from a SUMO scenario."""

from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from pathlib import Path
from xml.etree.ElementTree import Element

from pydantic import ValidationError

from dss.formats.notes import Ledger
from dss.formats.sumo.configuration import is_true
from dss.formats.sumo.drivers import GREEN_EXTENSION_S, Driver
from dss.formats.sumo.net import Connection, Edge, Net, read_net
from dss.formats.sumo.program import Program
from dss.formats.sumo.programs import read_programs
from dss.formats.sumo.routes import Demand, Vehicle, routed_demand
from dss.formats.sumo.scenario import Source, read_source
from dss.formats.sumo.systems import signal_groups
from dss.formats.sumo.timetables import read_timetables
from dss.formats.sumo.unused import account_for
from kb.language import later, tr
from kb.norms.map_defaults import map_defaults
from kb.problems import InputError, Problem, describe_invalid
from kb.schema.settings import DEFAULT_PERIOD, Period, Settings
from kb.schema.tables import Count, Link, Movement, Node, Turn, TurnCount
from kb.study import Study

_TURNS: dict[str, Turn] = {"l": "left", "L": "left", "r": "right", "R": "right", "t": "u_turn", "T": "u_turn"}
_QUARTER_S = 900
# The most that a movement's row allows.
_MAX_LOST_TIME_ADJUST_S = 60.0
# All of an hour's traffic in one quarter of it.
_LEAST_PEAK_HOUR_FACTOR = 0.25
# File names that say nothing of the place, so that the study is named for their folder.
_GENERIC_NAMES = ("", "run", "osm", "scenario")


def import_sumo(paths: Sequence[Path]) -> Study:
    """The study of a configuration, or of a network with its demand and additional files. It takes one run of SUMO."""
    source = read_source(paths)
    file = source.scenario.net
    if is_true(source.roots[file].get("lefthand")):
        raise InputError(
            Problem(tr("traffic keeps left in this network"), tr("Mirror it with netconvert --flip-y-axis."), file)
        )
    net = read_net(source.roots[file], file)
    try:
        # A faulty program would stop SUMO too, but its message names no file.
        read_programs(source, net, {})
        demand = routed_demand(source)
        programs, unread = read_programs(source, net, read_timetables(source, demand.begin_s, demand.end_s))
        return _study(paths, source, net, programs, unread, demand)
    except ValidationError as error:
        faults = describe_invalid(error)
        raise InputError(*(Problem(text, fix, file, column=".".join(key)) for key, text, fix in faults)) from error


def _study(
    paths: Sequence[Path], source: Source, net: Net, programs: dict[str, Program], unread: list[str], demand: Demand
) -> Study:
    """The study's tables, with counts from the demand. `unread` are the signals whose program is not modelled."""
    signal_at = _signals_by_node(net, programs, source.scenario.net)
    programs = {name: program for name, program in programs.items() if name in signal_at.values()}
    on_link: dict[str, list[Vehicle]] = defaultdict(list)
    on_turn: dict[tuple[str, str], list[Vehicle]] = defaultdict(list)
    for vehicle in demand.vehicles:
        for link in vehicle.links:
            on_link[link].append(vehicle)
        for pair in pairwise(vehicle.links):
            on_turn[pair].append(vehicle)

    movements, turn_counts = [], []
    peak_hour_factors = {link: _peak_hour_factor(on_link[link], demand) for link in net.edges}
    for (from_link, to_link), connections in net.connections.items():
        edge, onward = net.edges[from_link], net.edges[to_link]
        vehicles = on_turn[from_link, to_link]
        usable = [each for each in connections if each.lane in edge.lanes and each.to_lane in onward.lanes]
        if usable or vehicles:
            program = programs.get(signal_at.get(edge.to_node, ""))
            movement = _movement(net, edge, to_link, usable or connections, program, demand.driver)
            movements.append(movement)
            turn_counts.append(_turn_count(movement, vehicles, peak_hour_factors[from_link], demand.hours))

    groups = signal_groups(programs, signal_at, net, demand)
    hours = min(24.0, demand.hours)
    ends = sorted({end for edge in net.edges.values() for end in (edge.from_node, edge.to_node)})
    return Study(
        links=tuple(_links(net, movements, signal_at, unread)),
        nodes=tuple(_node(name, net, signal_at.get(name)) for name in ends),
        counts=tuple(count for link in net.edges for count in _counts(link, on_link[link], demand.hours)),
        movements=tuple(movements),
        turn_counts=tuple(turn_counts),
        signals=tuple(program.signal(groups.get(name)) for name, program in programs.items()),
        phases=tuple(phase for program in programs.values() for phase in program.phases()),
        settings=Settings(
            name=_study_name(paths[0]),
            source="\n".join(str(path.resolve()) for path in paths),
            origin="imported",
            norms={"green_extension_s": GREEN_EXTENSION_S, "sustained_demand_h": hours},
            notes=tuple(_notes(source, net, programs, unread, demand, len(groups))),
            periods={DEFAULT_PERIOD: Period(hours=hours, start=_clock(demand.begin_s))},
        ),
    )


def _study_name(path: Path) -> str:
    stem = path.name.partition(".")[0]
    return path.resolve().parent.name if stem in _GENERIC_NAMES else stem


def _clock(time_s: float) -> str | None:
    """The time of day as HH:MM. A scenario that starts at 0 states none."""
    if time_s <= 0:
        return None
    return f"{int(time_s // 3600) % 24:02d}:{int(time_s // 60) % 60:02d}"


def _signals_by_node(net: Net, programs: Mapping[str, Program], file: str) -> dict[str, str]:
    """The signal that runs each signalised node. A program with too few letters for its heads is refused."""
    signals = {}
    for (link, _), connections in net.connections.items():
        for connection in connections:
            if program := programs.get(connection.signal or ""):
                if connection.head >= min(map(len, program.states.values())):
                    message = tr("its states have no letter for link index {head}", head=connection.head)
                    remedy = tr("Use the program that was made for this network.")
                    raise InputError(Problem(message, remedy, file, column=f"tlLogic '{program.id}'"))
                signals[net.edges[link].to_node] = program.id
    return signals


def _links(
    net: Net, movements: Sequence[Movement], signal_at: Mapping[str, str], unread: Sequence[str]
) -> Iterator[Link]:
    """A link for each edge. One that no modelled signal holds gets an assumed capacity."""
    not_free = {movement.from_link for movement in movements if not movement.free}
    nodes_of_unread = set()
    for (link, _), connections in net.connections.items():
        if any(connection.signal in unread for connection in connections):
            nodes_of_unread.add(net.edges[link].to_node)

    for edge in net.edges.values():
        is_modelled = edge.to_node in signal_at and edge.id in not_free
        yield Link(
            id=edge.id,
            from_node=edge.from_node,
            to_node=edge.to_node,
            length_m=edge.length_m,
            lanes=len(edge.lanes),
            name=edge.name,
            speed_kmh=edge.speed_kmh,
            capacity=None if is_modelled else len(edge.lanes) * map_defaults().lane_capacity,
            end_control="signal" if edge.to_node in nodes_of_unread else None,
            no_detour=not edge.open_to_cars,
            assumed=() if is_modelled else ("capacity",),
        )


def _node(name: str, net: Net, signal: str | None) -> Node:
    x_m, y_m = net.positions_m.get(name, (None, None))
    return Node(id=name, x_m=x_m, y_m=y_m, signal=signal if signal != name else None)


def _movement(
    net: Net, edge: Edge, to_link: str, connections: Sequence[Connection], program: Program | None, driver: Driver
) -> Movement:
    """The movement that the connections between two edges make up, with its phases if a program runs it."""
    numbers = sorted({edge.lanes.index(each.lane) + 1 for each in connections if each.lane in edge.lanes})
    movement = Movement(
        id=f"{edge.id}>{to_link}",
        from_link=edge.id,
        to_link=to_link,
        turn=_TURNS.get(connections[0].direction, "through"),
        lane_numbers=tuple(numbers),
    )
    if program is None:
        return movement
    heads = [each.head for each in connections if each.signal == program.id]
    protected, permitted, lost_s, never_stops = program.service(heads, turns_left=movement.turn in ("left", "u_turn"))
    if not protected and not permitted:
        return movement.model_copy(update={"free": never_stops})
    # A right turn is too short for its speed to set the pace, and the model has a factor of its own for it.
    turning_kmh = connections[0].speed_kmh if movement.turn != "right" else None
    short_lanes, short_lane_m = net.short_lanes(edge, {each.lane for each in connections})
    signalled = {
        "short_lanes": short_lanes,
        "short_lane_m": short_lane_m,
        "phases": protected,
        "permitted_phases": permitted,
        "lost_time_adjust_s": max(-_MAX_LOST_TIME_ADJUST_S, min(_MAX_LOST_TIME_ADJUST_S, lost_s)),
        "base_saturation_flow": driver.saturation_flow(min(edge.speed_kmh, turning_kmh or edge.speed_kmh)),
    }
    return movement.model_copy(update=signalled)


def _peak_hour_factor(vehicles: Sequence[Vehicle], demand: Demand) -> float:
    """The peak hour factor of an approach, from its busiest 15 minutes of departures, wherever they fall."""
    times_s = sorted(vehicle.depart_s for vehicle in vehicles)
    if not times_s:
        return 1.0
    busiest = max(bisect_left(times_s, time_s + _QUARTER_S) - index for index, time_s in enumerate(times_s))
    factor = len(times_s) / demand.hours / (4 * busiest)
    return round(min(1.0, max(_LEAST_PEAK_HOUR_FACTOR, factor)), 3)


def _turn_count(movement: Movement, vehicles: Sequence[Vehicle], peak_hour_factor: float, hours: float) -> TurnCount:
    return TurnCount(
        movement=movement.id,
        period=DEFAULT_PERIOD,
        flow=round(len(vehicles) / hours, 2),
        peak_hour_factor=peak_hour_factor,
        heavy_percent=round(100 * sum(vehicle.heavy for vehicle in vehicles) / (len(vehicles) or 1), 1),
        buses=round(sum(vehicle.bus for vehicle in vehicles) / hours, 2),
    )


def _counts(link: str, vehicles: Sequence[Vehicle], hours: float) -> list[Count]:
    """A link's hourly count of each class of vehicle. A link with no traffic is counted at zero."""
    classes = Counter(_vehicle_class(vehicle) for vehicle in vehicles) if vehicles else {"car": 0}
    return [
        Count(link=link, period=DEFAULT_PERIOD, vehicle_class=name, flow=round(number / hours, 2))
        for name, number in sorted(classes.items())
    ]


def _vehicle_class(vehicle: Vehicle) -> str:
    if vehicle.bus:
        return "bus"
    return "lorry_5t" if vehicle.heavy else "car"


def _lacks_route(element: Element) -> bool:
    """Whether it is a trip or a flow that leaves its route to SUMO."""
    return element.tag in ("trip", "flow") and "route" not in element.attrib and element.find("route") is None


def _is_random_flow(element: Element) -> bool:
    return element.tag == "flow" and ("probability" in element.attrib or element.get("period", "").startswith("exp("))


def _notes(
    source: Source, net: Net, programs: Mapping[str, Program], unread: Sequence[str], demand: Demand, grouped: int
) -> Iterator[str]:
    """What the import assumed or left out. `grouped` is the number of coordinated signals."""
    yield tr(
        "The {n:,} vehicles of the scenario are taken as one period of {hours:.3g} h, on 250 days a year.",
        n=len(demand.vehicles),
        hours=demand.hours,
    )
    yield tr(
        "Junctions without a signal are not modelled: links that end there are assumed to carry {flow:.0f} pcu/h "
        "a lane.",
        flow=map_defaults().lane_capacity,
    )
    yield tr("Saturation flows and lost time are estimated from the scenario's vehicle types and speeds.")

    elements = [element for root in source.roots.values() for element in root]
    timetables = read_timetables(source, demand.begin_s, demand.end_s)
    signals = {each.signal for connections in net.connections.values() for each in connections}
    switched_off = signals - {None, *programs, *unread}
    reserved_lanes = sum(edge.reserved_lanes for edge in net.edges.values())
    for count, text in (
        (
            sum(map(_lacks_route, elements)),
            later("Trip and flow elements with no route, sent along the quickest path: {n:,}."),
        ),
        (
            sum(map(_is_random_flow, elements)),
            later("Flows that depart at random, counted in one run of SUMO: {n:,}."),
        ),
        (demand.unroutable, later("Vehicles with no route, dropped: {n:,}.")),
        (
            sum(timetable.switches for timetable in timetables.values()),
            later("Signals that change their program in this time, taken at the one that runs for longest: {n:,}."),
        ),
        (
            source.unsorted,
            later("Vehicles and flows listed out of order, which plain SUMO would ignore, sorted: {n:,}."),
        ),
        (grouped, later("Signals taken as coordinated, by their offsets or the platoons that reach them: {n:,}.")),
        (len(programs) - grouped, later("Signals taken to run alone: {n:,}.")),
        (len(unread), later("Signals whose program is no plain round of stages, not modelled: {n:,}.")),
        (len(switched_off), later("Signals that are switched off, not modelled: {n:,}.")),
        (reserved_lanes, later("Reserved lanes, left out of the lanes: {n:,}.")),
    ):
        if count:
            yield tr(text, n=count)
    if source.ignored:
        yield tr("Options of the configuration that are not used: {names}.", names=", ".join(source.ignored))
    if demand.left_out:
        classes = ", ".join(f"{name} ({number:,})" for name, number in sorted(demand.left_out.items()))
        yield tr("Vehicles that are no motor traffic on a street, not counted: {classes}.", classes=classes)
    ledger = Ledger()
    account_for(source, ledger)
    if unused := ledger.notes():
        yield from unused
        yield tr("A simulation of the study still has those elements and attributes.")

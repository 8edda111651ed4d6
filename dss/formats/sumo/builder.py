"""Builds a SUMO network from a study's links, lanes and junctions."""

import math
import re
from collections.abc import Iterator, Mapping
from itertools import cycle, pairwise
from typing import NamedTuple
from xml.etree.ElementTree import Element

from dss.formats.sumo.heads import add_program
from dss.formats.sumo.streets import USUAL_BAY_M, Street
from dss.formats.sumo.tools import Job, run_jobs, scratch
from dss.formats.sumo.xml_files import add, sumo_id, xml_bytes
from solver.geometry.layout import Point, layout_of
from solver.model.links import running_time_s
from solver.network.network import Network
from solver.network.states import JunctionState, Snapshot, TurnState
from solver.network.topology import listed_turns, turning_flows

NET = "streets.net.xml"
# The offsets of signals that only the links table describes are unknown. Their cycles differ by these shares, with the
# same share of green, so that every offset occurs within an hour.
_CYCLE_DRIFTS = (0.0, 0.025, -0.025, 0.05, -0.05)
_YELLOW_S = 3.0
_NODE_TYPES = {"priority": "priority_stop", "roundabout": "priority", "all_way_stop": "allway_stop"}
_PLAIN_FILE_KINDS = ("node", "edge", "connection", "tllogic")
# Nodes with no position are placed this angle apart, so that those around one neighbour do not coincide.
_PLACING_ANGLE_RAD = 2.4
# A street crosses another if the angle between them is over 45 degrees.
_CROSSING_SINE = math.sqrt(0.5)


class _Exit(NamedTuple):
    """One lane's way into an onward street. `turn` is None at a node that lists no turns."""

    turn: TurnState | None
    onward: Street
    from_lane: int
    to_lane: int


def signal_heads(junction: JunctionState, streets: Mapping[str, Street]) -> list[TurnState]:
    """The junction's turns that get a signal head: those between two streets of the scenario."""
    return [turn for turn in junction.turns if {turn.movement.from_link, turn.movement.to_link} <= streets.keys()]


def plain_files(network: Network, snapshot: Snapshot, streets: Mapping[str, Street]) -> dict[str, bytes]:
    """The node, edge, connection and signal files that netconvert reads, by their names."""
    nodes, edges, connections, signals = (Element(tag) for tag in ("nodes", "edges", "connections", "tlLogics"))
    positions_m = _positions_m(network)
    heads: dict[TurnState, tuple[str, int]] = {}
    for junction in snapshot.junctions.values():
        turns = signal_heads(junction, streets)
        if junction.plan and turns:
            add_program(signals, junction.plan, turns, "0")
            heads |= {turn: (sumo_id(junction.id), index) for index, turn in enumerate(turns)}

    signal_at = {turn.node: signal for turn, (signal, _) in heads.items()}
    for node, (x, y) in positions_m.items():
        kind = "traffic_light" if node in signal_at else _unsignalised_type(network, snapshot, streets, node)
        add(nodes, "node", id=sumo_id(node), x=float(x), y=float(y), type=kind, tl=signal_at.get(node))

    with_own_signals = dict.fromkeys(each.state.link.to_node for each in streets.values() if each.has_own_signal)
    drifts = dict(zip(with_own_signals, cycle(_CYCLE_DRIFTS)))
    for name, street in streets.items():
        _add_edges(edges, network, street)
        _add_inner_nodes(nodes, connections, street, positions_m)
        if street.has_own_signal:
            _add_own_signal(signals, network, street, drifts[street.state.link.to_node], positions_m)
        exits = list(_exits(network, snapshot, streets, name))
        for turn, onward, lane, to_lane in exits:
            ends: dict[str, object] = {"from": street.edges[-1].id, "to": onward.edges[0].id}
            add(connections, "connection", ends, fromLane=lane, toLane=to_lane)
            if turn in heads:
                signal, index = heads[turn]
                add(signals, "connection", ends, fromLane=lane, toLane=to_lane, tl=signal, linkIndex=index)
        if not exits:
            # A connection to nowhere keeps netconvert from guessing some.
            add(connections, "connection", {"from": street.edges[-1].id})

    roots = (nodes, edges, connections, signals)
    return {f"{kind}s.xml": xml_bytes(root) for kind, root in zip(_PLAIN_FILE_KINDS, roots, strict=True)}


def run_netconvert(plain: Mapping[str, bytes]) -> bytes:
    """The network file that netconvert makes of the plain files."""
    arguments: list[str] = []
    for kind in _PLAIN_FILE_KINDS:
        arguments += [f"--{kind}-files", f"{kind}s.xml"]
    arguments += ["--output-file", NET, "--no-turnarounds", "--offset.disable-normalization"]
    with scratch(plain) as folder:
        run_jobs([Job("netconvert", arguments, folder)])
        # The opening comment holds the time of the run.
        return re.sub(rb"<!--.*?-->\s*", b"", (folder / NET).read_bytes(), count=1, flags=re.DOTALL)


def _positions_m(network: Network) -> dict[str, Point]:
    """The position of every node. One that has none stands a link's length from a neighbour that has one."""
    known = dict(layout_of(network).positions_m)
    ends = []
    for link in network.links.values():
        ends += [(link.from_node, link.to_node, link), (link.to_node, link.from_node, link)]
    while unplaced := [(node, neighbour, link) for node, neighbour, link in ends if node not in known]:
        beside_placed = ((node, neighbour, link) for node, neighbour, link in unplaced if neighbour in known)
        node, neighbour, link = next(beside_placed, unplaced[0])
        x, y = known.get(neighbour, (0.0, 0.0))
        angle_rad = _PLACING_ANGLE_RAD * len(known)
        reach_m = max(USUAL_BAY_M, link.length_m)
        known[node] = x + reach_m * math.cos(angle_rad), y + reach_m * math.sin(angle_rad)
    return {node: known[node] for node, _, _ in ends}


def _unsignalised_type(network: Network, snapshot: Snapshot, streets: Mapping[str, Street], node: str) -> str:
    """SUMO's type for a node with no signal plan.

    Where the study describes no control, the model sees no conflict, so the simulation gets none either.
    """
    junction = snapshot.junctions.get(network.junction_at.get(node, ""))
    if junction and junction.control in _NODE_TYPES:
        return _NODE_TYPES[junction.control]
    ends = [streets[link].end for link in network.entering.get(node, ()) if link in streets]
    controls = {end.control for end in ends if end}
    if "give_way" in controls:
        return "priority_stop"
    return "priority" if "roundabout" in controls else "unregulated"


def _add_edges(edges: Element, network: Network, street: Street) -> None:
    """Add a street's edges, at the speed that gives the model's running time."""
    state, link = street.state, street.state.link
    running_s = running_time_s(state, network.norms)
    speed_kmh = state.free_speed_kmh * (state.free_time_s / running_s if running_s else 1.0)
    gives_way = link.gives_way or (street.end is not None and not street.has_own_signal)
    shared: dict[str, object] = {"speed": speed_kmh / 3.6, "priority": 1 if gives_way else 2, "name": link.name or None}
    # Each node within a street is named for the edge that starts there.
    stops = [sumo_id(link.from_node), *(edge.id for edge in street.edges[1:]), sumo_id(link.to_node)]
    for edge, (start, end) in zip(street.edges, pairwise(stops), strict=True):
        ends: dict[str, object] = {"id": edge.id, "from": start, "to": end}
        add(edges, "edge", ends | shared, numLanes=len(edge.lanes), length=edge.length_m)


def _add_inner_nodes(nodes: Element, connections: Element, street: Street, positions_m: Mapping[str, Point]) -> None:
    """Add the nodes between a street's edges, where each lane is fed by the nearest one before it."""
    link = street.state.link
    (start_x, start_y), (end_x, end_y) = positions_m[link.from_node], positions_m[link.to_node]
    length_m = sum(edge.length_m for edge in street.edges)
    along_m = 0.0
    for before, after in pairwise(street.edges):
        along_m += before.length_m
        x = start_x + (end_x - start_x) * along_m / length_m
        y = start_y + (end_y - start_y) * along_m / length_m
        is_signal = street.has_own_signal and after is street.edges[-1]
        kind = "traffic_light" if is_signal else "priority"
        add(nodes, "node", id=after.id, x=float(x), y=float(y), type=kind, radius=0)
        for number, lane in enumerate(after.lanes):
            distances = [abs(lane - other) for other in before.lanes]
            feeding = distances.index(min(distances))
            add(connections, "connection", {"from": before.id, "to": after.id}, fromLane=feeding, toLane=number)


def _add_own_signal(
    signals: Element, network: Network, street: Street, drift: float, positions_m: Mapping[str, Point]
) -> None:
    """Give a link's own signal its program. Streets that cross at the node have their greens half a cycle apart."""
    link, end, beyond = street.state.link, street.end, street.edges[-1]
    assert end is not None

    def heading_rad(name: str) -> float:
        (x1, y1), (x2, y2) = positions_m[network.links[name].from_node], positions_m[link.to_node]
        return math.atan2(y2 - y1, x2 - x1)

    first_approach = network.entering[link.to_node][0]
    crosses = abs(math.sin(heading_rad(link.id) - heading_rad(first_approach))) > _CROSSING_SINE
    cycle_s, green_s = (1 + drift) * end.cycle_s, (1 + drift) * end.green_s
    yellow_s = min(_YELLOW_S, cycle_s - green_s)
    program = add(
        signals, "tlLogic", id=beyond.id, type="static", programID="0", offset=cycle_s / 2 if crosses else 0.0
    )
    for letter, duration_s in (("G", green_s), ("y", yellow_s), ("r", cycle_s - green_s - yellow_s)):
        if duration_s > 0:
            add(program, "phase", duration=float(duration_s), state=letter * len(beyond.lanes))


def _exits(network: Network, snapshot: Snapshot, streets: Mapping[str, Street], link: str) -> Iterator[_Exit]:
    """Each lane's way into each onward street, and the lane it enters."""
    street = streets[link]
    ways: list[tuple[TurnState | None, str, list[int]]]
    if listed_turns(network, snapshot, street.state.link.to_node):
        ways = [(turn, turn.movement.to_link, lanes) for turn, lanes in street.turn_lanes.items()]
    else:
        flows = turning_flows(network, snapshot, link)
        main = max(flows, key=flows.__getitem__, default=None)
        ways = [(None, out, _lanes_into(street, streets[out], out == main)) for out in flows if out in streets]

    connected = set()
    for turn, to_link, lanes in ways:
        if to_link not in streets:
            continue
        onward = streets[to_link]
        # A left turn enters the lanes furthest from the kerb.
        turns_left = turn is not None and turn.movement.turn in ("left", "u_turn")
        first_lane = max(0, onward.lanes - len(lanes)) if turns_left else 0
        for to_lane, lane in enumerate(lanes, first_lane):
            if (lane, to_link) not in connected:
                connected.add((lane, to_link))
                yield _Exit(turn, onward, lane, min(onward.lanes - 1, to_lane))


def _lanes_into(street: Street, onward: Street, is_main: bool) -> list[int]:
    """The lanes that lead into a street. Into a narrower one the main stream keeps off the kerb, and others to it."""
    lanes = list(range(len(street.opens_m)))
    return lanes[-onward.lanes :] if is_main else lanes[: onward.lanes]

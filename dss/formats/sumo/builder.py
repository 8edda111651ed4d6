"""Builds a SUMO network from a study's links, lanes and junctions."""

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from xml.etree.ElementTree import Element

from dss.formats.sumo.heads import add_program
from dss.formats.sumo.tools import Job, run_jobs, scratch
from dss.formats.sumo.xml_files import add, sumo_id, xml_bytes
from kb.norms.map_defaults import map_defaults
from solver.geometry.layout import Point, layout_of
from solver.model.links import running_time_s
from solver.network.lanes import lane_sets
from solver.network.network import Network
from solver.network.states import JunctionState, LinkState, Snapshot, TurnState
from solver.network.topology import listed_turns, onward_links, turns_from

NET = "streets.net.xml"
_SHORTEST_M = 5.0
# Where the study gives more stop-line lanes than running lanes but no bay length.
_USUAL_BAY_M = 50.0
_MOST_LANES = 20
_PLAIN = ("node", "edge", "connection", "tllogic")


@dataclass(frozen=True)
class Street:
    """A link as one edge, or as two where it widens before the stop line. Lanes count from the kerb, from 0."""

    state: LinkState
    lanes: int
    stop_lanes: int
    bay_m: float
    bays_at_kerb: int
    turn_lanes: Mapping[TurnState, list[int]]

    @property
    def length_m(self) -> float:
        return max(_SHORTEST_M * (1 + bool(self.bay_m)), self.state.link.length_m)

    @property
    def edges(self) -> tuple[str, ...]:
        name = sumo_id(self.state.link.id)
        return (name, f"{name}/bay") if self.bay_m else (name,)


def streets_of(network: Network, snapshot: Snapshot) -> dict[str, Street]:
    """Closed links and loops are left out."""
    return {
        name: _street(state, turns_from(network, snapshot, name))
        for name, state in snapshot.links.items()
        if state.is_open and state.link.from_node != state.link.to_node
    }


def signal_heads(junction: JunctionState, streets: Mapping[str, Street]) -> list[TurnState]:
    return [turn for turn in junction.turns if {turn.movement.from_link, turn.movement.to_link} <= streets.keys()]


def plain_files(network: Network, snapshot: Snapshot, streets: Mapping[str, Street]) -> dict[str, bytes]:
    """What netconvert reads."""
    nodes, edges, connections, signals = (Element(tag) for tag in ("nodes", "edges", "connections", "tlLogics"))
    positions_m = _positions_m(network)
    heads: dict[TurnState, tuple[str, int]] = {}
    for junction in snapshot.junctions.values():
        if junction.plan and (turns := signal_heads(junction, streets)):
            add_program(signals, junction.plan, turns, "0")
            heads |= {turn: (sumo_id(junction.id), index) for index, turn in enumerate(turns)}
    signal_at = {turn.node: signal for turn, (signal, _) in heads.items()}
    for node, (x, y) in positions_m.items():
        kind = "traffic_light" if node in signal_at else _unsignalised(network, snapshot, node)
        add(nodes, "node", id=sumo_id(node), x=float(x), y=float(y), type=kind, tl=signal_at.get(node))
    for name, street in streets.items():
        _add_edges(nodes, edges, connections, network, street, positions_m)
        exits = list(_exits(network, snapshot, streets, name))
        for turn, onward, lane, to_lane in exits:
            ends: dict[str, object] = {"from": street.edges[-1], "to": onward.edges[0]}
            add(connections, "connection", ends, fromLane=lane, toLane=to_lane)
            if turn in heads:
                signal, index = heads[turn]
                add(signals, "connection", ends, fromLane=lane, toLane=to_lane, tl=signal, linkIndex=index)
        if not exits:
            add(connections, "connection", {"from": street.edges[-1]})
    roots = (nodes, edges, connections, signals)
    return {f"{kind}s.xml": xml_bytes(root) for kind, root in zip(_PLAIN, roots, strict=True)}


def converted(plain: Mapping[str, bytes]) -> bytes:
    arguments = [word for kind in _PLAIN for word in (f"--{kind}-files", f"{kind}s.xml")]
    arguments += ["--output-file", NET, "--no-turnarounds", "--offset.disable-normalization"]
    with scratch(plain) as folder:
        run_jobs([Job("netconvert", arguments, folder)])
        # The opening comment holds the time of the run.
        return re.sub(rb"<!--.*?-->\s*", b"", (folder / NET).read_bytes(), count=1, flags=re.DOTALL)


def _street(state: LinkState, turns: list[TurnState]) -> Street:
    lanes = state.running_lanes or min(
        _MOST_LANES, max(1, round((state.link.capacity or 0) / map_defaults().lane_capacity))
    )
    if not turns:
        return Street(state, lanes, lanes, 0.0, 0, {})
    from_kerb = [layout for layout in reversed(lane_sets(turns, state)) for _ in range(layout.lanes)]
    turn_lanes = {turn: [n for n, layout in enumerate(from_kerb) if turn in layout.turns] for turn in turns}
    bays_m = [layout.bay_length_m for layout in from_kerb if layout.bay_length_m]
    if len(from_kerb) == lanes:
        return Street(state, lanes, lanes, 0.0, 0, turn_lanes)
    bay_m = max(_SHORTEST_M, min(max(bays_m, default=_USUAL_BAY_M), 0.8 * state.link.length_m))
    at_kerb = next((n for n, layout in enumerate(from_kerb) if not layout.bay_length_m), 0)
    return Street(state, lanes, len(from_kerb), bay_m, min(at_kerb, max(0, len(from_kerb) - lanes)), turn_lanes)


def _positions_m(network: Network) -> dict[str, Point]:
    """A node with no position stands a link's length from a neighbour that has one."""
    known = dict(layout_of(network).positions_m)
    ends = [(a, b, k) for k in network.links.values() for a, b in ((k.from_node, k.to_node), (k.to_node, k.from_node))]
    while missing := [(a, b, link) for a, b, link in ends if a not in known]:
        node, neighbour, link = next((each for each in missing if each[1] in known), missing[0])
        (x, y), angle = known.get(neighbour, (0.0, 0.0)), 2.4 * len(known)
        reach_m = max(_USUAL_BAY_M, link.length_m)
        known[node] = x + reach_m * math.cos(angle), y + reach_m * math.sin(angle)
    return {node: known[node] for node, _, _ in ends}


def _unsignalised(network: Network, snapshot: Snapshot, node: str) -> str:
    """Where the study describes no control, the model sees no conflict, so the simulation gets none either."""
    junction = snapshot.junctions.get(network.junction_at.get(node, ""))
    if junction and junction.control in ("priority", "roundabout"):
        return "priority_stop" if junction.control == "priority" else "priority"
    return "unregulated"


def _add_edges(
    nodes: Element, edges: Element, connections: Element, network: Network, street: Street, at_m: Mapping[str, Point]
) -> None:
    state, link = street.state, street.state.link
    running_s = running_time_s(state, network.norms)
    speed_kmh = state.free_speed_kmh * (state.free_time_s / running_s if running_s else 1.0)
    shared: dict[str, object] = {"speed": speed_kmh / 3.6, "priority": 1 if link.gives_way else 2}
    shared["name"] = link.name or None
    ends = [sumo_id(link.from_node), sumo_id(link.to_node)]
    parts = [(street.lanes, street.length_m - street.bay_m)]
    if street.bay_m:
        share = street.bay_m / street.length_m
        x, y = (b + (a - b) * share for a, b in zip(at_m[link.from_node], at_m[link.to_node], strict=True))
        ends.insert(1, street.edges[1])
        parts.append((street.stop_lanes, street.bay_m))
        add(nodes, "node", id=ends[1], x=float(x), y=float(y), type="priority", radius=0)
        for lane in range(street.stop_lanes):
            feeding = min(street.lanes - 1, max(0, lane - street.bays_at_kerb))
            add(connections, "connection", {"from": street.edges[0], "to": ends[1]}, fromLane=feeding, toLane=lane)
    for n, (edge, (lanes, length_m)) in enumerate(zip(street.edges, parts, strict=True)):
        add(edges, "edge", {"id": edge, "from": ends[n], "to": ends[n + 1]} | shared, numLanes=lanes, length=length_m)


def _exits(
    network: Network, snapshot: Snapshot, streets: Mapping[str, Street], link: str
) -> Iterator[tuple[TurnState | None, Street, int, int]]:
    """Each lane's way into each onward street, and the lane it enters."""
    street = streets[link]
    ways: list[tuple[TurnState | None, str, list[int]]]
    if listed_turns(network, snapshot, street.state.link.to_node):
        ways = [(turn, turn.movement.to_link, lanes) for turn, lanes in street.turn_lanes.items()]
    else:
        ways = [(None, out, list(range(street.lanes))) for out in onward_links(network, snapshot, link)]
    taken = set()
    for turn, to_link, lanes in ways:
        if onward := streets.get(to_link):
            leftward = turn is not None and turn.movement.turn in ("left", "u_turn")
            first = max(0, onward.lanes - len(lanes)) if leftward else 0
            for n, lane in enumerate(lanes):
                if (lane, to_link) not in taken:
                    taken.add((lane, to_link))
                    yield turn, onward, lane, min(onward.lanes - 1, first + n)

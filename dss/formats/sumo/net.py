"""The streets of a SUMO network: edges that motor vehicles use, and the connections between them."""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from xml.etree.ElementTree import Element

from dss.formats.sumo.xml_files import number_of, text_of

# A longer lane stores all that one green can pass.
_LONGEST_SHORT_LANE_M = 300
_CARS = {"passenger", "all"}
_OTHER_MOTORS = {"bus", "coach", "taxi", "truck", "delivery", "tram", "private"}


@dataclass(frozen=True)
class Edge:
    """`lanes` holds SUMO's index of each lane for general traffic, from the left; on a busway, those for buses."""

    id: str
    from_node: str
    to_node: str
    name: str
    length_m: float
    speed_kmh: float
    lanes: tuple[int, ...]
    open_to_cars: bool
    reserved_lanes: int
    # The lanes that no motor vehicle may use.
    other_lanes: frozenset[int] = frozenset()


@dataclass(frozen=True)
class Connection:
    """From one lane into an edge. `head` is its place in the states of `signal`; the speed is that in the turn."""

    lane: int
    to_lane: int
    direction: str
    signal: str | None
    head: int
    speed_kmh: float | None


@dataclass(frozen=True)
class Net:
    edges: dict[str, Edge]
    connections: dict[tuple[str, str], list[Connection]]
    positions_m: dict[str, tuple[float, float]]
    # By signal and head, the length of the crossing that the head controls.
    crossings_m: dict[str, dict[int, float]]

    def short_lanes(self, edge: Edge, lanes: Collection[int]) -> tuple[int, float]:
        """How many of an edge's lanes are fed by the same lane upstream as another, and how far back they open."""
        length_m, fed = 0.0, set(lanes)
        while (length_m := length_m + edge.length_m) < _LONGEST_SHORT_LANE_M:
            feeders = [link for link in self._feeders.get(edge.id, ()) if self.edges[link].from_node != edge.to_node]
            if len(feeders) != 1:
                break
            connections = [each for each in self.connections[feeders[0], edge.id] if each.to_lane in fed]
            fed, edge = {each.lane for each in connections}, self.edges[feeders[0]]
            if not fed or any(each.signal for each in connections):
                break
            if len(fed) < len(lanes):
                return len(lanes) - len(fed), round(length_m, 1)
        return 0, 0.0

    @cached_property
    def _feeders(self) -> dict[str, list[str]]:
        feeders = defaultdict(list)
        for link, onward in self.connections:
            feeders[onward].append(link)
        return feeders

    def vehicle_heads(self, signal: str) -> set[int]:
        """The heads of a signal that control motor traffic."""
        return {
            each.head
            for (link, _), connections in self.connections.items()
            for each in connections
            if each.signal == signal and each.lane not in self.edges[link].other_lanes
        }


def read_net(root: Element, file: str) -> Net:
    edges = {}
    for element in root.findall("edge"):
        if element.get("function", "normal") in ("normal", "connector") and (edge := _edge(element, file)):
            edges[edge.id] = edge
    speeds_kmh = {lane.get("id"): 3.6 * number_of(lane, "speed", file) for lane in root.iterfind("edge/lane")}
    connections = defaultdict(list)
    for element in root.findall("connection"):
        pair = text_of(element, "from", file), text_of(element, "to", file)
        if pair[0] in edges and pair[1] in edges:
            lanes = (int(number_of(element, name, file)) for name in ("fromLane", "toLane"))
            head = int(number_of(element, "linkIndex", file, -1))
            signal = element.get("tl") if head >= 0 else None
            direction, speed_kmh = element.get("dir", "s"), speeds_kmh.get(element.get("via", ""))
            connections[pair].append(Connection(next(lanes), next(lanes), direction, signal, head, speed_kmh))
    positions_m = {
        text_of(element, "id", file): (number_of(element, "x", file), number_of(element, "y", file))
        for element in root.findall("junction")
    }
    return Net(edges, dict(connections), positions_m, _crossings_m(root, file))


def _crossings_m(root: Element, file: str) -> dict[str, dict[int, float]]:
    lengths_m = {
        edge.get("id"): number_of(lane, "length", file)
        for edge in root.iterfind("edge[@function='crossing']")
        for lane in edge.iterfind("lane")
    }
    crossings_m: dict[str, dict[int, float]] = defaultdict(dict)
    for element in root.iterfind("connection[@tl]"):
        if length_m := lengths_m.get(element.get("to")) or lengths_m.get(element.get("from")):
            crossings_m[element.attrib["tl"]][int(number_of(element, "linkIndex", file, -1))] = length_m
    return dict(crossings_m)


def _edge(element: Element, file: str) -> Edge | None:
    lanes = element.findall("lane")
    motor = [index for index, lane in enumerate(lanes) if _allows(lane, _CARS | _OTHER_MOTORS)]
    cars = [index for index in motor if _allows(lanes[index], _CARS)]
    if not (used := cars or motor):
        return None
    return Edge(
        id=text_of(element, "id", file),
        from_node=text_of(element, "from", file),
        to_node=text_of(element, "to", file),
        name=element.get("name", ""),
        length_m=number_of(lanes[used[0]], "length", file),
        speed_kmh=round(3.6 * max(number_of(lanes[index], "speed", file) for index in used), 1),
        lanes=tuple(reversed(used)),
        open_to_cars=bool(cars),
        reserved_lanes=len(motor) - len(used),
        other_lanes=frozenset(range(len(lanes))).difference(motor),
    )


def _allows(lane: Element, classes: set[str]) -> bool:
    if allowed := lane.get("allow"):
        return not classes.isdisjoint(allowed.split())
    banned = set(lane.get("disallow", "").split())
    return "all" not in banned and bool(classes - {"all"} - banned)

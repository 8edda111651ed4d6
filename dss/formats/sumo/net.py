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
    """One direction of a street.

    `lanes` holds SUMO's index of each lane for general traffic, from the left; on a busway, those for buses.
    """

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
    """A way from a lane into an edge. `head` is its place in the states of `signal`; the speed is that in the turn."""

    lane: int
    to_lane: int
    direction: str
    signal: str | None
    head: int
    speed_kmh: float | None


@dataclass(frozen=True)
class Net:
    """A network. `connections` are by the edges that they leave and enter, and `positions_m` by node."""

    edges: dict[str, Edge]
    connections: dict[tuple[str, str], list[Connection]]
    positions_m: dict[str, tuple[float, float]]
    # By signal and head, the length of the crossing that the head controls.
    crossings_m: dict[str, dict[int, float]]

    def short_lanes(self, edge: Edge, lanes: Collection[int]) -> tuple[int, float]:
        """How many of an edge's lanes are fed by the same lane upstream as another, and how far back they open."""
        length_m = edge.length_m
        traced_lanes = set(lanes)
        # Follow the lanes upstream for as long as the street has no junction.
        while length_m < _LONGEST_SHORT_LANE_M:
            feeders = [link for link in self._feeders.get(edge.id, ()) if self.edges[link].from_node != edge.to_node]
            if len(feeders) != 1:
                break
            connections = [each for each in self.connections[feeders[0], edge.id] if each.to_lane in traced_lanes]
            traced_lanes = {each.lane for each in connections}
            if not traced_lanes or any(each.signal for each in connections):
                break
            if len(traced_lanes) < len(lanes):
                return len(lanes) - len(traced_lanes), round(length_m, 1)
            edge = self.edges[feeders[0]]
            length_m += edge.length_m
        return 0, 0.0

    @cached_property
    def _feeders(self) -> dict[str, list[str]]:
        """The edges that lead into each edge."""
        feeders = defaultdict(list)
        for link, onward in self.connections:
            feeders[onward].append(link)
        return feeders

    def vehicle_heads(self, signal: str) -> set[int]:
        """The heads of a signal that control motor traffic."""
        heads = set()
        for (link, _), connections in self.connections.items():
            for connection in connections:
                if connection.signal == signal and connection.lane not in self.edges[link].other_lanes:
                    heads.add(connection.head)
        return heads


def read_net(root: Element, file: str) -> Net:
    """The network under the root of a `.net.xml` file. `file` names it in errors."""
    edges = {}
    for element in root.findall("edge"):
        if element.get("function", "normal") not in ("normal", "connector"):
            continue
        if edge := _edge(element, file):
            edges[edge.id] = edge
    speeds_kmh = {lane.get("id"): 3.6 * number_of(lane, "speed", file) for lane in root.iterfind("edge/lane")}
    connections = defaultdict(list)
    for element in root.findall("connection"):
        from_link, to_link = text_of(element, "from", file), text_of(element, "to", file)
        if from_link in edges and to_link in edges:
            head = int(number_of(element, "linkIndex", file, -1))
            connection = Connection(
                lane=int(number_of(element, "fromLane", file)),
                to_lane=int(number_of(element, "toLane", file)),
                direction=element.get("dir", "s"),
                signal=element.get("tl") if head >= 0 else None,
                head=head,
                speed_kmh=speeds_kmh.get(element.get("via", "")),
            )
            connections[from_link, to_link].append(connection)
    positions_m = {
        text_of(element, "id", file): (number_of(element, "x", file), number_of(element, "y", file))
        for element in root.findall("junction")
    }
    return Net(edges, dict(connections), positions_m, _crossings_m(root, file))


def _crossings_m(root: Element, file: str) -> dict[str, dict[int, float]]:
    """The length of each signalised pedestrian crossing, by signal and head."""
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
    """The edge of an element; None if no motor vehicle may use it."""
    lanes = element.findall("lane")
    motor = [index for index, lane in enumerate(lanes) if _allows(lane, _CARS | _OTHER_MOTORS)]
    cars = [index for index in motor if _allows(lanes[index], _CARS)]
    used = cars or motor
    if not used:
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
    """Whether a lane is open to any of these classes of vehicle."""
    if allowed := lane.get("allow"):
        return not classes.isdisjoint(allowed.split())
    banned = set(lane.get("disallow", "").split())
    return "all" not in banned and bool(classes - {"all"} - banned)

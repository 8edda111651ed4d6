"""Sites as people name them: by street, direction and crossing street."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import cached_property
from itertools import groupby

from kb.caching import cached_on_owner
from kb.language import later, tr
from solver.network.network import Network, Site

_COMPASS = (
    later("{street} eastbound"),
    later("{street} northeastbound"),
    later("{street} northbound"),
    later("{street} northwestbound"),
    later("{street} westbound"),
    later("{street} southwestbound"),
    later("{street} southbound"),
    later("{street} southeastbound"),
)
_TURN_WORDS = {"U": later("U-turn"), "L": later("left"), "T": later("through"), "R": later("right")}
METRES_PER_DEGREE = 111_320
# How many links away a street may be, and still give its name to an unnamed place.
_NAME_REACH_LINKS = 4
# A longer id, such as a map's, tells the reader nothing.
_LONGEST_READABLE_ID = 7


class Names:
    """Labels for the links, junctions and lane groups of a network."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._nodes = {node.id: node for node in network.study.nodes}

    @cached_property
    def positions_m(self) -> dict[str, tuple[float, float]]:
        """Nodes on a plane. Longitude and latitude are used where no node has plane coordinates."""
        planar, geographic = {}, {}
        for node in self._nodes.values():
            if node.x_m is not None and node.y_m is not None:
                planar[node.id] = (node.x_m, node.y_m)
            if node.lon is not None and node.lat is not None:
                geographic[node.id] = (node.lon, node.lat)
        if planar or not geographic:
            return planar
        mean_latitude = sum(lat for _, lat in geographic.values()) / len(geographic)
        east_scale = math.cos(math.radians(mean_latitude))
        return {
            node: (lon * east_scale * METRES_PER_DEGREE, lat * METRES_PER_DEGREE)
            for node, (lon, lat) in geographic.items()
        }

    def bearing_deg(self, link_id: str) -> float | None:
        """Direction of travel, anticlockwise from east."""
        link = self._network.links[link_id]
        start, end = self.positions_m.get(link.from_node), self.positions_m.get(link.to_node)
        if start is None or end is None or start == end:
            return None
        return math.degrees(math.atan2(end[1] - start[1], end[0] - start[0])) % 360

    def link(self, link_id: str) -> str:
        """A link's label, such as `Market Street eastbound`, with its id where that is ambiguous."""
        link, label = self._network.links[link_id], self._heading(link_id)
        if not link.name:
            return label
        if self.bearing_deg(link_id) is None:
            shared = self._links_named[link.name] > 1
        else:
            shared = sum(self._heading(each) == label for each in self._network.entering[link.to_node]) > 1
        return f"{label} ({link_id})" if shared else label

    def link_with_id(self, link_id: str) -> str:
        """A link's label that always shows its id."""
        label = self.link(link_id)
        return label if link_id in label else f"{label} ({link_id})"

    @cached_property
    def _links_named(self) -> Counter[str]:
        return Counter(link.name for link in self._network.links.values())

    def _heading(self, link_id: str) -> str:
        """The link's street and direction of travel."""
        name = self._network.links[link_id].name
        if not name:
            return self._by_neighbours(link_id)
        bearing_deg = self.bearing_deg(link_id)
        if bearing_deg is None:
            return name
        return tr(_COMPASS[round(bearing_deg / 45) % 8], street=name)

    def _by_neighbours(self, link_id: str) -> str:
        """An unnamed link by the nearest streets that have names; its id if there are none."""
        link = self._network.links[link_id]
        start, end = self._nearest_street(link.from_node), self._nearest_street(link.to_node)
        if start and end and start != end:
            return tr("unnamed street from {start} to {end}", start=start, end=end)
        if start or end:
            return tr("unnamed street by {street} ({id})", street=start or end, id=link_id)
        return link_id

    def _nearest_street(self, node: str) -> str:
        """The name of the street that is fewest links away from the node; empty if none is near."""
        if not self._has_names:
            return ""
        network, nodes = self._network, [node]
        for _ in range(_NAME_REACH_LINKS):
            legs = [link for each in nodes for link in network.links_at(each)]
            if streets := self._streets(legs):
                return streets[0]
            ends = []
            for link in legs:
                ends += [network.links[link].from_node, network.links[link].to_node]
            nodes = list(dict.fromkeys(ends))
        return ""

    @cached_property
    def _has_names(self) -> bool:
        return any(self._links_named)

    def stretch(self, link_ids: Sequence[str]) -> str:
        """The label of links in a row, such as `Market Street eastbound from Mill Road to Quay Street`."""
        first, last = self._network.links[link_ids[0]], self._network.links[link_ids[-1]]
        if len(link_ids) == 1 and not first.name:
            label = self._by_neighbours(first.id)
            return tr("link {id}", id=first.id) if label == first.id else label
        if not any(self._network.links[link].name for link in link_ids):
            return tr(
                "the {n} links from node {start} to node {end}",
                n=len(link_ids),
                start=first.from_node,
                end=last.to_node,
            )
        route = self._heading(first.id) if first.name and first.name == last.name else self.route(link_ids)
        start, end = self.corner(first.from_node, first.name), self.corner(last.to_node, last.name)
        if start == tr("its end"):
            return tr("{route} up to {end}", route=route, end=end)
        if start == end:
            return self.link(first.id) if len(link_ids) == 1 else route
        return tr("{route} from {start} to {end}", route=route, start=start, end=end)

    def span(self, link_ids: Sequence[str]) -> str:
        """The label of a stretch without its direction of travel."""
        first = self._network.links[link_ids[0]]
        stretch = self.stretch(link_ids)
        return stretch.replace(self._heading(first.id), first.name, 1) if first.name else stretch

    def route(self, link_ids: Iterable[str]) -> str:
        """The streets of a path, in order."""
        return ", ".join(name for name, _ in groupby(map(self._street, link_ids)))

    def _street(self, link_id: str) -> str:
        if name := self._network.links[link_id].name:
            return name
        return tr("an unnamed street") if self._has_names else link_id

    def junction(self, junction_id: str) -> str:
        """A junction's own name, or else those of its two widest streets."""
        node = self._nodes.get(junction_id)
        if node and node.name:
            return node.name
        network = self._network
        approaches = network.sites.get(Site("junction", junction_id)) or network.entering.get(junction_id, ())
        widest_first = sorted(approaches, key=lambda link: -(network.links[link].lanes or 0))
        streets = self._streets(widest_first)
        if len(streets) < 2:
            streets = self._streets([*approaches, *network.leaving.get(junction_id, ())])
        if len(streets) >= 2:
            return " / ".join(streets[:2])
        if streets:
            return f"{streets[0]} ({junction_id})"
        if near := self._nearest_street(junction_id):
            return tr("junction by {street} ({id})", street=near, id=junction_id)
        return junction_id

    def site(self, site_type: str, site_id: str) -> str:
        return self.link(site_id) if site_type == "link" else self.junction(site_id)

    def lane_group(self, approach: str, turns: str) -> str:
        """A lane group's label, with its node if that is not the one that the junction is named after."""
        turn_words = "+".join(tr(_TURN_WORDS[letter]) for letter in turns)
        label = f"{self.link(approach)} {turn_words}"
        node = self._network.links[approach].to_node
        if self._network.junction_at.get(node, node) != node:
            label += tr(" at node {node}", node=node)
        return label

    def _streets(self, link_ids: Iterable[str]) -> list[str]:
        """The names of these links' streets, each once whatever its case."""
        names = (self._network.links[link].name for link in link_ids)
        return list({name.casefold(): name for name in names if name}.values())

    def corner(self, node: str, street: str) -> str:
        """A node as it is known along one street: by the street that crosses there."""
        legs = self._network.links_at(node)
        crossing = [name for name in self._streets(legs) if name.casefold() != street.casefold()]
        if crossing:
            return crossing[0]
        if node in self._nodes and self._nodes[node].name:
            return self._nodes[node].name
        if len(node) > _LONGEST_READABLE_ID:
            return tr("its end") if len(legs) <= 2 else tr("an unnamed corner")
        return tr("node {node}", node=node)


@cached_on_owner
def names_of(network: Network) -> Names:
    return Names(network)

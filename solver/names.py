"""Sites as people name them: by street, direction and crossing street."""

import math
from collections.abc import Iterable, Sequence
from functools import cached_property, lru_cache
from itertools import groupby

from kb.language import tr
from solver.network import Network, Site

_COMPASS = ("east", "northeast", "north", "northwest", "west", "southwest", "south", "southeast")
_TURN_WORDS = {"U": "U-turn", "L": "left", "T": "through", "R": "right"}
METRES_PER_DEGREE = 111_320


class Names:
    """Labels for the links, junctions and lane groups of a network."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._nodes = {node.id: node for node in network.study.nodes}

    @cached_property
    def positions_m(self) -> dict[str, tuple[float, float]]:
        """Nodes on a plane. Longitude and latitude are used where no node has plane coordinates."""
        nodes = self._nodes.values()
        planar = {n.id: (n.x_m, n.y_m) for n in nodes if n.x_m is not None and n.y_m is not None}
        geographic = {n.id: (n.lon, n.lat) for n in nodes if n.lon is not None and n.lat is not None}
        if planar or not geographic:
            return planar
        squeeze = math.cos(math.radians(sum(lat for _, lat in geographic.values()) / len(geographic)))
        return {
            node: (lon * squeeze * METRES_PER_DEGREE, lat * METRES_PER_DEGREE)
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
        """Such as `Market Street eastbound`; the id where the link has no name."""
        name, bearing = self._network.links[link_id].name, self.bearing_deg(link_id)
        if not name:
            return link_id
        return name if bearing is None else f"{name} {_COMPASS[round(bearing / 45) % 8]}bound"

    def stretch(self, link_ids: Sequence[str]) -> str:
        """Such as `Market Street eastbound from Mill Road to Quay Street`."""
        first, last = self._network.links[link_ids[0]], self._network.links[link_ids[-1]]
        if len(link_ids) == 1 and not first.name:
            return f"link {first.id}"
        if not any(self._network.links[link].name for link in link_ids):
            return f"the {len(link_ids)} links from node {first.from_node} to node {last.to_node}"
        route = self.link(first.id) if first.name and first.name == last.name else self.route(link_ids)
        start, end = self._corner(first.from_node, first.name), self._corner(last.to_node, last.name)
        return route if start == end else tr("{route} from {start} to {end}", route=route, start=start, end=end)

    def span(self, link_ids: Sequence[str]) -> str:
        """As `stretch`, for both directions."""
        first = self._network.links[link_ids[0]]
        return (
            self.stretch(link_ids).replace(self.link(first.id), first.name, 1) if first.name else self.stretch(link_ids)
        )

    def route(self, link_ids: Iterable[str]) -> str:
        """The streets of a path, in order."""
        return ", ".join(name for name, _ in groupby(self._network.links[link].name or link for link in link_ids))

    def junction(self, junction_id: str) -> str:
        node = self._nodes.get(junction_id)
        if node and node.name:
            return node.name
        approaches = self._network.sites.get(Site("junction", junction_id), ())
        streets = self._streets(sorted(approaches, key=lambda link: -(self._network.links[link].lanes or 0)))
        return " / ".join(streets[:2]) or junction_id

    def site(self, site_type: str, site_id: str) -> str:
        return self.link(site_id) if site_type == "link" else self.junction(site_id)

    def lane_group(self, approach: str, turns: str) -> str:
        node = self._network.links[approach].to_node
        elsewhere = f" at node {node}" if self._network.junction_at.get(node, node) != node else ""
        return f"{self.link(approach)} {'+'.join(_TURN_WORDS[letter] for letter in turns)}{elsewhere}"

    def _streets(self, link_ids: Iterable[str]) -> list[str]:
        return [name for name in dict.fromkeys(self._network.links[link].name for link in link_ids) if name]

    def _corner(self, node: str, street: str) -> str:
        legs = (*self._network.entering.get(node, ()), *self._network.leaving.get(node, ()))
        crossing = [name for name in self._streets(legs) if name != street]
        named = self._nodes[node].name if node in self._nodes else ""
        return crossing[0] if crossing else named or f"node {node}"


names_of = lru_cache(maxsize=4)(Names)

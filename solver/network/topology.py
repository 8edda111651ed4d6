"""Who feeds whom: allowed turns, turning flows, and the roads between neighbouring signals."""

from collections.abc import Sequence

from kb.caching import cached_on_owner
from solver.network.network import Feed, Network
from solver.network.states import Snapshot, TurnState


def listed_turns(network: Network, snapshot: Snapshot, node: str) -> list[TurnState]:
    """The movements the study lists at a node; none if any turn but a U-turn may be made."""
    junction = network.junction_at.get(node)
    if not junction:
        return []
    return [turn for turn in snapshot.junctions[junction].turns if turn.node == node]


def turns_from(network: Network, snapshot: Snapshot, link_id: str) -> list[TurnState]:
    """The movements the study lists at the end of a link."""
    junction = network.junction_at.get(network.links[link_id].to_node)
    if not junction:
        return []
    return [turn for turn in snapshot.junctions[junction].turns if turn.movement.from_link == link_id]


def lists_no_way_on(turns: Sequence[TurnState]) -> bool:
    """Whether no turn from a link is listed but the one back, as at the edge of a study."""
    return all(turn.movement.turn == "u_turn" for turn in turns)


def onward_links(network: Network, snapshot: Snapshot, link_id: str) -> list[str]:
    """Links that through traffic can enter from this one, without turning back or crossing a zone."""
    link = network.links[link_id]
    if link.to_node in network.zones:
        return []
    if turns := listed_turns(network, snapshot, link.to_node):
        movements = [turn.movement for turn in turns if turn.movement.from_link == link_id]
        return list(dict.fromkeys(movement.to_link for movement in movements if movement.turn != "u_turn"))
    return [out for out in network.leaving.get(link.to_node, ()) if network.links[out].to_node != link.from_node]


def turning_flows(network: Network, snapshot: Snapshot, link_id: str) -> dict[str, float]:
    """pcu/h from this link into each onward link.

    Counted where the node has turning counts. Elsewhere the link's flow is shared among the exits in
    proportion to their flows, and no exit gets more than it carries.
    """
    flows = dict.fromkeys(onward_links(network, snapshot, link_id), 0.0)
    turns = turns_from(network, snapshot, link_id)
    if any(turn.demand is not None for turn in turns):
        for turn in turns:
            if turn.movement.to_link in flows:
                flows[turn.movement.to_link] += (turn.demand or 0.0) * turn.pcu_per_vehicle
        return flows
    exits = {out: snapshot.links[out].demand or 0.0 for out in flows}
    total = sum(exits.values())
    scale = min(1.0, (snapshot.links[link_id].demand or 0.0) / total) if total else 0.0
    return {out: scale * flow for out, flow in exits.items()}


class TurningFlows:
    """Turning flows of one snapshot, each link's worked out once."""

    def __init__(self, network: Network, snapshot: Snapshot) -> None:
        self.network, self.snapshot = network, snapshot

    @cached_on_owner
    def onward(self, link_id: str) -> dict[str, float]:
        """pcu/h from this link into each link that it can enter."""
        return turning_flows(self.network, self.snapshot, link_id)

    def feeders(self, link_id: str) -> dict[str, float]:
        """pcu/h into this link from each link that can enter it."""
        entering = self.network.entering.get(self.network.links[link_id].from_node, ())
        return {feeder: self.onward(feeder)[link_id] for feeder in entering if link_id in self.onward(feeder)}


def is_through_node(network: Network, node: str) -> bool:
    """Whether what enters the node must leave it, which is not so at a zone, a dead end or the edge of the study."""
    behind = {network.links[link].from_node for link in network.entering.get(node, ())}
    ahead = {network.links[link].to_node for link in network.leaving.get(node, ())}
    return bool(behind and ahead) and len(behind | ahead) > 1 and node not in network.zones


def opposite_links(network: Network, link_id: str) -> list[str]:
    """The link back between the same two nodes, nearest in length; none on a one-way street."""
    link = network.links[link_id]
    back = [network.links[name] for name in network.leaving.get(link.to_node, ()) if name != link_id]
    back = [other for other in back if other.to_node == link.from_node]
    if not back:
        return []
    nearest = min(back, key=lambda other: abs(other.length_m - link.length_m))
    return [nearest.id]


def same_street_upstream(network: Network, link_id: str) -> str | None:
    """The link that this one continues: the only feeder, or the only one of the same name."""
    link = network.links[link_id]
    if link.from_node in network.zones:
        return None
    feeders = [network.links[feeder] for feeder in network.entering.get(link.from_node, ())]
    feeders = [feeder for feeder in feeders if feeder.from_node != link.to_node]
    if len(feeders) > 1:
        feeders = [feeder for feeder in feeders if link.name and feeder.name == link.name]
    return feeders[0].id if len(feeders) == 1 else None


def signal_feeds(network: Network) -> dict[str, Feed]:
    """For each approach of a modelled junction, the road from the nearest signal upstream, if platoons last so far."""
    feeds = {}
    for approach in junction_approaches(network):
        feed = _road_from_signal(network, approach)
        if feed and feed.length_m <= network.norms["platoon_reach_m"]:
            feeds[approach] = feed
    return feeds


def junction_approaches(network: Network) -> list[str]:
    """The links that enter a modelled junction, junction by junction."""
    approaches: list[str] = []
    for site, links in network.sites.items():
        if site.type == "junction":
            approaches += links
    return approaches


def _road_from_signal(network: Network, approach: str) -> Feed | None:
    """The approach's street, followed upstream to the first signal; None if it meets none."""
    junctions = next(iter(network.snapshots.values())).junctions
    road: list[str] = []
    length_m = 0.0
    link_id: str | None = approach
    while link_id is not None and link_id not in road:
        road.insert(0, link_id)
        length_m += network.links[link_id].length_m
        upstream = network.junction_at.get(network.links[link_id].from_node)
        if upstream is not None and junctions[upstream].control == "signal":
            return Feed(upstream, tuple(road), length_m)
        link_id = same_street_upstream(network, link_id)
    return None

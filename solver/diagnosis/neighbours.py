"""What a link learns from those round it: lanes that end, and counts that disagree."""

from solver.network.network import Network
from solver.network.states import LinkState, Snapshot
from solver.network.topology import lists_no_way_on, same_street_upstream, turns_from


def lanes_dropped(network: Network, state: LinkState) -> int:
    """How many fewer lanes the link has than the link that it continues."""
    if not state.link.lanes:
        return 0
    upstream = same_street_upstream(network, state.link.id)
    if not upstream:
        return 0
    return max(0, (network.links[upstream].lanes or 0) - state.link.lanes)


def node_mismatches(network: Network, snapshot: Snapshot) -> dict[str, tuple[float, float]]:
    """Where the counts into and out of a node differ: the share and the pcu/h, filed under its busiest approach."""
    mismatches = {}
    for node, entering in network.entering.items():
        into = [snapshot.links[link] for link in entering]
        out = [snapshot.links[link] for link in network.leaving.get(node, ())]
        neighbours = {state.link.from_node for state in into} | {state.link.to_node for state in out}
        # Traffic may start and end at the edge of the study; sums of turning counts need no check.
        if node in network.zones or not out or len(neighbours) < 2:
            continue
        derived = ("unknown", "turning counts", "assigned")
        if any(state.flow_source in derived or "flow" in state.link.assumed for state in (*into, *out)):
            continue
        inflow, outflow = (sum(state.flow or 0.0 for state in side) for side in (into, out))
        if inflow != outflow:
            busiest = max(into, key=lambda state: (not state.virtual, state.flow or 0.0)).link.id
            mismatches[busiest] = (abs(inflow - outflow) / max(inflow, outflow), abs(inflow - outflow))
    return mismatches


def turn_mismatch(network: Network, snapshot: Snapshot, state: LinkState) -> float | None:
    """The share by which a link's count and the sum of its turning counts differ.

    It is None unless both are counts, as assigned trips may end at the node and make no turn, as at a dead end.
    """
    turns = turns_from(network, snapshot, state.link.id)
    if lists_no_way_on(turns) or not state.demand or state.flow_source == "assigned":
        return None
    if any(turn.demand is None or turn.assigned for turn in turns):
        return None
    turned = sum((turn.demand or 0.0) * turn.pcu_per_vehicle for turn in turns)
    return abs(turned - state.demand) / max(turned, state.demand)

"""What a link learns from those round it: lanes that end, and counts that disagree."""

from solver.network.network import Network
from solver.network.states import LinkState, Snapshot
from solver.network.topology import lists_no_way_on, same_street_upstream, turns_from


def lanes_dropped(network: Network, state: LinkState) -> int:
    upstream = same_street_upstream(network, state.link.id) if state.link.lanes else None
    return max(0, (network.links[upstream].lanes or 0) - (state.link.lanes or 0)) if upstream else 0


def node_mismatches(network: Network, snapshot: Snapshot) -> dict[str, tuple[float, float]]:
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
    """Between counts only: assigned trips may end at the node, and so make no turn. So may all at a dead end."""
    turns = turns_from(network, snapshot, state.link.id)
    if lists_no_way_on(turns) or not state.demand or state.flow_source == "assigned":
        return None
    if any(turn.demand is None or turn.assigned for turn in turns):
        return None
    turned = sum((turn.demand or 0.0) * turn.pcu_per_vehicle for turn in turns)
    return abs(turned - state.demand) / max(turned, state.demand)

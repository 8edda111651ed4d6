"""What a link learns from those round it: queues that reach it, and counts that disagree."""

from collections.abc import Mapping

from solver.model.results import LinkResult
from solver.network.lanes import lane_numbers
from solver.network.network import Network
from solver.network.states import LinkState, Snapshot
from solver.network.topology import Turning, lists_no_way_on, same_street_upstream, turns_from


def flow_per_lane(network: Network, snapshot: Snapshot, state: LinkState) -> float | None:
    """Over the link's lanes, or over those of its stop line if there are more."""
    link = state.link
    turns = turns_from(network, snapshot, link.id)
    lanes = max(link.lanes or 0, len({lane for turn in turns for lane in lane_numbers(turn, state)}))
    flow = max(state.demand or 0.0, sum((turn.demand or 0.0) * turn.pcu_per_vehicle for turn in turns))
    return flow / lanes if lanes else None


def lanes_dropped(network: Network, state: LinkState) -> int:
    upstream = same_street_upstream(network, state.link.id) if state.link.lanes else None
    return max(0, (network.links[upstream].lanes or 0) - (state.link.lanes or 0)) if upstream else 0


def spillback(turning: Turning, results: Mapping[str, LinkResult]) -> tuple[set[str], dict[str, str]]:
    """Links whose queue reaches another, and for each link so reached the one whose queue it is."""
    network, states = turning.network, turning.snapshot.links
    spilling: set[str] = set()
    blocked_by: dict[str, str] = {}
    for head, result in results.items():
        overrun_m = (result.queue_m or 0.0) - network.links[head].length_m
        if (
            overrun_m > 0
            and (flow_per_lane(network, turning.snapshot, states[head]) or 0) > network.norms["plausible_lane_flow"]
        ):
            continue
        frontier = [(head, overrun_m)] if overrun_m > 0 and (result.load or 0) > network.norms["target_load"] else []
        reached = {head}
        while frontier:
            link_id, overrun_m = frontier.pop()
            feeders = turning.feeders(link_id)
            for feeder, flow in feeders.items():
                state = states[feeder]
                if feeder in reached or state.virtual or flow <= network.norms["blocking_share"] * (state.demand or 0):
                    continue
                reached.add(feeder)
                spilling.add(head)
                blocked_by.setdefault(feeder, head)
                # The queue divides among the feeders as their flows do.
                if (rest_m := overrun_m * flow / sum(feeders.values()) - state.link.length_m) > 0:
                    frontier.append((feeder, rest_m))
    return spilling, blocked_by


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

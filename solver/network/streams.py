"""The streams of traffic from link to link in one period, along which queues act on each other."""

from typing import NamedTuple

from kb.caching import cached_on_owner
from solver.network.lanes import lane_numbers
from solver.network.network import Network
from solver.network.states import LinkState, Snapshot
from solver.network.topology import turning_flows, turns_from

# Links followed in search of a closed ring, so that a long road is not walked from each of its links.
_LONGEST_RING = 32


class Stream(NamedTuple):
    """The traffic from `source` into `target`, as a share of what leaves the one and of what enters the other.

    It is `plain` if no other traffic joins or leaves between the two.
    """

    source: str
    target: str
    leaving_share: float
    entering_share: float
    plain: bool


@cached_on_owner
def streams_from(network: Network, period: str, link_id: str) -> tuple[Stream, ...]:
    """The streams that leave a link, in today's shares."""
    streams = []
    for target in _exit_flows(network, period, link_id):
        streams += [stream for stream in streams_into(network, period, target) if stream.source == link_id]
    return tuple(streams)


@cached_on_owner
def streams_into(network: Network, period: str, link_id: str) -> tuple[Stream, ...]:
    """The streams that enter a link, in today's shares."""
    states = network.snapshots[period].links
    if not _has_modelled_queues(network, period, link_id):
        return ()
    feeders = {}
    for feeder in network.entering.get(network.links[link_id].from_node, ()):
        exits = _exit_flows(network, period, feeder)
        if link_id in exits:
            feeders[feeder] = exits
    entering = max(states[link_id].demand or 0.0, sum(exits[link_id] for exits in feeders.values()))
    streams = []
    for feeder, exits in feeders.items():
        flow = exits[link_id]
        leaving = max(states[feeder].demand or 0.0, sum(exits.values()))
        is_only_stream = len(feeders) == 1 and len(exits) == 1
        plain = network.previous.get(link_id) == feeder or (
            is_only_stream and not _is_closed_ring(network, period, link_id)
        )
        if flow > 0:
            streams.append(Stream(feeder, link_id, flow / leaving, flow / entering, plain))
        elif is_only_stream and not entering:
            # An empty street may yet get a detour, which then drives the whole of it.
            streams.append(Stream(feeder, link_id, 1.0, 1.0, plain))
    return tuple(streams)


def flow_per_lane(network: Network, snapshot: Snapshot, state: LinkState) -> float | None:
    """The link's flow over its lanes, or over those of its stop line if there are more."""
    link = state.link
    turns = turns_from(network, snapshot, link.id)
    stop_line_lanes: set[int] = set()
    for turn in turns:
        stop_line_lanes |= lane_numbers(turn, state)
    lanes = max(link.lanes or 0, len(stop_line_lanes))
    flow = max(state.demand or 0.0, sum((turn.demand or 0.0) * turn.pcu_per_vehicle for turn in turns))
    return flow / lanes if lanes else None


def _is_closed_ring(network: Network, period: str, link_id: str) -> bool:
    """Whether the link's traffic has no way but round and back to it."""
    seen: set[str] = set()
    link = link_id
    while link not in seen and len(seen) < _LONGEST_RING:
        exits = _exit_flows(network, period, link)
        if len(exits) != 1:
            return False
        seen.add(link)
        (link,) = exits
    return link == link_id


@cached_on_owner
def _exit_flows(network: Network, period: str, link_id: str) -> dict[str, float]:
    if not _has_modelled_queues(network, period, link_id):
        return {}
    return turning_flows(network, network.snapshots[period], link_id)


@cached_on_owner
def _has_modelled_queues(network: Network, period: str, link_id: str) -> bool:
    """Whether the link has queues of the model's own. A BPR curve has none, nor has an impossible flow."""
    snapshot = network.snapshots[period]
    state = snapshot.links[link_id]
    if state.virtual or state.link.bpr_b is not None or state.demand is None:
        return False
    return (flow_per_lane(network, snapshot, state) or 0.0) <= network.norms["plausible_lane_flow"]

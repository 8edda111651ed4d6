"""Follows a centre's traffic from its gates through the junctions, by turning shares."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from kb.caching import cached_on_owner
from solver.network.network import Network
from solver.network.states import Snapshot
from solver.network.topology import onward_links, opposite_links, turns_from

# Links of no length never use up the trip's length, so a ring of them needs a bound of its own.
_MAX_JUNCTIONS = 1000


class TurningShares:
    """Turning shares of one period: from the turning counts where a link has any, else equal."""

    def __init__(self, network: Network, snapshot: Snapshot) -> None:
        self.network = network
        self._snapshot = snapshot

    @cached_on_owner
    def forward(self, link_id: str) -> dict[str, float]:
        """The part of this link's traffic that takes each exit. They sum to 1, unless there is no exit."""
        onward = filter(self.is_open, onward_links(self.network, self._snapshot, link_id))
        return _normalised({link: self._counted(link_id, link) for link in onward})

    @cached_on_owner
    def backward(self, link_id: str) -> dict[str, float]:
        """The part of this link's traffic that came from each approach."""
        entering = self.network.entering.get(self.network.links[link_id].from_node, ())
        feeders = (link for link in entering if self.is_open(link) and link_id in self.forward(link))
        return _normalised({link: self._counted(link, link_id) for link in feeders})

    def is_open(self, link_id: str) -> bool:
        return self._snapshot.links[link_id].is_open

    def _counted(self, approach: str, exit_link: str) -> float:
        turns = turns_from(self.network, self._snapshot, approach)
        return sum(turn.demand or 0.0 for turn in turns if turn.movement.to_link == exit_link)


@dataclass
class Influence:
    """The share of a centre's arrivals, or of its departures, that is on each link and each turn.

    Every car ends in one of three ways: it `left` at the network's edge or a zone, it `faded` below the threshold,
    or it was followed to the end of the trip's length and had `arrived`. The three sum to 1.
    """

    links: dict[str, float] = field(default_factory=lambda: defaultdict(float))
    turns: dict[tuple[str, str], float] = field(default_factory=lambda: defaultdict(float))
    left: float = 0.0
    faded: float = 0.0
    arrived: float = 0.0


def street_of(network: Network, gate: str) -> list[str]:
    """The gate's link and, on a two-way street, the one that runs the other way."""
    return [gate, *opposite_links(network, gate)]


def influence(shares: TurningShares, gates: Sequence[str], peak_flow: float, *, arriving: bool) -> Influence:
    """Push a centre's departures forward, or trace its arrivals back. Gates share the flow equally."""
    found = Influence()
    least_share = shares.network.norms["centre_threshold_flow"] / (peak_flow or 1.0)
    for gate in gates:
        street = street_of(shares.network, gate)
        street = list(filter(shares.is_open, street)) or street
        _follow(shares, dict.fromkeys(street, 1 / len(gates) / len(street)), least_share, arriving, found)
    return found


def _follow(
    shares: TurningShares, front: dict[str, float], least_share: float, arriving: bool, found: Influence
) -> None:
    """Move a front of traffic on, one junction at a time, and add all that it passes to `found`.

    `front` is the share of the traffic on each link. Streams that meet go on as one, with the mean of the
    distances that they have come.
    """
    links = shares.network.links
    longest_m = shares.network.norms["centre_trip_m"]
    travelled_m = {link: links[link].length_m / 2 for link in front}
    for _ in range(_MAX_JUNCTIONS):
        # For each link that is reached next, the share that comes from each link of the front.
        inflows: dict[str, dict[str, float]] = defaultdict(dict)
        for link, part in front.items():
            found.links[link] += part
            neighbours = shares.backward(link) if arriving else shares.forward(link)
            if not neighbours:
                found.left += part
            elif travelled_m[link] >= longest_m:
                found.arrived += part
            else:
                for neighbour, share in neighbours.items():
                    inflows[neighbour][link] = part * share

        before_m = travelled_m
        front = {}
        travelled_m = {}
        for link, sources in inflows.items():
            part = sum(sources.values())
            if part < least_share:
                found.faded += part
                continue
            front[link] = part
            mean_before_m = sum(before_m[source] * inflow for source, inflow in sources.items()) / part
            travelled_m[link] = links[link].length_m + mean_before_m
            for source, inflow in sources.items():
                turn = (link, source) if arriving else (source, link)
                found.turns[turn] += inflow
        if not front:
            return
    found.arrived += sum(front.values())


def _normalised(weights: Mapping[str, float]) -> dict[str, float]:
    """The weights as shares, which are equal if all weights are zero."""
    total = sum(weights.values())
    return {link: weight / total if total else 1 / len(weights) for link, weight in weights.items()}

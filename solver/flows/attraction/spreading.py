"""Follows a centre's traffic from its gates through the junctions, by turning shares."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from kb.caching import cached_on_owner
from solver.network.network import Network
from solver.network.states import Snapshot
from solver.network.topology import onward_links, opposite_link, turns_from

# Links of no length never use up the trip's length, so a ring of them needs a bound of its own.
_MAX_JUNCTIONS = 1000


class Shares:
    """Turning shares of one period: from the turning counts where a link has any, else equal."""

    def __init__(self, network: Network, snapshot: Snapshot) -> None:
        self.network, self._snapshot = network, snapshot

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
    """For each car through the gates in one direction, the part r that is on each link and each turn.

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
    return [gate, *opposite_link(network, gate)]


def influence(shares: Shares, gates: Sequence[str], peak_flow: float, *, arriving: bool) -> Influence:
    """Departures are pushed forward and arrivals traced back. Gates share the flow equally and spread separately."""
    found = Influence()
    least = shares.network.norms["centre_threshold_flow"] / (peak_flow or 1.0)
    for gate in gates:
        street = street_of(shares.network, gate)
        street = list(filter(shares.is_open, street)) or street
        _follow(shares, dict.fromkeys(street, 1 / len(gates) / len(street)), least, arriving, found)
    return found


def _follow(shares: Shares, wave: dict[str, float], least: float, arriving: bool, found: Influence) -> None:
    """One junction at a time. Streams that meet go on as one, with the mean of the distances they have come."""
    links, longest_m = shares.network.links, shares.network.norms["centre_trip_m"]
    come_m = {link: links[link].length_m / 2 for link in wave}
    for _ in range(_MAX_JUNCTIONS):
        steps: dict[str, dict[str, float]] = defaultdict(dict)
        for link, part in wave.items():
            found.links[link] += part
            if not (neighbours := shares.backward(link) if arriving else shares.forward(link)):
                found.left += part
            elif come_m[link] >= longest_m:
                found.arrived += part
            else:
                for neighbour, share in neighbours.items():
                    steps[neighbour][link] = part * share
        wave, before_m, come_m = {}, come_m, {}
        for link, sources in steps.items():
            if (part := sum(sources.values())) < least:
                found.faded += part
                continue
            wave[link] = part
            come_m[link] = links[link].length_m + sum(before_m[name] * each for name, each in sources.items()) / part
            for source, each in sources.items():
                found.turns[(link, source) if arriving else (source, link)] += each
        if not wave:
            return
    found.arrived += sum(wave.values())


def _normalised(weights: Mapping[str, float]) -> dict[str, float]:
    total = sum(weights.values())
    return {link: weight / total if total else 1 / len(weights) for link, weight in weights.items()}

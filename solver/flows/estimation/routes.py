"""Plausible trips through a network that has no demand: which links are busy, and which share their traffic."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csc_array, csr_array
from scipy.sparse.csgraph import dijkstra

from solver.model.links import link_capacity
from solver.network.network import Network
from solver.network.states import Snapshot
from solver.network.topology import is_through_node, onward_links

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]

# The sample has so many batches, each with so many origins, and from each of those so many trips.
_BATCHES = 32
_ORIGINS = 24
_DESTINATIONS = 40
# A link that costs nothing would be no link to the search.
_SHORTEST_TIME_S = 0.1


@dataclass(frozen=True)
class TripSample:
    """A sample of trips. `uses` has a row for each and a 1 for each link on its way, numbered as in `Network.links`."""

    uses: csc_array
    capacities: Floats

    @property
    def trips(self) -> Floats:
        """The number of trips on each link."""
        return np.asarray(self.uses.sum(axis=0), dtype=float)


def through_nodes(network: Network) -> list[str]:
    """Nodes at which what enters must leave."""
    return [node for node in network.entering if is_through_node(network, node)]


def sample_routes(network: Network, snapshot: Snapshot) -> TripSample:
    """A gravity model drawn at random, with a fixed seed: P(destination) ~ its weight x exp(-time / mean trip time).

    Each batch of drivers misjudges link times in its own way, so that near-equal routes share the traffic.
    """
    norms = network.norms
    count = len(network.links)
    states = [snapshot.links[link] for link in network.links]
    capacities = _capacities(network, snapshot)
    before, after = _open_turns(network, snapshot, capacities)
    times_s = np.array([max(state.free_time_s, _SHORTEST_TIME_S) for state in states])
    starts, ends = _trip_ends(network, snapshot, capacities)
    random = np.random.default_rng(0)

    # Pairs of trip numbers and link numbers. The empty pair lets them be joined when there is no trip.
    steps: list[tuple[Indices, Indices]] = [(np.arange(0), np.arange(0))]
    trips = 0
    for _ in range(_BATCHES):
        felt_s = times_s * random.lognormal(0, norms["route_time_spread"], count)
        origins = random.choice(count, _ORIGINS, p=starts)
        graph = csr_array((felt_s[after], (before, after)), shape=(count, count))
        away_s, previous = dijkstra(graph, indices=origins, return_predecessors=True)
        pull = ends * np.exp(-away_s / (60 * norms["mean_trip_min"]))
        trees = np.flatnonzero(pull.sum(axis=1) > 0)
        drawn = [random.choice(count, _DESTINATIONS, p=pull[tree] / pull[tree].sum()) for tree in trees]
        tree = np.repeat(trees, _DESTINATIONS)
        link = np.array(drawn, dtype=np.intp).ravel()
        trip = trips + np.arange(link.size)
        trips += link.size
        # All trips are walked back together, a link at a time, and each drops out at its origin.
        while link.size:
            steps.append((trip, link))
            link = previous[tree, link]
            going_on = link >= 0
            trip, tree, link = trip[going_on], tree[going_on], link[going_on]

    rows = np.concatenate([trip for trip, _ in steps])
    columns = np.concatenate([link for _, link in steps])
    return TripSample(csc_array((np.ones(len(rows)), (rows, columns)), shape=(trips, count)), capacities)


def _open_turns(network: Network, snapshot: Snapshot, capacities: Floats) -> NDArray[np.int32]:
    """Two rows, with the numbers of the approach and of the exit of each turn between open links."""
    number = {link: index for index, link in enumerate(network.links)}
    turns = set()
    for approach in network.links:
        for onward in onward_links(network, snapshot, approach):
            if capacities[number[approach]] and capacities[number[onward]]:
                turns.add((number[approach], number[onward]))
    return np.array(sorted(turns), dtype=np.int32).reshape(-1, 2).T


def _capacities(network: Network, snapshot: Snapshot) -> Floats:
    """Each link's capacity, which is 0 if it is closed.

    A link with none of its own, such as a connector, gets the median, by lane if it has lanes.
    """
    states = [snapshot.links[link] for link in network.links]
    stated = np.array([None if each.virtual else link_capacity(each, network.norms)[0] for each in states], dtype=float)
    lanes = np.array([None if each.virtual else each.running_lanes for each in states], dtype=float)

    def typical(values: Floats) -> float:
        return float(np.median(values[values > 0])) if (values > 0).any() else 1.0

    typical_per_lane = typical(stated / np.maximum(lanes, 1))
    stand_ins = np.where(np.isnan(lanes), typical(stated), lanes * typical_per_lane)
    capacities = np.where(np.isnan(stated), stand_ins, stated)
    return capacities if capacities.any() else np.ones(len(states))


def _trip_ends(network: Network, snapshot: Snapshot, capacities: Floats) -> tuple[Floats, Floats]:
    """Shares of the trips that start, and that end, on each link: at the edge by capacity, elsewhere by length."""
    inner = set(through_nodes(network))
    links = network.links.values()
    # No trip starts or ends along a motorway or a closed link.
    frontage_m = np.array([0.0 if snapshot.links[link.id].uninterrupted else link.length_m + 1 for link in links])
    frontage_m[capacities <= 0] = 0.0
    local_share = network.norms["local_trip_share"]

    def shares(weights: Floats) -> Floats:
        return weights / (weights.sum() or 1.0)

    def mixed(at_edge: list[bool]) -> Floats:
        edge_capacities = np.where(at_edge, capacities, 0.0)
        mix = (1 - local_share) * shares(edge_capacities) + local_share * shares(frontage_m)
        return shares(mix if mix.any() else np.ones(len(mix)))

    starts = mixed([link.from_node not in inner for link in links])
    ends = mixed([link.to_node not in inner for link in links])
    return starts, ends

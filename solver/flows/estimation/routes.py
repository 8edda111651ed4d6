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

_BATCHES, _ORIGINS, _DESTINATIONS = 32, 24, 40
_SHORTEST_TIME_S = 0.1


@dataclass(frozen=True)
class Routes:
    """Links are numbered as in `Network.links`. `uses` has a row for each trip and a 1 for each link on its way."""

    uses: csc_array
    capacities: Floats

    @property
    def trips(self) -> Floats:
        return np.asarray(self.uses.sum(axis=0), dtype=float)


def through_nodes(network: Network) -> list[str]:
    """Nodes at which what enters must leave."""
    return [node for node in network.entering if is_through_node(network, node)]


def sample_routes(network: Network, snapshot: Snapshot) -> Routes:
    """A gravity model drawn at random, with a fixed seed: P(destination) ~ its weight x exp(-time / mean trip time).

    Each batch of drivers misjudges link times in its own way, so that near-equal routes share the traffic.
    """
    norms, count = network.norms, len(network.links)
    number = {link: index for index, link in enumerate(network.links)}
    states = [snapshot.links[link] for link in network.links]
    capacities = _capacities(network, snapshot)
    turns = {(number[a], number[b]) for a in network.links for b in onward_links(network, snapshot, a)}
    open_turns = sorted(turn for turn in turns if capacities[turn[0]] and capacities[turn[1]])
    before, after = np.array(open_turns, dtype=np.int32).reshape(-1, 2).T
    times_s = np.array([max(state.free_time_s, _SHORTEST_TIME_S) for state in states])
    starts, ends = _trip_ends(network, snapshot, capacities)
    random = np.random.default_rng(0)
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
        tree, link = np.repeat(trees, _DESTINATIONS), np.array(drawn, dtype=np.intp).ravel()
        trip = trips + np.arange(link.size)
        trips += link.size
        while link.size:
            steps.append((trip, link))
            link = previous[tree, link]
            trip, tree, link = trip[link >= 0], tree[link >= 0], link[link >= 0]
    rows, columns = (np.concatenate(side) for side in zip(*steps, strict=True))
    return Routes(csc_array((np.ones(len(rows)), (rows, columns)), shape=(trips, count)), capacities)


def _capacities(network: Network, snapshot: Snapshot) -> Floats:
    """0 for a closed link. One with none of its own, such as a connector, gets the median, by lane if it has lanes."""
    states = [snapshot.links[link] for link in network.links]
    stated = np.array([None if s.virtual else link_capacity(s, network.norms)[0] for s in states], dtype=float)
    lanes = np.array([None if state.virtual else state.running_lanes for state in states], dtype=float)

    def typical(values: Floats) -> float:
        return float(np.median(values[values > 0])) if (values > 0).any() else 1.0

    stand_ins = np.where(np.isnan(lanes), typical(stated), lanes * typical(stated / np.maximum(lanes, 1)))
    capacities = np.where(np.isnan(stated), stand_ins, stated)
    return capacities if capacities.any() else np.ones(len(states))


def _trip_ends(network: Network, snapshot: Snapshot, capacities: Floats) -> tuple[Floats, Floats]:
    """Shares of the trips that start, and that end, on each link: at the edge by capacity, elsewhere by length."""
    inner = set(through_nodes(network))
    links = network.links.values()
    frontage = np.array([(link.length_m + 1) * (not snapshot.links[link.id].uninterrupted) for link in links])
    local_share = network.norms["local_trip_share"]

    def shares(weights: Floats) -> Floats:
        return weights / (weights.sum() or 1.0)

    def mixed(at_edge: list[bool]) -> Floats:
        mix = (1 - local_share) * shares(capacities * at_edge) + local_share * shares(frontage * (capacities > 0))
        return shares(mix if mix.any() else np.ones(len(mix)))

    return mixed([link.from_node not in inner for link in links]), mixed([link.to_node not in inner for link in links])

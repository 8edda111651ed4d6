"""Vehicles whose routes add up to a study's counts, and how well any demand does so."""

import math
from bisect import bisect
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from itertools import pairwise
from random import Random

from dss.base.documents import CountFit
from dss.formats.sumo.routes import Demand, Vehicle
from solver.network.network import Network
from solver.network.states import LinkState, Snapshot
from solver.network.topology import lists_no_way_on, turning_flows, turns_from

_HOUR_S = 3600.0
# Vehicles are listed at the start of their quarter-hour, and each seed scatters them over it at random.
QUARTER_S = 900.0
_LEAVES = ""
# Counts that go round a block and never leave would make a route without end.
_MAX_ROUTE_LINKS = 500


def geh(modelled: float, counted: float) -> float:
    """sqrt(2 (m - c)^2/(m + c)), for hourly flows."""
    return math.sqrt(2 * (modelled - counted) ** 2 / (modelled + counted)) if modelled + counted else 0.0


def count_fit(network: Network, snapshot: Snapshot, demand: Demand) -> CountFit:
    """A link is counted at its end."""
    on_link = Counter(link for v in demand.vehicles for link in (v.links[:-1] if v.leaves_midway else v.links))
    on_turn = Counter(pair for vehicle in demand.vehicles for pair in pairwise(vehicle.links))
    errors = [
        (geh(on_link[name] / demand.hours, _vehicles(state)), name)
        for name, state in snapshot.links.items()
        if state.flow is not None and state.flow_source != "turning counts"
    ]
    for link in snapshot.links:
        for to_link, flow in _counted_turns(network, snapshot, link).items():
            errors.append((geh(on_turn[link, to_link] / demand.hours, flow), f"{link}>{to_link}"))
    worst, site = max(errors, default=(0.0, ""))
    matched = sum(error < network.norms["geh_limit"] for error, _ in errors)
    return CountFit(counts=len(errors), matched=matched, worst_geh=round(worst, 2), worst_site=site)


def demand_from_counts(network: Network, snapshot: Snapshot, hours: float = 1.0) -> Demand:
    """Vehicles turn in the counted shares. Where counts differ along a link, the difference joins or leaves on it."""
    turns = _turns(network, snapshot)
    entering: dict[str, float] = defaultdict(float)
    for onward in turns.values():
        for link, flow in onward.items():
            entering[link] += flow
    choosers, starts = {}, {}
    for link, onward in turns.items():
        state = snapshot.links[link]
        passing = sum(onward.values())
        # At the edge of a study the only turn is back, and those who do not make it drive off the end.
        at_edge = lists_no_way_on(turns_from(network, snapshot, link))
        counted = _counted_turns(network, snapshot, link) and not at_edge
        at_end = passing if counted else max(passing, _vehicles(state))
        choosers[link] = _Chooser({**onward, link: at_end - passing, _LEAVES: entering[link] - at_end})
        starts[link] = round(hours * max(0.0, at_end - entering[link])) if state.is_open else 0
    # One fixed draw, so that the same study gives the same file; each seed then shifts the departures.
    random = Random(0)
    departures = [
        (depart_s, link, heavy)
        for link, number in starts.items()
        for depart_s, heavy in _departures(network, snapshot, link, number, hours, random)
    ]
    vehicles = []
    random.shuffle(departures)
    for number, (depart_s, link, heavy) in enumerate(sorted(departures, key=lambda departure: departure[0])):
        route = [link]
        while (onward_link := choosers[route[-1]].next()) not in (_LEAVES, route[-1]) and len(route) < _MAX_ROUTE_LINKS:
            route.append(onward_link)
        vehicles.append(Vehicle(str(number), depart_s, tuple(route), heavy, leaves_midway=onward_link == _LEAVES))
    return Demand(tuple(vehicles), 0.0, hours * _HOUR_S)


class _Chooser:
    """Deals out choices so that, at any time, each is within one of its share."""

    def __init__(self, weights: Mapping[str, float]) -> None:
        total = sum(weight for weight in weights.values() if weight > 0)
        self.shares = {name: weight / total for name, weight in weights.items() if weight > 0} or {_LEAVES: 1.0}
        self.owed = dict.fromkeys(self.shares, 0.0)

    def next(self) -> str:
        for name, share in self.shares.items():
            self.owed[name] += share
        chosen = max(self.owed, key=self.owed.__getitem__)
        self.owed[chosen] -= 1
        return chosen


def _vehicles(state: LinkState) -> float:
    return (state.flow or 0.0) / state.pcu_per_vehicle


def _counted_turns(network: Network, snapshot: Snapshot, link: str) -> dict[str, float]:
    flows: dict[str, float] = defaultdict(float)
    for turn in turns_from(network, snapshot, link):
        if turn.demand is not None:
            flows[turn.movement.to_link] += turn.volume
    return flows


def _turns(network: Network, snapshot: Snapshot) -> dict[str, dict[str, float]]:
    """veh/h by link and onward link: counted, else estimated and held to what the onward link carries."""
    counted = {link: _counted_turns(network, snapshot, link) for link in snapshot.links}
    turns = {
        link: dict(counted[link])
        or {out: flow / state.pcu_per_vehicle for out, flow in turning_flows(network, snapshot, link).items()}
        for link, state in snapshot.links.items()
    }
    for link, state in snapshot.links.items():
        feeders = [f for f in network.entering.get(state.link.from_node, ()) if link in turns[f]]
        room = _vehicles(state) - sum(turns[feeder][link] for feeder in feeders if counted[feeder])
        wanted = sum(turns[feeder][link] for feeder in feeders if not counted[feeder])
        for feeder in feeders:
            if not (state.is_open and snapshot.links[feeder].is_open):
                del turns[feeder][link]
            elif not counted[feeder] and wanted > max(0.0, room):
                turns[feeder][link] *= max(0.0, room) / wanted
    return turns


def _departures(
    network: Network, snapshot: Snapshot, link: str, number: int, hours: float, random: Random
) -> Iterator[tuple[float, bool]]:
    """The quarter-hour in which each vehicle leaves, by its start, and whether the vehicle is heavy.

    The second quarter of each hour runs at the peak rate of the link's turns.
    """
    turns = turns_from(network, snapshot, link)
    volume = sum(turn.volume for turn in turns)
    peak = sum(turn.volume / turn.peak_hour_factor for turn in turns) / volume / 4 if volume else 0.25
    rest = (1 - peak) / 3
    if volume:
        heavy_share = sum(turn.volume * turn.heavy_percent for turn in turns) / volume / 100
    else:
        heavy_share = (snapshot.links[link].pcu_per_vehicle - 1) / max(0.1, network.norms["heavy_equivalent"] - 1)
    quarter_ends = (rest, rest + peak, 2 * rest + peak)
    for index in range(number):
        hour, share = divmod(hours * (index + random.random()) / number, 1)
        yield hour * _HOUR_S + bisect(quarter_ends, share) * QUARTER_S, random.random() < heavy_share

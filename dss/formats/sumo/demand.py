"""Vehicles whose routes add up to a study's counts, and how well any demand does so."""

import math
from bisect import bisect
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from random import Random
from statistics import fmean

import numpy as np

from dss.base.documents import CountFit
from dss.formats.sumo.routes import Demand, Vehicle
from solver.flows.routes.fitting import is_counted_by_turns
from solver.flows.routes.today import all_routes
from solver.network.network import Network
from solver.network.states import LinkState, Snapshot
from solver.network.topology import turns_from

_HOUR_S = 3600.0
# Vehicles are listed at the start of their quarter-hour, and each seed scatters them over it at random.
QUARTER_S = 900.0
_SMALLEST_ROUTE = 1e-4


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
    """Vehicles on the routes that are fitted to the counts. Where those differ along a street, some join or leave."""
    routes = all_routes(network, snapshot)
    is_counted = np.array([snapshot.links[link].demand is not None for link in routes.links])
    by_start: dict[str, list[tuple[tuple[str, ...], float]]] = defaultdict(list)
    for links, flow in sorted(routes.only((routes.sums(is_counted) > 0) & (routes.flow > _SMALLEST_ROUTE))):
        pcu_per_vehicle = fmean(_pcu_per_vehicle(network, snapshot, link) for link in links[: max(1, len(links) - 1)])
        by_start[links[0]].append((links, hours * flow / pcu_per_vehicle))
    # One fixed draw, so that the same study gives the same file; each seed then shifts the departures.
    random = Random(0)
    trips: list[tuple[tuple[float, bool], tuple[str, ...]]] = []
    for link, chosen in _whole_vehicles(by_start).items():
        # A route of one link that never reaches its counted stop line carries nothing that was counted.
        chosen = [each for each in chosen if len(each) > 1 or not is_counted_by_turns(network, snapshot, link)]
        random.shuffle(chosen)
        trips += zip(_departures(network, snapshot, link, len(chosen), hours, random), chosen, strict=True)
    random.shuffle(trips)
    vehicles = (
        Vehicle(str(number), depart_s, links, heavy, leaves_midway=is_counted_by_turns(network, snapshot, links[-1]))
        for number, ((depart_s, heavy), links) in enumerate(sorted(trips, key=lambda trip: trip[0][0]))
    )
    return Demand(tuple(vehicles), 0.0, hours * _HOUR_S)


def _whole_vehicles(
    by_start: Mapping[str, Sequence[tuple[tuple[str, ...], float]]],
) -> dict[str, list[tuple[str, ...]]]:
    """The route of each vehicle, by its first link. Fractions are carried on to the next route, which is a like one."""
    chosen: dict[str, list[tuple[str, ...]]] = {link: [] for link in by_start}
    for link, routes in by_start.items():
        owed = 0.5
        for links, vehicles in routes:
            whole, owed = divmod(owed + vehicles, 1)
            chosen[link] += [links] * int(whole)
    return chosen


def _pcu_per_vehicle(network: Network, snapshot: Snapshot, link: str) -> float:
    """That of the link's counted turns, or else its own."""
    turns = turns_from(network, snapshot, link)
    vehicles = sum(turn.volume for turn in turns)
    pcu = sum(turn.volume * turn.pcu_per_vehicle for turn in turns)
    return pcu / vehicles if vehicles else snapshot.links[link].pcu_per_vehicle


def _vehicles(state: LinkState) -> float:
    return (state.flow or 0.0) / state.pcu_per_vehicle


def _counted_turns(network: Network, snapshot: Snapshot, link: str) -> dict[str, float]:
    flows: dict[str, float] = defaultdict(float)
    for turn in turns_from(network, snapshot, link):
        if turn.demand is not None:
            flows[turn.movement.to_link] += turn.volume
    return flows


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

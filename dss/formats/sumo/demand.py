"""Vehicles whose routes add up to a study's counts, and how well any demand does so."""

import math
from bisect import bisect
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from random import Random
from statistics import fmean
from typing import NamedTuple

import numpy as np

from dss.base.documents import CountFit
from dss.formats.sumo.routes import Demand, Vehicle
from solver.flows.routes.fitting import is_counted_by_turns
from solver.flows.routes.today import all_routes
from solver.network.network import Network
from solver.network.states import Snapshot
from solver.network.topology import turns_from

_HOUR_S = 3600.0
# Vehicles are listed at the start of their quarter-hour, and each seed scatters them over it at random.
QUARTER_S = 900.0
# A route with fewer pcu/h than this is only noise of the fit.
_SMALLEST_ROUTE_FLOW = 1e-4
# Keeps the share of heavy vehicles finite where the norms count one as a car.
_LEAST_EXTRA_PCU = 0.1


class _Departure(NamedTuple):
    """The start of the quarter-hour in which a vehicle leaves, and whether it is a heavy one."""

    time_s: float
    heavy: bool


def geh(modelled: float, counted: float) -> float:
    """The GEH statistic of a modelled and a counted hourly flow: sqrt(2 (m - c)^2/(m + c))."""
    if modelled + counted == 0:
        return 0.0
    return math.sqrt(2 * (modelled - counted) ** 2 / (modelled + counted))


def count_fit(network: Network, snapshot: Snapshot, demand: Demand) -> CountFit:
    """How well the demand matches the counts of links and turns. A link is counted at its end."""
    on_link: Counter[str] = Counter()
    on_turn: Counter[tuple[str, str]] = Counter()
    for vehicle in demand.vehicles:
        on_link.update(vehicle.completed_links)
        on_turn.update(pairwise(vehicle.links))

    errors = []
    for link, state in snapshot.links.items():
        if state.flow is not None and state.flow_source != "turning counts":
            errors.append((geh(on_link[link] / demand.hours, state.flow / state.pcu_per_vehicle), link))
        for to_link, flow in _counted_turns(network, snapshot, link).items():
            errors.append((geh(on_turn[link, to_link] / demand.hours, flow), f"{link}>{to_link}"))
    worst, site = max(errors, default=(0.0, ""))
    matched = sum(error < network.norms["geh_limit"] for error, _ in errors)
    return CountFit(counts=len(errors), matched=matched, worst_geh=round(worst, 2), worst_site=site)


def demand_from_counts(network: Network, snapshot: Snapshot, hours: float = 1.0) -> Demand:
    """Vehicles on the routes that are fitted to the counts. Where those differ along a street, some join or leave."""
    # One fixed draw, so that the same study gives the same file; each seed then shifts the departures.
    random = Random(0)
    trips: list[tuple[_Departure, tuple[str, ...]]] = []
    for first_link, routes in _whole_vehicles(_vehicles_on_routes(network, snapshot, hours)).items():
        if is_counted_by_turns(network, snapshot, first_link):
            # A route of one link that never reaches its counted stop line carries nothing that was counted.
            routes = [route for route in routes if len(route) > 1]
        random.shuffle(routes)
        trips += zip(_departures(network, snapshot, first_link, len(routes), hours, random), routes, strict=True)
    random.shuffle(trips)
    trips.sort(key=lambda trip: trip[0].time_s)

    vehicles = []
    for number, (departure, links) in enumerate(trips):
        leaves_midway = is_counted_by_turns(network, snapshot, links[-1])
        vehicles.append(Vehicle(str(number), departure.time_s, links, departure.heavy, leaves_midway=leaves_midway))
    return Demand(tuple(vehicles), 0.0, hours * _HOUR_S)


def _vehicles_on_routes(
    network: Network, snapshot: Snapshot, hours: float
) -> dict[str, list[tuple[tuple[str, ...], float]]]:
    """Each route that passes a counted link with its number of vehicles, not yet whole, by its first link."""
    routes = all_routes(network, snapshot)
    is_counted = np.array([snapshot.links[link].demand is not None for link in routes.links])
    passes_a_count = routes.sums(is_counted) > 0
    by_start: dict[str, list[tuple[tuple[str, ...], float]]] = defaultdict(list)
    for links, flow in sorted(routes.only(passes_a_count & (routes.flow > _SMALLEST_ROUTE_FLOW))):
        approaches = links[:-1] if len(links) > 1 else links
        pcu_per_vehicle = fmean(_pcu_per_vehicle(network, snapshot, link) for link in approaches)
        by_start[links[0]].append((links, hours * flow / pcu_per_vehicle))
    return by_start


def _whole_vehicles(
    by_start: Mapping[str, Sequence[tuple[tuple[str, ...], float]]],
) -> dict[str, list[tuple[str, ...]]]:
    """The route of each vehicle, by its first link. Fractions are carried on to the next route, which is a like one."""
    chosen: dict[str, list[tuple[str, ...]]] = {link: [] for link in by_start}
    for link, routes in by_start.items():
        # Starting from a half rounds the link's total to the nearest vehicle.
        owed = 0.5
        for links, vehicles in routes:
            whole, owed = divmod(owed + vehicles, 1)
            chosen[link] += [links] * int(whole)
    return chosen


def _pcu_per_vehicle(network: Network, snapshot: Snapshot, link: str) -> float:
    """The pcu of a mean vehicle on the link: by its counted turns, or else by its own count."""
    turns = turns_from(network, snapshot, link)
    vehicles = sum(turn.volume for turn in turns)
    pcu = sum(turn.volume * turn.pcu_per_vehicle for turn in turns)
    return pcu / vehicles if vehicles else snapshot.links[link].pcu_per_vehicle


def _counted_turns(network: Network, snapshot: Snapshot, link: str) -> dict[str, float]:
    """The vehicles an hour that were counted turning from a link, by the link that they enter."""
    flows: dict[str, float] = defaultdict(float)
    for turn in turns_from(network, snapshot, link):
        if turn.demand is not None:
            flows[turn.movement.to_link] += turn.volume
    return flows


def _departures(
    network: Network, snapshot: Snapshot, link: str, number: int, hours: float, random: Random
) -> Iterator[_Departure]:
    """The departures of `number` vehicles from a link, spread over `hours`.

    The second quarter of each hour runs at the peak rate of the link's turns.
    """
    turns = turns_from(network, snapshot, link)
    volume = sum(turn.volume for turn in turns)
    if volume:
        peak_share = sum(turn.volume / turn.peak_hour_factor for turn in turns) / volume / 4
        heavy_share = sum(turn.volume * turn.heavy_percent for turn in turns) / volume / 100
    else:
        peak_share = 1 / 4
        extra_pcu = max(_LEAST_EXTRA_PCU, network.norms["heavy_equivalent"] - 1)
        heavy_share = (snapshot.links[link].pcu_per_vehicle - 1) / extra_pcu
    off_peak_share = (1 - peak_share) / 3
    # The share of an hour's vehicles that have left by the end of its first three quarters.
    quarter_ends = (off_peak_share, off_peak_share + peak_share, 2 * off_peak_share + peak_share)
    for index in range(number):
        hour, share = divmod(hours * (index + random.random()) / number, 1)
        time_s = hour * _HOUR_S + bisect(quarter_ends, share) * QUARTER_S
        yield _Departure(time_s, heavy=random.random() < heavy_share)

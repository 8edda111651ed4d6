"""Detours and turn bans in a simulation: the same vehicles leave at the same times, and some take another path."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise

from dss.formats.sumo.routes import Demand, Vehicle
from kb.language import tr
from kb.measures import Measure
from solver.model.links import running_time_s
from solver.network.network import Network
from solver.network.states import Snapshot
from solver.network.topology import onward_links

# A shortfall smaller than this share of a detour's flow is rounding.
_SHORTFALL_NOTED = 0.1


def diverted(network: Network, period: str, demand: Demand, measures: Sequence[Measure]) -> tuple[Demand, list[str]]:
    """The demand with the plan's routes, and a note for each detour that too few vehicles can take."""
    snapshot = network.snapshots[period]
    vehicles = list(demand.vehicles)
    notes = []
    for measure in measures:
        if measure.rerouting is None:
            continue
        run, detour = measure.rerouting
        able = []
        for index, vehicle in enumerate(vehicles):
            if rerouted := _on_detour(network, snapshot, vehicle, run, detour):
                able.append((index, rerouted))
        if measure.banned_turn:
            asked = sum(_start_of_run(vehicle.links, run) is not None for vehicle in vehicles)
        else:
            asked = round(measure.signed_flows[period] / snapshot.links[measure.site].pcu_per_vehicle * demand.hours)
        moved = min(asked, len(able))
        # Those that move are spread evenly over the period.
        for step in range(moved):
            index, vehicle = able[step * len(able) // moved]
            vehicles[index] = vehicle
        if moved < (1 - _SHORTFALL_NOTED) * asked:
            text = "{measure}, {period}: only {moved:,} of {asked:,} vehicles can take the detour in the simulation."
            notes.append(tr(text, measure=measure.key, period=period, moved=moved, asked=asked))
    return replace(demand, vehicles=tuple(vehicles)), notes


def free_time_s(snapshot: Snapshot, demand: Demand) -> float:
    """All vehicles' time at the links' free speeds."""
    return _total_s({name: state.reference_time_s for name, state in snapshot.links.items()}, demand)


def running_s(network: Network, snapshot: Snapshot, demand: Demand) -> float:
    """All vehicles' time on empty streets, with their parked cars and speed limits."""
    return _total_s({name: running_time_s(state, network.norms) for name, state in snapshot.links.items()}, demand)


def _total_s(times_s: Mapping[str, float], demand: Demand) -> float:
    whole_s = sum(times_s.get(link, 0.0) for vehicle in demand.vehicles for link in vehicle.links)
    return whole_s - sum(times_s[vehicle.links[-1]] / 2 for vehicle in demand.vehicles if vehicle.leaves_midway)


def _start_of_run(links: Sequence[str], run: Sequence[str]) -> int | None:
    """The index at which a route starts to follow all the links of `run`; None if it never does."""
    for index, link in enumerate(links):
        if link == run[0] and links[index : index + len(run)] == run:
            return index
    return None


def _on_detour(
    network: Network, snapshot: Snapshot, vehicle: Vehicle, run: tuple[str, ...], detour: tuple[str, ...]
) -> Vehicle | None:
    """The vehicle on the detour, if it drives the whole run and may make the turns at both ends. Buses stay."""
    start = _start_of_run(vehicle.links, run)
    if start is None or vehicle.bus:
        return None
    before, after = vehicle.links[:start], vehicle.links[start + len(run) :]
    if vehicle.leaves_midway and not after:
        return None
    for from_link, to_link in pairwise((*before[-1:], *detour, *after[:1])):
        if to_link not in onward_links(network, snapshot, from_link):
            return None
    return replace(vehicle, links=(*before, *detour, *after))

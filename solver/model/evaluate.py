"""The full traffic model. Diagnosis, every option's estimate, and before and after all come from here."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from solver.model import links
from solver.model.levels import level_by_load, level_by_speed, load_of
from solver.model.peaking import hour_delay_s, off_peak
from solver.model.results import Burden, GroupResult, JunctionResult, LinkResult, SiteResult, mean_delay_s
from solver.model.signals.analysis import signal_model
from solver.model.unsignalised.priority import priority_result
from solver.model.unsignalised.roundabout import roundabout_result
from solver.network.network import Network, Site
from solver.network.states import LinkState, Snapshot

# Results by period, then by site.
Evaluation = dict[str, dict[Site, SiteResult]]


def evaluate(network: Network, snapshots: Mapping[str, Snapshot], sites: Iterable[Site] | None = None) -> Evaluation:
    chosen = list(network.sites if sites is None else sites)
    return {
        name: {site: evaluate_site(network, snapshot, site) for site in chosen} for name, snapshot in snapshots.items()
    }


def reevaluate(
    network: Network, snapshots: Mapping[str, Snapshot], changed: Iterable[Site], known: Evaluation
) -> Evaluation:
    """The results that differ from `known`, at the changed sites and at any other that their change reaches."""
    return evaluate(
        network,
        {period: snapshots[period] for period in known if period in snapshots},
        network.with_dependants(changed),
    )


def evaluate_site(network: Network, snapshot: Snapshot, site: Site) -> SiteResult:
    junction = _junction_result(network, snapshot, site)
    waits = sum(crossing.pedestrians * crossing.delay_s for crossing in junction.crossings) if junction else 0.0
    results, burden = [], Burden(pedestrian_h=waits / 3600)
    for link_id in network.sites[site]:
        groups = [group for group in junction.groups if group.approach == link_id] if junction else []
        result, link_burden = _link_result(network, snapshot.links[link_id], groups, snapshot.period.hours)
        results.append(result)
        burden = burden.plus(link_burden)
    return SiteResult(tuple(results), junction, burden)


def link_results(results: Mapping[Site, SiteResult]) -> dict[str, LinkResult]:
    return {link.id: link for result in results.values() for link in result.links}


def _junction_result(network: Network, snapshot: Snapshot, site: Site) -> JunctionResult | None:
    if site.type != "junction" or not snapshot.junctions[site.id].assessed:
        return None
    junction = snapshot.junctions[site.id]
    if junction.control == "signal":
        return signal_model(network, snapshot, junction).result()
    rate = priority_result if junction.control == "priority" else roundabout_result
    # Off the peak there are more gaps too, so the whole junction is rated again.
    peak, calm = (rate(network, snapshot, each) for each in (junction, off_peak(junction)))
    groups = (
        replace(
            g, hour_delay_s=hour_delay_s(g.volume, g.flow, (g.capacity, later.capacity), (g.delay_s, later.delay_s))
        )
        for g, later in zip(peak.groups, calm.groups, strict=True)
    )
    return replace(peak, groups=tuple(groups))


def _link_result(
    network: Network, state: LinkState, groups: Sequence[GroupResult], period_h: float
) -> tuple[LinkResult, Burden]:
    norms, link, flow = network.norms, state.link, state.flow
    if state.virtual:
        # Assigned trips may change to a longer connector, and that time is part of the price of a change.
        moved = state.displaced if network.study.demand else 0.0
        lost_h = moved * state.free_time_s / state.pcu_per_vehicle / 3600
        unassessed = LinkResult(link.id, flow, None, "unknown", None, None, state.free_time_s, 0.0, lost_h, None)
        return unassessed, Burden(lost_h)
    capacity, source = links.link_capacity(state, norms)
    time_s = links.running_time_s(state, norms)
    load = queue_m = None
    excess = 0.0
    if groups:
        queue_m = max(group.queue95_m for group in groups)
        if source in ("study", "detector") and flow and capacity is not None and not network.placeholder_capacities:
            # Two bottlenecks in a row hold one queue, so the link adds only what the junction's delay leaves.
            time_s += max(0.0, links.congestion_delay_s(state, flow, capacity, period_h, norms) - _waiting_s(groups))
    elif flow is not None and capacity is not None:
        time_s += links.congestion_delay_s(state, flow, capacity, period_h, norms)
        queue_m = links.overflow_queue_m(state, flow, capacity, period_h, norms)
    if groups and source not in ("study", "detector"):
        # The approach is as full as its worst lane group; a sum would hide a failing turn bay.
        load, source = max(group.load for group in groups), "junction"
        capacity = flow / load if flow and load else sum(group.capacity for group in groups)
        excess = sum(max(0.0, group.flow - norms["target_load"] * group.capacity) for group in groups)
    elif network.placeholder_capacities:
        capacity, source, queue_m = None, "unknown", None
    elif flow is not None and capacity is not None:
        load = load_of(flow, capacity)
        excess = max(0.0, flow - norms["target_load"] * capacity)
    # Against today's flow at free speed, so that a detour's extra distance counts as delay.
    today = (state.demand or 0.0) - state.displaced
    lost_pcu_s = (flow or 0.0) * time_s - today * state.reference_time_s
    lost_pcu_s += state.retimed_flow * norms["shifted_trip_s"]
    delay_veh_h = (lost_pcu_s / state.pcu_per_vehicle + sum(g.volume * g.hour_delay_s for g in groups)) / 3600
    extra_free_s = (state.diverted + state.displaced + today) * state.free_time_s - today * state.reference_time_s
    extra_free_h = extra_free_s / state.pcu_per_vehicle / 3600
    co2_kg = norms["co2_running_kg_km"] * (flow or 0.0) * link.length_m / 1000
    co2_kg += norms["co2_delay_kg_h"] * (delay_veh_h - extra_free_h)
    crashes = state.crashes_per_pcu * (flow or 0.0) * links.crash_factor(state, norms)
    level = _level(network, state, load)
    left = next((group for group in groups if group.left_yields), None)
    result = LinkResult(
        link.id, flow, capacity, source, load, level, time_s, mean_delay_s(groups), delay_veh_h, queue_m, left
    )
    bus_s = _bus_delay_s(state, groups, time_s) if state.buses or groups else 0.0
    return result, Burden(delay_veh_h, excess, co2_kg, crashes, 0.0, norms["bus_passengers"] * bus_s / 3600)


def _bus_delay_s(state: LinkState, groups: Sequence[GroupResult], time_s: float) -> float:
    """Lost by all the buses of an hour. Those counted by turn wait with their own lane."""
    if turning := sum(group.buses for group in groups):
        return turning * (time_s - state.reference_time_s) + sum(group.buses * group.hour_delay_s for group in groups)
    return state.buses * (time_s - state.reference_time_s + _waiting_s(groups))


def _waiting_s(groups: Sequence[GroupResult]) -> float:
    """At the junction, as a mean over the hour's vehicles."""
    return sum(group.volume * group.hour_delay_s for group in groups) / (sum(group.volume for group in groups) or 1)


def _level(network: Network, state: LinkState, load: float | None) -> str | None:
    """The worse of the two: a queue can pass few cars, and a full road can still be fast."""
    levels = [] if load is None else [level_by_load(load, network.norms)]
    if state.measured_speed_kmh is not None and not state.diverted and state.speed_limit_kmh is None:
        levels.append(level_by_speed(state.measured_speed_kmh / state.free_speed_kmh, network.norms))
    return max(levels, default=None)

"""The facts that junction rules see, among them what a textbook retiming would achieve."""

from typing import Any

from kb.rules.facts import JunctionFacts
from solver.measures.parking_ban import without_parking
from solver.model.results import GroupResult, JunctionResult, SiteResult
from solver.model.signals.aims import Aims
from solver.model.signals.analysis import SignalModel, signal_model, with_aims
from solver.model.signals.limits import crossing_time_s, cycle_needed_s, cycle_range_s
from solver.model.unsignalised.warrants import peak_hour_threshold, volumes_of, warrant_hours
from solver.network.names import names_of
from solver.network.network import Network
from solver.network.signal_plan import SignalPlan
from solver.network.states import JunctionState, Snapshot
from solver.network.streams import flow_per_lane
from solver.timing.phasing import approaches_needing_arrows, with_detection
from solver.timing.retiming import allowed_cycles_s, best_plan, shortest_cycle_s
from solver.timing.splits import balanced_plan, critical_path, cycle_for_load_s, phase_flow_ratios, webster_cycle_s


def junction_facts(network: Network, snapshot: Snapshot, junction: JunctionState, site: SiteResult) -> JunctionFacts:
    """The facts of one junction in one period. One that is not assessed has only those of its layout."""
    plan, result = junction.plan, site.junction
    plan_is_assumed = plan is not None and plan.signal.assumed
    turns_are_guessed = any(turn.is_guessed for turn in junction.turns)
    approaches_are_guessed = any(link.passage.state.is_guessed for link in site.links if link.passage.groups)
    facts: dict[str, Any] = {
        "assessed": result is not None,
        "uncounted_movements": sum(turn.demand is None for turn in junction.turns),
        "signalised": junction.control == "signal",
        "priority": junction.control in ("priority", "all_way_stop"),
        "odd_layout": junction.control != "signal" and not junction.legs,
        "no_widening": junction.id in network.cramped_nodes,
        "actuated": plan is not None and plan.signal.actuated,
        "guessed": plan_is_assumed or turns_are_guessed or approaches_are_guessed,
        "locked": plan_is_assumed or (plan is not None and plan.signal.locked),
        "plan_assumed": plan_is_assumed,
        "coordinated": plan is not None and plan.group is not None,
    }
    if result is None or not result.groups:
        return JunctionFacts(**facts)
    facts |= _performance_facts(network, snapshot, site, result)
    if plan:
        facts |= _timing_facts(network, snapshot, junction, result)
    else:
        facts |= _give_way_facts(network, snapshot, junction, result)
    return JunctionFacts(**facts)


def _give_way_facts(
    network: Network, snapshot: Snapshot, junction: JunctionState, result: JunctionResult
) -> dict[str, Any]:
    def felt_delay_s(group: GroupResult) -> float:
        return group.delay_s if group.flow > 0 else 0.0

    slowest = max(result.groups, key=felt_delay_s)
    volumes = volumes_of(snapshot, junction)
    return {
        "give_way_delay_s": felt_delay_s(slowest),
        "slowest_group": names_of(network).lane_group(slowest.approach, slowest.turns),
        "minor_flow": volumes.minor,
        "warrant_flow": peak_hour_threshold(volumes),
        "warranted_hours": warrant_hours(network, junction.id),
    }


def _red_arrivals(network: Network, model: SignalModel) -> float | None:
    """The share of the through traffic from neighbouring signals that arrives on red; None if there is none."""
    fed = []
    for rating in model.rate(model.plan):
        feed = network.feeds.get(rating.group.approach.link.id)
        if feed and feed.upstream != model.junction.id and "T" in rating.group.layout.letters:
            fed.append(rating)
    flow = sum(rating.group.flow for rating in fed)
    if not flow:
        return None
    on_red = sum(rating.group.flow * model.red_arrivals(rating) for rating in fed)
    return min(1.0, max(0.0, on_red / flow))


def _criteria_facts(network: Network, model: SignalModel) -> dict[str, Any]:
    """How today's timing stands to the study's limits on cars per green and per red."""
    limits, plan = network.study.settings.limits, model.plan
    if not (limits.cars_per_green or limits.cars_per_red):
        return {}
    limited = with_aims(model, Aims(cars_per_green=limits.cars_per_green, cars_per_red=limits.cars_per_red))
    shortfall_s = 0.0
    for phase, stream in limited.streams.items():
        shortfall_s = max(shortfall_s, stream.least_green_s(limited.aims, plan.cycle_s) - plan.greens_s[phase])
    fits = any(cycle_needed_s(plan, limited.floors_s(cycle_s)) <= cycle_s for cycle_s in allowed_cycles_s(model))
    return {"criteria_shortfall_s": shortfall_s, "criteria_conflict": not fits}


def _performance_facts(
    network: Network, snapshot: Snapshot, site: SiteResult, result: JunctionResult
) -> dict[str, Any]:
    names = names_of(network)
    worst = max(result.groups, key=lambda group: group.load)
    bays = []
    for group in result.groups:
        if group.bay_length_m:
            bays.append((group.queue95_m / group.bay_length_m, names.lane_group(group.approach, group.turns)))
    bay_fill, full_bay = max(bays, default=(None, None))
    return {
        "delay_s": result.delay_s,
        "level": result.level,
        "worst_load": worst.load,
        "worst_group": names.lane_group(worst.approach, worst.turns),
        "flow_per_lane": max(flow_per_lane(network, snapshot, snapshot.links[link.id]) or 0 for link in site.links),
        "parked_approaches": sum(
            snapshot.links[link.id].has_parked_cars and (link.load or 0) > network.norms["target_load"]
            for link in site.links
        ),
        "bay_fill": bay_fill,
        "full_bay": full_bay,
        "pedestrian_delay_s": max((each.delay_s for each in result.crossings if each.pedestrians), default=None),
    }


def _timing_facts(
    network: Network, snapshot: Snapshot, junction: JunctionState, result: JunctionResult
) -> dict[str, Any]:
    norms = network.norms
    model = signal_model(network, snapshot, junction)
    plan = model.plan
    worst_load = max(group.load for group in result.groups)
    balanced = balanced_plan(model, plan.cycle_s) or plan
    flow_ratio, lost_s = critical_path(phase_flow_ratios(model, balanced), balanced)
    balanced_load = min(worst_load, _worst_load(model, balanced))
    low_s, high_s = cycle_range_s(plan, norms)
    shortest_s = shortest_cycle_s(model)
    needed_s = max(low_s, shortest_s, min(high_s, webster_cycle_s(lost_s, flow_ratio)))
    if plan.group is None and not plan.follows_demand and plan.cycle_s > needed_s * norms["long_cycle_ratio"]:
        # The reason that is given for a shorter cycle must name the cycle that a retiming then sets.
        best = best_plan(model)
        if best:
            needed_s = best.cycle_s
    short_lefts = approaches_needing_arrows(model)
    longest_load = min(balanced_load, _worst_load(model, balanced_plan(model, high_s)))
    retimed_load = longest_load if plan.group is None else balanced_load
    shortfall_s, short_phase = max(
        (round(crossing_time_s(phase, plan.cycle_s, norms) - plan.greens_s[name], 1), name)
        for name, phase in plan.phases.items()
    )
    return {
        "flow_ratio": flow_ratio,
        "cycle_s": plan.cycle_s,
        "max_cycle_s": allowed_cycles_s(model)[-1],
        "shortest_cycle_s": shortest_s,
        "needed_cycle_s": needed_s,
        "practical_cycle_s": cycle_for_load_s(lost_s, flow_ratio, norms["junction_load"]),
        "cycle_ratio": plan.cycle_s / needed_s,
        "balanced_load": balanced_load,
        "imbalance": _fall(worst_load, balanced_load),
        "balancing_saves_s": _mean_delay_s(model, plan) - _mean_delay_s(model, balanced),
        "longer_cycle_gain": _fall(balanced_load, longest_load),
        "retimed_load": retimed_load,
        "best_load": min(retimed_load, _cleared_load(network, snapshot, model)),
        "mean_cycle_s": model.as_it_runs(plan).cycle_s,
        "detection_saves_s": _detection_saves_s(model),
        "lefts_short_of_gaps": len(short_lefts),
        "worst_left": names_of(network).link(short_lefts[0]) if short_lefts else None,
        "crossing_shortfall_s": max(0.0, shortfall_s),
        "short_phase": short_phase,
        "red_arrivals": _red_arrivals(network, model),
    } | _criteria_facts(network, model)


def _detection_saves_s(model: SignalModel) -> float | None:
    """What detection would save each vehicle with today's greens as its maximums."""
    if model.plan.actuated:
        return None
    return _mean_delay_s(model, model.plan) - _mean_delay_s(model, with_detection(model, model.plan))


def _fall(before: float, after: float) -> float:
    """How far a load falls. Both loads are infinite on a closed approach, where it falls by nothing."""
    return before - after if before > after else 0.0


def _worst_load(model: SignalModel, plan: SignalPlan | None) -> float:
    return float("inf") if plan is None else max(rating.load for rating in model.rate(plan))


def _mean_delay_s(model: SignalModel, plan: SignalPlan) -> float:
    flow = sum(group.flow for group in model.groups)
    return sum(rating.group.flow * rating.delay_s for rating in model.rate(plan)) / flow if flow else 0.0


def _cleared_load(network: Network, snapshot: Snapshot, model: SignalModel) -> float:
    """The worst load with the approaches' kerbs cleared and the longest cycle; infinite if no kerb can be cleared."""
    approaches = dict.fromkeys(group.approach for group in model.groups)
    parked = [state for state in approaches if state.has_parked_cars and not state.link.protected_kerb]
    if not parked:
        return float("inf")
    changed = snapshot.editable()
    changed.links.update({state.link.id: without_parking(state) for state in parked})
    unparked = signal_model(network, changed, model.junction)
    return _worst_load(unparked, balanced_plan(unparked, allowed_cycles_s(unparked)[-1]))

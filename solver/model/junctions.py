"""Rates a modelled junction by the method for its control, over the whole of a period."""

from kb.caching import cached_on_owner
from kb.norms import Norms
from solver.model.levels import level_by_delay, load_of
from solver.model.peaking import hour_delay_s, hour_mean, off_peak
from solver.model.results import GroupResult, JunctionResult, mean_delay_s, worst_level
from solver.model.signals.analysis import signal_model
from solver.model.signals.delay import lasting_overload_delay_s
from solver.model.unsignalised.all_way_stop import all_way_stop_result
from solver.model.unsignalised.priority import priority_result
from solver.model.unsignalised.roundabout import roundabout_result
from solver.network.network import Network
from solver.network.states import JunctionState, Snapshot

_WITHOUT_SIGNALS = {"priority": priority_result, "roundabout": roundabout_result, "all_way_stop": all_way_stop_result}


def junction_result(network: Network, snapshot: Snapshot, junction_id: str) -> JunctionResult | None:
    """The junction by itself; None if it is not assessed."""
    result = _by_the_manual(network, snapshot, snapshot.junctions[junction_id])
    if result is None or all(group.hour_load <= 1 for group in result.groups):
        return result
    groups = tuple(_with_lasting_overload(network, snapshot, junction_id, group) for group in result.groups)
    return result._replace(groups=groups)


def with_groups(result: JunctionResult, groups: tuple[GroupResult, ...], control: str, norms: Norms) -> JunctionResult:
    """The junction with other delays in its lane groups, and the levels that follow from them."""
    table = "signal_delay" if control == "signal" else "give_way_delay"
    groups = tuple(
        group._replace(level=level_by_delay(group.delay_s, table, norms, load=group.load)) for group in groups
    )
    delay_s = mean_delay_s(groups)
    level = worst_level(groups) if control == "priority" else level_by_delay(delay_s, table, norms)
    return result._replace(groups=groups, delay_s=delay_s, level=level)


@cached_on_owner
def counted_loads(survey: Network, period: str, junction_id: str) -> dict[str, float]:
    """For each approach whose volumes were counted, the hourly load of its worst lane group as it was surveyed."""
    snapshot = survey.snapshots[period]
    junction = snapshot.junctions[junction_id]
    result = _by_the_manual(survey, snapshot, junction)
    if result is None:
        return {}
    assigned = {turn.movement.from_link for turn in junction.turns if turn.assigned}
    loads: dict[str, float] = {}
    for group in result.groups:
        if group.approach not in assigned and not snapshot.links[group.approach].queue_growing:
            loads[group.approach] = max(loads.get(group.approach, 0.0), group.hour_load)
    return loads


def _by_the_manual(network: Network, snapshot: Snapshot, junction: JunctionState) -> JunctionResult | None:
    """The junction by the HCM's method for its control; None if it is not assessed."""
    if not junction.assessed:
        return None
    if junction.control == "signal":
        return signal_model(network, snapshot, junction).result()
    rate = _WITHOUT_SIGNALS[junction.control]
    peak = rate(network, snapshot, junction)
    # Off the peak there are more gaps too, so the whole junction is rated again.
    rest_of_hour = rate(network, snapshot, off_peak(junction))
    groups = []
    for group, later in zip(peak.groups, rest_of_hour.groups, strict=True):
        capacities = (group.capacity, later.capacity)
        delay_s = hour_delay_s(group.volume, group.flow, capacities, (group.delay_s, later.delay_s))
        hour_load = load_of(group.volume, hour_mean(*capacities))
        steady_s = min(group.steady_delay_s, delay_s)
        groups.append(group._replace(hour_delay_s=delay_s, hour_load=hour_load, steady_delay_s=steady_s))
    return peak._replace(groups=tuple(groups))


def _with_lasting_overload(network: Network, snapshot: Snapshot, junction_id: str, group: GroupResult) -> GroupResult:
    """Let a queue grow for the whole period, and not only for the manual's quarter of an hour.

    What was counted did pass, so only the load beyond that feeds such a queue.
    """
    if group.hour_load <= 1 or group.capacity <= 0:
        return group
    norms, period_h = network.norms, snapshot.period.hours
    passed_load = max(1.0, counted_loads(network.surveyed, snapshot.name, junction_id).get(group.approach, 1.0))
    charged_h = norms["analysis_period_h"]
    if snapshot.junctions[junction_id].control == "signal":
        charged_h = max(charged_h, norms["sustained_demand_h"])
    lasting_s = lasting_overload_delay_s(group.hour_load / passed_load, period_h, charged_h)
    # As where there is no capacity at all, nobody is charged more than the period for this.
    return group._replace(hour_delay_s=group.hour_delay_s + min(lasting_s, 3600 * period_h))

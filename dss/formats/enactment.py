"""A study as it would be surveyed once a plan is carried out, as far as its tables can hold the plan."""

from collections.abc import Sequence

from kb.measures import MEASURE_SITES, Measure
from kb.schema.tables import Link, Node, Phase, Signal
from kb.study import Study
from solver.measures import applied
from solver.network.network import Network
from solver.network.signal_plan import SignalPlan


def enacted(network: Network, measures: Sequence[Measure]) -> tuple[Study, list[Measure]]:
    """The study with new timings, controls, lanes and standing rules; and the measures it cannot hold."""
    study = network.study
    standing = [measure for measure in measures if measure.standing_columns]
    built = [measure for measure in measures if measure.alters_junction]
    snapshots = applied(network, built)
    changes: dict[str, dict[str, object]] = {}
    for rule in standing:
        changes.setdefault(rule.site, {}).update(rule.standing_columns)
    nodes = {node.id: node for node in study.nodes}
    movements = {movement.id: movement for movement in study.movements}
    signals: dict[tuple[str, str | None], tuple[Signal, list[Phase]]] = {
        (s.id, s.period): (s, [p for p in study.phases if (p.signal, p.period) == (s.id, s.period)])
        for s in study.signals
    }
    for measure in built:
        sites = [network.site_of(MEASURE_SITES[measure.kind], site).id for site in measure.sites]
        for period, junction in ((p, snapshots[p].junctions[site]) for p in measure.periods for site in sites):
            movements |= {turn.movement.id: turn.movement for turn in junction.turns}
            nodes[junction.id] = nodes.get(junction.id, Node(id=junction.id)).model_copy(
                update={"control": junction.control}
            )
            for approach in network.entering.get(junction.id, ()) if junction.ring_lanes else ():
                changes.setdefault(approach, {})["circulating_lanes"] = junction.ring_lanes
            if plan := junction.plan:
                own = period if len(snapshots) > 1 else plan.signal.period
                timing = {"period": own, "cycle_s": plan.cycle_s, "offset_s": plan.offset_s, "group": plan.group}
                timing |= {
                    "actuated": plan.actuated,
                    "reference_phase": plan.reference_phase if plan.swapped else plan.signal.reference_phase,
                }
                phases = _phases(plan, own)
                signals[junction.id, own] = (plan.signal.model_copy(update=timing), phases)
    links: list[Link] = [link.model_copy(update=changes.get(link.id, {})) for link in study.links]
    tables = {
        "links": tuple(links),
        "nodes": tuple(nodes.values()),
        "movements": tuple(movements.values()),
        "crossings": tuple(each for each in study.crossings if nodes[each.node].control != "signal"),
        "signals": tuple(signal for signal, _ in signals.values()),
        "phases": tuple(phase for _, phases in signals.values() for phase in phases),
    }
    left = [m for m in measures if m not in (*standing, *built) or m.advised_speed_kmh]
    return study.model_copy(update=tables), left


def _phases(plan: SignalPlan, period: str | None) -> list[Phase]:
    """The rows of a plan's phases, with its greens, order and detection."""
    phases = []
    for ring in (ring for barrier in plan.barriers for ring in barrier):
        for position, phase in enumerate(ring, 1):
            changes: dict[str, object] = {"period": period, "green_s": plan.greens_s[phase.id]}
            if plan.swapped:
                changes["position"] = position
            if plan.actuation:
                changes |= {"min_green_s": plan.actuation.minimums_s[phase.id], "passage_s": plan.actuation.passage_s}
                changes["recall"] = "pedestrian"
            phases.append(phase.model_copy(update=changes))
    return phases

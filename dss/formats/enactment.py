"""A study as it would be surveyed once a plan is carried out, as far as its tables can hold the plan."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import chain, product

from kb.measures import MEASURE_SITES, Measure
from kb.schema.tables import Node, Phase
from kb.study import Study
from solver.measures import applied
from solver.network.network import Network
from solver.network.signal_plan import SignalPlan
from solver.network.states import JunctionState


def study_after_plan(network: Network, measures: Sequence[Measure]) -> tuple[Study, list[Measure]]:
    """The study with new timings, controls, lanes and standing rules; and the measures it cannot hold."""
    standing = [measure for measure in measures if measure.standing_columns]
    at_junctions = [measure for measure in measures if measure.alters_junction]
    tables = _Tables(network)
    for measure in standing:
        tables.link_changes[measure.site].update(measure.standing_columns)

    snapshots = applied(network, at_junctions)
    for measure in at_junctions:
        sites = [network.site_of(MEASURE_SITES[measure.kind], site).id for site in measure.sites]
        for period, site in product(measure.periods, sites):
            junction = snapshots[period].junctions[site]
            tables.put_junction(junction)
            if junction.plan:
                # With only one period, the new timing replaces the row that the signal had.
                row_period = period if len(snapshots) > 1 else junction.plan.signal.period
                tables.put_plan(junction.id, junction.plan, row_period)

    held = (*standing, *at_junctions)
    not_held = [measure for measure in measures if measure not in held or measure.advised_speed_kmh]
    return tables.study(), not_held


class _Tables:
    """The rows of a network's study by their keys, while they are being replaced."""

    def __init__(self, network: Network) -> None:
        study = network.study
        self._network = network
        self.link_changes: dict[str, dict[str, object]] = defaultdict(dict)
        self._nodes = {node.id: node for node in study.nodes}
        self._movements = {movement.id: movement for movement in study.movements}
        self._signals = {(signal.id, signal.period): signal for signal in study.signals}
        self._phases: dict[tuple[str, str | None], list[Phase]] = defaultdict(list)
        for phase in study.phases:
            self._phases[phase.signal, phase.period].append(phase)

    def put_junction(self, junction: JunctionState) -> None:
        """Take over a junction's control, its movements and the lanes of its ring."""
        self._movements |= {turn.movement.id: turn.movement for turn in junction.turns}
        node = self._nodes.get(junction.id, Node(id=junction.id))
        self._nodes[junction.id] = node.model_copy(update={"control": junction.control})
        if junction.ring_lanes:
            for approach in self._network.entering.get(junction.id, ()):
                self.link_changes[approach]["circulating_lanes"] = junction.ring_lanes

    def put_plan(self, node: str, plan: SignalPlan, period: str | None) -> None:
        """Take over a signal's timing as its rows for this period."""
        timing = {
            "period": period,
            "cycle_s": plan.cycle_s,
            "offset_s": plan.offset_s,
            "group": plan.group,
            "actuated": plan.actuated,
            "reference_phase": plan.reference_phase if plan.swapped else plan.signal.reference_phase,
        }
        self._signals[node, period] = plan.signal.model_copy(update=timing)
        self._phases[node, period] = _phases(plan, period)

    def study(self) -> Study:
        study = self._network.study
        tables = {
            "links": tuple(link.model_copy(update=self.link_changes.get(link.id, {})) for link in study.links),
            "nodes": tuple(self._nodes.values()),
            "movements": tuple(self._movements.values()),
            "crossings": tuple(each for each in study.crossings if self._nodes[each.node].control != "signal"),
            "signals": tuple(self._signals.values()),
            "phases": tuple(phase for key in self._signals for phase in self._phases[key]),
        }
        return study.model_copy(update=tables)


def _phases(plan: SignalPlan, period: str | None) -> list[Phase]:
    """The rows of a plan's phases, with its greens, order and detection."""
    phases = []
    for ring in chain.from_iterable(plan.barriers):
        for position, phase in enumerate(ring, 1):
            changes: dict[str, object] = {"period": period, "green_s": plan.greens_s[phase.id]}
            if plan.swapped:
                changes["position"] = position
            if plan.actuation:
                changes |= {"min_green_s": plan.actuation.minimums_s[phase.id], "passage_s": plan.actuation.passage_s}
                changes["recall"] = "pedestrian"
            phases.append(phase.model_copy(update=changes))
    return phases

"""A period's trips at equilibrium, and how a snapshot's flows follow when that equilibrium moves."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from kb.progress import Progress, silent
from kb.schema.demand import Trips
from solver.flows.assignment.arrays import Floats
from solver.flows.assignment.curves import cost_curves, has_own_curve
from solver.flows.assignment.equilibrium import MAX_ITERATIONS, Equilibrium, solve
from solver.flows.assignment.graph import Graph, demand_in, graph_of
from solver.flows.routes.route_flows import RouteFlows, Turn, starts_of
from solver.flows.routes.shifting import shift_flows
from solver.network.network import Network
from solver.network.states import Snapshot, TurnState

# Junction delays are refitted until no flow is this far, in pcu/h, from the one that they were fitted at.
_SETTLED_FLOW = 1.0
_MAX_ROUNDS = 20


@dataclass(frozen=True, eq=False)
class Traffic:
    """A period's trips at equilibrium.

    `rows` are the demand in the order of the pairs. Junction delays are fitted at the flows of `reference`.
    """

    graph: Graph
    rows: list[Trips]
    reference: Snapshot
    equilibrium: Equilibrium

    @cached_property
    def routes(self) -> RouteFlows:
        """The equilibrium's paths, without the arcs that stand for turns."""
        paths, links = self.equilibrium.paths, self.graph.links
        is_link = paths.arcs < len(links)
        start = starts_of(is_link.astype(np.intp))[paths.start]
        return RouteFlows(links, paths.arcs[is_link].astype(np.intp), start, paths.flow)

    @property
    def unserved(self) -> list[Trips]:
        """The rows whose nodes no route joins."""
        return [self.rows[pair] for pair in np.flatnonzero(~self.equilibrium.served)]

    @property
    def misfit(self) -> float:
        """The sum of the differences between counted and assigned flows, over that of the counts; 0 without counts."""
        counts = {
            link: state.demand
            for link, state in self.reference.links.items()
            if state.demand is not None and state.flow_source != "assigned"
        }
        total = sum(counts.values())
        if not total:
            return 0.0
        return sum(abs(count - self.flow_on(link)) for link, count in counts.items()) / total

    def flow_on(self, link_id: str) -> float:
        return float(self.equilibrium.flow[self.graph.arc_of[link_id]])

    def under(
        self, network: Network, snapshot: Snapshot, growth: float = 1.0, banned: Collection[Turn] = ()
    ) -> "Traffic":
        """The equilibrium on these streets and signals, with every trip multiplied by `growth`, from a warm start."""
        now = self.equilibrium
        curves = cost_curves(network, self.graph, snapshot, self.reference, banned)
        if growth == 1 and np.array_equal(curves, now.curves):
            return self
        pairs = now.pairs._replace(trips=growth * now.pairs.trips)
        gap = network.norms["equilibrium_gap"]
        return replace(self, equilibrium=solve(self.graph.arcs, pairs, curves, gap, start=now))

    def stranded_in(self, later: "Traffic") -> Floats:
        """The flow on each arc of the trips that have a route now and none later."""
        cut_off = self.equilibrium.served & ~later.equilibrium.served
        return self.equilibrium.flow_of(cut_off) if cut_off.any() else np.zeros(len(self.equilibrium.flow))

    def stranded_routes(self, later: "Traffic") -> RouteFlows:
        """Today's routes of the trips that have none later."""
        cut_off = self.equilibrium.served & ~later.equilibrium.served
        return self.routes.only(np.repeat(cut_off, np.diff(self.equilibrium.paths.first)))

    def fill(self, network: Network, snapshot: Snapshot) -> None:
        """Give links and turns that have no count their assigned flow. Turns are scaled to their approach's count."""
        hours_per_year = sum(each.period.hours_per_year for each in network.snapshots.values())
        for link, flow in zip(self.graph.links, self.equilibrium.flow.tolist(), strict=False):
            state = snapshot.links[link]
            if state.demand is not None:
                continue
            crashes_per_pcu = state.crashes_per_pcu
            if state.link.crashes_per_year is not None and flow:
                crashes_per_pcu = state.link.crashes_per_year / hours_per_year / flow
            snapshot.links[link] = replace(state, demand=flow, flow_source="assigned", crashes_per_pcu=crashes_per_pcu)
        for name, junction in snapshot.junctions.items():
            if any(turn.demand is None for turn in junction.turns):
                snapshot.junctions[name] = replace(junction, turns=self._filled_turns(snapshot, junction.turns))

    def _filled_turns(self, snapshot: Snapshot, turns: tuple[TurnState, ...]) -> tuple[TurnState, ...]:
        filled = []
        for turn, volume in zip(turns, self.turn_volumes(turns, self.equilibrium.flow), strict=True):
            if turn.demand is None:
                approach = turn.movement.from_link
                assigned = self.flow_on(approach)
                scale = (snapshot.links[approach].demand or 0.0) / assigned if assigned else 0.0
                turn = replace(turn, demand=volume * scale, assigned=True)
            filled.append(turn)
        return tuple(filled)

    def move(self, snapshot: Snapshot, change: Floats) -> None:
        """Add a change of the flow on each arc to the snapshot's flows, counted or assigned."""
        links = {self.graph.links[arc]: float(change[arc]) for arc in np.flatnonzero(change[: len(self.graph.links)])}
        turns = {turn: float(change[arc]) for turn, arc in self.graph.turns.items()}
        shift_flows(snapshot, links, turns, moved=True)

    def turn_volumes(self, turns: tuple[TurnState, ...], flow: Floats) -> list[float]:
        """The veh/h on each of a junction's turns. Movements that join the same two links share their flow equally."""
        arcs = [self.graph.turns.get((turn.movement.from_link, turn.movement.to_link)) for turn in turns]
        return [
            0.0 if arc is None else float(flow[arc]) / arcs.count(arc) / turn.pcu_per_vehicle
            for turn, arc in zip(turns, arcs, strict=True)
        ]


def assign_trips(
    network: Network,
    *,
    max_iterations: int = MAX_ITERATIONS,
    progress: Progress = silent,
) -> dict[str, Traffic]:
    """The equilibrium of each period that has demand."""
    graph = graph_of(network)
    assigned = {}
    for name, snapshot in network.snapshots.items():
        if demand := demand_in(network.study, name):
            assigned[name] = _assign_period(network, graph, snapshot, demand, max_iterations, progress)
    return assigned


def _assign_period(
    network: Network, graph: Graph, snapshot: Snapshot, demand: list[Trips], max_iterations: int, progress: Progress
) -> Traffic:
    gap = network.norms["equilibrium_gap"]
    pairs, rows = graph.pairs(demand)
    curves = cost_curves(network, graph, snapshot, snapshot)
    found = solve(graph.arcs, pairs, curves, gap, max_iterations=max_iterations, progress=progress)
    if not snapshot.junctions and all(map(has_own_curve, snapshot.links.values())):
        return Traffic(graph, rows, snapshot.copy(), found)

    # A street or junction with no counts has no delay until there are flows, so the answers supply them. They are
    # averaged, the later weighing more, because an overloaded turn empties in one answer and fills in the next.
    mean_flow = found.flow
    for answers in range(1, _MAX_ROUNDS + 1):
        mean_flow = mean_flow + (found.flow - mean_flow) * 2 / (answers + 1)
        reference = snapshot.copy()
        Traffic(graph, rows, snapshot, replace(found, flow=mean_flow)).fill(network, reference)
        curves = cost_curves(network, graph, snapshot, reference)
        if np.array_equal(curves, found.curves):
            break
        found = solve(graph.arcs, pairs, curves, gap, start=found, max_iterations=max_iterations, progress=progress)
        if found.relative_gap > gap or np.abs(found.flow - mean_flow).max() <= _SETTLED_FLOW:
            break
    return Traffic(graph, rows, reference, found)

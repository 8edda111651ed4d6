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
_SETTLED = 1.0
_MAX_ROUNDS = 20


@dataclass(frozen=True, eq=False)
class Traffic:
    """`rows` are the demand in the order of the pairs. Junction delays are linearised at the flows of `reference`."""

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
        states = self.reference.links.items()
        counts = {link: s.demand for link, s in states if s.demand is not None and s.flow_source != "assigned"}
        return sum(abs(count - self.flow_on(link)) for link, count in counts.items()) / (sum(counts.values()) or np.inf)

    def flow_on(self, link_id: str) -> float:
        return float(self.equilibrium.flow[self.graph.arc_of[link_id]])

    def under(
        self, network: Network, snapshot: Snapshot, growth: float = 1.0, banned: Collection[Turn] = ()
    ) -> "Traffic":
        """The equilibrium on these streets and signals, with every trip multiplied by `growth`, from a warm start."""
        now, curves = self.equilibrium, cost_curves(network, self.graph, snapshot, self.reference, banned)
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
        """Today's routes of those trips."""
        cut_off = self.equilibrium.served & ~later.equilibrium.served
        return self.routes.only(np.repeat(cut_off, np.diff(self.equilibrium.paths.first)))

    def fill(self, network: Network, snapshot: Snapshot) -> None:
        """Give links and turns that have no count their assigned flow. Turns are scaled to their approach's count."""
        hours_per_year = sum(each.period.hours_per_year for each in network.snapshots.values())
        for link, flow in zip(self.graph.links, self.equilibrium.flow.tolist(), strict=False):
            if (state := snapshot.links[link]).demand is None:
                crashes = state.link.crashes_per_year
                rate = crashes / hours_per_year / flow if crashes is not None and flow else state.crashes_per_pcu
                snapshot.links[link] = replace(state, demand=flow, flow_source="assigned", crashes_per_pcu=rate)
        for name, junction in snapshot.junctions.items():
            if any(turn.demand is None for turn in junction.turns):
                turns = list(junction.turns)
                for index, flow in enumerate(self.turn_volumes(junction.turns, self.equilibrium.flow)):
                    if (turn := turns[index]).demand is None:
                        approach = turn.movement.from_link
                        scale = (snapshot.links[approach].demand or 0.0) / (self.flow_on(approach) or np.inf)
                        turns[index] = replace(turn, demand=flow * scale, assigned=True)
                snapshot.junctions[name] = replace(junction, turns=tuple(turns))

    def move(self, snapshot: Snapshot, change: Floats) -> None:
        """Add a change of the flow on each arc to the snapshot's flows, counted or assigned."""
        links = {self.graph.links[arc]: float(change[arc]) for arc in np.flatnonzero(change[: len(self.graph.links)])}
        shift_flows(snapshot, links, {turn: float(change[arc]) for turn, arc in self.graph.turns.items()}, moved=True)

    def turn_volumes(self, turns: tuple[TurnState, ...], flow: Floats) -> list[float]:
        """veh/h on each of a junction's turns. Movements that join the same two links share their flow equally."""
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
    graph, gap = graph_of(network), network.norms["equilibrium_gap"]
    assigned: dict[str, Traffic] = {}
    for name, snapshot in network.snapshots.items():
        if not (demand := demand_in(network.study, name)):
            continue
        pairs, rows = graph.pairs(demand)
        curves = cost_curves(network, graph, snapshot, snapshot)
        found = solve(graph.arcs, pairs, curves, gap, max_iterations=max_iterations, progress=progress)
        # A street or junction with no counts has no delay until there are flows, so the answers supply them. They are
        # averaged, the later weighing more, because an overloaded turn empties in one answer and fills in the next.
        reference, mean = snapshot.copy(), found.flow
        needs_fitting = snapshot.junctions or not all(map(has_own_curve, snapshot.links.values()))
        for answers in range(1, _MAX_ROUNDS + 1) if needs_fitting else ():
            mean = mean + (found.flow - mean) * 2 / (answers + 1)
            reference = snapshot.copy()
            Traffic(graph, rows, snapshot, replace(found, flow=mean)).fill(network, reference)
            if np.array_equal(curves := cost_curves(network, graph, snapshot, reference), found.curves):
                break
            found = solve(graph.arcs, pairs, curves, gap, start=found, max_iterations=max_iterations, progress=progress)
            if found.relative_gap > gap or np.abs(found.flow - mean).max() <= _SETTLED:
                break
        assigned[name] = Traffic(graph, rows, reference, found)
    return assigned

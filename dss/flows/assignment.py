"""Equilibrium flows from a study's demand."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace

from pydantic import PrivateAttr

from dss.base.documents import Tabular, rounded
from dss.base.paths import PathLike
from dss.formats.csv_writing import csv_text
from dss.results.assumptions import Assumption, norm_assumptions
from dss.studies.files import as_study
from kb.checks.integrity import require_consistent
from kb.columns import Record
from kb.language import tr
from kb.norms import shipped_norms
from kb.problems import InputError, Problem
from kb.progress import Progress, silent
from kb.schema.tables import Count, TurnCount
from kb.study import Study
from solver.flows.assignment.equilibrium import MAX_ITERATIONS
from solver.flows.assignment.graph import demand_in
from solver.flows.assignment.traffic import Traffic, assign_trips
from solver.flows.loaded import LoadedNetwork
from solver.model.evaluate import evaluate, link_results
from solver.network.names import names_of
from solver.network.network import Network
from solver.network.resolve import resolve


class AssignedLink(Record):
    """The assigned flow of one link in one period.

    Attributes:
        id: The link's id.
        period: The period's name.
        name: The link in words.
        flow: The assigned flow, in pcu/h.
        count: The flow that the study gives, in pcu/h; None if it gives none.
        cost_min: The cost of driving the link, in minutes, with tolls and distance; None on a closed link.
        load: The assigned flow over the capacity; None if that cannot be worked out.
        los: The level of service at the assigned flow; None if the link is not assessed.
    """

    id: str
    period: str
    name: str
    flow: float
    count: float | None
    cost_min: float | None
    load: float | None
    los: str | None


class Unserved(Record):
    """Trips between two nodes that no route joins.

    Attributes:
        origin: The node where they start.
        destination: The node where they would end.
        period: The period's name.
        flow: The trips, in pcu/h.
    """

    origin: str
    destination: str
    period: str
    flow: float


class AssignedPeriod(Record):
    """The totals of one period's assignment.

    Attributes:
        period: The period's name.
        trips: The whole demand, in pcu/h.
        local_trips: The trips that end at the node where they start, and so use no link, in pcu/h.
        unserved_trips: The trips whose nodes no route joins, in pcu/h.
        mean_cost_min: The mean cost of a trip that has a route, in minutes; None if no trip has one.
        relative_gap: The share of the total cost that drivers would save if all took their cheapest route.
        objective: Beckmann's function, which the equilibrium minimises, in minutes x vehicles.
        iterations: The number of searches for cheaper routes in the last solution.
    """

    period: str
    trips: float
    local_trips: float
    unserved_trips: float
    mean_cost_min: float | None
    relative_gap: float
    objective: float
    iterations: int


class Assignment(Tabular):
    """The equilibrium flows that `assign` found.

    Attributes:
        name: The study's name.
        converged: Whether every period reached the gap that was asked for.
        relative_gap: The relative gap of the worst period.
        objective: Beckmann's function summed over the periods, in minutes x vehicles.
        periods: The totals of each period that has demand.
        links: Each link in each of those periods.
        unserved: The trips that have no route, largest first within each period.
        assumptions: What the assignment took for granted.
    """

    name: str
    converged: bool
    relative_gap: float
    objective: float
    periods: tuple[AssignedPeriod, ...]
    links: tuple[AssignedLink, ...]
    unserved: tuple[Unserved, ...]
    assumptions: tuple[Assumption, ...]

    _network: Network = PrivateAttr()

    @property
    def study(self) -> Study:
        """A copy of the study in which the assigned flows, marked as not measured, replace the counts."""
        return _study_with_flows(self._network, self.relative_gap)

    def to_csv(self) -> str:
        """Return `links` as CSV text, with a row for each link and period."""
        return csv_text(list(AssignedLink.model_fields), ([value for _, value in link] for link in self.links))


def assign(
    study: Study | PathLike | None = None,
    *,
    gap: float | None = None,
    toll_weight_min: float | None = None,
    distance_weight_min_km: float | None = None,
    max_iterations: int = MAX_ITERATIONS,
    progress: Progress | None = None,
) -> Assignment:
    """Find the flows at which no driver gains by changing route.

    Args:
        study: A study with a demand table, or its path. None takes the example study.
        gap: The relative gap at which to stop. None takes the study's norm `equilibrium_gap`.
        toll_weight_min: The minutes that one unit of toll is worth to a driver. None takes the study's norm.
        distance_weight_min_km: The minutes that a kilometre costs beyond its time. None takes the study's norm.
        max_iterations: The most searches for cheaper routes in one solution.
        progress: A function that is called with a line of text at each iteration.

    Returns:
        The flows and costs of every link. If `gap` was not reached, its `converged` is False.

    Raises:
        InputError: The study is faulty or has no demand, or an argument is out of range.
    """
    study = as_study(study)
    if not study.demand:
        remedy = tr("Add demand.csv with the columns origin, destination and flow, or import a network with trips.")
        raise InputError(Problem(tr("the study has no demand to assign"), remedy))
    if max_iterations < 1:
        raise InputError(Problem(tr("the number of iterations is out of range"), tr("Give 1 or more.")))
    given = {
        "equilibrium_gap": gap,
        "toll_weight_min": toll_weight_min,
        "distance_weight_min_km": distance_weight_min_km,
    }
    study = _with_norms(study, {name: value for name, value in given.items() if value is not None})
    network = resolve(study)
    traffic = assign_trips(network, max_iterations=max_iterations, progress=progress or silent)
    loaded = _with_assigned_flows(network, traffic)
    periods = [_period_totals(study, name, each) for name, each in traffic.items()]
    worst_gap = max(period.relative_gap for period in periods)
    result = Assignment(
        name=study.settings.name,
        converged=worst_gap <= network.norms["equilibrium_gap"],
        relative_gap=worst_gap,
        objective=sum(period.objective for period in periods),
        periods=tuple(periods),
        links=tuple(_assigned_links(network, loaded)),
        unserved=tuple(_unserved_trips(traffic)),
        assumptions=norm_assumptions(network, {"assignment"}),
    )
    result._network = loaded
    return result


def _with_norms(study: Study, norms: Mapping[str, float]) -> Study:
    """The study with these norms in place of its own, each checked against its range."""
    require_consistent(study)
    shipped = shipped_norms().values
    for name, value in norms.items():
        low, high = shipped[name].range
        if not low <= value <= high:
            remedy = tr("Give a value from {low:g} to {high:g}.", low=low, high=high)
            raise InputError(Problem(tr("{value:g} is out of range", value=value), remedy, column=name))
    settings = study.settings.model_copy(update={"norms": {**study.settings.norms, **norms}})
    return study.model_copy(update={"settings": settings})


def _with_assigned_flows(network: Network, traffic: Mapping[str, Traffic]) -> LoadedNetwork:
    """The network with the assigned flows in place of its counts."""
    loaded = LoadedNetwork.of(network.editable(), traffic, traffic)
    for name, each in traffic.items():
        snapshot = loaded.snapshots[name]
        for link, state in snapshot.links.items():
            snapshot.links[link] = replace(state, demand=None, measured_speed_kmh=None)
        for junction in list(snapshot.junctions.values()):
            turns = tuple(replace(turn, demand=None) for turn in junction.turns)
            snapshot.junctions[junction.id] = replace(junction, turns=turns)
        each.fill(loaded, snapshot)
    return loaded


def _unserved_trips(traffic: Mapping[str, Traffic]) -> Iterator[Unserved]:
    for period, each in traffic.items():
        for row in sorted(each.unserved, key=lambda row: -row.flow):
            yield Unserved(origin=row.origin, destination=row.destination, period=period, flow=row.flow)


def _period_totals(study: Study, name: str, traffic: Traffic) -> AssignedPeriod:
    equilibrium = traffic.equilibrium
    demand = demand_in(study, name)
    served_trips = float(equilibrium.pairs.trips[equilibrium.served].sum())
    return AssignedPeriod(
        period=name,
        trips=round(math.fsum(row.flow for row in demand), 3),
        local_trips=round(math.fsum(row.flow for row in demand if row.origin == row.destination), 3),
        unserved_trips=round(math.fsum(row.flow for row in traffic.unserved), 3),
        mean_cost_min=round(equilibrium.total_cost / served_trips, 4) if served_trips else None,
        relative_gap=equilibrium.relative_gap,
        objective=equilibrium.objective,
        iterations=equilibrium.iterations,
    )


def _assigned_links(counted: Network, loaded: LoadedNetwork) -> Iterator[AssignedLink]:
    names = names_of(loaded)
    for period, traffic in loaded.traffic.items():
        results = link_results(evaluate(loaded, {period: loaded.snapshots[period]})[period])
        for link, cost_min in zip(traffic.graph.links, traffic.equilibrium.cost.tolist(), strict=False):
            yield AssignedLink(
                id=link,
                period=period,
                name=names.link(link),
                flow=round(traffic.flow_on(link), 6),
                count=rounded(counted.snapshots[period].links[link].demand, 6),
                cost_min=rounded(cost_min, 6),
                load=rounded(results[link].load, 6),
                los=results[link].level,
            )


def _study_with_flows(loaded: Network, gap: float) -> Study:
    """The study with the network's flows: in the links table if it has one period, else as counts."""
    study = loaded.study
    flows = {}
    for period, snapshot in loaded.snapshots.items():
        for link_id, state in snapshot.links.items():
            flows[link_id, period] = rounded(state.demand, 6)

    links = study.links
    counts = []
    if len(loaded.snapshots) == 1:
        (period,) = loaded.snapshots
        links = tuple(
            link.model_copy(update={"flow": flows[link.id, period], "assumed": tuple(sorted({*link.assumed, "flow"}))})
            for link in links
        )
    else:
        counts = [Count(link=link, period=period, flow=flow) for (link, period), flow in flows.items()]

    note = tr("Flows are assigned from the demand (relative gap {gap:.0e}), not counted.", gap=gap)
    settings = {
        "notes": (*study.settings.notes, note),
        "origin": "imported" if study.settings.origin == "measured" else study.settings.origin,
        # Undeclared periods are known only from the counts, which may now be gone.
        "periods": study.periods,
    }
    tables = {"links": links, "counts": tuple(counts), "turn_counts": tuple(_turn_counts(loaded))}
    return study.model_copy(update=tables | {"settings": study.settings.model_copy(update=settings)})


def _turn_counts(loaded: Network) -> Iterator[TurnCount]:
    """The assigned turning flows. Peak-hour factors, heavy vehicles and pedestrians stay as they were counted."""
    counted = {(count.movement, count.period): count for count in loaded.study.turn_counts}
    for period, snapshot in loaded.snapshots.items():
        for junction in snapshot.junctions.values():
            for turn in junction.turns:
                count = counted.get((turn.movement.id, period)) or TurnCount(movement=turn.movement.id, period=period)
                yield count.model_copy(update={"flow": rounded(turn.demand, 6)})

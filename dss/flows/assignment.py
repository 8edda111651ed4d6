"""Equilibrium flows from a study's demand."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace

from pydantic import PrivateAttr

from dss.base.documents import Tabular, rounded
from dss.base.paths import PathLike
from dss.formats.tables import csv_text
from dss.results.assumptions import Assumption, norm_assumptions
from dss.studies.files import as_study
from kb.checks.integrity import require_sound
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
    """A link in a period, in pcu/h. `cost_min` includes tolls and distance, and is None on a closed link."""

    id: str
    period: str
    name: str
    flow: float
    count: float | None
    cost_min: float | None
    load: float | None
    los: str | None


class Unserved(Record):
    """Trips whose nodes no route joins, in pcu/h."""

    origin: str
    destination: str
    period: str
    flow: float


class AssignedPeriod(Record):
    """Trips are in pcu/h. `local_trips` end at the node where they start, so they use no link."""

    period: str
    trips: float
    local_trips: float
    unserved_trips: float
    mean_cost_min: float | None
    relative_gap: float
    objective: float
    iterations: int


class Assignment(Tabular):
    """`relative_gap` is that of the worst period. `objective` is Beckmann's, in minutes x vehicles, summed."""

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
        return _with_flows(self._network, self.relative_gap)

    def to_csv(self) -> str:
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
    """Find the flows at which no driver gains by changing route. Whatever is not given comes from the study's norms.

    If `gap` is not reached within `max_iterations`, the result says so in `converged`.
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
    loaded = _loaded(network, traffic)
    periods = [_period(study, name, each) for name, each in traffic.items()]
    worst_gap = max(period.relative_gap for period in periods)
    result = Assignment(
        name=study.settings.name,
        converged=worst_gap <= network.norms["equilibrium_gap"],
        relative_gap=worst_gap,
        objective=sum(period.objective for period in periods),
        periods=tuple(periods),
        links=tuple(_links(network, loaded)),
        unserved=tuple(
            Unserved(origin=row.origin, destination=row.destination, period=name, flow=row.flow)
            for name, each in traffic.items()
            for row in sorted(each.unserved, key=lambda row: -row.flow)
        ),
        assumptions=norm_assumptions(network, {"assignment"}),
    )
    result._network = loaded
    return result


def _with_norms(study: Study, norms: Mapping[str, float]) -> Study:
    require_sound(study)
    shipped = shipped_norms().values
    for name, value in norms.items():
        low, high = shipped[name].range
        if not low <= value <= high:
            remedy = tr("Give a value from {low:g} to {high:g}.", low=low, high=high)
            raise InputError(Problem(tr("{value:g} is out of range", value=value), remedy, column=name))
    settings = study.settings.model_copy(update={"norms": {**study.settings.norms, **norms}})
    return study.model_copy(update={"settings": settings})


def _loaded(network: Network, traffic: Mapping[str, Traffic]) -> LoadedNetwork:
    """The network with the assigned flows in place of its counts."""
    loaded = LoadedNetwork.of(network.editable(), traffic, traffic)
    for name, each in traffic.items():
        snapshot = loaded.snapshots[name]
        snapshot.links.update(
            {link: replace(s, demand=None, measured_speed_kmh=None) for link, s in snapshot.links.items()}
        )
        for junction in list(snapshot.junctions.values()):
            turns = tuple(replace(turn, demand=None) for turn in junction.turns)
            snapshot.junctions[junction.id] = replace(junction, turns=turns)
        each.fill(loaded, snapshot)
    return loaded


def _period(study: Study, name: str, traffic: Traffic) -> AssignedPeriod:
    found, demand = traffic.equilibrium, demand_in(study, name)
    served = float(found.pairs.trips[found.served].sum())
    return AssignedPeriod(
        period=name,
        trips=round(math.fsum(row.flow for row in demand), 3),
        local_trips=round(math.fsum(row.flow for row in demand if row.origin == row.destination), 3),
        unserved_trips=round(math.fsum(row.flow for row in traffic.unserved), 3),
        mean_cost_min=round(found.total_cost / served, 4) if served else None,
        relative_gap=found.relative_gap,
        objective=found.objective,
        iterations=found.iterations,
    )


def _links(counted: Network, loaded: LoadedNetwork) -> Iterator[AssignedLink]:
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


def _with_flows(loaded: Network, gap: float) -> Study:
    study = loaded.study
    flows = {
        (link, period): rounded(state.demand, 6)
        for period, snapshot in loaded.snapshots.items()
        for link, state in snapshot.links.items()
    }
    links, counts = study.links, [Count(link=link, period=period, flow=flow) for (link, period), flow in flows.items()]
    if len(loaded.snapshots) == 1:
        (period,), counts = loaded.snapshots, []
        links = tuple(
            link.model_copy(update={"flow": flows[link.id, period], "assumed": tuple(sorted({*link.assumed, "flow"}))})
            for link in links
        )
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
    """Peak-hour factors, heavy vehicles and pedestrians stay as they were counted."""
    counted = {(count.movement, count.period): count for count in loaded.study.turn_counts}
    for period, snapshot in loaded.snapshots.items():
        for turn in (turn for junction in snapshot.junctions.values() for turn in junction.turns):
            count = counted.get((turn.movement.id, period)) or TurnCount(movement=turn.movement.id, period=period)
            yield count.model_copy(update={"flow": rounded(turn.demand, 6)})

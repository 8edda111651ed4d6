"""The model's results as the rows and totals that users see."""

from collections.abc import Collection, Mapping

from dss.base.documents import rounded
from kb.columns import Record
from kb.language import tr
from solver.judging.criteria import total_burden
from solver.model.evaluate import Evaluation
from solver.model.guessed_junctions import is_assumed
from solver.model.results import CrossingResult, GroupResult, LinkResult, SiteResult
from solver.network.names import names_of
from solver.network.network import Network, Site
from solver.network.signal_plan import SignalPlan
from solver.network.states import Snapshot


class LinkRow(Record):
    """A link in a period; flows in pcu/h. `load` is None where it is unknown or the capacity is 0.

    `capacity`, `load` and `los` go by the design flow, unless a capacity is stated, measured or modelled.
    `physical_capacity` is what the link can pass, and gives its time, delay and queue. `end_control` is what stops its
    traffic where no junction is modelled.
    """

    id: str
    period: str
    name: str
    flow: float | None
    flow_source: str
    capacity: float | None
    capacity_source: str
    load: float | None
    los: str | None
    travel_time_s: float | None
    delay_veh_h: float
    queue_m: float | None
    physical_capacity: float | None = None
    physical_capacity_source: str = "unknown"
    physical_load: float | None = None
    end_control: str | None = None
    end_assumed: bool = False


class LaneGroupRow(Record):
    """Lanes that serve the same movements; flows are peak rates in veh/h."""

    name: str
    approach: str
    turns: str
    movements: tuple[str, ...]
    lanes: int
    flow: float
    saturation_flow: float | None
    capacity: float
    load: float | None
    delay_s: float
    los: str
    queue95_m: float


class CrossingRow(Record):
    """The crossing of a signal's phase, or over one leg of another junction."""

    name: str
    phase: str | None
    link: str | None
    pedestrians: float
    delay_s: float
    los: str


class JunctionRow(Record):
    """A junction in a period. One that is not assessed has no delay and no level.

    A priority junction has the level of its worst lane. An actuated signal has a mean cycle and mean greens, and
    `cycle_s` is its longest. It is `assumed` if its turning flows or its plan are. `greens_s` has the start
    and the end of each green in the cycle.
    """

    id: str
    period: str
    name: str
    control: str
    delay_s: float | None
    los: str | None
    worst_load: float | None
    delay_veh_h: float
    cycle_s: float | None
    lane_groups: tuple[LaneGroupRow, ...]
    crossings: tuple[CrossingRow, ...]
    mean_cycle_s: float | None = None
    mean_greens_s: dict[str, float] | None = None
    assumed: bool = False
    greens_s: dict[str, tuple[float, float]] | None = None


class Totals(Record):
    """The network's totals over the study's periods on one day.

    Attributes:
        delay_veh_h: The vehicles' delay in a day.
        delay_veh_h_per_year: The same in a year.
        overloaded: The number of links above the target load in some period.
        over_capacity: The number of links at a load above 1 in some period.
        co2_kg: The CO2 emitted in a day.
        crashes_per_year: The injury crashes expected in a year.
        pedestrian_delay_h: The hours that pedestrians wait in a day.
        bus_passenger_delay_h: The hours that bus passengers lose in a day.
        jammed: The number of links whose traffic cannot get through.
    """

    delay_veh_h: float
    delay_veh_h_per_year: float
    overloaded: int
    over_capacity: int
    co2_kg: float
    crashes_per_year: float
    pedestrian_delay_h: float
    bus_passenger_delay_h: float
    jammed: int | None = None


def link_rows(network: Network, snapshots: Mapping[str, Snapshot], results: Evaluation) -> list[LinkRow]:
    """A row for each link in each period."""
    rows = []
    for period, by_site in results.items():
        for result in by_site.values():
            for link in result.links:
                rows.append(link_row(network, snapshots[period], link))
    return rows


def link_row(network: Network, snapshot: Snapshot, link: LinkResult) -> LinkRow:
    passage = link.passage
    ends_at_plain_control = passage.steady_s and not passage.groups
    end = passage.state.end if ends_at_plain_control else None
    return LinkRow(
        id=link.id,
        period=snapshot.name,
        name=names_of(network).link(link.id),
        flow=rounded(link.flow, 2),
        flow_source=snapshot.links[link.id].flow_source,
        capacity=rounded(link.capacity, 2),
        capacity_source=link.capacity_source,
        load=rounded(link.load, 6),
        los=link.level,
        travel_time_s=None if link.flow is None else round(link.time_s + link.junction_delay_s, 1),
        delay_veh_h=round(link.delay_veh_h * snapshot.period.hours, 3),
        queue_m=rounded(link.queue_m, 0),
        physical_capacity=rounded(passage.physical_capacity, 2),
        physical_capacity_source=passage.physical_source,
        physical_load=rounded(passage.physical_load, 6),
        end_control=end.control if end else None,
        end_assumed=end is not None and (end.control_assumed or end.timing_assumed),
    )


def junction_rows(network: Network, snapshots: Mapping[str, Snapshot], results: Evaluation) -> list[JunctionRow]:
    """A row for each junction in each period."""
    rows = []
    for period, by_site in results.items():
        for site, result in by_site.items():
            if site.type == "junction":
                rows.append(junction_row(network, snapshots[period], site.id, result))
    return rows


def junction_row(network: Network, snapshot: Snapshot, junction_id: str, site: SiteResult) -> JunctionRow:
    junction, result = snapshot.junctions[junction_id], site.junction
    # Only an actuated signal runs on mean times that differ from its plan's.
    mean = None
    if result and result.running and result.running.served:
        mean = result.running
    return JunctionRow(
        id=junction_id,
        period=snapshot.name,
        name=names_of(network).junction(junction_id),
        control=junction.control,
        delay_s=round(result.delay_s, 2) if result else None,
        los=result.level if result else None,
        worst_load=rounded(result.worst.load, 4) if result and result.worst else None,
        delay_veh_h=round(site.burden.delay_veh_h * snapshot.period.hours, 3),
        cycle_s=junction.plan.cycle_s if junction.plan else None,
        lane_groups=tuple(_group_row(network, group) for group in result.groups) if result else (),
        crossings=tuple(_crossing_row(network, crossing) for crossing in result.crossings) if result else (),
        greens_s=_greens_s(junction.plan) if junction.plan else None,
        assumed=is_assumed(junction),
        mean_cycle_s=round(mean.cycle_s, 1) if mean else None,
        mean_greens_s={name: round(green_s, 1) for name, green_s in mean.greens_s.items()} if mean else None,
    )


def _greens_s(plan: SignalPlan) -> dict[str, tuple[float, float]]:
    return {
        name: (round(start_s, 1), round(start_s + plan.greens_s[name], 1)) for name, (start_s, _) in plan.spans.items()
    }


def totals(network: Network, results: Evaluation, set_aside: Collection[Site]) -> Totals:
    """Add up the results of all periods, without the sites that are set aside."""
    day = total_burden(network, results, set_aside, yearly=False)
    year = total_burden(network, results, set_aside, yearly=True)
    loads = [load for _, load in worst_loads(results, set_aside).values()]
    return Totals(
        delay_veh_h=round(day.delay_veh_h, 3),
        delay_veh_h_per_year=round(year.delay_veh_h, 1),
        overloaded=sum(load > network.norms["target_load"] for load in loads),
        over_capacity=sum(load > network.norms["capacity_load"] for load in loads),
        jammed=len(jammed_links(network, results, set_aside)),
        co2_kg=round(day.co2_kg, 1),
        crashes_per_year=round(year.crashes, 3),
        pedestrian_delay_h=round(day.pedestrian_h, 3),
        bus_passenger_delay_h=round(day.bus_passenger_h, 3),
    )


def jammed_links(network: Network, results: Evaluation, set_aside: Collection[Site]) -> set[str]:
    """The links whose flow is above their physical capacity in some period."""
    capacity_load = network.norms["capacity_load"]
    jammed = set()
    for by_site in results.values():
        for site, result in by_site.items():
            if site in set_aside:
                continue
            for link in result.links:
                if (link.passage.physical_load or 0.0) > capacity_load:
                    jammed.add(link.id)
    return jammed


def worst_loads(results: Evaluation, set_aside: Collection[Site] = ()) -> dict[str, tuple[str, float]]:
    """Each assessed link's highest load, with its period."""
    worst: dict[str, tuple[str, float]] = {}
    for period, by_site in results.items():
        for site, result in by_site.items():
            if site in set_aside:
                continue
            for link in result.links:
                if link.load is not None and (link.id not in worst or link.load > worst[link.id][1]):
                    worst[link.id] = (period, link.load)
    return worst


def _group_row(network: Network, group: GroupResult) -> LaneGroupRow:
    return LaneGroupRow(
        name=names_of(network).lane_group(group.approach, group.turns),
        approach=group.approach,
        turns=group.turns,
        movements=group.movements,
        lanes=group.lanes,
        flow=round(group.flow, 1),
        saturation_flow=round(group.saturation_flow, 1) or None,
        capacity=round(group.capacity, 1),
        load=rounded(group.load, 4),
        delay_s=round(group.delay_s, 2),
        los=group.level,
        queue95_m=round(group.queue95_m),
    )


def _crossing_row(network: Network, crossing: CrossingResult) -> CrossingRow:
    if crossing.link:
        name = tr("over {street}", street=network.links[crossing.link].name or crossing.link)
    else:
        name = tr("in phase {phase}", phase=crossing.phase)
    return CrossingRow(
        name=name,
        phase=crossing.phase,
        link=crossing.link,
        pedestrians=crossing.pedestrians,
        delay_s=round(crossing.delay_s, 1),
        los=crossing.level,
    )

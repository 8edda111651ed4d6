"""From a study's tables to a network: picks each period's counts, parking and signal plans."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import TypeVar

from kb.checks.integrity import modelled_junctions
from kb.norms import Norms, norms_for
from kb.schema.calibrations import Calibration
from kb.schema.tables import UNSIGNALISED, Count, Link, Movement, ParkingSurvey, TurnCount
from kb.study import Study, natural_order
from solver.network.ends import StreetEnds
from solver.network.estimated_turns import with_estimated_turns
from solver.network.legs import number_legs
from solver.network.network import Network, Site
from solver.network.signal_plan import SignalPlan
from solver.network.states import Control, End, FlowSource, JunctionState, LinkState, Snapshot, TurnState
from solver.network.topology import signal_feeds

_Row = TypeVar("_Row")
_Key = TypeVar("_Key")


def resolve(study: Study) -> Network:
    """Resolve a sound study. Rows are sorted by id, so their order in the files changes nothing."""
    norms = norms_for(study.settings, study.rules.norms())
    links = {link.id: link for link in sorted(study.links, key=lambda link: natural_order(link.id))}

    # A node with listed turns is a junction by itself, unless a signal runs it together with others.
    controllers = modelled_junctions(study)
    nodes_with_turns = [links[movement.from_link].to_node for movement in study.movements]
    junction_at = {node: node for node in nodes_with_turns} | controllers
    site_of_link = {}
    for link in links.values():
        if link.to_node in controllers:
            site_of_link[link.id] = Site("junction", controllers[link.to_node])
        else:
            site_of_link[link.id] = Site("link", link.id)

    street_ends = StreetEnds(study, norms, links)
    ends = {link.id: street_ends.end_of(link) for link in links.values()}
    network = Network(
        study=study,
        original=study,
        norms=norms,
        snapshots={name: _snapshot(study, norms, links, ends, junction_at, name) for name in study.periods},
        links=links,
        leaving=_grouped(links, lambda link: links[link].from_node),
        entering=_grouped(links, lambda link: links[link].to_node),
        zones=frozenset(node.id for node in study.nodes if node.zone),
        cramped_nodes=frozenset(node.id for node in study.nodes if node.no_widening),
        junction_at=junction_at,
        sites=_grouped(links, lambda link: site_of_link[link]),
        site_of_link=site_of_link,
        previous=street_ends.previous_pieces(),
        placeholder_capacities=_has_placeholder_capacities(study),
    )

    feeds = signal_feeds(network)
    downstream = {}
    for signal, approaches in _grouped(feeds, lambda link: feeds[link].upstream).items():
        downstream[Site("junction", signal)] = tuple(dict.fromkeys(site_of_link[link] for link in approaches))
    return replace(network, feeds=feeds, downstream=downstream)


def _has_placeholder_capacities(study: Study) -> bool:
    """Whether every link has a capacity of at most 1, which cannot be a real one."""
    capacities = [link.capacity for link in study.links]
    return any(capacities) and all(capacity is not None and capacity <= 1 for capacity in capacities)


def _grouped(rows: Iterable[_Row], key: Callable[[_Row], _Key]) -> dict[_Key, tuple[_Row, ...]]:
    groups = defaultdict(list)
    for row in rows:
        groups[key(row)].append(row)
    return {name: tuple(members) for name, members in groups.items()}


def _snapshot(
    study: Study,
    norms: Norms,
    links: Mapping[str, Link],
    ends: Mapping[str, End | None],
    junction_at: Mapping[str, str],
    period: str,
) -> Snapshot:
    """The state of every link and junction in one period."""
    turn_counts = _grouped(study.turn_counts, lambda count: count.movement)
    turns = [
        _turn_state(movement, links[movement.from_link].to_node, turn_counts.get(movement.id, ()), period, norms)
        for movement in sorted(study.movements, key=lambda movement: natural_order(movement.id))
    ]
    turns_out = _grouped(turns, lambda turn: turn.movement.from_link)
    turns_in = _grouped(turns, lambda turn: turn.movement.to_link)
    counts = _grouped(study.counts, lambda count: count.link)
    surveys = {survey.link: survey for survey in study.parking if survey.period == period}
    calibrations = {row.link: row for row in study.calibrations}
    periods = study.periods
    hours_per_year = sum(each.hours_per_year for each in periods.values())
    # The links table has one flow for all periods, so with several it is only a guess for each.
    table_source: FlowSource = study.settings.origin if len(periods) == 1 else "assumed"

    states = {}
    for link in links.values():
        state = _link_state(link, norms, surveys.get(link.id), table_source, ends[link.id])
        if link.id in calibrations:
            state = _with_calibration(state, calibrations[link.id])
        if link.id in counts:
            origin = "measured" if state.calibration and state.calibration.flows_measured else study.settings.origin
            in_period = [count for count in counts[link.id] if count.period == period]
            state = _with_counts(state, in_period, origin, norms)
        if state.demand is None and link.id in turns_out:
            state = _with_flow_of_turns(state, turns_out[link.id])
        if state.demand is None and link.id in turns_in:
            state = _with_flow_of_turns(state, turns_in[link.id])
        if link.crashes_per_year is not None and state.demand:
            # The record is spread evenly over the studied hours.
            state = replace(state, crashes_per_pcu=link.crashes_per_year / hours_per_year / state.demand)
        states[link.id] = state
    turns = with_estimated_turns(turns, states, norms)
    return Snapshot(period, periods[period], states, _junctions(study, links, junction_at, turns, period))


def _link_state(
    link: Link, norms: Norms, survey: ParkingSurvey | None, source: FlowSource, end: End | None
) -> LinkState:
    """A link as its own row and its parking survey describe it."""
    category = norms.categories[link.category] if link.category else None
    if link.speed_kmh is not None:
        speed_kmh = link.speed_kmh
    elif link.free_flow_time_s and link.length_m:
        speed_kmh = 3.6 * link.length_m / link.free_flow_time_s
    else:
        speed_kmh = category.speed_kmh if category else norms["default_speed_kmh"]
    occupancy = survey.occupancy if survey and survey.occupancy is not None else link.parking_occupancy
    is_parked = occupancy is None or occupancy > norms["blocking_occupancy"]
    if link.clear_kerb_m and link.clear_kerb_m >= link.length_m:
        is_parked = False
    if link.flow is None:
        source = "unknown"
    elif "flow" in link.assumed:
        source = "assumed"
    return LinkState(
        link=link,
        category=category,
        free_speed_kmh=speed_kmh,
        free_time_s=3.6 * link.length_m / speed_kmh if link.free_flow_time_s is None else link.free_flow_time_s,
        demand=link.flow,
        flow_source=source,
        crashes_per_pcu=norms["crash_rate"] * link.length_m / 1e9,
        parked_lanes=link.parking_lanes if is_parked else 0,
        parked_in_bay=link.parking_bay and is_parked,
        clear_kerb_m=link.clear_kerb_m,
        end=end,
        occupancy=occupancy,
        manoeuvres=survey.manoeuvres if survey else None,
    )


def _with_calibration(state: LinkState, calibration: Calibration) -> LinkState:
    speed_kmh = calibration.free_speed_kmh or state.free_speed_kmh
    free_time_s = state.free_time_s * state.free_speed_kmh / speed_kmh
    return replace(state, calibration=calibration, free_speed_kmh=speed_kmh, free_time_s=free_time_s)


def _with_counts(state: LinkState, counts: Sequence[Count], source: FlowSource, norms: Norms) -> LinkState:
    """The link with the flow and the mean speed of its counts, one for each class of vehicle."""
    counts = sorted(counts, key=lambda count: count.vehicle_class)
    known = bool(counts) and all(count.flow is not None for count in counts)
    vehicles = sum(count.flow or 0.0 for count in counts)
    pcu = sum((count.flow or 0.0) * norms.car_equivalents[count.vehicle_class] for count in counts)
    speeds = [(count.speed_kmh, count.flow or 1.0) for count in counts if count.speed_kmh is not None]
    mean_speed_kmh = None
    if speeds:
        mean_speed_kmh = sum(speed_kmh * flow for speed_kmh, flow in speeds) / sum(flow for _, flow in speeds)
    return replace(
        state,
        demand=pcu if known else None,
        flow_source=source if known else "unknown",
        pcu_per_vehicle=pcu / vehicles if vehicles else 1.0,
        measured_speed_kmh=mean_speed_kmh,
        buses=sum(count.flow or 0.0 for count in counts if count.vehicle_class == "bus"),
        queue_growing=any(count.queue_growing for count in counts),
    )


def _with_flow_of_turns(state: LinkState, turns: Sequence[TurnState]) -> LinkState:
    """The link with the sum of these turns as its flow, if all of them were counted."""
    if any(turn.demand is None for turn in turns):
        return state
    vehicles = sum(turn.volume for turn in turns)
    pcu = sum(turn.volume * turn.pcu_per_vehicle for turn in turns)
    return replace(state, demand=pcu, flow_source="turning counts", pcu_per_vehicle=pcu / vehicles if vehicles else 1.0)


def _turn_state(movement: Movement, node: str, counts: Sequence[TurnCount], period: str, norms: Norms) -> TurnState:
    """A movement with its count in the period. Its own flow is used only if it has no count in any period."""
    count = next((count for count in counts if count.period == period), None)
    if count is None:
        count = TurnCount(movement=movement.id, period=period, flow=None if counts else movement.flow)
    heavy_percent = norms["heavy_percent"] if count.heavy_percent is None else count.heavy_percent
    return TurnState(
        movement=movement,
        node=node,
        demand=count.flow,
        peak_hour_factor=count.peak_hour_factor or norms["peak_hour_factor"],
        heavy_percent=heavy_percent,
        pcu_per_vehicle=1 + heavy_percent / 100 * (norms["heavy_equivalent"] - 1),
        pedestrians=count.pedestrians,
        right_on_red=count.right_on_red,
        buses=count.buses,
    )


def _junctions(
    study: Study, links: Mapping[str, Link], junction_at: Mapping[str, str], turns: Sequence[TurnState], period: str
) -> dict[str, JunctionState]:
    """The state of every junction in the period. A plan or a crossing that names no period holds in all."""
    signals = {(signal.id, signal.period): signal for signal in study.signals}
    signal_ids = {signal.id for signal in study.signals}
    phases = _grouped(study.phases, lambda phase: (phase.signal, phase.period))
    turns_of = _grouped(turns, lambda turn: junction_at[turn.node])
    central = {node.id for node in study.nodes if node.city_centre}
    node_rows = {node.id: node for node in study.nodes}
    crossings = {(row.node, row.link): row for row in study.crossings if row.period is None}
    crossings |= {(row.node, row.link): row for row in study.crossings if row.period == period}
    crossings_at = _grouped((crossings[key] for key in sorted(crossings)), lambda crossing: crossing.node)
    nodes_of = _grouped(sorted(junction_at, key=natural_order), lambda node: junction_at[node])

    junctions = {}
    for name, nodes in nodes_of.items():
        signal = signals.get((name, period)) or signals.get((name, None))
        stated = node_rows[name].control if name in node_rows else None
        control: Control = "none"
        legs = {}
        if name in signal_ids:
            control = "signal"
        elif stated in UNSIGNALISED:
            control = stated
            movements = [turn.movement for turn in turns_of.get(name, ())]
            legs = number_legs(movements, links, node_rows, control)
        junctions[name] = JunctionState(
            id=name,
            control=control,
            legs=legs,
            crossings=crossings_at.get(name, ()),
            nodes=nodes,
            turns=turns_of.get(name, ()),
            plan=SignalPlan.of(signal, phases[name, signal.period]) if signal else None,
            city_centre=not central.isdisjoint(nodes),
        )
    return junctions

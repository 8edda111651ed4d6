"""Builds a study from a UTDF file."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from pydantic import ValidationError

from dss.formats.notes import Ledger
from dss.formats.text import ReadOptions
from dss.formats.utdf.file import NAMES_SHOWN, Block, UtdfFile, read_utdf
from dss.formats.utdf.lanes import TURNS, Approach, in_city_centre, movements_of, with_overrides
from dss.formats.utdf.plans import Plans, read_plans
from dss.formats.utdf.unused import account_for, check_flows
from kb.language import later, some, tr
from kb.norms.map_defaults import map_defaults
from kb.problems import Problem, describe_invalid, raise_errors
from kb.schema.settings import DEFAULT_PERIOD, Period, Settings
from kb.schema.tables import Link, Movement, Node, Phase, Signal, TurnCount
from kb.study import Study
from kb.units import FOOT_M, MILE_M

# The codes of TYPE in [Nodes].
SIGNALISED, EXTERNAL, BEND, UNSIGNALISED, ROUNDABOUT = range(5)
_Control = Literal["priority", "roundabout", "all_way_stop"]
_DIRECTIONS = ("NB", "SB", "EB", "WB", "NE", "NW", "SE", "SW")
# The most that a link's row allows.
_MOST_CIRCULATING_LANES = 2


@dataclass(frozen=True)
class _Road:
    """A link of the study: UTDF's links from one real node to the next, joined across bends."""

    nodes: tuple[str, ...]
    direction: str
    length_m: float

    @property
    def id(self) -> str:
        return f"{self.nodes[0]}-{self.nodes[-1]}"


def import_utdf(path: Path, options: ReadOptions) -> Study:
    """The study of a Synchro file, as one peak hour. Raises `InputError` with every fault that it finds."""
    file = read_utdf(path, options)
    unit_m, unit_kmh = _units(file)
    raise_errors(file.problems)
    types = {node: block.number("node", "TYPE") for node, block in file.sections["nodes"].items()}
    plans = read_plans(file, {node for node, kind in types.items() if kind == SIGNALISED})
    roads = _roads(file, types, unit_m)
    if not roads:
        remedy = "Give each direction that has lanes the node that it comes from."
        file.problems.append(Problem("[Links] names no upstream node", remedy, file.name, column="Up ID"))
    exits = {(road.nodes[0], road.nodes[1]): name for name, road in roads.items()}
    tally: Counter[str] = Counter()
    controls = {}
    for node, kind in types.items():
        if control := _control(file, node, kind, tally):
            controls[node] = control

    links: list[Link] = []
    movements: list[Movement] = []
    counts: list[TurnCount] = []
    for name, road in roads.items():
        approach = _approach(file, name, road, exits, plans, unit_m)
        end = road.nodes[-1]
        modelled = approach is not None and (end in plans.signal_of_node or end in controls)
        link = _link(file, name, road, approach, unit_kmh, modelled=modelled)
        if link is None:
            continue
        links.append(link)
        if approach:
            found = list(movements_of(approach, tally))
            movements += with_overrides(approach, link, found, tally)
            counts += [count for _, count in found if count]
    nodes = list(_nodes(file, types, links, plans, controls, unit_m))
    raise_errors(file.problems)

    used_signals = {plans.signal_of_node.get(link.to_node) for link in links}
    signals: list[Signal] = []
    phases: list[Phase] = []
    for name, signal in plans.signals.items():
        if name in used_signals:
            signals.append(signal)
            phases += plans.phases[name].values()
    ledger = Ledger()
    account_for(file, {movement.id for movement in movements}, ledger)
    check_flows(file, counts, ledger)
    notes = (*_notes(types, plans, tally), *ledger.notes())
    return Study(
        links=tuple(links),
        nodes=tuple(nodes),
        movements=tuple(movements),
        turn_counts=tuple(counts),
        signals=tuple(signals),
        phases=tuple(phases),
        settings=Settings(
            name=path.stem,
            source=str(path.resolve()),
            origin="imported",
            units="metric" if unit_m == 1 else "us",
            notes=notes,
            periods={DEFAULT_PERIOD: Period()},
        ),
        warnings=tuple(file.problems),
    )


def _units(file: UtdfFile) -> tuple[float, float]:
    """The file's units of length and speed, in metres and km/h."""
    network = file.block("network")
    metric = network.number("metric")
    if metric not in (0, 1):
        remedy = "Give [Network] the record Metric: 0 for feet and mph, or 1 for metres and km/h."
        network.fault("metric", "Metric", "the units are not stated", remedy)
    return (1.0, 1.0) if metric else (FOOT_M, MILE_M / 1000)


def _is_signed(file: UtdfFile, node: str, direction: str) -> bool:
    """Whether an approach meets a stop or give-way sign. SignControl is 0 on a free one."""
    signs = file.block("lanes", node)
    return any(signs.number("signcontrol", direction + turn) for turn in TURNS)


def _control(file: UtdfFile, node: str, kind: float | None, tally: Counter[str]) -> _Control | None:
    """The control of a node that has no signal, by its type and by which of its approaches have a sign."""
    if kind == ROUNDABOUT:
        return "roundabout"
    if kind != UNSIGNALISED:
        return None
    signed = [_is_signed(file, node, direction) for direction in _incoming(file.block("links", node))]
    if not any(signed):
        tally["unsigned"] += 1
        return None
    if all(signed):
        return "all_way_stop"
    tally["priority"] += 1
    return "priority"


def _incoming(block: Block) -> dict[str, str]:
    """The upstream node in each direction. A direction with no lanes is the far side of a one-way street."""
    upstream = {}
    for direction in block.columns("up id"):
        if direction in _DIRECTIONS and block.number("lanes", direction) != 0:
            upstream[direction] = block.name("up id", direction)
    return upstream


def _roads(file: UtdfFile, types: dict[str, float | None], unit_m: float) -> dict[str, _Road]:
    """The roads by the ids of their links. A second one between two nodes has its direction in its id."""
    roads: dict[str, _Road] = {}
    for node, block in file.sections["links"].items():
        for direction, upstream in _incoming(block).items():
            if upstream not in types or node not in types:
                missing = upstream if node in types else node
                block.fault("up id", direction, f"there is no node {missing}", "Add it to [Nodes].")
                continue
            if types[node] == BEND:
                continue
            nodes, length = [upstream, node], block.number("distance", direction) or 0.0
            while types.get(nodes[0]) == BEND:
                bend = file.block("links", nodes[0])
                behind = [(heading, other) for heading, other in _incoming(bend).items() if other not in nodes]
                if not behind:
                    break
                heading, before_the_bend = behind[0]
                length += bend.number("distance", heading) or 0.0
                nodes.insert(0, before_the_bend)
            road = _Road(tuple(nodes), direction, round(length * unit_m, 1))
            name = f"{road.id}#{direction}" if road.id in roads else road.id
            roads[name] = road
    return roads


def _approach(
    file: UtdfFile,
    name: str,
    road: _Road,
    exits: dict[tuple[str, str], str],
    plans: Plans,
    unit_m: float,
) -> Approach | None:
    """The road's end at a junction; None if no lane leads on. `exits` are link ids by their first two nodes."""
    node = road.nodes[-1]
    block = file.block("lanes", node)
    leads_to = {}
    for turn in TURNS:
        column = road.direction + turn
        if column not in block.columns("lanes"):
            continue
        if exit_link := exits.get((node, block.name("dest node", column))):
            leads_to[column] = exit_link
    signal = plans.signal_of_node.get(node)
    phases = plans.phases[signal] if signal else {}
    cycle_s = plans.signals[signal].cycle_s if signal else 0.0
    approach = Approach(block, node, name, leads_to, unit_m, phases, cycle_s)
    return approach if approach.lanes else None


def _link(
    file: UtdfFile, name: str, road: _Road, approach: Approach | None, unit_kmh: float, *, modelled: bool
) -> Link | None:
    """The link of a road; None, with a fault, if a value is out of range. One not `modelled` gets a capacity."""
    block, direction = file.block("links", road.nodes[-1]), road.direction
    lanes = approach.running_lanes if approach else int(block.number("lanes", direction) or 1)
    speed = block.number("speed", direction)
    buses = [approach.block.number("busstops", column) or 0.0 for column in approach.lanes] if approach else []
    try:
        return Link(
            id=name,
            from_node=road.nodes[0],
            to_node=road.nodes[-1],
            length_m=road.length_m,
            lanes=lanes,
            name=block.text("name", direction),
            capacity=None if modelled else lanes * map_defaults().lane_capacity,
            speed_kmh=round(speed * unit_kmh, 1) if speed else None,
            grade_percent=block.number("grade", direction) or 0.0,
            stopping_buses=max(buses, default=0.0),
            gives_way=_is_signed(file, road.nodes[-1], direction),
            circulating_lanes=_circulating_lanes(file.block("nodes", road.nodes[-1])),
            assumed=() if modelled else ("capacity",),
        )
    except ValidationError as error:
        records = {"length_m": "distance", "speed_kmh": "speed", "grade_percent": "grade"}
        for (field, *_), message, remedy in describe_invalid(error):
            block.fault(records.get(field, "lanes"), direction, message, remedy)
        return None


def _circulating_lanes(node: Block) -> int:
    stated = node.number("node", "ROUNDABOUT LANES") or 1
    return min(_MOST_CIRCULATING_LANES, int(stated))


def _nodes(
    file: UtdfFile,
    types: dict[str, float | None],
    links: list[Link],
    plans: Plans,
    controls: dict[str, _Control],
    unit_m: float,
) -> Iterator[Node]:
    """The nodes at which the links end."""
    ends = {end for link in links for end in (link.from_node, link.to_node)}
    for name, block in file.sections["nodes"].items():
        if name not in ends:
            continue
        x, y = block.number("node", "X"), block.number("node", "Y")
        place: dict[str, Any] = {}
        if x is not None and y is not None:
            place = {"x_m": round(x * unit_m, 1), "y_m": round(y * unit_m, 1)}
        signal = plans.signal_of_node.get(name)
        yield Node(
            id=name,
            name=block.text("node", "DESCRIPTION"),
            signal=signal if signal != name else None,
            control=controls.get(name),
            zone=types[name] == EXTERNAL,
            city_centre=in_city_centre(file.block("lanes", name)) or bool(block.number("node", "CBD")),
            **place,
        )


def _notes(types: dict[str, float | None], plans: Plans, tally: Counter[str]) -> Iterator[str]:
    """What the import assumed or changed."""
    kinds = Counter(types.values())
    planless = sum(kind == SIGNALISED and node not in plans.signal_of_node for node, kind in types.items())
    yield tr("The volumes are taken as one peak hour, on 250 days a year.")
    yield tr(
        "Links that end at no modelled junction are assumed to carry {flow:.0f} pcu/h a lane.",
        flow=map_defaults().lane_capacity,
    )
    grouped = sum(signal.group is not None for signal in plans.signals.values())
    for count, text in (
        (grouped, later("Coordinated signals, where those with the same cycle are taken as one group: {n:,}.")),
        (tally["uncounted"], later("Approaches with only zero volumes, read as not counted: {n:,}.")),
        (tally["on_red"], later("Right turns with a volume on red, estimated from Synchro's SatFlowRTOR: {n:,}.")),
        (tally["unphased"], later("Movements with traffic but no phase, assumed to go with their approach: {n:,}.")),
        (len(plans.levelled), later("Plans levelled because they did not add up ({names}): {n:,}.")),
        (tally["priority"], later("Priority junctions, where give-way signs are treated as stop signs: {n:,}.")),
        (tally["unsigned"], later("Junctions with no signs, not modelled: {n:,}.")),
        (kinds[BEND], later("Bends merged into their links: {n:,}.")),
        (planless, later("Signalised nodes with no timing plan, not modelled: {n:,}.")),
        (tally["overridden"], later("Lane groups with a saturation flow set by hand in Synchro, kept: {n:,}.")),
        (tally["free_channel"], later("Right turns in a free channel, which no phase or sign holds: {n:,}.")),
        (
            tally["signed_channel"],
            later("Right turns in a channel with a give-way or stop sign, taken to go with their signal: {n:,}."),
        ),
    ):
        if count:
            yield tr(text, n=count, names=some(plans.levelled, NAMES_SHOWN))
    yield tr("Saturation flows that Synchro worked out are worked out afresh.")

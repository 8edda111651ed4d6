"""Builds a study from a GMNS folder."""

from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Any

from dss.formats.gmns.dataset import Dataset, read_dataset
from dss.formats.gmns.demand import closed_zones, read_demand, zone_nodes
from dss.formats.gmns.links import read_links
from dss.formats.gmns.movements import read_movements
from dss.formats.gmns.signals import Signals, read_signals
from dss.formats.gmns.units import Units, could_be_degrees, read_units
from dss.formats.gmns.unused import account_for
from dss.formats.gmns.uses import Uses
from dss.formats.notes import Ledger, Tally, summary
from dss.formats.text import ReadOptions
from kb.language import later, some, tr
from kb.problems import Problem, raise_errors
from kb.schema.settings import Period, Settings
from kb.schema.tables import Link, Node
from kb.study import Study
from kb.units import FOOT_M, MILE_M
from kb.units import Units as ShownUnits
from solver.geometry.layout import Point

_CONTROLS = {"signal": "signal", "yield": "priority", "stop": "priority", "4_stop": "all_way_stop"}
_CONTROLS_OF_TYPES = {"roundabout": "roundabout", "signalized": "signal"}
# utdf2gmns writes this beside its GMNS tables, which have no signal plans.
_SYNCHRO_TABLE = "utdf_phases.csv"


def import_gmns(folder: Path, options: ReadOptions, length_unit: str | None = None) -> Study:
    """The study of a folder. Raises `InputError` with every fault of every table.

    `length_unit` is that of the links' lengths, in the place of the one in config.csv.
    """
    dataset = read_dataset(folder, options)
    notes: list[str] = []
    tally, uses = Tally(), Uses(dataset)
    coordinates = _coordinates(dataset)
    units = read_units(dataset, length_unit, coordinates.values(), notes)
    places = _places(dataset, coordinates, units)
    node_of_zone = zone_nodes(dataset, tally)
    trip_ends = set(node_of_zone.values())
    zones = closed_zones(dataset, trip_ends)

    links = {link.id: link for link in read_links(dataset, units, places, zones | trip_ends, uses, tally)}
    turns = read_movements(dataset, links, units, uses, tally)
    flow_period = _configured(dataset, "opt_flow_period") or None
    signals = read_signals(dataset, turns, links, flow_period, tally)
    ends = {end for link in links.values() for end in (link.from_node, link.to_node)}
    if not links and all(problem.severity == "warning" for problem in dataset.problems):
        dataset.problems.append(Problem("holds no link for cars", "Check its rows and allowed_uses.", "link.csv"))
    demand = read_demand(dataset, node_of_zone, ends, tally) if links else []
    nodes = tuple(_nodes(dataset, {end: places[end] for end in ends}, units, zones, signals, tally))
    # A cell may be read more than once, and so may its fault.
    problems = sorted(dict.fromkeys(dataset.problems), key=lambda problem: (problem.file, problem.row or 0))
    raise_errors(problems)

    periods = {trips.period: Period() for trips in demand if trips.period} | signals.periods
    if flow_period:
        # Any other period would be judged on flows that are not its own.
        if others := [period for period in periods if period != flow_period]:
            text = later(
                "The flows are those of the period '{name}', so the timing plans and demand of these periods were "
                "left out: {others}. Export with --period to get one of them."
            )
            notes.append(tr(text, name=flow_period, others=", ".join(others)))
        periods = {flow_period: periods.get(flow_period, Period())}
        demand = [trips for trips in demand if trips.period in (None, flow_period)]
    name = _configured(dataset, "dataset_name") or folder.resolve().name
    if uses.unknown:
        text = later("Uses that use_definition.csv does not explain, assumed to be cars: {names}.")
        notes.append(tr(text, names=some(sorted(uses.unknown), 8)))
    notes += [*summary(tally), *_notes_on_unused(dataset, links, signals)]
    shown_units: ShownUnits = "us" if units.long_m in (MILE_M, FOOT_M) and units.speed_kmh != 1 else "metric"
    for approach in turns.giving_way:
        links[approach] = links[approach].model_copy(update={"gives_way": True})
    return Study(
        links=tuple(links.values()),
        nodes=nodes,
        movements=tuple(signals.movements),
        signals=tuple(signals.plans),
        phases=tuple(signals.phases.values()),
        demand=tuple(demand),
        settings=Settings(name=name, origin="imported", units=shown_units, notes=tuple(notes), periods=periods),
        warnings=tuple(problems),
    )


def _configured(dataset: Dataset, column: str) -> str:
    """A text of config.csv; empty if there is none."""
    rows = dataset["config"]
    return rows[0].text(column) if rows else ""


def _coordinates(dataset: Dataset) -> dict[str, Point]:
    found = {}
    for name, row in dataset.by_id("node").items():
        x, y = row.figure("x_coord"), row.figure("y_coord")
        if x is not None and y is not None:
            found[name] = (x, y)
    return found


def _places(dataset: Dataset, coordinates: Mapping[str, Point], units: Units) -> dict[str, Point]:
    """The nodes' places, in degrees or in metres. Those that cannot be on the Earth are reported and left out."""
    places = dict(zip(coordinates, units.places(coordinates.values()), strict=True))
    if not units.to_degrees:
        return places
    sound = {name: place for name, place in places.items() if could_be_degrees(place)}
    if off_the_earth := [name for name in places if name not in sound]:
        message = f"the place is not on the Earth in the stated coordinate system ({len(off_the_earth):,} nodes)"
        dataset.by_id("node")[off_the_earth[0]].fault("x_coord", message, "Correct it, or crs in config.csv.")
    return sound


def _nodes(
    dataset: Dataset, places: Mapping[str, Point], units: Units, zones: Collection[str], signals: Signals, tally: Tally
) -> Iterator[Node]:
    """The study's node for each of `places`."""
    place_columns = ("lon", "lat") if units.to_degrees else ("x_m", "y_m")
    for name, row in dataset.by_id("node").items():
        if name not in places:
            continue
        signal = signals.of_node.get(name)
        stated = _CONTROLS.get(row.word("ctrl_type"))
        control = _CONTROLS_OF_TYPES.get(row.word("node_type"), stated)
        values: dict[str, Any] = {
            "id": name,
            "name": row.text("name"),
            **dict(zip(place_columns, places[name], strict=True)),
            "signal": None if signal == name else signal,
            "control": None if signal else control,
            "zone": name in zones,
        }
        if control == "signal" and not signal:
            note = later("Nodes with a signal but no timing plan, which get an assumed one if they have counts: {n}.")
            tally[note] += 1
        if values["signal"]:
            tally[later("Nodes run by another node's controller, as their movements' phases say: {n}.")] += 1
        if node := row.build(Node, values | row.own_columns(Node)):
            yield node


def _notes_on_unused(dataset: Dataset, links: Mapping[str, Link], signals: Signals) -> Iterator[str]:
    if any(link.to_node in signals.of_node and link.capacity is not None for link in links.values()):
        yield tr("Approaches to signals keep their GMNS capacity; clear it to have it worked out from the timings.")
    if _SYNCHRO_TABLE in dataset.unread:
        yield tr("This folder was made from a Synchro file. Import that file itself to get its signal plans.")
    ledger = Ledger()
    account_for(dataset, ledger)
    yield from ledger.notes()

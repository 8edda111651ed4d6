"""A scenario's demand as single vehicles with routes. SUMO itself runs it, so it is what a simulation would have."""

import math
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from xml.etree.ElementTree import Element

from dss.formats.sumo.departures import flow_times_s
from dss.formats.sumo.drivers import Driver, mean_driver
from dss.formats.sumo.scenario import CONFIGURATION, Scenario, Source
from dss.formats.sumo.tools import Job, run_jobs, scratch
from dss.formats.sumo.xml_files import as_number, read_xml
from kb.language import tr
from kb.problems import InputError, Problem

_HEAVY_CLASSES = ("bus", "coach", "truck", "trailer", "tram")
_BUS_CLASSES = ("bus", "coach")
_LEFT_OUT_CLASSES = (
    *("bicycle", "pedestrian", "scooter", "wheelchair", "ship", "aircraft", "drone", "container"),
    *("rail", "rail_urban", "rail_electric", "rail_fast", "subway", "cable_car"),
)
_CLASSES_OF_BUILT_IN_TYPES = {"DEFAULT_BIKETYPE": "bicycle", "DEFAULT_RAILTYPE": "rail"}
_PERIOD_STEP_S = 300
_RECORD = "out.routes.xml"
_NO_ROUTE = re.compile(r"No route for vehicle '(.+)' found")
_RECORDING = f"""
    --configuration-file {CONFIGURATION} --ignore-route-errors --aggregate-warnings -1 --no-step-log
    --xml-validation.net never --xml-validation.routes never --vehroute-output {_RECORD}
    --vehroute-output.last-route --vehroute-output.intended-depart --vehroute-output.write-unfinished
"""
# SUMO's queue model with next to no headway: it is quick, no jam keeps a vehicle out, and trips see empty streets.
_WITHOUT_JAMS = """
    --mesosim --meso-tauff 0.01 --meso-taufj 0.01 --meso-taujf 0.01 --meso-taujj 0.01
    --time-to-teleport 1 --device.rerouting.adaptation-interval 0
"""
# Calibrators add and remove vehicles by what they measure, which takes the full model.
_WITH_CALIBRATORS = "--vehroute-output.exit-times"


@dataclass(frozen=True, slots=True)
class Vehicle:
    """One trip over the study's `links`. A vehicle that `leaves_midway` does not reach the end of the last."""

    id: str
    depart_s: float
    links: tuple[str, ...]
    heavy: bool = False
    bus: bool = False
    leaves_midway: bool = False

    @property
    def completed_links(self) -> tuple[str, ...]:
        """The links that it drives to their end."""
        return self.links[:-1] if self.leaves_midway else self.links


@dataclass(frozen=True, eq=False)
class Demand:
    """The motor vehicles that depart before `end_s`.

    `records` are SUMO's own, for every vehicle with a route. `left_out` counts by class those that are no road traffic.
    """

    vehicles: tuple[Vehicle, ...]
    begin_s: float
    end_s: float
    unroutable: int = 0
    records: Sequence[Element] = ()
    driver: Driver = field(default_factory=Driver)
    left_out: Mapping[str, int] = field(default_factory=dict)

    @property
    def hours(self) -> float:
        return (self.end_s - self.begin_s) / 3600


def routed_demand(source: Source) -> Demand:
    """The vehicles that SUMO sends out in the scenario's time, each with the edges that it drives."""
    scenario = source.scenario
    document, log = _run_sumo(source)
    records, unroutable = _drivable(document, log, source.roots[scenario.net])
    departures_s = _departures_s(document)
    types = {each.get("id"): each for root in source.roots.values() for each in root.iter("vType")}
    vehicles, car_types = [], []
    left_out: Counter[str] = Counter()
    for record in records:
        depart_s = departures_s[record.attrib["id"]]
        if scenario.end_s is not None and depart_s >= scenario.end_s:
            continue
        # A vehicle whose type was changed for it alone has its own id after an @.
        type_id = record.get("type", "DEFAULT_VEHTYPE").partition("@")[0]
        vehicle_class = types[type_id].get("vClass", "") if type_id in types else ""
        vehicle_class = vehicle_class or _CLASSES_OF_BUILT_IN_TYPES.get(type_id, "")
        if vehicle_class in _LEFT_OUT_CLASSES:
            left_out[vehicle_class] += 1
            continue
        heavy = vehicle_class in _HEAVY_CLASSES
        vehicles.append(
            Vehicle(record.attrib["id"], depart_s, driven_edges(record), heavy, vehicle_class in _BUS_CLASSES)
        )
        if not heavy:
            car_types.append(types.get(type_id))
    if not vehicles:
        remedy = tr("Give its routes, trips or flows too, and check `begin` and `end`.")
        raise InputError(Problem(tr("no vehicle drives in the scenario"), remedy, scenario.net))
    vehicles.sort(key=lambda vehicle: (vehicle.depart_s, vehicle.id))
    begin_s, end_s = _period_s(source, vehicles)
    return Demand(tuple(vehicles), begin_s, end_s, unroutable, records, mean_driver(car_types), left_out)


def with_end(scenario: Scenario, demand: Demand) -> Scenario:
    """The scenario with the demand's end, if its configuration gives none."""
    return scenario if scenario.end_s is not None else replace(scenario, end_s=demand.end_s)


def driven_edges(record: Element) -> tuple[str, ...]:
    """The part of its route that a vehicle drives. It may join late, leave early, or be removed by a calibrator."""
    edges = _route_edges(record)
    first, last = int(record.get("departEdge", 0)), int(record.get("arrivalEdge", len(edges) - 1))
    edges = edges[first : last + 1]
    timed = record.find("route[@exitTimes]")
    if timed is not None and "arrival" in record.attrib:
        exits = [time for time in timed.attrib["exitTimes"].split() if time != "-1"]
        edges = edges[: max(1, len(exits))]
    return tuple(edges)


def _run_sumo(source: Source) -> tuple[Element, str]:
    """SUMO's record of the vehicles and people of one run, and its messages."""
    calibrators = [each for root in source.roots.values() for each in root.iterfind("calibrator")]
    arguments = f"{_RECORDING} {_WITH_CALIBRATORS if calibrators else _WITHOUT_JAMS}".split()
    with scratch(source.scenario.folder) as folder:
        job = Job("sumo", arguments, folder)
        run_jobs([job])
        document, log = read_xml(folder / _RECORD), (folder / job.log).read_text(encoding="utf-8", errors="replace")
    _start_at_calibrators(document, calibrators)
    return document, log


def _start_at_calibrators(document: Element, calibrators: Sequence[Element]) -> None:
    """Mark each vehicle that a calibrator adds as joining its route there, which SUMO's record does not say."""
    edge_of = {each.get("id"): each.get("edge") or each.get("lane", "").rpartition("_")[0] for each in calibrators}
    for record in document.iterfind("vehicle"):
        # Its id is the calibrator's, with the numbers of the interval and of the vehicle.
        calibrator, *numbers = record.attrib["id"].rsplit(".", 2)
        edge = edge_of.get(calibrator)
        if edge and len(numbers) == 2:
            edges = _route_edges(record)
            if edge in edges:
                record.set("departEdge", str(edges.index(edge)))


def _route_edges(record: Element) -> list[str]:
    return [edge for route in record.iterfind("route") for edge in route.get("edges", "").split()]


def _drivable(document: Element, log: str, net: Element) -> tuple[list[Element], int]:
    """The vehicles whose routes can be driven, and the number of the others, which SUMO lets jump or leaves out."""
    connected = {(each.get("from"), each.get("to")) for each in net.iterfind("connection")}
    unroutable_ids = set(_NO_ROUTE.findall(log))
    for record in document.iterfind("vehicle"):
        edges = driven_edges(record)
        jumps = record.find("stop[@jump]") is not None
        if not edges or not (jumps or connected.issuperset(pairwise(edges))):
            unroutable_ids.add(record.attrib["id"])
    drivable = [record for record in document.iterfind("vehicle") if record.get("id") not in unroutable_ids]
    return drivable, len(unroutable_ids)


def _departures_s(document: Element) -> dict[str, float]:
    """When each vehicle is due to leave. One that waits for a passenger leaves when that person sets out."""
    stated_s = {each: as_number(each.get("depart", "")) for each in document}
    first_s = min((time_s for time_s in stated_s.values() if time_s is not None), default=0.0)
    called_s = {}
    for rider in document:
        for stage in rider:
            if "lines" in stage.attrib:
                called_s[stage.attrib["lines"]] = stated_s[rider]
    departures_s = {}
    for record in document.iterfind("vehicle"):
        times_s = (stated_s[record], called_s.get(record.attrib["id"]), first_s)
        departures_s[record.attrib["id"]] = next(time_s for time_s in times_s if time_s is not None)
    return departures_s


def _period_s(source: Source, vehicles: Sequence[Vehicle]) -> tuple[float, float]:
    """The time in which vehicles depart, widened to whole five minutes but not beyond the scenario's own."""
    scenario = source.scenario
    times_s = [vehicle.depart_s for vehicle in vehicles]
    # A flow lasts beyond its last vehicle: six buses at ten-minute gaps take an hour, not fifty minutes.
    flow_ids = {vehicle.id.rpartition(".")[0] for vehicle in vehicles}
    for root in source.roots.values():
        for flow in root.iterfind("flow"):
            if flow.get("id") in flow_ids:
                times_s += [time_s for time_s in flow_times_s(flow, scenario.begin_s) if time_s is not None]
    begin_s = max(scenario.begin_s, math.floor(min(times_s) / _PERIOD_STEP_S) * _PERIOD_STEP_S)
    end_s = max(math.ceil(max(times_s) / _PERIOD_STEP_S) * _PERIOD_STEP_S, begin_s + _PERIOD_STEP_S)
    return begin_s, min(scenario.end_s or math.inf, end_s)

"""A scenario's demand as single vehicles with routes, whether it was given as routes, trips or flows."""

import math
from dataclasses import dataclass, field, replace
from xml.etree.ElementTree import Element

from dss.formats.sumo.drivers import Driver, mean_driver
from dss.formats.sumo.scenario import ROUTES, Scenario, Source
from dss.formats.sumo.tools import Job, run_jobs, scratch
from dss.formats.sumo.xml_files import as_number, read_xml
from kb.language import tr
from kb.problems import InputError, Problem

_HEAVY_CLASSES = ("bus", "coach", "truck", "trailer", "tram")
_BUS_CLASSES = ("bus", "coach")
_LEFT_OUT_CLASSES = ("bicycle", "pedestrian", "scooter", "wheelchair")
_ROUND_TO_S = 300


@dataclass(frozen=True, slots=True)
class Vehicle:
    """`links` are the study's. One that `leaves_midway` does not reach the end of the last."""

    id: str
    depart_s: float
    links: tuple[str, ...]
    heavy: bool = False
    bus: bool = False
    leaves_midway: bool = False


@dataclass(frozen=True, eq=False)
class Demand:
    """The motor vehicles that depart before `end_s`. `document` is the router's file, with all else in it."""

    vehicles: tuple[Vehicle, ...]
    begin_s: float
    end_s: float
    unroutable: int = 0
    document: Element | None = None
    driver: Driver = field(default_factory=Driver)

    @property
    def hours(self) -> float:
        return (self.end_s - self.begin_s) / 3600


def routed_demand(source: Source) -> Demand:
    """Given routes are kept; trips take the quickest path on empty streets."""
    scenario = source.scenario
    document, log = _route(scenario)
    types = {each.get("id"): each for root in (*source.roots.values(), document) for each in root.iter("vType")}
    classes = {name: each.get("vClass", "") for name, each in types.items()} | {"DEFAULT_BIKETYPE": "bicycle"}
    vehicles, car_types = [], []
    for element in document.iter("vehicle"):
        kind, route = classes.get(element.get("type"), ""), element.find(".//route")
        depart_s = as_number(element.get("depart", ""))
        if route is not None and depart_s is not None and kind not in _LEFT_OUT_CLASSES:
            links = tuple(route.get("edges", "").split())
            vehicles.append(
                Vehicle(element.attrib["id"], depart_s, links, kind in _HEAVY_CLASSES, kind in _BUS_CLASSES)
            )
            car_types += [types.get(element.get("type"))] * (kind not in _HEAVY_CLASSES)
    if not vehicles:
        remedy = tr("Give its routes, trips or flows too, and check `begin` and `end`.")
        raise InputError(Problem(tr("no vehicle drives in the scenario"), remedy, scenario.net))
    first_s, last_s = (pick(vehicle.depart_s for vehicle in vehicles) for pick in (min, max))
    begin_s = max(scenario.begin_s, math.floor(first_s / _ROUND_TO_S) * _ROUND_TO_S)
    end_s = min(scenario.end_s or math.inf, max(math.ceil(last_s / _ROUND_TO_S) * _ROUND_TO_S, begin_s + _ROUND_TO_S))
    return Demand(tuple(vehicles), begin_s, end_s, log.count("has no valid route"), document, mean_driver(car_types))


def bounded(scenario: Scenario, demand: Demand) -> Scenario:
    """With an end, which a configuration need not give."""
    return scenario if scenario.end_s is not None else replace(scenario, end_s=demand.end_s)


def _route(scenario: Scenario) -> tuple[Element, str]:
    if not scenario.routes:
        return Element("routes"), ""
    arguments = ["--net-file", scenario.net, "--route-files", ",".join(scenario.routes), "--output-file", ROUTES]
    arguments += ["--additional-files", ",".join(scenario.additionals)] if scenario.additionals else []
    arguments += ["--begin", str(scenario.begin_s), "--scale", scenario.options.get("scale", "1")]
    arguments += ["--alternatives-output", "NUL", "--skip-new-routes", "--ignore-errors", "--no-step-log"]
    arguments += ["--aggregate-warnings", "-1", "--unsorted-input"]
    with scratch(scenario.files) as folder:
        job = Job("duarouter", arguments, folder)
        run_jobs([job])
        return read_xml(folder / ROUTES), (folder / job.log).read_text(encoding="utf-8", errors="replace")

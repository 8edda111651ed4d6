"""A user's scenario with its demand written as single vehicles, so that some of them can take a detour."""

from collections.abc import Mapping
from copy import deepcopy
from dataclasses import replace
from xml.etree.ElementTree import Element

from dss.formats.sumo.departures import sort_departures
from dss.formats.sumo.routes import Demand, driven_edges
from dss.formats.sumo.scenario import ROUTES, Scenario, Source
from dss.formats.sumo.xml_files import add, xml_bytes

# The attributes of a flow or a trip that say when and where it goes, which a single vehicle's own replace.
_WHEN = ("begin", "end", "number", "period", "vehsPerHour", "perHour", "probability")
_WHERE = ("from", "to", "via", "route", "departEdge", "arrivalEdge")


def with_fixed_routes(source: Source, scenario: Scenario, demand: Demand) -> Scenario:
    """The scenario with the vehicles of `demand` on their routes, in the place of its flows and trips."""
    definitions: dict[str, Element] = {}
    files = {scenario.net: scenario.files[scenario.net]}
    routes = Element("routes")
    for name in (*scenario.additionals, *scenario.routes):
        root = deepcopy(source.roots[name])
        definitions |= {child.attrib["id"]: child for child in root if _is_replaced(child)}
        root[:] = [child for child in root if not _is_replaced(child)]
        # The vehicles are scaled already.
        for vehicle_type in root.iter("vType"):
            vehicle_type.attrib.pop("scale", None)
        if name in scenario.routes:
            routes.extend(root)
        else:
            files[name] = xml_bytes(root)

    links = {vehicle.id: vehicle.links for vehicle in demand.vehicles}
    for record in demand.records:
        name = record.attrib["id"]
        # A vehicle with no definition is made by a calibrator or a person, and those are still there.
        definition = _definition_of(name, definitions)
        if definition is not None:
            routes.append(_vehicle(record, definition, links.get(name) or driven_edges(record)))
    sort_departures(routes)
    options = {name: value for name, value in scenario.options.items() if name not in ("scale", "random-depart-offset")}
    return replace(scenario, files={**files, ROUTES: xml_bytes(routes)}, routes=(ROUTES,), options=options)


def _is_replaced(element: Element) -> bool:
    """Whether an element gives way to single vehicles. One that waits for its passenger has no time, so it stays."""
    departure = element.get("depart", element.get("begin", ""))
    return element.tag in ("vehicle", "trip", "flow") and not departure.casefold().endswith("triggered")


def _definition_of(vehicle: str, definitions: Mapping[str, Element]) -> Element | None:
    """The element that defines a vehicle.

    SUMO names the vehicles of a flow, and the copies that scaling makes, by adding a dot and a number.
    """
    while vehicle and vehicle not in definitions:
        vehicle = vehicle.rpartition(".")[0]
    return definitions.get(vehicle)


def _vehicle(record: Element, definition: Element, edges: tuple[str, ...]) -> Element:
    """The vehicle as it was defined, with the type, the time and the stops that it had in SUMO's run."""
    attributes = {name: value for name, value in definition.items() if not name.startswith(_WHEN + _WHERE)}
    attributes |= {name: record.attrib[name] for name in ("id", "type", "depart") if name in record.attrib}
    vehicle = Element("vehicle", attributes)
    add(vehicle, "route", edges=" ".join(edges))
    vehicle.extend(child for child in record if child.tag in ("stop", "param"))
    return vehicle

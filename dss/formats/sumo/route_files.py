"""The route file of a scenario that is built from a study's tables."""

from collections import defaultdict
from collections.abc import Mapping
from xml.etree.ElementTree import Element

from dss.formats.sumo.routes import Demand
from dss.formats.sumo.streets import Street
from dss.formats.sumo.xml_files import add, xml_bytes
from kb.norms import Norms
from solver.model.kerbs import FRICTION_REACH_M, MANOEUVRE_S, manoeuvres_per_h

# A car that enters at full speed needs this much street to stop in.
_BRAKING_M = 60.0


def route_file(demand: Demand, streets: Mapping[str, Street], norms: Norms) -> bytes:
    """Every vehicle with its edges. For each parking manoeuvre, one of them stops in the lane beside the kerb."""
    root = Element("routes")
    add(root, "vType", id="car", vClass="passenger")
    add(root, "vType", id="heavy", vClass="truck")
    shares = {link: _manoeuvring_share(street, norms) for link, street in streets.items()}
    # Each vehicle adds its share of a manoeuvre to what a link is owed, and the one that makes it whole stops.
    owed: dict[str, float] = defaultdict(float)
    for vehicle in demand.vehicles:
        edges = [edge.id for link in vehicle.completed_links for edge in streets[link].edges]
        arrival_m = None
        if vehicle.leaves_midway:
            last_edge = streets[vehicle.links[-1]].edges[0]
            edges.append(last_edge.id)
            arrival_m = last_edge.length_m / 2
        element = add(
            root,
            "vehicle",
            id=vehicle.id,
            type="heavy" if vehicle.heavy else "car",
            depart=vehicle.depart_s,
            departLane="best",
            departSpeed="max",
            arrivalPos=arrival_m,
        )
        add(element, "route", edges=" ".join(edges))
        for link in vehicle.completed_links:
            owed[link] += shares[link]
            if owed[link] >= 1:
                owed[link] -= 1
                kerb_lane = f"{streets[link].edges[0].id}_0"
                add(element, "stop", lane=kerb_lane, endPos=_stop_m(streets[link]), duration=MANOEUVRE_S)
    return xml_bytes(root)


def _manoeuvring_share(street: Street, norms: Norms) -> float:
    """The share of a street's vehicles that stop in it to park."""
    state = street.state
    if not state.flow or _stop_m(street) < _BRAKING_M:
        return 0.0
    return min(1.0, manoeuvres_per_h(state, norms) * state.pcu_per_vehicle / state.flow)


def _stop_m(street: Street) -> float:
    """Where cars stop to park: half-way along the kerb that is within reach of the stop line."""
    return min(street.edges[0].length_m, street.state.link.length_m - FRICTION_REACH_M / 2)

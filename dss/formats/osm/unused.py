"""Names what a map says about traffic and its study does not hold."""

import re

from dss.formats.notes import Ledger
from dss.formats.osm.extract import Extract
from dss.formats.osm.roads import Streets
from kb.language import tr
from kb.norms.map_defaults import map_defaults

# A map has tags for everything, so only those that start like these are taken to concern traffic.
_TRAFFIC_KEY = re.compile(
    r"(access|vehicle|motor_vehicle|motorcar|hgv|goods|bus|psv|taxi|hov|tram|oneway|lanes|busway|bus_bay|turn|change"
    r"|max[a-z]+|minspeed|width|narrow|incline|toll|traffic_calming|overtaking|priority|priority_road|parking"
    r"|embedded_rails|construction)(:|$)"
)
_BARRIER_KEY = re.compile(r"^(max[a-z]+|opening_hours)|:conditional$")
_SIDE = re.compile(r":(left|right|both|forward|backward)(?=:|$)")
# The values of `highway` on a node that are read, or that do not concern traffic.
_KNOWN_POINTS = {
    *("traffic_signals", "give_way", "stop", "mini_roundabout"),
    *("turning_circle", "turning_loop", "motorway_junction", "street_lamp", "milestone"),
}


def account_for(extract: Extract, streets: Streets, ledger: Ledger) -> None:
    """Enter the ways that are no streets, and the tags and points on the streets that no reader asked for."""
    for way in extract.ways.values():
        highway = way.tags.get("highway")
        if highway not in (None, "service", *map_defaults().highways):
            ledger.skip("element", f"highway={highway}", reason=tr("not a street for cars"))
        elif highway and way.tags.get("area") == "yes":
            ledger.skip("element", "area=yes", reason=tr("not a street for cars"))

    steps = [step for road in streets.roads for step in road.steps]
    for way_id in {step.way for step in steps}:
        keys = {key for key in extract.ways[way_id].tags if _TRAFFIC_KEY.match(key)} - extract.asked_keys
        ledger.found("attribute", {_listed_name(key) for key in keys})
    nodes = {node for step in steps for node in (step.start, step.end)}
    for node in nodes & extract.node_tags.keys():
        tags = extract.node_tags[node]
        if "barrier" in tags:
            # The hours of a gate, and the size of what it lets through.
            ledger.found("attribute", (f"barrier {key}" for key in tags if _BARRIER_KEY.search(key)))
        for key in ("highway", "railway", "traffic_calming"):
            if key in tags and tags[key] not in _KNOWN_POINTS:
                ledger.skip("element", f"{key}={tags[key]}", reason=tr("on the streets"))


def _listed_name(key: str) -> str:
    """A key without its side. The many keys for the fees, times and surfaces of parking share one name."""
    return tr("details of parking") if key.startswith("parking:") else _SIDE.sub("", key)

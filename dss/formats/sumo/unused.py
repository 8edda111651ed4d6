"""Names what a SUMO scenario holds and its study does not."""

from xml.etree.ElementTree import Element

from dss.formats.notes import Ledger
from dss.formats.sumo.scenario import Source

# SUMO reads these in full when it runs the demand.
_DEMAND = ("vehicle", "trip", "flow", "route", "routeDistribution", "taz", "calibrator", "rerouter")
# These shape the routes, but the lanes that they block stay open in the study.
_BLOCKING = ("stop", "closingReroute", "closingLaneReroute")
# Drawing, and what netconvert keeps for itself or derives from the rest.
_NO_TRAFFIC = ("location", "type", "poly", "poi", "request", "neigh", "param")
# By element, the attributes that are read or that only concern drawing.
_ATTRIBUTES = {
    "edge": "id from to name function type shape spreadType length crossingEdges",
    "lane": "id index speed length allow disallow shape customShape outlineShape type",
    "junction": "id x y type name shape customShape incLanes intLanes radius fringe",
    "connection": "from to fromLane toLane via tl linkIndex dir state shape",
    "tlLogic": "id type programID offset",
    "phase": "duration state minDur maxDur name next earliestEnd latestEnd vehext yellow red",
    "WAUT": "id refTime period startProg",
    "wautSwitch": "time to",
    "wautJunction": "wautID junctionID",
    "vTypeDistribution": "id vTypes probabilities",
    "vType": "id vClass tau length minGap probability scale color guiShape imgFile osgFile width height emissionClass",
}


def account_for(source: Source, ledger: Ledger) -> None:
    """Enter every element of the scenario's files, and every attribute of those that are read."""
    ledger.used("element", (*_DEMAND, *_NO_TRAFFIC, *_ATTRIBUTES))
    ledger.used("attribute", (f"{tag} {name}" for tag, names in _ATTRIBUTES.items() for name in names.split()))
    for root in source.roots.values():
        _enter_children(root, ledger)


def _enter_children(parent: Element, ledger: Ledger) -> None:
    for child in parent:
        ledger.found("element", [child.tag])
        if child.tag in _ATTRIBUTES:
            ledger.found("attribute", (f"{child.tag} {name}" for name in child.attrib))
            _enter_children(child, ledger)
        elif child.tag in _DEMAND:
            ledger.found("element", (each.tag for each in child.iter() if each.tag in _BLOCKING))

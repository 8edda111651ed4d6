"""demand.csv as trips between the nodes of a study."""

import re
from collections import defaultdict
from collections.abc import Collection

from dss.formats.gmns.dataset import Dataset, Row
from dss.formats.notes import Tally
from kb.language import later
from kb.schema.demand import Trips

_ENDS = ("o_zone_id", "d_zone_id")


def zone_nodes(dataset: Dataset, tally: Tally) -> dict[str, str]:
    """The node of each zone with demand: its centroid, else the node with its id, else its first node."""
    nodes, listed = dataset.by_id("node"), _activity_nodes(dataset)
    members = dataset.grouped("node", "zone_id") | listed
    zones = dict.fromkeys(row.text(end) for row in dataset["demand"] for end in _ENDS)
    # Zones and nodes may share their numbers by chance: then few such nodes lie in the zone of their number.
    namesakes = [zone for zone in zones if zone in nodes and nodes[zone].text("zone_id") in ("", zone)]
    zones_are_nodes = len(namesakes) > len(zones) / 2
    found = {}
    for zone in zones:
        centroids = [row for row in members.get(zone, ()) if "centroid" in row.word("node_type")]
        may_be_a_node = zones_are_nodes and zone in nodes and zone not in listed
        if may_be_a_node and (nodes[zone].text("zone_id") or zone not in members):
            centroids.append(nodes[zone])
        candidates = centroids or members.get(zone)
        if not candidates:
            continue
        found[zone] = candidates[0].text("node_id")
        if not centroids and len(candidates) > 1:
            note = later("Zones with several nodes and no centroid, whose trips are assumed to use the first: {n}.")
            tally[note] += 1
    return found


def _activity_nodes(dataset: Dataset) -> dict[str, list[Row]]:
    """The nodes of each zone that lists them in zone.csv, as Path4GMNS does for the zones that it makes."""
    nodes = dataset.by_id("node")
    listed = {}
    for row in dataset["zone"]:
        if "activity_nodes" in row.cells:
            names = re.split(r"\s*[;,]\s*", row.text("activity_nodes"))
            listed[row.text("zone_id")] = [nodes[name] for name in names if name in nodes]
    return listed


def closed_zones(dataset: Dataset, with_demand: Collection[str]) -> set[str]:
    """Nodes that no route may pass: centroids, and ends of trips that allow only U-turns."""
    movements = dataset.grouped("movement", "node_id")
    closed = set()
    for name, row in dataset.by_id("node").items():
        is_centroid = "centroid" in row.word("node_type")
        if is_centroid or (name in with_demand and _only_u_turns(movements.get(name, []))):
            closed.add(name)
    return closed


def _only_u_turns(movements: list[Row]) -> bool:
    return {movement.word("type") for movement in movements} == {"uturn"}


def read_demand(dataset: Dataset, node_of: dict[str, str], on_network: Collection[str], tally: Tally) -> list[Trips]:
    """The trips between nodes. `node_of` gives the node of each zone; rows for the same pair are added up."""
    flows: dict[tuple[str, str, str | None], float] = defaultdict(float)
    reported = set()
    for row in dataset["demand"]:
        volume = row.figure("volume")
        if volume is None:
            tally[later("Rows of demand with no volume, skipped: {n}.")] += 1
            continue
        unplaced_ends = [end for end in _ENDS if node_of.get(row.text(end)) not in on_network]
        for end in unplaced_ends:
            zone = row.text(end)
            if zone not in reported:
                reported.add(zone)
                row.fault(end, f"zone '{zone}' has no node on a link for cars", "Give such a node its zone_id.")
        if unplaced_ends:
            continue
        origin, destination = (node_of[row.text(end)] for end in _ENDS)
        values = {"origin": origin, "destination": destination, "flow": volume}
        trips = row.build(Trips, values, flow="volume")
        if trips is None or not trips.flow:
            continue
        if origin == destination:
            tally[later("Rows of demand within one zone, dropped: {n}.")] += 1
        else:
            flows[origin, destination, row.text("opt_period") or None] += trips.flow
    tally[later("Pairs of zones whose demand is assumed to be pcu in one hour: {n}.")] += len(flows)
    return [
        Trips(origin=origin, destination=destination, period=period, flow=flow)
        for (origin, destination, period), flow in flows.items()
    ]

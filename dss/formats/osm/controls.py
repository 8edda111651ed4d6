"""Which junctions have signals, which are roundabouts, and which approaches give way."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from dss.formats.notes import Tally
from dss.formats.osm.access import is_roundabout
from dss.formats.osm.extract import Extract, Tags
from dss.formats.osm.links import road_rank
from dss.formats.osm.roads import Road, Streets
from kb.language import later
from kb.norms.map_defaults import map_defaults

_SIGNS = ("give_way", "stop")


@dataclass
class Controls:
    """The controls on a map. `giving_way` holds the roads that give way, each with whether that is a guess."""

    of_node: dict[int, Literal["signal", "priority", "roundabout", "all_way_stop"]] = field(default_factory=dict)
    giving_way: dict[str, bool] = field(default_factory=dict)


class _Post(NamedTuple):
    """A signal or a sign that stands before a junction. It is `certain` if there is no doubt whom it faces."""

    node: int
    kind: str
    certain: bool


def find_controls(streets: Streets, extract: Extract, tally: Tally) -> Controls:
    """The control of each junction that has one on the map, at the node itself or on its approaches."""
    controls = Controls()
    junction_signals: set[int] = set()
    for node in sorted(streets.junctions & streets.entering.keys()):
        tags, approaches = extract.node_tags.get(node, {}), streets.entering[node]
        posts = {road: list(_posts(road, streets, extract)) for road in approaches}
        signals = {post.node for found in posts.values() for post in found if post.kind == "traffic_signals"}
        if node in streets.roundabouts or tags.get("highway") == "mini_roundabout":
            controls.of_node[node] = "roundabout"
        elif tags.get("highway") == "traffic_signals" or signals:
            controls.of_node[node] = "signal"
            junction_signals |= signals
            tally[later("Nodes with signals, which get a typical plan once they have flows: {n}.")] += 1
            if tags.get("highway") != "traffic_signals":
                note = later("Nodes assumed to be run by a signal mapped up to {control_reach_m:g} m before them: {n}.")
                tally[note] += 1
        elif tags.get("stop") == "all":
            controls.of_node[node] = "all_way_stop"
        elif minor := _minor_approaches(tags, posts, extract):
            controls.of_node[node] = "priority"
            controls.giving_way |= minor

    on_roads = {step.end for road in streets.roads for step in road.steps}
    for node in on_roads - streets.junctions - junction_signals:
        if extract.node_tags.get(node, {}).get("highway") == "traffic_signals":
            tally[later("Signals away from any junction, as at a pedestrian crossing, dropped: {n}.")] += 1
    note = later("Links assumed to give way, as a sign at or near their end does not say whom it faces: {n}.")
    tally[note] += sum(controls.giving_way.values())
    return controls


def _posts(road: Road, streets: Streets, extract: Extract) -> Iterator[_Post]:
    """The signals and signs that face a road's traffic. One with no direction belongs to the nearer junction."""
    to_end_m = 0.0
    for step in reversed(road.steps):
        to_end_m += step.length_m
        tags = extract.node_tags.get(step.start, {})
        if to_end_m > map_defaults().control_reach_m or step.start in streets.junctions:
            return
        if tags.get("highway") not in ("traffic_signals", *_SIGNS):
            continue
        is_one_way = step.against is None
        facing = tags.get("traffic_signals:direction") or tags.get("direction")
        if facing in ("forward", "backward"):
            if (facing == "forward") == step.with_the_way:
                yield _Post(step.start, tags["highway"], certain=True)
        elif to_end_m <= road.length_m / 2 or road.start not in streets.junctions:
            yield _Post(step.start, tags["highway"], certain=is_one_way)
        elif is_one_way and tags["highway"] in _SIGNS:
            yield _Post(step.start, tags["highway"], certain=True)


def _minor_approaches(tags: Tags, posts: dict[Road, list[_Post]], extract: Extract) -> dict[str, bool]:
    """The approaches that give way at a node with these tags, each with whether that is a guess."""
    circling = [road for road in posts if is_roundabout(extract.ways[road.steps[-1].way].tags)]
    # Only `roundabout` gives the ring right of way; `circular` does not.
    if any(extract.ways[road.steps[-1].way].tags["junction"] == "roundabout" for road in circling):
        return {road.id: False for road in posts if road not in circling}

    signed = {road.id: not any(post.certain for post in found) for road, found in posts.items() if found}
    if signed or tags.get("highway") not in _SIGNS:
        return signed

    # A sign on the junction itself is taken to face the lesser roads, or all if they are equal.
    ranks = {road.id: road_rank(road) for road in posts}
    minor = [name for name, rank in ranks.items() if rank > min(ranks.values())]
    return dict.fromkeys(minor or ranks, True)

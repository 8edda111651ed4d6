"""Which junctions have signals, which are roundabouts, and which approaches give way."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from dss.formats.notes import Tally
from dss.formats.osm.access import is_roundabout
from dss.formats.osm.extract import Extract, Tags
from dss.formats.osm.links import main_highway
from dss.formats.osm.roads import Road, Streets
from kb.language import later
from kb.norms.map_defaults import map_defaults

_SIGNS = ("give_way", "stop")


@dataclass
class Controls:
    """`giving_way` holds the roads that do, each with whether that is a guess."""

    of_node: dict[int, Literal["signal", "priority", "roundabout", "all_way_stop"]] = field(default_factory=dict)
    giving_way: dict[str, bool] = field(default_factory=dict)


class _Post(NamedTuple):
    """A signal or a sign that stands before a junction."""

    node: int
    kind: str
    certain: bool


def find_controls(streets: Streets, extract: Extract, tally: Tally) -> Controls:
    controls = Controls()
    used: set[int] = set()
    for node in sorted(streets.junctions & streets.entering.keys()):
        tags, approaches = extract.node_tags.get(node, {}), streets.entering[node]
        posts = {road: list(_posts(road, streets, extract)) for road in approaches}
        signals = {post.node for found in posts.values() for post in found if post.kind == "traffic_signals"}
        if node in streets.roundabouts or tags.get("highway") == "mini_roundabout":
            controls.of_node[node] = "roundabout"
        elif tags.get("highway") == "traffic_signals" or signals:
            controls.of_node[node] = "signal"
            used |= signals
            tally[later("Nodes with signals, which get a typical plan once they have flows: {n}.")] += 1
            note = later("Nodes assumed to be run by a signal mapped up to {control_reach_m:g} m before them: {n}.")
            tally[note] += tags.get("highway") != "traffic_signals"
        elif tags.get("stop") == "all":
            controls.of_node[node] = "all_way_stop"
        elif minor := _minor_approaches(tags, posts, extract):
            controls.of_node[node] = "priority"
            controls.giving_way |= minor
    passed = {step.end for road in streets.roads for step in road.steps} - streets.junctions - used
    tally[later("Signals away from any junction, as at a pedestrian crossing, dropped: {n}.")] += sum(
        extract.node_tags.get(node, {}).get("highway") == "traffic_signals" for node in passed
    )
    note = later("Links assumed to give way, as a sign at or near their end does not say whom it faces: {n}.")
    tally[note] += sum(controls.giving_way.values())
    return controls


def _posts(road: Road, streets: Streets, extract: Extract) -> Iterator[_Post]:
    """Those that face this road's traffic. One with no direction belongs to the nearer junction."""
    to_end_m = 0.0
    for step in reversed(road.steps):
        to_end_m += step.length_m
        tags = extract.node_tags.get(step.start, {})
        if to_end_m > map_defaults().control_reach_m or step.start in streets.junctions:
            return
        if tags.get("highway") not in ("traffic_signals", *_SIGNS):
            continue
        facing = tags.get("traffic_signals:direction") or tags.get("direction")
        if facing in ("forward", "backward"):
            if (facing == "forward") == step.with_the_way:
                yield _Post(step.start, tags["highway"], certain=True)
        elif to_end_m <= road.length_m / 2 or road.start not in streets.junctions:
            yield _Post(step.start, tags["highway"], certain=step.against is None)
        elif step.against is None and tags["highway"] in _SIGNS:
            yield _Post(step.start, tags["highway"], certain=True)


def _minor_approaches(tags: Tags, posts: dict[Road, list[_Post]], extract: Extract) -> dict[str, bool]:
    signed = {road.id: not any(post.certain for post in found) for road, found in posts.items() if found}
    circling = [road for road in posts if is_roundabout(extract.ways[road.steps[-1].way].tags)]
    if any(extract.ways[road.steps[-1].way].tags["junction"] == "roundabout" for road in circling):
        return {road.id: False for road in posts if road not in circling}
    if signed or tags.get("highway") not in _SIGNS:
        return signed
    ranks = {road.id: list(map_defaults().highways).index(main_highway(road)) for road in posts}
    minor = [name for name, rank in ranks.items() if rank > min(ranks.values())]
    return dict.fromkeys(minor or ranks, True)

"""movement.csv as the allowed turns of a study, with their stop-line lanes and turn bays."""

import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import count, islice
from typing import Any

from dss.formats.gmns.dataset import Dataset, Row
from dss.formats.gmns.links import REVERSE
from dss.formats.gmns.spec import MAX_LANE_NUM, TURN_TYPES
from dss.formats.gmns.units import Units
from dss.formats.gmns.uses import Access, Uses
from dss.formats.notes import Tally
from kb.language import later
from kb.schema.tables import Link, Movement

_TURNS = {name: turn for turn, name in TURN_TYPES.items()}
YIELDING = ("yield", "stop", "stop_2_way", "stop_4_way")
# A pocket is a turn bay if it ends this near the stop line.
_STOP_LINE_M = 15


@dataclass
class Turns:
    """The movements of a dataset. Rows for one turn are merged, so `kept_as` gives the movement for each GMNS id.

    `controls` holds the `ctrl_type` of each movement's rows, and `giving_way` the approaches that meet a sign.
    """

    movements: dict[str, Movement] = field(default_factory=dict)
    kept_as: dict[str, str] = field(default_factory=dict)
    controls: dict[str, set[str]] = field(default_factory=dict)
    giving_way: set[str] = field(default_factory=set)


def read_movements(dataset: Dataset, links: Mapping[str, Link], units: Units, uses: Uses, tally: Tally) -> Turns:
    """The turns that a car may make. Rows between the same two links become one movement."""
    access_of_lane = _access_of_lanes(dataset, uses)
    by_approach: dict[str, dict[str, list[Row]]] = defaultdict(lambda: defaultdict(list))
    lanes_of: dict[Row, list[int]] = {}
    for row in dataset["movement"]:
        approach, exit_link = _link(row, "ib_link_id", links), _link(row, "ob_link_id", links)
        if approach and exit_link:
            accesses = access_of_lane[row.text("ib_link_id")]
            lanes = _lanes_for_cars(row, links[approach], links[exit_link], accesses, uses)
            if lanes is not None:
                lanes_of[row] = lanes
                by_approach[approach][exit_link].append(row)
                continue
        tally[later("Movements that are not for cars, dropped: {n}.")] += 1

    turns = Turns()
    segments = dataset.grouped("segment", "link_id")
    for approach, exits in by_approach.items():
        link, approach_rows = links[approach], [row for rows in exits.values() for row in rows]
        running = _running_lanes(link, access_of_lane[approach_rows[0].text("ib_link_id")])
        # GMNS numbers pockets on the left below 1; a study counts every lane at the stop line from 1.
        stop_line = sorted({lane for row in approach_rows for lane in lanes_of[row]}.union(running))
        gives_way = _gives_way(approach_rows)
        if gives_way:
            turns.giving_way.add(approach)
        for exit_link, rows in exits.items():
            lanes_used = sorted({lane for row in rows for lane in lanes_of[row]})
            in_pocket = bool(lanes_used) and set(lanes_used).isdisjoint(running)
            controls = {_control(row) for row in rows}
            values: dict[str, Any] = {
                "id": rows[0].text("mvmt_id"),
                "from_link": approach,
                "to_link": exit_link,
                "turn": _TURNS.get(rows[0].word("type"), "through"),
                "lane_numbers": tuple(stop_line.index(lane) + 1 for lane in lanes_used),
                "bay_length_m": _bay_m(link, segments.get(approach, []), lanes_used[0], units) if in_pocket else None,
                "flow": _flow(rows),
                "free": gives_way and controls == {"no_control"},
            }
            if movement := rows[0].build(Movement, values | rows[0].own_columns(Movement), flow="volume"):
                turns.movements[movement.id] = movement
                turns.kept_as |= {row.text("mvmt_id"): movement.id for row in rows}
                turns.controls[movement.id] = controls
            tally[later("Movements merged with another between the same two links: {n}.")] += len(rows) - 1
            if rows[0].word("type") not in _TURNS:
                tally[later("Merges, diverges and movements of an unknown type, taken as through movements: {n}.")] += 1
    return turns


def _lanes_for_cars(
    row: Row, approach: Link, exit_link: Link, accesses: Mapping[int, Access], uses: Uses
) -> list[int] | None:
    """Those of a movement's lanes that cars may use. Empty if it names no lanes, and None if it is not for cars."""
    # The turns onto and off a link for car pools are for car pools too.
    admitted = ("cars", "some_cars") if approach.no_detour or exit_link.no_detour else ("cars",)
    named = _named_lanes(row, approach)
    lanes = [lane for lane in named if accesses.get(lane, "cars") in admitted or _is_centre_lane(lane, accesses)]
    if uses.access(row) not in admitted or (named and not lanes):
        return None
    return lanes


def _control(row: Row) -> str:
    """The movement's `ctrl_type`. utdf2gmns marks a free turn in a column of its own."""
    return "no_control" if row.word("control") == "free" else row.word("ctrl_type")


def _gives_way(rows: list[Row]) -> bool:
    """Whether all of an approach's movements meet a sign, but for a right turn that slips past it."""
    held = [row for row in rows if not (row.word("type") == "right" and _control(row) == "no_control")]
    return bool(held) and all(_control(row) in YIELDING for row in held)


def _is_centre_lane(lane: int, accesses: Mapping[int, Access]) -> bool:
    """Whether a pocket on the left is a centre turn lane, which is no running lane but serves its turn."""
    return lane < 0 and accesses[lane] == "none"


def _running_lanes(link: Link, accesses: Mapping[int, Access]) -> list[int]:
    """The numbers of the link's lanes for cars, which pass over those that are reserved."""
    numbers = (lane for lane in count(1) if link.no_detour or accesses.get(lane, "cars") in ("cars", "none"))
    return list(islice(numbers, (link.lanes or 1) - link.parking_lanes))


def _link(row: Row, column: str, links: Mapping[str, Link]) -> str | None:
    """The direction of the named link that meets the movement's node; None if the link was not imported."""
    name, node, inbound = row.text(column), row.text("node_id"), column == "ib_link_id"
    for link_id in (name, name + REVERSE):
        link = links.get(link_id)
        if link and node == (link.to_node if inbound else link.from_node):
            return link.id
    if name in links:
        message = f"link '{name}' does not {'end' if inbound else 'start'} at node '{node}'"
        row.fault(column, message, "Correct the link or the node.")
    return None


def _named_lanes(row: Row, link: Link) -> list[int]:
    """The inbound lanes that a movement names, numbered from the left as in GMNS."""
    # utdf2gmns lists them, and counts from 0 at the kerb.
    if from_kerb := re.findall(r"\d+", row.text("ib_lane_indices")):
        return sorted(max(1, (link.lanes or 1) - int(index)) for index in from_kerb)
    first, last = row.integer("start_ib_lane"), row.integer("end_ib_lane")
    if first is None:
        return []
    if last is None:
        last = first
    low, high = sorted((first, last))
    lanes = range(max(low, -MAX_LANE_NUM), min(high, 2 * MAX_LANE_NUM) + 1)
    # Numbering passes from -1 to 1, though some files call a pocket 0.
    return [lane for lane in lanes if lane != 0 or low == high]


def _flow(rows: list[Row]) -> float | None:
    """The summed flow of the rows of one turn; None if none of them has one."""
    flows = [row.figure("opt_flow" if "opt_flow" in row.cells else "volume") for row in rows]
    return None if all(flow is None for flow in flows) else sum(flow or 0.0 for flow in flows)


def _access_of_lanes(dataset: Dataset, uses: Uses) -> defaultdict[str, dict[int, Access]]:
    """Who may use each lane, by link and lane number. A segment's lane takes the place of the link's."""
    segments = dataset.by_id("segment")
    lanes = [(row.text("link_id"), row) for row in dataset["lane"]]
    for row in dataset["segment_lane"]:
        if segment := segments.get(row.text("segment_id")):
            lanes.append((segment.text("link_id"), row))
    accesses: defaultdict[str, dict[int, Access]] = defaultdict(dict)
    for link, row in lanes:
        if (number := row.integer("lane_num")) is not None:
            accesses[link][number] = uses.access(row)
    return accesses


def _bay_m(link: Link, segments: list[Row], lane: int, units: Units) -> float | None:
    """Length of the segment that adds a lane on this side and reaches the stop line."""
    side_column = "l_lanes_added" if lane < 1 else "r_lanes_added"
    lengths_m = []
    for row in segments:
        near_m, far_m = sorted((row.figure(column) or 0.0) * units.short_m for column in ("start_lr", "end_lr"))
        gap_m = near_m if row.text("ref_node_id") == link.to_node else link.length_m - far_m
        added_lanes = row.integer(side_column) or 0
        if added_lanes > 0 and gap_m <= _STOP_LINE_M:
            lengths_m.append(round(far_m - near_m, 1))
    return max(lengths_m, default=0.0) or None

"""movement.csv as the allowed turns of a study, with their stop-line lanes and turn bays."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from dss.formats.gmns.dataset import Dataset, Row
from dss.formats.gmns.links import REVERSE
from dss.formats.gmns.spec import MAX_LANE_NUM, TURN_TYPES
from dss.formats.gmns.units import Units
from dss.formats.gmns.uses import Uses
from dss.formats.notes import Tally
from kb.language import later
from kb.schema.tables import Link, Movement

_TURNS = {name: turn for turn, name in TURN_TYPES.items()}
_YIELDING = ("yield", "stop", "stop_2_way", "stop_4_way")
# A pocket is a turn bay if it ends this near the stop line.
_STOP_LINE_M = 15


@dataclass
class Turns:
    """`kept_as` gives the movement that stands for each GMNS one: rows for the same turn are merged."""

    movements: dict[str, Movement] = field(default_factory=dict)
    kept_as: dict[str, str] = field(default_factory=dict)
    giving_way: set[str] = field(default_factory=set)


def read_movements(dataset: Dataset, links: Mapping[str, Link], units: Units, uses: Uses, tally: Tally) -> Turns:
    for_cars = _lanes_for_cars(dataset, uses)
    by_approach: dict[str, dict[str, list[Row]]] = defaultdict(lambda: defaultdict(list))
    for row in dataset["movement"]:
        approach, exit_link = _link(row, "ib_link_id", links), _link(row, "ob_link_id", links)
        lanes = [for_cars.get((row.text("ib_link_id"), lane), True) for lane in _lanes(row)]
        if approach and exit_link and uses.admit_cars(row) and any(lanes or [True]):
            by_approach[approach][exit_link].append(row)
        else:
            tally[later("Movements that are not for cars, dropped: {n}.")] += 1
    turns = Turns()
    segments = dataset.grouped("segment", "link_id")
    for approach, exits in by_approach.items():
        link = links[approach]
        running = range(1, (link.lanes or 1) - link.parking_lanes + 1)
        used = {lane for rows in exits.values() for row in rows for lane in _lanes(row)}
        # GMNS numbers pockets on the left below 1; a study counts every lane at the stop line from 1.
        stop_line = sorted(used.union(running))
        for exit_link, rows in exits.items():
            lanes_used = sorted({lane for row in rows for lane in _lanes(row)})
            in_pocket = lanes_used and not set(lanes_used).intersection(running)
            values: dict[str, Any] = {
                "id": rows[0].text("mvmt_id"),
                "from_link": approach,
                "to_link": exit_link,
                "turn": _TURNS.get(rows[0].word("type"), "through"),
                "lane_numbers": tuple(stop_line.index(lane) + 1 for lane in lanes_used),
                "bay_length_m": _bay_m(link, segments.get(approach, []), lanes_used[0], units) if in_pocket else None,
                "flow": _flow(rows),
            }
            if movement := rows[0].build(Movement, values | rows[0].own_columns(Movement), flow="volume"):
                turns.movements[movement.id] = movement
                turns.kept_as |= {row.text("mvmt_id"): movement.id for row in rows}
            tally[later("Movements merged with another between the same two links: {n}.")] += len(rows) - 1
            note = later("Merges, diverges and movements of an unknown type, taken as through movements: {n}.")
            tally[note] += rows[0].word("type") not in _TURNS
        if all(row.word("ctrl_type") in _YIELDING for rows in exits.values() for row in rows):
            turns.giving_way.add(approach)
    return turns


def _link(row: Row, column: str, links: Mapping[str, Link]) -> str | None:
    """The direction of the named link that meets the movement's node; None if the link was not imported."""
    name, node, inbound = row.text(column), row.text("node_id"), column == "ib_link_id"
    for link in (links[each] for each in (name, name + REVERSE) if each in links):
        if node == (link.to_node if inbound else link.from_node):
            return link.id
    if name in links:
        message = f"link '{name}' does not {'end' if inbound else 'start'} at node '{node}'"
        row.fault(column, message, "Correct the link or the node.")
    return None


def _lanes(row: Row) -> list[int]:
    first, last = row.integer("start_ib_lane"), row.integer("end_ib_lane")
    if first is None:
        return []
    low, high = sorted((first, first if last is None else last))
    # Numbering passes from -1 to 1, though some files call a pocket 0.
    return [lane for lane in range(max(low, -MAX_LANE_NUM), min(high, 2 * MAX_LANE_NUM) + 1) if lane or low == high]


def _flow(rows: list[Row]) -> float | None:
    flows = [row.figure("opt_flow" if "opt_flow" in row.cells else "volume") for row in rows]
    return None if all(flow is None for flow in flows) else sum(flow or 0.0 for flow in flows)


def _lanes_for_cars(dataset: Dataset, uses: Uses) -> dict[tuple[str, int | None], bool]:
    """By link and lane number. A segment's lane takes the place of the link's."""
    segments = dataset.by_id("segment")

    def on_links() -> Iterator[tuple[str, Row]]:
        yield from ((row.text("link_id"), row) for row in dataset["lane"])
        for row in dataset["segment_lane"]:
            if segment := segments.get(row.text("segment_id")):
                yield segment.text("link_id"), row

    return {(link, row.integer("lane_num")): uses.admit_cars(row) for link, row in on_links()}


def _bay_m(link: Link, segments: list[Row], lane: int, units: Units) -> float | None:
    """Length of the segment that adds a lane on this side and reaches the stop line."""
    lengths_m = []
    for row in segments:
        near_m, far_m = sorted((row.figure(column) or 0.0) * units.short_m for column in ("start_lr", "end_lr"))
        gap_m = near_m if row.text("ref_node_id") == link.to_node else link.length_m - far_m
        if (row.integer("l_lanes_added" if lane < 1 else "r_lanes_added") or 0) > 0 and gap_m <= _STOP_LINE_M:
            lengths_m.append(round(far_m - near_m, 1))
    return max(lengths_m, default=0.0) or None

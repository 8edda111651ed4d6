"""How many lanes of a GMNS link a car may use, and what they carry."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from dss.formats.gmns.dataset import Dataset, Row
from dss.formats.gmns.uses import Uses
from dss.formats.notes import Tally
from kb.language import later

# No single lane is taken to carry more pcu/h than this.
_MOST_LANE_CAPACITY = 2400


class Lanes:
    """The lanes of a dataset's links, from link.csv, lane.csv and the through movements."""

    def __init__(self, dataset: Dataset, uses: Uses) -> None:
        self._uses = uses
        self._listed = dataset.grouped("lane", "link_id")
        self._through = _through_lanes(dataset)
        self._capacity_is_of_link = _capacity_is_of_link(dataset["link"])

    def add_to(self, values: dict[str, Any], row: Row, tally: Tally) -> None:
        """Give a link's values its lanes and its capacity. GMNS gives the running lanes, and the capacity of one."""
        stated = row.integer("lanes")
        for_cars, reserved = self._listed_lanes(row)
        if stated is not None:
            # `lanes` counts those of all motor vehicles, though some files leave the reserved ones out already.
            lanes = max(min(stated, for_cars or 1), stated - reserved)
            note = later("Lanes reserved for buses, lorries or car pools, left out of the lanes: {n}.")
            tally[note] += stated - lanes
        elif for_cars:
            lanes = for_cars
        else:
            lanes = self._through.get(values["id"], 1)
            tally[later("Links with no lane count, assumed to have those of their through movement, or one: {n}.")] += 1
            values["assumed"].append("lanes")
        values["lanes"] = lanes + values.get("parking_lanes", 0)

        capacity = self._capacity(row, stated, values["lanes"], tally)
        if capacity is not None:
            values["capacity"] = capacity
        # Lanes that an export made up only divide the capacity; flows must not be judged against them.
        if row.flag("opt_lanes_invented"):
            values["lanes"] = None

    def _capacity(self, row: Row, stated_lanes: int | None, lanes: int, tally: Tally) -> float | None:
        """The capacity of a link with `lanes`, whose row says that it has `stated_lanes`."""
        link_capacity = row.figure("vdf_cap")
        if link_capacity is not None:
            return link_capacity
        lane_capacity = row.figure("capacity")
        if lane_capacity is None:
            return None
        if self._capacity_is_of_link:
            lane_capacity /= stated_lanes or 1
            tally[later("Links whose capacity is that of all their lanes, as osm2gmns 1 writes it: {n}.")] += 1
        return round(lane_capacity * lanes, 6)

    def _listed_lanes(self, link: Row) -> tuple[int, int]:
        """The link's lanes in lane.csv that are open to its cars, and those reserved for other motor vehicles."""
        # Numbers below 0 are pockets on the left, such as a centre turn lane.
        rows = [row for row in self._listed.get(link.text("link_id"), ()) if (row.integer("lane_num") or 0) >= 0]
        accesses = [self._uses.access(row) for row in rows]
        for_cars = sum(access in ("cars", self._uses.access(link)) for access in accesses)
        return for_cars, len(accesses) - for_cars - accesses.count("none")


def _through_lanes(dataset: Dataset) -> dict[str, int]:
    """The most lanes that a through movement uses on each link."""
    lanes: dict[str, int] = {}
    for row in dataset["movement"]:
        if row.word("type") != "thru":
            continue
        for side in ("ib", "ob"):
            link = row.text(f"{side}_link_id")
            first, last = row.integer(f"start_{side}_lane"), row.integer(f"end_{side}_lane")
            if first and last and first > 0:
                lanes[link] = max(lanes.get(link, 1), last - first + 1)
    return lanes


def _capacity_is_of_link(rows: Sequence[Row]) -> bool:
    """Whether osm2gmns wrote the capacity of all lanes together, which it does from its version 1 on.

    Then capacities within a facility type are in proportion to the lanes, or are more than one lane carries.
    """
    by_type: dict[str, set[tuple[int, float]]] = defaultdict(set)
    for row in rows:
        if "osm_way_id" not in row.cells:
            continue
        lanes = row.integer("lanes")
        capacity = row.figure("capacity") if lanes else None
        if lanes and capacity:
            by_type[row.word("facility_type")].add((lanes, capacity))
    with_several_widths = [pairs for pairs in by_type.values() if len({lanes for lanes, _ in pairs}) > 1]
    if with_several_widths:
        lane_capacities = ({round(capacity / lanes) for lanes, capacity in pairs} for pairs in with_several_widths)
        return all(len(of_one_type) == 1 for of_one_type in lane_capacities)
    return any(lanes > 1 and capacity > _MOST_LANE_CAPACITY for pairs in by_type.values() for lanes, capacity in pairs)

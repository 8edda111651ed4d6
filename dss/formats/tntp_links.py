"""The links of a TNTP network, with the flows of its flow file."""

import math
from collections import Counter, defaultdict, deque
from statistics import median
from typing import Any

from pydantic import ValidationError

from dss.formats.notes import Tally
from dss.formats.tntp_tables import Row, TntpTable
from dss.formats.tntp_units import TntpUnits
from kb.language import later
from kb.problems import Problem, describe_invalid
from kb.schema.tables import Link

# Assumption: TNTP has no categories, and links with this free speed or more are expressways.
EXPRESSWAY_KMH = 85


def read_links(
    net: TntpTable, flows: TntpTable | None, units: TntpUnits, tally: Tally, problems: list[Problem]
) -> list[Link]:
    """The links of the network file, with any flows. Faults go to `problems`, and guesses to `tally`."""
    # Parallel links take the flows between their nodes in the order of the files.
    flow_rows: dict[tuple[str, str], deque[Row]] = defaultdict(deque)
    flow_file = ""
    if flows:
        flow_file = flows.name
        for row in flows.rows:
            flow_rows[_ends(row)].append(row)
    values = [_values(row, net, units, tally, problems) for row in net.rows]
    _mark_expressways(net, values)
    links = []
    seen: Counter[str] = Counter()
    for row, link in zip(net.rows, values, strict=True):
        name = "-".join(_ends(row))
        seen[name] += 1
        link["id"] = name if seen[name] == 1 else f"{name}#{seen[name]}"
        waiting = flow_rows[_ends(row)]
        flow_row = waiting.popleft() if waiting else None
        try:
            links.append(Link(**link, flow=flow_row.figures["volume"] if flow_row else None))
        except ValidationError as error:
            for (field, *_), message, remedy in describe_invalid(error):
                place = (flow_file, flow_row.number) if flow_row and field == "flow" else (net.name, row.number)
                problems.append(Problem(message, remedy, *place, field))
    for (start, end), left_over in flow_rows.items():
        message = f"the network has no link from {start} to {end}"
        remedy = "Use the flow file of this network."
        problems += [Problem(message, remedy, flow_file, row.number, "from") for row in left_over]
    return links


def _ends(row: Row) -> tuple[str, str]:
    return f"{row.figures['init_node']:.0f}", f"{row.figures['term_node']:.0f}"


def _values(row: Row, net: TntpTable, units: TntpUnits, tally: Tally, problems: list[Problem]) -> dict[str, Any]:
    """The fields of a link from its row, apart from its id and flow."""
    figures = row.figures
    length_m = round(figures["length"] * units.length_m, 5)
    capacity = figures["capacity"]
    if "lane" in net.units.get("capacity", ""):
        if "lanes" not in figures:
            message = "the capacity is per lane, but the lanes are not given"
            problems.append(Problem(message, "Add the column lanes.", net.name, row.number, "capacity"))
        capacity *= figures.get("lanes", 1)
    time_s = figures.get("free_flow_time", math.nan) * units.time_s
    speed_kmh = figures.get("speed", 0) * (units.speed_kmh or 0)
    lower_node = min(figures["init_node"], figures["term_node"])
    ends_at_closed_zone = lower_node < (net.whole_tag("FIRST THRU NODE") or 0)
    is_free_link_to_zone = time_s == 0 and lower_node <= (net.whole_tag("NUMBER OF ZONES") or 0)
    is_connector = ends_at_closed_zone or is_free_link_to_zone
    if not math.isfinite(time_s) and length_m == 0:
        tally[later("Links of no length whose time is blank or infinite, taken as free connectors: {n}.")] += 1
        time_s, is_connector = 0.0, True
    elif math.isinf(time_s) or (math.isnan(time_s) and capacity == 0):
        tally[later("Links whose time is infinite, or blank with no capacity, taken as closed: {n}.")] += 1
        time_s, capacity = 0.0, 0.0
    elif math.isnan(time_s) and speed_kmh > 0:
        tally[later("Links with a blank time, given that of their length and speed: {n}.")] += 1
        time_s = 3.6 * length_m / speed_kmh
    elif math.isnan(time_s):
        message = "the time is blank, and no speed in a known unit gives it"
        problems.append(Problem(message, "Fill it in.", net.name, row.number, "free_flow_time"))
        time_s = 0.0
    from_node, to_node = _ends(row)
    return {
        "from_node": from_node,
        "to_node": to_node,
        "length_m": length_m,
        "lanes": round(figures.get("lanes", 0)) or None,
        "category": "connector" if is_connector else None,
        "capacity": capacity,
        "free_flow_time_s": time_s,
        "bpr_b": figures["b"],
        # With b = 0 the power means nothing, and files then often give 0.
        "bpr_power": figures["power"] if figures["b"] else max(1.0, figures["power"]),
        "toll": figures.get("toll", 0.0),
    }


def _mark_expressways(net: TntpTable, links: list[dict[str, Any]]) -> None:
    streets_by_type = defaultdict(list)
    for row, link in zip(net.rows, links, strict=True):
        if link["category"] is None:
            streets_by_type[row.figures.get("type")].append(link)
    for streets in streets_by_type.values():
        typical_kmh = median(map(_speed_kmh, streets))
        for link in streets:
            # Where the file tells types apart, a fast rural road is not taken for an expressway.
            speed_kmh = typical_kmh if len(streets_by_type) > 1 else _speed_kmh(link)
            if speed_kmh >= EXPRESSWAY_KMH:
                link.update(category="expressway", assumed=("category",))


def _speed_kmh(link: dict[str, Any]) -> float:
    time_s: float = link["free_flow_time_s"]
    return 3.6 * link["length_m"] / time_s if time_s > 0 else 0.0

"""Prepares a scenario's demand for a run that goes on after the scenario's end, until the streets are clear."""

import math
from xml.etree.ElementTree import Element

from dss.formats.sumo.xml_files import as_number, as_text

_FLOWS = ("flow", "personFlow", "containerFlow")
_HOURLY_RATES = ("vehsPerHour", "perHour", "personsPerHour", "containersPerHour")
# How long SUMO runs a flow if neither it nor the scenario has an end.
_ENDLESS_FLOW_S = 86400.0


def unwrap_intervals(root: Element) -> None:
    """Replace each `interval` by its flows, which take its times unless they have their own."""
    children = []
    for child in root:
        if child.tag != "interval" or not any(each.tag in _FLOWS for each in child):
            children.append(child)
            continue
        times = {name: child.attrib[name] for name in ("begin", "end") if name in child.attrib}
        for member in child:
            if member.tag in _FLOWS:
                member.attrib = times | member.attrib
            children.append(member)
    root[:] = children


def sort_departures(root: Element) -> int:
    """Put a route file in order of departure, as SUMO needs it, and count the entries that were not."""
    latest_s, out_of_order = -math.inf, 0
    keyed = []
    for child in root:
        depart_s = _departure_s(child)
        if child.tag.startswith(("vType", "route")):
            # Definitions come before all that refers to them.
            keyed.append((-math.inf, child))
        elif depart_s is None:
            keyed.append((latest_s, child))
        else:
            keyed.append((depart_s, child))
            if depart_s < latest_s:
                out_of_order += 1
            latest_s = max(latest_s, depart_s)
    if out_of_order:
        root[:] = [child for _, child in sorted(keyed, key=lambda entry: entry[0])]
    return out_of_order


def end_demand(root: Element, begin_s: float, end_s: float | None) -> None:
    """Let nothing depart from the scenario's end on, and leave all that departs before it as it is."""
    for child in root:
        # SUMO's record of a run would give the word in the place of each vehicle's time.
        for name in ("depart", "begin"):
            if child.get(name) == "begin":
                child.set(name, as_text(begin_s))
    if end_s is not None:
        # A calibrator paces itself by the end of its interval, so one that has begun is not shortened.
        for parent in (root, *root.findall("calibrator")):
            parent[:] = [child for child in parent if (_departure_s(child) or 0.0) < end_s]
    for child in root:
        if child.tag in _FLOWS:
            _end_flow(child, begin_s, end_s)


def flow_times_s(flow: Element, begin_s: float) -> tuple[float, float | None]:
    """When a flow starts and stops. It has no stop if neither its end, nor its number and rate, give one."""
    first_s = _departure_s(flow)
    if first_s is None:
        first_s = begin_s
    last_s = as_number(flow.get("end", ""))
    number, headway_s = as_number(flow.get("number", "")), _headway_s(flow)
    if last_s is None and number is not None and headway_s is not None:
        last_s = first_s + number * headway_s
    return first_s, last_s


def _departure_s(element: Element) -> float | None:
    return as_number(element.get("depart", element.get("begin", "")))


def _end_flow(flow: Element, begin_s: float, end_s: float | None) -> None:
    """Give a flow an end no later than the scenario's, at the same rate."""
    first_s, last_s = flow_times_s(flow, begin_s)
    number, headway_s = as_number(flow.get("number", "")), _headway_s(flow)
    if last_s is None:
        # SUMO would take the end of the longer run for it.
        flow.set("end", as_text(first_s + _ENDLESS_FLOW_S if end_s is None else end_s))
        return
    if end_s is None or last_s <= end_s or number == 0:
        return
    # SUMO takes only two of the end, the number and the rate.
    if number and headway_s is None:
        flow.set("period", as_text((last_s - first_s) / number))
    flow.attrib.pop("number", None)
    flow.set("end", as_text(end_s))


def _headway_s(flow: Element) -> float | None:
    """The mean time between the departures of a flow that states its rate."""
    period = flow.get("period", "")
    if period and not period.startswith("exp("):
        return as_number(period)
    random_rate = period.removeprefix("exp(").removesuffix(")") or flow.get("probability", "")
    if per_s := as_number(random_rate):
        return 1 / per_s
    for name in _HOURLY_RATES:
        if per_hour := as_number(flow.get(name, "")):
            return 3600 / per_hour
    return None

"""The unit of each column of readings: from an option, its title or its figures, in that order."""

import re
from typing import NamedTuple

from dss.formats.detectors.options import DetectorFormat, Role
from dss.formats.headers import MILE_M, words
from kb.language import tr
from solver.detectors.series import Quantity

MILE_KM = MILE_M / 1000
_HOURLY = re.compile(r"(?:^|_)(?:h|hr|hour|hourly|horaire|vph|rate|год)(?:_|$)")
_PER_INTERVAL = re.compile(r"min|interval")
_STATED_MINUTES = re.compile(r"(?:veh|vehs|vehicles|per|count|volume)_([1-9]\d?)_?min")
_MILEPOST = re.compile(r"(mp|km|pk|км)[ _-]?(\d+(?:\.\d+)?)", re.IGNORECASE)


class Unit(NamedTuple):
    """A figure times `factor` is the `quantity`; a count must also be divided by its interval."""

    quantity: Quantity
    factor: float = 1.0
    is_count: bool = False
    note: str = ""


def unit_of(role: Role, title: str, high_figure: float | None, options: DetectorFormat) -> Unit:
    """`high_figure` is one that few of the column's exceed; None if it has not been seen yet."""
    name = words(title)
    if role in ("flow", "count"):
        if options.flow_unit:
            return Unit("flow", is_count=options.flow_unit == "count")
        if (stated := _STATED_MINUTES.search(name)) and not options.interval_s:
            return Unit("flow", 60 / int(stated[1]))
        if _HOURLY.search(name) or _PER_INTERVAL.search(name):
            return Unit("flow", is_count=bool(_PER_INTERVAL.search(name)))
        if role == "count":
            return Unit("flow", is_count=True, note=tr("Counts are taken as vehicles in each interval (--flow-unit)."))
        return Unit("flow", note=tr("Flow is taken as vehicles an hour, not in each interval (--flow-unit)."))
    if role == "speed":
        if options.speed_unit or re.search("mph|mi_h", name):
            return Unit("speed", 1.0 if options.speed_unit == "kmh" else MILE_KM)
        if name.endswith("_m_s"):
            return Unit("speed", 3.6)
        if re.search("km|kph|км", name):
            return Unit("speed")
        if options.untitled_speed_unit == "mph":
            return Unit("speed", MILE_KM, note=tr("Speed has no unit in its title and is taken as mph (--speed-unit)."))
        return Unit("speed", note=tr("Speed is taken as km/h (--speed-unit)."))
    quantity: Quantity = "parking" if role == "parking" else "occupancy"
    if options.occupancy_unit or re.search("percent|pct|share", name):
        return Unit(quantity, 1.0 if (options.occupancy_unit or name).endswith("share") else 0.01)
    if high_figure is None or high_figure > (5 if role == "parking" else 1):
        return Unit(quantity, 0.01, note=tr("Occupancy is taken as per cent (--occupancy-unit)."))
    return Unit(quantity, note=tr("Occupancy is taken as a share of 1 (--occupancy-unit)."))


def duration_factor_s(title: str) -> float:
    """The seconds in a unit of a column of durations, which is minutes unless its title says seconds."""
    return 1.0 if words(title).endswith(("_s", "_sec", "_seconds")) else 60.0


def position_factor_km(title: str) -> float:
    name = words(title)
    return MILE_KM if re.search("mile|_mi$|pm$", name) else 0.001 if name.endswith("_m") else 1.0


def position_in_name_km(detector: str) -> float | None:
    """Of a detector named by its milepost or kilometre, such as MP12.5 or km 40."""
    match = _MILEPOST.fullmatch(detector)
    return float(match[2]) * (MILE_KM if match[1].casefold() == "mp" else 1) if match else None

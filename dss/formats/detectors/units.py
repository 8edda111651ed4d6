"""The unit of each column of readings: from an option, its title or its figures, in that order."""

import re
from typing import NamedTuple

from dss.formats.detectors.options import DetectorFormat, Role
from dss.formats.headers import words
from kb.language import tr
from kb.units import MILE_KM
from solver.detectors.series import Quantity

# Figures above these are percentages. A kerb may be overfull, but a loop cannot be.
_LARGEST_SHARE = {"parking": 5, "occupancy": 1}
_HOURLY = re.compile(r"(?:^|_)(?:h|hr|hour|hourly|horaire|vph|rate|год)(?:_|$)")
_PER_INTERVAL = re.compile(r"min|interval")
_STATED_MINUTES = re.compile(r"(?:veh|vehs|vehicles|per|count|volume)_([1-9]\d?)_?min")
_MILEPOST = re.compile(r"(mp|km|pk|км)[ _-]?(\d+(?:\.\d+)?)", re.IGNORECASE)


class Unit(NamedTuple):
    """How a column converts: a figure times `factor` is the `quantity`, or a count to divide by its interval."""

    quantity: Quantity
    factor: float = 1.0
    is_count: bool = False
    note: str = ""


def unit_of(role: Role, title: str, high_figure: float | None, options: DetectorFormat) -> Unit:
    """The unit of a column. `high_figure` is one that few of the column's exceed; None if it has not been seen yet."""
    name = words(title)
    if role in ("flow", "count"):
        return _flow_unit(role, name, options)
    if role == "speed":
        return _speed_unit(name, options)
    return _occupancy_unit("parking" if role == "parking" else "occupancy", name, high_figure, options)


def _flow_unit(role: Role, name: str, options: DetectorFormat) -> Unit:
    if options.flow_unit:
        return Unit("flow", is_count=options.flow_unit == "count")
    minutes = _STATED_MINUTES.search(name)
    if minutes and not options.interval_s:
        return Unit("flow", 60 / int(minutes[1]))
    if _PER_INTERVAL.search(name):
        return Unit("flow", is_count=True)
    if _HOURLY.search(name):
        return Unit("flow")
    if role == "count":
        return Unit("flow", is_count=True, note=tr("Counts are taken as vehicles in each interval (--flow-unit)."))
    return Unit("flow", note=tr("Flow is taken as vehicles an hour, not in each interval (--flow-unit)."))


def _speed_unit(name: str, options: DetectorFormat) -> Unit:
    if options.speed_unit == "kmh":
        return Unit("speed")
    if options.speed_unit == "mph" or re.search("mph|mi_h", name):
        return Unit("speed", MILE_KM)
    if name.endswith("_m_s"):
        return Unit("speed", 3.6)
    if re.search("km|kph|км", name):
        return Unit("speed")
    if options.untitled_speed_unit == "mph":
        return Unit("speed", MILE_KM, note=tr("Speed has no unit in its title and is taken as mph (--speed-unit)."))
    return Unit("speed", note=tr("Speed is taken as km/h (--speed-unit)."))


def _occupancy_unit(quantity: Quantity, name: str, high_figure: float | None, options: DetectorFormat) -> Unit:
    if options.occupancy_unit:
        return Unit(quantity, 1.0 if options.occupancy_unit == "share" else 0.01)
    if name.endswith("share"):
        return Unit(quantity)
    if re.search("percent|pct|share", name):
        return Unit(quantity, 0.01)
    if high_figure is None or high_figure > _LARGEST_SHARE[quantity]:
        return Unit(quantity, 0.01, note=tr("Occupancy is taken as per cent (--occupancy-unit)."))
    return Unit(quantity, note=tr("Occupancy is taken as a share of 1 (--occupancy-unit)."))


def duration_factor_s(title: str) -> float:
    """The seconds in a unit of a column of durations, which is minutes unless its title says seconds."""
    return 1.0 if words(title).endswith(("_s", "_sec", "_seconds")) else 60.0


def position_factor_km(title: str) -> float:
    """The kilometres in a unit of a column of positions, by its title. `pm` is a postmile."""
    name = words(title)
    if re.search("mile|_mi$|pm$", name):
        return MILE_KM
    return 0.001 if name.endswith("_m") else 1.0


def position_in_name_km(detector: str) -> float | None:
    """The position of a detector that is named by its milepost or kilometre, such as MP12.5 or km 40."""
    match = _MILEPOST.fullmatch(detector)
    if match is None:
        return None
    unit, figure = match.groups()
    return float(figure) * MILE_KM if unit.casefold() == "mp" else float(figure)

"""The units of a TNTP network's lengths and times: given, stated in its heading, derived, or asked for."""

import math
from dataclasses import dataclass
from statistics import median

from dss.formats.headers import UNITS, simplified
from dss.formats.tntp_tables import TntpTable
from kb.checks.plausibility import HIGHEST_SPEED_KMH
from kb.language import later, tr
from kb.problems import InputError, Problem
from kb.units import FOOT_M, MILE_M

LENGTH_UNITS = {"mi": MILE_M, "km": 1000.0, "m": 1.0, "ft": FOOT_M}
TIME_UNITS = {"s": 1.0, "min": 60.0, "h": 3600.0}
_SPELLINGS = {
    **dict.fromkeys(("mile", "miles"), "mi"),
    **dict.fromkeys(("kilometers", "kilometres", "kms"), "km"),
    **dict.fromkeys(("meter", "meters", "metre", "metres"), "m"),
    **dict.fromkeys(("foot", "feet"), "ft"),
    **dict.fromkeys(("sec", "secs", "second", "seconds"), "s"),
    **dict.fromkeys(("mins", "minute", "minutes"), "min"),
    **dict.fromkeys(("hr", "hrs", "hour", "hours"), "h"),
}
_SPEED_UNITS_KMH = UNITS["km/h"] | {"mi_h": MILE_M / 1000, "m_s": 3.6, "ft_min": 0.06 * FOOT_M}
# Assumptions on a network's median free speed: a usual one, the lowest that is believed, and the range that is
# sure enough to tell a unit of time.
_TYPICAL_SPEED_KMH = 55
_LOWEST_SPEED_KMH = 8
_TELLING_SPEEDS_KMH = (15, 100)
# Assumption: a free speed is within this share of the speed limit.
_SPEED_TOLERANCE = 0.25
# Assumption: links of one length whose times differ by more than this factor have no real lengths.
_NOMINAL_TIME_RANGE = 10


@dataclass(frozen=True)
class TntpUnits:
    """Factors from the file's figures. `speed_kmh` is that of its speed column, if anything tells it."""

    length_m: float
    time_s: float
    speed_kmh: float | None
    notes: list[str]
    warnings: list[Problem]


def find_units(net: TntpTable, length_unit: str | None, time_unit: str | None) -> TntpUnits:
    """The units of a network: those given, else those that its heading states, else the likeliest.

    Raises `InputError` if the speeds would be absurd, unless the caller has given both units.
    """
    length = length_unit or _stated(net, "length", LENGTH_UNITS, "--length-unit")
    time = time_unit or _stated(net, "free_flow_time", TIME_UNITS, "--time-unit")
    is_length_known, is_time_known = bool(length), bool(time)
    file_speed = _median_length_per_time(net)
    shown_time = _time_shown_by_speeds(net)
    time = time or shown_time or _likeliest_time(file_speed, length)
    length = length or _likeliest_length(file_speed, time, has_speeds=time == shown_time)
    speed_kmh = _speed_kmh(file_speed, length, time) if file_speed else None

    warnings = []
    if speed_kmh and not _LOWEST_SPEED_KMH <= speed_kmh <= HIGHEST_SPEED_KMH:
        message = f"with lengths in {length} and times in {time}, the median speed is {speed_kmh:,.0f} km/h"
        place = (net.name, net.rows[0].number, "free_flow_time")
        if not (length_unit and time_unit):
            raise InputError(Problem(message, "Give both --length-unit mi|km|m|ft and --time-unit s|min|h.", *place))
        remedy = "Check the units; routes hold in any, but speeds and delays do not."
        warnings.append(Problem(message, remedy, *place, severity="warning"))
    warnings += _times_against_speeds(net)

    notes = []
    if not is_length_known and speed_kmh:
        text = later(
            "The length unit is not stated; assumed {unit} (median speed {speed:.0f} km/h). --length-unit sets it."
        )
        notes.append(tr(text, unit=length, speed=speed_kmh))
    elif not is_length_known:
        notes.append(tr("The lengths seem nominal and are taken in {unit}. --length-unit sets it.", unit=length))
    if not is_time_known:
        notes.append(tr("The time unit is not stated; assumed {unit}. --time-unit sets it.", unit=time))
    column_kmh = _SPEED_UNITS_KMH.get(simplified(net.units.get("speed", "")))
    if column_kmh is None and time == shown_time:
        column_kmh = LENGTH_UNITS[length] / 1000
    return TntpUnits(LENGTH_UNITS[length], TIME_UNITS[time], column_kmh, notes, warnings)


def _stated(net: TntpTable, column: str, known: dict[str, float], option: str) -> str | None:
    """The unit that the heading gives a column, if any. Raises `InputError` if it is not `known`."""
    if column not in net.units:
        return None
    spelling = simplified(net.units[column])
    unit = _SPELLINGS.get(spelling, spelling)
    if unit not in known:
        remedy = f"Convert the column if need be, and give {option} {'|'.join(known)}."
        raise InputError(Problem(f"the unit '{net.units[column]}' is not known", remedy, net.name, column=column))
    return unit


def _timed_links(net: TntpTable) -> list[dict[str, float]]:
    """The figures of the links that have both a length and a finite time."""
    links = (row.figures for row in net.rows)
    return [link for link in links if link["length"] > 0 and 0 < link.get("free_flow_time", 0) < math.inf]


def _median_length_per_time(net: TntpTable) -> float | None:
    """The median speed in the file's own units; None if its lengths are nominal, as in a textbook's network."""
    links = _timed_links(net)
    if not links:
        return None
    lengths = {link["length"] for link in links}
    times = [link["free_flow_time"] for link in links]
    if len(lengths) == 1 and max(times) > _NOMINAL_TIME_RANGE * min(times):
        return None
    return median(link["length"] / link["free_flow_time"] for link in links)


def _time_shown_by_speeds(net: TntpTable) -> str | None:
    """Minutes or seconds, if most links then take their length at the file's speed, in units of length an hour."""
    links = [link for link in _timed_links(net) if link.get("speed", 0) > 0]
    for unit in ("min", "s"):
        hours = TIME_UNITS[unit] / TIME_UNITS["h"]
        ratios = [link["length"] / (link["free_flow_time"] * hours) / link["speed"] for link in links]
        agreeing = sum(abs(ratio - 1) <= _SPEED_TOLERANCE for ratio in ratios)
        if 2 * agreeing > len(ratios):
            return unit
    return None


def _times_against_speeds(net: TntpTable) -> list[Problem]:
    """A warning if no choice of units makes most times agree with the file's own lengths and speeds."""
    links = [link for link in _timed_links(net) if link.get("speed", 0) > 0]
    ratios = [math.log(link["length"] / link["free_flow_time"] / link["speed"]) for link in links]
    usual = median(ratios or [0])
    outliers = sum(abs(ratio - usual) > math.log(2) for ratio in ratios)
    if 3 * outliers <= len(ratios):
        return []
    message = f"in any units, {outliers:,} of {len(ratios):,} times are over twice or under half of length over speed"
    remedy = "The times are used as they are; correct them if the speeds are right."
    return [Problem(message, remedy, net.name, column="free_flow_time", severity="warning")]


def _likeliest_time(file_speed: float | None, length: str | None) -> str:
    """Minutes, as in most TNTP networks, unless a known unit of length speaks for another."""
    low_kmh, high_kmh = _TELLING_SPEEDS_KMH
    for unit in TIME_UNITS:
        if file_speed and length and low_kmh <= _speed_kmh(file_speed, length, unit) <= high_kmh:
            return unit
    return "min"


def _likeliest_length(file_speed: float | None, time: str, *, has_speeds: bool) -> str:
    """The unit that gives the most usual speed. Without a speed column, miles are taken before kilometres."""
    if file_speed is None:
        return "m"
    units = [unit for unit in LENGTH_UNITS if has_speeds or unit != "km"]
    return min(units, key=lambda unit: abs(math.log(_speed_kmh(file_speed, unit, time) / _TYPICAL_SPEED_KMH)))


def _speed_kmh(file_speed: float, length: str, time: str) -> float:
    """A speed in the file's units of `length` and `time`, in km/h."""
    return 3.6 * file_speed * LENGTH_UNITS[length] / TIME_UNITS[time]

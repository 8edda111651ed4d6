"""GMNS times of day, such as `01111100_0600_0900`, as the periods of a study and back."""

import re
from typing import NamedTuple

from dss.formats.gmns.dataset import Row
from dss.formats.gmns.spec import DAYS
from kb.schema.settings import Period

ALWAYS = "11111111_0000_2400"
_TIME_DAY = re.compile(r"([01]{7})[01]_([01]\d|2[0-4]):?([0-5]\d)_([01]\d|2[0-4]):?([0-5]\d)")
_WEEKDAYS = "0111110"
_DAY_MIN = 24 * 60
# As a study's default of 250 days for five days a week.
_WEEKS_A_YEAR = 50


class TimeOfDay(NamedTuple):
    """`name` is None for all times."""

    name: str | None
    period: Period


def read_time(plan: Row, time_sets: dict[str, Row]) -> TimeOfDay | None:
    """When a timing plan runs; None, with a warning, if that cannot be read."""
    name, text = plan.text("opt_period") or plan.text("timeday_id") or None, plan.text("time_day")
    if time_set := time_sets.get(plan.text("timeday_id")):
        days = "".join(str(int(bool(time_set.flag(day)))) for day in DAYS)
        clocks = (":".join(time_set.text(column).split(":")[:2]).zfill(5) for column in ("start_time", "end_time"))
        text = "_".join((f"{days}0", *clocks))
    if not text:
        return TimeOfDay(name, Period())
    match = _TIME_DAY.fullmatch(text)
    if not match or "1" not in match[1]:
        remedy = "Write eight flags for Sunday to Saturday and holidays, then the times, as in 01111100_0600_0900."
        plan.warn("time_day", f"'{text}' is not a time of the week; the plan was left out", remedy)
        return None
    days = match[1]
    start, end = ((int(match[hour]) * 60 + int(match[hour + 1])) % _DAY_MIN for hour in (2, 4))
    minutes = (end - start) % _DAY_MIN or _DAY_MIN
    if name is None and (minutes < _DAY_MIN - 1 or "0" in days):
        listed = "".join(day[:2].title() for day, flag in zip(DAYS, days, strict=True) if flag == "1")
        name = f"{'weekdays' if days == _WEEKDAYS else listed}_{_clock(start)}-{_clock(end)}"
    clock = f"{start // 60:02d}:{start % 60:02d}"
    return TimeOfDay(name, Period(hours=minutes / 60, days_per_year=days.count("1") * _WEEKS_A_YEAR, start=clock))


def time_day(period: Period) -> str | None:
    """None for a period with no clock time. One on no more days than weekdays is taken to be on those."""
    if period.clock is None:
        return None
    days = _WEEKDAYS + "0" if period.days_per_year <= 366 * 5 / 7 else "1" * 8
    return "_".join((days, *period.clock.replace(":", "").split("-")))


def _clock(minute: int) -> str:
    return f"{minute // 60:02d}{minute % 60:02d}"

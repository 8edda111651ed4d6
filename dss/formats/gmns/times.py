"""GMNS times of day, such as `01111100_0600_0900`, as the periods of a study and back."""

import re
from typing import NamedTuple

from dss.formats.gmns.dataset import Row
from dss.formats.gmns.spec import DAYS
from kb.schema.settings import Period

ALWAYS = "11111111_0000_2400"
_TIME_DAY = re.compile(r"([01]{7})[01]_([01]\d|2[0-4]):?([0-5]\d)_([01]\d|2[0-4]):?([0-5]\d)")
_WEEKDAYS = "0111110"
_MINUTES_A_DAY = 24 * 60
# As a study's default of 250 days for five days a week.
_WEEKS_A_YEAR = 50
_MOST_WEEKDAYS_A_YEAR = 366 * 5 / 7


class TimeOfDay(NamedTuple):
    """When a timing plan runs. `name` is None if that is at all times."""

    name: str | None
    period: Period


def read_time(plan: Row, time_sets: dict[str, Row]) -> TimeOfDay | None:
    """When a timing plan runs; None, with a warning, if that cannot be read."""
    name = plan.text("opt_period") or plan.text("timeday_id") or None
    text = plan.text("time_day")
    if time_set := time_sets.get(plan.text("timeday_id")):
        text = _time_set_text(time_set)
    if not text:
        return TimeOfDay(name, Period())
    match = _TIME_DAY.fullmatch(text)
    if not match or "1" not in match[1]:
        remedy = "Write eight flags for Sunday to Saturday and holidays, then the times, as in 01111100_0600_0900."
        plan.warn("time_day", f"'{text}' is not a time of the week; the plan was left out", remedy)
        return None

    days = match[1]
    start_min, end_min = _minute_of_day(match[2], match[3]), _minute_of_day(match[4], match[5])
    minutes = (end_min - start_min) % _MINUTES_A_DAY or _MINUTES_A_DAY
    # A whole day may be written as ending at 23:59.
    runs_always = minutes >= _MINUTES_A_DAY - 1 and "0" not in days
    if name is None and not runs_always:
        name = f"{_days_name(days)}_{_clock(start_min)}-{_clock(end_min)}"
    period = Period(hours=minutes / 60, days_per_year=days.count("1") * _WEEKS_A_YEAR, start=_clock(start_min, ":"))
    return TimeOfDay(name, period)


def time_day(period: Period) -> str | None:
    """A period as `time_day`; None if it has no clock time. One on no more days than weekdays is put on those."""
    if period.clock is None:
        return None
    days = _WEEKDAYS + "0" if period.days_per_year <= _MOST_WEEKDAYS_A_YEAR else "11111111"
    return "_".join((days, *period.clock.replace(":", "").split("-")))


def _time_set_text(time_set: Row) -> str:
    """A row of time_set_definitions.csv as `time_day`, without holidays and seconds."""
    days = "".join("1" if time_set.flag(day) else "0" for day in DAYS)
    clocks = []
    for column in ("start_time", "end_time"):
        hours_and_minutes = time_set.text(column).split(":")[:2]
        clocks.append(":".join(hours_and_minutes).zfill(5))
    return "_".join((f"{days}0", *clocks))


def _days_name(flags: str) -> str:
    """A name such as `SuSa` for the flags of Sunday to Saturday."""
    if flags == _WEEKDAYS:
        return "weekdays"
    return "".join(day[:2].title() for day, flag in zip(DAYS, flags, strict=True) if flag == "1")


def _minute_of_day(hours: str, minutes: str) -> int:
    return (int(hours) * 60 + int(minutes)) % _MINUTES_A_DAY


def _clock(minute: int, separator: str = "") -> str:
    return f"{minute // 60:02d}{separator}{minute % 60:02d}"

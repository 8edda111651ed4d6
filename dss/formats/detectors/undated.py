"""Files whose rows give a time of day and no date."""

import re
from collections.abc import Callable, Collection, Sequence
from datetime import date

import numpy as np

from dss.formats.cells import CellError
from dss.formats.detectors.options import DetectorFormat
from dss.formats.detectors.stamps import AmbiguousDateError, parse_stamp, parse_time_of_day
from dss.formats.detectors.tracks import Head
from dss.formats.headers import words
from kb.language import tr
from solver.detectors.series import DAY_S, Integers

# A Monday, so that the readings count as those of a working day.
_STAND_IN_DAY = date(2001, 1, 1)
_DATE = re.compile(
    r"(?<!\d)(?:\d{4}[-_./]\d{1,2}[-_./]\d{1,2}|\d{1,2}[-_./]\d{1,2}[-_./]\d{4}|20\d{6}|"
    r"\d{1,2}[- ][a-z]{3,9}[- ]\d{4}|[a-z]{3,9} \d{1,2},? \d{4})(?!\d)",
    re.IGNORECASE,
)
# These start a line that dates the file, and not its readings.
_OTHER_DAY = re.compile(r"^\W*(?:\w+ )?(?:export|print|generat|creat|download|end\b)", re.IGNORECASE)
# Midnight, on a clock that is written without its colon.
_LAST_CLOCK = 2400
# Assumption: readings are at most this far apart, so numbers that step further are not minutes.
_LONGEST_STEP_MIN = 120


def day_of_file_s(lines_above: Sequence[str], head: Head, options: DetectorFormat) -> int:
    """The midnight that starts the file: from the option, the header, the lines above it or the file's name."""
    if options.date:
        return parse_stamp(options.date.isoformat(), None).clock_s
    captions = [line for line in reversed(lines_above) if not _OTHER_DAY.search(line)]
    for text in (*captions, head.stem, head.name):
        for written in _DATE.findall(text):
            try:
                stamp = parse_stamp(written.replace("_", "-"), options.dates)
            except AmbiguousDateError as error:
                raise head.refusal(error.args[0], "Give --dates dmy or --dates mdy, or --date YYYY-MM-DD.") from None
            except CellError:
                continue
            head.notes.append(tr("{file} is taken to start on {day} (--date).", file=head.name, day=written))
            return stamp.clock_s
    text = tr("{file} gives no date, so a working day, {day}, stands in (--date).", file=head.name, day=_STAND_IN_DAY)
    head.notes.append(text)
    return parse_stamp(_STAND_IN_DAY.isoformat(), None).clock_s


def time_parser(title: str, texts: Collection[str], notes: list[str]) -> Callable[[str], int]:
    """The reader of a column of times of day. Bare numbers are a clock such as 0715 if all can be, else minutes.

    Raises `CellError` if they step too far to be minutes.
    """
    numbers = sorted({int(text) for text in texts if text.isdecimal() and len(text) < 10})
    unit = words(title).split("_")[-1]
    are_mostly_numbers = 2 * len(numbers) > len(texts)
    if not are_mostly_numbers:
        return parse_time_of_day
    if unit in ("s", "sec", "seconds"):
        return _whole_number
    is_clock = numbers[-1] <= _LAST_CLOCK and all(number % 100 < 60 for number in numbers)
    if unit not in ("min", "minute", "minutes") and is_clock:
        if numbers[-1] <= 24:
            return parse_time_of_day
        # Among times such as 715, the number 15 is 00:15 and no hour.
        return lambda text: parse_time_of_day(text.zfill(4))
    if len(numbers) > 1 and np.median(np.diff(numbers)) > _LONGEST_STEP_MIN:
        raise CellError("these times are neither a clock nor minutes", "If they are seconds, title the column time_s.")
    notes.append(tr("The times under {title} are taken as minutes from midnight.", title=title))
    return lambda text: 60 * _whole_number(text)


def days_passed(site: Integers, time_s: Integers) -> Integers:
    """For each row, how often its detector's clock has passed midnight; none unless the rows are in order of time."""
    days = np.zeros(len(time_s), np.int64)
    order = np.argsort(site, kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(site[order])) + 1):
        rows = rows[time_s[rows] >= 0]
        steps_s = np.diff(time_s[rows])
        if np.all(steps_s[steps_s < 0] < -DAY_S / 2):
            days[rows[1:]] = np.cumsum(steps_s < 0)
    return days


def _whole_number(text: str) -> int:
    if not text.isdecimal() or len(text) > 7:
        raise CellError(f"'{text[:40]}' is not a time", "Write a whole number, as in the other rows.")
    return int(text)

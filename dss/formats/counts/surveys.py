"""Gathers the lines of all sheets and files into one survey for each junction."""

import re
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import chain, combinations, pairwise
from pathlib import Path

from dss.formats.cells import CellError
from dss.formats.counts.captions import Caption, is_afternoon, place_in
from dss.formats.counts.clocks import clock
from dss.formats.counts.headings import with_times_down
from dss.formats.counts.labels import Stream, kind_of
from dss.formats.counts.lines import Findings, Line, SheetReader
from dss.formats.counts.refusals import header_score, why_no_counts
from dss.formats.counts.time_columns import PEAK_STARTS_MIN
from dss.formats.detectors.stamps import date_order, moment, parse_stamp
from dss.formats.headers import simplified
from dss.formats.sheets import Sheet, read_sheets
from dss.formats.text import ReadOptions
from kb.language import later, tr
from kb.problems import Problem

_WEEKEND = re.compile(r"\b(?:sat|saturday|sun|sunday|weekend)\b", re.IGNORECASE)
_SATURDAY = 5


@dataclass
class Interval:
    """The counts of one interval, and the first line that gave any. A blank has no entry."""

    start_min: int
    length_min: int
    counts: dict[Stream, float]
    line: Line

    @property
    def end_min(self) -> int:
        return self.start_min + self.length_min


@dataclass(frozen=True)
class Survey:
    """All that was counted at one junction: each day's intervals in order of time."""

    name: str
    streams: list[Stream]
    days: dict[str, list[Interval]]
    agrees_with_totals: bool

    @property
    def intervals(self) -> list[Interval]:
        """The intervals of all the days."""
        return list(chain.from_iterable(self.days.values()))


def read_surveys(paths: Sequence[Path], options: ReadOptions, findings: Findings) -> list[Survey]:
    """A survey for each junction that these files count. Faults go to `findings`."""
    by_junction = defaultdict(list)
    for path in paths:
        for line in _file_lines(path, options, findings, is_alone=len(paths) == 1):
            by_junction[line.junction].append(line)
    return [_survey(lines, findings) for lines in by_junction.values()]


def _file_lines(path: Path, options: ReadOptions, findings: Findings, *, is_alone: bool) -> list[Line]:
    """The lines of every sheet of a file. It `is_alone` if no other file is read with it."""
    sheets = [sheet for sheet in read_sheets(path, options, findings.problems, header_score) if sheet.rows]
    faults_before = len(findings.problems)
    read: list[tuple[Sheet, list[Line]]] = []
    for sheet in sheets:
        # A name tells a class or a day only where it sets a sheet apart from others.
        names = [] if is_alone else [path.stem]
        if len(sheets) > 1:
            names.append(sheet.name)
        caption = Caption.of_name(" ".join(names)) if names else Caption(afternoon=is_afternoon(path.stem))
        lines = _sheet_lines(sheet, caption, options, findings)
        if lines:
            read.append((sheet, lines))
        else:
            findings.ledger.skip("sheet", sheet.name, path.name, tr("no counts of motor vehicles by time"))
    # Among several files, that of one class, such as pedestrians, need hold no motor vehicles.
    is_of_one_class = not is_alone and Caption.of_name(path.stem).label.vehicles
    has_faults = len(findings.problems) > faults_before
    if not read and not has_faults and not is_of_one_class:
        findings.problems.append(why_no_counts(path, sheets))
    _settle_named_peaks(read, findings)
    _name_junctions(path, read)
    return [line for _, lines in read for line in lines]


def _sheet_lines(sheet: Sheet, caption: Caption, options: ReadOptions, findings: Findings) -> list[Line]:
    """The lines of a sheet, whether its times run down the page or across it."""
    if lines := SheetReader(sheet, caption, options, findings).read():
        return lines
    turned = with_times_down(sheet)
    if turned is sheet:
        return []
    return SheetReader(turned, caption, options, findings).read()


def _settle_named_peaks(read: Sequence[tuple[Sheet, list[Line]]], findings: Findings) -> None:
    """Drop the rows that name a peak and no time, as they are a summary, unless the file holds nothing else."""
    if read and all(line.stamp.is_stand_in for _, lines in read for line in lines):
        starts = ", ".join(f"{peak} {clock(start)}" for peak, start in PEAK_STARTS_MIN.items())
        text = later("A row that names a peak and no time is taken as one hour, which starts at: {starts}.")
        findings.notes.append(tr(text, starts=starts))
        return
    for _, lines in read:
        for line in lines:
            if line.stamp.is_stand_in:
                findings.ledger.skip("row", line.row, line.place, tr("not the count of an interval"))
        lines[:] = [line for line in lines if not line.stamp.is_stand_in]


def _name_junctions(path: Path, read: Sequence[tuple[Sheet, list[Line]]]) -> None:
    """Give the lines that name no junction that of their sheet or file.

    Sheets are different junctions if their names differ by more than a day, peak or class, and they cover one time.
    """
    stated: dict[str, str] = {}
    times: dict[str, set[int]] = defaultdict(set)
    for sheet, lines in read:
        stated |= {line.junction: line.junction_name for line in lines if line.junction}
        times[place_in(sheet.name)].update(line.start_min for line in lines)
    # One name beside sheets such as `Trucks` or `Summary` is that of the junction of them all.
    times.pop("", None)
    are_apart = any(first & second for first, second in combinations(times.values(), 2))
    for sheet, lines in read:
        own_place = place_in(sheet.name) if are_apart else ""
        if own_place:
            junction, name = simplified(f"{place_in(path.stem)} {own_place}"), sheet.name
        elif len(stated) == 1:
            [(junction, name)] = stated.items()
        else:
            junction, name = simplified(place_in(path.stem)), path.stem
        for line in lines:
            if not line.junction:
                line.junction, line.junction_name = junction, name


def _survey(lines: Sequence[Line], findings: Findings) -> Survey:
    """The survey of one junction's lines. Weekends are left out if it has working days."""
    name = lines[0].junction_name
    dates = _dates({line.day for line in lines})
    by_day = defaultdict(list)
    for line in lines:
        by_day[dates[line.day]].append(line)
    # Of the sheets of one day, perhaps only the first gives the date.
    if len(by_day) == 2 and "" in by_day:
        by_day = defaultdict(list, {max(by_day): list(lines)})
    working_days = {day: of_day for day, of_day in by_day.items() if not _is_weekend(day)}
    kept_days = working_days or by_day
    for day in by_day:
        if day not in kept_days:
            findings.ledger.skip("record", day, name, tr("a weekend beside working days"))
    days = {day: _intervals(of_day, findings) for day, of_day in kept_days.items()}
    streams = list(dict.fromkeys(stream for line in lines for stream in line.counts))
    survey = Survey(name, streams, days, all(line.agrees_with_totals for line in lines))
    _check_classes(survey.intervals, name, findings)
    return survey


def _check_classes(intervals: Sequence[Interval], name: str, findings: Findings) -> None:
    """Compare the classes with the count of all vehicles, wherever both are given."""
    by_class: dict[str, float] = defaultdict(float)
    for interval in intervals:
        counts = interval.counts
        classed = {stream.movement for stream in counts if stream.vehicles}
        for stream, count in counts.items():
            if stream.movement in classed and stream.of_all_vehicles in counts:
                by_class[stream.vehicles] += count
    whole = by_class.pop("", 0)
    if not by_class:
        return
    largest = max(by_class, key=by_class.__getitem__)
    if by_class[largest] > whole:
        message = f"the class '{largest}' has {by_class[largest]:,.0f} vehicles, but those of no class are {whole:,.0f}"
        remedy = "Counts with no class are taken as all vehicles. Name their class, such as Trucks or Class 3."
        findings.problems.append(Problem(message, remedy, intervals[0].line.place, intervals[0].line.row))
    elif any(kind_of(vehicles) == "light" for vehicles in by_class):
        findings.ledger.check_total(name, tr("the count of all vehicles"), whole, sum(by_class.values()))


def _dates(days: Collection[str]) -> dict[str, str]:
    """Each day as an ISO date where its text settles that, and else as written."""
    order = date_order(days)
    dates = {}
    for day in days:
        try:
            dates[day] = moment(parse_stamp(day, order).clock_s).date().isoformat()
        except CellError:
            dates[day] = day
    return dates


def _is_weekend(day: str) -> bool:
    try:
        return moment(parse_stamp(day, None).clock_s).weekday() >= _SATURDAY
    except CellError:
        return bool(_WEEKEND.search(day))


def _intervals(lines: Sequence[Line], findings: Findings) -> list[Interval]:
    """One day's lines joined by interval."""
    intervals: dict[tuple[int, int], Interval] = {}
    for line in lines:
        empty = Interval(line.start_min, line.length_min, {}, line)
        interval = intervals.setdefault((line.start_min, line.length_min), empty)
        counts = {stream: count for stream, count in line.counts.items() if count is not None}
        # A summary may repeat the rows of the peak, but within one table a repeat is a class or day with no name.
        is_elsewhere = (line.place, line.section) != (interval.line.place, interval.line.section)
        if is_elsewhere and counts.items() <= interval.counts.items():
            findings.ledger.skip("row", line.row, line.place, tr("the same as an earlier row"))
        elif not counts.keys().isdisjoint(interval.counts):
            findings.problems.append(_counted_twice(line, interval.line))
        interval.counts |= counts
    kept = []
    for interval in sorted(intervals.values(), key=lambda interval: interval.start_min):
        if _is_a_sum(interval, intervals.values()):
            findings.ledger.skip("row", interval.line.row, interval.line.place, tr("covers shorter intervals"))
        else:
            kept.append(interval)
    for earlier, following in pairwise(kept):
        if following.start_min < earlier.end_min:
            findings.problems.append(_counted_twice(following.line, earlier.line))
    return kept


def _is_a_sum(interval: Interval, others: Collection[Interval]) -> bool:
    """Whether shorter intervals within this one count the same streams, as the quarters of an hourly total do."""
    return any(
        other.length_min < interval.length_min
        and interval.start_min <= other.start_min < interval.end_min
        and not other.counts.keys().isdisjoint(interval.counts)
        for other in others
    )


def _counted_twice(line: Line, earlier: Line) -> Problem:
    other = f"row {earlier.row}" if earlier.place == line.place else f"{earlier.place}, row {earlier.row}"
    remedy = "Tell them apart by a column Date, Class or Intersection, or write pm after a time of the afternoon."
    return Problem(f"{clock(line.start_min)} is counted twice, here and in {other}", remedy, line.place, line.row)

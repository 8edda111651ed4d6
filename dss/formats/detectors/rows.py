"""One file as arrays of readings, in the file's order.

polars splits the text and converts the plain numbers. Every other distinct cell goes once through the parsers that
studies and live feeds use, so all three read alike.
"""

import io
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

import numpy as np
import polars as pl

from dss.formats.cells import CellError, decimal_mark
from dss.formats.detectors.figures import AmbiguousNumberError, parse_figure
from dss.formats.detectors.header import clean
from dss.formats.detectors.layout import HEAD_LINES, Layout
from dss.formats.detectors.options import DetectorFormat, Role
from dss.formats.detectors.readings import LISTED_LINES, ReadingLog, Readings, joined, joined_values, numbers_of
from dss.formats.detectors.stamps import (
    AmbiguousDateError,
    Stamp,
    date_order,
    parse_stamp,
    place_in_time,
)
from dss.formats.detectors.tracks import Track
from dss.formats.detectors.undated import days_passed, time_parser
from dss.formats.detectors.units import duration_factor_s, position_factor_km, unit_of
from dss.formats.notes import Ledger
from dss.formats.studies import DECIMAL_MARKS
from kb.language import tr
from kb.problems import InputError, Problem
from solver.detectors.series import DAY_S, HOUR_S, Floats, Integers, Mask, Quantity, known

_CHUNK_BYTES = 1 << 24
# The decimal mark is judged from so many distinct cells of each column, and a unit from about so many figures.
_CELLS_FOR_MARK = 5000
_FIGURES_FOR_UNIT = 100_000
# The figure at this quantile tells shares from percentages, whatever a few faulty ones say.
_HIGH_QUANTILE = 0.98
# An absurd figure is cut to this. It stays absurd, for screening to find, but can no longer overflow.
_LARGEST_FIGURE = 1e12
_TOTAL_ROW = r"(?i)^\s*(?:(?:grand |daily |day |sub-?)?totals?|sum|разом|всього|усього):?\s*$"
_OTHER_FIGURES: tuple[Role, ...] = ("spaces", "vacant", "position", "lanes", "minute", "duration")


@dataclass
class _Texts:
    """A column of text as its distinct cells, and each row's place among them."""

    places: dict[str, int] = field(default_factory=dict)
    parts: list[Any] = field(default_factory=list)

    def add(self, cells: pl.Series) -> None:
        distinct = cells.unique(maintain_order=True)
        places = numbers_of(map(clean, distinct), self.places)
        index_among_distinct = cells.cast(pl.Enum(distinct)).to_physical().to_numpy()
        self.parts.append(places[index_among_distinct])


def first_lines(data: bytes) -> list[str]:
    return [line.decode() for line in islice(io.BytesIO(data), HEAD_LINES)]


def split_table(data: bytes, name: str, layout: Layout, options: DetectorFormat, log: ReadingLog) -> "ColumnReader":
    """Gather the columns in use from a file's text, which can be let go before their `readings` are asked for."""
    log.notes += layout.notes
    table = ColumnReader(name, layout, options, log)
    for first_line, frame in _chunks(data, layout, name):
        table.add(first_line, frame)
    return table


def _chunks(data: bytes, layout: Layout, name: str) -> Iterator[tuple[int, pl.DataFrame]]:
    """Pieces of whole lines, each with the number of its first. Columns are named by their index."""
    start = sum(map(len, islice(io.BytesIO(data), layout.skip)))
    first_line = layout.skip + 1
    # One column more than the file has catches the cells past its header.
    header = layout.delimiter.join(map(str, range(len(layout.titles) + 1))).encode() + b"\n"
    while start < len(data):
        line_end = data.find(b"\n", start + _CHUNK_BYTES)
        end = len(data) if line_end == -1 else line_end + 1
        chunk = header + data[start:end]
        # Every line end but a closing one starts a row.
        lines = chunk.count(b"\n", 0, len(chunk) - 1)
        frame = _split_chunk(chunk, layout.delimiter, lines)
        if frame is None:
            raise InputError(Problem("cannot be split into columns", "Save it again as CSV.", name, first_line))
        yield first_line, frame.fill_null("")
        start = end
        first_line += lines


def _split_chunk(chunk: bytes, delimiter: str, lines: int) -> pl.DataFrame | None:
    """The cells of a chunk of so many lines below its header, as text; None if it cannot be split."""
    frame = None
    # A quote left open would swallow the lines after it; read without quoting, it spoils only its own.
    for quote in ('"', None):
        try:
            frame = pl.read_csv(
                chunk, separator=delimiter, quote_char=quote, infer_schema=False, truncate_ragged_lines=True
            )
        except pl.exceptions.PolarsError:
            continue
        if frame.height >= lines:
            break
    return frame


class ColumnReader:
    """Gathers the columns in use, chunk by chunk, and then makes readings of them."""

    def __init__(self, name: str, layout: Layout, options: DetectorFormat, log: ReadingLog) -> None:
        self.name, self.layout, self.options, self.log = name, layout, options, log
        self.texts: dict[int, _Texts] = defaultdict(_Texts)
        self.names = _Texts()
        self.lines: list[Any] = []
        self.totals: list[pl.DataFrame] = []
        extras = [layout.roles[role] for role in _OTHER_FIGURES if role in layout.roles]
        measured = [index for track in layout.tracks for index in track.columns.values()]
        if layout.total is not None:
            extras.append(layout.total)
        self.figures: dict[int, list[Floats]] = {index: [] for index in (*measured, *extras)}
        self.mark: str | None = DECIMAL_MARKS.get(options.decimal or "")

    def add(self, first_line: int, frame: pl.DataFrame) -> None:
        """Take the columns in use from one chunk."""
        layout = self.layout
        frame = self._rows_of_readings(frame.with_row_index("line", first_line))
        if frame.is_empty():
            return
        if not self.lines and not self.options.decimal:
            self.mark = self._decimal_mark(frame)
        self.lines.append(frame["line"].to_numpy())
        for index in (layout.stamp, layout.time_of_day):
            if index is not None:
                self.texts[index].add(frame[str(index)])
        if layout.naming:
            parts = [pl.col(str(index)).str.strip_chars() for index in layout.naming]
            self.names.add(frame.select(pl.concat_str(parts, separator="/")).to_series())
        for index, parts_so_far in self.figures.items():
            parts_so_far.append(self._numbers(frame[str(index)], index))

    def _rows_of_readings(self, frame: pl.DataFrame) -> pl.DataFrame:
        """The frame without blank lines, repeated headers, comments, rows that are too long, and totals."""
        layout = self.layout
        time_column = next((index for index in (layout.stamp, layout.time_of_day) if index is not None), 0)
        is_blank = pl.all_horizontal(pl.exclude("line").str.strip_chars() == "")
        is_header = pl.col(str(time_column)).str.strip_chars() == layout.titles[time_column]
        is_comment = pl.col("0").str.starts_with("# ")
        frame = frame.filter(~(is_blank | is_header | is_comment))

        is_too_long = pl.col(str(len(layout.titles))).str.strip_chars() != ""
        fault = ("the row has more cells than the header", f"Quote any value that holds '{layout.delimiter}'.")
        self.log.skip(fault, self.name, frame.filter(is_too_long)["line"])
        return self._without_totals(frame.filter(~is_too_long), {0, time_column, layout.roles.get("detector", 0)})

    def _decimal_mark(self, frame: pl.DataFrame) -> str | None:
        cells: list[str] = []
        for index in self.figures:
            distinct = frame[str(index)].unique(maintain_order=True).head(_CELLS_FOR_MARK)
            cells += [text.strip(' \t\u00a0="') for text in distinct]
        return decimal_mark(cells, self.layout.delimiter)

    def _without_totals(self, frame: pl.DataFrame, columns: set[int]) -> pl.DataFrame:
        """Set aside the rows that one of these columns calls a total, unless the file holds nothing else."""
        is_total = pl.any_horizontal(pl.col(str(index)).str.contains(_TOTAL_ROW) for index in columns)
        totals = frame.filter(is_total)
        if totals.is_empty() or (totals.height == frame.height and not self.lines):
            return frame
        self.totals.append(totals)
        return frame.filter(~is_total)

    def readings(self, stem: str) -> Readings:
        """The readings of all the chunks. `stem` names a detector that the rows and titles do not."""
        if not self.lines:
            raise InputError(*self.log.skipped[:3], Problem("holds no readings", "Check the export.", self.name))
        layout, line = self.layout, np.concatenate(self.lines)
        figures = {index: np.concatenate(self.figures.pop(index)) for index in list(self.figures)}
        sites = list(self.names.places) or [""]
        site = np.concatenate(self.names.parts) if layout.naming else np.zeros(len(line), np.int32)

        # Find the good rows: those with a time, a reading and a name.
        time_s, clock_s, good, has_offsets = self._times(line, site, figures)
        self._check_totals(figures, good)
        # With the hours across the page, no time tells a row of readings from a footnote.
        if layout.stamp is None and layout.time_of_day is None:
            good &= np.any([np.isfinite(column) for column in figures.values()], axis=0)
            self.log.skip(("the row holds no readings", "Fill it in, or remove it."), self.name, line[~good])
        if layout.naming and "" in sites:
            nameless = good & (site == sites.index(""))
            self.log.skip(("the detector is not named", "Fill it in."), self.name, line[nameless])
            good &= ~nameless
        if not good.any():
            raise InputError(*self.log.skipped[:3], Problem("holds no readings", "Check the columns.", self.name))

        # Each track makes a reading of each good row. A slice takes them all without a copy.
        kept: Any = slice(None) if good.all() else good
        names: dict[str, int] = {}
        detectors, counted, values = [], [], []
        for track in layout.tracks:
            labels = ["/".join(filter(None, (name, track.detector))) or stem for name in sites]
            detectors.append(numbers_of(labels, names)[site[kept]])
            is_count, converted = self._converted(track, figures)
            counted.append(np.full(len(detectors[-1]), is_count))
            values.append({quantity: column[kept] for quantity, column in converted.items()})

        def by_site(role: Role, factor: float = 1.0) -> dict[str, float]:
            """The first figure that each site has in the column with this role."""
            if role not in layout.roles:
                return {}
            column = figures[layout.roles[role]]
            given = np.isfinite(column)
            found, first_rows = np.unique(site[given], return_index=True)
            firsts = zip(found, column[given][first_rows], strict=True)
            return {sites[number] or stem: factor * figure for number, figure in firsts}

        return Readings(
            file=self.name,
            stem=stem,
            names=list(names),
            detector=joined(detectors),
            line=joined([line[kept]] * len(layout.tracks)),
            time_s=joined([time_s[kept] + track.after_s for track in layout.tracks]),
            clock_s=joined([clock_s[kept] + track.after_s for track in layout.tracks]),
            counted=joined(counted),
            ends=np.full(sum(map(len, counted)), layout.times_are_ends),
            values=joined_values(values),
            has_offsets=has_offsets,
            position_km=by_site("position", position_factor_km(layout.titles[layout.roles.get("position", 0)])),
            lanes=by_site("lanes"),
            absent=layout.absent,
        )

    def _check_totals(self, figures: dict[int, Floats], good: Mask) -> None:
        """Compare a column of totals with the counts beside it, and rows of totals with those above them."""
        ledger, total = Ledger(), self.layout.total
        counts = [track.columns["count"] for track in self.layout.tracks if "count" in track.columns]
        if total is not None and len(counts) == len(self.layout.tracks):
            rows = good & np.isfinite(figures[total])
            read = sum(float(np.nansum(figures[index][rows])) for index in counts)
            what = tr("the column {title}", title=self.layout.titles[total])
            ledger.check_total(self.name, what, float(figures[total][rows].sum()), read)
        if self.totals:
            totals = pl.concat(self.totals)
            for line in totals["line"]:
                ledger.skip("row", line, self.name, tr("a total"))
            for index in counts:
                stated = totals[str(index)].str.strip_chars().cast(pl.Float64, strict=False).drop_nulls().to_list()
                read = float(np.nansum(figures[index][good]))
                what = tr("the total of {name} in row {row}", name=self.layout.titles[index], row=totals["line"][-1])
                # The last row may be a grand total, or one more subtotal. One mismatch is enough to name.
                if stated and sum(stated) != read and not ledger.check_total(self.name, what, stated[-1], read):
                    break
        self.log.notes += ledger.notes()

    def _numbers(self, cells: pl.Series, index: int) -> Floats:
        """The numbers of one column of the latest chunk; NaN where there is none."""
        cells = cells.str.strip_chars()
        plain = cells.str.replace(",", ".", literal=True) if self.mark == "," else cells
        numbers: Floats = plain.cast(pl.Float64, strict=False).to_numpy().copy()
        needs_parsing = ~np.isfinite(numbers)
        if self.mark in (",", None):
            # Only a point followed by three digits can be anything but a decimal point.
            needs_parsing |= cells.str.contains(r"\.\d{3}$").to_numpy()
        needs_parsing &= (cells != "").to_numpy()
        if needs_parsing.any():
            rest = _Texts()
            rest.add(cells.filter(needs_parsing))
            lines = self.lines[-1][needs_parsing]
            parsed = self._parsed(rest, lines, index, lambda text: parse_figure(text, self.mark))
            distinct_numbers = np.array([np.nan if number is None else number for number in parsed])
            numbers[needs_parsing] = distinct_numbers[rest.parts[0]]
        return np.clip(numbers, -_LARGEST_FIGURE, _LARGEST_FIGURE).round(12)

    def _parsed(self, texts: _Texts, lines: Any, index: int, parse: Callable[[str], Any]) -> list[Any]:
        """Each distinct cell parsed, or None for one that is reported. An ambiguous one stops the reading."""
        parsed: list[Any] = []
        faults: dict[int, tuple[str, str]] = {}
        places, title = np.concatenate(texts.parts), self.layout.titles[index]
        for place, text in enumerate(texts.places):
            try:
                parsed.append(parse(text))
            except (AmbiguousDateError, AmbiguousNumberError) as error:
                line = int(lines[(places == place).argmax()])
                raise InputError(Problem(error.args[0], error.args[1], self.name, line, title)) from None
            except CellError as error:
                parsed.append(None)
                faults[place] = error.args
        if not faults:
            return parsed
        bad = np.flatnonzero(np.isin(places, list(faults)))
        for row in bad[:LISTED_LINES]:
            self.log.skip(faults[places[row]], self.name, [lines[row]], title)
        self.log.skipped_count += len(bad[LISTED_LINES:])
        return parsed

    def _times(self, line: Any, site: Any, figures: dict[int, Floats]) -> tuple[Integers, Integers, Mask, bool]:
        """Each row's time and local clock, whether they could be read, and whether the file gives UTC offsets."""
        layout, zone = self.layout, self.options.zone
        # A row's time is one of a few distinct `stamps`, and so many seconds after it.
        after_s = self._times_of_day_s(line, figures)
        good = after_s >= 0
        if layout.stamp is None:
            stamps, stamp_of_row = [Stamp(layout.day_s)], np.zeros(len(line), np.int64)
            after_s = after_s + DAY_S * days_passed(site, after_s)
        else:
            dates = self.texts[layout.stamp]
            order = self.options.dates or date_order(dates.places)
            parsed = self._parsed(dates, line, layout.stamp, lambda text: parse_stamp(text, order))
            stamp_of_row = np.concatenate(dates.parts)
            good &= np.array([stamp is not None for stamp in parsed])[stamp_of_row]
            stamps = [stamp or Stamp(0) for stamp in parsed]
        if zone and after_s.any():
            # The offset from UTC depends on the hour too.
            stamps, stamp_of_row = _whole_stamps(stamps, stamp_of_row, after_s)
            after_s = np.zeros(len(line), np.int64)
        time_s, clock_s = np.array([place_in_time(stamp, zone) for stamp in stamps], np.int64).T
        offsets = {stamp.offset_s for stamp in stamps} - {None}
        if offsets == {0} and not zone:
            self.log.notes.append(tr("Times are in UTC, and so are the daily profiles (--timezone)."))
        return time_s[stamp_of_row] + after_s, clock_s[stamp_of_row] + after_s, good, bool(offsets)

    def _times_of_day_s(self, line: Any, figures: dict[int, Floats]) -> Integers:
        """The seconds that each row's time of day adds to its date; negative where it cannot be read."""
        layout, index = self.layout, self.layout.time_of_day
        if index is None:
            return np.zeros(len(line), np.int64)
        hours, title = self.texts[index], layout.titles[index]
        try:
            parse = time_parser(title, hours.places, self.log.notes)
        except CellError as error:
            raise InputError(Problem(error.args[0], error.args[1], self.name, int(line[0]), title)) from None
        seconds = self._parsed(hours, line, index, parse)
        runs_to_24 = max(filter(None, seconds), default=0) == DAY_S and 0 not in seconds
        if runs_to_24 and not layout.times_are_ends:
            self.log.notes.append(tr("Hours run from 1 to 24, so each is taken as the end of its interval."))
            step_s = int(np.diff([0, *sorted(set(filter(None, seconds)))]).min())
            seconds = [None if second is None else second - step_s for second in seconds]
        distinct_s = np.array([-DAY_S if second is None else second for second in seconds])
        after_s: Integers = distinct_s[np.concatenate(hours.parts)]
        if "minute" in layout.roles and layout.roles["minute"] != index:
            minutes = np.clip(np.nan_to_num(figures[layout.roles["minute"]]), 0, 60)
            after_s += 60 * minutes.astype(np.int64)
        return after_s

    def _converted(self, track: Track, figures: dict[int, Floats]) -> tuple[bool, dict[Quantity, Floats]]:
        """Whether a track's flow is still a count of vehicles, and its figures in the units of their quantities."""
        is_count = False
        values: dict[Quantity, Floats] = {}
        for role, index in track.columns.items():
            if role == "parking" and not self.layout.roles.keys().isdisjoint(("spaces", "vacant")):
                values["parking"] = _parked_share(self.layout.roles, figures)
                self.log.notes.append(tr("Parking occupancy is the cars parked over the spaces."))
                continue
            unit = unit_of(role, self.layout.title_with_unit(index), _high_figure(figures[index]), self.options)
            values[unit.quantity] = figures[index] if unit.factor == 1 else figures[index] * unit.factor
            if unit.is_count and "duration" in self.layout.roles:
                column = self.layout.roles["duration"]
                durations_s = figures[column] * duration_factor_s(self.layout.titles[column])
                values["flow"] = values["flow"] * HOUR_S / np.where(durations_s > 0, durations_s, np.nan)
            elif unit.is_count:
                is_count = True
            if unit.quantity == "speed":
                self.log.speed_factors.add(unit.factor)
            if unit.note:
                self.log.notes.append(unit.note)
        return is_count, values


def _whole_stamps(dates: Sequence[Stamp], date_of_row: Any, after_s: Integers) -> tuple[list[Stamp], Any]:
    """The distinct stamps of date and time of day together, and each row's index among them."""
    # Packed into one integer, the distinct pairs are found in one quick pass.
    packing = 2**32
    packed = date_of_row.astype(np.int64) * packing + np.maximum(after_s, 0)
    pairs, stamp_of_row = np.unique(packed, return_inverse=True)
    stamps = []
    for pair in pairs.tolist():
        index, seconds = divmod(pair, packing)
        stamps.append(Stamp(dates[index].clock_s + seconds, dates[index].offset_s))
    return stamps, stamp_of_row


def _high_figure(figures: Floats) -> float | None:
    """A figure that few of a column's exceed; None if it has none."""
    step = max(1, len(figures) // _FIGURES_FOR_UNIT)
    sample = known(figures[::step])
    return float(np.quantile(sample, _HIGH_QUANTILE)) if len(sample) else None


def _parked_share(roles: dict[Role, int], figures: dict[int, Floats]) -> Floats:
    """The share of the spaces that are taken, from any two of the parked cars, the vacant spaces and all spaces."""
    parked = figures[roles["parking"]]
    if "spaces" not in roles:
        spaces = parked + figures[roles["vacant"]]
    else:
        spaces = figures[roles["spaces"]]
        if "vacant" in roles:
            parked = spaces - figures[roles["vacant"]]
    return parked / np.where(spaces > 0, spaces, np.nan)

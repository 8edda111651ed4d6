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
# Lines listed for each fault of each chunk; the rest are only counted.
_LISTED = 200
_TOTAL_ROW = r"(?i)^\s*(?:(?:grand |daily |day |sub-?)?totals?|sum|разом|всього|усього):?\s*$"
_OTHER_FIGURES: tuple[Role, ...] = ("spaces", "vacant", "position", "lanes", "minute", "duration")


@dataclass
class Rows:
    """`detector` indexes `names`, and `stem` names one that the rows do not. Where `counted`, the flow is a count.

    Where `ends`, the time is the end of its interval. `absent` has a fault for each named column that the file lacks.
    """

    file: str
    stem: str
    names: list[str]
    detector: Any
    line: Any
    time_s: Integers
    clock_s: Integers
    counted: Mask
    ends: Mask
    values: dict[Quantity, Floats]
    has_offsets: bool
    position_km: dict[str, float]
    lanes: dict[str, float]
    absent: dict[Role, Problem] = field(default_factory=dict)


@dataclass
class Log:
    """What reading assumed, and what it left out. `skipped` lists some of the `skipped_count` lines or cells."""

    notes: list[str] = field(default_factory=list)
    warnings: list[Problem] = field(default_factory=list)
    skipped: list[Problem] = field(default_factory=list)
    skipped_count: int = 0
    speed_factors: set[float] = field(default_factory=set)

    def skip(self, fault: tuple[str, str], file: str, lines: Any, column: str = "") -> None:
        self.skipped_count += len(lines)
        room = _LISTED if len(self.skipped) < 50 * _LISTED else 0
        self.skipped += [Problem(*fault, file, int(line), column, "warning") for line in lines[:room]]


@dataclass
class _Texts:
    """A column of text as its distinct cells, and each row's place among them."""

    places: dict[str, int] = field(default_factory=dict)
    parts: list[Any] = field(default_factory=list)

    def add(self, cells: pl.Series) -> None:
        distinct = cells.unique(maintain_order=True)
        places = np.array([self.places.setdefault(clean(text), len(self.places)) for text in distinct], np.int32)
        self.parts.append(places[cells.cast(pl.Enum(distinct)).to_physical().to_numpy()])


def first_lines(data: bytes) -> list[str]:
    return [line.decode() for line in islice(io.BytesIO(data), HEAD_LINES)]


def split_table(data: bytes, name: str, layout: Layout, options: DetectorFormat, log: Log) -> "Table":
    """The columns in use. The text can be let go before their `rows` are asked for."""
    log.notes += layout.notes
    table = Table(name, layout, options, log)
    for first_line, frame in _chunks(data, layout, name):
        table.add(first_line, frame)
    return table


def _chunks(data: bytes, layout: Layout, name: str) -> Iterator[tuple[int, pl.DataFrame]]:
    """Pieces of whole lines, each with the number of its first. Columns are named by their index."""
    start, line = sum(map(len, islice(io.BytesIO(data), layout.skip))), layout.skip + 1
    header = layout.delimiter.join(map(str, range(len(layout.titles) + 1))).encode() + b"\n"
    while start < len(data):
        end = data.find(b"\n", start + _CHUNK_BYTES) + 1 or len(data)
        chunk, frame = header + data[start:end], None
        lines = chunk.count(b"\n") - chunk.endswith(b"\n")
        # A quote left open would swallow the lines after it; read without quoting, it spoils only its own.
        for quote in ('"', None):
            try:
                frame = pl.read_csv(
                    chunk, separator=layout.delimiter, quote_char=quote, infer_schema=False, truncate_ragged_lines=True
                )
            except pl.exceptions.PolarsError:
                continue
            if frame.height >= lines:
                break
        if frame is None:
            raise InputError(Problem("cannot be split into columns", "Save it again as CSV.", name, line))
        yield line, frame.fill_null("")
        start, line = end, line + lines


class Table:
    """Gathers the columns in use, chunk by chunk."""

    def __init__(self, name: str, layout: Layout, options: DetectorFormat, log: Log) -> None:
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
        layout = self.layout
        beyond = pl.col(str(len(layout.titles))).str.strip_chars()
        blank = pl.all_horizontal(pl.exclude("line").str.strip_chars() == "")
        telling = next((index for index in (layout.stamp, layout.time_of_day) if index is not None), 0)
        is_header = pl.col(str(telling)).str.strip_chars() == layout.titles[telling]
        no_reading = blank | is_header | pl.col("0").str.starts_with("# ")
        frame = frame.with_row_index("line", first_line).filter(~no_reading)
        fault = ("the row has more cells than the header", f"Quote any value that holds '{layout.delimiter}'.")
        self.log.skip(fault, self.name, frame.filter(beyond != "")["line"])
        frame = self._without_totals(frame.filter(beyond == ""), {0, telling, layout.roles.get("detector", 0)})
        if frame.is_empty():
            return
        if not self.lines and not self.options.decimal:
            columns = (frame[str(index)].unique(maintain_order=True).head(5000) for index in self.figures)
            cells = (text.strip(' \t\u00a0="') for column in columns for text in column)
            self.mark = decimal_mark(cells, layout.delimiter)
        self.lines.append(frame["line"].to_numpy())
        for index in (layout.stamp, layout.time_of_day):
            if index is not None:
                self.texts[index].add(frame[str(index)])
        if layout.naming:
            parts = [pl.col(str(index)).str.strip_chars() for index in layout.naming]
            self.names.add(frame.select(pl.concat_str(parts, separator="/")).to_series())
        for index, parts_so_far in self.figures.items():
            parts_so_far.append(self._numbers(frame[str(index)], index))

    def _without_totals(self, frame: pl.DataFrame, columns: set[int]) -> pl.DataFrame:
        """Set aside the rows that one of these columns calls a total, unless the file holds nothing else."""
        is_total = pl.any_horizontal(pl.col(str(index)).str.contains(_TOTAL_ROW) for index in columns)
        totals = frame.filter(is_total)
        if totals.is_empty() or (totals.height == frame.height and not self.lines):
            return frame
        self.totals.append(totals)
        return frame.filter(~is_total)

    def rows(self, stem: str) -> Rows:
        if not self.lines:
            raise InputError(*self.log.skipped[:3], Problem("holds no readings", "Check the export.", self.name))
        layout, line = self.layout, np.concatenate(self.lines)
        figures = {index: np.concatenate(self.figures.pop(index)) for index in list(self.figures)}
        sites = list(self.names.places) or [""]
        site = np.concatenate(self.names.parts) if layout.naming else np.zeros(len(line), np.int32)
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
        kept: Any = slice(None) if good.all() else good
        names: dict[str, int] = {}
        detectors, counted, values = [], [], []
        for track in layout.tracks:
            labels = ["/".join(filter(None, (name, track.detector))) or stem for name in sites]
            detectors.append(np.array([names.setdefault(n, len(names)) for n in labels], np.int32)[site[kept]])
            is_count, converted = self._converted(track, figures)
            counted.append(np.full(len(detectors[-1]), is_count))
            values.append({quantity: column[kept] for quantity, column in converted.items()})

        def by_site(role: Any, factor: float = 1.0) -> dict[str, float]:
            if role not in layout.roles:
                return {}
            given = np.isfinite(column := figures[layout.roles[role]])
            found, first = np.unique(site[given], return_index=True)
            return {sites[n] or stem: factor * figure for n, figure in zip(found, column[given][first], strict=True)}

        return Rows(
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
        cells = cells.str.strip_chars()
        # Only a point followed by three digits can be anything but a decimal point.
        doubtful = cells.str.contains(r"\.\d{3}$") if self.mark in (",", None) else None
        plain = cells.str.replace(",", ".", literal=True) if self.mark == "," else cells
        numbers: Floats = plain.cast(pl.Float64, strict=False).to_numpy().copy()
        odd = (~np.isfinite(numbers) | (False if doubtful is None else doubtful.to_numpy())) & (cells != "").to_numpy()
        if odd.any():
            rest = _Texts()
            rest.add(cells.filter(odd))
            parsed = self._parsed(rest, self.lines[-1][odd], index, lambda text: parse_figure(text, self.mark))
            numbers[odd] = np.array([np.nan if number is None else number for number in parsed])[rest.parts[0]]
        # An absurd figure stays absurd, for screening to find, but can no longer overflow.
        return np.clip(numbers, -1e12, 1e12).round(12)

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
        bad = np.flatnonzero(np.isin(places, list(faults))) if faults else np.arange(0)
        for row in bad[:_LISTED]:
            self.log.skip(faults[places[row]], self.name, [lines[row]], title)
        self.log.skipped_count += len(bad[_LISTED:])
        return parsed

    def _times(self, line: Any, site: Any, figures: dict[int, Floats]) -> tuple[Integers, Integers, Mask, bool]:
        """Each row's time and local clock, whether they could be read, and whether the file gives UTC offsets."""
        layout, zone = self.layout, self.options.zone
        later_s = self._times_of_day_s(line, figures)
        good = later_s >= 0
        if layout.stamp is None:
            stamps, date = [Stamp(layout.day_s)], np.zeros(len(line), np.int64)
            later_s = later_s + DAY_S * days_passed(site, later_s)
        else:
            dates = self.texts[layout.stamp]
            order = self.options.dates or date_order(dates.places)
            parsed = self._parsed(dates, line, layout.stamp, lambda text: parse_stamp(text, order))
            date = np.concatenate(dates.parts)
            good &= np.array([stamp is not None for stamp in parsed])[date]
            stamps = [stamp or Stamp(0) for stamp in parsed]
        if zone and later_s.any():
            # The offset from UTC depends on the hour too.
            pairs, date = np.unique(date.astype(np.int64) * 2**32 + np.maximum(later_s, 0), return_inverse=True)
            stamps = [Stamp(stamps[n >> 32].clock_s + n % 2**32, stamps[n >> 32].offset_s) for n in pairs.tolist()]
            later_s = np.zeros(len(line), np.int64)
        time_s, clock_s = np.array([place_in_time(stamp, zone) for stamp in stamps], np.int64).T
        offsets = {stamp.offset_s for stamp in stamps} - {None}
        if offsets == {0} and not zone:
            self.log.notes.append(tr("Times are in UTC, and so are the daily profiles (--timezone)."))
        return time_s[date] + later_s, clock_s[date] + later_s, good, bool(offsets)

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
            seconds = [second and second - step_s for second in seconds]
        later_s: Integers = np.array([-DAY_S if s is None else s for s in seconds])[np.concatenate(hours.parts)]
        if layout.roles.get("minute", index) != index:
            later_s += 60 * np.clip(np.nan_to_num(figures[layout.roles["minute"]]), 0, 60).astype(np.int64)
        return later_s

    def _converted(self, track: Track, figures: dict[int, Floats]) -> tuple[bool, dict[Quantity, Floats]]:
        is_count = False
        values: dict[Quantity, Floats] = {}
        for role, index in track.columns.items():
            if role == "parking" and not self.layout.roles.keys().isdisjoint(("spaces", "vacant")):
                values["parking"] = _parked_share(self.layout.roles, figures)
                self.log.notes.append(tr("Parking occupancy is the cars parked over the spaces."))
                continue
            sample = known(figures[index][:: max(1, len(figures[index]) // 100_000)])
            high = float(np.quantile(sample, 0.98)) if len(sample) else None
            unit = unit_of(role, self.layout.title_with_unit(index), high, self.options)
            values[unit.quantity] = figures[index] if unit.factor == 1 else figures[index] * unit.factor
            is_count |= unit.is_count
            if unit.is_count and "duration" in self.layout.roles:
                column = self.layout.roles["duration"]
                seconds = figures[column] * duration_factor_s(self.layout.titles[column])
                values["flow"] = values["flow"] * HOUR_S / np.where(seconds > 0, seconds, np.nan)
                is_count = False
            if unit.quantity == "speed":
                self.log.speed_factors.add(unit.factor)
            if unit.note:
                self.log.notes.append(unit.note)
        return is_count, values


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


def joined(parts: Sequence[Any]) -> Any:
    return parts[0] if len(parts) == 1 else np.concatenate(parts)


def joined_values(parts: Sequence[dict[Quantity, Floats]]) -> dict[Quantity, Floats]:
    """A quantity that one part lacks is unknown there."""
    quantities = dict.fromkeys(quantity for part in parts for quantity in part)
    lengths = [len(next(iter(part.values()))) for part in parts]
    return {
        quantity: joined(
            [p[quantity] if quantity in p else np.full(n, np.nan) for p, n in zip(parts, lengths, strict=True)]
        )
        for quantity in quantities
    }

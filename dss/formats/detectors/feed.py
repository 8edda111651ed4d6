"""A live feed: lines as they arrive, and the readings in each."""

import codecs
import math
import os
import queue
import threading
import time
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO, NamedTuple

from dss.formats.cells import CellError, decimal_mark
from dss.formats.detectors.figures import parse_figure
from dss.formats.detectors.header import cells_of
from dss.formats.detectors.layout import Layout, find_layout
from dss.formats.detectors.options import DetectorFormat
from dss.formats.detectors.stamps import Stamp, date_order, is_stamp, parse_stamp, parse_time_of_day
from dss.formats.detectors.tracks import Track
from dss.formats.detectors.units import Unit, duration_factor_s, unit_of
from dss.formats.detectors.unpacking import GZIP_MAGIC
from dss.formats.sheets import DELIMITERS, HEADER_SEARCH_ROWS
from dss.formats.studies import DECIMAL_MARKS
from kb.problems import InputError, Problem
from solver.detectors.series import HOUR_S, Quantity

# A longer line is cut here, so a feed with no line ends cannot fill the memory.
MAX_LINE_CHARACTERS = 1 << 20
# How long a feed may be silent before its reader is told so.
IDLE_S = 0.25
# Titles may stand above the header, but so many dated lines are readings that cannot be understood.
_DATED_LINES_TO_GIVE_UP = 3
_BLOCK_BYTES = 1 << 16


class FeedReading(NamedTuple):
    """One detector's values at one time. Where `counted`, the flow is still a count of vehicles."""

    detector: str
    stamp: Stamp
    values: dict[Quantity, float]
    counted: bool


class FeedParser:
    """Turns the lines of a feed into readings. It takes their layout from the header and the first readings."""

    def __init__(self, name: str, options: DetectorFormat) -> None:
        self.name, self.options = name, options
        self.layout: Layout | None = None
        self.notes: list[str] = []
        self._units: dict[int, Unit] = {}
        self._head: list[str] = []
        self._order: str | None = options.dates

    def parse(self, line: str) -> list[FeedReading]:
        """The readings in the next line.

        Raises `CellError` for a bad line, and `InputError` if the feed has no usable header.
        """
        if self.layout is None and not self._find_layout(line):
            return []
        assert self.layout
        layout, cells = self.layout, cells_of(line, self.layout.delimiter)
        is_blank = not line.strip(layout.delimiter + " \t")
        if is_blank or line.startswith("# ") or tuple(cells) == layout.titles:
            return []
        if len(cells) < len(layout.titles) or any(cells[len(layout.titles) :]):
            message = f"the line has {len(cells)} of the header's {len(layout.titles)} cells"
            raise CellError(message, "Check what writes the feed.")
        site = "/".join(cells[index] for index in layout.naming)
        if layout.naming and not site:
            raise CellError("the detector is not named", "Fill it in.")
        stamp = self._stamp(layout, cells)
        return [self._reading(layout, track, cells, site, stamp) for track in layout.tracks]

    def _find_layout(self, line: str) -> bool:
        """Try to find the layout with one more line, and say whether that line is the first of the readings."""
        self._head.append(line)
        try:
            layout = find_layout(self._head, self.name, self.options)
        except InputError:
            dated_lines = sum(map(_is_dated, self._head))
            if dated_lines >= _DATED_LINES_TO_GIVE_UP or len(self._head) > HEADER_SEARCH_ROWS:
                raise
            return False
        if len(self._head) <= layout.skip or not line.strip():
            return False
        if layout.stamp is None:
            remedy = "Write the date before each time, or replay the finished file."
            raise InputError(Problem("a live feed needs a date on each line", remedy, self.name, len(self._head)))
        self.layout = layout
        for track in layout.tracks:
            for role, index in track.columns.items():
                self._units[index] = unit_of(role, layout.title_with_unit(index), None, self.options)
        unit_notes = [unit.note for unit in self._units.values() if unit.note]
        self.notes = list(dict.fromkeys([*layout.notes, *unit_notes]))
        return True

    def finish(self) -> None:
        """End the feed. Raises `InputError` if it had lines and no layout was found in them."""
        if self.layout is None and any(map(str.strip, self._head)):
            find_layout(self._head, self.name, self.options)

    def _stamp(self, layout: Layout, cells: list[str]) -> Stamp:
        assert layout.stamp is not None
        self._order = self._order or date_order([cells[layout.stamp]])
        clock_s, offset_s = parse_stamp(cells[layout.stamp], self._order)
        if layout.time_of_day is not None:
            clock_s += parse_time_of_day(cells[layout.time_of_day])
            if "minute" in layout.roles:
                minute = int(parse_figure(cells[layout.roles["minute"]], ".") or 0)
                clock_s += 60 * min(60, max(0, minute))
        return Stamp(clock_s, offset_s)

    def _reading(self, layout: Layout, track: Track, cells: list[str], site: str, stamp: Stamp) -> FeedReading:
        figures = [cells[index] for index in track.columns.values()]
        mark = DECIMAL_MARKS.get(self.options.decimal or "") or decimal_mark(figures, layout.delimiter)
        values, counted = {}, False
        for index in track.columns.values():
            unit, figure = self._units[index], parse_figure(cells[index], mark)
            values[unit.quantity] = math.nan if figure is None else figure * unit.factor
            counted = counted or unit.is_count
        if counted and "duration" in layout.roles:
            column = layout.roles["duration"]
            duration_s = (parse_figure(cells[column], mark) or 0) * duration_factor_s(layout.titles[column])
            intervals_an_hour = HOUR_S / duration_s if duration_s > 0 else math.nan
            values["flow"] *= intervals_an_hour
            counted = False
        name = "/".join(filter(None, (site, track.detector))) or Path(self.name).stem
        return FeedReading(name, Stamp(stamp.clock_s + track.after_s, stamp.offset_s), values, counted)


def _is_dated(line: str) -> bool:
    """Whether the line has a cell with a date, by any delimiter."""
    return any(any(map(is_stamp, cells_of(line, delimiter))) for delimiter in DELIMITERS)


def stream_lines(stream: BinaryIO, encoding: str | None) -> Iterator[str | None]:
    """Lines until the stream ends, and None whenever it is idle."""
    return _lines(_stream_blocks(stream), encoding)


def followed_lines(path: Path, encoding: str | None) -> Iterator[str | None]:
    """The lines of a growing file, as in `stream_lines`. One that is replaced or cut short is read afresh."""
    return _lines(_followed_blocks(path), encoding)


def _lines(blocks: Iterator[bytes | None], encoding: str | None) -> Iterator[str | None]:
    """The lines in blocks of bytes. A line counts once its end has come, since a writer may be halfway through it."""
    decoder, pending = None, ""
    for block in blocks:
        if block is None:
            yield None
            continue
        decoder = decoder or _decoder(block, encoding)
        *whole, pending = (pending + decoder.decode(block)).split("\n")
        pending = pending[:MAX_LINE_CHARACTERS]
        yield from (line[:MAX_LINE_CHARACTERS].strip("\r\ufeff") for line in whole)
    if pending:
        yield pending.strip("\r\ufeff")


def _decoder(first_block: bytes, encoding: str | None) -> codecs.IncrementalDecoder:
    if first_block.startswith(GZIP_MAGIC):
        raise InputError(Problem("a live feed cannot be gzipped", "Unpack it on the way, or replay the file."))
    if first_block.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    try:
        # This refuses a codec that is not one of text.
        b"".decode(encoding or "utf-8")
        return codecs.getincrementaldecoder(encoding or "utf-8")("replace")
    except LookupError as error:
        raise InputError(Problem(f"there is no encoding '{encoding}'", "Use a name such as cp1251.")) from error


def _stream_blocks(stream: BinaryIO) -> Iterator[bytes | None]:
    """The blocks of a stream as they come, and None whenever it is idle.

    A thread does the blocking read, so that silence can be noticed on every platform.
    """
    blocks: queue.Queue[bytes] = queue.Queue(maxsize=16)

    def read() -> bytes:
        # Unbuffered where possible: a thread that holds a buffer's lock would abort the interpreter at exit.
        try:
            descriptor = stream.fileno()
        except OSError:
            return stream.read(_BLOCK_BYTES)
        return os.read(descriptor, _BLOCK_BYTES)

    def pump() -> None:
        try:
            while block := read():
                blocks.put(block)
        finally:
            blocks.put(b"")

    threading.Thread(target=pump, daemon=True).start()
    while True:
        try:
            block = blocks.get(timeout=IDLE_S)
        except queue.Empty:
            yield None
            continue
        if not block:
            return
        yield block


def _followed_blocks(path: Path) -> Iterator[bytes | None]:
    try:
        while True:
            with path.open("rb") as stream:
                yield from _blocks_until_replaced(path, stream)
    except OSError as error:
        reason = (error.strerror or str(error)).lower()
        raise InputError(Problem(f"cannot be read: {reason}", "Check the path.", str(path))) from error


def _blocks_until_replaced(path: Path, stream: BinaryIO) -> Iterator[bytes | None]:
    while True:
        block = stream.read(_BLOCK_BYTES)
        if block:
            yield block
        elif _is_replaced(path, stream):
            return
        else:
            yield None
            time.sleep(IDLE_S)


def _is_replaced(path: Path, stream: BinaryIO) -> bool:
    try:
        now = path.stat()
    except FileNotFoundError:
        return False
    return not os.path.samestat(now, os.fstat(stream.fileno())) or now.st_size < stream.tell()

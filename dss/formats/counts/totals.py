"""Checks the counts of a sheet against its own rows and columns of totals."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain

from dss.formats.cells import CellError, parse_number
from dss.formats.counts.headings import CountTable, cell_at
from dss.formats.counts.labels import Stream, kind_of, label_of
from dss.formats.notes import Ledger
from dss.formats.sheets import Cell, as_text
from kb.language import tr

# One slip usually spoils many totals, so only the first few are named.
_MOST_NOTES = 3
_SUBTOTAL_WORDS = {"hourly", "hour", "hr", "day", "daily", "am", "pm"}


class Totals:
    """Checks one sheet's totals as its rows are read.

    A total may cover the rows since any earlier total or heading, and a column may or may not add pedestrians.
    """

    def __init__(self, place: str, ledger: Ledger) -> None:
        self._place, self._ledger = place, ledger
        self._sections: list[list[Mapping[Stream, float | None]]] = [[]]
        self._checks = 0
        self._mismatches = 0

    @property
    def agree(self) -> bool:
        """Whether the sheet has totals, and all of them are the sums of its cells."""
        return self._checks > 0 and self._mismatches == 0

    def start_table(self) -> None:
        """Start a new section of rows, from which a later total may be summed."""
        if self._sections[-1]:
            self._sections.append([])

    def add(self, counts: Mapping[Stream, float | None]) -> None:
        self._sections[-1].append(counts)

    def check_row(self, number: int, stated: Mapping[Stream, Cell]) -> None:
        """Compare a row of totals with the rows above it."""
        for stream, cell in stated.items():
            total = _figure(cell)
            if total is not None and kind_of(stream.vehicles) != "not_motor":
                what = tr("the total of {name} in row {row}", name=str(stream) or tr("all vehicles"), row=number)
                self._check(what, total, self._running_sums(stream))
        self.start_table()

    def check_columns(self, table: CountTable, rows: Sequence[Sequence[Cell]]) -> None:
        """Compare each column of totals with the likeliest sets of columns that it could sum."""
        others = [index for index in range(min(table.counts), len(table.titles)) if index not in table.totals]
        motor = [index for index, label in table.counts.items() if kind_of(label.vehicles) != "not_motor"]
        for index, label in table.totals.items():
            filled = [cells for cells in rows if _figure(cell_at(cells, index)) is not None]
            if not filled or kind_of(label.vehicles) == "not_motor":
                continue
            total_before = max((other for other in table.totals if other < index), default=-1)
            named_by_title = [other for other in motor if _covers(label.stream, table.counts[other].stream)]
            since_last_total = [other for other in others if total_before < other < index]
            sums = (_sum_of(filled, columns) for columns in (named_by_title, since_last_total, motor, others))
            self._check(tr("the column {title}", title=table.titles[index]), _sum_of(filled, [index]), sums)

    def _running_sums(self, total: Stream) -> Iterator[float]:
        """The sum of the latest section, then of the latest two, and so on."""
        so_far = 0.0
        for section in filter(None, reversed(self._sections)):
            cells = chain.from_iterable(counts.items() for counts in section)
            so_far += sum(count or 0 for stream, count in cells if _covers(total, stream))
            yield so_far

    def _check(self, what: str, stated: float, sums: Iterable[float]) -> None:
        """Compare a total with the sums that it may stand for. If none is equal, the nearest is the one to report."""
        self._checks += 1
        tried = []
        for read in sums:
            if read == stated:
                return
            tried.append(read)
        if self._mismatches >= _MOST_NOTES:
            return
        nearest = min(tried, key=lambda read: abs(read - stated), default=0.0)
        if not self._ledger.check_total(self._place, what, stated, nearest):
            self._mismatches += 1


def is_total_row(cells: Sequence[Cell], table: CountTable) -> bool:
    """Whether a row is named as the sum of those above it, as `Peak hour total` and `% Total` are not."""
    labels = (label_of(as_text(cell)) for cell in cells[: min(table.counts)])
    return any(label.total and _SUBTOTAL_WORDS.issuperset(label.unknown.split()) for label in labels)


def _covers(total: Stream, stream: Stream) -> bool:
    """Whether a stream is part of a total, in which an empty side, turn or class stands for all."""
    return all(wanted in ("", part) for wanted, part in zip(total, stream, strict=True))


def _sum_of(rows: Iterable[Sequence[Cell]], columns: Sequence[int]) -> float:
    return sum(_figure(cell_at(cells, index)) or 0 for cells in rows for index in columns)


def _figure(cell: Cell) -> float | None:
    try:
        return parse_number(cell, ".")
    except CellError:
        return None

"""One sheet as lines of counts, each with its junction, day and interval."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from dss.formats.cells import CellError, is_unknown, maybe_thousands, parse_number
from dss.formats.counts import clocks
from dss.formats.counts.captions import Caption, day_in, is_afternoon, without_time
from dss.formats.counts.clocks import DAY_MIN, Stamp
from dss.formats.counts.headings import EXIT_TITLE, CountTable, Role, cell_at, find_tables, is_figure
from dss.formats.counts.labels import Label, Stream, kind_of, label_of, labels_of
from dss.formats.counts.legs import turn_between
from dss.formats.counts.time_columns import Times, find_times
from dss.formats.counts.totals import Totals, is_total_row
from dss.formats.headers import simplified, words
from dss.formats.notes import Ledger
from dss.formats.sheets import Cell, Sheet, as_text
from dss.formats.text import ReadOptions
from kb.language import tr
from kb.problems import Problem

_LABEL_ROLES: tuple[Role, ...] = ("approach", "heading", "turn", "class")
# Synchro, and counters that write for it, star a movement that does not exist.
_NO_MOVEMENT = "*"


@dataclass
class Line:
    """A row of counts; None is a blank. `junction` is a key, and `junction_name` is as written.

    Lines of one `section` have no heading, caption or total between them.
    """

    place: str
    section: int
    row: int
    junction: str
    junction_name: str
    day: str
    stamp: Stamp
    counts: dict[Stream, float | None]
    start_min: int = 0
    length_min: int = 0
    agrees_with_totals: bool = False


@dataclass
class Findings:
    """What reading has to say beside the counts: the parts left out, what was assumed, and the faults."""

    ledger: Ledger
    notes: list[str]
    problems: list[Problem]


class SheetReader:
    """Reads a sheet from the top, since a caption holds for all the rows below it."""

    def __init__(self, sheet: Sheet, caption: Caption, options: ReadOptions, findings: Findings) -> None:
        self.sheet, self.caption, self.options, self.findings = sheet, caption, options, findings
        self.totals = Totals(sheet.place, findings.ledger)
        self.lines: list[Line] = []
        self.section = 0
        self.times_are_ends = False
        self.afternoon_rows: set[int] = set()
        self.rate_rows: set[int] = set()
        self.ambiguous_cells: set[Cell] = set()

    def read(self) -> list[Line]:
        """The sheet's lines; none if it holds no table of counts by time."""
        preamble, tables = find_tables(self.sheet, self.caption.label)
        timed = [(table, find_times(table)) for table in tables if table.rows]
        if not any(times for _, times in timed):
            return []
        for number, cells in preamble:
            self._read_other_row(number, cells)
        for table, times in timed:
            if times:
                self._read_table(table, times)
            else:
                for number, cells in table.rows:
                    self._read_other_row(number, cells)
        self._settle_times()
        for line in self.lines:
            line.agrees_with_totals = self.totals.agree
            if line.row in self.rate_rows:
                for stream, rate in line.counts.items():
                    if rate:
                        line.counts[stream] = rate * line.length_min / 60
        if self.rate_rows:
            self.findings.notes.append(tr("The figures are taken as vehicles an hour, as the sheet says."))
        return self.lines

    def _read_table(self, table: CountTable, times: Times) -> None:
        self.times_are_ends |= times.are_ends
        # `From` and `Period` may head the time as well as an approach or a peak.
        table.roles = {role: index for role, index in table.roles.items() if index not in times.columns}
        self.ambiguous_cells = maybe_thousands(cell for index in table.counts for cell in table.column(index))
        self._require_distinct_columns(table)
        self.totals.start_table()
        self.section += 1

        # A junction or a date may be written once for the rows below it, so each role keeps its latest text.
        keys: dict[Role, str] = {}
        stamp_above: Stamp | None = None
        counted_rows = []
        for (number, cells), stamp, label in zip(table.rows, times.stamps, _row_labels(table), strict=True):
            time_text = as_text(cell_at(cells, times.columns[0]))
            has_figures = any(is_figure(cell_at(cells, index)) for index in table.counts)
            # A time is written once for the rows of its classes or movements.
            if not time_text and has_figures and label != Label() and not label.total:
                stamp = stamp_above
            stamp_above = stamp
            is_sum_of_turns = "turn" in table.roles and label.total and not label.turn
            if stamp and not is_sum_of_turns:
                for role, index in table.roles.items():
                    if text := as_text(cell_at(cells, index)):
                        keys[role] = text
                self._read_line(table, number, cells, stamp, label, keys)
                counted_rows.append(cells)
                continue
            self.section += 1
            if has_figures and not stamp and is_total_row(cells, table):
                self.totals.check_row(number, self._stated_totals(table, cells, label))
            elif has_figures and not stamp and time_text[:1].isdigit():
                title = table.titles[times.columns[0]]
                self._fault(f"'{time_text}' is not a time of day", "Write it like 07:15.", number, title)
            else:
                self._read_other_row(number, cells)

        self.totals.check_columns(table, counted_rows)
        motor = [index for index, label in table.counts.items() if kind_of(label.vehicles) != "not_motor"]
        used = {*motor, *table.totals, *table.roles.values(), *times.columns}
        self.findings.ledger.columns(self.sheet.place, table.titles, counted_rows, used)

    def _read_line(
        self, table: CountTable, number: int, cells: Sequence[Cell], stamp: Stamp, label: Label, keys: dict[Role, str]
    ) -> None:
        """Add a row to the lines, unless it has no count of motor vehicles. `keys` has the text of each role."""
        counts = self._row_counts(table, number, cells, label)
        if all(count is None for count in counts.values()):
            return
        afternoon = is_afternoon(keys["peak"]) if "peak" in keys else self.caption.afternoon
        if afternoon:
            self.afternoon_rows.add(number)
        if table.are_rates or self.caption.are_rates:
            self.rate_rows.add(number)
        name = keys.get("junction", self.caption.junction)
        junction = simplified(name) if "junction" in keys else simplified(without_time(name))
        written_day = day_in(keys.get("date", "")) or keys.get("date") or stamp.day
        day = written_day or f"{self.caption.date} {self.caption.day}".strip()
        self.lines.append(Line(self.sheet.place, self.section, number, junction, name, day, stamp, counts))
        self.totals.add(counts)

    def _row_counts(
        self, table: CountTable, number: int, cells: Sequence[Cell], row_label: Label
    ) -> dict[Stream, float | None]:
        """The count of each stream of motor vehicles in a row; none if the row is skipped or refused."""
        counts = {}
        for index, column_label in table.counts.items():
            if kind_of(column_label.vehicles) == "not_motor":
                continue
            label = column_label.within(row_label).within(self.caption.label)
            if kind_of(label.vehicles) == "not_motor":
                self.findings.ledger.skip("row", number, self.sheet.place, tr("not motor vehicles"))
                return {}
            if not label.stream.side or not label.turn:
                self._refuse_label(table, number, cells, label)
                return {}
            counts[label.stream] = self._count(cell_at(cells, index), number, label.stream)
            if not label.side:
                self.findings.notes.append(
                    tr("A bare compass point, such as North, is taken as the leg that the traffic comes from.")
                )
        return counts

    def _read_other_row(self, number: int, cells: Sequence[Cell]) -> None:
        """Read a caption, or name a row of figures that belong to no interval, such as a summary."""
        before = self.caption
        self.caption = before.after(cells)
        # Above the counts, a lone figure is a detail such as the job's number.
        harmless_figures = 0 if self.lines else 1
        if self.caption == before and sum(map(is_figure, cells)) > harmless_figures:
            self.findings.ledger.skip("row", number, self.sheet.place, tr("not the count of an interval"))

    def _count(self, cell: Cell, number: int, stream: Stream) -> float | None:
        if is_unknown(cell) or cell == _NO_MOVEMENT:
            return None
        try:
            count = parse_number(cell, self.options.decimal or ".")
            if count < 0:
                raise CellError(f"{count:g} is negative")
            if cell in self.ambiguous_cells and not self.options.decimal:
                raise CellError(f"'{cell}' could be {count * 1000:.0f} or {count:g}")
        except CellError as error:
            self._fault(error.args[0], "Give the vehicles counted, in plain digits.", number, str(stream))
            return None
        return count

    def _stated_totals(self, table: CountTable, cells: Sequence[Cell], label: Label) -> dict[Stream, Cell]:
        return {own.within(label).stream: cell_at(cells, index) for index, own in table.counts.items()}

    def _require_distinct_columns(self, table: CountTable) -> None:
        first: dict[Stream, int] = {}
        for index, label in table.counts.items():
            first_index = first.setdefault(label.stream, index)
            if first_index != index and kind_of(label.vehicles) != "not_motor":
                message = f"columns {first_index + 1} and {index + 1} both count {label.stream}"
                remedy = "Add them up, or head each with its own approach, turn or class."
                self._fault(message, remedy, table.row, table.titles[index])

    def _refuse_label(self, table: CountTable, number: int, cells: Sequence[Cell], label: Label) -> None:
        """Report a row whose label lacks its approach or its turn, at the cell that should give it."""
        roles: tuple[Role, ...] = ("turn",) if label.stream.side else ("approach", "heading", "turn")
        index = next((table.roles[role] for role in roles if role in table.roles), min(table.counts))
        text = as_text(cell_at(cells, index))
        if label.stream.side:
            self._fault(f"'{text}' names no turn", "Write Left, Thru, Right or U-turn.", number, table.titles[index])
        else:
            remedy = "Write it like NB, Northbound or From South."
            self._fault(f"'{text}' names no approach", remedy, number, table.titles[index])

    def _fault(self, message: str, remedy: str, number: int, column: str) -> None:
        self.findings.problems.append(Problem(message, remedy, self.sheet.place, number, column))

    def _settle_times(self) -> None:
        """Give each line its start and length, which only the other lines of its day can tell."""
        if clocks.is_twelve_hour(line.stamp for line in self.lines):
            self._settle_twelve_hour_clock()
        are_ends = self.times_are_ends or self.caption.times_are_ends
        if are_ends:
            self._move_midnights_back()
        days = defaultdict(list)
        for line in self.lines:
            days[line.junction, line.day].append(line)
        for lines in days.values():
            times = (line.stamp.minutes for line in lines)
            lengths = clocks.lengths_min(times, are_ends=are_ends, otherwise=self.caption.interval_min or 60)
            for line in lines:
                line.length_min = line.stamp.length_min or lengths[line.stamp.minutes]
                back_min = line.length_min if are_ends and not line.stamp.length_min else 0
                line.start_min = (line.stamp.minutes - back_min) % DAY_MIN
        if are_ends:
            self.findings.notes.append(tr("Each time is taken as the end of its interval."))

    def _move_midnights_back(self) -> None:
        """Give an interval that ends at 00:00 under a new date to the day before."""
        day_before = {}
        for before, line in pairwise(self.lines):
            is_new_day = before.junction == line.junction and before.day != line.day
            if is_new_day and line.stamp.minutes == 0 and before.stamp.minutes >= DAY_MIN - 60:
                day_before[line.junction, line.day] = before.day
        kept = []
        for line in self.lines:
            if line.stamp.minutes == 0 and (line.junction, line.day) in day_before:
                line.day = day_before[line.junction, line.day]
            elif line.stamp.minutes == 0 and line.day in day_before.values():
                # It closes the day before the first, of which nothing else was counted.
                self.findings.ledger.skip("row", line.row, line.place, tr("part of no whole hour"))
                continue
            kept.append(line)
        self.lines = kept

    def _settle_twelve_hour_clock(self) -> None:
        """Put each time on the 24-hour clock, from the captions and from the order of the rows."""
        runs = defaultdict(list)
        for line in self.lines:
            if line.row in self.afternoon_rows:
                line.stamp = clocks.in_the_afternoon(line.stamp)
            runs[line.junction, line.day, *line.counts].append(line)
        for lines in runs.values():
            times, notes = clocks.minutes_of_day([line.stamp for line in lines])
            self.findings.notes += notes
            for line, minutes in zip(lines, times, strict=True):
                line.stamp = line.stamp._replace(minutes=minutes)


def _row_labels(table: CountTable) -> list[Label]:
    """What each row's own cells say of its counts."""
    labels = [Label()] * len(table.rows)
    for role in _LABEL_ROLES:
        if role not in table.roles:
            continue
        title = table.titles[table.roles[role]]
        are_exits = role == "turn" and EXIT_TITLE.fullmatch(words(title))
        for index, label in enumerate(_column_labels(table, role)):
            so_far = labels[index]
            if are_exits and label.stream.side and so_far.stream.side:
                label = Label(turn=turn_between(so_far.stream.side, label.stream.side))
            elif label.unknown:
                label = Label(label.side, vehicles=label.vehicles)
            labels[index] = so_far.within(label)._replace(total=so_far.total or label.total)
    return labels


def _column_labels(table: CountTable, role: Role) -> list[Label]:
    """What the column with this role says in each row."""
    texts = [as_text(cell) for cell in table.column(table.roles[role])]
    if role == "class":
        return [_class_label(text) for text in texts]
    labels = labels_of(texts, headings=role == "heading")
    # An approach is written once for the rows of its turns.
    if role in ("approach", "heading") and "turn" in table.roles:
        for index in range(1, len(texts)):
            if not texts[index]:
                labels[index] = labels[index - 1]
    return labels


def _class_label(text: str) -> Label:
    """The label of a cell in a column of classes. Whatever stands there is a class, unless it is their total."""
    label = label_of(text)
    if label.total and not label.vehicles:
        return Label(total=True)
    return Label(vehicles=words(text).replace("_", " "))

"""Which columns of a detector file hold readings, and of what."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise

from dss.formats.cells import parse_number
from dss.formats.detectors.header import is_clock_title, is_number
from dss.formats.detectors.options import DetectorFormat, Role
from dss.formats.detectors.stamps import parse_time_of_day
from dss.formats.detectors.titles import (
    MEASURES,
    detector_and_role,
    is_channel,
    is_no_reading,
    is_total,
    measure_in,
    speaks_of_parking,
)
from dss.formats.headers import words
from kb.language import tr
from kb.problems import InputError, Problem

# Assumption: traffic does not rise by exactly one vehicle in so many intervals running.
_SHORTEST_COUNTER = 8
# No kerb holds twice its spaces.
LARGEST_SHARE = 2
# Assumption: untitled figures are parking occupancy if more than this share of them could be so.
_SHARE_LIKE_PARKING = 0.9


@dataclass(frozen=True)
class Track:
    """The columns of a row that make one reading.

    A wide row holds several: one for each `detector`, or one for each time of day, `after_s` from the row's own time.
    """

    columns: dict[Role, int]
    detector: str = ""
    after_s: int = 0


@dataclass(frozen=True)
class Head:
    """The start of a file: its titles, the `row` that holds them, and a `sample` of the first rows of readings.

    `name` places the file in messages. `stem` is the name of the file or sheet, which may tell a date or a measure.
    """

    name: str
    stem: str
    row: int
    titles: Sequence[str]
    sample: Sequence[Sequence[str]]
    notes: list[str] = field(default_factory=list)

    def column(self, index: int) -> list[str]:
        return [cells[index] for cells in self.sample if index < len(cells)]

    def figures(self, index: int) -> list[float]:
        return [parse_number(cell.removesuffix("%"), ".") for cell in self.column(index) if is_number(cell)]

    def has_percent_signs(self, index: int) -> bool:
        return any(cell.endswith("%") for cell in self.column(index))

    def counts_rows(self, index: int) -> bool:
        """Whether the column numbers the rows, upwards or downwards."""
        figures = self.figures(index)
        steps = {second - first for first, second in pairwise(figures)}
        return len(figures) >= _SHORTEST_COUNTER and steps in ({1}, {-1})

    def refusal(self, message: str, remedy: str, column: str = "") -> InputError:
        return InputError(Problem(message, remedy, self.name, self.row, column))


def find_tracks(head: Head, roles: dict[Role, int], others: Sequence[int], options: DetectorFormat) -> list[Track]:
    """The readings in the columns that have a role, or else in the `others`."""
    measures = {role: roles[role] for role in MEASURES if role in roles}
    if measures:
        if measures.keys() == {"occupancy"} and not options.values:
            head.notes.append(tr("Occupancy is taken as that of a loop; for a parking survey give --values parking."))
        return [Track(measures)]
    return _tracks_by_title(head, others, options) or _untitled_tracks(head, roles, others, options)


def _tracks_by_title(head: Head, columns: Sequence[int], options: DetectorFormat) -> list[Track]:
    """A track for each detector in titles such as `D7 flow` and `D7 speed`."""
    by_detector: dict[str, dict[Role, int]] = {}
    roles = []
    for index in columns:
        if found := detector_and_role(head.titles[index]):
            detector, role = found
            by_detector.setdefault(detector, {})[role] = index
            roles.append(role)
    if by_detector:
        _require_no_parking(head, roles, options)
    return [Track(own_columns, detector) for detector, own_columns in by_detector.items()]


def _untitled_tracks(head: Head, roles: dict[Role, int], others: Sequence[int], options: DetectorFormat) -> list[Track]:
    """A track for each column of figures whose title is a time of day or a detector, and names no measure."""
    numeric = _columns_of_figures(head, others)
    if not numeric:
        return []
    hours = _columns_of_hours(head, roles, numeric)
    are_channels = all(is_channel(head.titles[index]) for index in numeric)
    # Where the rows name the detector, several columns are different measures, which cannot be guessed.
    if "detector" in roles and len(numeric) > 1 and not hours and not are_channels:
        return []
    role = _untitled_role(head, numeric, options)
    _require_no_parking(head, [role], options, has_spaces="spaces" in roles)
    if hours:
        return [Track({role: index}, after_s=parse_time_of_day(head.titles[index].lstrip("hH"))) for index in hours]
    first = numeric[0]
    is_nameless = head.titles[first] in (str(first + 1), "value")
    if len(numeric) == 1 and ("detector" in roles or is_nameless):
        return [Track({role: first})]
    return [Track({role: index}, head.titles[index]) for index in numeric]


def _columns_of_hours(head: Head, roles: dict[Role, int], columns: list[int]) -> list[int]:
    """Those of the columns that are titled by a time of day, or all of them if they are numbered as a day's hours."""
    titles = [head.titles[index] for index in columns]
    numbers = [str(hour) for hour in range(25)]
    if titles in (numbers[:24], numbers[1:]) and "time" not in roles and "hour" not in roles:
        return columns
    return [index for index in columns if is_clock_title(head.titles[index])]


def _columns_of_figures(head: Head, columns: Sequence[int]) -> list[int]:
    """Those of the columns that may hold readings: no row counter, no id, and no total of the rest."""
    numeric = [index for index in columns if head.figures(index) or not any(head.column(index))]
    readings = [index for index in numeric if not is_no_reading(head.titles[index]) and not head.counts_rows(index)]
    parts = [index for index in readings if not is_total(head.titles[index])]
    if len(parts) > 1:
        return parts
    if readings:
        return readings
    return numeric if len(numeric) == 1 else []


def _untitled_role(head: Head, columns: Sequence[int], options: DetectorFormat) -> Role:
    """The measure in columns whose titles name none: by the option, the file's name or the figures."""
    if options.values:
        return "count" if options.values == "flow" else options.values
    if all("speed" in words(head.titles[index]) for index in columns):
        return "speed"
    named = measure_in(head.stem)
    if named and named[1] in ("speed", "occupancy"):
        head.notes.append(tr("The figures of {file} are taken as what its name says (--values).", file=head.name))
        return named[1]
    figures = [figure for index in columns for figure in head.figures(index)]
    small = sum(figure <= LARGEST_SHARE for figure in figures)
    are_shares = any(figure % 1 for figure in figures) and small > _SHARE_LIKE_PARKING * len(figures)
    is_parking = are_shares or any(map(head.has_percent_signs, columns))
    taken = tr("parking occupancy") if is_parking else tr("vehicle counts")
    head.notes.append(tr("No title says what the figures are; taken as {what} (--values).", what=taken))
    return "parking" if is_parking else "count"


def _require_no_parking(
    head: Head, guessed: Sequence[Role], options: DetectorFormat, *, has_spaces: bool = False
) -> None:
    """Stops a parking survey whose columns are not understood from passing for traffic."""
    if options.values or set(guessed) == {"parking"} or "speed" in guessed:
        return
    for title in (*head.titles, head.stem):
        if speaks_of_parking(title) or (has_spaces and "capacity" in words(title)):
            remedy = (
                "Give --column parking=TITLE for the cars parked or their share, and --column spaces=TITLE; "
                "or --values flow if it is traffic."
            )
            raise head.refusal(f"'{title}' speaks of parking, but no column is known to hold its occupancy", remedy)

"""From the first lines of a file to what each column means."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from dss.formats.detectors.header import cells_of, find_header, letters_of
from dss.formats.detectors.options import DetectorFormat, Role
from dss.formats.detectors.stamps import is_clock, is_stamp
from dss.formats.detectors.titles import (
    MEASURES,
    detector_and_role,
    is_total,
    marks_the_end,
    role_of,
    speaks_of_parking,
)
from dss.formats.detectors.tracks import LARGEST_SHARE, Head, Track, find_tracks
from dss.formats.detectors.undated import day_of_file_s
from dss.formats.headers import words
from dss.formats.notes import Ledger
from kb.problems import InputError, Problem, suggest

# The layout is judged from so many lines, and whether a column holds dates or times from so many of its cells.
HEAD_LINES = 200
_TELLING_CELLS = 5
# Unix and spreadsheet times are at least this large.
_LEAST_SERIAL_TIME = 10_000
_NAMING: tuple[Role, ...] = ("detector", "direction", "lane")
_TRAFFIC: tuple[Role, ...] = ("flow", "count", "speed")


@dataclass(frozen=True)
class Layout:
    """What each column of a detector file means. Columns are given by their index.

    Attributes:
        delimiter: What parts the cells of a line.
        skip: The number of lines before the readings.
        titles: The title of each column.
        naming: The columns that together name a row's detector.
        stamp: The column of the date, which may hold the time too.
        time_of_day: The column of the time of day, if that is apart from the date.
        day_s: The midnight at which a file with no `stamp` starts.
        roles: The column that has each role.
        tracks: The readings that each row holds.
        total: A column that should be the sum of the tracks.
        percentages: The columns of readings whose cells carry a per cent sign.
        absent: A fault for each column that the options name and the file lacks.
        notes: What was assumed, and which columns are not used.
    """

    delimiter: str
    skip: int
    titles: tuple[str, ...]
    naming: tuple[int, ...]
    stamp: int | None
    time_of_day: int | None
    day_s: int
    roles: dict[Role, int]
    tracks: tuple[Track, ...]
    total: int | None
    percentages: frozenset[int]
    absent: dict[Role, Problem]
    notes: list[str]

    @property
    def times_are_ends(self) -> bool:
        return any(marks_the_end(self.titles[index]) for index in (self.stamp, self.time_of_day) if index is not None)

    def title_with_unit(self, index: int) -> str:
        """A column's title, with the per cent sign that its cells carry."""
        return f"{self.titles[index]} %" if index in self.percentages else self.titles[index]


def find_layout(
    lines: Sequence[str], name: str, options: DetectorFormat, *, sheet: str = "", is_alone: bool = True
) -> Layout:
    """The layout of a file with these first lines. Raises `InputError` if no time or no readings can be found.

    A file that `is_alone` needs every column that the options name. The name of a `sheet` may tell a date or a measure,
    as that of a file does.
    """
    delimiter, skip, titles = find_header(lines, name, options)
    rows = (cells_of(line, delimiter) for line in lines[skip:])
    sample = [cells for cells in rows if len(cells) > 1 and any(cells) and cells != titles]
    head = Head(name, sheet or file_stem(name), max(skip, 1), titles, sample)
    given, absent = _named_columns(head, options)
    if absent and is_alone:
        raise InputError(*absent.values())

    # Find the times, and then the readings among the columns that are left.
    roles = _roles(head, given, options)
    dated = _columns_holding(head, is_stamp)
    stamp, time_of_day = _time_columns(head, roles, dated)
    taken = {stamp, time_of_day, *dated, *roles.values()}
    others = [index for index, title in enumerate(titles) if title and index not in taken]
    tracks = find_tracks(head, roles, others, options)
    if not tracks:
        remedy = "Name one, such as --column count=TITLE; the roles are flow, count, speed, occupancy and parking."
        raise head.refusal(f"no readings among: {', '.join(titles[:12])}", remedy)
    measured = [index for track in tracks for index in track.columns.values()]
    has_hours_across = any(track.after_s for track in tracks)
    if stamp is None and time_of_day is None and not has_hours_across:
        raise head.refusal("no column holds a date or a time", "Name it: --column time=TITLE.")

    # With a column for each hour, whatever stands first in a row names it.
    if has_hours_across and "detector" not in roles and 0 not in (stamp, *measured, *roles.values()):
        roles["detector"] = 0
    total = None
    if len(tracks) > 1:
        total = next((index for index in others if is_total(titles[index]) and index not in measured), None)
    percentages = frozenset(filter(head.has_percent_signs, measured))
    if "parking" in roles:
        _settle_parking(head, roles, percentages, options)
    day_s = day_of_file_s(lines[:skip], head, options) if stamp is None else 0

    used = {stamp, time_of_day, total, *measured}
    used.update(index for role, index in roles.items() if role not in ("date", "time"))
    return Layout(
        delimiter=delimiter,
        skip=skip,
        titles=tuple(titles),
        naming=tuple(roles[role] for role in _NAMING if role in roles),
        stamp=stamp,
        time_of_day=time_of_day,
        day_s=day_s,
        roles=roles,
        tracks=tuple(tracks),
        total=total,
        percentages=percentages,
        absent=absent,
        notes=[*head.notes, *_unused_columns(head, used)],
    )


def file_stem(name: str) -> str:
    return Path(name.removesuffix(".gz")).stem


def _named_columns(head: Head, options: DetectorFormat) -> tuple[dict[Role, int], dict[Role, Problem]]:
    """The columns that the options name, and a fault for each that the file lacks."""
    given: dict[Role, int] = {}
    absent: dict[Role, Problem] = {}
    spelled = [letters_of(title) for title in head.titles]
    for role, title in options.columns.items():
        if letters_of(title) in spelled:
            given[role] = spelled.index(letters_of(title))
        elif title.isdecimal() and 1 <= int(title) <= len(spelled):
            given[role] = int(title) - 1
        else:
            absent[role] = Problem(f"there is no column '{title}'", suggest(title, head.titles), head.name, head.row)
    return given, absent


def _roles(head: Head, given: dict[Role, int], options: DetectorFormat) -> dict[Role, int]:
    """The column for each role: those that the user has `given`, and then the surest title for each of the others."""
    titles, roles = head.titles, dict(given)
    matches = []
    for index, title in enumerate(titles):
        if found := role_of(title):
            matches.append((*found, index))
    ranks: dict[Role, int] = {}
    has_given_flow = not given.keys().isdisjoint(("flow", "count"))
    for role, rank, index in sorted(matches):
        if index in roles.values() or role in given or (role in ("flow", "count") and has_given_flow):
            continue
        if role == "detector" and _numbers_the_readings(head, index):
            continue
        if role not in roles:
            roles[role], ranks[role] = index, rank
        elif role in MEASURES and "detector" not in roles and detector_and_role(titles[index]):
            # `flow_1` beside `flow_2` names detectors; either alone is just the flow.
            return {role: index for role, index in roles.items() if role not in MEASURES}
        elif role in MEASURES and ranks[role] == rank:
            message = f"both '{titles[roles[role]]}' and '{titles[index]}' could be the {role}"
            raise head.refusal(message, f"Choose one: --column {role}=TITLE.")
    if "flow" in roles:
        roles.pop("count", None)
    if options.interval_s:
        roles.pop("duration", None)
    if _is_parking_survey(head, roles, given, options):
        _take_as_parking(roles)
    # Of the parked cars, the vacant spaces and all the spaces, any two give the third.
    needs_vacant = "parking" in roles and ("spaces" not in roles or roles["parking"] == roles.get("vacant"))
    if not needs_vacant:
        roles.pop("vacant", None)
    return roles


def _take_as_parking(roles: dict[Role, int]) -> None:
    """Give the role of the parked cars to the column that is likeliest to tell them."""
    parked: list[Role] = [role for role in ("parking", "occupancy", "count") if role in roles]
    columns = [roles.pop(role) for role in parked]
    if columns:
        roles["parking"] = columns[0]
    elif "vacant" in roles and "spaces" in roles:
        roles["parking"] = roles["vacant"]


def _numbers_the_readings(head: Head, index: int) -> bool:
    """Whether an id counts the rows. The detectors of one moment may be numbered too, but they share their time."""
    times = {tuple(cell for cell in cells if is_stamp(cell) or is_clock(cell)) for cells in head.sample}
    return head.counts_rows(index) and 2 * len(times) > len(head.sample)


def _is_parking_survey(head: Head, roles: dict[Role, int], given: dict[Role, int], options: DetectorFormat) -> bool:
    """Whether a count or an occupancy is one of parked cars."""
    if options.values:
        return options.values == "parking"
    if not given.keys().isdisjoint(_TRAFFIC) or "flow" in roles or "speed" in roles:
        return False
    if "spaces" in given or ("spaces" in roles and "count" not in roles):
        return True
    # Cars are also counted at the gate of a car park, so a name alone does not make a count one of parked cars.
    if "count" in roles and "spaces" not in roles:
        return "parking" not in roles and any(map(speaks_of_parking, head.titles))
    return any(map(speaks_of_parking, (*head.titles, head.stem)))


def _settle_parking(head: Head, roles: dict[Role, int], percentages: frozenset[int], options: DetectorFormat) -> None:
    """Keep the role of the spaces only where the figures are cars, which must be divided by them."""
    index = roles["parking"]
    title, figures = words(head.titles[index]), head.figures(index)
    are_fractions = any(figure % 1 for figure in figures) and max(figures) <= LARGEST_SHARE
    says_share = any(unit in title for unit in ("percent", "pct", "share", "ratio", "rate"))
    found = role_of(head.titles[index])
    says_cars = any(word in title for word in ("occupied", "parked", "paid")) or (found and found[0] == "count")
    if options.occupancy_unit or says_share or are_fractions or index in percentages:
        if index == roles.pop("vacant", None):
            remedy = "Give the vacant spaces as a number, or --column parking=TITLE."
            raise head.refusal("this is a share of vacant spaces", remedy, head.titles[index])
        roles.pop("spaces", None)
    elif says_cars and roles.keys().isdisjoint(("spaces", "vacant")) and figures:
        remedy = "Give --column spaces=TITLE, or --occupancy-unit percent if it is a percentage, or --values flow."
        raise head.refusal("these are parked cars, but no column gives the spaces", remedy, head.titles[index])


def _time_columns(head: Head, roles: dict[Role, int], dated: Sequence[int]) -> tuple[int | None, int | None]:
    """The column of the date or of the whole stamp, and that of the time of day if it is apart."""
    time = roles.get("time")
    if time in dated:
        return time, None
    clocks = _columns_holding(head, is_clock)
    titled_time = roles.get("time", roles.get("hour"))
    time_of_day = clocks[0] if titled_time is None and clocks else titled_time

    date = roles.get("date", dated[0] if dated else None)
    if date is not None:
        has_own_time = any(":" in cell for cell in head.column(date)[:_TELLING_CELLS])
        if has_own_time and titled_time is None:
            return date, None
        return date, time_of_day
    if time is not None and time not in clocks and not _holds_small_numbers(head, time):
        return time, None
    if time_of_day is None:
        return None, roles.get("minute")
    return None, time_of_day


def _columns_holding(head: Head, test: Callable[[str], bool]) -> list[int]:
    """The columns of which one of the first cells passes the test."""
    return [index for index in range(len(head.titles)) if any(map(test, head.column(index)[:_TELLING_CELLS]))]


def _holds_small_numbers(head: Head, index: int) -> bool:
    """Whether a column has numbers that may be times of day, and not the large ones of Unix or spreadsheet time."""
    return any(figure < _LEAST_SERIAL_TIME for figure in head.figures(index))


def _unused_columns(head: Head, used: set[int | None]) -> list[str]:
    """A note on the unused columns. One with a title is named even if it is blank in the rows seen so far."""
    ledger = Ledger()
    indexes = {index for index in used if index is not None}
    # A first column with no title is a data frame's row numbers.
    if not head.titles[0]:
        indexes.add(0)
    rows = [head.titles, *(cells[: len(head.titles)] for cells in head.sample)]
    ledger.columns(head.name, head.titles, rows, indexes)
    return ledger.notes()

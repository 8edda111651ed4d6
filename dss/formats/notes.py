"""The notes of an import: what was guessed, and what a file holds that was not used.

A `Tally` counts the guesses. A `Ledger` accounts for the parts of the files, so that none is dropped in silence.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Literal, NamedTuple

from kb.language import figure, later, some, tr
from kb.problems import Problem
from kb.study import Study

# Counts by message. A message is marked with `later` and has the placeholder `{n}`.
Tally = Counter[str]
Part = Literal["file", "sheet", "layer", "column", "row", "record", "element", "attribute"]

_HEADINGS: dict[Part, str] = {
    "file": later("Files not used"),
    "sheet": later("Sheets not used"),
    "layer": later("Layers not used"),
    "column": later("Columns not used"),
    "row": later("Rows not used"),
    "record": later("Records not used"),
    "element": later("Elements not used"),
    "attribute": later("Attributes not used"),
}
# Past these, a note gives a count in place of the rest.
_MOST_NAMES = 20
_REPEATS_SHOWN = 3


class _Entry(NamedTuple):
    """What the names in one note have in common."""

    place: str
    part: Part
    reason: str


class Ledger:
    """Accounts for the parts of the files of one import: each is used, or named in a note.

    A reader declares all that it meets with `found`, and what it reads with `used`, in either order. What is left over
    is named, so a part that the reader's author never thought of is named too. `skip` names a part with the reason.

        ledger.found("attribute", element.attrib, "a.rou.xml")
        ledger.used("attribute", ("id", "begin", "end"), "a.rou.xml")
        ledger.notes()  # ["Attributes not used (a.rou.xml): departLane (12), via."]

    A part with no meaning for traffic, such as a colour, counts as used. `place` is the file or sheet, and may be left
    out where there is only one.
    """

    def __init__(self) -> None:
        self._found: dict[_Entry, Counter[str]] = defaultdict(Counter)
        self._used: dict[_Entry, set[str]] = defaultdict(set)
        self._totals: list[str] = []

    def found(self, part: Part, names: Iterable[str], place: str = "") -> None:
        """Declare parts that the file holds. A name that is given several times is shown with its count."""
        # Given a mapping, a Counter would take its values for counts.
        self._found[_Entry(place, part, "")].update(iter(names))

    def used(self, part: Part, names: Iterable[str], place: str = "") -> None:
        """Declare parts that are read. With no `place`, they are read wherever they are found."""
        self._used[_Entry(place, part, "")].update(names)

    def skip(self, part: Part, name: object, place: str = "", reason: str = "") -> None:
        """Name a part that is left out. `reason` is a few translated words; the parts that share it share a note."""
        self._found[_Entry(place, part, reason)][str(name)] += 1

    def columns(
        self, place: str, titles: Sequence[object], rows: Iterable[Sequence[object]], used: Collection[int]
    ) -> None:
        """Account for a table: name each column that holds a value and whose index is not in `used`."""
        filled = {index for cells in rows for index, cell in enumerate(cells) if cell not in ("", None)}
        for index in sorted(filled.difference(used)):
            title = " ".join(str(titles[index]).split()) if index < len(titles) else ""
            self.skip("column", title or f"#{index + 1}", place)

    def check_total(self, place: str, what: str, stated: float, read: float, tolerance: float = 0.5) -> bool:
        """Whether a total that the file states agrees with what was read. If it does not, a note gives both."""
        if abs(stated - read) <= tolerance:
            return True
        text = later("{place}: {what} is given as {stated:,.0f}, but what was read adds up to {read:,.0f}.")
        self._totals.append(tr(text, place=place, what=what, stated=stated, read=read))
        return False

    def notes(self) -> list[str]:
        """One line for each kind of part left over in each place, then one for each total that disagrees."""
        return [_line(entry, names) for entry, names in self._left_over()] + self._totals

    def warnings(self, remedy: str) -> list[Problem]:
        """The notes as warnings, for a reader whose result has no notes of its own."""
        return [Problem(note.removesuffix("."), remedy, severity="warning") for note in self.notes()]

    def _left_over(self) -> list[tuple[_Entry, dict[str, int]]]:
        left_over = []
        for entry, counts in sorted(self._found.items()):
            used = self._used[entry] | self._used[entry._replace(place="")]
            names = {name: count for name, count in counts.items() if name not in used}
            if names:
                left_over.append((entry, names))
        return left_over


def _line(entry: _Entry, counts: dict[str, int]) -> str:
    # Shorter numbers first, so that row 9 comes before row 10 whatever the order of reading.
    names = sorted(counts, key=lambda name: (len(name) if name.isdigit() else 0, name))
    shown = [name if counts[name] == 1 else f"{name} ({figure(counts[name], ',')})" for name in names]
    listed = some(shown, _MOST_NAMES)
    if len(names) > _MOST_NAMES:
        listed += " " + tr("({n:,} in all)", n=len(names))
    heading = tr(_HEADINGS[entry.part])
    circumstances = "; ".join(filter(None, (entry.place, entry.reason)))
    if circumstances:
        heading += f" ({circumstances})"
    return f"{heading}: {listed}."


def summary(tally: Tally, **values: object) -> list[str]:
    """A line for each message that occurred, in an order that does not depend on the file's."""
    return sorted(tr(message, n=f"{count:,}", **values) for message, count in tally.items() if count)


def without_repeats(problems: Sequence[Problem]) -> Iterator[Problem]:
    """The first few faults of each kind, and how many more there are."""
    totals = Counter((problem.file, problem.column, problem.remedy) for problem in problems)
    seen: Counter[tuple[str, str, str]] = Counter()
    for problem in problems:
        kind = (problem.file, problem.column, problem.remedy)
        seen[kind] += 1
        hidden = totals[kind] - _REPEATS_SHOWN
        if seen[kind] == _REPEATS_SHOWN and hidden > 0:
            yield replace(problem, message=f"{problem.message} (and {hidden:,} more like it)")
        elif seen[kind] <= _REPEATS_SHOWN:
            yield problem


def credit_lines(study: Study) -> list[str]:
    """The notes that credit the study's data, which must travel with whatever is made of it."""
    return [note for note in study.settings.notes if "©" in note]

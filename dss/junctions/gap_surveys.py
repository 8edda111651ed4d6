"""Critical gap and follow-up time from a survey file, and their use in a study."""

from collections.abc import Sequence
from pathlib import Path
from statistics import median

import numpy as np

from dss.base.documents import Document, rounded
from dss.base.paths import PathLike
from dss.formats.cells import CellError, parse_number
from dss.formats.notes import Ledger, without_repeats
from dss.formats.sheets import Cell, Sheet, read_sheet
from dss.formats.tables import header_score, read_table
from dss.studies.files import as_study, read_options
from dss.studies.terms import changed
from kb.columns import Record, column
from kb.language import tr
from kb.problems import InputError, Problem, raise_errors, suggest
from kb.study import Study

# The fewest accepted gaps, and the fewest rejected ones, from which anything is estimated.
_FEWEST = 5
# How many rows at the top of a file may hold its header.
_HEADER_ROWS = 40
# Assumption: nobody surveys gaps in a stream so thin that half of them are longer than this.
_LONGEST_MEDIAN_S = 120


class Gap(Record):
    """One gap in the priority stream, offered to a waiting driver. Rows are in the order observed."""

    gap_s: float = column(meaning="Length of the gap", unit="s", aliases="headway, інтервал", ge=0, le=3600)
    accepted: bool | None = column(None, meaning="The driver took it", aliases="taken, прийнято")
    entered: int | None = column(None, meaning="Cars that entered it", aliases="cars, count, vehicles", ge=0, le=1000)
    driver: str | None = column(None, meaning="Who was offered it; taken from the order if blank", aliases="водій")


class GapEstimates(Document):
    """The critical gap and the follow-up time that a survey gives.

    Attributes:
        gaps: The number of gaps surveyed.
        accepted: The number of them that a driver took.
        critical_gaps_s: The critical gap in seconds by each method: "likelihood", "siegloch", "raff", "logit",
            "probit", "greenshields_50" and "greenshields_85". It is None where the survey cannot support the method.
        follow_up_s: The follow-up time in seconds, which only Siegloch's regression gives.
        notes: How the file was read, and what the methods assume.
    """

    gaps: int
    accepted: int
    critical_gaps_s: dict[str, float | None]
    follow_up_s: float | None
    notes: tuple[str, ...]


def estimate_gaps(path: PathLike, *, decimal: str | None = None, encoding: str | None = None) -> GapEstimates:
    """Estimate the critical gap and the follow-up time of a give-way movement from a survey.

    Args:
        path: A table with a row for each gap offered to a waiting driver, in the order observed. It has the column
            `gap_s`, either `accepted` or `entered` (the number of cars), and optionally `driver`. With no header,
            the first two columns are taken as `gap_s` and `entered`.
        decimal: The decimal mark, "point" or "comma", if the file leaves it in doubt.
        encoding: The file's encoding, if it leaves that in doubt.

    Returns:
        The estimate of each method.

    Raises:
        InputError: The file cannot be read, its gaps are not in seconds, or too few were accepted or rejected.
    """
    from solver.model.unsignalised import surveys

    rows, notes = _read(Path(path), decimal, encoding)
    gaps = np.array([row.gap_s for row in rows])
    entered = np.array([_cars_entered(row) for row in rows])
    taken = entered > 0
    accepted, rejected = int(taken.sum()), int((~taken).sum())
    if min(accepted, rejected) < _FEWEST:
        message = f"{accepted} accepted and {rejected} rejected gaps are too few"
        raise InputError(Problem(message, f"Survey at least {_FEWEST} of each, and better hundreds.", Path(path).name))

    regression = surveys.siegloch_s(gaps, entered)
    siegloch_gap_s, follow_up_s = regression or (None, None)
    longest_refused_s, accepted_s = np.array(_gaps_by_driver(rows)).T
    critical_gaps_s = {
        "likelihood": surveys.likelihood_s(longest_refused_s, accepted_s),
        "siegloch": siegloch_gap_s,
        "raff": surveys.raff_s(gaps, taken),
        "logit": surveys.binary_fit_s(gaps, taken, probit=False),
        "probit": surveys.binary_fit_s(gaps, taken, probit=True),
        "greenshields_50": surveys.greenshields_s(gaps, taken, 0.5),
        "greenshields_85": surveys.greenshields_s(gaps, taken, 0.85),
    }
    if regression:
        notes.append(tr("Siegloch's regression assumes a standing queue."))
    else:
        notes.append(
            tr("Siegloch's regression needs the cars that entered each gap, with two counts seen 30 times each.")
        )
    notes.append(tr("Methods that count every gap give cautious drivers extra weight; maximum likelihood does not."))
    return GapEstimates(
        gaps=len(rows),
        accepted=accepted,
        critical_gaps_s={method: rounded(gap_s, 3) for method, gap_s in critical_gaps_s.items()},
        follow_up_s=rounded(follow_up_s, 3),
        notes=tuple(notes),
    )


def with_gaps(study: Study | PathLike, estimates: GapEstimates, *, movement: str, method: str = "likelihood") -> Study:
    """Put a surveyed critical gap on one movement of a study.

    Args:
        study: A study, or its path. Neither is changed.
        estimates: The result of `estimate_gaps`.
        movement: The movement's id in the movements table.
        method: The method whose critical gap is used. "siegloch" also sets the follow-up time.

    Returns:
        A copy of the study with the surveyed values.

    Raises:
        InputError: The study cannot be read, the movement is unknown, or the method gave no usable estimate.
    """
    study = as_study(study)
    known = [name for name, value in estimates.critical_gaps_s.items() if value is not None]
    if method not in known:
        raise InputError(Problem(f"the survey gives no estimate by '{method}'", f"Use one of: {', '.join(known)}."))
    ids = [each.id for each in study.movements]
    if movement not in ids:
        raise InputError(Problem(f"there is no movement '{movement}'", suggest(movement, ids, "See movements.csv.")))
    surveyed = {"critical_gap_s": estimates.critical_gaps_s[method]}
    if method == "siegloch":
        surveyed["follow_up_s"] = estimates.follow_up_s
    movements = tuple(changed(each, surveyed) if each.id == movement else each for each in study.movements)
    return study.model_copy(update={"movements": movements})


def _cars_entered(gap: Gap) -> int:
    if gap.entered is not None:
        return gap.entered
    return 1 if gap.accepted else 0


def _gaps_by_driver(rows: Sequence[Gap]) -> list[tuple[float, float]]:
    """For each driver who entered, the longest gap refused (0 if none) and the gap accepted, in seconds."""
    longest_refused_s: dict[str | None, float] = {}
    drivers = []
    for row in rows:
        if _cars_entered(row) > 0:
            drivers.append((longest_refused_s.pop(row.driver, 0.0), row.gap_s))
        else:
            longest_refused_s[row.driver] = max(longest_refused_s.get(row.driver, 0.0), row.gap_s)
    return drivers


def _read(path: Path, decimal: str | None, encoding: str | None) -> tuple[list[Gap], list[str]]:
    """The survey's rows, and notes on how the file was read."""
    options, score = read_options(decimal, encoding), header_score(Gap)
    problems: list[Problem] = []
    # A known heading outweighs any sign from the numbers.
    sheet = read_sheet(path, options, problems, lambda cells: 100 * score(cells) + _numbers_score(cells))
    notes = []
    if sheet.rows and not any(score(cells) for _, cells in sheet.rows[:_HEADER_ROWS]):
        ledger = Ledger()
        ledger.columns(sheet.place, (), (cells for _, cells in sheet.rows), used=(0, 1))
        rows: list[tuple[int, list[Cell]]] = [
            (0, ["gap_s", "entered"]),
            *((number, cells[:2]) for number, cells in sheet.rows),
        ]
        sheet = Sheet(sheet.name, sheet.place, rows, sheet.delimiter)
        notes.append(
            tr("The file has no header: its first two columns are taken as the gap and the cars that entered.")
        )
        notes += ledger.notes()
    table = read_table(sheet, Gap, options, problems)
    gaps_s = [row.gap_s for row in table.records] + [row["gap_s"] for row in table.rejected if "gap_s" in row]
    median_s = median(gaps_s) if gaps_s else 0.0
    if median_s > _LONGEST_MEDIAN_S:
        message = f"the median gap is {median_s:,.0f} s, so the gaps are hardly in seconds"
        remedy = "If they are milliseconds, head the column `gap_ms`; otherwise convert them to seconds."
        raise InputError(Problem(message, remedy, sheet.place, column="gap_s"))
    for number, row in zip(table.row_numbers, table.records, strict=True):
        if row.accepted is None and row.entered is None:
            problems.append(
                Problem("nothing says whether it was taken", "Fill in `accepted` or `entered`.", sheet.place, number)
            )
    raise_errors(without_repeats(problems))
    return table.records, [*notes, *map(str, problems)]


def _numbers_score(cells: Sequence[Cell]) -> int:
    """Score a row with no header: the right separator gives a gap with decimals, and then a small whole number."""
    try:
        gap, cars = (parse_number(cell, ",") for cell in cells[:2])
    except (CellError, ValueError):
        return 0
    looks_right = cars.is_integer() and cars < 100 and not gap.is_integer()
    return 2 if looks_right else 1

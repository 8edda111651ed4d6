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

METHODS = ("likelihood", "siegloch", "raff", "logit", "probit", "greenshields_50", "greenshields_85")
_FEWEST = 5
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
    entered = np.array([int(bool(row.accepted)) if row.entered is None else row.entered for row in rows])
    taken = entered > 0
    if min(taken.sum(), (~taken).sum()) < _FEWEST:
        message = f"{taken.sum()} accepted and {(~taken).sum()} rejected gaps are too few"
        raise InputError(Problem(message, f"Survey at least {_FEWEST} of each, and better hundreds.", Path(path).name))
    refused: dict[str | None, float] = {}
    drivers = []
    for row, took in zip(rows, taken, strict=True):
        if took:
            drivers.append((refused.pop(row.driver, 0.0), row.gap_s))
        else:
            refused[row.driver] = max(refused.get(row.driver, 0.0), row.gap_s)
    regression = surveys.siegloch_s(gaps, entered)
    estimates = (
        surveys.likelihood_s(*np.array(drivers).T),
        regression[0] if regression else None,
        surveys.raff_s(gaps, taken),
        *(surveys.binary_fit_s(gaps, taken, probit=probit) for probit in (False, True)),
        *(surveys.greenshields_s(gaps, taken, share) for share in (0.5, 0.85)),
    )
    notes.append(
        tr("Siegloch's regression assumes a standing queue.")
        if regression
        else tr("Siegloch's regression needs the cars that entered each gap, with two counts seen 30 times each.")
    )
    notes.append(tr("Methods that count every gap give cautious drivers extra weight; maximum likelihood does not."))
    return GapEstimates(
        gaps=len(rows),
        accepted=int(taken.sum()),
        critical_gaps_s={name: rounded(value, 3) for name, value in zip(METHODS, estimates, strict=True)},
        follow_up_s=rounded(regression[1], 3) if regression else None,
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
    if movement not in (ids := [each.id for each in study.movements]):
        raise InputError(Problem(f"there is no movement '{movement}'", suggest(movement, ids, "See movements.csv.")))
    gaps = {"critical_gap_s": estimates.critical_gaps_s[method]}
    gaps |= {"follow_up_s": estimates.follow_up_s} if method == "siegloch" else {}
    return study.model_copy(
        update={"movements": tuple(changed(m, gaps) if m.id == movement else m for m in study.movements)}
    )


def _read(path: Path, decimal: str | None, encoding: str | None) -> tuple[list[Gap], list[str]]:
    options, score = read_options(decimal, encoding), header_score(Gap)
    problems: list[Problem] = []
    sheet = read_sheet(path, options, problems, lambda cells: 100 * score(cells) + _leading_numbers(cells))
    notes = []
    if sheet.rows and not any(score(cells) for _, cells in sheet.rows[:40]):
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
    if gaps_s and (median_s := median(gaps_s)) > _LONGEST_MEDIAN_S:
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


def _leading_numbers(cells: Sequence[Cell]) -> int:
    """Without a header, the right separator gives a gap and then a whole number."""
    try:
        gap, cars = (parse_number(cell, ",") for cell in cells[:2])
    except (CellError, ValueError):
        return 0
    return 1 + (cars.is_integer() and cars < 100 and not gap.is_integer())

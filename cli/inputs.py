"""From a command's options to what `dss` takes."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import dss
from cli.terminal import Terminal, print_problems
from dss.formats.sheets import WORKBOOK_SUFFIXES
from kb.units import follow_study


def open_study(
    term: Terminal, path: Path | None, rules: Sequence[Path] | None, decimal: str | None, encoding: str | None
) -> dss.Study:
    """Load a study, take its units for the screens, and print its warnings."""
    study = dss.load_study(path, rules=rules or (), decimal=decimal, encoding=encoding)
    follow_study(study.settings.units)
    print_problems(term.err, study.warnings)
    return study


def open_consultation(
    term: Terminal, path: Path | None, rules: Sequence[Path] | None, decimal: str | None, encoding: str | None
) -> dss.Consultation | None:
    """A saved consultation, or a new one of a study; None if nothing is named."""
    if path and path.suffix.casefold() == ".json":
        consultation = dss.Consultation.load(path)
        follow_study(consultation.study.settings.units)
        return consultation
    if path or rules:
        return dss.Consultation(open_study(term, path, rules, decimal, encoding))
    return None


def parse_weights(texts: Sequence[str] | None, *, net_benefit: bool = False) -> dict[str, float]:
    """The weights that `--weight NAME=W` and `--net-benefit` change."""
    weights = {"net_benefit": 1.0} if net_benefit else {}
    for text in texts or ():
        name, _, figure = text.partition("=")
        try:
            weights[name.strip()] = float(figure)
        except ValueError:
            raise dss.InputError(dss.Problem(f"'{text}' is not a weight", "Write it like crash=0.5.")) from None
    return weights


def limit_changes(
    study: dss.Study,
    *,
    budget: float | None,
    only: Sequence[str] | None = None,
    force: Sequence[str] | None = None,
    forbid: Sequence[str] | None = None,
    max_measures: int | None = None,
    max_spaces: int | None = None,
    cars_per_green: int | None = None,
    cars_per_red: int | None = None,
    allow_overload: bool = False,
) -> dict[str, Any]:
    """The limits that the options change. Forced and forbidden measures add to the study's."""
    figures = {
        "budget": budget,
        "measures": max_measures,
        "parking_spaces": max_spaces,
        "cars_per_green": cars_per_green,
        "cars_per_red": cars_per_red,
    }
    changes: dict[str, Any] = {name: figure for name, figure in figures.items() if figure is not None}
    if only:
        changes["only"] = [kind.strip() for kind in ",".join(only).split(",")]
    if force:
        changes["force"] = [*study.settings.limits.force, *force]
    if forbid:
        changes["forbid"] = [*study.settings.limits.forbid, *forbid]
    if allow_overload:
        changes["allow_overload"] = True
    return changes


def require_suffix(out: Path, suffixes: Sequence[str]) -> None:
    """Raise `InputError` unless an output's name ends in one of the suffixes."""
    if out.suffix.casefold() not in suffixes:
        remedy = f"End the name with {' or '.join(suffixes)}."
        raise dss.InputError(dss.Problem("its format is not known", remedy, str(out)))


def refuse_to_replace_input(out: Path | None, *inputs: Path | None) -> None:
    """Raise `InputError` if an output would replace a file that the command reads. It may replace an earlier output."""
    if out is None or not out.exists():
        return
    for source in inputs:
        if source is not None and _is_read_from(out, source):
            raise dss.InputError(dss.Problem("is part of the input", "Write to another file.", str(out)))


def _is_read_from(file: Path, source: Path) -> bool:
    """Whether a file is the source itself, or a part of the study in that folder."""
    if file.resolve() == source.resolve():
        return True
    if not source.is_dir() or file.resolve().parent != source.resolve():
        return False
    if file.stem.casefold() in (*dss.Study.model_fields, "study"):
        return True
    # A folder with no links table is read through its one workbook.
    return file.suffix.casefold() in WORKBOOK_SUFFIXES and not any(source.glob("[Ll]inks.*"))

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
    return dss.Consultation(open_study(term, path, rules, decimal, encoding)) if path or rules else None


def parse_pairs(texts: Sequence[str] | None, option: str) -> dict[str, str]:
    """The values of an option that is given as NAME=VALUE."""
    pairs = {}
    for text in texts or ():
        name, _, value = (part.strip() for part in text.rpartition("="))
        if not (name and value):
            raise dss.InputError(dss.Problem(f"'{text}' cannot be used for {option}", "Write it as NAME=VALUE."))
        pairs[name] = value
    return pairs


def parse_weights(texts: Sequence[str] | None, *, net_benefit: bool = False) -> dict[str, float]:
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
    budget: float | None,
    only: Sequence[str] | None,
    force: Sequence[str] | None,
    forbid: Sequence[str] | None,
    max_measures: int | None = None,
    max_spaces: int | None = None,
) -> dict[str, Any]:
    """The limits that the options change. Forced and forbidden measures add to the study's."""
    limits = study.settings.limits
    changes = {
        "budget": budget,
        "measures": max_measures,
        "parking_spaces": max_spaces,
        "only": only and [kind.strip() for kinds in only for kind in kinds.split(",")],
        "force": force and [*limits.force, *force],
        "forbid": forbid and [*limits.forbid, *forbid],
    }
    return {name: value for name, value in changes.items() if value not in (None, [])}


def refuse_to_replace_input(out: Path | None, *inputs: Path | None) -> None:
    """An output may replace an earlier output, never a file that the command reads."""
    for source in inputs:
        if out is None or source is None or not out.exists():
            continue
        in_study = source.is_dir() and out.resolve().parent == source.resolve()
        table = out.stem.casefold() in (*dss.Study.model_fields, "study")
        # A folder with no links table is read through its one workbook.
        table |= in_study and out.suffix.casefold() in WORKBOOK_SUFFIXES and not any(source.glob("[Ll]inks.*"))
        if out.resolve() == source.resolve() or (in_study and table):
            raise dss.InputError(dss.Problem("is part of the input", "Write to another file.", str(out)))

"""Everything that is wrong with a study's data, or with its rule base."""

from collections.abc import Iterable
from pathlib import Path

from dss.base.documents import Document
from dss.base.output import write_folder
from dss.base.paths import PathLike
from dss.diagnosis.diagnose import assessment_of, diagnose
from dss.results.network_assumptions import demand_problems
from dss.studies.files import as_study, load_study
from kb.checks.plausibility import find_warnings
from kb.findings import Finding
from kb.norms import norms_for
from kb.problems import InputError, Problem
from kb.progress import Progress
from kb.rules.audit import audit
from kb.rules.base import RuleBase, build_rule_base
from kb.rules.book import rule_book
from kb.rules.rule import Rule
from kb.study import Study


class Check(Document):
    """What `check` found in a study's data.

    Attributes:
        ok: Whether the study can be used: no problem is an error.
        problems: The errors and warnings, each with its place and its remedy.
        doubts: The findings about values that could be read but look wrong.
        rows: The number of rows in each table. It is empty if the study cannot be used.
    """

    ok: bool
    problems: tuple[Problem, ...]
    doubts: tuple[Finding, ...] = ()
    rows: dict[str, int]


class RuleCheck(Document):
    """What `check_rules` found in a rule base.

    Attributes:
        ok: Whether no fault was found.
        rules: The rules in force, in the order in which they fire.
        problems: The faults, each with its remedy.
    """

    ok: bool
    rules: tuple[Rule, ...]
    problems: tuple[Problem, ...]


def check(
    study: Study | PathLike | None = None,
    *,
    rules: Iterable[PathLike] = (),
    decimal: str | None = None,
    encoding: str | None = None,
    progress: Progress | None = None,
) -> Check:
    """List everything that is wrong with a study's data.

    Unlike the other functions, this one returns the faults of bad input and does not raise them.

    Args:
        study: A study, or its path. None means the built-in example.
        rules: Further rule files, if the study is given by its path.
        decimal: The decimal mark, "point" or "comma", for files that leave it in doubt.
        encoding: The encoding of text files, for files that leave it in doubt.
        progress: A function that is called with a line of text at each step.

    Returns:
        The errors, the warnings and the doubtful values.
    """
    try:
        if not isinstance(study, Study):
            study = load_study(study, rules=rules, decimal=decimal, encoding=encoding)
        diagnosis = diagnose(study, progress=progress)
    except InputError as error:
        return Check(ok=False, problems=error.problems, rows={})
    doubts = tuple(found for found in diagnosis.findings if found.about_data)
    # A study that was not read from files has had no warnings made.
    warnings = study.warnings or find_warnings(study)
    problems = (*warnings, *demand_problems(assessment_of(diagnosis).network))
    return Check(ok=True, problems=problems, doubts=doubts, rows=study.row_counts())


def check_rules(study: Study | PathLike | None = None) -> RuleCheck:
    """Look for gaps, overlaps, contradictions, dead rules and causes with no remedy in a rule base.

    Args:
        study: A study, or its path, whose own rules and norms are included. None means the built-in rules alone.

    Returns:
        The rules in force and their faults.

    Raises:
        InputError: The study or its rules cannot be read.
    """
    base = _rule_base(study)
    problems = audit(base)
    return RuleCheck(ok=not problems, rules=base.rules, problems=tuple(problems))


def write_rule_book(folder: PathLike, study: Study | PathLike | None = None) -> list[str]:
    """Write the rules and norms in force as Markdown pages.

    Args:
        folder: The folder to write into. The pages of an earlier rule book are replaced.
        study: A study, or its path, whose own rules and norms are included. None means the built-in ones alone.

    Returns:
        The names of the files written.

    Raises:
        InputError: The study cannot be read, a page would replace a file that is not part of a rule book, or the
            folder cannot be written.
    """
    pages = rule_book(_rule_base(study))
    path = Path(folder)
    for name, text in pages.items():
        # A generated page is known by its first line.
        first_line = text.partition("\n")[0].encode()
        file = path / name
        if file.is_file() and not file.read_bytes().startswith(first_line):
            raise InputError(Problem("is not a page of a rule book", "Choose another folder.", str(file)))
    write_folder(path, pages, overwrite=True)
    return list(pages)


def _rule_base(source: Study | PathLike | None) -> RuleBase:
    # The shipped rule book must not show the example's own settings.
    study = Study(links=()) if source is None else as_study(source)
    return build_rule_base(norms_for(study.settings, study.rules.norms()), study.rules)

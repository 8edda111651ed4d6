"""`consult`: the dialogue."""

from pathlib import Path
from typing import Annotated

import typer

from cli import options as opt


def consult(
    study: Annotated[
        Path | None, typer.Argument(metavar="[STUDY]", help="A study, or a saved consultation (.json).")
    ] = None,
    rules: opt.RuleFiles = None,
    decimal: opt.Decimal = None,
    encoding: opt.Encoding = None,
    as_json: Annotated[
        bool, typer.Option("--json", help="Talk on standard error; print the last plan as JSON.")
    ] = False,
) -> None:
    """Talk it through: from a study, or from your answers about one street or junction."""
    import dss
    from cli.dialogue.loop import converse
    from cli.inputs import open_study
    from cli.terminal import terminal

    with terminal(as_json) as term:
        consultation = None
        if study and study.suffix.casefold() == ".json":
            consultation = dss.Consultation.load(study)
        elif study or rules:
            consultation = dss.Consultation(open_study(term, study, rules, decimal, encoding))
        consultation = converse(term, consultation, study)
        if as_json:
            term.print_json(consultation.plan())

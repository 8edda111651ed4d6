"""`consult` and `tui`: the consultation as a line dialogue, and on the full screen."""

import os
import sys
from pathlib import Path
from typing import Annotated

import typer

from cli import options as opt
from kb.cores import use_cores

_Study = Annotated[Path | None, typer.Argument(metavar="[STUDY]", help="A study, or a saved consultation (.json).")]


def consult(
    study: _Study = None,
    rules: opt.RuleFiles = None,
    decimal: opt.Decimal = None,
    encoding: opt.Encoding = None,
    as_json: Annotated[
        bool, typer.Option("--json", help="Talk on standard error; print the last plan as JSON.")
    ] = False,
) -> None:
    """Talk it through: from a study, or from your answers about one street or junction."""
    from cli.dialogue.loop import converse
    from cli.inputs import open_consultation
    from cli.terminal import terminal

    with terminal(as_json) as term:
        consultation = converse(term, open_consultation(term, study, rules, decimal, encoding), study)
        if as_json:
            term.print_json(consultation.plan())


def tui(
    study: _Study = None, rules: opt.RuleFiles = None, decimal: opt.Decimal = None, encoding: opt.Encoding = None
) -> None:
    """The consultation on the full screen, with a map."""
    import dss
    from cli.inputs import open_consultation
    from cli.terminal import terminal

    # Long work runs in other threads, so the process must not be forked.
    with terminal(as_json=False) as term, use_cores(1):
        if not has_full_screen():
            raise dss.InputError(dss.Problem("this needs a terminal that can show Unicode", "Use `clearway consult`."))
        from cli.tui.running import run_full_screen

        run_full_screen(term, open_consultation(term, study, rules, decimal, encoding), study)


def has_full_screen() -> bool:
    """Whether input and output are a terminal that can move its cursor and show Unicode."""
    # Textual draws on the error stream.
    is_terminal = sys.stdin.isatty() and sys.stdout.isatty() and sys.stderr.isatty()
    can_move_cursor = os.environ.get("TERM", "") not in ("dumb", "unknown")
    return is_terminal and can_move_cursor and sys.stdout.encoding.casefold().startswith("utf")

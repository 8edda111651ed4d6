"""The `clearway` command."""

import gc
import os
import sys
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from cli.commands import consult, decisions, detectors, junctions, maps, networks, report, simulation, studies, whatif
from kb.language import locale_language, use_language


class _Commands(TyperGroup):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """--lang may also stand after the command."""
        for index, word in enumerate(args):
            if word == "--lang" or word.startswith("--lang="):
                end = index + 1 + (word == "--lang")
                return super().parse_args(ctx, args[index:end] + args[:index] + args[end:])
        return super().parse_args(ctx, args)


# Plain help: rich's help formatter would double the start-up time.
app = typer.Typer(cls=_Commands, rich_markup_mode=None, add_completion=False, pretty_exceptions_enable=False)

for command in (
    *(decisions.plan, decisions.diagnose, decisions.explain, consult.tui, consult.consult, whatif.whatif),
    *(simulation.verify, report.report),
    *(studies.example, studies.import_, studies.check, studies.rules, junctions.export),
    *(junctions.timing, junctions.gaps, maps.counts, maps.attach, networks.assign, networks.impact),
    *(detectors.calibrate, detectors.forecast, detectors.monitor),
):
    app.command(command.__name__.removesuffix("_"))(command)


@app.callback(invoke_without_command=True)
def main(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
    lang: Annotated[
        str | None, typer.Option(metavar="en|uk", help="Language of results. Default: the locale's.")
    ] = None,
) -> None:
    """Decision support for city traffic: where a street network fails, why, and what to do about it.

    With no STUDY, a command runs on the embedded example. Try: clearway plan
    """
    if version:
        from importlib import metadata

        typer.echo(f"clearway {metadata.version('clearway')}")
        raise typer.Exit
    try:
        context.with_resource(use_language(lang or locale_language()))
    except ValueError as error:
        raise typer.BadParameter(str(error), param_hint="--lang") from None
    if context.invoked_subcommand is None and consult.has_full_screen():
        consult.tui()
    elif context.invoked_subcommand is None and sys.stdin.isatty() and sys.stdout.isatty():
        consult.consult()
    elif context.invoked_subcommand is None:
        typer.echo(context.get_help())


def run() -> None:
    # A large study is millions of small objects with no cycles; frequent sweeps would take a third of the run.
    gc.set_threshold(200_000, 50, 100)
    # Nothing here multiplies large matrices, and starting the threads costs time.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        app(prog_name="clearway")
    finally:
        # Else the interpreter sweeps every object once more on its way out.
        gc.freeze()

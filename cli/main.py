"""The `clearway` command."""

import gc
import os
import sys
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from cli.commands import consult, decisions, detectors, junctions, maps, networks, report, simulation, studies, whatif
from kb.language import locale_language, use_language
from kb.units import use_units


class _CommandGroup(TyperGroup):
    """The group of commands, whose own options may stand anywhere on the line."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Read the arguments, among which --lang and --units may also stand after the command."""
        return super().parse_args(ctx, _moved_to_front("--lang", _moved_to_front("--units", args)))


def _moved_to_front(option: str, args: list[str]) -> list[str]:
    """The arguments with an option and its value first, whether written `--lang uk` or `--lang=uk`."""
    for index, word in enumerate(args):
        if word.partition("=")[0] == option:
            end = index + 2 if word == option else index + 1
            return args[index:end] + args[:index] + args[end:]
    return args


# Plain help: rich's help formatter would double the start-up time.
app = typer.Typer(cls=_CommandGroup, rich_markup_mode=None, add_completion=False, pretty_exceptions_enable=False)

# In the order in which --help lists them.
_COMMANDS = (
    decisions.plan,
    decisions.diagnose,
    decisions.explain,
    consult.tui,
    consult.consult,
    whatif.whatif,
    simulation.verify,
    report.report,
    studies.example,
    studies.import_,
    studies.check,
    studies.rules,
    junctions.export,
    junctions.timing,
    junctions.gaps,
    maps.counts,
    maps.attach,
    networks.assign,
    networks.impact,
    detectors.calibrate,
    detectors.forecast,
    detectors.monitor,
)
for command in _COMMANDS:
    app.command(command.__name__.removesuffix("_"))(command)


@app.callback(invoke_without_command=True)
def main(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
    lang: Annotated[
        str | None, typer.Option(metavar="en|uk", help="Language of results. Default: the locale's.")
    ] = None,
    units: Annotated[
        str | None, typer.Option(metavar="metric|us", help="Units of screens and reports. Default: the study's.")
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
    try:
        context.with_resource(use_units(units.casefold() if units else None))
    except ValueError as error:
        raise typer.BadParameter(str(error), param_hint="--units") from None
    if context.invoked_subcommand is not None:
        return
    if consult.has_full_screen():
        consult.tui()
    elif sys.stdin.isatty() and sys.stdout.isatty():
        consult.consult()
    else:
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

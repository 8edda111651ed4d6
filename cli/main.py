"""The `clearway` command."""

import gc
import os
import sys
from typing import Annotated

import typer

from cli.commands import decisions, junctions, studies, uses

# Plain help: rich's help formatter would double the start-up time.
app = typer.Typer(rich_markup_mode=None, add_completion=False, pretty_exceptions_enable=False)

app.command()(decisions.plan)
app.command()(decisions.diagnose)
app.command()(decisions.explain)
app.command()(uses.consult)
app.command()(uses.whatif)
app.command()(uses.report)
app.command()(studies.example)
app.command("import")(studies.import_)
app.command()(studies.check)
app.command()(junctions.export)
app.command()(junctions.timing)
app.command()(junctions.gaps)
app.command()(studies.rules)


@app.callback(invoke_without_command=True)
def main(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
) -> None:
    """Decision support for city traffic: where a street network fails, why, and what to do about it.

    With no STUDY, a command runs on the embedded example. Try: clearway plan
    """
    if version:
        from importlib import metadata

        typer.echo(f"clearway {metadata.version('clearway')}")
        raise typer.Exit
    if context.invoked_subcommand is None and sys.stdin.isatty() and sys.stdout.isatty():
        uses.consult()
    elif context.invoked_subcommand is None:
        typer.echo(context.get_help())


def run() -> None:
    # A large study is millions of small objects with no cycles; frequent sweeps would take a third of the run.
    gc.set_threshold(200_000, 50, 100)
    # Nothing here multiplies large matrices, and starting the threads costs time.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    app(prog_name="clearway")

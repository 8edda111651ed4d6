"""The terminal: consoles on which users' text stays text, progress, and how a command ends."""

import io
import json
import re
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import asdict
from typing import Any, TypeVar

import typer
from rich import box
from rich.console import Console, RenderableType
from rich.table import Table
from rich.text import Text

from kb.cores import use_cores
from kb.language import figure, tr
from kb.problems import InputError, Problem
from kb.units import use_units

# Exit codes.
BAD_INPUT = 2
LIMITS_NOT_MET = 3
LEVEL_STYLES = {"A": "green", "B": "green", "C": "green", "D": "yellow", "E": "dark_orange", "F": "bold red"}

# Control characters and marks of text direction, by which a name in a file could garble the screen.
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")
_PROBLEMS_SHOWN = 200
_WIDEST_UNWRAPPED_COLUMN = 24
# A table is not cut to fewer rows than this, however tall they are.
_FEWEST_ITEMS_SHOWN = 2
# A log gets a line of progress at most this often.
_LOG_INTERVAL_S = 3
_Item = TypeVar("_Item")


class PlainConsole(Console):
    """A console that reads no markup in strings and lets no escape sequence through."""

    def __init__(self, **options: Any) -> None:
        super().__init__(markup=False, emoji=False, highlight=False, **options)

    def render_str(self, text: str, **options: Any) -> Text:
        return super().render_str(_CONTROL.sub(" ", text), **options)


def styled(text: str, style: str = "") -> Text:
    """Text in a style, with any control characters blanked."""
    return Text(_CONTROL.sub(" ", text), style=style)


def level(letter: str | None) -> Text:
    """A level of service in its colour, or a dash if there is none."""
    return styled(letter or "-", LEVEL_STYLES.get(letter or "", "dim"))


def number(value: float | None, digits: int = 0) -> str:
    """A figure with `digits` decimals, or a dash if it is unknown."""
    return "-" if value is None else figure(value, f",.{digits}f")


def amount(value: float) -> str:
    """A sum as a whole number if it is large, and else with one decimal."""
    return number(value, 0 if abs(value) >= 100 else 1)


def table(*columns: str) -> Table:
    """A light table. `>` aligns a column right, and `*` lets it wrap; the others keep their width."""
    grid = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, header_style="bold", collapse_padding=True)
    for column in columns:
        wraps = column.startswith("*")
        justify: Any = "right" if column.startswith(">") else "left"
        max_width = None if wraps else _WIDEST_UNWRAPPED_COLUMN
        grid.add_column(column.lstrip(">*"), justify=justify, no_wrap=not wraps, overflow="fold", max_width=max_width)
    return grid


def bullets(lines: Iterable[str | Text], mark: str = "-", indent: int = 0) -> RenderableType:
    """A list whose lines wrap beside their marks."""
    grid = Table.grid(padding=(0, 1, 0, 0))
    grid.add_column(no_wrap=True)
    grid.add_column(overflow="fold")
    for line in lines:
        grid.add_row(" " * indent + mark, line)
    return grid


def screenful(
    console: Console,
    items: Sequence[_Item],
    build: Callable[[Sequence[_Item]], RenderableType],
    *,
    reserve: int,
    least: int = 8,
) -> int:
    """How many of the items fit on the screen once `build` has laid them out.

    `reserve` lines are kept for other output, but the items always get `least` lines.
    """
    room = max(console.height - reserve, least)
    shown = min(len(items), room)
    while shown > _FEWEST_ITEMS_SHOWN and len(console.render_lines(build(items[:shown]))) > room:
        shown -= 1
    return shown


def print_problems(console: Console, problems: Sequence[Problem], *, show_all: bool = False) -> None:
    """Print problems. On a terminal, lines break between words; in a log, each problem stays on one line."""
    shown = problems if show_all else problems[:_PROBLEMS_SHOWN]
    for problem in shown:
        colour = "bold red" if problem.severity == "error" else "yellow"
        line = Text.assemble((f"{tr(problem.severity)}: ", colour), styled(str(problem)))
        console.print(line, soft_wrap=not console.is_terminal)
    if len(shown) < len(problems):
        console.print(tr("... and {n:,} more; `clearway check --all` lists them.", n=len(problems) - len(shown)))


class Terminal:
    """A command's two consoles: `out` for results, and `err` for progress and warnings."""

    def __init__(self, as_json: bool) -> None:
        for stream in (sys.stdout, sys.stderr):
            if isinstance(stream, io.TextIOWrapper):
                stream.reconfigure(errors="replace")
        self.as_json = as_json
        self.out, self.err = PlainConsole(), PlainConsole(stderr=True)

    def warn(self, problem: Problem) -> None:
        print_problems(self.err, [problem])

    def print_json(self, document: Any) -> None:
        """Print a result, or a dictionary, as one JSON document."""
        text = document.to_json() if hasattr(document, "to_json") else json.dumps({"schema": 1} | document, indent=1)
        sys.stdout.write(text + "\n")
        sys.stdout.flush()

    @contextmanager
    def progress(self) -> Iterator[Callable[[str], None]]:
        """Give a progress callback: a spinner on a terminal, and in a log a line now and then."""
        if self.err.is_terminal:
            with self.err.status(styled(tr("Reading"))) as status:
                yield lambda message: status.update(styled(message))
            return
        last_s = self.err.get_time()

        def log(message: str) -> None:
            nonlocal last_s
            if self.err.get_time() - last_s > _LOG_INTERVAL_S:
                last_s = self.err.get_time()
                self.err.print(message)

        yield log


@contextmanager
def terminal(as_json: bool, *, writes_pages: bool = False) -> Iterator[Terminal]:
    """Run a command inside: bad input ends it with every problem listed and exit code 2."""
    term = Terminal(as_json)
    # The sentences in a JSON document are metric, as its figures are, unless they also go on pages for people.
    must_be_metric = as_json and not writes_pages
    units = use_units("metric") if must_be_metric else nullcontext()
    try:
        with units, use_cores():
            yield term
    except InputError as error:
        print_problems(term.err, error.problems)
        if as_json:
            term.print_json({"ok": False, "problems": [asdict(problem) for problem in error.problems]})
        raise typer.Exit(BAD_INPUT) from None

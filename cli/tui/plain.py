"""The dialogue's output as something that a widget can show, at any width and with users' text left as text."""

import io
from collections.abc import Iterable
from typing import Any

from rich.console import Console, ConsoleOptions, RenderResult
from rich.text import Text

from cli.terminal import PlainConsole


class Recorder(PlainConsole):
    """A console that keeps what is printed instead of writing it. Commands size their output by it."""

    def __init__(self, width: int = 80, height: int = 1000) -> None:
        super().__init__(width=width, height=height, file=io.StringIO())
        self._printed: list[tuple[tuple[Any, ...], dict[str, Any]]] = []

    def print(self, *objects: Any, **options: Any) -> None:
        self._printed.append((objects, {key: options[key] for key in ("style", "end") if key in options}))

    def take(self) -> "Printed":
        """What has been printed since the last call."""
        printed, self._printed = self._printed, []
        return Printed(printed)


class Printed:
    """Calls of `print`, which are made again whenever the widget is drawn."""

    def __init__(self, calls: Iterable[tuple[tuple[Any, ...], dict[str, Any]]] = ()) -> None:
        self._calls = list(calls)

    def __bool__(self) -> bool:
        return bool(self._calls)

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> RenderResult:
        drawn = io.StringIO()
        colours = {"force_terminal": True, "color_system": "256", "no_color": False}
        replay = PlainConsole(width=options.max_width, file=drawn, **colours)
        for objects, settings in self._calls:
            replay.print(*objects, **settings)
        yield Text.from_ansi(drawn.getvalue().rstrip("\n"), no_wrap=True)


def plain(*renderables: Any) -> Printed:
    """Renderables, one under another, as a widget can show them."""
    return Printed(((each,), {}) for each in renderables)

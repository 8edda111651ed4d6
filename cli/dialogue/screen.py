"""The dialogue's input and output: a prompt with completion and history on a terminal, plain lines in a pipe."""

import codecs
import io
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from platformdirs import user_state_path
from rich.text import Text

from cli.terminal import Terminal, styled
from kb.language import trn

Completions = Callable[[list[str]], Iterable[str]]

_LEAST_PAGE_LINES = 5


def state_folder() -> Path:
    """The user's folder for the prompt's history and for work that was left unsaved."""
    return user_state_path("clearway", appauthor=False)


class Screen:
    """The prompt and the paged output. `completions` gives the words that may follow those typed so far."""

    def __init__(self, term: Terminal) -> None:
        self.term = term
        self.console = term.err if term.as_json else term.out
        self.interactive = sys.stdin.isatty() and sys.stdout.isatty()
        self.completions: Completions = lambda _: ()
        self._held: list[str] = []
        self._session: Any = None
        if isinstance(sys.stdin, io.TextIOWrapper) and not sys.stdin.isatty():
            # A script saved on Windows may start with a byte-order mark or be in UTF-16.
            first_bytes = sys.stdin.buffer.peek(2)[:2] if hasattr(sys.stdin.buffer, "peek") else b""
            is_utf16 = first_bytes in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
            sys.stdin.reconfigure(encoding="utf-16" if is_utf16 else "utf-8-sig", errors="replace")

    def read(self, prompt: str) -> str:
        """Read a line. Raises `EOFError` at the end of input and `KeyboardInterrupt` on Ctrl-C."""
        if self.interactive:
            if self._session is None:
                self._session = _prompt_session(self)
            return str(self._session.prompt(prompt)).strip()
        line = sys.stdin.readline()
        if not line:
            raise EOFError
        self.console.print(styled(prompt + line.rstrip(), "bold"))
        return line.strip()

    @contextmanager
    def page(self) -> Iterator[None]:
        """What is printed inside is cut to the screen; `more` shows the rest."""
        try:
            with self.console.capture() as capture:
                yield
        finally:
            if lines := capture.get().splitlines():
                self._held = lines
                self.more()

    def more(self) -> bool:
        """Print the next screenful of the output that is held back, and say whether there was any."""
        room = max(_LEAST_PAGE_LINES, self.console.height - 2)
        # One line over is shown too, since the note about it would take as much room.
        fits = not self.interactive or len(self._held) <= room + 1
        shown = self._held if fits else self._held[:room]
        self._held = self._held[len(shown) :]
        for line in shown:
            self.console.print(Text.from_ansi(line.rstrip()), soft_wrap=True)
        if self._held:
            self.console.print(
                trn("`more` shows {n} more line.", "`more` shows {n} more lines.", len(self._held)), style="dim"
            )
        return bool(shown)


def _prompt_session(screen: Screen) -> Any:
    """A prompt with history and completion. Its library is imported here, as a pipe does not need it."""
    from prompt_toolkit import PromptSession
    from prompt_toolkit.completion import Completer, Completion
    from prompt_toolkit.history import FileHistory, History, InMemoryHistory
    from prompt_toolkit.shortcuts import CompleteStyle

    class WordCompleter(Completer):
        def get_completions(self, document: Any, complete_event: Any) -> Iterator[Completion]:
            *before, typed = document.text_before_cursor.lstrip().split(" ")
            for word in screen.completions(before):
                if word.casefold().startswith(typed.casefold()):
                    yield Completion(word, -len(typed))

    history: History
    history_file = state_folder() / "history"
    try:
        history_file.parent.mkdir(parents=True, exist_ok=True)
        history_file.touch()
        history = FileHistory(history_file)
    except OSError:
        history = InMemoryHistory()

    session: Any = PromptSession(
        history=history,
        completer=WordCompleter(),
        complete_while_typing=False,
        complete_style=CompleteStyle.READLINE_LIKE,
    )
    # Asking the terminal where its cursor is stalls on those that do not answer.
    session.app.output.enable_cpr = False
    return session

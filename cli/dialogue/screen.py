"""The dialogue's input and output: a prompt with completion and history on a terminal, plain lines in a pipe."""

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


def state_folder() -> Path:
    return user_state_path("clearway", appauthor=False)


class Screen:
    """`completions` gives the words that may follow those typed so far."""

    def __init__(self, term: Terminal) -> None:
        self.term = term
        self.console = term.err if term.as_json else term.out
        self.interactive = sys.stdin.isatty() and sys.stdout.isatty()
        self.completions: Completions = lambda _: ()
        self._held: list[str] = []
        self._session: Any = None
        if isinstance(sys.stdin, io.TextIOWrapper) and not sys.stdin.isatty():
            # A script saved on Windows may start with a byte-order mark or be in UTF-16.
            wide = getattr(sys.stdin.buffer, "peek", lambda _: b"")(2)[:2] in (b"\xff\xfe", b"\xfe\xff")
            sys.stdin.reconfigure(encoding="utf-16" if wide else "utf-8-sig", errors="replace")

    def read(self, prompt: str) -> str:
        """Raises `EOFError` at the end of input and `KeyboardInterrupt` on Ctrl-C."""
        if self.interactive:
            return str(self._prompt_session().prompt(prompt)).strip()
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
        room = max(5, self.console.height - 2) if self.interactive else len(self._held)
        shown = self._held if len(self._held) <= room + 1 else self._held[:room]
        self._held = self._held[len(shown) :]
        for line in shown:
            self.console.print(Text.from_ansi(line.rstrip()), soft_wrap=True)
        if self._held:
            self.console.print(
                trn("`more` shows {n} more line.", "`more` shows {n} more lines.", len(self._held)), style="dim"
            )
        return bool(shown)

    def _prompt_session(self) -> Any:
        if self._session is None:
            from prompt_toolkit import PromptSession
            from prompt_toolkit.completion import Completer, Completion
            from prompt_toolkit.history import FileHistory, InMemoryHistory
            from prompt_toolkit.shortcuts import CompleteStyle

            screen = self

            class Words(Completer):
                def get_completions(self, document: Any, complete_event: Any) -> Iterator[Completion]:
                    *before, typed = document.text_before_cursor.lstrip().split(" ")
                    for word in screen.completions(before):
                        if word.casefold().startswith(typed.casefold()):
                            yield Completion(word, -len(typed))

            try:
                state_folder().mkdir(parents=True, exist_ok=True)
                (state_folder() / "history").touch()
                history: Any = FileHistory(state_folder() / "history")
            except OSError:
                history = InMemoryHistory()
            self._session = PromptSession(
                history=history,
                completer=Words(),
                complete_while_typing=False,
                complete_style=CompleteStyle.READLINE_LIKE,
            )
            # Asking the terminal where its cursor is stalls on those that do not answer.
            self._session.app.output.enable_cpr = False
        return self._session

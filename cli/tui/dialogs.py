"""Small screens that ask one thing: a choice, a line of text, or only to be read."""

from collections.abc import Sequence
from pathlib import Path
from typing import ClassVar

from rich.console import RenderableType
from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import VerticalScroll
from textual.screen import ModalScreen
from textual.suggester import Suggester
from textual.widgets import Input, OptionList, Static

from cli.terminal import styled
from cli.tui.plain import plain
from kb.language import tr


class Choice(ModalScreen[int | None]):
    """A list to choose from. It gives the index of the chosen option, or None on Escape."""

    BINDINGS: ClassVar[list[BindingType]] = [Binding("escape", "dismiss")]

    def __init__(self, title: str, options: Sequence[str], note: str = "") -> None:
        super().__init__()
        self._title, self._options, self._note = title, options, note

    def compose(self) -> ComposeResult:
        with VerticalScroll(classes="dialog", can_focus=False):
            yield Static(styled(self._title, "bold"))
            yield OptionList(*map(styled, self._options))
            yield Static(styled(self._note or tr("Arrows move, Enter chooses, Esc goes back."), "dim"))

    def on_option_list_option_selected(self, event: OptionList.OptionSelected) -> None:
        event.stop()
        self.dismiss(event.option_index)


class Prompt(ModalScreen[str | None]):
    """A line to type. It gives the text, or None on Escape. The right arrow takes a suggested path."""

    BINDINGS: ClassVar[list[BindingType]] = [Binding("escape", "dismiss")]

    def __init__(self, title: str, value: str = "", note: RenderableType = "", *, is_path: bool = False) -> None:
        super().__init__()
        self._title, self._value, self._note, self._is_path = title, value, note, is_path

    def compose(self) -> ComposeResult:
        with VerticalScroll(classes="dialog", can_focus=False):
            yield Static(styled(self._title, "bold"))
            suggester = _PathSuggester(use_cache=False, case_sensitive=True) if self._is_path else None
            yield Input(self._value, suggester=suggester)
            yield Static(plain(self._note or styled(tr("Enter confirms, Esc goes back."), "dim")))

    def on_input_submitted(self, event: Input.Submitted) -> None:
        event.stop()
        self.dismiss(event.value.strip())


class Notice(ModalScreen[None]):
    """Something to read, until Escape or Enter."""

    BINDINGS: ClassVar[list[BindingType]] = [Binding("escape,enter,question_mark", "dismiss")]

    def __init__(self, content: RenderableType) -> None:
        super().__init__()
        self._content = content

    def compose(self) -> ComposeResult:
        with VerticalScroll(classes="dialog"):
            yield Static(self._content)
            yield Static(styled(tr("Esc goes back."), "dim"))


class _PathSuggester(Suggester):
    """Completes the last part of a path with the first name that begins so."""

    async def get_suggestion(self, value: str) -> str | None:
        _, _, begun = value.rpartition("/")
        if not begun:
            return None
        folder = value.removesuffix(begun)
        try:
            names = sorted(path.name for path in Path(folder or ".").expanduser().iterdir())
        except (OSError, RuntimeError, ValueError):
            return None
        return next((folder + name for name in names if name.startswith(begun)), None)

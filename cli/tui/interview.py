"""The interview on a screen of its own: one question at a time, with the reason for it."""

from typing import ClassVar

from rich.console import Group
from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import VerticalScroll
from textual.screen import ModalScreen
from textual.widgets import Input, Static

import dss
from cli.dialogue.asking import reasons_for
from cli.terminal import bullets, styled
from cli.tui.plain import plain
from dss.consult.interview import Interview, OpenQuestion
from kb.language import tr


class InterviewScreen(ModalScreen[bool]):
    """The interview. It gives True once no question is left, and False if the user goes back from the first."""

    BINDINGS: ClassVar[list[BindingType]] = [Binding("escape", "back")]

    def __init__(self, interview: Interview) -> None:
        super().__init__()
        self._interview = interview
        self._pending: OpenQuestion | None = None

    def compose(self) -> ComposeResult:
        with VerticalScroll(classes="dialog", can_focus=False):
            yield Static(id="question")
            yield Input()
            yield Static(id="reasons")

    def on_mount(self) -> None:
        self._ask()

    def on_input_submitted(self, event: Input.Submitted) -> None:
        event.stop()
        if self._pending is None:
            return
        try:
            self._interview.answer(self._pending.question, event.value)
        except dss.InputError as error:
            self._explain(self._pending, str(error.problems[0]))
        else:
            self._ask()

    def action_back(self) -> None:
        if self._interview.back():
            self._ask()
        else:
            self.dismiss(False)

    def _ask(self) -> None:
        self._pending = pending = self._interview.next()
        if pending is None:
            self.dismiss(True)
            return
        question = pending.question
        heading = styled(f"{len(self._interview.answers) + 1}. {question.text}", "bold")
        choices = [styled(f"  {number} {choice}") for number, choice in enumerate(question.explained_choices, 1)]
        self.query_one("#question", Static).update(plain(Group(heading, *choices)))
        field = self.query_one(Input)
        field.value = ""
        field.border_title = styled(question.unit)
        field.placeholder = tr("Type the answer, or press Enter for: {default}", default=question.shown_default)
        self._explain(pending)

    def _explain(self, pending: OpenQuestion, error: str = "") -> None:
        keys = styled(tr("Enter answers, Esc goes back a question. Type unknown if you do not know."), "dim")
        why = (styled(tr("Why this is asked"), "bold"), bullets(reasons_for(pending)), keys)
        self.query_one("#reasons", Static).update(plain(styled(error, "bold red"), *why))

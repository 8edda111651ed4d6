"""The interview, as the user sees it."""

from rich.columns import Columns
from rich.console import Group

import dss
from cli.dialogue.keeping import keep_unsaved
from cli.dialogue.looking import status
from cli.dialogue.screen import Screen
from cli.dialogue.state import Dialogue, command
from cli.terminal import bullets, print_problems
from dss.consult.interview import Interview, OpenQuestion
from dss.consult.questions import Question
from kb.language import later, tr

_RULES_SHOWN = 4
# Commands that end the interview when they are typed in place of an answer.
_ENDING_COMMANDS = ("look", "plan", "status", "report", "save")
_LEAVING = ("quit", "exit", "вихід")


@command("street", later("Describe one street by answering questions"))
def street(dialogue: Dialogue, _: list[str]) -> None:
    dialogue.consultation.interview = Interview("street")


@command("junction", later("Describe one junction by answering questions"))
def junction(dialogue: Dialogue, _: list[str]) -> None:
    dialogue.consultation.interview = Interview("junction")


def conduct(dialogue: Dialogue, screen: Screen, interview: Interview) -> str:
    """Ask until no rule is waiting, then make the answers the study. `quit` raises `EOFError`.

    A command in place of an answer leaves the other questions at their defaults, and is returned to be run.
    """
    command_line = ""
    console = dialogue.console
    how = tr("Enter takes the [default]. You can also type why, unknown, back or quit.")
    console.print(how, style="dim")
    while pending := interview.next():
        question = pending.question
        text = _ask(screen, question)
        word = text.casefold()
        if word in _LEAVING:
            raise EOFError
        if word in ("why", "why?", "?", "чому"):
            heading = tr("These rules wait for it:") if pending.rules else ""
            console.print(Group(heading, bullets(reasons_for(pending))))
        elif word == "help":
            console.print(how)
        elif word in ("back", "назад"):
            if not interview.back():
                dialogue.consultation.interview = None
                console.print(tr("Back at the prompt; `help` lists the commands."))
                return ""
        else:
            try:
                interview.answer(question, text)
            except dss.InputError as error:
                if word.partition(" ")[0] in _ENDING_COMMANDS:
                    command_line = text
                    interview.take_defaults()
                else:
                    print_problems(console, error.problems)
    adopt_answers(dialogue, interview)
    with screen.page():
        status(dialogue, [])
        console.print(tr("`save study DIR` keeps your answers as a study."), style="dim")
    return command_line


def _ask(screen: Screen, question: Question) -> str:
    """Put a question with its choices, and read the reply."""
    screen.completions = lambda _: (*question.choices, "why", "unknown", "back")
    screen.console.print(question.text, style="bold")
    if question.choices:
        numbered = [f"{number} {choice}" for number, choice in enumerate(question.explained_choices, 1)]
        screen.console.print(Columns(numbered, (0, 3)))
    return screen.read(f"({question.unit}) [{question.shown_default}] > ")


def adopt_answers(dialogue: Dialogue, interview: Interview) -> None:
    """Make a finished interview's answers the study."""
    dialogue.consultation.interview = None
    keep_unsaved(dialogue)
    dialogue.consultation = dss.Consultation(interview.study())
    dialogue.source = None
    dialogue.site = None


def reasons_for(pending: OpenQuestion) -> list[str]:
    """Why a question is asked: the rules that wait for its answer."""
    rules = sorted(pending.rules, key=lambda rule: rule.about_data)[:_RULES_SHOWN]
    reasons = [f"{tr(rule.title)} ({rule.id}). {tr(rule.rationale)}" for rule in rules]
    return reasons or [tr("No rule needs it; it shapes the study or names it.")]

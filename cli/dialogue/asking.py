"""The interview, as the user sees it."""

from rich.columns import Columns
from rich.console import Group

import dss
from cli.dialogue.keeping import keep_unsaved
from cli.dialogue.looking import status
from cli.dialogue.screen import Screen
from cli.dialogue.talk import Talk, command
from cli.terminal import bullets, print_problems
from dss.consult.interview import Interview, OpenQuestion
from kb.language import later, tr

_RULES_SHOWN = 4
_ENDING_COMMANDS = ("look", "plan", "status", "report", "save")
_LEAVING = ("quit", "exit", "вихід")


@command("street", later("Describe one street by answering questions"))
def street(talk: Talk, _: list[str]) -> None:
    talk.consultation.interview = Interview("street")


@command("junction", later("Describe one junction by answering questions"))
def junction(talk: Talk, _: list[str]) -> None:
    talk.consultation.interview = Interview("junction")


def conduct(talk: Talk, screen: Screen, interview: Interview) -> str:
    """Ask until no rule is waiting, then make the answers the study. `quit` raises `EOFError`.

    A command in place of an answer leaves the other questions at their defaults, and is returned to be run.
    """
    command_line = ""
    console = talk.console
    how = tr("Enter takes the [default]. You can also type why, unknown, back or quit.")
    console.print(how, style="dim")
    while asking := interview.next():
        question = asking.question
        screen.completions = lambda _, words=question.choices: (*words, "why", "unknown", "back")  # type: ignore[misc]
        console.print(question.text, style="bold")
        if question.choices:
            numbered = [f"{number} {choice}" for number, choice in enumerate(question.explained_choices, 1)]
            console.print(Columns(numbered, (0, 3)))
        text = screen.read(f"({question.unit}) [{question.shown_default}] > ")
        word = text.casefold()
        if word in _LEAVING:
            raise EOFError
        if word in ("why", "why?", "?", "чому"):
            console.print(Group(tr("These rules wait for it:") if asking.rules else "", bullets(reasons_for(asking))))
        elif word == "help":
            console.print(how)
        elif word in ("back", "назад"):
            if not interview.back():
                talk.consultation.interview = None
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
    adopt(talk, interview)
    with screen.page():
        status(talk, [])
        console.print(tr("`save study DIR` keeps your answers as a study."), style="dim")
    return command_line


def adopt(talk: Talk, interview: Interview) -> None:
    """Make a finished interview's answers the study."""
    talk.consultation.interview = None
    keep_unsaved(talk)
    talk.consultation, talk.source, talk.site = dss.Consultation(interview.study()), None, None


def reasons_for(asking: OpenQuestion) -> list[str]:
    """Why a question is asked: the rules that wait for its answer."""
    rules = sorted(asking.rules, key=lambda rule: rule.about_data)[:_RULES_SHOWN]
    reasons = [f"{tr(rule.title)} ({rule.id}). {tr(rule.rationale)}" for rule in rules]
    return reasons or [tr("No rule needs it; it shapes the study or names it.")]

"""The keys of the full-screen consultation: one table for the bindings, the footer and the help."""

from typing import NamedTuple

from rich.cells import cell_len
from rich.console import RenderableType
from rich.text import Text

from cli.terminal import styled, table
from cli.tui.plain import plain
from kb.language import later, tr


class Key(NamedTuple):
    """One key.

    Attributes:
        shown: The key as the footer and the help write it.
        names: Textual's names for it; empty if it is bound elsewhere.
        action: The action of the main screen that it runs.
        word: Its label in the footer.
        about: Its line in the help.
        parts: The parts of the screen in whose footer it stands: sites, map, site, plan and answers.
    """

    shown: str
    names: str
    action: str
    word: str
    about: str
    parts: str = ""


KEYS = (
    Key("Enter", "", "", later("open"), later("Open the site, or a branch of the rules"), "sites map site"),
    Key(
        "Esc",
        "escape",
        "back",
        later("back"),
        later("Stop the work in hand, or go back to the map"),
        "site plan answers",
    ),
    Key("/", "slash", "search", later("find"), later("Find a street by its name"), "sites map"),
    Key("a", "a", "decide('accept')", later("accept"), later("Keep the measure in the plan"), "plan"),
    Key("x", "x", "decide('reject')", later("reject"), later("Keep the measure out"), "plan"),
    Key("i", "i", "decide('pin')", later("pin"), later("Accept it, and freeze its hours, timings or flows"), "plan"),
    Key("l", "l", "decide('release')", later("release"), later("Leave it to the optimiser again")),
    Key("b", "b", "budget", later("budget"), later("Set the budget"), "plan"),
    Key("p", "p", "plan", later("plan"), later("Show the plan"), "sites map site answers"),
    Key("w", "w", "why_not", later("why not"), later("Ask why a measure was not chosen for the site"), "site"),
    Key("t", "t", "try_scheme", later("try"), later("Try a scheme on the chosen street"), "sites map site answers"),
    Key("+ -", "", "", later("zoom"), later("Zoom; 0 shows all. The wheel zooms, and a drag pans"), "sites map"),
    Key("r", "r", "report", later("report"), later("Write the report"), "sites plan answers"),
    Key("u", "u", "command('undo')", later("undo"), later("Take back the last decision"), "plan answers"),
    Key("v", "v", "flip", later("today/plan"), later("Show the map today or with the plan"), "sites map"),
    Key("n", "n", "next_period", later("period"), later("Show the next period"), "sites map site"),
    Key("e", "e", "correct", later("correct"), later("Correct a value of the chosen link"), "site"),
    Key(
        "c", "c", "command('compare')", later("compare"), later("Set today and the plans side by side"), "plan answers"
    ),
    Key(
        "g",
        "g",
        "weights",
        later("weights"),
        later("Weigh crashes, CO2, pedestrians or buses, or ask for the net benefit"),
        "plan",
    ),
    Key("y", "y", "command('verify')", later("verify"), later("Simulate the plan in SUMO"), "plan"),
    Key(
        "s", "s", "save", later("save"), later("Save the consultation, a copy of the study, or the plan"), "sites site"
    ),
    Key("o", "o", "start", later("other study"), later("Open another study, or describe a street"), "sites"),
    Key("Tab", "", "", later("next part"), later("Go to the next part; on the map, arrows pan"), "sites map"),
    Key(
        ":",
        "colon",
        "command_line",
        later("command"),
        later("Type a command; `help` lists them"),
        "sites map site plan answers",
    ),
)
_ALWAYS = (("?", later("help")), ("^Q", later("quit")))


def footer(part: str, width: int) -> Text:
    """As many of the keys of this part of the screen as fit, and always those for help and for leaving."""

    def entry(shown: str, word: str) -> Text:
        return styled(shown, "bold") + styled(f" {tr(word)}  ")

    always = Text().join(entry(shown, word) for shown, word in _ALWAYS)
    always.rstrip()
    line = Text(no_wrap=True)
    for key in KEYS:
        if part not in key.parts.split():
            continue
        longer = line + entry(key.shown, key.word)
        if cell_len(longer.plain + always.plain) <= width:
            line = longer
    return line + always


def help_page() -> RenderableType:
    grid = table(tr("Key"), tr("*Does"))
    for key in KEYS:
        grid.add_row(styled(key.shown, "bold"), tr(key.about))
    grid.add_row(styled("Ctrl-Q", "bold"), tr("Leave. Unsaved work is kept, and its file is named"))
    legend = tr(
        "On the map, D, E and F mark overloaded links, ● a signal, ○ another junction in trouble, @ the chosen site, "
        "and numbers the plan's measures. A dotted street is not assessed."
    )
    return plain(legend, "", grid)

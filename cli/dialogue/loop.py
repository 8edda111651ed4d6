"""Reads commands until the user leaves."""

import shlex
import signal
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

import dss
from cli.dialogue import asking, deciding, impact, keeping, looking, simulating
from cli.dialogue.screen import Screen
from cli.dialogue.state import COMMANDS, Command, Dialogue, SeveralSites, command
from cli.terminal import Terminal, bullets, print_problems, styled, table
from kb.language import language, later, tr
from kb.problems import nearest

# A study of up to so many links is planned before the user asks.
_SMALL_STUDY_LINKS = 150
# How alike a mistyped word and a command must be for the command to be suggested.
_NEAR_COMMAND_CUTOFF = 0.65
# A closed terminal or a dropped connection must save the work too. Windows has no SIGHUP.
ENDING_SIGNALS = [getattr(signal, name) for name in ("SIGHUP", "SIGTERM") if hasattr(signal, name)]
_ALIASES = {
    "exit": "quit",
    "q": "quit",
    "вихід": "quit",
    "show": "look",
    "site": "look",
    "resume": "open",
    "load": "open",
    "weights": "weight",
    "criteria": "weight",
    "?": "help",
    "довідка": "help",
    "план": "plan",
    "чому": "why",
    "звіт": "report",
    "diagnose": "sites",
    "explain": "why",
    "set": "try",
    "new": "street",
    "example": "status",
}
# `help` explains these commands, and then lists all of them by the module that defines them.
_MAIN_COMMANDS = (
    "status",
    "look",
    "why",
    "plan",
    "budget",
    "accept",
    "reject",
    "try",
    "undo",
    "report",
    "save",
    "street",
)
_GROUPS = {
    looking: later("Look"),
    simulating: later("Test"),
    deciding: later("Decide"),
    impact: later("Centres"),
    keeping: later("Files"),
    asking: later("No data yet"),
}


def converse(term: Terminal, consultation: dss.Consultation | None, source: Path | None) -> dss.Consultation:
    """Hold the dialogue, on the example if there is no consultation, and return the consultation as it ends."""
    screen = Screen(term)
    dialogue = keeping.start_dialogue(screen.console, consultation, source)
    dialogue.can_ask = screen.interactive
    if language() != "en":
        dialogue.console.print(tr("The translation is model-made."), style="dim")
    handlers = {number: signal.signal(number, _leave) for number in ENDING_SIGNALS}
    try:
        if consultation is None:
            _greet(dialogue, screen)
        elif not consultation.interview:
            # A study that cannot be assessed ends the program here, and not just the command.
            consultation.diagnosis()
            _respond(dialogue, screen, "status")
        if screen.interactive and len(dialogue.consultation.study.links) <= _SMALL_STUDY_LINKS:
            # While the user reads the first screen, so that the first answers come at once.
            with suppress(dss.InputError):
                dialogue.consultation.plan()
        while True:
            while interview := dialogue.consultation.interview:
                _respond(dialogue, screen, asking.conduct(dialogue, screen, interview))
            screen.completions = lambda before: _completions(dialogue, before)
            _respond(dialogue, screen, screen.read("clearway> "))
    except (EOFError, KeyboardInterrupt):
        pass
    finally:
        keeping.keep_unsaved(dialogue)
        for number, handler in handlers.items():
            signal.signal(number, handler)
    return dialogue.consultation


def _leave(number: int, _: object) -> None:
    """Exit with the code that a shell gives a process ended by this signal."""
    raise SystemExit(128 + number)


def _greet(dialogue: Dialogue, screen: Screen) -> None:
    _respond(dialogue, screen, "status")
    dialogue.console.print(
        tr("This is an example. For your own data type `street`, `junction` or `open PATH`."), style="bold"
    )


def command_name(word: str) -> str:
    return _ALIASES.get(word.casefold(), word.casefold())


def run_command(dialogue: Dialogue, words: list[str]) -> None:
    """Run the command of these words, or say that there is none."""
    name = command_name(words[0])
    if name in COMMANDS:
        COMMANDS[name].run(dialogue, words[1:])
        return
    hint = tr("`help` lists the commands; `street` asks about your own street.")
    if near := nearest(name, [*COMMANDS, *_ALIASES, "quit", "more"], cutoff=_NEAR_COMMAND_CUTOFF):
        hint = tr("Did you mean `{word}`?", word=near)
    dialogue.console.print(tr("There is no command '{word}'. {hint}", word=words[0], hint=hint))


def _respond(dialogue: Dialogue, screen: Screen, line: str) -> None:
    """Answer one line. `quit` raises `EOFError`, as the end of the input does."""
    words = split_words(line)
    if not words:
        return
    if command_name(words[0]) == "quit":
        raise EOFError
    if command_name(words[0]) == "more":
        if not screen.more():
            dialogue.console.print(tr("That was all."))
        return
    try:
        _run_on_a_page(dialogue, screen, words)
    except SeveralSites as several:
        if site := _chosen_site(screen, several):
            dialogue.choices[several.text] = site
            _respond(dialogue, screen, line)


def _run_on_a_page(dialogue: Dialogue, screen: Screen, words: list[str]) -> None:
    with screen.page():
        try:
            with screen.term.progress() as progress:
                dialogue.consultation.progress = progress
                run_command(dialogue, words)
        except dss.InputError as error:
            print_problems(dialogue.console, error.problems)
        except KeyboardInterrupt:
            if not screen.interactive:
                raise
            dialogue.console.print(tr("Stopped. Ctrl-C again leaves, and saves your work."))
        finally:
            dialogue.consultation.progress = None


def _chosen_site(screen: Screen, several: SeveralSites) -> str | None:
    """Ask which site is meant. Enter takes the first, and anything but a number takes none."""
    screen.console.print(several.question, style="bold")
    for number, site in enumerate(several.sites, 1):
        screen.console.print(bullets([site.label], f"{number:>2}"))
    answer = screen.read(f"({tr('number')}) [1] > ") or "1"
    is_listed = answer.isdecimal() and 1 <= int(answer) <= len(several.sites)
    return several.sites[int(answer) - 1].key if is_listed else None


def split_words(line: str) -> list[str]:
    """Split a line into words. Double quotes hold a name together; apostrophes and backslashes are plain text."""
    if line.startswith("#"):
        return []
    lexer = shlex.shlex(line, posix=True)
    lexer.whitespace_split = True
    lexer.quotes = '"'
    lexer.escape = ""
    lexer.commenters = ""
    try:
        return list(lexer)
    except ValueError:
        return line.split()


def _command_for(word: str) -> Command | None:
    return COMMANDS.get(_ALIASES.get(word, word))


def _completions(dialogue: Dialogue, before: list[str]) -> Iterable[str]:
    """The words that may follow those typed so far."""
    if not before:
        return [*COMMANDS, "more", "quit"]
    known = _command_for(before[0])
    if known is None or known.completions is None:
        return ()
    return known.completions(dialogue)


@command("help [WORD]", later("The commands, or one with examples"), "help why", lambda _: COMMANDS)
def show_help(dialogue: Dialogue, words: list[str]) -> None:
    known = _command_for(words[0]) if words else None
    if known:
        dialogue.console.print(styled(known.usage, "bold") + styled(f": {tr(known.about)}."))
        dialogue.console.print(bullets(known.examples, ">", indent=2))
        return
    main = table(tr("Command"), tr("*Does"))
    for name in _MAIN_COMMANDS:
        main.add_row(styled(COMMANDS[name].usage, "bold"), tr(COMMANDS[name].about))
    dialogue.console.print(main)
    for module, title in _GROUPS.items():
        names = [name for name, known in COMMANDS.items() if known.run.__module__ == module.__name__]
        dialogue.console.print(bullets([", ".join(names)], f"{tr(title) + ':':<12}"))
    dialogue.console.print(
        tr("`help WORD` has examples. Tab completes. `quit` leaves and saves your work."), style="dim"
    )

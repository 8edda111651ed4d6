"""Reads commands until the user leaves."""

import shlex
import signal
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

import dss
from cli.dialogue import asking, deciding, impact, keeping, looking, simulating
from cli.dialogue.screen import Screen
from cli.dialogue.talk import COMMANDS, SeveralSites, Talk, command
from cli.terminal import Terminal, bullets, print_problems, styled, table
from kb.language import language, later, tr
from kb.problems import nearest

_SMALL_STUDY_LINKS = 150
# A closed terminal or a dropped connection must save the work too. Windows has no SIGHUP.
ENDINGS = [getattr(signal, name) for name in ("SIGHUP", "SIGTERM") if hasattr(signal, name)]
_ALIASES = {
    **dict.fromkeys(("exit", "q", "вихід"), "quit"),
    **dict.fromkeys(("show", "site"), "look"),
    **dict.fromkeys(("resume", "load"), "open"),
    **dict.fromkeys(("weights", "criteria"), "weight"),
    **{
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
    },
}
_GROUPS = {
    looking: later("Look"),
    simulating: later("Test"),
    deciding: later("Decide"),
    impact: later("Centres"),
    keeping: later("Files"),
    asking: later("No data yet"),
}


def converse(term: Terminal, consultation: dss.Consultation | None, source: Path | None) -> dss.Consultation:
    screen = Screen(term)
    talk = Talk(screen.console, consultation or dss.Consultation(), source, can_ask=screen.interactive)
    talk.saved = talk.position
    keeping.switch_to(talk, talk.consultation, source)
    if language() != "en":
        talk.console.print(tr("The translation is model-made."), style="dim")
    handlers = {number: signal.signal(number, _leave) for number in ENDINGS}
    try:
        if consultation is None:
            _greet(talk, screen)
        elif not consultation.interview:
            consultation.diagnosis()
            _respond(talk, screen, "status")
        if screen.interactive and len(talk.consultation.study.links) <= _SMALL_STUDY_LINKS:
            # While the user reads the first screen, so that the first answers come at once.
            with suppress(dss.InputError):
                talk.consultation.plan()
        while True:
            while interview := talk.consultation.interview:
                _respond(talk, screen, asking.conduct(talk, screen, interview))
            screen.completions = lambda before: _completions(talk, before)
            _respond(talk, screen, screen.read("clearway> "))
    except (EOFError, KeyboardInterrupt):
        pass
    finally:
        keeping.keep_unsaved(talk)
        for number, handler in handlers.items():
            signal.signal(number, handler)
    return talk.consultation


def _leave(number: int, _: object) -> None:
    raise SystemExit(128 + number)


def _greet(talk: Talk, screen: Screen) -> None:
    _respond(talk, screen, "status")
    talk.console.print(
        tr("This is an example. For your own data type `street`, `junction` or `open PATH`."), style="bold"
    )


def command_name(word: str) -> str:
    return _ALIASES.get(word.casefold(), word.casefold())


def run_command(talk: Talk, words: list[str]) -> None:
    """Run the command of these words, or say that there is none."""
    name = command_name(words[0])
    if name in COMMANDS:
        COMMANDS[name].run(talk, words[1:])
        return
    hint = tr("`help` lists the commands; `street` asks about your own street.")
    if near := nearest(name, [*COMMANDS, *_ALIASES, "quit", "more"], cutoff=0.65):
        hint = tr("Did you mean `{word}`?", word=near)
    talk.console.print(tr("There is no command '{word}'. {hint}", word=words[0], hint=hint))


def _respond(talk: Talk, screen: Screen, line: str) -> None:
    words = split_words(line)
    if not words:
        return
    if command_name(words[0]) == "quit":
        raise EOFError
    if command_name(words[0]) == "more":
        if not screen.more():
            talk.console.print(tr("That was all."))
        return
    try:
        _run_on_a_page(talk, screen, words)
    except SeveralSites as several:
        if site := _chosen_site(screen, several):
            talk.choices[several.text] = site
            _respond(talk, screen, line)


def _run_on_a_page(talk: Talk, screen: Screen, words: list[str]) -> None:
    with screen.page():
        try:
            with screen.term.progress() as talk.consultation.progress:
                run_command(talk, words)
        except dss.InputError as error:
            print_problems(talk.console, error.problems)
        except KeyboardInterrupt:
            if not screen.interactive:
                raise
            talk.console.print(tr("Stopped. Ctrl-C again leaves, and saves your work."))
        finally:
            talk.consultation.progress = None


def _chosen_site(screen: Screen, several: SeveralSites) -> str | None:
    """Ask which site is meant. Enter takes the first, and anything but a number takes none."""
    screen.console.print(several.question, style="bold")
    for number, site in enumerate(several.sites, 1):
        screen.console.print(bullets([site.label], f"{number:>2}"))
    answer = screen.read(f"({tr('number')}) [1] > ") or "1"
    is_listed = answer.isdecimal() and 1 <= int(answer) <= len(several.sites)
    return several.sites[int(answer) - 1].key if is_listed else None


def split_words(line: str) -> list[str]:
    """Double quotes hold a name together. Apostrophes and backslashes belong to names and paths."""
    if line.startswith("#"):
        return []
    lexer = shlex.shlex(line, posix=True)
    lexer.whitespace_split, lexer.quotes, lexer.escape, lexer.commenters = True, '"', "", ""
    try:
        return list(lexer)
    except ValueError:
        return line.split()


def _completions(talk: Talk, before: list[str]) -> Iterable[str]:
    if not before:
        return [*COMMANDS, "more", "quit"]
    known = COMMANDS.get(_ALIASES.get(before[0], before[0]))
    return known.words(talk) if known and known.words else ()


@command("help [WORD]", later("The commands, or one with examples"), "help why", lambda _: COMMANDS)
def show_help(talk: Talk, words: list[str]) -> None:
    if words and (known := COMMANDS.get(_ALIASES.get(words[0], words[0]))):
        talk.console.print(styled(known.usage, "bold") + styled(f": {tr(known.about)}."))
        talk.console.print(bullets(filter(None, known.example.split("; ")), ">", indent=2))
        return
    main = table(tr("Command"), tr("*Does"))
    for name in (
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
    ):
        main.add_row(styled(COMMANDS[name].usage, "bold"), tr(COMMANDS[name].about))
    talk.console.print(main)
    for module, title in _GROUPS.items():
        names = [name for name, known in COMMANDS.items() if known.run.__module__ == module.__name__]
        talk.console.print(bullets([", ".join(names)], f"{tr(title) + ':':<12}"))
    talk.console.print(tr("`help WORD` has examples. Tab completes. `quit` leaves and saves your work."), style="dim")

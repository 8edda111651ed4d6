"""Reads commands until the user leaves."""

import shlex
import signal
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

import dss
from cli.dialogue import asking, deciding, impact, keeping, looking, simulating
from cli.dialogue.screen import Screen
from cli.dialogue.talk import COMMANDS, Talk, command
from cli.terminal import Terminal, bullets, print_problems, styled, table
from kb.language import language, later, tr
from kb.problems import nearest

_SMALL_STUDY_LINKS = 150
# A closed terminal or a dropped connection must save the work too. Windows has no SIGHUP.
_ENDINGS = [getattr(signal, name) for name in ("SIGHUP", "SIGTERM") if hasattr(signal, name)]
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
    talk = Talk(Screen(term), consultation or dss.Consultation(), source)
    talk.saved = talk.position
    keeping.switch_to(talk, talk.consultation, source)
    if language() != "en":
        talk.console.print(tr("The translation is model-made."), style="dim")
    handlers = {number: signal.signal(number, _leave) for number in _ENDINGS}
    try:
        if consultation is None:
            _greet(talk)
        elif not consultation.interview:
            consultation.diagnosis()
            _respond(talk, "status")
        if talk.screen.interactive and len(talk.consultation.study.links) <= _SMALL_STUDY_LINKS:
            # While the user reads the first screen, so that the first answers come at once.
            with suppress(dss.InputError):
                talk.consultation.plan()
        while True:
            while interview := talk.consultation.interview:
                _respond(talk, asking.conduct(talk, interview))
            talk.screen.completions = lambda before: _completions(talk, before)
            _respond(talk, talk.screen.read("clearway> "))
    except (EOFError, KeyboardInterrupt):
        pass
    finally:
        keeping.keep_unsaved(talk)
        for number, handler in handlers.items():
            signal.signal(number, handler)
    return talk.consultation


def _leave(number: int, _: object) -> None:
    raise SystemExit(128 + number)


def _greet(talk: Talk) -> None:
    _respond(talk, "status")
    talk.console.print(
        tr("This is an example. For your own data type `street`, `junction` or `open PATH`."), style="bold"
    )


def _respond(talk: Talk, line: str) -> None:
    words = [] if line.startswith("#") else _words(line)
    if not words:
        return
    name = _ALIASES.get(words[0].casefold(), words[0].casefold())
    if name == "quit":
        raise EOFError
    if name == "more":
        if not talk.screen.more():
            talk.console.print(tr("That was all."))
        return
    with talk.screen.page():
        if name not in COMMANDS:
            near = nearest(name, [*COMMANDS, *_ALIASES, "quit", "more"], cutoff=0.65)
            hint = (
                tr("Did you mean `{word}`?", word=near)
                if near
                else tr("`help` lists the commands; `street` asks about your own street.")
            )
            talk.console.print(tr("There is no command '{word}'. {hint}", word=words[0], hint=hint))
            return
        try:
            with talk.screen.term.progress() as talk.consultation.progress:
                COMMANDS[name].run(talk, words[1:])
        except dss.InputError as error:
            print_problems(talk.console, error.problems)
        except KeyboardInterrupt:
            if not talk.screen.interactive:
                raise
            talk.console.print(tr("Stopped. Ctrl-C again leaves, and saves your work."))
        finally:
            talk.consultation.progress = None


def _words(line: str) -> list[str]:
    """Double quotes hold a name together. Apostrophes and backslashes belong to names and paths."""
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

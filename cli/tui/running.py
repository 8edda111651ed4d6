"""Starts the full-screen consultation, and keeps its work however it ends."""

import sys
from pathlib import Path

import dss
from cli.dialogue import keeping
from cli.terminal import Terminal
from cli.tui.app import ClearwayApp

# Python's usual 5 ms between threads would make each key wait behind the planning many times over.
_SWITCH_INTERVAL_S = 0.0005


def run_full_screen(term: Terminal, consultation: dss.Consultation | None, source: Path | None) -> None:
    dialogue = keeping.start_dialogue(term.out, consultation, source)
    app = ClearwayApp(dialogue, guided=consultation is None)
    sys.setswitchinterval(_SWITCH_INTERVAL_S)
    try:
        app.run()
    finally:
        app.jobs.cancel()
        dialogue.console = term.out
        keeping.keep_unsaved(dialogue)
    if app.return_code:
        sys.exit(app.return_code)

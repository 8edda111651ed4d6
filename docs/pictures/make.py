"""Makes the README's pictures from real output: the dialogue on a pseudo-terminal, and the report in Chromium."""

import io
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pexpect
import pyte
from rich.console import Console
from rich.text import Text

import dss

HERE = Path(__file__).parent
COLOURS = {"default": "default", "brown": "yellow"}


def dialogue(scratch: Path) -> Path:
    screen = pyte.Screen(80, 24)
    environment = os.environ | {"TERM": "xterm-256color", "XDG_STATE_HOME": str(scratch), "LANGUAGE": "en"}
    environment.pop("NO_COLOR", None)
    child = pexpect.spawn(sys.executable, ["-m", "cli"], env=environment, dimensions=(24, 80), encoding="utf-8")
    child.expect("clearway>")
    pyte.Stream(screen).feed(child.before + child.after)
    child.close(force=True)
    console = Console(record=True, width=80, file=io.StringIO())
    for row in range(screen.lines):
        cells = [screen.buffer[row][column] for column in range(screen.columns)]
        console.print(Text.assemble(*((c.data, "bold " * c.bold + colour(c.fg)) for c in cells)), no_wrap=True)
    page = scratch / "dialogue.html"
    body = '<meta charset="utf-8"><pre style="margin:14px;font:15px/1.25 DejaVu Sans Mono,monospace">{code}</pre>'
    page.write_text(console.export_html(inline_styles=True, code_format=body), encoding="utf-8")
    return page


def colour(name: str) -> str:
    return f"#{name}" if len(name) == 6 and not name.isalpha() else COLOURS.get(name, name)


def photograph(page: Path, picture: Path, size: str) -> None:
    browser = shutil.which("chromium") or shutil.which("google-chrome") or sys.exit("Put Chromium on the PATH.")
    quiet = ["disable-gpu", "disable-quic", "no-first-run", "disable-background-networking", "disable-component-update"]
    flags = ["headless", "disable-sync", "hide-scrollbars", *quiet, f"window-size={size}", f"screenshot={picture}"]
    flags += ["no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = [browser, *(f"--{flag}" for flag in flags), f"--user-data-dir={page}.profile", page.as_uri()]
    subprocess.run(command, check=True, capture_output=True)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        photograph(dialogue(scratch), HERE / "consult.png", "752,480")
        dss.report().save(scratch / "report.html")
        photograph(scratch / "report.html", HERE / "report.png", "940,960")


if __name__ == "__main__":
    main()

"""Makes the README's pictures from real output: the consultation on a pseudo-terminal, and the report in Chromium."""

import io
import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pexpect
import pyte
from rich.console import Console
from rich.style import Style
from rich.text import Text

import dss

HERE = Path(__file__).parent
COLUMNS, ROWS = 146, 38
COLOURS = {"default": "default", "brown": "yellow", "brightblack": "bright_black"}


def consultation(scratch: Path) -> Path:
    """A page that shows the example's map beside its plan."""
    screen = pyte.Screen(COLUMNS, ROWS)
    stream = pyte.Stream(screen)
    environment = os.environ | {"TERM": "xterm-256color", "XDG_STATE_HOME": str(scratch), "LANGUAGE": "en"}
    environment.pop("NO_COLOR", None)
    child = pexpect.spawn(sys.executable, ["-m", "cli"], env=environment, dimensions=(ROWS, COLUMNS), encoding="utf-8")
    for awaited, key in (("with the plan", "\r"), ("Sites", "p"), ("further sum", "")):
        child.expect(awaited, timeout=120)
        stream.feed(child.before + child.after)
        child.send(key)
    child.expect(pexpect.TIMEOUT, timeout=2)
    stream.feed(child.before)
    child.close(force=True)

    console = Console(record=True, width=COLUMNS, file=io.StringIO())
    for row in range(ROWS):
        cells = [screen.buffer[row][column] for column in range(COLUMNS)]
        console.print(Text.assemble(*((cell.data, style_of(cell)) for cell in cells)), no_wrap=True)
    body = '<meta charset="utf-8"><pre style="margin:12px;font:15px/1.17 DejaVu Sans Mono,monospace">{code}</pre>'
    html = console.export_html(inline_styles=True, code_format=body)
    # Braille comes from another font, whose characters are wider.
    html = re.sub("[⠀-⣿●○]", r'<span style="display:inline-block;width:1ch">\g<0></span>', html)
    page = scratch / "consultation.html"
    page.write_text(html, encoding="utf-8")
    return page


def style_of(cell: pyte.screens.Char) -> Style:
    if cell.reverse:
        return Style(color="bright_white", bgcolor=colour(cell.fg).replace("default", "black"), bold=cell.bold)
    return Style(color=colour(cell.fg), bold=cell.bold)


def colour(name: str) -> str:
    return f"#{name}" if len(name) == 6 and not name.isalpha() else COLOURS.get(name, name)


def photograph(page: Path, picture: Path, size: str) -> None:
    browser = shutil.which("chromium") or shutil.which("google-chrome") or sys.exit("Put Chromium on the PATH.")
    quiet = ["disable-gpu", "disable-quic", "no-first-run", "disable-background-networking", "disable-component-update"]
    flags = ["headless", "disable-sync", "hide-scrollbars", *quiet, f"window-size={size}", f"screenshot={picture}"]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        flags.append("no-sandbox")
    command = [browser, *(f"--{flag}" for flag in flags), f"--user-data-dir={page}.profile", page.as_uri()]
    subprocess.run(command, check=True, capture_output=True)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        photograph(consultation(scratch), HERE / "consult.png", "1340,720")
        dss.report().save(scratch / "report.html")
        photograph(scratch / "report.html", HERE / "report.png", "940,960")


if __name__ == "__main__":
    main()

"""Makes the manual's pictures from real output: the consultation on a pseudo-terminal, and reports in Chromium.

The map needs the extract of Helsinki that the tests read; without it, that picture stays as it is.
"""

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
from PIL import Image, ImageOps
from rich.console import Console
from rich.style import Style
from rich.text import Text

import dss

HERE = Path(__file__).parent
SHARED = Path(os.environ.get("CLEARWAY_SHARED", HERE.parents[2] / "shared"))
HELSINKI = SHARED / "data/osm/helsinki.osm.pbf"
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


def helsinki_map(scratch: Path) -> Path:
    """A page that shows the levels of service from the report of the guide to maps."""
    guide = (HERE.parent / "guides/map.md").read_text(encoding="utf-8")
    counts = scratch / "counts.csv"
    counts.write_text(re.findall(r"```csv\n(.*?)```", guide, re.DOTALL)[0], encoding="utf-8")
    study = dss.estimate_flows(dss.import_study(HELSINKI), counts).study
    page = scratch / "helsinki.html"
    dss.report(study, dss.plan(study, budget=10_000), draws=0).save(page)

    section = page.read_text(encoding="utf-8").partition("<h2>Before and after")[2]
    image = re.findall(r'<img src="([^"]+)"', section)[0]
    page.write_text(f'<img src="{image}" style="width:100%">', encoding="utf-8")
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
    shrink(picture)


def shrink(picture: Path) -> None:
    """Cut off the white margin and keep few colours, since every version of a picture stays in the repository."""
    image = Image.open(picture).convert("RGB")
    inked = ImageOps.invert(image).getbbox()
    framed = ImageOps.expand(image.crop(inked), border=12, fill="white")
    framed.quantize(colors=128, method=Image.Quantize.FASTOCTREE).save(picture, optimize=True)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        photograph(consultation(scratch), HERE / "consult.png", "1340,720")
        dss.report(draws=0).save(scratch / "report.html")
        photograph(scratch / "report.html", HERE / "report.png", "940,960")
        if HELSINKI.exists():
            photograph(helsinki_map(scratch), HERE / "map.png", "940,1400")


if __name__ == "__main__":
    main()

"""The manual is current: generated pages match the code, links lead somewhere, and commands print what is shown.

How a page is run, from top to bottom and in an empty folder:

- A block after a line that ends in "`path/name`:" is a file, and is written.
- Each line of an `sh` block is a command: `clearway ...`, `printf '...' | clearway ...` or `cat FILE`. It must succeed,
  unless its comment says "exit code N". The `python` blocks of a page run as one program.
- A `text` block directly after either shows what the last command printed at 80 columns. A line that is only `...`
  stands for lines left out.
"""

import contextlib
import io
import re
import shlex
import shutil
from dataclasses import dataclass
from pathlib import Path

import pytest

import dss
from tests.cli.running import run
from tests.references import PAGES
from tests.shared import shared_path

ROOT = Path(__file__).parents[1]
INDEX = ROOT / "docs/README.md"
MANUAL = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
# The names by which the pages call the data that a user would bring, and the public data that takes its place.
STAND_INS = {
    "Chicago-Sketch/": "data/tntp/Chicago-Sketch",
    "SiouxFalls/": "data/tntp/SiouxFalls",
    "cologne1/": "data/sumo/cologne1",
    "corridor.csv": "data/utdf/bullhead.csv",
    "gaps.xlsx": "data/gaps/munich_01.xlsx",
    "helsinki.osm.pbf": "data/osm/helsinki.osm.pbf",
    "loops.csv": "data/detectors/i15.csv",
}
# Installing is checked by `make wheel`.
INSTALLERS = ("make", "pip")
BLOCK = re.compile(
    r"(?:`(?P<file>[\w./-]+[./]\w+)`:\n\n)?^```(?P<language>\w+)\n(?P<body>.*?)^```\n"
    r"(?:\n```text\n(?P<shown>.*?)^```\n)?",
    re.DOTALL | re.MULTILINE,
)


@dataclass(frozen=True)
class Block:
    file: str | None
    language: str
    body: str
    shown: str | None


def read(page):
    return page.read_text(encoding="utf-8")


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def test_the_rule_book_is_current(tmp_path):
    dss.write_rule_book(tmp_path)
    committed = {page.name: read(page) for page in (ROOT / "rules_docs").iterdir()}
    assert committed == {page.name: read(page) for page in tmp_path.iterdir()}


@pytest.mark.parametrize("name", PAGES)
def test_a_generated_page_is_current(name):
    assert read(ROOT / "docs" / name) == PAGES[name]()


def test_the_api_page_names_every_public_function():
    text = read(ROOT / "docs/reference/python.md")
    assert [name for name in dss.__all__ if f"### `{name}`" not in text] == []


def prose_of(page):
    return re.sub(r"^```.*?^```", "", read(page), flags=re.DOTALL | re.MULTILINE)


def links_of(page):
    """Each link within the project, as the file that it leads to and the anchor there."""
    for link in re.findall(r"\]\(([^):\s]+)\)", prose_of(page)):
        path, _, anchor = link.partition("#")
        target = (page.parent / path).resolve() if path else page
        yield target, anchor


def anchors_of(page):
    """The anchors that GitHub makes of the page's headings."""
    headings = re.findall(r"^#+ (.*)", prose_of(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", MANUAL, ids=name_of)
def test_links_lead_to_a_file_and_a_heading(page):
    broken = []
    for target, anchor in links_of(page):
        if not target.exists() or (anchor and anchor not in anchors_of(target)):
            broken.append(f"{target.name}#{anchor}")
    assert broken == []


def test_the_index_lists_every_page_and_every_picture_is_shown():
    listed = {target for target, _ in links_of(INDEX)}
    assert set(MANUAL[1:]) - listed - {INDEX} == set()
    linked = {target for page in MANUAL for target, _ in links_of(page)}
    assert {INDEX, *(ROOT / "docs/pictures").glob("*.png")} - linked == set()


def test_the_pages_that_the_code_names_exist():
    sources = [path for package in ("kb", "solver", "dss", "cli") for path in (ROOT / package).rglob("*.py")]
    named = {name for path in sources for name in re.findall(r"\w*docs/[\w/-]+\.md", read(path))}
    assert [name for name in named if not (ROOT / name).exists()] == []


def blocks_of(page):
    """The page's files, commands and programs."""
    blocks = [Block(**match.groupdict()) for match in BLOCK.finditer(read(page))]
    return [block for block in blocks if block.file or block.language in ("sh", "python")]


def bring_stand_ins(text):
    """Copy the data that a command or a program names into the current folder."""
    for name, relative in STAND_INS.items():
        if name in text and not Path(name).exists():
            source = shared_path(relative)
            copy = shutil.copytree if source.is_dir() else shutil.copyfile
            copy(source, name)


def run_command(line):
    """Run one line of an `sh` block, and return what it printed."""
    words = shlex.split(line, comments=True)
    if not words or words[0] in INSTALLERS:
        return ""
    if words[0] == "cat":
        return Path(words[1]).read_text(encoding="utf-8-sig")

    typed = ""
    if words[0] == "printf":
        typed = words[1].replace("\\n", "\n")
        words = words[words.index("|") + 1 :]
    assert words[0] == "clearway", f"the tests cannot run this command: {line}"

    if words[1:2] == ["report"] and "--draws" not in words:
        # Each draw is a whole plan, and the draws have tests of their own.
        words += ["--draws", "0"]
    stated_code = re.search(r"#.*exit code (\d)", line)
    result = run(*words[1:], typed=typed, code=int(stated_code[1]) if stated_code else 0)
    # Standard error also has the progress, which depends on the speed of the machine.
    return result.stdout or result.stderr


def run_block(block, variables):
    """Write the file, or run the commands or the program. Return what was printed last."""
    if block.file:
        Path(block.file).parent.mkdir(parents=True, exist_ok=True)
        Path(block.file).write_text(block.body, encoding="utf-8")
        return ""

    bring_stand_ins(block.body)
    if block.language == "python":
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            exec(block.body, variables)
        return printed.getvalue()
    outputs = [run_command(line) for line in block.body.replace("\\\n", " ").splitlines()]
    return outputs[-1]


def is_excerpt(shown, printed):
    """Whether the text is the whole output, but for the lines that `...` stands for and spaces at the ends of lines."""
    pattern = ""
    for line in shown.strip("\n").splitlines():
        pattern += r"(?:.*\n)*?" if line == "..." else re.escape(line.rstrip()) + r"\n"
    trimmed = "\n".join(line.rstrip() for line in printed.splitlines()).strip("\n")
    return re.fullmatch(pattern, trimmed + "\n") is not None


@pytest.mark.parametrize(
    ("shown", "expected"),
    [("a\nb\nc", True), ("a\n...", True), ("...\nb\n...", True), ("a\nc", False), ("b\n...", False), ("a\nb", False)],
)
def test_only_the_marked_lines_may_be_left_out(shown, expected):
    assert is_excerpt(shown, "a  \nb\nc\n") == expected


@pytest.mark.parametrize("page", [page for page in MANUAL if blocks_of(page)], ids=name_of)
def test_the_commands_run_and_print_what_is_shown(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "80")
    monkeypatch.setenv("LINES", "25")
    variables = {}
    stale = []
    for block in blocks_of(page):
        printed = run_block(block, variables)
        if block.shown is not None and not is_excerpt(block.shown, printed):
            stale.append(f"{block.body}now prints:\n{printed}")
    if stale:
        pytest.fail("\n".join(stale), pytrace=False)

"""The manual is current: generated pages match the code, links lead somewhere, and its commands run."""

import re
import shlex
import shutil
from pathlib import Path

import pytest

import dss
from tests.cli.running import run
from tests.references import PAGES
from tests.shared import shared_path

ROOT = Path(__file__).parents[1]
MANUAL = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
# Pages whose commands need a user's own data are run by the tests of their subject, with stand-in files.
RUN_ELSEWHERE = {"from-a-map.md": "cli/test_maps.py"}
STAND_INS = {"Chicago-Sketch/": "data/tntp/Chicago-Sketch", "loops.csv": "data/detectors/i15.csv"}
BLOCK = re.compile(r"(?:`([\w./-]+)`:\n\n)?```(\w+)\n(.*?)```", re.DOTALL)


def pages(folder):
    return {path.name: path.read_text(encoding="utf-8") for path in folder.iterdir()}


def test_the_rule_book_is_current(tmp_path):
    dss.write_rule_book(tmp_path)
    assert pages(ROOT / "rules_docs") == pages(tmp_path)


@pytest.mark.parametrize("name", PAGES)
def test_a_generated_page_is_current(name):
    assert (ROOT / "docs" / name).read_text(encoding="utf-8") == PAGES[name]()


def test_links_lead_somewhere_and_the_readme_lists_every_page():
    links = {page: re.findall(r"\]\(([^)#:]+)[)#]", page.read_text(encoding="utf-8")) for page in MANUAL}
    assert [(page.name, link) for page in MANUAL for link in links[page] if not (page.parent / link).exists()] == []
    assert {page.relative_to(ROOT).as_posix() for page in MANUAL[1:]} <= set(links[MANUAL[0]])


def test_the_api_page_names_every_public_function():
    text = (ROOT / "docs/python.md").read_text(encoding="utf-8")
    assert [name for name in dss.__all__ if f"`{name}`" not in text] == []


def steps(page):
    """A block that follows "`name`:" is a file. Shell blocks are run where they call clearway, Python ones whole."""
    for name, language, body in BLOCK.findall(page.read_text(encoding="utf-8")):
        if name or language == "python":
            yield name or language, body
        elif language == "sh":
            yield from (("sh", line) for line in body.splitlines() if re.search(r"(^|\| )clearway ", line))


@pytest.mark.parametrize(
    "page", [p for p in MANUAL if list(steps(p)) and p.name not in RUN_ELSEWHERE], ids=lambda p: p.name
)
def test_the_commands_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for kind, text in steps(page):
        if kind == "python":
            exec(text, {})
        elif kind == "sh":
            feed, _, command = text.rpartition("| ")
            words = shlex.split(command, comments=True)[1:]
            for word in set(words) & set(STAND_INS):
                source = shared_path(STAND_INS[word])
                if not Path(word).exists():
                    (shutil.copytree if source.is_dir() else shutil.copyfile)(source, word)
            if words[:1] == ["report"]:
                # Each draw is a whole plan, and the draws have tests of their own.
                words += ["--draws", "0"]
            run(*words, typed=shlex.split(feed)[1].replace("\\n", "\n") if feed else "")
        else:
            Path(kind).parent.mkdir(exist_ok=True)
            Path(kind).write_text(text, encoding="utf-8")

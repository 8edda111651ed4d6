"""Generated pages are current; `make docs` renews them."""

from pathlib import Path

import dss
from dss.formats.reference import study_tables_page

ROOT = Path(__file__).parents[1]


def pages(folder):
    return {path.name: path.read_text(encoding="utf-8") for path in folder.iterdir()}


def test_the_rule_book_is_current(tmp_path):
    dss.write_rule_book(tmp_path)
    assert pages(ROOT / "rules_docs") == pages(tmp_path)


def test_the_page_of_tables_is_current():
    assert (ROOT / "docs/study-tables.md").read_text(encoding="utf-8") == study_tables_page()

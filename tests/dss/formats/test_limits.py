"""Input past a limit is refused by name, and no output replaces a study."""

import zipfile

import pytest
import xlsxwriter

import dss
from dss.formats import limits, text
from tests.builders import write

LINKS = "id,from,to,length_m,lanes,category,flow\na,1,2,400,2,local_street,100\n"


def test_a_huge_file_is_refused_unread(tmp_path):
    with (tmp_path / "links.csv").open("wb") as file:
        file.truncate(limits.MAX_FILE_BYTES + 1)
    with pytest.raises(dss.InputError, match="500 MB"):
        dss.load_study(tmp_path)


def test_too_many_rows_are_refused(tmp_path):
    with pytest.raises(dss.InputError, match="5,000,000 rows"):
        dss.load_study(write(tmp_path, links=LINKS + "\n" * text.MAX_ROWS))


def test_a_workbook_that_unpacks_too_far_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 1_000_000)
    with zipfile.ZipFile(tmp_path / "study.xlsx", "w", zipfile.ZIP_DEFLATED) as book:
        book.writestr("xl/worksheets/sheet1.xml", " " * 1_000_001)
    with pytest.raises(dss.InputError, match="unpacked size"):
        dss.load_study(tmp_path / "study.xlsx")


def test_a_stray_cell_far_out_is_refused(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "study.xlsx") as book:
        sheet = book.add_worksheet("links")
        sheet.write("A1", "id")
        sheet.write("XFD1048576", "x")
    with pytest.raises(dss.InputError, match="stray cells"):
        dss.load_study(tmp_path / "study.xlsx")


def test_deep_nesting_is_refused(tmp_path):
    with pytest.raises(dss.InputError, match="nested too deeply"):
        dss.load_study(write(tmp_path, links=LINKS, study="notes = " + "[" * 50_000))
    (tmp_path / "plan.json").write_text("[" * 200_000)
    with pytest.raises(dss.InputError, match="nested too deeply"):
        dss.load_plan(tmp_path / "plan.json")


def test_no_result_is_saved_over_a_table_of_any_study(tmp_path, example_plan):
    write(tmp_path, links=LINKS)
    with pytest.raises(dss.InputError, match="part of a study"):
        example_plan.save(tmp_path / "links.csv")
    assert (tmp_path / "links.csv").read_text() == LINKS

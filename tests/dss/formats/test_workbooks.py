"""A workbook is read as it is shown, and its sheets, columns and totals are accounted for."""

import zipfile

import pytest
import xlsxwriter

import dss
from dss.formats.sheets import read_sheets
from dss.formats.text import ReadOptions
from tests.builders import write
from tests.shared import shared_path

TITLES = ["id", "from", "to", "length_m", "lanes", "category", "flow"]
LINK = ["a", 1, 2, 400, 2, "local_street", 100]


def warnings_of(path):
    return "\n".join(map(str, dss.load_study(path).warnings))


def test_a_workbook_with_percentages_is_the_study_of_its_visible_text():
    book, text = (dss.load_study(shared_path(f"cases/files/xlsx-percent/{name}")) for name in ("study.xlsx", "as-csv"))
    assert (book.links, book.turn_counts) == (text.links, text.turn_counts)
    assert (book.links[0].grade_percent, book.turn_counts[0].heavy_percent) == (6, 20)


@pytest.mark.parametrize(
    ("stored", "shown_as", "grade"),
    [(0.06, 9, 6), (-0.025, "0.0%;[Red]-0.0%", -2.5), (0.01125, "0.000%", 1.125), (6, '0"%"', 6), (0.5, "0.0", 0.5)],
)
def test_only_a_percent_format_scales_a_number(tmp_path, stored, shown_as, grade):
    with xlsxwriter.Workbook(tmp_path / "study.xlsx") as book:
        sheet = book.add_worksheet("links")
        sheet.write_row(2, 1, [*TITLES, "grade_percent"])
        sheet.write_row(3, 1, LINK)
        sheet.write(3, 8, stored, book.add_format({"num_format": shown_as}))
    assert dss.load_study(tmp_path / "study.xlsx").links[0].grade_percent == grade


def test_a_percentage_in_an_open_document(tmp_path):
    kind = "application/vnd.oasis.opendocument.spreadsheet"
    spaces = " ".join(f'xmlns:{n}="urn:oasis:names:tc:opendocument:xmlns:{n}:1.0"' for n in ("office", "table"))
    cell = '<table:table-cell office:value-type="{}" office:value="0.2" table:number-columns-repeated="2"/>'
    row = f"<table:table-row>{cell.format('float')}{cell.format('percentage')}</table:table-row>"
    body = f'<office:spreadsheet><table:table table:name="s">{row}</table:table></office:spreadsheet>'
    with zipfile.ZipFile(tmp_path / "book.ods", "w") as book:
        book.writestr("mimetype", kind)
        book.writestr("META-INF/manifest.xml", "<manifest/>")
        book.writestr("content.xml", f"<office:document-content {spaces}>{body}</office:document-content>")
    (sheet,) = read_sheets(tmp_path / "book.ods", ReadOptions(), [])
    assert sheet.rows == [(1, [0.2, 0.2, "20%", "20%"])]


@pytest.mark.parametrize(("name", "path"), [("study.xlsx", "study.xlsx"), ("links.xlsx", "")])
def test_sheets_and_columns_that_are_not_read_are_named(tmp_path, name, path):
    with xlsxwriter.Workbook(tmp_path / name) as book:
        for title in ("links", "Evening"):
            sheet = book.add_worksheet(title)
            sheet.write_row(0, 0, TITLES)
            sheet.write_row(1, 0, [*LINK, 250])
    said = warnings_of(tmp_path / path)
    assert f"Sheets not used ({name}): Evening" in said
    assert f"Columns not used ({name}, sheet links): #8" in said


@pytest.mark.parametrize(("total", "is_named"), [(100, False), (350, True)])
def test_a_closing_total_is_checked(tmp_path, total, is_named):
    rows = [TITLES, LINK, ["Total", "", "", 400, "", "", total]]
    folder = write(tmp_path, links="\n".join(",".join(map(str, row)) for row in rows))
    assert ("the column flow is given as 350, but what was read adds up to 100" in warnings_of(folder)) == is_named


def test_guessed_columns_and_full_width_digits_are_understood(tmp_path):
    text = ",".join([*TITLES, "assumed"]) + "\na,\uff11,2,400,2,local_street,100,Lanes Length_m."
    (link,) = dss.load_study(write(tmp_path, links=text)).links
    assert (link.from_node, link.assumed) == ("1", ("lanes", "length_m"))

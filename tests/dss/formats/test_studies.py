"""Study files as people save them."""

import pytest
import xlsxwriter

import dss
from tests.builders import link, study, write

HEADER = "id,from,to,length_m,lanes,category,flow"
CLEAN = f"{HEADER},name\n007,1,2,412.5,2,district_arterial,1200,Хрещатик\n"
EXPECTED = dss.Link(
    id="007",
    from_node="1",
    to_node="2",
    length_m=412.5,
    lanes=2,
    category="district_arterial",
    flow=1200,
    name="Хрещатик",
)
UKRAINIAN = "Ділянка;Від;До;Довжина, м;Смуги;Категорія;Інтенсивність;Назва\n"


def links(tmp_path, content, **options):
    return dss.load_study(write(tmp_path, links=content), **options).links


def places(tmp_path, **files):
    return [(p.file, p.row, p.column) for p in dss.check(write(tmp_path, **files)).problems if p.severity == "error"]


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        *(CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "cp1251")),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", ";").replace("412.5", "412,5").replace("1200", "1 200"),
        CLEAN.replace("1200", '"1,200"'),
        "Traffic survey, May\n\n" + CLEAN.replace("\n", "\n,,,,\n\n"),
        CLEAN.replace(HEADER, HEADER.upper()).replace("district_arterial", "District arterial"),
        CLEAN.replace("length_m", "Length (km)").replace("412.5", "0.4125"),
        CLEAN.replace(",1,2,", ",1.0,2.0,") + "Total,,,412.5,,,1200\n",
        CLEAN.replace("1200", "1\u00a0200"),
        UKRAINIAN + "007;1;2;412,5;2;районна магістраль;1200;Хрещатик\n",
    ],
)
def test_a_file_reads_like_the_clean_one(tmp_path, content):
    assert links(tmp_path, content) == (EXPECTED,)


def test_a_workbook_reads_like_a_folder(tmp_path, example):
    folder = tmp_path / "study"
    dss.write_example(folder)
    with xlsxwriter.Workbook(folder / "city.xlsx", {"strings_to_numbers": True}) as book:
        for table in sorted(folder.glob("*.csv")):
            sheet = book.add_worksheet(table.stem.capitalize())
            for number, line in enumerate(table.read_text(encoding="utf-8").splitlines(), 2):
                sheet.write_row(number, 0, line.split(","))
            table.unlink()
    assert dss.load_study(folder).fingerprint() == example.study.fingerprint()


def test_an_ambiguous_number_names_the_column_and_the_option(tmp_path):
    content = f'{HEADER}\na,1,2,400,2,local_street,"1,200"\n'
    with pytest.raises(dss.InputError, match=r"row 2, column flow: '1,200' could be 1200 or 1.2.*--decimal"):
        links(tmp_path, content)
    assert [links(tmp_path, content, decimal=mark)[0].flow for mark in ("point", "comma")] == [1200, 1.2]


@pytest.mark.parametrize(
    ("cells", "shares"),
    [(["85%", "0.85"], [0.85, 0.85]), (["85", "40", "120"], [0.85, 0.4, 1.2]), (["0.85", "1.2"], [0.85, 1.2])],
)
def test_occupancy_as_share_or_percentage(tmp_path, cells, shares):
    rows = "".join(f"{n},{n},x{n},400,2,local_street,100,1,{cell}\n" for n, cell in enumerate(cells))
    read = links(tmp_path, f"{HEADER},parking_lanes,parking_occupancy\n{rows}")
    assert [each.parking_occupancy for each in read] == shares
    assert sum(doubt.rule == "crowded_kerb" for doubt in dss.check(tmp_path).doubts) == shares.count(1.2)


def test_ids_stay_distinct_text_through_a_plan(tmp_path):
    ids = ["007", "7", "A-B", "A_B", "1 2", "A7"]
    rows = "".join(f"{name},f{name},t{name},400,2,district_arterial,640,1\n" for name in ids)
    plan = dss.plan(write(tmp_path, links=f"{HEADER},parking_lanes\n{rows}"))
    assert sorted(measure.site for measure in plan.measures) == sorted(ids)


def test_every_problem_is_reported_at_once_with_its_place(tmp_path):
    rows = [
        "a,1,2,400,2,local_street,100,0",
        "a,2,3,400,2,local_street,100,0",
        "b,3,4,400,2,local_street,-5,0",
        "c,4,5,NaN,2,local_street,100,0",
        "d,5,6,400,1,local_street,100,2",
        "e,6,7,400,2,local_stret,100,0",
    ]
    counts = "link,period,flow\nb,am,10\nzz,am,10\n"
    assert places(tmp_path, links="\n".join([f"{HEADER},parking_lanes", *rows]), counts=counts) == [
        ("counts.csv", 3, "link"),
        ("links.csv", 3, "id"),
        ("links.csv", 4, "flow"),
        ("links.csv", 5, "length_m"),
        ("links.csv", 6, "parking_lanes"),
        ("links.csv", 7, "category"),
    ]
    assert dss.check(tmp_path).problems[-1].remedy == "Did you mean 'local_street'?"


@pytest.mark.parametrize(
    ("toml", "place"),
    [
        ("name = 'x'\n[limits]\nbugdet = 5\n", (3, "limits.bugdet")),
        ("[norms]\n\ntarget_load = 70\n", (3, "norms.target_load")),
        ("[limits]\nbudget = 40 000\n", (2, "")),
        ("format = 99\n", (1, "format")),
    ],
)
def test_a_fault_in_the_settings_names_its_line(tmp_path, toml, place):
    assert places(tmp_path, links=CLEAN, study=toml) == [("study.toml", *place)]


def test_a_signal_plan_must_add_up_and_serve_all_demand(tmp_path):
    dss.write_example(tmp_path)
    phases, movements = ((tmp_path / f"{name}.csv").read_text(encoding="utf-8") for name in ("phases", "movements"))
    broken = {
        "phases": phases.replace("C2,1,,,47", "C2,1,,,48"),
        "movements": movements.replace("through,,1", "through,,", 1),
    }
    assert places(tmp_path, **broken) == [("movements.csv", 3, "phases"), ("signals.csv", 2, "cycle_s")]


def test_a_saved_study_opens_whole(tmp_path, example):
    dss.save_study(example.study, tmp_path / "copy")
    assert dss.load_study(tmp_path / "copy") == example.study


@pytest.mark.parametrize("name", ["=1+1", "@SUM(A1)", "'=x", "-Main", 'a "b", c', "<script>"])
def test_saved_text_is_inert_in_a_spreadsheet_and_reads_back(tmp_path, name):
    dss.save_study(study(link("A-B", name=name)), tmp_path)
    assert not (tmp_path / "links.csv").read_text().splitlines()[1].split(",")[6].startswith(("=", "@", "-"))
    assert dss.load_study(tmp_path).links[0].name == name


def test_a_folder_in_use_is_not_replaced_unasked(tmp_path):
    write(tmp_path, links=CLEAN)
    with pytest.raises(dss.InputError, match="--overwrite"):
        dss.write_example(tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["links.csv"]
    assert links(tmp_path, CLEAN) == (EXPECTED,)


def test_a_point_that_may_mark_thousands_is_named(tmp_path):
    write(tmp_path, links=f"{HEADER}\na,1,2,412.5,2,local_street,900\nb,2,1,400,2,local_street,1.200\n")
    (problem,) = dss.check(tmp_path).problems
    assert (problem.row, problem.column, problem.severity) == (3, "flow", "warning")
    assert "may be 1200" in problem.message
    assert not dss.check(tmp_path, decimal="point").problems
    assert dss.load_study(tmp_path, decimal="comma").links[1].flow == 1200


@pytest.mark.parametrize(("title", "other", "length_m"), [("length_km", "2", 1200), ("length_m", "412.5", 1.2)])
def test_three_decimals_pass_where_they_are_usual(tmp_path, title, other, length_m):
    rows = f"a,1,2,1.200,2,local_street,90\nb,2,1,{other},2,local_street,90\n"
    read = dss.load_study(write(tmp_path, links=f"{HEADER.replace('length_m', title)}\n{rows}"))
    assert (read.links[0].length_m, read.warnings) == (length_m, ())


def test_an_unknown_unit_is_to_be_converted_not_renamed(tmp_path):
    (problem,) = dss.check(write(tmp_path, links=CLEAN.replace("length_m", "Length (yd)"))).problems
    assert "convert the values to m" in problem.remedy
    assert "m, km, ft, mi" in problem.remedy


def test_a_failed_formula_is_named(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "city.xlsx") as book:
        book.add_worksheet("Notes & queries").write_formula("G2", "=A0", None, "#REF!")
        sheet = book.add_worksheet("links")
        sheet.write_row("B2", HEADER.split(","))
        for row, error in ((3, "#DIV/0!"), (4, "#N/A")):
            sheet.write_row(f"B{row}", [f"link{row}", row, 9, 400, 2, "local_street"])
            sheet.write_formula(f"H{row}", "=1/0", None, error)
    (problem,) = dss.check(tmp_path / "city.xlsx").problems
    assert str(problem).startswith("city.xlsx, sheet links, row 3, column flow: its formula gives #DIV/0!")


def test_periods_that_differ_in_letter_case_are_one(tmp_path):
    rows = "".join(f"{name},{name},x,400,2,local_street,\n" for name in "abc")
    counts = "link,period,flow\na,PM,10\nb,pm,20\nc,PM,30\n"
    read = dss.load_study(write(tmp_path, links=f"{HEADER}\n{rows}", counts=counts))
    assert [count.period for count in read.counts] == ["PM"] * 3

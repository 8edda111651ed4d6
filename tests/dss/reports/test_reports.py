"""Reports hold what they promise, and users' text stays text."""

import json
import re
import zipfile
from html.parser import HTMLParser
from itertools import combinations

import docx
import pytest
import xlsxwriter
from markdown_it import MarkdownIt
from matplotlib.backends.backend_agg import FigureCanvasAgg
from python_calamine import CalamineWorkbook

import dss
from dss.diagnosis.diagnose import assessment_of
from dss.reports.maps import measures_map
from dss.reports.naming import scheme_in_words
from dss.results.drawing import drawing_of
from solver.network.resolve import resolve
from tests.builders import crossroads, link, study

HOSTILE = ["<script>alert(1)</script>", "=1+1", "[x](y) *a* | $\\b$ `c`", "![i](j) <img src=k>"]


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.addresses, self.text = set(), [], ""
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.addresses += [value for name, value in attrs if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


@pytest.fixture(scope="module")
def report(example, example_plan):
    return dss.report(example, example_plan, draws=3, replans=1)


@pytest.fixture(scope="module")
def hostile():
    links = [link(f"{n}-x{n}", 640, name=name, parking_lanes=1) for n, name in enumerate(HOSTILE)]
    return dss.report(study(*links, settings={"name": HOSTILE[0], "currency": "<b>"}), draws=2)


def saved(report, folder, suffix):
    report.save(folder / f"report{suffix}")
    return (folder / f"report{suffix}").read_text(encoding="utf-8")


def test_the_html_is_self_contained_and_opens_with_the_decision(report, example_plan, tmp_path):
    html = saved(report, tmp_path, ".html")
    first_page, whole = Page(html[: html.index("</section>")]).text, Page(html)
    assert all(address.startswith(("data:", "#")) for address in whole.addresses)
    assert all(measure.summary in first_page for measure in example_plan.measures)
    assert all(words in first_page for words in (f"{example_plan.cost:,.0f}", "needs reconstruction", "illustrative"))
    assert "benefit-cost ratio" in first_page
    assert all(reason in whole.text for measure in example_plan.measures for reason in measure.reasons)
    assert all(assumption.text in whole.text for assumption in example_plan.assumptions)
    assert example_plan.study_hash in whole.text
    assert "protects the parking" in whole.text


def test_json_and_geojson_agree_with_the_plan(report, example_plan, tmp_path):
    assert json.loads(saved(report, tmp_path, ".json"))["plan"] == example_plan.to_dict()
    features = json.loads(saved(report, tmp_path, ".geojson"))["features"]
    links = {f["properties"]["id"]: f for f in features if f["geometry"]["type"] == "LineString"}
    assert sum(f["properties"]["load_before"] > 0.7 for f in links.values()) == example_plan.before.overloaded
    assert all(abs(x) <= 180 and abs(y) <= 90 for f in links.values() for x, y in f["geometry"]["coordinates"])


def test_text_stays_text_in_html_and_markdown(hostile, tmp_path):
    markdown = MarkdownIt().enable("table").render(saved(hostile, tmp_path, ".md"))
    for page in (Page(saved(hostile, tmp_path, ".html")), Page(markdown)):
        assert all(name in page.text for name in HOSTILE)
        assert not page.tags & {"script", "b", "em", "code"}
        assert all(address.startswith(("data:", "#")) for address in page.addresses)


def test_text_stays_text_in_a_workbook_and_numbers_are_numbers(hostile, tmp_path):
    hostile.save(path := tmp_path / "report.xlsx")
    rows = CalamineWorkbook.from_path(path).get_sheet_by_name("Links").to_python()[1:]
    assert [(row[1], row[7]) for row in rows] == [(name, 1.28) for name in HOSTILE]
    with zipfile.ZipFile(path) as book:
        assert not any(b"<f>" in book.read(name) for name in book.namelist())


def test_the_word_file_has_real_headings_tables_and_pictures(report, example_plan, tmp_path):
    report.save(tmp_path / "report.docx")
    html, document = saved(report, tmp_path, ".html"), docx.Document(tmp_path / "report.docx")
    headings = [paragraph.text for paragraph in document.paragraphs if paragraph.style.name == "Heading 1"]
    assert headings == re.findall("<h2>(.*)</h2>", html)
    assert len(document.inline_shapes) == html.count("<figure>")
    assert [row.cells[1].text for row in document.tables[1].rows[1:]] == [m.summary for m in example_plan.measures]
    assert "on placeholder costs" in document.tables[0].rows[0].cells[2].text


def test_text_stays_text_in_word_and_an_edited_file_is_kept(hostile, tmp_path):
    hostile.save(path := tmp_path / "report.docx")
    hostile.save(path)
    document = docx.Document(path)
    text = " ".join(paragraph.text for paragraph in document.paragraphs)
    assert all(name in text for name in HOSTILE)
    document.core_properties.last_modified_by = "the committee clerk"
    document.save(path)
    with pytest.raises(dss.InputError, match="something else"):
        hostile.save(path)


def test_no_label_on_the_map_of_measures_covers_another(example, example_plan):
    network = assessment_of(example).network
    drawing = drawing_of(network, example.links, example.junctions)
    figure = measures_map(drawing, example_plan.measures * 4)
    renderer = FigureCanvasAgg(figure).get_renderer()
    labels = figure.axes[0].texts
    numbers = {number for label in labels for number in label.get_text().split(", ") if number.isdigit()}
    assert len(numbers) == 4 * len(example_plan.measures)
    boxes = [label.get_window_extent(renderer) for label in labels]
    assert not any(first.overlaps(second) for first, second in combinations(boxes, 2))


def test_the_same_report_gives_the_same_bytes(hostile, tmp_path):
    assert saved(hostile, tmp_path, ".html") == saved(hostile, tmp_path, ".html")


def test_a_plan_for_a_study_that_has_changed_is_noticed():
    plan = dss.plan(study(link("A-B", 640, parking_lanes=1)))
    busier = study(link("A-B", 700, parking_lanes=1))
    fresh = dss.report(busier, plan, draws=0).plan
    assert "has changed" in fresh.cautions[0]
    assert fresh.after == dss.plan(busier).after
    with pytest.raises(dss.InputError, match="no such link"):
        dss.report(study(link("C-D", 640)), plan)


def test_a_plan_for_a_scenario_is_reported_in_that_scenario(tmp_path):
    parked = study(link("A-B", 300, parking_lanes=1))
    plan = dss.plan(dss.diagnose(parked, changes=["demand=2"]))
    plan.save(tmp_path / "plan.json")
    assert dss.report(parked, tmp_path / "plan.json", draws=0).plan == plan


@pytest.mark.parametrize("suffix", [".html", ".docx", ".md", ".xlsx", ".geojson"])
def test_a_study_with_nothing_to_assess_gets_a_report(tmp_path, suffix):
    dss.report(study(link("A-B"))).save(tmp_path / f"report{suffix}")
    assert (tmp_path / f"report{suffix}").stat().st_size > 100


def test_an_output_replaces_only_its_own_kind(tmp_path):
    street = study(link("A-B", 640, parking_lanes=1))
    report, scenarios = dss.report(street, draws=0), dss.what_if(street, sweeps=["demand=1,2"])
    xlsxwriter.Workbook(tmp_path / "mine.xlsx").close()
    (tmp_path / "mine.csv").write_text("link,flow\nA-B,640\n")
    report.plan.save(tmp_path / "plan.json")
    dss.Consultation(street).save(tmp_path / "talk.json")
    for result, name in (
        (report, "mine.xlsx"),
        (scenarios, "mine.csv"),
        (report, "plan.json"),
        (report.plan, "talk.json"),
    ):
        path = tmp_path / name
        before = path.read_bytes()
        with pytest.raises(dss.InputError, match="something else"):
            result.save(path)
        assert path.read_bytes() == before
        result.save(path.with_stem("own" + path.stem))
        result.save(path.with_stem("own" + path.stem))


def test_the_brief_of_a_scheme_names_its_street_and_what_it_costs(tmp_path):
    street = study(link("A-B", 300, name="Mill Road", speed_kmh=50))
    report = dss.report(dss.diagnose(street, changes=["speed_limit.A-B=30"]), draws=0)
    brief = saved(report, tmp_path, ".md").partition("###")[0]
    assert "a limit of 30 km/h on Mill Road" in brief
    assert "hours a day to drivers' delay" in brief


def test_a_longer_wait_at_an_uncounted_crossing_and_a_binding_minimum_split_are_told(tmp_path):
    flows = {"EB.T": 1900, "WB.T": 1700, "NB.T": 40}
    signal = crossroads(flows, phase={"min_split_s": 30, "crossing_m": 7})
    report = dss.report(signal, dss.plan(signal, only=["retime"]), draws=0)
    text = saved(report, tmp_path, ".md")
    assert "Pedestrians wait longer at 1 crossing." in text
    assert "keeps phase 2 this long" in text


@pytest.mark.parametrize("no", ["no", "N", "ні"])
def test_a_scheme_that_is_switched_off_is_not_said_to_be_built(no):
    network = resolve(study(link("A-B", 300, name="Mill Road")))
    assert scheme_in_words(network, [dss.Change.parse(f"bus_lane.A-B={no}")]) == f"bus_lane.A-B={no}"

"""Calibrating files: bottlenecks, the public data, the page, and writing into a study."""

import csv
from dataclasses import replace

import numpy as np
import pytest

import dss
from dss.detectors.calibration import calibrate
from tests.builders import write
from tests.detector_data import Road, corridor, lines, saved, series, stamp
from tests.shared import shared_path

LINKS = """id,from,to,length_m,lanes,category,flow,parking_lanes
D,1,2,900,2,expressway,700,
E,2,3,300,2,local_street,90,1
"""
PERIODS = '# mine\n[periods.am]\nstart = "07:00"\nhours = 2\n[periods.night]\nstart = "01:00"\n[periods.event]\n'


@pytest.fixture(scope="module")
def cells():
    return corridor(bottleneck_cell=8)


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    return calibrate(saved(tmp_path_factory.mktemp("data"), lines(Road().series(5))))


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize("mirrored", [False, True])
def test_the_bottleneck_of_a_simulated_road_is_found_in_either_direction(tmp_path, cells, mirrored):
    named = [replace(cell, id=f"km{20 - n if mirrored else n}") for n, cell in enumerate(cells)]
    found = calibrate(saved(tmp_path, lines(*named)))
    assert found.road == tuple(cell.id for cell in named)
    assert [(b.detector, b.next_detector, b.days) for b in found.bottlenecks] == [(named[7].id, named[8].id, 4)]
    assert "07:00" < found.bottlenecks[0].start < "08:00"


def test_a_road_can_be_stated_and_an_odd_detector_is_left_off_it(tmp_path, cells):
    named = [replace(cell, id=name) for name, cell in zip("QWERTY", cells[5:], strict=False)]
    named[1] = series("W", flow=named[1]["flow"], speed=named[1]["speed"] / 2)
    path = saved(tmp_path, lines(*named))
    assert calibrate(path).bottlenecks == ()
    found = calibrate(path, road=list("QWERTY"))
    assert (found.road, found.bottlenecks[0].detector) == (tuple("QERTY"), "E")


@pytest.mark.parametrize(
    ("name", "detectors", "kerbs", "doubtful"),
    [
        ("detectors/i15.csv", 14, 0, ["MP291.15"]),
        ("detectors/aarhus_178983.csv", 1, 0, ["178983"]),
        ("detectors/aarhus_181034.csv", 1, 0, []),
        ("detectors/paris_convention.csv", 1, 0, []),
        ("detectors/berlin_2023_10.csv.gz", 212, 0, None),
        ("parking/1017.csv", 0, 1, []),
        ("parking/1021.csv", 0, 1, []),
        ("parking/10209.csv", 0, 1, []),
        ("parking/birmingham.csv", 0, 30, []),
    ],
)
def test_public_files_load_as_they_are(name, detectors, kerbs, doubtful):
    found = calibrate(shared_path(f"data/{name}"))
    assert (len(found.detectors), len(found.parking)) == (detectors, kerbs)
    assert doubtful in (None, [row.id for row in found.detectors if row.doubtful])
    assert all(row.capacity_observed or "lower bound" in str(row.notes) for row in found.detectors if row.capacity)
    assert all(0 < row.mean_occupancy < 1 for row in found.parking)


def test_names_stay_text_in_every_output(tmp_path):
    found = calibrate(saved(tmp_path, lines(Road().series(1, name="=<script>$x$"))))
    found.save(tmp_path / "page.html")
    found.save(tmp_path / "table.csv")
    found.save_phases(tmp_path / "phases.csv")
    assert "<script>" not in (page := (tmp_path / "page.html").read_text(encoding="utf-8"))
    assert page.count("<img") == 2
    for name in ("table.csv", "phases.csv"):
        assert (tmp_path / name).read_text(encoding="utf-8").split("\n")[1].startswith("'=<script>")


def test_each_interval_gets_its_phase(tmp_path, result):
    result.save_phases(tmp_path / "phases.csv")
    rows = list(csv.DictReader((tmp_path / "phases.csv").read_text(encoding="utf-8").splitlines()))
    assert [row["phase"] != "free" for row in rows] == list(Road().series(5)["speed"] < 70)


def test_a_study_gains_the_calibration_and_keeps_its_flow_where_nothing_was_measured(tmp_path, result):
    before = contents(write(tmp_path, links=LINKS, study=PERIODS))
    result.write_into(tmp_path)
    study, flow = dss.load_study(tmp_path), Road().series(5)["flow"].reshape(5, 288)
    (row,) = study.calibrations
    assert (row.link, row.capacity_observed, row.capacity) == ("D", True, pytest.approx(4000, rel=0.04))
    expected = {"am": round(flow[:, 84:108].mean()), "night": round(flow[:, 12:24].mean()), "event": 700}
    assert {count.period: count.flow for count in study.counts} == expected
    once = contents(tmp_path)
    assert once.items() >= before.items()
    result.write_into(tmp_path)
    assert contents(tmp_path) == once


def test_the_users_rows_columns_and_comments_survive(tmp_path, result):
    counts = 'Облік\r\nДілянка;Період;Клас;Потік;Хто\r\n# травень\r\nD;AM;car;500,5;Оля\r\nE;am;car;80;"І;\r\nван"\r\n'
    write(tmp_path, links=LINKS, study=PERIODS, counts=counts.encode("cp1251"))
    assert any("--overwrite" in line for line in result.write_into(tmp_path))
    text = (tmp_path / "counts.csv").read_bytes().decode("utf-8-sig")
    assert text.startswith(counts.replace("Хто", "Хто;speed_kmh"))
    assert [(c.link, c.period) for c in dss.load_study(tmp_path).counts] == [("D", "am"), ("E", "am"), ("D", "night")]
    result.write_into(tmp_path, overwrite=True)
    assert dss.load_study(tmp_path).counts[0].flow > 2000
    assert ";Оля;" in (tmp_path / "counts.csv").read_text(encoding="utf-8")


def test_parking_occupancy_is_written_by_period(tmp_path):
    shares = np.tile(np.where(np.arange(24) < 6, 0.1, 0.85), 3)
    path = saved(tmp_path, [f"{stamp(12 * hour)},{share}" for hour, share in enumerate(shares)], "1017.csv")
    folder = write(
        tmp_path / "study", links=LINKS, study=PERIODS, parking="link,period,occupancy %,manoeuvres\nE,am,40,12\n"
    )
    calibrate(path, study=folder, links={"1017": "E"}).write_into(folder, overwrite=True)
    surveys = [(row.period, row.occupancy, row.manoeuvres) for row in dss.load_study(folder).parking]
    assert surveys == [("am", 0.85, 12), ("night", 0.1, None)]


def test_nothing_is_written_when_no_detector_is_a_link(tmp_path, result):
    before = contents(write(tmp_path, links=LINKS.replace("D,", "F,")))
    with pytest.raises(dss.InputError, match="--link D=F"):
        result.write_into(tmp_path)
    assert contents(tmp_path) == before


def test_an_earlier_calibration_is_replaced_only_on_overwrite(tmp_path, result):
    folder = write(tmp_path / "study", links=LINKS, study=PERIODS)
    result.write_into(folder)
    before, quiet = contents(folder), calibrate(saved(tmp_path, lines(Road().series(2, peak=0.6))))
    assert any("calibrations.csv" in line and "--overwrite" in line for line in quiet.write_into(folder))
    assert contents(folder) == before
    assert "An observed capacity was replaced by a lower bound: D." in quiet.write_into(folder, overwrite=True)


@pytest.mark.parametrize(("overwrite", "source"), [(True, "measured"), (False, "illustrative")])
def test_a_detectors_counts_are_measured_in_an_illustrative_study(tmp_path, result, overwrite, source):
    settings = 'origin = "illustrative"\n[periods.am]\nstart = "07:00"\n'
    write(tmp_path, links=LINKS, study=settings, counts="link,period,flow\nD,am,500\nE,am,80\n")
    result.write_into(tmp_path, overwrite=overwrite)
    assert [each.flow_source for each in dss.diagnose(tmp_path).links] == [source, "illustrative"]


def test_a_free_speed_from_occupancy_is_marked_and_listed_as_an_assumption(tmp_path, result):
    road = Road().series(5)
    # Two lanes of vehicles that each cover 6.5 m of the loop.
    percent = 100 * road["flow"] / road["speed"] * 0.0065 / 2
    rows = [f"D,{stamp(n)},{flow / 12:.0f},{percent[n]:.2f}" for n, flow in enumerate(road["flow"])]
    folder = write(tmp_path / "study", links=LINKS, study=PERIODS)
    loops = calibrate(saved(tmp_path, ["detector,time,count,occupancy", *rows]), study=folder)
    for found, estimated in ((loops, True), (result, False)):
        found.write_into(folder, overwrite=True)
        assert dss.load_study(folder).calibrations[0].speed_estimated is estimated
        assert any(each.name == "calibrations.free_speed_kmh" for each in dss.diagnose(folder).assumptions) is estimated

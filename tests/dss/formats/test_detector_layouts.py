"""Detector files whose interval changes, whose date or measures lie elsewhere, and parking surveys."""

import gzip
import tracemalloc

import pytest
import xlsxwriter

import dss
from dss.formats.detectors import unpacking
from dss.formats.detectors.feed import FeedParser
from dss.formats.detectors.recording import read_recording
from dss.formats.detectors.stamps import stamp_text
from tests.cli.running import run_json
from tests.shared import shared_path


def case(*names, **options):
    return read_recording([shared_path(f"cases/files/{name}") for name in names], dss.DetectorFormat.of(**options))


def read(tmp_path, files, **options):
    files = {"file.csv": files} if isinstance(files, list) else files
    for name, lines in files.items():
        (tmp_path / name).write_text("\n".join(lines), encoding="utf-8")
    return read_recording([tmp_path / name for name in files], dss.DetectorFormat.of(**options))


def at(minutes):
    return f"2026-03-17 {minutes // 60:02d}:{minutes % 60:02d}"


def start_of(recording):
    return stamp_text(recording.series[0].clock_s[0])[:16]


def said(recording):
    return "\n".join([*recording.log.notes, *map(str, recording.log.warnings)])


def test_a_steady_flow_stays_steady_when_the_interval_changes():
    result = run_json("calibrate", shared_path("cases/files/detector-interval-change/quarter-then-hourly.csv"))
    assert 600 <= result["detectors"][0]["capacity"] <= 640
    assert "The interval changes (15, 60 minutes)" in str(result)


@pytest.mark.parametrize("title", ["time", "interval end"])
@pytest.mark.parametrize(
    "lengths",
    [
        [15] * 16 + [60] * 4,
        [60] * 8 + [5] * 12,
        [5] * 24 + [15] * 8 + [5] * 24,
        [15] * 20 + [60] * 2,
        [60] * 2 + [15] * 20,
    ],
)
def test_each_count_is_rated_over_its_own_interval(tmp_path, title, lengths):
    stamps = [sum(lengths[: n + 1 if "end" in title else n]) for n in range(len(lengths))]
    lines = [f"{at(stamp)},{10 * length}" for stamp, length in zip(stamps, lengths, strict=True)]
    recording = read(tmp_path, [f"{title},count", *lines])
    assert set(recording.series[0]["flow"]) == {600}
    assert start_of(recording) == "2026-03-17T00:00"


@pytest.mark.parametrize(
    ("titles", "cells"),
    [("interval_min,count", "15,150"), ("count,Duration (s)", "50,300"), ("Flow (veh/15 min)", "150")],
)
def test_a_stated_interval_outranks_the_gap(tmp_path, titles, cells):
    lines = [f"time,{titles}", *(f"{at(minute)},{cells}" for minute in (0, 60, 120))]
    assert list(read(tmp_path, lines).series[0]["flow"]) == [600] * 3
    parser = FeedParser("feed", dss.DetectorFormat())
    assert {(each.values["flow"], each.counted) for line in lines for each in parser.parse(line)} == {(600, False)}


def test_speeds_and_weather_are_no_counts(tmp_path):
    def measures(titles, cells):
        recording = read(tmp_path, [f"time,{titles}", f"{at(0)},{cells}", f"{at(60)},{cells}"])
        return {series.id: list(series.values) for series in recording.series}

    assert measures("VDS,AggSpeed", "9,61") == {"9": ["speed"]}
    assert measures("A,B,Temp (C),Rain mm", "90,61,12,0") == {"A": ["flow"], "B": ["flow"]}


def test_lost_readings_are_no_change_of_interval(tmp_path):
    minutes = [*range(0, 300, 15), 330, 360, 390, 420, *range(435, 600, 15)]
    recording = read(tmp_path, ["time,count", *(f"{at(minute)},150" for minute in minutes)])
    assert set(recording.series[0]["flow"]) == {600}


@pytest.mark.parametrize(
    ("name", "options", "start", "flow"),
    [
        ("date-in-header.csv", {}, "2026-03-17T00:00", 20),
        ("clock-only.csv", {"columns": {"count": "AggFlow", "detector": "VDS"}}, "2001-01-01T10:00", 4800),
        ("clock-only.csv", {"columns": {"count": "AGGFLOW"}, "date": "2026-03-17"}, "2026-03-17T10:00", 4800),
        ("minutes.csv", {"columns": {"count": "qPKW"}, "date": "2026-03-17"}, "2026-03-17T07:00", 720),
    ],
)
def test_a_date_outside_the_rows(name, options, start, flow):
    recording = case(f"detector-no-date-column/{name}", **options)
    assert (start_of(recording), recording.series[0]["flow"][0]) == (start, flow)


@pytest.mark.parametrize(
    ("name", "above", "times"),
    [
        ("loop.csv", ["Date: 17 March 2026", "Exported: 2026-04-02"], ["23:30", "23:45", "00:00"]),
        ("loop_2026-03-17.csv", [], ["2330", "2345", "0"]),
        ("20260317.csv", [], ["2330.0", "2345.0", "0.0"]),
    ],
)
def test_undated_times_run_on_past_midnight(tmp_path, name, above, times):
    (series,) = read(tmp_path, {name: [*above, "time,count", *(f"{time},9" for time in times)]}).series
    assert [stamp_text(clock)[8:16] for clock in series.clock_s] == ["17T23:30", "17T23:45", "18T00:00"]


def test_times_that_run_to_24_are_ends(tmp_path):
    recording = read(tmp_path, ["time,count", "23:30,9", "23:45,9", "24:00,9"], date="2026-03-17")
    assert start_of(recording) == "2026-03-17T23:15"


def test_files_of_one_measure_each_are_joined():
    columns = {"count": "AggFlow", "speed": "AggSpeed", "detector": "VDS"}
    files = [f"detector-one-measure-a-file/{name}.csv" for name in ("flow", "speed")]
    (series,) = case(*files, columns=columns).series
    assert (series.id, list(series["flow"][:2]), list(series["speed"][:2])) == ("900", [4800, 4884], [60, 61])
    with pytest.raises(dss.InputError, match="there is no column 'Sped'"):
        case(*files, columns={"count": "AggFlow", "speed": "Sped"})


@pytest.mark.parametrize(
    ("names", "titles", "leads"),
    [
        (("flow.csv", "speed.csv"), ("time,7", "time,7"), ("", "")),
        (("7_counts.csv", "7_speed.csv"), ("time,count", "time,speed"), ("", "")),
        (("a.csv", "b.csv"), ("id,time,count", "id,time,speed"), ("7,", "7.0,")),
    ],
)
def test_measures_are_joined_on_detector_and_time(tmp_path, names, titles, leads):
    counts = [titles[0], *(f"{leads[0]}{at(minute)},150" for minute in (0, 15, 30))]
    speeds = [titles[1], *(f"{leads[1]}{at(minute)},{50 + minute}" for minute in (30, 0, 15))]
    (series,) = read(tmp_path, dict(zip(names, (counts, speeds), strict=True))).series
    assert (series.id, list(series["flow"]), list(series["speed"])) == ("7", [600] * 3, [50, 65, 80])


def test_the_sheets_of_a_workbook_are_read_like_files(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "book.xlsx") as book:
        for name in ("D1", "D2"):
            sheet = book.add_worksheet(name)
            for number, row in enumerate([("time", "count"), (at(0), 150), (at(15), 150)]):
                sheet.write_row(number, 0, row)
        book.add_worksheet("Sites").write_column(0, 0, ["name", "Oak St", "Elm St", "Ash St"])
    recording = read_recording([tmp_path / "book.xlsx"], dss.DetectorFormat())
    assert {series.id: list(series["flow"]) for series in recording.series} == {"D1": [600] * 2, "D2": [600] * 2}
    assert "Sheets not used (book.xlsx; no readings): Sites" in said(recording)


def test_a_row_counter_is_no_detector(tmp_path):
    recording = case("detector-row-number/tubes.csv")
    assert [series.id for series in recording.series] == ["Channel 1", "Channel 2"]
    assert "Columns not used (tubes.csv): Number." in said(recording)
    for title in ("", "#", "Lfd", "id"):
        lines = [f"{title},time,A,B", *(f"{n + 40},{at(15 * n)},{60 + n % 3},70" for n in range(9))]
        assert [series.id for series in read(tmp_path, lines).series] == ["A", "B"]


@pytest.mark.parametrize(
    "lines",
    [
        ["time,A,B,Total", f"{at(0)},10,20,30", f"{at(60)},10,20,{{}}"],
        ["time,A,B", f"{at(0)},10,20", f"{at(60)},10,10", "Total,20,{}"],
        ["site,0:00,1:00,2:00,3:00", "A,10,1,2,3", "B,20,1,2,3", "Total,{},2,4,6", "Source: the city"],
    ],
)
def test_totals_are_checked_and_are_no_detector(tmp_path, lines):
    for total, is_named in ((30, False), (45, True)):
        recording = read(tmp_path, [line.format(total) for line in lines])
        assert [series.id for series in recording.series] == ["A", "B"]
        assert ("but what was read adds up to" in said(recording)) == is_named


@pytest.mark.parametrize(
    ("name", "occupancy"),
    [
        ("parking-read-as-traffic/kerb.csv", {"501": 0.6}),
        ("parking-street-column/survey.csv", {"Oak St": 0.95, "Elm St": 0.1}),
    ],
)
def test_a_parking_survey_is_not_traffic(name, occupancy):
    recording = case(name)
    assert {series.id: series["parking"].mean() for series in recording.series} == pytest.approx(occupancy)
    assert {quantity for series in recording.series for quantity in series.values} == {"parking"}
    assert recording.log.skipped == []


@pytest.mark.parametrize(
    ("titles", "cells"),
    [
        ("occupancydatetime,sourceelementkey,parkingspacecount,paidoccupancy", "20,15"),
        ("time,car park,capacity,vehicles parked", "20,15"),
        ("time,location,total spaces,count", "20,15"),
        ("time,garage,capacity,free spaces", "20,5"),
        ("time,lot,occupied,vacant", "15,5"),
        ("час,вулиця,місць,зайнято", "20,15"),
    ],
)
def test_parked_cars_are_divided_by_the_spaces(tmp_path, titles, cells):
    (series,) = read(tmp_path, [titles, *(f"{at(minute)},Oak,{cells}" for minute in (0, 60))]).series
    assert (series.id, list(series.values), list(series["parking"])) == ("Oak", ["parking"], [0.75] * 2)


@pytest.mark.parametrize(
    "titles", ["time,Parking A,Parking B", "time,parked,lanes", "time,capacity,cars", "time,meters,vacant"]
)
def test_a_survey_that_is_not_understood_asks_for_its_columns(tmp_path, titles):
    with pytest.raises(dss.InputError, match=r"row 1.*--column"):
        read(tmp_path, [titles, f"{at(0)},12,3", f"{at(60)},14,3"])


def test_a_gzip_past_the_limit_is_never_held(tmp_path, monkeypatch):
    monkeypatch.setattr(unpacking, "MAX_UNPACKED_BYTES", 20_000_000)
    monkeypatch.setattr(unpacking, "_BLOCK_BYTES", 100_000)
    (tmp_path / "big.csv.gz").write_bytes(gzip.compress(b"0" * 1_000_000) * 21)
    tracemalloc.start()
    with pytest.raises(dss.InputError, match="unpacks to more than"):
        dss.read_detectors(tmp_path / "big.csv.gz")
    _, peak_bytes = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak_bytes < 2_000_000

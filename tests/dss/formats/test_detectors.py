"""Detector files: every way of saving the same readings gives the same series."""

import gzip
from datetime import timedelta

import numpy as np
import pytest
import xlsxwriter

from dss.formats.detectors import rows, unpacking
from dss.formats.detectors.feed import FeedParser
from dss.formats.detectors.options import DetectorFormat
from dss.formats.detectors.recording import read_recording
from kb.problems import InputError
from tests.detector_data import MONDAY, MONDAY_S, saved, stamp

# Three hours on the 13th, a day that cannot be a month.
STEPS = range(11 * 288, 11 * 288 + 36)
ROWS = [(name, step, 100 + step % 7 + 10 * len(name), 80.5 + step % 5) for name in ("007", "Міст") for step in STEPS]


def long_form(header="detector,time,count,speed_kmh", row="{name},{time},{count},{speed}", time="%Y-%m-%d %H:%M"):
    cells = (
        {"name": name, "time": stamp(step, time), "count": count, "speed": speed, "comma": str(speed).replace(".", ",")}
        | {"rate": 12 * count, "spaced": f"{12 * count:,}".replace(",", " "), "mph": speed / 1.609344}
        | {"epoch": MONDAY_S + 300 * step}
        for name, step, count, speed in ROWS
    )
    return "\n".join([header, *(row.format(**each) for each in cells)]) + "\n"


def wide_form():
    readings = ([stamp(step), *(cell for row in ROWS if row[1] == step for cell in row[2:])] for step in STEPS)
    return "time,007 count,007 speed (km/h),count_Міст,speed_Міст\n" + "\n".join(
        ",".join(map(str, r)) for r in readings
    )


CLEAN = long_form()
FORMS = {
    "clean": CLEAN,
    "wide": wide_form(),
    "hourly rates": long_form("Station ID,Timestamp,Flow (veh/h),Avg Speed", "{name},{time},{rate},{speed}"),
    "mph": long_form("sensor,time,volume,speed_mph", "{name},{time},{count},{mph}"),
    "ukrainian": long_form(
        "Детектор;Дата;Час;Інтенсивність, авт/год;Швидкість", "{name};{time};{spaced};{comma}", "%d.%m.%Y;%H:%M"
    ),
    "hour and minute": long_form("id,date,hour,minute,count,speed", time="%Y-%m-%d,%H,%M"),
    "american": long_form(time="%m/%d/%Y %I:%M %p"),
    "british": long_form(time="%d/%m/%y %H:%M:%S"),
    "month names": long_form(time="%d-%b-%Y %H:%M"),
    "epoch": long_form(row="{name},{epoch},{count},{speed}"),
    "quoted and padded": long_form(
        '"detector", "time", "count", "speed_kmh"', '"{name}", "{time}", {count} ,"{speed}"'
    ),
    "title and gaps": "Export of 2026-03-14\n\n" + CLEAN.replace("\nМіст", "\n\n,,,\nМіст"),
    "header again": CLEAN.replace("\nМіст", "\ndetector,time,count,speed_kmh\nМіст", 1),
    "tabs": CLEAN.replace(",", "\t"),
}
SAVINGS = {
    "gzip": gzip.compress(CLEAN.encode()),
    "bom and crlf": CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "cp1251 in gzip": gzip.compress(CLEAN.encode("cp1251")),
    "reversed": "\n".join([CLEAN.split("\n")[0], *CLEAN.split("\n")[:0:-1]]).encode(),
}


def read(tmp_path, content, **options):
    path = tmp_path / "file.csv"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return read_recording([path], DetectorFormat.of(**options))


def assert_clean(recording):
    got = [
        (s.id, (clock - MONDAY_S) / 300, flow / 12, round(speed, 6))
        for s in recording.series
        for clock, flow, speed in zip(s.clock_s, s["flow"], s["speed"], strict=True)
    ]
    assert got == ROWS
    assert recording.log.skipped == []


@pytest.mark.parametrize("form", FORMS | SAVINGS)
def test_every_form_reads_like_the_clean_file(tmp_path, form):
    assert_clean(read(tmp_path, (FORMS | SAVINGS)[form]))


@pytest.mark.parametrize("form", FORMS)
def test_a_live_feed_reads_like_a_file(form):
    parser = FeedParser("feed", DetectorFormat())
    readings = [reading for line in FORMS[form].split("\n") for reading in parser.parse(line)]
    got = [
        (
            r.detector,
            (r.stamp.clock_s - MONDAY_S) / 300,
            r.values["flow"] / (1 if r.counted else 12),
            round(r.values["speed"], 6),
        )
        for r in readings
    ]
    assert sorted(got) == ROWS


def test_a_workbook(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "book.xlsx", {"default_date_format": "dd/mm/yy hh:mm"}) as book:
        sheet = book.add_worksheet()
        sheet.write_row(1, 0, ["detector", "time", "count", "speed"])
        for number, (name, step, *figures) in enumerate(ROWS, 2):
            sheet.write_row(number, 0, [name, MONDAY + timedelta(minutes=5 * step), *figures])
    assert_clean(read_recording([tmp_path / "book.xlsx"], DetectorFormat()))


def test_files_of_one_detector_are_joined(tmp_path):
    header, *body = CLEAN.splitlines()
    halves = [saved(tmp_path, [header, *body[n::2]], f"{n}.csv") for n in (0, 1)]
    assert_clean(read_recording(halves, DetectorFormat()))


def test_hours_across_the_page(tmp_path):
    text = "site,date," + ",".join(f"{h:02d}:00" for h in range(24)) + "\nA,2026-03-02," + ",".join(map(str, range(24)))
    (series,) = read(tmp_path, text).series
    assert (series.id, list(series["flow"]), list(series.clock_s - MONDAY_S)) == (
        "A",
        [*range(24)],
        [*range(0, 86400, 3600)],
    )


@pytest.mark.parametrize("chunk_bytes", [1 << 24, 200])
def test_bad_lines_are_named_and_left_out(tmp_path, monkeypatch, chunk_bytes):
    monkeypatch.setattr(rows, "_CHUNK_BYTES", chunk_bytes)
    lines = CLEAN.splitlines()
    lines[10:10] = ["", "007,yesterday,1,2", lines[5], lines[6] + "9", '007,"2026-03-14 00:00,1', "a,b,c,d,e,f"]
    recording = read(tmp_path, "\n".join(lines))
    assert {problem.row for problem in recording.log.skipped} == {12, 13, 14, 15, 16}
    recording.log.skipped.clear()
    assert_clean(recording)


@pytest.mark.parametrize(
    ("times", "options"),
    [
        (["01:00", "02:00", "02:00", "03:00"], {}),
        (["01:00", "02:00", "02:00", "03:00"], {"timezone": "Europe/Berlin"}),
        (["01:00+02:00", "02:00+02:00", "02:00+01:00", "03:00+01:00"], {}),
    ],
)
def test_the_hour_that_comes_twice_is_two_hours(tmp_path, times, options):
    body = [f"2026-10-25 {time},{count}" for count, time in enumerate(times)]
    (series,) = read(tmp_path, "\n".join(["time,count", body[3], *body[:3]]), **options).series
    assert (list(series["flow"]), set(np.diff(series.time_s))) == ([0, 1, 2, 3], {3600})
    assert list(series.clock_s % 86400 // 3600) == [1, 2, 2, 3]


def test_occupancy_and_parking_become_shares(tmp_path):
    def first(text, quantity, **options):
        return read(tmp_path, text.format("2026-03-02 08:00", "2026-03-02 09:00"), **options).series[0][quantity][0]

    assert first("time,occupancy\n{},35\n{},12", "occupancy") == pytest.approx(0.35)
    assert first("time,occupancy\n{},0.35\n{},0.1", "occupancy") == 0.35
    assert first("time,occupancy\n{},0.5\n{},0.1", "occupancy", occupancy_unit="percent") == 0.005
    assert first("time,capacity,occupancy\n{},200,50\n{},200,70", "parking") == 0.25
    assert first("{},1.2\n{},0.4", "parking") == 1.2
    assert first("time,occupancy\n{},85%\n{},40%", "parking", values="parking") == 0.85


@pytest.mark.parametrize(
    ("text", "remedy", "options", "flow"),
    [
        ("time,count\n03/04/2026 01:00,5\n03/04/2026 02:00,6", "--dates", {"dates": "dmy"}, 5),
        ('time,flow\n2026-03-04 01:00,"1,200"\n2026-03-04 02:00,6', "--decimal", {"decimal": "point"}, 1200),
        ("id,time,a,b\nA,2026-03-04 01:00,5,1\nA,2026-03-04 02:00,6,1", "--column", {"columns": {"count": "a"}}, 5),
        (
            "id,time,count,volume\nA,2026-03-04 01:00,5,1\nA,2026-03-04 02:00,6,2",
            "--column",
            {"columns": {"count": "4"}},
            1,
        ),
        ("time,count\n2026-03-04 01:00,5", "--interval", {"interval_min": 15}, 20),
    ],
)
def test_an_open_question_names_the_option_that_settles_it(tmp_path, text, remedy, options, flow):
    with pytest.raises(InputError, match=remedy):
        read(tmp_path, text)
    assert read(tmp_path, text, **options).series[0]["flow"][0] == flow


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("detector,time,count\n", "no readings"),
        ("id,from,to\n1,2,3\n", "no table of dated readings"),
        (SAVINGS["gzip"][:200], "damaged"),
        (bytes(range(256)), "not"),
        (long_form("place of it,time,count,speed"), "tells them apart"),
    ],
)
def test_a_file_that_cannot_be_used(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content)


def test_gzip_may_not_unpack_without_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(unpacking, "MAX_UNPACKED_BYTES", 1000)
    with pytest.raises(InputError, match="unpacks to more than"):
        read(tmp_path, SAVINGS["gzip"])

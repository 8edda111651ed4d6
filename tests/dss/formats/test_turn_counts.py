"""Turning-count sheets, checked against sums taken straight from the cells."""

import pytest
from python_calamine import CalamineWorkbook

import dss
from tests.builders import write
from tests.shared import shared_path

ROWS = [("7:00", 10, 100), ("7:15", 10, 100), ("7:30", 20, 180), ("7:45", 10, 90), ("8:00", 50, 150), ("8:15", 0, 20)]


@pytest.mark.parametrize(
    ("header", "line"),
    [
        ("Time,NBL,EBT,Total", "{0},{1},{2},999"),
        ("Site;Mill Road\n\n;Northbound;Eastbound;Unassigned\nStart;Left;Thru;Thru", "{0} AM;{1};{2};999"),
    ],
)
def test_the_peak_hour_and_its_factor(tmp_path, header, line):
    text = "\n".join([header, *(line.format(*row) for row in reversed(ROWS))])
    study = dss.import_study(write(tmp_path, sheet=text) / "sheet.csv", control="priority")
    assert study.periods["am"].clock == "07:15-08:15"
    counts = {(count.movement, count.flow, count.peak_hour_factor) for count in study.turn_counts}
    assert counts == {("south-left", 90, round(610 / 800, 3)), ("west-through", 520, round(610 / 800, 3))}
    assert dss.diagnose(study).junctions[0].control == "priority"


def test_a_bad_count_names_its_row(tmp_path):
    with pytest.raises(dss.InputError, match="row 3, column south left"):
        dss.import_study(write(tmp_path, sheet="Time,NBL,EBT\n7:00,1,2\n7:15,x,2\n") / "sheet.csv")


@pytest.mark.parametrize("name", ["Amin", "Gunbarrel"])
def test_a_counters_export_leaves_out_the_unassigned(name):
    path = shared_path(f"data/turn-counts/Shallowford+{name}_07112023.xls")
    rows = CalamineWorkbook.from_path(path).get_sheet_by_index(0).to_python()
    start = next(index for index, row in enumerate(rows) if "Unassigned" in row[1:])
    totals = [sum(cell or 0 for cell in row[1 : rows[start].index("Unassigned")]) for row in rows[start + 2 : -1]]
    busiest = max((totals[index : index + 4] for index in range(93)), key=sum)
    study = dss.import_study(path)
    by_period = {name: [count for count in study.turn_counts if count.period == name] for name in study.periods}
    peak = max(by_period.values(), key=lambda counts: sum(count.flow for count in counts))
    assert sum(count.flow for count in peak) == sum(busiest)
    assert peak[0].peak_hour_factor == pytest.approx(sum(busiest) / 4 / max(busiest), abs=5e-4)


def imported(tmp_path, rows):
    text = "\n".join(["Time,NBL,EBT", *(",".join(map(str, row)) for row in rows)])
    return dss.import_study(write(tmp_path, sheet=text) / "sheet.csv", control="priority")


def quarters(*hours):
    return [f"{hour}:{minute:02d}" for hour in hours for minute in (0, 15, 30, 45)]


def flows(study):
    return {(count.movement, count.period): count.flow for count in study.turn_counts}


@pytest.mark.parametrize(
    ("times", "starts", "note"),
    [
        (quarters(7, 4), {"am": "07:00", "pm": "16:00"}, "run backwards"),
        (quarters(7, 4)[::-1], {"am": "07:00", "pm": "16:00"}, "run backwards"),
        (quarters(7, 12, 5), {"am": "07:00", "midday": "12:00", "pm": "17:00"}, "run backwards"),
        (quarters(*[12, *range(1, 12)] * 2), {"am": "00:00", "midday": "09:15", "pm": "14:15"}, "run backwards"),
        (quarters(4), {"am": "04:00"}, "read as the morning"),
        (quarters(16, 7), {"am": "07:00", "pm": "16:00"}, None),
        (["7:00", "7:30", "7:15", "7:45"], {"am": "07:00"}, None),
        (["4:00-4:30 PM", "4:30-5:00 PM"], {"pm": "16:00"}, None),
        (["11:30-12:00 p.m.", "12:00-12:30 p.m."], {"midday": "11:30"}, None),
    ],
)
def test_a_twelve_hour_clock(tmp_path, times, starts, note):
    study = imported(tmp_path, [(time, 10, 100) for time in times])
    assert {name: period.start for name, period in study.periods.items()} == starts
    said = [line for line in study.settings.notes if "am or pm" in line]
    assert note in said[0] if note else not said


def test_a_second_class_is_not_taken_for_the_evening(tmp_path):
    with pytest.raises(dss.InputError, match="07:00 is counted twice"):
        imported(tmp_path, [(time, 10, 100) for time in quarters(7, 8, 7, 8)])


@pytest.mark.parametrize(
    ("lefts", "flow", "note"),
    [
        ([100, 120, "", 110], 440, "blank at 07:30, so it is scaled from 3 of 4"),
        ([3, 0, "", 3], 8, "scaled from 3 of 4"),
        ([3, 1, "", 2], 6, "taken as no vehicle"),
        ([""] * 4, None, "no such movement: south left"),
    ],
)
def test_a_blank_count_is_accounted_for(tmp_path, lefts, flow, note):
    study = imported(tmp_path, zip(quarters(7), lefts, [50] * 4, strict=True))
    assert flows(study).get(("south-left", "am")) == flow
    assert note in " ".join(study.settings.notes)


def test_a_movement_missed_for_a_whole_hour_is_unknown(tmp_path):
    study = imported(tmp_path, zip(quarters(7, 16), [40] * 4 + [""] * 4, [50] * 8, strict=True))
    assert [flows(study)["south-left", period] for period in ("am", "pm")] == [160, None]


def test_a_count_that_may_have_a_thousands_point_is_refused(tmp_path):
    with pytest.raises(dss.InputError, match=r"row 2, column west through: '1\.200' could be 1200"):
        imported(tmp_path, [("7:00", 90, "1.200"), ("8:00", 80, 900)])

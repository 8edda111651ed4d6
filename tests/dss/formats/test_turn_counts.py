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

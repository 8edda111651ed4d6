"""TNTP networks: units that are stated, derived or asked for, and columns known by their heading."""

import pytest

import dss
from tests.cli.running import run
from tests.shared import shared_path

MILE_M = 1609.344
HEADING = "init_node term_node capacity length free_flow_time b power speed toll link_type"


def case(name, **units):
    return dss.import_study(shared_path(f"cases/files/tntp-{name}_net.tntp"), **units)


def network(tmp_path, *rows, heading=HEADING, **units):
    lines = ["<END OF METADATA>", f"~ {heading} ;", *(f"{n} {n + 1} {row} ;" for n, row in enumerate(rows, 1))]
    (tmp_path / "t_net.tntp").write_text("\n".join(lines))
    return dss.import_study(tmp_path, **units)


@pytest.mark.parametrize(
    ("name", "units", "length_m", "time_s"),
    [
        ("hours", {"length_unit": "mi"}, 12 * MILE_M, 720),
        ("hours", {"time_unit": "h"}, 12 * MILE_M, 720),
        ("seconds", {}, 500, 40),
    ],
)
def test_a_unit_follows_from_the_other_or_from_the_speeds(name, units, length_m, time_s):
    study = case(f"time-units/{name}", **units)
    assert (study.links[0].length_m, study.links[0].free_flow_time_s) == pytest.approx((length_m, time_s))
    assert "unit is not stated" in study.settings.notes[0]


def test_an_absurd_speed_stops_the_import_until_both_units_are_given(tmp_path):
    command = ("import", shared_path("cases/files/tntp-time-units/hours_net.tntp"), "--out", tmp_path / "out")
    assert "--time-unit" in run(*command, code=2).stderr
    run(*command, "--length-unit", "mi", "--time-unit", "h")
    assert dss.load_study(tmp_path / "out").links[0].free_flow_time_s == 720
    insisted = case("time-units/hours", length_unit="mi", time_unit="min")
    assert "5,794 km/h" in str(insisted.warnings[0])


@pytest.mark.parametrize(
    ("titles", "figures"),
    [
        ("length (km) fftt (sec)", "0.5 40"),
        ("length_m free_flow_time_s", "500 40"),
        ("Free Flow Time [hours] Length [meters]", f"{40 / 3600} 500"),
    ],
)
def test_units_and_order_come_from_the_heading(tmp_path, titles, figures):
    study = network(tmp_path, f"900 {figures} 0.15 4", heading=f"from to capacity {titles} b power")
    assert (study.links[0].length_m, study.links[0].free_flow_time_s) == pytest.approx((500, 40))
    assert "not stated" not in " ".join(study.settings.notes)


def test_a_capacity_per_lane_and_a_column_that_is_no_toll():
    study = case("header-columns/x")
    assert [(link.capacity, link.lanes, link.toll) for link in study.links] == [(3000, 3, 0), (2000, 2, 0)]
    assert "Columns not used (x_net.tntp): critical_speed." in study.settings.notes


def test_a_blank_time_shifts_no_column():
    link = case("blank-time/blank").links[1]
    assert (link.free_flow_time_s, link.bpr_b, link.bpr_power) == pytest.approx((3600 / 15, 0.15, 4))


def test_a_row_that_is_one_value_short_is_refused(tmp_path):
    whole = "900 1 1.5 0.15 4 40 0 1"
    with pytest.raises(dss.InputError, match="row 4: the row has 9 values"):
        network(tmp_path, whole, "900 1 0.15 4 40 0 1", whole)


def test_an_infinite_time_is_a_free_connector_or_a_closed_link(tmp_path):
    study = case("inf-connector/inf")
    assert (study.links[0].category, study.links[0].free_flow_time_s) == ("connector", 0)
    assert sum("infinite" in note for note in study.settings.notes) == 1
    assert network(tmp_path, "900 1 1.5 0.15 4", "900 1 inf 0.15 4").links[1].capacity == 0


def test_times_that_contradict_the_speeds_are_named(tmp_path):
    rows = (f"900 {length} {50 / length} 0.15 4 50 0 1" for length in (0.2, 0.7, 2))
    study = network(tmp_path, *rows, length_unit="km", time_unit="s")
    assert "2 of 3 times are over twice or under half" in str(study.warnings[0])

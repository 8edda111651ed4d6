"""TNTP trips files."""

import pytest

import dss

NET = """<NUMBER OF ZONES> 3
<TOLL FACTOR> 0.5
<DISTANCE FACTOR> 0.04
<END OF METADATA>
1 2 900 1 2 0.15 4 0 0 1 ;
2 3 900 1 2 0.15 4 0 0 1 ;
"""
TRIPS = """<NUMBER OF ZONES> 3
<TOTAL OD FLOW> 175.5
<END OF METADATA>
~ a comment: 1 : 2;
Origin 1
  1 : 0.0;  2 : 100.0;
  3 : 25.5;
Origin 2
  3:50
"""


def imported(tmp_path, text=TRIPS, encoding="utf-8"):
    (tmp_path / "t_net.tntp").write_text(NET)
    (tmp_path / "t_trips.tntp").write_bytes(text.encode(encoding))
    return dss.import_study(tmp_path, length_unit="mi")


@pytest.mark.parametrize(("newline", "encoding"), [("\n", "utf-8"), ("\r\n", "utf-16")])
def test_trips_and_cost_weights_are_read(tmp_path, newline, encoding):
    study = imported(tmp_path, TRIPS.replace("\n", newline), encoding)
    assert [(t.origin, t.destination, t.flow) for t in study.demand] == [
        ("1", "2", 100),
        ("1", "3", 25.5),
        ("2", "3", 50),
    ]
    assert study.settings.norms == pytest.approx({"toll_weight_min": 0.5, "distance_weight_min_km": 0.04 / 1.609344})


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("25.5;", "25,5;", "row 7, column trips: '25,5' is not a number"),
        ("25.5;", "-25.5;", "row 7, column trips"),
        ("25.5;", "nan;", "row 7, column trips"),
        ("3 : 25.5", "3   25.5", "row 7: '3   25.5' is not an entry"),
        ("3 : 25.5", "9 : 25.5", "row 7, column destination: the network has no node '9'"),
        ("3 : 25.5", "2 : 25.5", "from 1 to 2 are given twice"),
        ("Origin 1\n", "", "row 5: these trips have no origin"),
        ("Origin 2\n  3:50\n", "", "holds 125.5 trips, but its header says 175.5"),
        (TRIPS, "", "holds no trips"),
    ],
)
def test_a_damaged_file_is_named(tmp_path, old, new, message):
    with pytest.raises(dss.InputError, match=message):
        imported(tmp_path, TRIPS.replace(old, new))

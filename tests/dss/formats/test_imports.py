"""Importers on the public data, checked against the files themselves."""

import pytest

import dss
from tests.builders import fired
from tests.shared import shared_path
from tests.solver.timing.test_retiming import assert_keeps_limits

NET = """<NUMBER OF ZONES> 1
<FIRST THRU NODE> 2
<NUMBER OF LINKS> 3
<END OF METADATA>
~ init term capacity length fft b power speed toll type ;
1 2 9000 0.5 0 0.15 4 0 0 1 ;
2 3 1000 1 2 0.15 4 0 0 1 ;
2 3 500 1 2 0.15 4 0 0 1 ;
"""
FLOW = "From To Volume Cost\n1 2 900 0\n2 3 600 2\n2 3 300 2\n"


def tntp(tmp_path, net=NET, flow=FLOW):
    (tmp_path / "t_net.tntp").write_text(net)
    (tmp_path / "t_flow.tntp").write_text(flow)
    return dss.import_study(tmp_path, length_unit="km")


def test_tntp_keeps_parallel_links_and_zones(tmp_path):
    study = tntp(tmp_path)
    assert [(each.id, each.flow, each.length_m) for each in study.links[1:]] == [
        ("2-3", 600, 1000),
        ("2-3#2", 300, 1000),
    ]
    assert study.links[0].category == "connector"
    assert [node.id for node in study.nodes if node.zone] == ["1"]


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"net": NET.replace("1000", "1O00")}, "row 7, column capacity"),
        ({"net": NET.rsplit("2 3 500", 1)[0]}, "header says 3"),
        ({"flow": FLOW + "3 2 5 1\n"}, "no link from 3 to 2"),
    ],
)
def test_a_damaged_tntp_file_is_named(tmp_path, files, message):
    with pytest.raises(dss.InputError, match=message):
        tntp(tmp_path, **files)


@pytest.mark.parametrize(("name", "links"), [("Anaheim", 914), ("Chicago-Sketch", 2950)])
def test_tntp_travel_times_match_the_flow_file(name, links):
    folder = shared_path(f"data/tntp/{name}")
    diagnosis = dss.diagnose(dss.import_study(folder))
    assert len(diagnosis.links) == links
    rows = [line.split() for line in next(folder.glob("*_flow.tntp")).read_text().splitlines()[1:] if line.strip()]
    published = {f"{row[0]}-{row[1]}": float(row[-1]) for row in rows}
    # Chicago's published cost adds 0.04 min a mile.
    per_m = {link.id: 0.04 / 1609.344 * link.length_m * (name != "Anaheim") for link in diagnosis.study.links}
    for row in (row for row in diagnosis.links if row.load is not None):
        assert row.travel_time_s / 60 + per_m[row.id] == pytest.approx(published[row.id], abs=0.002)
    plan = dss.plan(diagnosis, budget=40_000)
    assert plan.cost <= 40_000
    assert plan.after.delay_veh_h < plan.before.delay_veh_h


@pytest.mark.parametrize(("name", "plans"), [("grand_ave", 19), ("tempe", 227), ("bullhead", 8)])
def test_utdf_imports_every_plan_and_survives_saving(tmp_path, name, plans):
    study = dss.import_study(shared_path(f"data/utdf/{name}.csv"))
    assert len(study.signals) == plans
    dss.save_study(study, tmp_path)
    assert dss.load_study(tmp_path).fingerprint() == study.fingerprint()


def test_grand_avenue_gets_timings_that_keep_every_limit():
    study = dss.import_study(shared_path("data/utdf/grand_ave.csv"))
    plan = dss.plan(study, only=["retime"])
    assert plan.measures
    signals = {signal.id: signal for signal in study.signals}
    for measure in plan.measures:
        assert_keeps_limits(study, measure.site, measure.timings["peak"])
        assert not signals[measure.site].group or measure.timings["peak"].cycle_s == signals[measure.site].cycle_s


def test_bullheads_impossible_count_is_set_aside():
    diagnosis = dss.diagnose(dss.import_study(shared_path("data/utdf/bullhead.csv")))
    assert "implausible_turning_flow" in fired(diagnosis, "39")
    assert "39" in diagnosis.set_aside

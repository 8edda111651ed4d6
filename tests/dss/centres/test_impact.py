"""Centres in scenarios, in the rules and in `impact`."""

from itertools import combinations

import pytest

import dss
from dss.centres.words import findings, verdict
from tests.builders import crossroads, fired, link, row, study

AFTERNOON = {"periods": {"pm": {"start": "16:00", "hours": 2}}}
# Cars in and out by hour. 100 stay from 16:00 to 18:00.
GATE = {15: (100, 0), 16: (40, 40), 17: (200, 200), 18: (0, 100)}


def with_shop(*links, gate="B-C", base=None, **columns):
    centre = dss.Centre(
        **{"id": "shop", "name": "The Shop", "kind": "retail", "links": (gate,), "open": False} | columns
    )
    counts = [
        dss.GateCount(centre="shop", hour=hour, arrivals=cars_in, departures=cars_out)
        for hour in range(24)
        for cars_in, cars_out in [GATE.get(hour, (0, 0))]
    ]
    return (base or study(*links, settings=AFTERNOON)).model_copy(
        update={"centres": (centre,), "gate_counts": tuple(counts)}
    )


def street(flow=600, **columns):
    """One way. Parked cars leave each end 1,000 pcu/h."""
    ends = [link(name, flow, capacity=2000, parking_lanes=1, length_m=m) for name, m in (("A-B", 400), ("C-D", 100))]
    return with_shop(*ends, link("B-C", flow, capacity=4000), **{"parking_spaces": 500} | columns)


def flows(a_study, *changes):
    return [each.flow for each in dss.diagnose(a_study, changes=changes).links]


def test_a_scenario_adds_the_periods_mean_and_never_counts_an_open_centre_twice():
    assert flows(street()) == flows(street(open=True), "centre.shop=open") == [600, 600, 600]
    assert flows(street(), "centre.shop=open") == [720, 840, 720]
    assert flows(street(open=True), "centre.The Shop=+50%") == [660, 720, 660]
    assert flows(street(open=True), "centre.shop=closed") == [480, 360, 480]
    assert flows(street(100, open=True), "centre.shop=closed") == [0, 0, 0]
    assert flows(street(None), "centre.shop=open") == [None] * 3


def test_a_centres_traffic_loads_the_turns_of_a_signal():
    def delay_s(a_study, *changes):
        return row(dss.diagnose(a_study, changes=changes), "X").delay_s

    planned = with_shop(base=crossroads({"EB.T": 600, "EB.R": 200, "NB.T": 300}), gate="W-X")
    by_hand = crossroads({"EB.T": 675, "EB.R": 225, "NB.T": 300})
    assert delay_s(planned, "centre.shop=open") == delay_s(by_hand) > delay_s(planned)


def test_the_rules_name_the_centre_behind_an_overload():
    diagnosis = dss.diagnose(street(), changes=["centre.shop=open"])
    (finding,) = (f for f in diagnosis.findings if (f.rule, f.site) == ("attraction_centre", "A-B"))
    assert "The Shop" in finding.text
    assert "attraction_centre" not in fired(diagnosis, "B-C")
    assert "attraction_centre" not in fired(dss.diagnose(street(800)), "A-B")


def test_levels_change_only_in_the_hours_that_the_centre_is_busy():
    impact = dss.impact(street())
    assert impact.hours == (16, 17)
    worst = impact.levels[0]
    assert (worst.hours, worst.los_before, worst.los_after, worst.load_after) == ((17,), "C", "D", 0.8)
    assert next(each.flows[15:19] for each in impact.added if each.link == "A-B") == (100, 40, 200, 0)


def test_the_package_is_the_cheapest_set_of_bans_that_restores_every_level():
    a_study = street(550)
    impact = dss.impact(a_study)
    # The period's mean stays within the target, so only the hourly view sees the need.
    assert not dss.diagnose(a_study, changes=["centre.shop=open"]).candidates

    def restores(banned):
        cleared = [f"parking_lanes.{name}=0" for name in banned]
        return all(
            each.los <= "C" for each in dss.diagnose(a_study, changes=["flow.A-B=750", "flow.C-D=750", *cleared]).links
        )

    fewest = next(s for size in range(3) for s in combinations(("A-B", "C-D"), size) if restores(s))
    assert sorted(m.key for m in impact.package) == [f"parking_ban:{name}" for name in fewest]
    assert not any(m.all_day for m in impact.package)
    assert all(each.restored for each in impact.levels if each.los_after > "C")


def test_a_protected_kerb_stays_and_its_link_is_not_called_restored():
    impact = dss.impact(dss.diagnose(street(), changes=["protected_kerb.A-B=yes", "centre.shop=open"]))
    assert [m.site for m in impact.package] == ["C-D"]
    assert [each.site for each in impact.levels if each.los_after > "C" and not each.restored] == ["A-B"]


def test_spilled_cars_take_a_kerb_lane_that_stood_empty():
    kerb = link("B-C", 300, capacity=2000, parking_lanes=1, parking_spaces=50, parking_occupancy=0)
    a_study = with_shop(kerb, parking_spaces=70)
    (centre,) = dss.impact(a_study).centres
    assert (max(centre.kerb_cars), centre.free_kerb_spaces) == (30, 50)
    assert row(dss.diagnose(a_study, changes=["centre.shop=open"]), "B-C", "pm").capacity == 1000


def test_a_busiest_hour_outside_the_periods_is_warned_of():
    morning = study(link("B-C", 300), settings={"periods": {"am": {"start": "08:00"}}})
    assert "busiest from 17:00" in dss.impact(with_shop(base=morning)).cautions[0]


@pytest.mark.parametrize(
    ("centres", "message"),
    [(["shp"], "Did you mean 'shop'"), ({"shop": "huge"}, "cannot be 'huge'"), ({"shop": "closed"}, "changes nothing")],
)
def test_a_wrong_request_is_explained(centres, message):
    with pytest.raises(dss.InputError, match=message):
        dss.impact(street(), centres)


def test_the_report_has_a_section_for_a_planned_centre_only(tmp_path):
    for is_open in (False, True):
        dss.report(street(open=is_open, name="<script>"), draws=0).save(path := tmp_path / "report.md")
        assert ("Attraction centres" in path.read_text()) is not is_open
        assert "<script>" not in path.read_text().replace("\\<", "")


def test_streets_without_flows_get_no_verdict():
    blind, counted = dss.impact(street(None)), dss.impact(street(100))
    assert (blind.links_assessed, counted.links_assessed) == (0, 3)
    assert verdict(blind).startswith("Cannot tell")
    assert not any("Delay" in line for line in findings(blind))
    assert "no measure is needed" in verdict(counted)


@pytest.mark.parametrize(
    ("columns", "named"), [({}, "1,500 m2"), ({"size": 900, "assumed": ("size",)}, "900 m2"), ({"size": 900}, None)]
)
def test_an_assumed_size_is_named_unless_the_gates_are_counted(columns, named):
    def warnings(a_study):
        return [text for text in dss.impact(a_study).cautions if "real size" in text]

    found = warnings(street(**columns).model_copy(update={"gate_counts": ()}))
    assert [named in text for text in found] == [True] * bool(named)
    assert warnings(street(**columns)) == []

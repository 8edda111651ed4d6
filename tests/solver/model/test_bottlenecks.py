"""The end of a street, against SUMO's figures for a reference street: 400 m, a 90 s cycle and 40 s of green."""

import pytest

import dss
from kb.schema.tables import ParkingSurvey
from tests.builders import link, row, signalled, study

FLOWS = (300, 500, 640, 750, 900, 1100)
# Time lost by a vehicle in SUMO 1.29, s, with Poisson arrivals for an hour.
ONE_LANE_S = (21, 26, 32, 47, 243, 679)
TWO_LANES_S = (18, 20, 21, 22, 23, 26)
# What SUMO passes, by the length of a second lane before the stop line.
SHORT_LANE_CAPACITIES = {5: 813, 25: 942, 50: 1072, 100: 1367, 200: 1623}


def street(*links):
    return row(dss.diagnose(study(*links)), "A-B")


@pytest.mark.parametrize(
    ("columns", "lost_s"), [({"lanes": 1}, ONE_LANE_S), ({"parking_lanes": 1}, ONE_LANE_S), ({}, TWO_LANES_S)]
)
def test_the_reference_street_loses_what_it_does_in_sumo(columns, lost_s):
    for flow, simulated_s in zip(FLOWS, lost_s, strict=True):
        modelled_s = street(signalled("A-B", flow, **columns)).travel_time_s - 28.8
        factor = 1.5 if flow <= 750 else 2
        assert simulated_s / factor <= modelled_s <= simulated_s * factor, flow


@pytest.mark.parametrize(("length_m", "simulated"), SHORT_LANE_CAPACITIES.items())
def test_a_lane_that_opens_before_the_stop_line_adds_what_it_stores(length_m, simulated):
    cleared = street(signalled("A-B", 600, parking_lanes=1, clear_kerb_m=length_m))
    widened = street(link("Z-A", 600, lanes=1), signalled("A-B", 600, length_m=length_m))
    assert cleared.physical_capacity == pytest.approx(simulated, rel=0.04)
    assert widened.physical_capacity == cleared.physical_capacity


def test_a_stop_line_passes_no_more_than_its_exit_takes():
    narrowed = street(signalled("A-B", 600), link("B-C", 600, lanes=1))
    assert narrowed.physical_capacity == street(signalled("A-B", 600, lanes=1)).physical_capacity


def test_manoeuvres_block_the_lane_for_18_s_each():
    def passes(manoeuvres):
        parking = [ParkingSurvey(link="A-B", period="peak", manoeuvres=manoeuvres)]
        return row(
            dss.diagnose(study(signalled("A-B", 600, parking_lanes=1), parking=parking)), "A-B"
        ).physical_capacity

    assert passes(0) - passes(20) == pytest.approx(1900 * 40 / 90 * 20 * 18 / 3600, abs=0.1)


@pytest.mark.parametrize(
    ("own", "crossing", "control"),
    [
        ("district_arterial", "controlled_arterial", "signal"),
        ("district_arterial", "local_street", None),
        ("local_street", "district_arterial", "give_way"),
        ("continuous_arterial", "district_arterial", None),
    ],
)
def test_an_unknown_end_is_typical_of_the_streets_that_meet(own, crossing, control):
    links = [link(name, 200, category=own) for name in ("A-B", "B-C")]
    links += [link(name, 200, category=crossing) for name in ("N-B", "B-S")]
    result = street(*links)
    assert (result.end_control, result.end_assumed) == (control, control is not None)


def test_a_stub_within_a_junction_adds_no_second_stop():
    links = [link(name, 300) for name in ("W-A", "N-A", "A-S", "B-E", "M-B", "B-T")]
    assert street(*links, link("A-B", 300, length_m=6)).travel_time_s < 2


@pytest.mark.parametrize(
    ("columns", "message"),
    [({"green_s": 90}, "does not fit in a cycle of 90 s"), ({"end_control": "give_way"}, "its end is 'give_way'")],
)
def test_times_that_cannot_be_are_refused(columns, message):
    with pytest.raises(dss.InputError, match=message):
        dss.diagnose(study(signalled("A-B", 600, **columns)))

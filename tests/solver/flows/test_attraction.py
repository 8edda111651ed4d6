"""Profiles and the spreading of a centre's traffic."""

import numpy as np
import pytest

import dss
from kb.norms.centre_types import centre_types
from kb.schema.centres import Centre, GateCount
from kb.schema.settings import Period
from solver.flows.attraction.profiles import profiles_of, spilled_cars
from solver.flows.attraction.spreading import TurningShares, influence
from solver.network.resolve import resolve
from tests.builders import crossroads, link, study
from tests.networks import grid, random_links


def shares_of(a_study):
    network = resolve(a_study)
    return TurningShares(network, network.snapshots["peak"])


def shop(name="shop", **columns):
    return Centre(**{"id": name, "kind": "retail", "links": ("A-B",)} | columns)


def profile(*centres, counts=()):
    return profiles_of(study(link("A-B"), centres=centres, gate_counts=counts))[centres[0].id]


@pytest.mark.parametrize("arriving", [False, True])
def test_the_published_example_on_a_grid(arriving):
    found = influence(shares_of(study(*grid(10))), ["44-54"], 20, arriving=arriving)
    assert sorted(round(20 * part, 2) for part in found.links.values()) == [1.11] * 18 + [3.33] * 6 + [10] * 2
    assert found.links["34-44" if arriving else "54-64"] == pytest.approx(1 / 6)
    assert found.faded == pytest.approx(1)


def test_counted_turns_give_forward_and_backward_shares():
    shares = shares_of(crossroads({"EB.T": 600, "EB.R": 200, "NB.R": 150}))
    assert shares.forward("W-X") == {"X-E": 0.75, "X-S": 0.25}
    assert shares.backward("X-E") == {"W-X": 0.8, "S-X": 0.2}


def test_a_one_way_ring_takes_all_the_flow_for_the_length_of_a_trip():
    ring = study(link("A-B"), link("B-C"), link("C-A"), settings={"norms": {"centre_trip_m": 1300}})
    found = influence(shares_of(ring), ["A-B"], 20, arriving=False)
    assert (found.links, found.arrived) == ({"A-B": 2, "B-C": 1, "C-A": 1}, 1)


def test_a_ring_of_no_length_ends():
    ring = study(*(link(name, length_m=0) for name in ("A-B", "B-C", "C-A")))
    assert influence(shares_of(ring), ["A-B"], 20, arriving=True).arrived == 1


@pytest.mark.parametrize("arriving", [False, True])
@pytest.mark.parametrize("seed", range(20))
def test_every_car_is_accounted_for_on_a_random_network(seed, arriving):
    links = random_links(seed, flow=100)
    found = influence(shares_of(study(*links)), [links[0].id, links[-1].id], 200, arriving=arriving)
    assert found.left + found.faded + found.arrived == pytest.approx(1)
    # What is on the links came from the gates or over a turn, and no link passes on more than it has.
    assert sum(found.links.values()) == pytest.approx(1 + sum(found.turns.values()))
    for name, part in found.links.items():
        assert sum(each for turn, each in found.turns.items() if turn[arriving] == name) <= part + 1e-12


@pytest.mark.parametrize("kind", centre_types().kinds)
def test_each_type_sends_home_all_who_came_and_scales_with_size(kind):
    small, large = (profile(shop(kind=kind, size=size)) for size in (100, 300))
    assert len(small.arrivals) == len(small.departures) == 24
    assert small.arrivals.sum() == pytest.approx(small.departures.sum())
    assert large.arrivals == pytest.approx(3 * small.arrivals)


def test_similarity_coefficients_point_the_right_way():
    plain = profile(shop()).peak
    assert profile(shop(transit_m=50)).peak < plain < profile(shop(transit_m=2000)).peak
    assert profile(shop(parking_spaces=0)).peak < plain < profile(shop(passing_flow=3000)).peak


def test_other_opening_hours_move_the_day_and_keep_its_total():
    usual = profile(shop())
    assert profile(shop(opens=13)).arrivals == pytest.approx(np.roll(usual.arrivals, 5))
    for hours in ({"opens": 20, "closes": 2}, {"opens": 0, "closes": 24}, {"opens": 24}, {"closes": 1}):
        assert profile(shop(**hours)).arrivals.sum() == pytest.approx(usual.arrivals.sum())


def test_a_few_gate_counts_recover_the_whole_day_and_pass_to_a_like_centre():
    truth = profile(shop(size=7000))
    counts = [
        GateCount(centre="shop", hour=h, arrivals=truth.arrivals[h], departures=truth.departures[h]) for h in (9, 17)
    ]
    fitted = profile(shop(size=1000), counts=counts)
    assert (fitted.basis, fitted.departures) == ("gate counts", pytest.approx(truth.departures))
    alike = profile(shop("new", like="shop", size=500), shop(size=1000), counts=counts)
    assert (alike.basis, alike.arrivals) == ("a surveyed centre", pytest.approx(truth.arrivals / 2))


def test_cars_beyond_its_own_spaces_spill():
    flows = {8: (100, 0), 9: (50, 20), 17: (0, 130)}
    counts = [
        GateCount(centre="shop", hour=h, arrivals=a, departures=d) for h in range(24) for a, d in [flows.get(h, (0, 0))]
    ]
    centre = shop(parking_spaces=110)
    assert spilled_cars(centre, profile(centre, counts=counts), 1).tolist() == [0] * 9 + [20] * 8 + [0] * 7


def test_a_period_is_shared_among_its_clock_hours():
    assert profile(shop()).hours_of(Period(start="23:30", hours=2)) == {23: 0.25, 0: 0.5, 1: 0.25}


@pytest.mark.parametrize(
    ("columns", "message"),
    [({"links": ("A-C",)}, "no link 'A-C'"), ({"links": ()}, "no gate"), ({"like": "shop"}, "no surveyed centre")],
)
def test_a_faulty_centre_is_named(columns, message):
    with pytest.raises(dss.InputError, match=message):
        dss.diagnose(study(link("A-B", 100), centres=[shop(**columns)]))

"""Six laws that any model of delay must keep, on seeded streets."""

import random
from itertools import pairwise

import pytest

import dss
from dss.diagnosis.diagnose import assessment_of
from kb.measures import ParkingBan
from solver.measures import applied, changed_sites
from solver.model.evaluate import evaluate, reevaluate
from tests.builders import crossroads, fired, link, row, signalled, study

SEEDS = range(25)


def delay(a_study, *changes):
    return dss.diagnose(a_study, changes=changes).totals.delay_veh_h


def demand_study(*links, **tables):
    """A study whose flows are what wants to pass."""
    counts = [dss.Count(link=each.id, period="peak", flow=each.flow, queue_growing=True) for each in links]
    return study(*links, counts=counts, **tables)


def random_end(rng):
    return rng.choice(
        [
            {},
            {"end_control": "none"},
            {"end_control": "give_way"},
            {"end_control": "roundabout"},
            {"end_control": "signal"},
            {"cycle_s": rng.choice([60, 90, 120]), "green_s": rng.randint(20, 45)},
        ]
    )


def cut_up(whole, rng):
    """The same street in several pieces. Only the last has its end, and its name."""
    marks = [0, *sorted(rng.uniform(0.05, 0.95) for _ in range(rng.randint(1, 7))), 1]
    nodes = [whole.from_node, *(f"{whole.id}.{n}" for n in range(1, len(marks) - 1)), whole.to_node]
    pieces = []
    for (start, end), (a, b) in zip(pairwise(nodes), pairwise(marks), strict=True):
        own = {"from_node": start, "to_node": end, "length_m": (b - a) * whole.length_m}
        if end != whole.to_node:
            own |= {"id": end, "end_control": None, "cycle_s": None, "green_s": None}
        pieces.append(whole.model_copy(update=own))
    return pieces


@pytest.mark.parametrize("seed", range(80))
def test_cutting_a_link_changes_nothing(seed):
    rng = random.Random(seed)
    flow, side_flow = rng.randint(200, 2000), rng.randint(50, 500)
    columns = {"parking_lanes": rng.randint(0, 1), "capacity": rng.choice([None, None, 1500])}
    whole = link("B-C", flow, length_m=rng.randint(150, 900), **columns, **random_end(rng))
    others = [link("A-B", flow + side_flow, lanes=3), link("B-D", side_flow), link("C-E", flow, **random_end(rng))]
    make = rng.choice([study, demand_study])
    assert delay(make(*cut_up(whole, rng), *others)) == pytest.approx(delay(make(whole, *others)), rel=0.02)


@pytest.mark.parametrize("seed", SEEDS)
def test_cutting_the_approach_of_a_junction_changes_nothing(seed):
    rng = random.Random(seed)
    flow = rng.randint(300, 1800)
    approach = {"flow": flow, "parking_lanes": rng.randint(0, 1)}
    whole = crossroads({"EB.T": flow, "NB.T": rng.randint(100, 900)}, links={"W_X": approach})
    pieces = [piece for each in whole.links for piece in (cut_up(each, rng) if each.id == "W-X" else [each])]
    assert delay(whole.model_copy(update={"links": tuple(pieces)})) == pytest.approx(delay(whole), rel=0.02)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_queue_is_paid_once(seed):
    rng = random.Random(seed)
    flow = rng.randint(1200, 1600)
    narrow = rng.choice([{"capacity": 900, "end_control": "none"}, {"lanes": 1, "cycle_s": 90, "green_s": 40}])
    wide = {"lanes": 3, "end_control": "none"}

    def road(first, second):
        return demand_study(link("A-B", flow, **first), link("B-C", flow, **wide), link("C-D", flow, **second))

    both = delay(road(narrow, narrow))
    assert both == pytest.approx(delay(road(narrow, wide)), rel=0.05)
    assert both == pytest.approx(delay(road(wide, narrow)), rel=0.05)
    assert delay(road(wide, wide)) < 0.05 * both


@pytest.mark.parametrize("seed", SEEDS)
def test_a_junction_behind_a_bottleneck_sees_only_what_that_passes(seed):
    flow = random.Random(seed).randint(1200, 1700)
    junction = crossroads({"EB.T": flow, "NB.T": 200}, links={"W_X": {"lanes": 1}})
    junction = junction.model_copy(
        update={"counts": (dss.Count(link="W-X", period="peak", flow=flow, queue_growing=True),)}
    )
    gate = link("V-W", flow, capacity=700, end_control="none")
    behind = junction.model_copy(update={"links": (*(each for each in junction.links if each.id != "X-W"), gate)})
    assert row(dss.diagnose(junction), "W-X").travel_time_s > 600
    # A vehicle waits for at most one red, of 34 s, after 29 s of driving.
    assert row(dss.diagnose(behind), "W-X").travel_time_s < 70


@pytest.mark.parametrize("seed", SEEDS)
def test_the_optimiser_finds_bans_that_pay_only_together(seed):
    rng = random.Random(seed)
    flow, nodes = rng.randint(1000, 1300), "ABCDEF"[: rng.randint(3, 6)]
    # So large a hurdle leaves nothing to gain from the speed and the norm alone.
    settings = {"norms": {"negligible_gain_veh_h": 3000}}
    road = study(*(signalled(f"{a}-{b}", flow, parking_lanes=1) for a, b in pairwise(nodes)), settings=settings)
    plan = dss.plan(road)
    assert {measure.site for measure in plan.measures} == {each.id for each in road.links}
    assert plan.after.jammed == 0
    assert not dss.plan(road, limits={"measures": 1}).measures


@pytest.mark.parametrize("seed", SEEDS)
def test_a_count_raises_an_assumed_capacity_and_contradicts_a_stated_one(seed):
    rng = random.Random(seed)
    flow = rng.randint(1000, 2300)
    guessed = link("A-B", flow, lanes=1, end_control=rng.choice([None, "none", "signal", "give_way", "roundabout"]))
    counted = dss.diagnose(study(guessed))
    assert row(counted, "A-B").physical_capacity >= flow
    assert "cannot_get_through" not in fired(counted, "A-B")
    # Growth is no count, and so raises nothing.
    grown = dss.diagnose(study(guessed), changes=["demand=2"])
    assert row(grown, "A-B").physical_capacity == row(counted, "A-B").physical_capacity

    stated = rng.choice([signalled("A-B", flow, lanes=1), link("A-B", flow, capacity=900)])
    assert "count_above_capacity" in fired(dss.diagnose(study(stated)), "A-B")
    assert "count_above_capacity" not in fired(dss.diagnose(demand_study(stated)), "A-B")
    assert "count_above_capacity" not in fired(
        dss.diagnose(study(stated.model_copy(update={"flow": 500})), changes=["demand=3"]), "A-B"
    )
    junction = crossroads({"EB.T": flow, "NB.T": 100}, links={"W_X": {"lanes": 1}})
    assert "count_above_capacity" in fired(dss.diagnose(junction), "W-X")


@pytest.mark.parametrize("seed", SEEDS)
def test_a_measured_speed_is_todays_time(seed):
    rng = random.Random(seed)
    flow, speed_kmh = rng.randint(300, 1200), rng.randint(5, 55)
    street = study(link("W-X", flow, parking_lanes=1, **random_end(rng)))
    junction = crossroads({"EB.T": flow, "NB.T": 300}, links={"W_X": {"parking_lanes": 1}})
    for untimed in (street, junction):
        count = dss.Count(link="W-X", period="peak", flow=flow)
        untimed = untimed.model_copy(update={"counts": (count,)})
        timed = untimed.model_copy(update={"counts": (count.model_copy(update={"speed_kmh": speed_kmh}),)})

        def time_s(a_study, *changes):
            return row(dss.diagnose(a_study, changes=changes), "W-X").travel_time_s

        assert time_s(timed) == pytest.approx(400 * 3.6 / speed_kmh, abs=0.1)
        added_s = time_s(untimed, "demand=1.2") - time_s(untimed)
        assert time_s(timed, "demand=1.2") - time_s(timed) == pytest.approx(added_s, abs=0.25)
        assert min(28.8, time_s(timed)) - 0.1 <= time_s(timed, "parking_lanes.W-X=0") <= time_s(timed)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_full_link_holds_up_traffic_that_is_bound_elsewhere(seed):
    rng = random.Random(seed)
    flow, side_flow = rng.randint(950, 1200), rng.randint(200, 500)

    def fork(length_m):
        jammed = signalled("W-J", flow, lanes=1, length_m=length_m)
        return dss.diagnose(
            demand_study(link("V-W", flow + side_flow), jammed, link("W-S", side_flow, end_control="none"))
        )

    short, roomy = fork(rng.randint(50, 300)), fork(5000)
    assert row(roomy, "V-W").travel_time_s < 35 < row(short, "V-W").travel_time_s
    assert "spillback_victim" in fired(short, "V-W") - fired(roomy, "V-W")
    # The others cannot lose more than those who are in the queue.
    held_veh_h = row(short, "V-W").delay_veh_h - row(roomy, "V-W").delay_veh_h
    assert held_veh_h / side_flow < row(short, "W-J").delay_veh_h / flow

    def junction(length_m):
        exit_link = {"capacity": 0.7 * flow, "length_m": length_m}
        return row(dss.diagnose(crossroads({"EB.T": flow, "EB.R": side_flow}, links={"X_E": exit_link})), "X")

    assert junction(100).delay_s > junction(20_000).delay_s + 10


@pytest.mark.parametrize("seed", SEEDS)
def test_a_guess_convicts_nothing(seed):
    rng = random.Random(seed)
    flow = rng.randint(1100, 2000)
    known = signalled("A-B", flow, lanes=1)
    assert "needs_reconstruction" in fired(dss.diagnose(study(known)), "A-B")
    guesses = [known.model_copy(update={"assumed": (name,)}) for name in ("flow", "lanes", "green_s")]
    for guessed in (
        *guesses,
        link("A-B", flow, lanes=1),
        link("A-B", flow, lanes=1, capacity=900, assumed=("capacity",)),
    ):
        found = fired(dss.diagnose(study(guessed)), "A-B")
        assert "needs_reconstruction" not in found
        assert "count_here" in found
    flows = {"EB.T": 2 * flow, "NB.T": 2000}
    assert "junction_needs_reconstruction" in fired(dss.diagnose(crossroads(flows)), "X")
    guessed_lanes = crossroads(flows, links={"W_X": {"assumed": ("lanes",)}})
    assert "junction_needs_reconstruction" not in fired(dss.diagnose(guessed_lanes), "X")


@pytest.mark.parametrize("seed", SEEDS)
def test_following_a_change_gives_what_a_full_run_does(seed):
    rng = random.Random(seed)
    nodes = [x + y for x in "ABC" for y in "123"]
    pairs = [(a, b) for a in nodes for b in nodes if abs(ord(a[0]) - ord(b[0])) + abs(int(a[1]) - int(b[1])) == 1]
    links = [
        link(f"{a}-{b}", rng.randint(200, 1100), length_m=rng.randint(60, 400), parking_lanes=1, **random_end(rng))
        for a, b in pairs
    ]
    assessment = assessment_of(demand_study(*links))
    network = assessment.network
    bans = [
        ParkingBan(site=each.id, cost=0, periods=("peak",), all_day=True, spaces_lost=0)
        for each in rng.sample(links, 3)
    ]
    snapshots = applied(network, bans)
    followed = (
        assessment.results["peak"]
        | reevaluate(network, snapshots, changed_sites(network, bans), assessment.results)["peak"]
    )
    for site, result in evaluate(network, snapshots)["peak"].items():
        assert followed[site].burden.delay_veh_h == pytest.approx(result.burden.delay_veh_h, rel=1e-3, abs=1e-3)

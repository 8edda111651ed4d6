"""MAXBAND against exhaustive search, and green waves judged by delay."""

import random
from itertools import product

import pytest

import dss
from solver.timing.maxband import Street, maxband
from tests.builders import link, study
from tests.solver.timing.test_retiming import assert_keeps_limits

CYCLE = 24


def band(greens, offsets, arrivals):
    """The longest run of half-second departures that meet green everywhere."""
    times = [step / 2 + 0.25 for step in range(4 * CYCLE)]
    marks = "".join(
        "g"
        if all(
            (t + at - offset - start) % CYCLE < length
            for (start, length), offset, at in zip(greens, offsets, arrivals, strict=True)
        )
        else " "
        for t in times
    )
    return max(map(len, marks.split()), default=0) / 2


@pytest.mark.parametrize("seed", range(12))
def test_maxband_matches_exhaustive_search(seed):
    rng = random.Random(seed)
    count = 3 if seed % 2 else 2
    out, back = ([(rng.randint(0, 4), rng.randint(9, 15)) for _ in range(count)] for _ in "ab")
    there, home = ([rng.randint(5, 40) for _ in range(count - 1)] for _ in "ab")

    def narrower(offsets):
        return min(
            band(out, offsets, [sum(there[:i]) for i in range(count)]),
            band(back, offsets, [sum(home[i:]) for i in range(count)]),
        )

    best = max(narrower((0, *(step / 2 for step in rest))) for rest in product(range(2 * CYCLE), repeat=count - 1))
    shares = [[(start / CYCLE, length / CYCLE) for start, length in greens] for greens in (out, back)]
    found = maxband(Street(shares[0], there, shares[1], home), (CYCLE, CYCLE))
    assert found.outbound * CYCLE == found.inbound * CYCLE == pytest.approx(best, abs=1e-4)
    assert narrower([start * CYCLE for start in found.starts]) == pytest.approx(best, abs=0.5)


def test_maxband_finds_the_cycle_or_the_speed_of_a_perfect_alternate_system():
    # Half the cycle green, and half a cycle between signals.
    street = Street([(0, 0.5)] * 3, [35, 35], [(0, 0.5)] * 3, [35, 35])
    by_cycle, by_speed = maxband(street, (50, 100)), maxband(street, (84, 84), most_slowing=1.3)
    assert (by_cycle.cycle_s, by_cycle.outbound, by_speed.slowing, by_speed.outbound) == pytest.approx(
        (70, 0.5, 1.2, 0.5)
    )


def avenue(offsets, *, group="G", length_m=500, **settings):
    """Three signals 36 s apart on a 72 s cycle, so that alternate offsets are a perfect wave."""
    nodes, links, movements = ["W", "1", "2", "3", "E"], [], []
    for west, here, east in zip(nodes, nodes[1:], nodes[2:], strict=False):
        for start, end, flow, stage in (
            (west, east, 900, "1"),
            (east, west, 900, "1"),
            (f"S{here}", f"N{here}", 500, "2"),
        ):
            ends = {"from_link": f"{start}-{here}", "to_link": f"{here}-{end}"}
            links += ends.values()
            movements.append(dss.Movement(id=f"{start}>{end}", turn="through", flow=flow, phases=(stage,), **ends))
    return study(
        *(
            link(name, length_m=length_m, lanes=2, category="controlled_arterial", speed_kmh=50)
            for name in dict.fromkeys(links)
        ),
        movements=movements,
        signals=[
            dss.Signal(id=n, cycle_s=72, offset_s=offset, group=group) for n, offset in zip("123", offsets, strict=True)
        ],
        phases=[dss.Phase(signal=n, id=p, green_s=g, yellow_s=4) for n in "123" for p, g in (("1", 42), ("2", 22))],
        settings=settings,
    )


def test_breaking_a_good_wave_shows_as_a_loss():
    good, none, bad = (
        dss.diagnose(each).totals.delay_veh_h
        for each in (avenue((0, 36, 0)), avenue((0, 36, 0), group=None), avenue((0, 0, 0)))
    )
    assert good < none < bad


@pytest.mark.parametrize("group", ["G", None])
def test_a_bad_wave_is_mended_as_one_measure(group):
    before = avenue((0, 0, 0), group=group)
    plan = dss.plan(before, only=["coordination"])
    (measure,) = plan.measures
    wave = measure.waves["peak"]
    assert sorted(measure.sites) == ["1", "2", "3"]
    assert len({timing.cycle_s for timing in wave.timings.values()}) == 1
    assert plan.after.delay_veh_h <= 1.02 * dss.diagnose(avenue((0, 36, 0))).totals.delay_veh_h
    for signal, timing in wave.timings.items():
        assert_keeps_limits(before, signal, timing)


def test_a_signal_is_never_both_retimed_and_coordinated_and_the_budget_holds():
    diagnosis = dss.diagnose(avenue((0, 0, 0), group=None))
    for budget in (3000, 10_499, 10_500, 30_000):
        plan = dss.plan(diagnosis, budget=budget)
        signals = [site for measure in plan.measures for site in measure.sites]
        assert len(signals) == len(set(signals))
        assert plan.cost <= budget
        assert any(measure.kind == "coordination" for measure in plan.measures) == (budget >= 10_500)


def test_a_progression_speed_is_advised_only_where_speed_control_is_allowed():
    fixed_cycle = {"norms": {"min_cycle_s": 72, "max_cycle_s": 72}, "weights": {"crash": 10}}
    diagnosis = dss.diagnose(avenue((0, 0, 0), length_m=400, **fixed_cycle))
    advised, plain = (dss.plan(diagnosis, forbid=names).measures[0] for names in ([], ["speed_control"]))
    assert (advised.speed_kmh, plain.speed_kmh) == (40, None)
    assert sum(advised.waves["peak"].bands_s) > sum(plain.waves["peak"].bands_s)

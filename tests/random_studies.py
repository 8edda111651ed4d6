"""Seeded random studies, small enough to search exhaustively."""

import random

from kb.schema.tables import Count, Phase, Signal, TurnCount
from tests.builders import LEGS, legs, link, movement, study

PERIODS = {"am": {"hours": 1.5}, "day": {"hours": 4, "peak": False}}


def random_street(seed):
    """A few links in a row, some parked, some fast, some with a way round."""
    rng = random.Random(seed)
    links = []
    for index in range(rng.randint(2, 4)):
        start, end = f"N{index}", f"N{index + 1}"
        links.append(_random_link(rng, f"{start}-{end}", busy=True))
        if rng.random() < 0.6:
            links += [_random_link(rng, name, busy=False) for name in (f"{start}-M{index}", f"M{index}-{end}")]
    periods = dict(list(PERIODS.items())[: rng.randint(1, 2)])
    counts = [
        Count(link=each.id, period=name, flow=round(each.flow * rng.uniform(0.7, 1)))
        for each in links
        for name in periods
    ]
    limits = {
        "budget": rng.choice([None, 1500, 3000, 6000, 10_000, 20_000]),
        "parking_spaces": rng.choice([None, None, 20, 60]),
        "measures": rng.choice([None, None, 1, 2]),
    }
    weights = {"crash": rng.choice([0, 0, 2]), "co2": rng.choice([0, 0, 1]), "overload": rng.choice([0, 0, 1])}
    return study(*links, counts=counts, settings={"periods": periods, "limits": limits, "weights": weights})


def _random_link(rng, name, *, busy):
    if busy and rng.random() < 0.2:
        road = {"category": "continuous_arterial", "capacity": 2400}
        return link(name, rng.randint(2100, 2900), length_m=rng.randint(500, 900), **road)
    end = {"cycle_s": 90, "green_s": rng.randint(25, 50)} if busy and rng.random() < 0.6 else {}
    parked = rng.random() < (0.6 if busy else 0.2)
    return link(
        name,
        rng.randint(450, 1150) if busy else rng.randint(50, 420),
        length_m=rng.randint(300, 600) if busy else rng.randint(150, 350),
        parking_lanes=int(parked),
        parking_spaces=rng.randint(10, 50) if parked else None,
        crashes_per_year=rng.choice([None, None, None, 4]),
        **end,
    )


def random_signal(seed):
    """One crossroads, staged or dual-ring, alone or coordinated, with crossings and perhaps parked cars."""
    rng = random.Random(seed)
    dual = rng.random() < 0.5
    movements, counts = [], []
    for direction, through, left in zip(LEGS, "2648", "5173", strict=True):
        stage = "1" if direction[0] in "EW" else "2"
        for letter, lanes, most in (("L", (1,), 220), ("T", (2, 3), 900), ("R", (3,), 150)):
            phases = {"permitted_phases" if letter == "L" else "phases": (stage,)}
            if dual:
                phases = {"phases": (left if letter == "L" else through,)}
                phases |= {"permitted_phases": (through,)} if letter == "L" and rng.random() < 0.5 else {}
            bay = {"bay_length_m": 60} if letter == "L" else {}
            movements.append(movement(f"{direction}.{letter}", lane_numbers=lanes, **phases, **bay))
            counts.append(TurnCount(movement=movements[-1].id, period="peak", flow=rng.randint(0, most)))
    phases = _dual_ring(rng) if dual else [_phase(rng, name, rng.randint(15, 50)) for name in "12"]
    cycle_s = sum(p.green_s + p.yellow_s + p.all_red_s for p in phases if p.ring == 1)
    signal = Signal(id="X", cycle_s=cycle_s, group=rng.choice([None, "G"]), offset_s=rng.randint(0, 30))
    parked = {f"{leg}_X": {"parking_lanes": 1} for leg in "NESW" if rng.random() < 0.15}
    return study(*legs(**parked), movements=movements, turn_counts=counts, signals=[signal], phases=phases)


def _dual_ring(rng):
    phases = []
    for barrier, rings in ((1, ("12", "56")), (2, ("34", "78"))):
        total_s = rng.randint(32, 50)
        for ring, (left, through) in enumerate(rings, 1):
            left_s = rng.randint(7, 16)
            place = {"barrier": barrier, "ring": ring}
            phases += [_phase(rng, left, left_s, **place), _phase(rng, through, total_s - left_s, **place)]
    return phases


def _phase(rng, name, green_s, **place):
    crossing = {"walk_s": 5, "pedestrian_clear_s": rng.randint(5, 16)} if green_s > 16 and rng.random() < 0.6 else {}
    return Phase(signal="X", id=name, green_s=green_s, yellow_s=3, all_red_s=1.5, min_green_s=6, **crossing, **place)

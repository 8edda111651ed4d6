"""Small networks with demand or attraction centres."""

import random
from itertools import product

from kb.schema.demand import Trips
from tests.builders import link, study


def trips(**flows):
    """`A_B=100` is 100 pcu/h from A to B."""
    return [Trips(origin=pair.split("_")[0], destination=pair.split("_")[1], flow=flow) for pair, flow in flows.items()]


def linear(name, minutes, per_1000, **columns):
    """A link that takes `minutes`, and `per_1000` more for every 1,000 pcu/h."""
    capacity = columns.pop("capacity", 10_000)
    curve = {
        "length_m": 1000 * minutes,
        "free_flow_time_s": 60 * minutes,
        "bpr_b": per_1000 * capacity / 1000 / minutes,
        "bpr_power": 1,
    }
    return link(name, capacity=capacity, **curve | columns)


def braess(*others, demand=(), **tables):
    """Braess's network at a thousand times the traffic. Parked cars halve the middle link's capacity."""
    return study(
        linear("A-B", 0.001, 10, lanes=None),
        linear("A-C", 50, 1),
        linear("B-D", 50, 1),
        linear("B-C", 10, 1, capacity=3000, parking_lanes=1),
        linear("C-D", 0.001, 10, lanes=None),
        *others,
        demand=[*trips(A_D=6000), *demand],
        **tables,
    )


def grid(size, flow=100, **columns):
    """Two-way streets between nodes named by their column and row, such as 23."""
    streets = [
        (f"{x}{y}", f"{x + dx}{y + dy}")
        for x, y, (dx, dy) in product(range(size), range(size), ((1, 0), (0, 1)))
        if max(x + dx, y + dy) < size
    ]
    return [link(f"{a}-{b}", flow, **columns) for street in streets for a, b in (street, street[::-1])]


def random_links(seed, flow=None):
    """A one-way ring with chords, parallel links, a dead end and a street that only leads in; both kinds of curve."""
    rng = random.Random(seed)
    size = rng.randint(4, 8)
    ends = [(n, (n + 1) % size) for n in range(size)] + [rng.sample(range(size), 2) for _ in range(rng.randint(0, 9))]
    ends += [(rng.randrange(size), size), (size + 1, rng.randrange(size))]
    return [
        link(
            f"{a}-{b}#{number}",
            flow,
            length_m=rng.choice([0, 3, 200, 400, 900]),
            lanes=rng.randint(1, 3),
            **rng.choice([{}, {"bpr_b": 0.15}, {"bpr_b": 1, "bpr_power": 2.5}]),
        )
        for number, (a, b) in enumerate(ends)
    ]

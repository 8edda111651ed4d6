"""Schematic layouts of studies with no coordinates."""

import math
from itertools import combinations

import pytest

from solver.geometry.layout import layout_of
from solver.network.resolve import resolve
from tests.builders import crossroads, legs, link, study


def test_the_arms_of_a_crossroads_follow_its_turns():
    turns = {f"{way}.{turn}": 100 for way in ("EB", "NB", "SB", "WB") for turn in "LTR"}
    places = layout_of(resolve(crossroads(turns))).positions_m
    x, y = places["X"]
    for arm, offset in {"W": (-400, 0), "S": (0, -400), "E": (400, 0), "N": (0, 400)}.items():
        assert (places[arm][0] - x, places[arm][1] - y) == pytest.approx(offset, abs=1e-6)


@pytest.mark.parametrize("further", [(), ("E-F", "F-G"), ("E-F", "E-G", "E-H")])
def test_dead_ends_stand_apart_without_turns(further):
    places = layout_of(resolve(study(*legs(), *map(link, further)))).positions_m
    assert min(math.dist(a, b) for a, b in combinations(places.values(), 2)) > 200

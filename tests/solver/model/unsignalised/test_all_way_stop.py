"""All-way stops against the manual's example and an independent program."""

import json
import random

import pytest
import transportations_library as peer

from solver.model.unsignalised.all_way_stop import all_way_stop_result, departure_headways_s, stop_lanes
from tests.builders import parts_of, unsignalised

APPROACHES = {"EB": "W-X", "WB": "E-X", "NB": "S-X", "SB": "N-X"}


def computed(flows, heavy_percent, peak_hour_factor):
    counts = {name: {"heavy_percent": heavy_percent, "peak_hour_factor": peak_hour_factor} for name in flows}
    network, snapshot, junction = parts_of(unsignalised(flows, "all_way_stop", counts=counts))
    headways_s = departure_headways_s(stop_lanes(snapshot, junction))
    result = all_way_stop_result(network, snapshot, junction)
    by_approach = {lane.approach.link.id: headway_s for lane, headway_s in headways_s.items()}
    return by_approach, {group.approach: group.delay_s for group in result.groups}, result.delay_s


def test_hcm7_example_1():
    flows = {"EB.L": 50, "EB.T": 300, "WB.T": 300, "WB.R": 100, "SB.L": 100, "SB.R": 50}
    headways_s, delays_s, junction_s = computed(flows, 2, 0.95)
    assert headways_s == pytest.approx({"W-X": 4.97, "E-X": 4.74, "N-X": 5.70}, abs=0.03)
    assert delays_s == pytest.approx({"W-X": 13.0, "E-X": 13.5, "N-X": 10.6}, abs=0.15)
    assert junction_s == pytest.approx(12.8, abs=0.15)


@pytest.mark.parametrize("seed", range(20))
def test_random_crossroads_agree_with_an_independent_program(seed):
    rng = random.Random(seed)
    flows = {f"{way}.{turn}": rng.randint(5, 160 if turn == "T" else 60) for way in APPROACHES for turn in "LTR"}
    given = {"phf": 1.0}
    for way in APPROACHES:
        lane = {f"volume_{name}": flows[f"{way}.{name[0].upper()}"] for name in ("left", "through", "right")}
        given[way.lower()] = {"lanes": [lane], "heavy_vehicle_pct": 4}
    theirs = peer.Awsc(json.dumps(given))
    theirs.analyze()
    _, delays_s, _ = computed(flows, 4, 1)
    assert delays_s == pytest.approx(
        {link: theirs.get_lane_delay(way, 0) for way, link in APPROACHES.items()}, rel=0.02
    )

"""Roundabouts against the manual's examples and an independent program."""

import json
import random
from collections import defaultdict

import pytest
import transportations_library as peer

import dss
from solver.model.levels import level_by_delay
from solver.model.results import mean_delay_s
from solver.model.unsignalised import roundabout
from tests.builders import LEGS, parts_of, unsignalised
from tests.shared import mismatches, published

MARKINGS = {"LT|TR": "LeftThroughAndThroughRight", "LT|R": "LeftThroughAndRight", "L|TR": "LeftAndThroughRight"}


def study_of(given):
    flows, movements, counts, links, walkers = {}, {}, {}, {}, []
    for way, entry in given["entries"].items():
        marked = (entry["lane_use"] or "LTR").replace("L", "UL").split("|")
        for letter, volume in entry["volumes"].items():
            flows[name := f"{way}.{letter}"] = volume
            bypass = {"free": {"free": True}, "yield": {"slip": True}}.get(entry["bypass"], {}) if letter == "R" else {}
            movements[name] = {"lane_numbers": tuple(n for n, lane in enumerate(marked, 1) if letter in lane), **bypass}
            counts[name] = {"peak_hour_factor": given["peak_hour_factor"], "heavy_percent": 100 * entry["heavy_share"]}
        links[f"{LEGS[way][0]}_X"] = {"lanes": entry["entry_lanes"], "circulating_lanes": entry["circulating_lanes"]}
        walkers.append(dss.Crossing(node="X", link=f"{LEGS[way][0]}-X", pedestrians=entry["pedestrians_per_h"]))
    return unsignalised(flows, "roundabout", movements=movements, counts=counts, links=links, crossings=walkers)


def computed(given):
    network, snapshot, junction = parts_of(study_of(given))
    result, out = roundabout.roundabout_result(network, snapshot, junction), defaultdict(dict)
    for way, entry in given["entries"].items():
        groups, cars = [g for g in result.groups if g.approach == f"{LEGS[way][0]}-X"], 1 + entry["heavy_share"]
        ring = out["circulating_pce"][way] = roundabout.circulating_flow(junction, junction.legs[groups[0].approach])
        factor = roundabout.pedestrian_factor(ring, entry["pedestrians_per_h"], entry["entry_lanes"])
        out["pedestrian_factor"][way] = factor
        out["exit_pce"][f"{way}.bypass"] = roundabout.exiting_flow(junction, f"X-{LEGS[way][3]}")
        for lane, group in zip([*(["entry"] if entry["entry_lanes"] == 1 else "LR"), "bypass"], groups, strict=False):
            figures = {"flow_pce": group.flow * cars, "capacity": group.capacity, "v_c": group.load, "los": group.level}
            figures |= {"capacity_pce": group.capacity * cars / (1 if lane == "bypass" else factor)}
            for name, value in (figures | {"delay": group.delay_s, "queue95": group.queue_veh}).items():
                out[name][f"{way}.{lane}"] = value
        out["delay"][way] = mean_delay_s(groups)
        out["los"][way] = level_by_delay(out["delay"][way], "give_way_delay", network.norms)
    out["delay"]["junction"], out["los"]["junction"] = result.delay_s, result.level
    return out


@pytest.mark.parametrize("name", ["ex1_single_lane", "ex2_multilane"])
def test_published_examples(name):
    example = published(f"roundabout_hcm7_{name}")
    assert mismatches(example, computed(example["inputs"])) == []


def random_entry(rng):
    lanes = rng.randint(1, 2)
    return {
        "volumes": {"U": rng.randint(0, 15), **{letter: rng.randint(20, 300) for letter in "LTR"}},
        "heavy_share": rng.choice([0, 0.03, 0.15]),
        "entry_lanes": lanes,
        "circulating_lanes": rng.randint(1, 2),
        "lane_use": rng.choice(list(MARKINGS)) if lanes == 2 else None,
        "bypass": rng.choice(["none", "free", "yield"]) if lanes == 1 else "none",
        "pedestrians_per_h": rng.choice([0, 60, 250]),
    }


def peer_entry(entry):
    return {f"v_{letter.lower()}": volume for letter, volume in entry["volumes"].items()} | {
        "heavy_vehicle_pct": 100 * entry["heavy_share"],
        "entry_lanes": entry["entry_lanes"],
        "circulating_lanes": entry["circulating_lanes"],
        "bypass": {"none": "None", "free": "NonYielding", "yield": "Yielding"}[entry["bypass"]],
        "lane_assignment": MARKINGS[entry["lane_use"] or "LT|TR"],
        "n_ped": entry["pedestrians_per_h"],
    }


def would_misplace_turns(entry):
    """The manual's 47 % can put a left turn in the right lane; we keep it in its own."""
    volumes = entry["volumes"]
    left = (volumes["U"] + volumes["L"]) / sum(volumes.values())
    return entry["lane_use"] == "LT|TR" and 0.47 < left <= 0.5


def test_random_roundabouts_agree_with_an_independent_program():
    rng, compared = random.Random(5), 0
    for case in range(200):
        given = {"peak_hour_factor": rng.choice([0.85, 1]), "entries": {way: random_entry(rng) for way in LEGS}}
        if any(map(would_misplace_turns, given["entries"].values())):
            continue
        compared += 1
        entries = {way.lower(): peer_entry(entry) for way, entry in given["entries"].items()}
        theirs, ours = peer.Roundabouts(json.dumps(entries | {"phf": given["peak_hour_factor"]})), computed(given)
        theirs.analyze()
        for way in LEGS:
            assert ours["circulating_pce"][way] == pytest.approx(theirs.get_circulating_flow_pce(way)), case
            assert ours["delay"][way] == pytest.approx(theirs.get_approach_delay(way), rel=1e-6), case
        assert ours["los"]["junction"] == theirs.intersection_los, case
    assert compared > 150

"""Priority junctions against the manual's examples, the Kyiv figures and an independent program."""

import json
import random
from collections import defaultdict

import pytest
import transportations_library as peer

import dss
from solver.model import gaps
from solver.model.levels import level_by_delay
from solver.model.results import mean_delay_s
from solver.model.unsignalised.methods import compare_methods, lobanov_parts
from solver.model.unsignalised.priority import priority_result, priority_streams
from solver.model.unsignalised.streams import two_stage_weights
from tests.builders import fired, link, parts_of, row, unsignalised
from tests.shared import mismatches, published

NAMES = dict(enumerate((f"{way}.{turn}" for way in ("EB", "WB", "NB", "SB") for turn in "LTR"), 1))
NUMBERS = {name: number for number, name in NAMES.items()}
KEYS = {n: ((0, 2, 1, 3)[(n - 1) // 3], ("left", "through", "right")[(n - 1) % 3]) for n in NAMES}


def study_of(given):
    flows = {NAMES[int(number)]: flow for number, flow in given["flow_rates"].items()}
    lanes, bay = given["major_through_lanes_per_direction"], given["major_left"] == "own_lane"
    movements, counts = defaultdict(dict), {}
    for name in flows:
        number, heavy = str(NUMBERS[name]), given["heavy_share"]
        counts[name] = {"heavy_percent": 100 * (heavy.get(number, 0) if isinstance(heavy, dict) else heavy)}
        if name[0] in "EW":
            own = {"L": (1,), "T": tuple(range(1 + bay, 1 + bay + lanes)), "R": (bay + lanes,)}[name[-1]]
        else:
            own = (1 + next(i for i, lane in enumerate(given["minor_lanes"]) if number in lane.split("+")),)
        movements[name] = {"lane_numbers": own, "blocked_share": given["blocked_share"].get(number)}
    minor = {"median_spaces": given["median_storage_veh"], "flare_spaces": given["flare_storage_veh"]}
    minor |= {"grade_percent": given["grade_percent"]}
    walkers = [
        dss.Crossing(node="X", link=f"X-{leg}", pedestrians=n) for leg, n in given.get("pedestrians", {}).items()
    ]
    links = {"N_X": minor, "S_X": minor}
    return unsignalised(flows, movements=movements, counts=counts, links=links, lanes=lanes, crossings=walkers)


def computed(study):
    streams, result = priority_streams(*parts_of(study)), priority_result(*parts_of(study))
    layout, out = streams.layout, defaultdict(dict)
    for number, key in KEYS.items():
        if key not in streams:
            continue
        whole = streams[key]
        for suffix, part in (("", whole), *zip((".I", ".II"), whole.stages, strict=False)):
            values = (part.conflicting_flow, part.critical_gap_s, part.follow_up_s, part.unblocked_flow, part.potential)
            names = ("conflicting_flow", "critical_headway", "follow_up", "unblocked_flow", "potential_capacity")
            for name, value in (*zip(names, values, strict=True), ("capacity", part.capacity)):
                out[name][f"{number}{suffix}"] = value
        out["capacity"][f"{number}.one"] = whole.one_stage_capacity
        out["queue_free"][str(number)], out["impedance"][str(number)] = (
            streams.free(*key),
            whole.capacity / whole.potential,
        )
        if whole.stages:
            second = whole.stages[1].capacity - layout.lefts(key[0] - 1)
            weights = two_stage_weights(
                whole.one_stage_capacity, whole.stages[0].capacity, second, layout.median_spaces[key[0]]
            )
            out["two_stage_a"][str(number)], out["two_stage_y"][str(number)] = weights
    for number, leg in (("1", 0), ("4", 2)):
        out["through_saturation"][number], out["queue_free_shared"][number] = (
            layout.inner_load(leg),
            streams.left_free(leg),
        )
    for pair in ((7, 8), (10, 11)):
        lane = [(layout.flows[KEYS[n]], streams[KEYS[n]].capacity) for n in pair]
        out["capacity"]["+".join(map(str, pair))] = gaps.shared_capacity(lane)
    for group in result.groups:
        label = "+".join(str(n) for n in sorted(NUMBERS[name] for name in group.movements))
        figures = {"capacity": group.capacity, "v_c": group.load, "delay": group.delay_s, "los": group.level}
        for name, value in (figures | {"queue95": group.queue_veh}).items():
            out[name][label] = value
    for way in ("EB", "WB", "NB", "SB"):
        out["delay"][way] = mean_delay_s([group for group in result.groups if group.movements[0].startswith(way)])
    out["delay"]["junction"] = result.delay_s
    return out


@pytest.mark.parametrize(
    "name",
    ["hcm7_ex1_three_leg", "hcm7_ex3_two_stage_flared", "hcm7_ex4_upstream_signals", "hcm2000_guidebook_two_stage_t"],
)
def test_published_examples(name):
    example = published(f"twsc_{name}")
    assert mismatches(example, computed(study_of(example["inputs"]))) == []


def random_case(rng):
    three_legs = rng.random() < 0.4
    most = {1: 120, 2: 550, 3: 120, 4: 120, 5: 550, 6: 120}
    numbers = (2, 3, 4, 5, 7, 9) if three_legs else range(1, 13)
    lanes = rng.choice(["{0}+{1}+{2}", "{0}+{1} {2}", "{0} {1}+{2}", "{0} {1} {2}"])
    return {
        "flow_rates": {str(n): rng.randint(5, most.get(n, 60)) for n in numbers},
        "major_through_lanes_per_direction": rng.randint(1, 3),
        "major_left": rng.choice(["own_lane", "shared"]),
        "heavy_share": rng.choice([0, 0.05, 0.2]),
        "grade_percent": rng.choice([0, -2, 4]),
        "minor_lanes": f"{lanes.format(7, 8, 9)} {lanes.format(10, 11, 12)}".split(),
        # The peer ignores a median at a T.
        "median_storage_veh": 0 if three_legs else rng.choice([0, 0, 1, 3]),
        "flare_storage_veh": rng.choice([0, 2]) if " " not in lanes else 0,
        "blocked_share": {},
        "pedestrians": {leg: rng.choice([0, 80]) for leg in "WES" + "N" * (not three_legs)},
    }, lanes


def peer_of(given, lanes):
    layouts = ["SingleShared", "SharedLeftThroughExclusiveRight", "ExclusiveLeftSharedThroughRight", "Separate"]
    layout = layouts[["{0}+{1}+{2}", "{0}+{1} {2}", "{0} {1}+{2}", "{0} {1} {2}"].index(lanes)]
    geometry = {
        "is_three_leg": len(given["flow_rates"]) == 6,
        "major_lanes_per_direction": given["major_through_lanes_per_direction"],
    }
    for major, minor in (("eb", "nb"), ("wb", "sb")):
        geometry |= {
            f"major_left_{major}": "Exclusive" if given["major_left"] == "own_lane" else "Shared",
            f"minor_lanes_{minor}": layout,
            f"grade_minor_{minor}_pct": given["grade_percent"],
            f"median_storage_{minor}": given["median_storage_veh"] or None,
            f"flare_storage_{minor}": given["flare_storage_veh"] or None,
        }
    demand = {f"v{n}": flow for n, flow in given["flow_rates"].items()}
    demand |= {f"v{13 + 'WESN'.index(leg)}": flow for leg, flow in given["pedestrians"].items()}
    junction = peer.Twsc(
        json.dumps({"demand": demand, "geometry": geometry, "heavy_vehicle_pct": 100 * given["heavy_share"]})
    )
    junction.analyze()
    return junction


def test_random_junctions_agree_with_an_independent_program():
    rng, compared = random.Random(4), 0
    for case in range(300):
        given, lanes = random_case(rng)
        study, theirs = study_of(given), peer_of(given, lanes)
        streams, ours = priority_streams(*parts_of(study)), computed(study)
        # Where the median cannot help, we keep the one-stage capacity and the peer applies the formula regardless.
        if any(each.stages and each.capacity == each.one_stage_capacity for each in streams.values()):
            continue
        compared += 1
        for number in set(given["flow_rates"]) - {"2", "3", "5", "6"}:
            assert streams[KEYS[int(number)]].capacity == pytest.approx(
                theirs.get_movement_capacity(number), rel=1e-6
            ), case
        results = [theirs.get_lane_result("NB", index) for index in range(theirs.get_lane_count("NB"))]
        for lane in (name for name in ours["los"] if name.split("+")[0] in "789"):
            mine = (ours["capacity"][lane], ours["delay"][lane], ours["queue95"][lane])
            assert any(mine == pytest.approx((c, d, q), rel=1e-6) for c, d, _, q in results), case
        assert ours["delay"]["junction"] == pytest.approx(theirs.intersection_delay, rel=1e-6), case
    assert compared > 250


@pytest.mark.parametrize(
    ("flow", "capacity", "free", "delay_s", "levels"),
    [
        (383, 1267.9, 0.698, 9.1, "AA"),
        (213, 824.7, 0.742, 10.9, "BB"),
        (51, 726.4, 0.930, 10.3, "BB"),
        (114, 450, 0.747, 15.7, "CB"),
    ],
)
def test_the_kyiv_movements(norms, flow, capacity, free, delay_s, levels):
    assert gaps.queue_free(flow, capacity) == pytest.approx(free, abs=5e-4)
    assert gaps.waiting_s(flow, capacity, 0.25) + 5 == pytest.approx(delay_s, abs=0.05)
    assert "".join(level_by_delay(delay_s, table, norms) for table in ("give_way_delay", "hbs_wait")) == levels


def test_the_kyiv_lanes_and_basic_capacities():
    assert 871.2 * gaps.queue_free(383, 1267.9) * gaps.queue_free(213, 824.7) == pytest.approx(451, abs=0.5)
    assert gaps.shared_capacity([(213, 824.7), (114, 450)]) == pytest.approx(639, abs=0.5)
    assert gaps.queue_free_shared(0.698, 278 / 2000, 0) == pytest.approx(0.649, abs=5e-4)
    basic = [gaps.siegloch_capacity(*case) for case in ((383, 7, 3), (51, 5, 2), (114, 6, 2))]
    assert basic == pytest.approx([668, 1701, 1536], abs=0.5)


def test_platoons_take_their_share_of_the_time():
    # With no conflicting flow, a follow-up time of 3600/871.2 s gives the Kyiv potential capacity.
    own = {"NB.L": {"follow_up_s": 3600 / 871.2, "blocked_share": 1 - 0.9333}}
    streams = priority_streams(*parts_of(unsignalised({"EB.T": 0, "NB.L": 114}, movements=own)))
    assert streams[1, "left"].capacity == pytest.approx(813.1, abs=0.05)


def test_lobanov_reduces_to_the_theoretical_capacity_and_has_the_published_b1(norms):
    assert gaps.lobanov_capacity(600, 6.5, 3.3, [(1, 1)]) == pytest.approx(gaps.harders_capacity(600, 6.5, 3.3))
    assert lobanov_parts(norms)[0] == pytest.approx((0.56, 0.68), abs=0.005)


def test_the_methods_stand_side_by_side_and_surveyed_gaps_are_used():
    surveyed = {"NB.R": {"critical_gap_s": 7, "follow_up_s": 3}}
    rows = compare_methods(*parts_of(unsignalised({"EB.T": 383, "NB.R": 100}, movements=surveyed)))
    assert [(each.gaps_from, round(each.hbs), each.hcm == each.theoretical) for each in rows] == [("survey", 668, True)]


def test_an_upstream_signal_bunches_the_major_flow():
    def capacity(signalled):
        lone = unsignalised({"EB.T": 700, "NB.R": 100}, links={"W_X": {"length_m": 100}})
        feeder = dss.Movement(id="feed", from_link="V-W", to_link="W-X", turn="through", flow=700, phases=("1",))
        tables = {
            "links": (*lone.links, link("V-W")),
            "movements": (*lone.movements, feeder),
            "signals": (dss.Signal(id="W", cycle_s=80),),
            "phases": tuple(
                dss.Phase(signal="W", id=name, green_s=g, yellow_s=4) for name, g in (("1", 22), ("2", 50))
            ),
        }
        return priority_streams(*parts_of(lone.model_copy(update=tables if signalled else {})))[1, "right"].capacity

    # Long empty spells between platoons hold more usable gaps than the same flow spread out.
    assert capacity(signalled=True) > capacity(signalled=False)


def test_no_capacity_is_level_f_and_never_no_delay():
    diagnosis = dss.diagnose(unsignalised({"EB.T": 1500, "WB.T": 900, "WB.L": 600, "NB.L": 100}))
    lane = next(group for group in row(diagnosis, "X").lane_groups if group.approach == "S-X")
    assert (lane.capacity, lane.los, lane.delay_s, row(diagnosis, "X").los) == (0, "F", 3600, "F")
    assert "too_few_gaps" in fired(diagnosis, "X")


@pytest.mark.parametrize("links", [{"S_X": {"gives_way": False}}, {"W_X": {"gives_way": True}}])
def test_an_odd_layout_is_not_assessed(links):
    diagnosis = dss.diagnose(unsignalised({"EB.T": 300, "WB.T": 300, "NB.L": 100}, links=links))
    assert (row(diagnosis, "X").los, fired(diagnosis, "X")) == (None, {"odd_layout"})


def test_turning_the_junction_round_changes_nothing():
    flows = {"EB.T": 500, "EB.R": 60, "WB.T": 400, "WB.L": 150, "NB.L": 70, "NB.R": 120}
    opposite = {"EB": "WB", "WB": "EB", "NB": "SB"}
    turned = {f"{opposite[name[:2]]}{name[2:]}": flow for name, flow in flows.items()}
    assert dss.diagnose(unsignalised(flows)).totals == dss.diagnose(unsignalised(turned)).totals

"""The published signal examples, run through the same study tables that users fill in."""

import math
from collections import defaultdict

import pytest

from kb.schema.tables import Node, ParkingSurvey, Phase, Signal, TurnCount
from solver.model.levels import level_by_delay
from solver.model.results import mean_delay_s
from solver.model.signals.groups import gap_saturation, unopposed_factor
from solver.model.signals.limits import pedestrian_green_s
from solver.timing.splits import critical_path, cycle_for_load_s, phase_flow_ratios, proportional_greens_s
from tests.builders import LEGS, crossroads, legs, model_of, movement, study
from tests.shared import mismatches, published

FOOT_M = 0.3048
# Through phase, leading left phase, barrier group, and the rings of those two phases.
NEMA = {
    "NB": ("2", "5", 1, 1, 2),
    "SB": ("6", "1", 1, 2, 1),
    "EB": ("4", None, 2, 1, 0),
    "WB": ("8", None, 2, 2, 0),
}


def hcm_study(inputs):
    movements, counts, phases, links, parking = [], [], [], {}, []
    common = {"signal": "X", "yellow_s": inputs["yellow_s"], "passage_s": inputs["passage_time_s"]}
    for direction, given in inputs["approaches"].items():
        through, left, barrier, ring, left_ring = NEMA[direction]
        phases.append(
            Phase(
                **common, id=through, barrier=barrier, ring=ring, position=2,
                green_s=given["through_phase_s"] - inputs["yellow_s"], max_green_s=given["through_max_green_s"],
                walk_s=given["walk_s"], pedestrian_clear_s=given["pedestrian_clear_s"],
            )
        )  # fmt: skip
        if left:
            green_s = given["leading_left_phase_s"] - inputs["yellow_s"]
            place = {"barrier": barrier, "ring": left_ring, "position": 1}
            phases.append(Phase(**common, **place, id=left, green_s=green_s, max_green_s=given["left_max_green_s"]))
        width = {"lane_width_m": round(given["lane_width_ft"] * FOOT_M, 3)}
        own = (left,) if left else ()
        movements += [
            movement(f"{direction}.L", lane_numbers=(1,), phases=own, permitted_phases=(through,), **width),
            movement(f"{direction}.T", lane_numbers=(2, 3), phases=(through,), **width),
            movement(f"{direction}.R", lane_numbers=(3,), phases=(through,), **width),
        ]
        counts += [
            TurnCount(
                movement=f"{direction}.{letter}", period="peak", flow=flow, peak_hour_factor=1,
                heavy_percent=given["heavy_percent"], pedestrians=given["pedestrians_per_h"] * (letter != "T"),
                right_on_red=given["right_on_red"] * (letter == "R"),
            )
            for letter, flow in given["flow_rates"].items()
        ]  # fmt: skip
        origin, manoeuvres = LEGS[direction][0], given["parking_manoeuvres_per_h"]
        links[f"{origin}_X"] = {
            "speed_kmh": inputs["speed_limit_mph"] * 1.609344,
            "parking_bay": bool(manoeuvres),
        }
        parking.append(ParkingSurvey(link=f"{origin}-X", period="peak", manoeuvres=manoeuvres))
    return study(
        *legs(**links), movements=movements, turn_counts=counts, phases=phases, parking=parking,
        signals=[Signal(id="X", cycle_s=inputs["cycle_s"])], nodes=[Node(id="X", city_centre=True)],
    )  # fmt: skip


def test_hcm7_example_1():
    example = published("signal_hcm7_ex1")
    model = model_of(hcm_study(example["inputs"]))
    result = model.result()
    got = defaultdict(dict)
    by_approach = defaultdict(list)
    for rating, group in zip(model.rate(model.plan), result.groups, strict=True):
        direction = group.movements[0][:2]
        by_approach[direction].append(group)
        for quantity, value in {
            "flow": group.flow, "saturation_flow": group.saturation_flow, "capacity": group.capacity,
            "v_c": group.load, "d1": rating.uniform_delay_s, "d2": rating.incremental_delay_s,
            "delay": group.delay_s, "los": group.level, "back_of_queue": group.queue_veh,
        }.items():  # fmt: skip
            got[quantity][f"{direction}.{group.turns}"] = value
        if group.turns == "L":
            got["permitted_left_base"][direction] = gap_saturation(rating.group, model.norms)
            got["unblocked_green"][direction] = rating.service.unblocked_s
            got["pedestrian_factor_left"][direction] = rating.service.left_pedestrian_factor
        if group.turns == "TR":
            factor = unopposed_factor(rating.group, "right", model.plan, rating.service.green_s)
            got["pedestrian_factor_right"][direction] = factor
    for direction, groups in by_approach.items():
        got["delay"][direction] = mean_delay_s(groups)
        got["los"][direction] = level_by_delay(mean_delay_s(groups), "signal_delay", model.norms)
    got["delay"]["junction"], got["los"]["junction"] = result.delay_s, result.level
    assert mismatches(example, got) == []


def test_hcm7_pretimed_cycle():
    example = published("signal_hcm7_pretimed_cycle")
    inputs = example["inputs"]
    main, side = inputs["critical_flow_ratios"].values()
    one_lane = {"W_X": {"lanes": 1}, "S_X": {"lanes": 1}}
    model = model_of(crossroads({"EB.T": 1900 * main, "NB.T": 1900 * side}, links=one_lane))
    ratios = phase_flow_ratios(model, model.plan)
    flow_ratio, lost_s = critical_path(ratios, model.plan)
    assert (flow_ratio, lost_s) == pytest.approx((main + side, inputs["lost_time_s"]))

    greens_s = proportional_greens_s(inputs["chosen_cycle_s"] - lost_s, [0, 0], list(ratios.values()))
    plan = model_of(crossroads({"EB.T": 1}, greens_s)).plan
    got = {
        "cycle": {
            "minimum": cycle_for_load_s(lost_s, flow_ratio, 1),
            "target": cycle_for_load_s(lost_s, flow_ratio, inputs["target_v_c"]),
        },
        "v_c": {"junction": sum(rating.load for rating in model.rate(plan)) / 2},
        "effective_green": {"2": plan.greens_s["1"], "8": plan.greens_s["2"]},
    }
    assert mismatches(example, got) == []
    assert cycle_for_load_s(lost_s, main + side, 0.80) == math.inf


def test_guidebook_pedestrian_green():
    example = published("signal_hcm2000_guidebook_pedestrian_green")
    given = example["inputs"]
    green_s = pedestrian_green_s(
        given["crossing_length_ft"] * FOOT_M,
        given["walking_speed_ft_s"] * FOOT_M,
        given["pedestrians_per_cycle"],
    )
    assert mismatches(example, {"green": {"minimum": green_s}}) == []


def test_hcm7_example_1_as_an_actuated_signal():
    """The same junction with only the controller's settings, from which the published phases follow."""
    inputs = published("signal_hcm7_ex1")["inputs"]
    surveyed = hcm_study(inputs)
    # The manual's northbound and southbound through phases may run for 50 s each, after left turns of up to 25 s.
    phases = [p.model_copy(update={"green_s": p.max_green_s, "max_green_s": None}) for p in surveyed.phases]
    signal = Signal(id="X", cycle_s=(25 + 4) + (50 + 4) + (30 + 4), actuated=True)
    walkers = {NEMA[way][0]: given["pedestrians_per_h"] for way, given in inputs["approaches"].items()}
    phases = [p.model_copy(update={"min_green_s": 5, "pedestrians": walkers.get(p.id, 0)}) for p in phases]
    model = model_of(surveyed.model_copy(update={"phases": tuple(phases), "signals": (signal,)}))
    mean = model.as_it_runs(model.plan)
    lasting_s = {name: end_s - start_s for name, (start_s, end_s) in mean.spans.items()}
    assert lasting_s == pytest.approx({"4": 34.0, "8": 34.0, "5": 10.2, "1": 13.8, "2": 54.0, "6": 57.6}, abs=3)
    assert mean.cycle_s == pytest.approx(inputs["cycle_s"], abs=3)

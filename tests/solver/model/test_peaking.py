import pytest

import dss
from solver.model.peaking import hour_delay_s, off_peak_flow
from solver.model.signals.service import service
from tests.builders import crossroads, model_of, row, unsignalised


def queued_s(peak_flow, later_flow, capacity, later_capacity):
    """Each car's wait at a server, in a quarter of an hour at the peak flow and in the rest of the hour."""
    peak = [n * 3600 / peak_flow for n in range(round(peak_flow / 4))]
    later = [900 + n * 3600 / later_flow for n in range(round(later_flow * 3 / 4))]
    free_s, waits_s = 0.0, []
    for arrival_s in (*peak, *later):
        waits_s.append(max(0.0, free_s - arrival_s))
        free_s = max(free_s, arrival_s)
        free_s += 3600 / (capacity if free_s < 900 else later_capacity)
    return waits_s[: len(peak)], waits_s


@pytest.mark.parametrize(
    ("volume", "peak_flow", "later"), [(1500, 2400, 1800), (1700, 2000, 1800), (1800, 3600, 1800), (1900, 2400, 2100)]
)
def test_the_hours_delay_is_that_of_a_queue_served_car_by_car(volume, peak_flow, later):
    peak_s, all_s = queued_s(peak_flow, off_peak_flow(volume, peak_flow), 1800, later)
    assert len(all_s) == volume
    found = hour_delay_s(volume, peak_flow, (1800, later), (sum(peak_s) / len(peak_s), 0.0))
    assert found == pytest.approx(sum(all_s) / volume, rel=0.01)


def peaked(study, factor, volume_share=1.0):
    counts = [
        count.model_copy(update={"peak_hour_factor": factor, "flow": count.flow * volume_share})
        for count in study.turn_counts
    ]
    return row(dss.diagnose(study.model_copy(update={"turn_counts": counts})), "X")


@pytest.mark.parametrize(
    "study",
    [
        crossroads({"EB.T": 1000, "NB.T": 1000}),
        unsignalised({"EB.T": 400, "WB.T": 400, "NB.L": 120}),
        unsignalised({"EB.T": 400, "WB.T": 400, "NB.T": 400}, "roundabout"),
    ],
    ids=["signal", "priority", "roundabout"],
)
def test_the_peak_sets_the_level_but_only_its_own_vehicles_bear_its_delay(study):
    flat, bunched, all_peak = peaked(study, 1), peaked(study, 0.6), peaked(study, 1, 1 / 0.6)
    assert bunched.delay_s == pytest.approx(all_peak.delay_s)
    assert flat.delay_veh_h < bunched.delay_veh_h < 0.9 * 0.6 * all_peak.delay_veh_h


def test_after_the_peak_a_left_turn_has_the_gaps_of_the_calmer_traffic():
    def left_capacity(opposing, factor, pick):
        study = crossroads({"EB.L": 200, "WB.T": opposing, "NB.T": 100})
        counts = [count.model_copy(update={"peak_hour_factor": factor}) for count in study.turn_counts]
        model = model_of(study.model_copy(update={"turn_counts": counts}))
        (left,) = (group for group in model.groups if group.left_share)
        return service(pick(left), model.plan, model.norms).capacity

    # 600 an hour with a factor of 0.625 is 960 in the peak and 480 after it.
    assert left_capacity(600, 0.625, lambda left: left.off_peak) == pytest.approx(left_capacity(480, 1, lambda x: x))
    assert left_capacity(600, 0.625, lambda left: left) == pytest.approx(left_capacity(960, 1, lambda x: x))

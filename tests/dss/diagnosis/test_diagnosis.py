"""Each cause is told from the others, and odd data gets the right verdict."""

import random

import pytest

import dss
from tests.builders import crossroads, fired, link, row, signalled, study, unsignalised

CAUSES = {"lane_lost_to_parking", "lane_drop", "excess_demand", "crash_risk", "needs_reconstruction", "closed_link"}
SIGNAL_CAUSES = {"bad_split", "short_cycle", "long_cycle", "junction_excess_demand"}


@pytest.mark.parametrize(
    ("links", "expected"),
    [
        ([link("A-B", 640)], set()),
        ([link("A-B", 640, parking_lanes=1)], {"lane_lost_to_parking"}),
        ([link("A-B", 850)], {"excess_demand"}),
        ([link("A-B", 1300)], {"excess_demand"}),
        ([signalled("A-B", 1300)], {"excess_demand"}),
        ([signalled("A-B", 1700)], {"excess_demand", "needs_reconstruction"}),
        ([link("A-B", 850), link("Z-A", 850, lanes=3)], {"lane_drop"}),
        ([link("A-B", 300, crashes_per_year=3)], {"crash_risk"}),
        ([link("A-B", 300, lanes=0)], {"closed_link"}),
    ],
)
def test_link_causes(links, expected):
    assert fired(dss.diagnose(study(*links)), "A-B") & CAUSES == expected


@pytest.mark.parametrize(
    ("flows", "greens", "expected"),
    [
        ({"EB.T": 900, "NB.T": 900}, (20, 20), set()),
        ({"EB.T": 1700, "NB.T": 300}, (20, 20), {"bad_split"}),
        ({"EB.T": 1400, "NB.T": 1400}, (12, 12), {"short_cycle"}),
        ({"EB.T": 500, "NB.T": 500}, (55, 55), {"long_cycle"}),
        ({"EB.T": 1900, "NB.T": 1900}, (56, 56), {"junction_excess_demand"}),
    ],
)
def test_signal_causes(flows, greens, expected):
    assert fired(dss.diagnose(crossroads(flows, greens)), "X") & SIGNAL_CAUSES == expected


def test_the_head_of_a_queue_is_the_bottleneck_and_the_links_behind_are_victims():
    diagnosis = dss.diagnose(
        study(link("A-B", 700, lanes=3), link("B-C", 700, lanes=3), signalled("C-D", 700, lanes=1, green_s=25))
    )
    spillback = {"bottleneck", "spillback_victim"}
    assert [fired(diagnosis, site) & spillback for site in ("C-D", "B-C")] == [{"bottleneck"}, {"spillback_victim"}]
    worst = diagnosis.troubles[0]
    assert (worst.site, worst.causes[0], worst.causes[-1]) == ("C-D", "Lane drop", "Bottleneck")


def test_a_blank_flow_is_not_assessed():
    diagnosis = dss.diagnose(study(link("A-B")))
    assert (row(diagnosis, "A-B").flow, row(diagnosis, "A-B").los) == (None, None)
    assert fired(diagnosis, "A-B") == {"not_assessed"}


def test_parallel_tiny_and_empty_links_are_all_kept():
    links = [link(f"A-B#{n}", 900) for n in range(3)]
    links += [link("B-C", 900, length_m=3), link("C-D", 900, length_m=0, crashes_per_year=2)]
    links += [link("D-E", 900, free_flow_time_s=0, bpr_b=0.15)]
    diagnosis = dss.diagnose(study(*links))
    assert [each.load for each in diagnosis.links] == [0.9] * 6
    assert dss.plan(diagnosis).status == "optimal"


@pytest.mark.parametrize("closed", [{"capacity": 0}, {"lanes": 0}, {"lanes": 1, "parking_lanes": 1}])
def test_demand_on_a_closed_link_is_level_f(closed):
    result = row(dss.diagnose(study(link("A-B", 300, **closed))), "A-B")
    assert result.los == "F"
    assert result.delay_veh_h >= 300


def test_demand_on_a_closed_approach_is_level_f():
    diagnosis = dss.diagnose(crossroads({"EB.T": 300, "NB.T": 300}, links={"W_X": {"lanes": 0}}))
    assert (row(diagnosis, "W-X").los, row(diagnosis, "X").los) == ("F", "F")
    assert dss.plan(diagnosis).status == "optimal"


def test_placeholder_capacities_withhold_the_level():
    diagnosis = dss.diagnose(study(*(link(name, 500, capacity=1, bpr_b=1e-9) for name in ("A-B", "B-C"))))
    assert {(each.load, each.los) for each in diagnosis.links} == {(None, None)}
    assert "capacity_placeholder" in fired(diagnosis, "A-B")


def test_counts_that_disagree_at_a_node_are_doubted():
    doubts = dss.check(study(link("A-B", 1000, lanes=3), link("B-C", 600, lanes=3))).doubts
    assert [(doubt.rule, "400" in doubt.text) for doubt in doubts] == [("counts_disagree", True)]


def test_an_impossible_count_does_not_dominate_the_plan():
    plan = dss.plan(study(link("A-B", 7732, parking_lanes=1), link("C-D", 640, parking_lanes=1)), budget=2500)
    assert [measure.site for measure in plan.measures] == ["C-D"]
    assert "A-B" in plan.cautions[0]
    assert plan.before == dss.plan(study(link("C-D", 640, parking_lanes=1))).before


def test_a_count_with_a_growing_queue_understates_demand():
    counts = [dss.Count(link="A-B", period="peak", flow=1000, queue_growing=True)]
    assert "count_understates_demand" in fired(dss.diagnose(study(link("A-B"), counts=counts)), "A-B")


def test_a_measured_speed_decides_the_level():
    counts = [dss.Count(link="A-B", period="peak", flow=150, speed_kmh=10)]
    diagnosis = dss.diagnose(study(link("A-B"), counts=counts))
    assert row(diagnosis, "A-B").los == "F"
    assert "unexplained_jam" in fired(diagnosis, "A-B")


def test_the_order_of_rows_changes_nothing(example, example_plan):
    rng = random.Random(7)
    tables = {name: getattr(example.study, name) for name in example.study.row_counts()}
    shuffled = example.study.model_copy(update={name: tuple(rng.sample(r, len(r))) for name, r in tables.items()})
    diagnosis = dss.diagnose(shuffled)
    assert diagnosis.to_json() == example.to_json()
    assert dss.plan(diagnosis).to_json() == example_plan.to_json()


def test_a_priority_junction_with_an_uncounted_major_road_gets_no_level():
    counted = unsignalised({"EB.T": 900, "WB.T": 900, "NB.L": 100})
    uncounted = counted.model_copy(update={"turn_counts": counted.turn_counts[2:]})
    assert row(dss.diagnose(counted), "X").los == "F"
    assert not any(junction.los for junction in dss.diagnose(uncounted).junctions)

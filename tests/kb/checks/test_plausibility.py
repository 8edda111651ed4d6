"""Data that reads well but cannot be meant."""

import pytest

import dss
from kb.checks.plausibility import find_warnings
from kb.schema.tables import Node, Phase, Signal
from tests.builders import LEGS, crossroads, link, study

FLOWS = {f"{direction}.{turn}": 50 for direction in LEGS for turn in "LTR"}
PLACES = {"X": (0, 0), "N": (0, 400), "E": (400, 0), "S": (0, -400), "W": (-400, 0)}
NODES = tuple(Node(id=name, x_m=x, y_m=y) for name, (x, y) in PLACES.items())


def junction(changes=None, flows=FLOWS, phase=None, **tables):
    made = crossroads(flows)
    movements = [each.model_copy(update=(changes or {}).get(each.id, {})) for each in made.movements]
    phases = [each.model_copy(update=phase or {}) for each in made.phases]
    return made.model_copy(update={"movements": movements, "phases": phases} | tables)


def places(a_study):
    return [(problem.file, problem.row, problem.column) for problem in find_warnings(a_study)]


def test_sound_studies_get_no_warning(example):
    assert places(example.study) == places(junction()) == places(junction(nodes=NODES)) == []


@pytest.mark.parametrize(
    ("changes", "row"),
    [({"NB.T": {"phases": ("1", "2")}}, 8), ({"EB.L": {"phases": ("1",), "permitted_phases": ()}}, 1)],
)
def test_crossing_movements_with_right_of_way_together(tmp_path, changes, row):
    assert places(junction(changes)) == [("movements", row, "phases")]
    dss.save_study(junction(changes), tmp_path)
    for source, place in ((junction(changes), ("movements", row)), (tmp_path, ("movements.csv", row + 1))):
        assert [(problem.file, problem.row) for problem in dss.check(source).problems] == [place]


def test_crossing_phases_side_by_side_in_two_rings():
    phases = [Phase(signal="X", id=str(ring), ring=ring, green_s=56, yellow_s=4) for ring in (1, 2)]
    (problem,) = find_warnings(junction(phases=phases))
    assert "phases 1 and 2" in problem.message


def test_no_intergreen_matters_only_between_conflicting_phases():
    abrupt = {"green_s": 30, "yellow_s": 0, "all_red_s": 0}
    assert places(junction(phase=abrupt)) == [("phases", 1, "yellow_s"), ("phases", 2, "yellow_s")]
    assert places(junction({"WB.T": {"phases": ("2",)}}, {"EB.T": 50, "WB.T": 50}, abrupt)) == []


@pytest.mark.parametrize(("flows", "nodes"), [(FLOWS, ()), ({"EB.L": 50, "EB.R": 50}, NODES)])
def test_swapped_turns_name_their_approach(flows, nodes):
    (problem,) = find_warnings(junction({"EB.L": {"turn": "right"}, "EB.R": {"turn": "left"}}, flows, nodes=nodes))
    assert problem.column == "turn"
    assert "'W-X'" in problem.remedy


@pytest.mark.parametrize(("cycles_s", "rows"), [([80, 90, 80], [2]), ([80, 40, 160], []), ([80, 80, 80], [])])
def test_a_group_keeps_one_cycle_or_its_half_or_double(cycles_s, rows):
    signals = [Signal(id=str(n), cycle_s=cycle_s, group="g") for n, cycle_s in enumerate(cycles_s)]
    assert [row for _, row, _ in places(study(link("A-B"), signals=signals))] == rows


def test_wrong_units():
    assert places(study(link("A-B", length_m=0.4), link("B-A", length_m=1.2))) == [("links", 1, "length_m")]
    assert places(study(link("A-B", length_m=2), link("B-C"), link("C-D", speed_kmh=130))) == []
    assert places(study(link("A-B"), link("B-A", speed_kmh=500))) == [("links", 2, "speed_kmh")]

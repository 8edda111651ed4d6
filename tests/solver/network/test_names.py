"""Labels that tell links apart."""

from kb.schema.tables import Node
from solver.network.names import names_of
from solver.network.resolve import resolve
from tests.builders import link, study


def test_without_coordinates_a_shared_name_gets_the_id():
    names = names_of(resolve(study(link("W-X", name="Main"), link("E-X", name="Main"), link("N-X", name="Oak"))))
    assert [names.link(each) for each in ("W-X", "E-X", "N-X")] == ["Main (W-X)", "Main (E-X)", "Oak"]
    assert names.lane_group("W-X", "LT") == "Main (W-X) left+through"
    assert names.stretch(["W-X"]) == "Main from node W to Oak"


def test_with_coordinates_only_like_approaches_of_one_node_get_it():
    places = {"A": (0, 0), "B": (0, 20), "X": (400, 0), "C": (800, 0)}
    nodes = [Node(id=name, x_m=x, y_m=y) for name, (x, y) in places.items()]
    ids = ("A-X", "B-X", "X-C")
    names = names_of(resolve(study(*(link(each, name="Main") for each in ids), nodes=nodes)))
    assert [names.link(each) for each in ids] == ["Main eastbound (A-X)", "Main eastbound (B-X)", "Main eastbound"]

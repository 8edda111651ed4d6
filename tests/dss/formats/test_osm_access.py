"""What a car may use on a map: lanes, streets, barriers and turns, by the tags' meanings in the OSM wiki."""

import gzip

import pytest

import dss
from tests.maps import CROSS, arms, by_id, imported, osm
from tests.shared import shared_path

STREET = {1: (0, 0), 2: (300, 0)}
# From the south arm of `CROSS` into its west arm.
LEFT_TURN = "4-1>1-5"


def case(name, file="m.osm"):
    return dss.import_study(shared_path(f"cases/files/osm-{name}/{file}"))


def street(folder, text):
    """The study of a tagged way from 1 to 2, beside a plain one so that the map is never empty."""
    nodes = STREET | {3: (0, 500), 4: (300, 500)}
    return imported(folder, nodes, [((1, 2), f"highway=secondary {text}"), ((3, 4), "highway=secondary")])


def lanes(study):
    links = by_id(study.links)
    return tuple(links[name].lanes if name in links else 0 for name in ("1-2", "2-1"))


def test_the_bus_lanes_of_the_case():
    found = {link.id: link.lanes for link in case("bus-lanes").links}
    assert found == {"11-12": 1, "21-22": 2, "31-32": 2, "41-42": 2, "51-52": 2, "61-62": 1}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("lanes=4 busway=lane", (1, 1)),
        ("lanes=4 busway:both=lane", (1, 1)),
        ("lanes=4 busway:left=lane", (2, 1)),
        ("lanes=3 busway:right=lane", (1, 1)),
        ("lanes=4 lanes:psv=2", (1, 1)),
        ("lanes=5 lanes:forward=3 lanes:bus:forward=1", (2, 2)),
        ("lanes=3 lanes:forward=2 lanes:backward=1 lanes:bus=1", (1, 1)),
        ("lanes=2 lanes:psv:backward=1", (1, 0)),
        ("lanes=2 oneway=yes busway:left=opposite_lane", (1, 0)),
        ("lanes=3 oneway=yes oneway:bus=no lanes:backward=1 lanes:bus=1", (2, 0)),
        ("lanes=3 oneway=-1 lanes:bus=1", (0, 2)),
        ("lanes=3 oneway=yes lanes:bus=1 bus:lanes=||designated busway:right=lane", (2, 0)),
        ("lanes=3 oneway=yes lanes:taxi=1 lanes:bus=1", (2, 0)),
        ("lanes=4 oneway=yes hov:lanes=designated||| psv:lanes=|||designated", (2, 0)),
        ("lanes=3 oneway=yes access:lanes=yes|yes|no", (2, 0)),
        ("lanes=3 oneway=yes vehicle:lanes=yes|no|no motorcar:lanes=|yes|", (2, 0)),
        ("lanes=2 oneway=yes bus:lanes=yes|yes", (2, 0)),
        ("lanes=2 oneway=yes vehicle:lanes=yes|no|yes bicycle:lanes=|designated|", (2, 0)),
        ("oneway=yes psv:lanes=||designated", (2, 0)),
        ("lanes=2 oneway=yes lanes:bus:conditional=1~@~(Mo-Fr~07:00-09:00)", (1, 0)),
        ("lanes=1 oneway=yes lanes:bus=1", (0, 0)),
        ("lanes=2 oneway=yes oneway:motorcar=no", (1, 1)),
        ("lanes=2 access=no bus=designated", (0, 0)),
        ("lanes=2 smoothness=impassable", (0, 0)),
        ("lanes=2 disused=yes", (0, 0)),
        ("lanes=2 hgv=no", (1, 1)),
    ],
)
def test_lanes_left_to_cars(tmp_path, text, expected):
    assert lanes(street(tmp_path, text)) == expected


@pytest.mark.parametrize(
    ("text", "closes"),
    [
        ("motor_vehicle:conditional=no~@~(Mo-Fr~07:00-19:00)", True),
        ("access:conditional=destination~@~(08:00-09:00)", True),
        ("motor_vehicle:conditional=no~@~(weight>7.5)", False),
        ("access:conditional=no~@~(08:00-09:00) motorcar=yes", False),
    ],
)
def test_a_street_that_closes_at_times_takes_no_detours(tmp_path, text, closes):
    study = street(tmp_path, text)
    assert by_id(study.links)["1-2"].no_detour is closes
    assert any("certain hours" in note for note in study.settings.notes) is closes


def test_the_barriers_of_the_case_cut_their_streets():
    study = case("barriers")
    assert "Streets cut at a bollard, a locked gate or another barrier: 4." in study.settings.notes
    assert not any(link.from_node.endswith("1") and link.to_node.endswith("3") for link in study.links)


@pytest.mark.parametrize(
    ("text", "passes"),
    [
        ("barrier=gate", True),
        ("barrier=toll_booth", True),
        ("barrier=bollard motorcar=yes", True),
        ("barrier=lift_gate access=private", False),
        ("barrier=chain", False),
        ("barrier=kerb kerb=raised", False),
        ("barrier=bollard bicycle=yes", False),
    ],
)
def test_barriers(tmp_path, text, passes):
    study = imported(tmp_path, STREET | {3: (100, 0, text)}, [((1, 3, 2), "highway=secondary")])
    assert ("1-2" in by_id(study.links)) is passes


def test_a_ban_by_weight_leaves_cars_their_turn():
    # Each of the three arms leads to both others.
    assert len(case("weight-restriction").movements) == 6


@pytest.mark.parametrize(
    ("text", "binds"),
    [
        ("restriction:motorcar=no_left_turn", True),
        ("restriction=no_left_turn except=bus;bicycle", True),
        ("restriction:conditional=no_left_turn~@~(Mo-Fr~07:00-09:00;~Sa~10:00-12:00)", True),
        ("restriction=no_left_turn restriction:conditional=none~@~(22:00-06:00)", True),
        ("restriction:hgv=no_left_turn", False),
        ("restriction=no_left_turn except=psv;~motorcar", False),
        ("restriction:conditional=no_left_turn~@~(length>12~AND~07:00-09:00)", False),
        ("restriction=no_left_turn restriction:conditional=none~@~(weight<3.5)", False),
    ],
)
def test_restrictions_that_bind_only_some_vehicles(tmp_path, text, binds):
    turns = by_id(imported(tmp_path, CROSS, arms(), [(3, 1, 4, text)]).movements)
    assert "4-1>1-2" in turns
    assert (LEFT_TURN not in turns) is binds


def test_what_josm_deleted_is_left_out():
    study = case("josm-deleted")
    assert "1-5" not in by_id(study.links)
    assert len(study.movements) == 6


@pytest.mark.parametrize("mark", ["action='delete'", 'visible="false"'])
def test_deleted_objects_in_a_packed_file(tmp_path, mark):
    text = osm(CROSS, arms()).replace('<way id="4"', f'<way {mark} id="4"')
    (tmp_path / "map.osm.gz").write_bytes(gzip.compress(text.encode()))
    assert {node.id for node in dss.import_study(tmp_path / "map.osm.gz").nodes} == {"1", "2", "3", "4"}


def test_a_map_that_says_traffic_keeps_left_is_warned_of():
    assert any("keeps left" in warning.message for warning in case("left-hand", "map.osm").warnings)


def test_turn_lanes_pass_over_a_bus_lane(tmp_path):
    south = "oneway=yes lanes=3 turn:lanes=left|through;right|through bus:lanes=||designated"
    turns = imported(tmp_path, CROSS, arms(south=south)).movements
    found = {turn.turn: turn.lane_numbers for turn in turns if turn.from_link == "4-1"}
    assert found == {"left": (1,), "through": (2,), "right": (2,)}


def test_what_concerns_traffic_and_is_not_read_is_named(tmp_path):
    nodes = STREET | {3: (100, 0, "barrier=gate opening_hours=08:00-18:00"), 4: (200, 0, "railway=level_crossing")}
    ways = [((1, 3, 4, 2), "highway=secondary maxweight=7.5 lit=yes lanes=2"), ((1, 2), "highway=busway")]
    notes = imported(tmp_path, nodes, ways).settings.notes
    assert notes[-3:] == (
        "Attributes not used: barrier opening_hours, maxweight.",
        "Elements not used (not a street for cars): highway=busway.",
        "Elements not used (on the streets): railway=level_crossing.",
    )

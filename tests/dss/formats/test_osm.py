"""OpenStreetMap files. Tags are read as the OSM wiki defines them."""

import gzip
import math
import random
from itertools import pairwise
from xml.etree import ElementTree

import osmium
import pytest

import dss
from solver.geometry.shapes import parse_line
from solver.network.resolve import resolve
from solver.network.topology import onward_links
from tests.maps import CROSS, arms, by_id, imported, osm
from tests.shared import shared_path

STREET = {1: (0, 0), 2: (300, 0)}


def street(folder, text):
    """The two directions of one way, either of which may be missing."""
    links = by_id(imported(folder, STREET, [((1, 2), f"highway=secondary {text}")]).links)
    return links.get("1-2"), links.get("2-1")


def onward(study, link):
    network = resolve(study)
    return set(onward_links(network, network.snapshots["peak"], link))


@pytest.mark.parametrize(
    ("text", "lanes", "guessed"),
    [
        ("lanes=4", (2, 2), False),
        ("lanes=4 oneway=yes", (4, None), False),
        ("lanes=2 oneway=-1", (None, 2), False),
        ("lanes=2;3 oneway=yes", (2, None), True),
        ("lanes=3 lanes:forward=2", (2, 1), False),
        ("lanes=5 lanes:both_ways=1", (2, 2), False),
        ("lanes=3", (1, 1), True),
        ("lanes=3 oneway=yes lanes:psv=1", (2, None), False),
        ("lanes=4 bus:lanes:backward=|designated", (2, 1), False),
        ("lanes=2 motor_vehicle:forward=no", (None, 1), False),
        ("lanes=2 access=no motorcar=yes", (1, 1), False),
        ("lanes=many", (1, 1), True),
        ("lanes=0", (1, 1), True),
    ],
)
def test_lanes_by_direction(tmp_path, text, lanes, guessed):
    links = street(tmp_path, text)
    assert tuple(link and link.lanes for link in links) == lanes
    assert {"lanes" in link.assumed for link in links if link} == {guessed}


def test_one_lane_for_both_directions_is_not_counted_twice(tmp_path):
    there, back = street(tmp_path, "lanes=1")
    assert there.capacity + back.capacity == 700
    assert "capacity" in there.assumed


@pytest.mark.parametrize(
    ("text", "speed_kmh", "guessed"),
    [
        ("maxspeed=40", 40, False),
        ("maxspeed=30~mph", 48.3, False),
        ("maxspeed=DE:zone:30", 30, False),
        ("maxspeed=50 maxspeed:forward=30", 30, False),
        ("maxspeed=UA:urban", 50, True),
        ("maxspeed:type=RU:urban", 60, True),
        ("maxspeed=50;30", 30, True),
        ("maxspeed=none", None, True),
        ("maxspeed=0", None, True),
        ("", None, True),
    ],
)
def test_speed_limits(tmp_path, text, speed_kmh, guessed):
    link, _ = street(tmp_path, text)
    assert (link.speed_kmh, "speed_kmh" in link.assumed) == (speed_kmh, guessed)


@pytest.mark.parametrize(
    ("old", "new", "there", "back"),
    [
        (
            "parking:lane:right=parallel parking:lane:right:parallel=on_street",
            "parking:right=lane",
            (2, 1, 0),
            (1, 0, 0),
        ),
        (
            "parking:lane:left=diagonal parking:lane:left:diagonal=lay_by",
            "parking:left=street_side",
            (1, 0, 0),
            (1, 0, 1),
        ),
        ("parking:lane:both=parallel", "parking:both=yes", (2, 1, 0), (2, 1, 0)),
        (
            "parking:lane:both=no_stopping",
            "parking:both=lane parking:both:restriction=no_parking",
            (1, 0, 0),
            (1, 0, 0),
        ),
    ],
)
def test_both_parking_schemes_agree(tmp_path, old, new, there, back):
    links = street(tmp_path, f"lanes=2 {old}")
    assert links == street(tmp_path, f"lanes=2 {new}")
    assert [(link.lanes, link.parking_lanes, link.parking_bay) for link in links] == [there, back]


def test_a_one_way_street_has_both_kerbs_and_their_spaces(tmp_path):
    link, _ = street(tmp_path, "oneway=yes lanes=1 parking:both=lane parking:both:capacity=12")
    assert (link.lanes, link.parking_lanes, link.parking_spaces) == (3, 2, 24)
    assert "parking_spaces" not in link.assumed


def test_ways_are_joined_between_junctions_and_one_note_sums_up_each_guess(tmp_path):
    nodes = CROSS | {6: (300, 0), 7: (300, 100), 8: (200, 50)}
    ways = [
        *arms(east="lanes=4 maxspeed=60"),
        ((7, 6, 3), "highway=secondary name=East~Street lanes=2 maxspeed=30"),
        ((3, 8), "highway=service"),
        ((6, 8), "highway=footway"),
    ]
    study = imported(tmp_path, nodes, ways)
    link = by_id(study.links)["1-7"]
    assert {node.id for node in study.nodes} == {"1", "2", "4", "5", "7"}
    assert link.length_m == pytest.approx(400, abs=0.1)
    # 200 m at 60 km/h and 200 m at 30 km/h take as long as 400 m at 40 km/h.
    assert (link.lanes, link.speed_kmh, len(parse_line(link.geometry))) == (1, 40, 4)
    assert [note[-2:] for note in study.settings.notes if "no lane count" in note] == ["6."]
    assert "OpenStreetMap contributors" in study.settings.notes[0]


def test_a_bollard_and_a_missing_node_cut_a_street(tmp_path):
    nodes = {1: (0, 0), 2: (100, 0, "barrier=bollard"), 3: (105, 0), 4: (200, 0), 6: (400, 0), 7: (500, 0)}
    study = imported(tmp_path, nodes, [((1, 2, 3, 4, 5, 6, 7), "highway=residential oneway=yes")])
    assert {link.id for link in study.links} == {"1-2", "3-4", "6-7"}


@pytest.mark.parametrize("seed", range(8))
def test_every_metre_of_every_direction_is_in_one_link(tmp_path, seed):
    """Random walks on a lattice make loops, rings, parallel ways and changes of direction."""
    chance = random.Random(seed)
    nodes = {10 * x + y + 1: (100 * x, 100 * y) for x in range(4) for y in range(4)}
    ways, expected_m = [], 0.0
    for _ in range(chance.randint(1, 6)):
        walk = [chance.choice(list(nodes))]
        for _ in range(chance.randint(1, 7)):
            walk.append(chance.choice([n for n in nodes if math.dist(nodes[n], nodes[walk[-1]]) == 100]))
        oneway = chance.choice(["yes", "no", "-1"])
        ways.append((walk, f"highway=residential oneway={oneway}"))
        expected_m += 100 * len(set(pairwise(walk))) * (2 if oneway == "no" else 1)
    links = imported(tmp_path, nodes, ways).links
    assert sum(link.length_m for link in links) == pytest.approx(expected_m, rel=1e-3)
    assert all(link.from_node != link.to_node for link in links)


def test_a_banned_turn_leaves_the_others(tmp_path):
    bans = [(3, 1, 4, "restriction=no_left_turn"), (1, 1, 3, "restriction=only_straight_on")]
    study = imported(tmp_path, CROSS, arms(), [*bans, (2, 1, 1, "restriction=no_right_turn except=bus;motorcar")])
    assert onward(study, "4-1") == {"1-2", "1-3"}
    assert onward(study, "2-1") == {"1-4"}
    assert onward(study, "3-1") == {"1-2", "1-4", "1-5"}
    turns = {m.to_link: m.turn for m in study.movements if m.from_link == "5-1"}
    assert turns == {"1-2": "left", "1-3": "through", "1-4": "right"}


@pytest.mark.parametrize(
    ("north_m", "text", "control", "giving_way"),
    [
        (15, "highway=traffic_signals", "signal", set()),
        (100, "highway=traffic_signals", None, set()),
        (10, "highway=give_way direction=forward", "priority", {"2-1"}),
        (10, "highway=stop", "priority", {"2-1"}),
        (10, "highway=give_way direction=backward", None, set()),
    ],
)
def test_a_signal_or_sign_before_a_junction_belongs_to_it(tmp_path, north_m, text, control, giving_way):
    ways = [((2, 6, 1), "highway=residential"), *arms()[1:]]
    study = imported(tmp_path, CROSS | {6: (0, north_m, text)}, ways)
    node = by_id(study.nodes)["1"]
    assert (None if node.assumed else node.control) == control
    assert {link.id for link in study.links if link.gives_way} >= giving_way
    assert {link.id for link in study.links if link.gives_way and "gives_way" not in link.assumed} <= giving_way
    assert not study.signals


def test_a_sign_on_the_junction_is_taken_to_face_the_lesser_street(tmp_path):
    study = imported(tmp_path, CROSS | {1: (0, 0, "highway=give_way")}, arms(north="highway=residential"))
    assert [(link.id, "gives_way" in link.assumed) for link in study.links if link.gives_way] == [
        ("2-1", True),
        ("4-1", True),
    ]


@pytest.mark.parametrize("radius_m", [15, 80])
def test_a_small_roundabout_is_a_node_and_a_large_one_a_ring(tmp_path, radius_m):
    ring = {12: (0, radius_m), 15: (-radius_m, 0), 14: (0, -radius_m), 13: (radius_m, 0)}
    ways = [((node, node + 10), "highway=secondary") for node in (2, 3, 4, 5)]
    study = imported(tmp_path, CROSS | ring, [*ways, ((*ring, 12), "highway=secondary junction=roundabout")])
    controls = [node.control for node in study.nodes if node.control]
    if radius_m == 15:
        assert controls == ["roundabout"]
        assert [link.length_m for link in study.links] == pytest.approx([200] * 8, abs=0.1)
    else:
        assert controls == ["priority"] * 4
        assert {link.id for link in study.links if link.gives_way} == {"2-12", "3-13", "4-14", "5-15"}
        assert onward(study, "2-12") == {"12-15"}


def test_centres(tmp_path):
    mall = {21: (60, -10), 22: (100, -10), 23: (100, -40), 24: (60, -40)}
    points = {
        30: (80, -20, "shop=supermarket"),
        31: (-20, 120, "amenity=school capacity=640 name=School~1"),
        32: (10, 50, "shop=bakery"),
        33: (900, 900, "amenity=cinema"),
        34: (-100, 20, "amenity=theatre capacity=500"),
    }
    outline = ((*mall, 21), "shop=mall building=retail building:levels=2")
    centres = by_id(imported(tmp_path, CROSS | mall | points, [*arms(), outline]).centres)
    assert {name: (centre.kind, centre.links) for name, centre in centres.items()} == {
        "n31": ("education", ("2-1",)),
        "n34": ("entertainment", ("1-5",)),
        "w5": ("retail", ("1-3",)),
    }
    assert (centres["n31"].size, centres["n34"].size) == (640, None)
    assert centres["w5"].size == pytest.approx(40 * 30 * 2, rel=0.01)
    assert "size" in centres["w5"].assumed


def test_a_map_reads_the_same_however_it_is_saved(tmp_path):
    text = osm(CROSS, arms(north="highway=primary ref=Н10 maxspeed=UA:urban")).replace(
        "North Street", "Галицька вулиця"
    )
    head, *body, foot = text.splitlines()[1:]
    copies = {
        "plain.osm": text.encode(),
        "map": text.encode("utf-8-sig"),
        "utf16.osm": text.encode("utf-16"),
        "declared.osm": text.replace("UTF-8", "windows-1251").encode("cp1251"),
        "undeclared.osm": text.encode("cp1251"),
        "unsorted.osm": "\r\n".join([head, *reversed(body), foot]).encode(),
        "packed.osm.gz": gzip.compress(text.encode()),
    }
    for name, content in copies.items():
        (tmp_path / name).write_bytes(content)
    with osmium.SimpleWriter(tmp_path / "binary.pbf") as writer:
        for each in osmium.FileProcessor(tmp_path / "plain.osm"):
            writer.add(each)
    studies = [dss.import_study(tmp_path / name) for name in (*copies, "binary.pbf")]
    assert len({study.fingerprint() for study in studies}) == 1
    assert by_id(studies[0].links)["2-1"].name == "Галицька вулиця"


def test_a_file_drawn_in_an_editor_has_negative_ids(tmp_path):
    study = imported(tmp_path, {-1: (0, 0), -2: (100, 0)}, [((-1, -2), "highway=tertiary name==1+1")])
    dss.save_study(study, tmp_path / "study")
    assert dss.load_study(tmp_path / "study").links == study.links
    assert {link.name for link in study.links} == {"=1+1"}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (osm(CROSS, arms())[:-60], "not a readable OpenStreetMap file"),
        ("", "not a readable OpenStreetMap file"),
        (osm(CROSS, arms()).replace('lat="49.0000000"', 'lat="north"'), "not a readable OpenStreetMap file"),
        (osm(CROSS, arms()).replace("<osm ", '<!DOCTYPE osm [<!ENTITY a "b">]><osm '), "entities"),
        (osm(CROSS, [((1, 2), "highway=footway")]), "no street"),
        (osm({}, arms()), "no street"),
    ],
    ids=["cut short", "empty", "bad coordinate", "entity", "footways", "no nodes"],
)
def test_an_unusable_file_is_named(tmp_path, content, message):
    (tmp_path / "map.osm").write_text(content)
    with pytest.raises(dss.InputError, match=f"map.osm: .*{message}"):
        dss.import_study(tmp_path / "map.osm")


@pytest.mark.parametrize(
    ("name", "parking"), [("helsinki.osm.pbf", True), ("neukolln.osm", True), ("ivano-frankivsk.osm", False)]
)
def test_real_maps_pass_the_check(tmp_path, name, parking):
    study = dss.import_study(shared_path(f"data/osm/{name}"))
    dss.save_study(study, tmp_path / "study")
    check = dss.check(tmp_path / "study")
    assert (check.ok, check.problems) == (True, ())
    assert {doubt.rule for doubt in check.doubts} <= {"not_assessed", "junction_not_assessed", "odd_layout"}
    assert any(link.parking_lanes for link in study.links) == parking
    assert any(node.control == "signal" for node in study.nodes)
    assert study.movements
    assert {link for centre in study.centres for link in centre.links} < {link.id for link in study.links}


def test_the_main_streets_of_a_real_map_keep_their_length():
    """Against the haversine formula over the raw XML."""
    path = shared_path("data/osm/ivano-frankivsk.osm")
    root = ElementTree.parse(path).getroot()
    places = {n.get("id"): [math.radians(float(n.get(axis))) for axis in ("lon", "lat")] for n in root.iter("node")}
    expected_m = 0.0
    for way in root.iter("way"):
        tags = {tag.get("k"): tag.get("v") for tag in way.iter("tag")}
        for (x1, y1), (x2, y2) in pairwise(places[nd.get("ref")] for nd in way.iter("nd")):
            chord = math.sin((y2 - y1) / 2) ** 2 + math.cos(y1) * math.cos(y2) * math.sin((x2 - x1) / 2) ** 2
            directions = (tags.get("highway") == "secondary") * (1 if tags.get("oneway") == "yes" else 2)
            expected_m += directions * 2 * 6_371_000 * math.asin(math.sqrt(chord))
    links = [link for link in dss.import_study(path).links if link.category == "controlled_arterial"]
    assert sum(link.length_m for link in links) == pytest.approx(expected_m, rel=0.01)

"""Centrelines become a network, and a study survives a visit to a GIS."""

import json
import math
import shutil

import numpy as np
import pyogrio.raw
import pytest
import shapely
from pyproj import Geod, Transformer

import dss
from tests.builders import link, study
from tests.shared import shared_path

KYIV, PHOENIX = (30.5, 50.4), (-112.0, 33.4)
STEP = 0.002


def line(*steps, at=KYIV, **properties):
    points = [[at[0] + x * STEP, at[1] + y * STEP, *z] for x, y, *z in steps]
    return {"type": "Feature", "properties": properties, "geometry": {"type": "LineString", "coordinates": points}}


def imported(folder, *features, head=None, **options):
    path = folder / "streets.geojson"
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features} | (head or {})))
    return dss.import_study(path, **options)


def cross(first=None, second=None):
    return line((-1, 0), (1, 0), **first or {}), line((0, -1), (0, 1), **second or {})


def write_layer(path, shapes, crs, layer=None, **fields):
    columns = [np.array(values, dtype=object if isinstance(values[0], str) else float) for values in fields.values()]
    kind = shapes[0].geom_type
    pyogrio.raw.write(path, shapely.to_wkb(shapes), columns, list(fields), layer=layer, geometry_type=kind, crs=crs)


def test_a_two_way_centreline_gives_two_links_of_its_true_length(tmp_path):
    result = imported(tmp_path, line((0, 0), (2, 0), name="Oak St", lanes=4, SURFACE="asphalt"))
    length_m = Geod(ellps="WGS84").inv(*KYIV, KYIV[0] + 2 * STEP, KYIV[1])[2]
    assert [(k.name, k.lanes, k.from_node, k.to_node) for k in result.links] == [
        ("Oak St", 2, "1", "2"),
        ("Oak St", 2, "2", "1"),
    ]
    assert result.links[0].length_m == pytest.approx(length_m, abs=0.1)
    assert "Attributes not used: SURFACE." in result.settings.notes


@pytest.mark.parametrize(
    ("features", "links", "nodes"),
    [
        (cross(), 8, 5),
        (cross({"bridge": "yes"}), 4, 4),
        (cross({"layer": 1}, {"layer": 0}), 4, 4),
        (cross({"fclass": "motorway"}), 4, 4),
        ((line((-1, 0, 9), (1, 0, 9)), line((0, -1, 1), (0, 1, 1))), 4, 4),
        # A side street that stops a metre short of the main one, and a ring.
        ((line((-1, 0), (1, 0)), line((0, 1), (0, 0.004))), 6, 4),
        ((line((0, 0), (1, 0), (1, 1), (0, 0)),), 4, 2),
        # A flyover in a layer that is cut at every crossing.
        (
            (
                *(line((x, 0), (0, 0), F_ZLEV=0, T_ZLEV=1) for x in (-1, 1)),
                *(line((0, y), (0, 0), F_ZLEV=0, T_ZLEV=0) for y in (-1, 1)),
            ),
            8,
            6,
        ),
    ],
)
def test_lines_are_joined_only_where_streets_meet(tmp_path, features, links, nodes):
    result = imported(tmp_path, *features)
    assert (len(result.links), len(result.nodes)) == (links, nodes)


def test_a_gap_that_is_too_wide_to_join_is_named(tmp_path):
    result = imported(tmp_path, line((-1, 0), (1, 0)), line((0, 1), (0, 0.015)))
    assert any("not joined to it: 1. Check them at: 30.500000 50.400030" in note for note in result.settings.notes)


def test_usual_attributes_are_known_and_options_map_the_rest(tmp_path):
    features = (
        line((0, 0), (1, 0), FULLNAME="A", ONEWAY="TF", NUM_LANES=3, FUNC_CLASS="Minor Arterial", V="30 mph"),
        line((1, 0), (2, 0), FULLNAME="B", FT_LANES=2, TF_LANES=1, FUNC_CLASS="7", AB_FLOW=400, V=50),
        line((2, 0), (3, 0), FUNC_CLASS="Trail"),
    )
    result = imported(tmp_path, *features, fields={"speed": "v"}, categories={"7": "local_street"})
    assert [(k.name, k.from_node, k.lanes, k.category, k.speed_kmh, k.flow) for k in result.links] == [
        ("A", "2", 3, "controlled_arterial", 48.28, None),
        ("B", "2", 2, "local_street", 50, 400),
        ("B", "3", 1, "local_street", 50, None),
    ]


@pytest.mark.parametrize(("codes", "starts"), [("TFN", ["1", "2", "3", "3", "4"]), ("TNB", ["2", "3", "4"])])
def test_letters_are_answers_unless_the_layer_has_a_letter_for_both_ways(tmp_path, codes, starts):
    features = (line((x, 0), (x + 1, 0), ONEWAY=code) for x, code in enumerate(codes))
    assert [each.from_node for each in imported(tmp_path, *features).links] == starts


def test_the_unit_of_speed_limits_is_derived_or_asked_for(tmp_path):
    result = imported(tmp_path, line((0, 0), (1, 0), at=PHOENIX, SPEED_LIMIT=35))
    assert (result.links[0].speed_kmh, result.settings.units) == (56.33, "us")
    with pytest.raises(dss.InputError, match="--field speed_mph=SPEED_LIMIT"):
        imported(tmp_path, line((0, 0), (1, 0), at=PHOENIX, SPEED_LIMIT=40))


@pytest.mark.parametrize("name", ["streets.shp", "streets.gpkg", "streets.zip"])
@pytest.mark.parametrize("crs", ["EPSG:2223", "EPSG:3857"])
def test_any_projection_gives_the_same_street(tmp_path, name, crs):
    ends = [PHOENIX, (PHOENIX[0], PHOENIX[1] + STEP)]
    shape = shapely.LineString(Transformer.from_crs(4326, crs, always_xy=True).itransform(ends))
    (folder := tmp_path / "layer").mkdir()
    write_layer(folder / name.replace("zip", "shp"), [shape], crs, ST_NAME=["Café"], SPEED_MPH=[25])
    path = shutil.make_archive(tmp_path / "streets", "zip", folder) if name.endswith("zip") else folder / name
    result = dss.import_study(path)
    assert result.links[0].length_m == pytest.approx(Geod(ellps="WGS84").inv(*ends[0], *ends[1])[2], abs=0.1)
    assert (result.links[0].name, result.links[0].speed_kmh) == ("Café", 40.23)
    assert math.dist((result.nodes[0].lon, result.nodes[0].lat), PHOENIX) < 1e-6


def test_a_layer_with_no_projection_or_of_points_says_what_to_do(tmp_path):
    write_layer(path := tmp_path / "a.shp", [shapely.LineString([(4e5, 5e6), (4e5, 5e6 + 100)])], "EPSG:32636", n=[1])
    path.with_suffix(".prj").unlink()
    with pytest.raises(dss.InputError, match=r"no projection.*--crs"):
        dss.import_study(path)
    assert dss.import_study(path, crs="EPSG:32636").links[0].length_m == pytest.approx(100, abs=0.1)
    with pytest.raises(dss.InputError, match=r"holds points.*clearway counts"):
        imported(tmp_path, {"type": "Feature", "properties": {}, "geometry": {"type": "Point", "coordinates": KYIV}})
    with pytest.raises(dss.InputError, match=r"row 1, column lanes.*not a number"):
        imported(tmp_path, line((0, 0), (1, 0), lanes="two"))


def round_trip(original, folder):
    dss.export(original, to="gpkg", out=folder / "study.gpkg")
    return dss.load_study(folder / "study.gpkg")


def test_a_study_comes_back_whole(example, tmp_path):
    without_places = study(link("A-B", 640, name="=1+1 '<b>"), link("B-007", 300, parking_lanes=1))
    for number, original in enumerate((example.study, without_places)):
        assert round_trip(original, tmp_path / str(number)).fingerprint() == original.fingerprint()
    with pytest.raises(dss.InputError, match="--overwrite"):
        round_trip(without_places, tmp_path / "1")


def test_a_map_comes_back_with_the_same_diagnosis(tmp_path):
    original = dss.import_study(shared_path("data/osm/ivano-frankivsk.osm"))
    links = tuple(each.model_copy(update={"flow": 100.0 * (number % 7)}) for number, each in enumerate(original.links))
    original = original.model_copy(update={"links": links})
    back = round_trip(original, tmp_path)
    assert back.fingerprint() == original.fingerprint()
    assert dss.diagnose(back).to_dict() == dss.diagnose(original).to_dict()


def edited(original, folder, edit):
    """Export, let `edit` change the rows of the links layer as a GIS would, and read back."""
    dss.export(original, to="gpkg", out=(path := folder / "study.gpkg"))
    meta, _, shapes, columns = pyogrio.raw.read(path, layer="links")
    rows = [dict(zip(meta["fields"], values, strict=True)) for values in zip(*columns, strict=True)]
    rows = edit({row["id"]: row | {"shape": shapely.from_wkb(s)} for row, s in zip(rows, shapes, strict=True)})
    data = [
        np.array([row.get(name) for row in rows], dtype=object if column.dtype == object else float)
        for name, column in zip(meta["fields"], columns, strict=True)
    ]
    shapes = shapely.to_wkb([row["shape"] for row in rows])
    pyogrio.raw.write(path, shapes, data, meta["fields"], layer="links", geometry_type="LineString", crs=meta["crs"])
    return dss.load_study(path)


@pytest.fixture
def street():
    """A one-way street of two links, which lists its one turn and has a count."""
    nodes = [dss.Node(id=name, lon=KYIV[0] + x * STEP, lat=KYIV[1]) for name, x in (("A", 0), ("B", 2), ("C", 4))]
    return study(
        link("A-B", length_m=300, parking_spaces=30, gives_way=True),
        link("B-C", 200, length_m=300),
        nodes=nodes,
        counts=[dss.Count(link="A-B", period="peak", flow=500)],
        movements=[dss.Movement(id="ahead", from_link="A-B", to_link="B-C", turn="through")],
    )


def drawn(*steps):
    return shapely.geometry.shape(line(*steps)["geometry"])


def test_a_street_drawn_onto_a_link_splits_it_and_needs_no_ids(street, tmp_path):
    side = {"shape": drawn((1, 1), (1, 0)), "lanes": 1, "category": "local_street", "both_ways": 1}
    result = edited(street, tmp_path, lambda rows: [*rows.values(), side])
    by_ends = {(each.from_node, each.to_node): each for each in result.links}
    assert set(by_ends) == {("A", "1"), ("1", "B"), ("B", "C"), ("2", "1"), ("1", "2")}
    first, last = by_ends["A", "1"], by_ends["1", "B"]
    assert [(each.length_m, each.parking_spaces) for each in (first, last)] == [(150, 15), (150, 15)]
    assert (first.gives_way, last.gives_way) == (False, True)
    assert {(count.link, count.flow) for count in result.counts} == {(first.id, 500), (last.id, 500)}
    assert [(turn.from_link, turn.to_link) for turn in result.movements] == [(last.id, "B-C")]
    assert by_ends["2", "1"].length_m == pytest.approx(222.5, abs=0.1)


def test_a_link_split_in_the_gis_becomes_two(street, tmp_path):
    def split(rows):
        halves = [rows["B-C"] | {"shape": drawn(*ends)} for ends in (((3.5, 0), (4, 0)), ((2, 0), (3.5, 0)))]
        return [rows["A-B"], *halves]

    result = edited(street, tmp_path, split)
    by_ends = {(each.from_node, each.to_node): each for each in result.links}
    assert (by_ends["B", "1"].length_m, by_ends["1", "C"].length_m) == pytest.approx((225, 75))
    assert result.movements[0].to_link == by_ends["B", "1"].id


def test_a_new_exit_is_open_and_a_deleted_link_takes_its_rows_along(street, tmp_path):
    north = {"shape": drawn((2, 0), (2, 1)), "lanes": 1, "category": "local_street"}
    result = edited(street, tmp_path / "a", lambda rows: [*rows.values(), north])
    assert [(turn.to_link, turn.turn) for turn in result.movements] == [("B-C", "through"), ("B-1", "left")]
    result = edited(street, tmp_path / "b", lambda rows: [rows["B-C"]])
    assert (result.counts, result.movements) == ((), ())
    assert "counts (1), movements (1)" in result.warnings[0].message


def test_a_fault_in_a_package_is_placed_by_layer_and_feature(street, tmp_path):
    with pytest.raises(dss.InputError, match=r"study.gpkg, layer links, row 2, column lanes"):
        edited(street, tmp_path, lambda rows: [rows["A-B"], rows["B-C"] | {"lanes": 99}])

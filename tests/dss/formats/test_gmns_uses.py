"""What a car may use in a GMNS folder, and the columns that osm2gmns, Path4GMNS and utdf2gmns write."""

import pytest

import dss
from tests.builders import write
from tests.maps import by_id
from tests.shared import shared_path

CONFIG = "long_length,short_length,speed\nm,m,kph\n"
NODES = "node_id,x_coord,y_coord\n1,1000,1000\n2,1500,1000\n3,2000,1000\n4,1500,1500\n"
ENDS = "link_id,from_node_id,to_node_id"


def case(name, **options):
    return dss.import_study(shared_path(f"cases/files/gmns-{name}"), **options)


def town(folder, **files):
    return dss.import_study(write(folder, **{"node": NODES} | files))


def has_note(study, words):
    return any(words in note for note in study.settings.notes)


def test_pairs_with_no_volume_are_skipped():
    study = case("blank-demand/net", length_unit="m")
    assert [trips.flow for trips in study.demand] == [100]
    assert has_note(study, "no volume, skipped: 2.")


def test_an_empty_table_is_named(tmp_path):
    study = town(tmp_path, config=CONFIG, link=f"{ENDS}\na,1,2\n", demand="o_zone_id,d_zone_id,volume\n")
    assert study.settings.notes[-1] == "Files not used (empty): demand.csv."


def test_other_names_of_columns_are_read():
    (link,) = case("columns-ignored/osm2gmns", length_unit="m").links
    assert link.category == "controlled_arterial"
    assert [link.id for link in case("columns-ignored/truncated", length_unit="m").links] == ["1"]


def test_turns_on_red_are_noted():
    assert has_note(case("rtor"), "Right turns allowed on red")


def test_a_turn_with_no_control_passes_the_signal():
    study = case("unsignalled-turn")
    assert [movement.turn for movement in study.movements if movement.free] == ["right"]
    assert dss.check(study).ok


def test_a_phase_for_pedestrians_lasts_for_their_walk_and_clearance():
    assert by_id(case("walk-only-phase/net").phases)["4"].green_s == 25


def test_reserved_links_and_a_centre_turn_lane():
    links = by_id(case("uses").links)
    assert {name: link.no_detour for name, link in links.items()} == {"cars": False, "hov": True, "centre": False}
    assert (links["centre"].lanes, links["centre"].capacity) == (1, 1800)


@pytest.mark.parametrize(
    ("uses", "kept"),
    [("auto;walk;bike", True), ("ALL", True), ("motors", True), ("heavies", False), ("artic", False), ("w;b", False)],
)
def test_uses_by_name_group_and_definition(tmp_path, uses, kept):
    study = town(
        tmp_path,
        config=CONFIG,
        link=f"{ENDS},allowed_uses\na,1,2,{uses}\nb,2,3,\n",
        use_group='use_group,uses\nheavies,"truck, artic"\nmotors,"heavies, sov"\n',
        use_definition="use,persons_per_vehicle,pce\nartic,1,3\n",
    )
    assert ("a" in by_id(study.links)) is kept
    assert not has_note(study, "does not explain")


def test_an_unknown_use_is_named(tmp_path):
    study = town(tmp_path, config=CONFIG, link=f"{ENDS},allowed_uses\na,1,2,pkw\n")
    assert has_note(study, "assumed to be cars: pkw.")


def test_a_bus_lane_is_no_lane_of_the_link_or_of_its_turns(tmp_path):
    study = town(
        tmp_path,
        config=CONFIG,
        link=f"{ENDS},lanes,capacity\na,1,2,3,900\nb,2,3,2,900\nc,2,4,1,900\n",
        lane="lane_id,link_id,lane_num,allowed_uses\n1,a,1,bus\n2,a,2,all\n3,a,3,all\n",
        movement="mvmt_id,node_id,ib_link_id,start_ib_lane,end_ib_lane,ob_link_id,type\n"
        "left,2,a,1,1,c,left\nahead,2,a,1,3,b,thru\n",
    )
    assert (study.links[0].lanes, study.links[0].capacity) == (2, 1800)
    assert [(movement.id, movement.lane_numbers) for movement in study.movements] == [("ahead", (1, 2))]


@pytest.mark.parametrize(
    ("titles", "cells"),
    [
        ("length_m,free_speed_mps", "804.672,13.4112"),
        ("Length (mi),Free Speed (mph)", "0.5,30"),
        ("length,vdf_length_mi,free_speed,vdf_free_speed_mph", "805,0.5,48,30"),
        ("length_ft,speed_kmh", "2640,48.28"),
    ],
)
@pytest.mark.parametrize("config", [{}, {"config": "long_length,speed\nkm,kph\n"}])
def test_a_unit_in_a_title_needs_no_config_and_outweighs_one(tmp_path, titles, cells, config):
    (link,) = town(tmp_path, link=f"{ENDS},{titles}\na,1,2,{cells}\n", **config).links
    assert (link.length_m, link.speed_kmh) == (804.67, 48.28)


def test_an_absurd_speed_is_asked_about(tmp_path):
    with pytest.raises(dss.InputError, match=r"free_speed.*4 km/h"):
        town(tmp_path, config=CONFIG, link=f"{ENDS},free_speed\na,1,2,4\n")


@pytest.mark.parametrize("capacities", [(1600, 1600), (3200, 1600)], ids=["osm2gmns 0.7", "osm2gmns 1"])
def test_both_generations_of_osm2gmns_give_one_capacity(tmp_path, capacities):
    links = "{},osm_way_id,facility_type,lanes,capacity\na,1,2,7,secondary,2,{}\nb,2,3,8,secondary,1,{}\n"
    study = town(tmp_path, config=CONFIG, link=links.format(ENDS, *capacities))
    assert [link.capacity for link in study.links] == [3200, 1600]


def test_the_cost_curves_and_zones_of_path4gmns(tmp_path):
    study = town(
        tmp_path,
        config=CONFIG,
        link=f"{ENDS},lanes,VDF_fftt1,VDF_cap1,VDF_alpha1,VDF_beta1,VDF_cap2\na,3,4,2,1.5,3000,0.3,5,2000\n",
        zone="zone_id,activity_nodes\n1,3; 1\n2,4\n",
        demand="o_zone_id,d_zone_id,volume\n1,2,40\n",
    )
    (link,), (trips,) = study.links, study.demand
    assert (link.free_flow_time_s, link.capacity, link.bpr_b, link.bpr_power) == (90, 3000, 0.3, 5)
    assert (trips.origin, trips.destination) == ("3", "4")
    assert "Columns not used (link.csv): VDF_cap2." in study.settings.notes


def test_the_lanes_of_utdf2gmns_count_from_the_kerb(tmp_path):
    study = town(
        tmp_path,
        link=f"{ENDS},lanes,length_m\na,1,2,3,500\nb,2,3,2,500\nc,2,4,1,500\n",
        movement='mvmt_id,node_id,ib_link_id,ob_link_id,type,ib_lane_indices\nl,2,a,c,left,2\nt,2,a,b,thru,"0,1"\n',
        utdf_phases="RECORDNAME,INTID\n",
    )
    assert [movement.lane_numbers for movement in study.movements] == [(1,), (2, 3)]
    assert has_note(study, "made from a Synchro file")
    assert "Files not used: utdf_phases.csv." in study.settings.notes

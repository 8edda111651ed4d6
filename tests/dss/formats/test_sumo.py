import gzip
import random
import tracemalloc
from collections import Counter, defaultdict
from itertools import combinations, groupby, pairwise
from xml.etree import ElementTree

import pytest

import dss
from dss.formats.sumo import xml_files
from dss.formats.sumo.configuration import listed_files
from dss.formats.sumo.demand import geh
from dss.formats.sumo.staging import scenarios_by_period
from dss.formats.sumo.xml_files import read_xml
from kb.measures import ParkingBan, Reroute, Retime, SpeedControl
from kb.schema.tables import ParkingSurvey
from kb.timings import Timing
from solver.network.resolve import resolve
from tests.builders import crossroads, link, signalled, study
from tests.shared import shared_path
from tests.sumo_files import PROGRAM, needs_sumo, observed, write_scenario

pytestmark = needs_sumo
STATES = '<timedEvent type="SaveTLSStates" source="X" dest="seen.xml"/>'
EDGES = '<edgeData id="e" file="seen.xml"/>'


def exported(a_study, folder, *measures):
    plan = dss.plan(a_study, budget=0).model_copy(update={"measures": measures})
    return dss.export(a_study, plan, to="sumo", out=folder)


def retime(cycle_s, offset_s, *greens_s):
    timing = Timing(cycle_s=cycle_s, offset_s=offset_s, greens_s={str(n): g for n, g in enumerate(greens_s, 1)})
    return Retime(site="X", cost=1, periods=("peak",), timings={"peak": timing})


def green_seconds(folder, head, cycle_s):
    states = observed(folder, STATES, "--end", str(cycle_s))
    return [round(float(each.get("time"))) for each in states if each.get("state")[head] in "Gg"]


def test_a_scenario_gives_its_stages_and_turning_flows(tmp_path):
    imported = dss.import_study(write_scenario(tmp_path))
    assert [(p.green_s, p.yellow_s, p.all_red_s, p.min_green_s) for p in imported.phases] == [
        (20, 3, 2, 7),
        (50, 3, 2, None),
    ]
    movements = {movement.id: movement for movement in imported.movements}
    assert (movements["WX>XE"].phases, movements["NX>XS"].phases) == (("1",), ("2",))
    assert (movements["WX>XN"].turn, movements["WX>XN"].permitted_phases) == ("left", ("1",))
    flows = {count.movement: count.flow for count in imported.turn_counts if count.flow}
    assert flows == {"WX>XE": 600, "NX>XS": 100, "WX>XN": 4, "WX>XS": 4}


def test_loose_and_packed_files_give_the_same_study(tmp_path):
    whole = dss.import_study(write_scenario(tmp_path))
    (tmp_path / "town.net.xml.gz").write_bytes(gzip.compress((tmp_path / "town.net.xml").read_bytes()))
    loose = dss.import_study(*(tmp_path / name for name in ("town.rou.xml", "town.add.xml", "town.net.xml.gz")))
    assert (loose.links, loose.phases, loose.signals) == (whole.links, whole.phases, whole.signals)


def test_the_imported_offset_is_when_sumo_starts_the_first_stage(tmp_path):
    imported = dss.import_study(write_scenario(tmp_path / "in"))
    exported(imported, tmp_path / "out")
    start_s = imported.signals[0].offset_s
    assert green_seconds(tmp_path / "out", 10, 80) == sorted((start_s + second) % 80 for second in range(20))


def test_new_timings_load_beside_the_original_files(tmp_path):
    imported = dss.import_study(write_scenario(tmp_path / "in"))
    exported(imported, tmp_path / "out", retime(50, 11, 30, 10))
    assert green_seconds(tmp_path / "out", 10, 50) == list(range(11, 41))
    for_both = [read_xml(tmp_path / folder / "town.net.xml") for folder in ("in", "out")]
    assert ElementTree.tostring(for_both[0]) == ElementTree.tostring(for_both[1])


def test_a_built_signal_runs_the_plan(tmp_path):
    exported(crossroads({"EB.T": 300, "NB.T": 200}), tmp_path, retime(48, 5, 25, 15))
    assert green_seconds(tmp_path, 0, 48) == list(range(5, 30))


def test_sumo_counts_the_flows_of_the_study(tmp_path):
    flows = {"EB.T": 400, "EB.L": 60, "WB.T": 300, "NB.R": 150, "SB.T": 0}
    result = exported(crossroads(flows), tmp_path)
    seen = {edge.get("id"): int(edge.get("entered")) for edge in observed(tmp_path, EDGES).iter("edge")}
    assert {name: seen[name] for name in ("X-E", "X-N", "X-W", "X-S")} == {"X-E": 550, "X-N": 60, "X-W": 300, "X-S": 0}
    assert result.count_fit.matched == result.count_fit.counts == len(flows)


def test_geh_by_its_definition():
    assert (geh(150, 50), geh(0, 0)) == (10, 0)


def test_counts_that_disagree_are_met_by_traffic_that_leaves_on_the_way():
    (staging,) = scenarios_by_period(resolve(study(link("A-B", 1000), link("B-C", 600), link("C-D", 900)))).values()
    passing = Counter(name for vehicle in staging.demand.vehicles for name in vehicle.links)
    assert passing == pytest.approx({"A-B": 1000, "B-C": 600, "C-D": 900}, abs=2)


def test_a_ban_a_limit_and_a_detour_show_in_sumo(tmp_path):
    roads = {"O-A": 400, "A-B": 300, "A-C": 100, "C-B": 100, "B-D": 400}
    town = study(
        *(link(name, flow, parking_lanes=int(name == "O-A"), end_control="none") for name, flow in roads.items())
    )
    peak = {"cost": 1, "periods": ("peak",)}
    measures = (
        ParkingBan(site="O-A", all_day=True, spaces_lost=1, **peak),
        SpeedControl(site="B-D", speed_kmh=30, variable=False, **peak),
        Reroute(site="A-B", run=("A-B",), detour=("A-C", "C-B"), flows={"peak": 50}, **peak),
    )
    seen = []
    for folder, plan in ((tmp_path / "before", ()), (tmp_path / "after", measures)):
        exported(town, folder, *plan)
        edges = {edge.get("id"): edge for edge in observed(folder, EDGES).iter("edge")}
        lanes = len(read_xml(folder / "streets.net.xml").find("edge[@id='O-A']"))
        seen.append((lanes, int(edges["A-C"].get("entered")), 3.6 * float(edges["B-D"].get("speed")) < 31))
    assert seen == [(1, 100, False), (2, 150, True)]
    (staging,) = scenarios_by_period(resolve(town)).values()
    # 50 cars go 400 m further at 50 km/h, and 400 cars drive 400 m at 30 instead of 50.
    assert staging.scenario(measures).added_s == pytest.approx(50 * 28.8 + 400 * (48 - 28.8))
    # Today the parked cars slow the 400 on O-A.
    slowed_kmh = 50 - staging.network.norms["parking_speed_loss_kmh"]
    assert staging.scenario().added_s == pytest.approx(400 * (1440 / slowed_kmh - 28.8))


def test_a_speed_limit_acts_on_the_original_network(tmp_path):
    imported = dss.import_study(write_scenario(tmp_path / "in"))
    exported(
        imported, tmp_path / "out", SpeedControl(site="XE", speed_kmh=20, variable=False, cost=1, periods=("peak",))
    )
    assert 15 < 3.6 * float(observed(tmp_path / "out", EDGES).find(".//edge[@id='XE']").get("speed")) < 21


def test_a_detour_acts_on_the_original_demand(tmp_path):
    imported = dss.import_study(shared_path("data/sumo/bologna-acosta/run.sumocfg"))
    (staging,) = scenarios_by_period(resolve(imported)).values()
    # Two ways that vehicles already take between the same two links.
    ways = defaultdict(Counter)
    for route, vehicles in Counter(vehicle.links for vehicle in staging.demand.vehicles).items():
        for first, last in combinations(range(len(route)), 2):
            ways[route[first], route[last]][route[first : last + 1]] += vehicles
    (run, _), (detour, _) = max((w.most_common(2) for w in ways.values() if len(w) > 1), key=lambda pair: pair[0][1])
    measure = Reroute(site=run[0], run=run, detour=detour, flows={"peak": 10}, cost=1, periods=("peak",))
    for file, content in staging.scenario([measure]).folder.items():
        (tmp_path / file).write_bytes(content)
    routes = [route.get("edges") for route in read_xml(tmp_path / "demand.rou.xml").iterfind("vehicle/route")]
    today = [" ".join(vehicle.links) for vehicle in staging.demand.vehicles]
    assert len(routes) == len(today)
    assert sum(f" {' '.join(detour)} " in f" {route} " for route in routes) == 10 + ways[run[0], run[-1]][detour]
    edges = observed(tmp_path, EDGES, "--end", str(staging.demand.begin_s + 120)).iter("edge")
    assert any(int(edge.get("departed")) for edge in edges)


def test_an_actuated_program_stays_actuated_with_the_greens_as_its_maximums(tmp_path):
    program = PROGRAM.replace("static", "actuated").replace('"50"', '"50" minDur="5" maxDur="60"')
    imported = dss.import_study(write_scenario(tmp_path / "in", program=program))
    assert imported.signals[0].actuated
    exported(imported, tmp_path / "out", retime(50, 0, 30, 10))
    states = observed(tmp_path / "out", STATES, "--end", "600")
    lengths = {len(list(run)) for green, run in groupby(each.get("state")[10] == "G" for each in states) if green}
    assert len(lengths) > 1
    assert max(lengths) <= 30


def test_an_actuated_program_in_a_group_keeps_its_cycle(tmp_path):
    program = PROGRAM.replace("static", "actuated").replace('"50"', '"50" minDur="5" maxDur="60"')
    imported = dss.import_study(write_scenario(tmp_path / "in", program=program))
    grouped = imported.model_copy(update={"signals": (imported.signals[0].model_copy(update={"group": "wave"}),)})
    exported(grouped, tmp_path / "out", retime(50, 0, 30, 10))
    states = observed(tmp_path / "out", STATES, "--end", "900")
    main_is_green = [each.get("state")[10] == "G" for each in states]
    ends_s = [second for second, (now, later) in enumerate(pairwise(main_is_green)) if now and not later]
    assert len(ends_s) >= 10
    # The program may need several cycles to fall into step.
    assert {end_s % 50 for end_s in ends_s[-3:]} == {29}


def test_ids_and_names_stay_text_and_the_files_repeat(tmp_path):
    name = '<a b="c">&Вулиця'
    town = study(link("A 1-B;é", 100, name=name), link("B;é-:C|", 100))
    for folder in ("one", "two"):
        files = exported(town, tmp_path / folder).files
    assert all((tmp_path / "one" / file).read_bytes() == (tmp_path / "two" / file).read_bytes() for file in files)
    assert name in {edge.get("name") for edge in read_xml(tmp_path / "one/streets.net.xml")}
    assert {edge.get("left") for edge in observed(tmp_path / "one", EDGES).iter("edge")} == {"100", "0"}


def test_a_scenario_writes_nothing_of_its_own(tmp_path):
    (outside := tmp_path / "outside").mkdir()
    writers = (
        f'<inductionLoop id="d" lane="WX_0" pos="5" period="60" file="{outside}/loop.xml"/>'
        f'<timedEvent type="SaveTLSStates" source="X" dest="{outside}/states.xml"/><include href="more.xml"/>'
        f'<vType id="DEFAULT_VEHTYPE"><param key="has.ssm.device" value="false"/>'
        f'<param key="device.ssm.file" value="{outside}/ssm.xml"/></vType></additional>'
    )
    options = f'<summary-output value="{outside}/summary.xml"/><remote-port value="0"/>'
    configuration = write_scenario(tmp_path / "in", program=PROGRAM.replace("</additional>", writers), options=options)
    (tmp_path / "in/more.xml").write_text(f'<additional><edgeData id="m" file="{outside}/edges.xml"/></additional>')
    exported(dss.import_study(configuration), tmp_path / "out")
    written = b"".join(path.read_bytes() for path in (tmp_path / "out").iterdir())
    assert b"outside" not in written
    assert b"remote-port" not in written
    observed(tmp_path / "out", EDGES)
    assert not list(outside.iterdir())


@pytest.mark.parametrize(
    ("file", "text", "words"),
    [
        ("town.rou.xml", '<!DOCTYPE r [<!ENTITY a "b">]><routes>&a;</routes>', "town.rou.xml, row 1: XML entities"),
        ("town.rou.xml", "<routes>\n<trip></routes>", "town.rou.xml, row 2: not valid XML"),
        ("town.rou.xml", "", "town.rou.xml: is empty"),
        ("town.rou.xml", "<routes/>", "no vehicle drives"),
        ("town.add.xml", PROGRAM.replace('"50"', '"long"'), "duration 'long' is not a number"),
        ("town.add.xml", PROGRAM.replace("rrr", "r", 1), "tlLogic 'X'"),
        ("town.add.xml", '<additional><include href="town.add.xml"/></additional>', "without end"),
        ("town.sumocfg", '<configuration><n value="gone.xml"/></configuration>', "gone.xml: cannot be read"),
    ],
)
def test_bad_files_are_named(tmp_path, file, text, words):
    configuration = write_scenario(tmp_path)
    (tmp_path / file).write_text(text)
    with pytest.raises(dss.InputError, match=words):
        dss.import_study(configuration)


def test_bologna_runs_the_programs_of_its_additional_file():
    imported = dss.import_study(shared_path("data/sumo/bologna-acosta/run.sumocfg"))
    programs = ElementTree.parse(shared_path("data/sumo/bologna-acosta/acosta_tls.add.xml")).getroot()
    cycles_s = {program.get("id"): sum(float(phase.get("duration")) for phase in program) for program in programs}
    assert {signal.id: signal.cycle_s for signal in imported.signals} == cycles_s


def test_a_links_own_signal_and_a_ban_on_the_last_stretch_show_in_sumo(tmp_path):
    town = study(signalled("A-B", 1500, parking_lanes=1), link("B-C", 1500, length_m=100, end_control="none"))
    ban = ParkingBan(site="A-B", all_day=True, spaces_lost=1, last_m=100, cost=1, periods=("peak",))
    passed = []
    for folder, plan in ((tmp_path / "before", ()), (tmp_path / "after", (ban,))):
        exported(town, folder, *plan)
        hour = observed(folder, EDGES.replace("/>", ' end="3600"/>', 1))
        passed.append(next(int(edge.get("left")) for edge in hour.iter("edge") if edge.get("id") == "A-B/out"))
    # A plain SUMO network of this street passes 813 veh/h, and 1,367 with a second lane on the last 100 m.
    assert passed == pytest.approx([813, 1367], rel=0.08)


def test_each_parking_manoeuvre_stops_a_car_in_the_lane(tmp_path):
    parking = [ParkingSurvey(link="A-B", period="peak", manoeuvres=20)]
    exported(study(signalled("A-B", 640, parking_lanes=1), parking=parking), tmp_path / "out")
    (routes,) = (tmp_path / "out").glob("*.rou.xml")
    assert len(list(read_xml(routes).iter("stop"))) == 20


@pytest.mark.parametrize(("spread_s", "group"), [(20, "cycle 80"), (80, None)])
def test_a_lone_signal_is_coordinated_if_its_traffic_comes_in_platoons_on_its_cycle(tmp_path, spread_s, group):
    rng = random.Random(1)
    times_s = sorted(80 * cycle + rng.uniform(0, spread_s) for cycle in range(11) for _ in range(8))
    trips = "".join(f'<trip id="t{n}" depart="{time_s:.1f}" from="WX" to="XE"/>' for n, time_s in enumerate(times_s))
    (signal,) = dss.import_study(write_scenario(tmp_path, demand=f"<routes>{trips}</routes>")).signals
    assert signal.group == group


def case(name):
    return dss.import_study(shared_path(f"cases/files/sumo-{name}/s.sumocfg"))


@pytest.mark.parametrize(
    ("name", "flows"),
    [
        ("config-text", {"WA": 800}),
        ("depart-edge", {"WA": 0, "AB": 300, "BE": 0}),
        ("flow-begin-zero", {"WA": 300}),
        ("flow-number-period", {"WA": 300}),
        ("junction-taz", {"WA": 300}),
    ],
)
def test_flows_are_those_that_sumo_counted(name, flows):
    assert {count.link: count.flow for count in case(name).counts if count.link in flows} == flows


def test_a_calibrators_file_is_read_and_its_scenario_can_be_simulated(tmp_path):
    imported = case("calibrator-file")
    assert next(count.flow for count in imported.counts if count.link == "NBB") == 300
    exported(imported, tmp_path)
    assert observed(tmp_path, EDGES, "--end", "3600").find(".//edge[@id='NBB']").get("departed") == "300"


@pytest.mark.parametrize(("name", "offset_s"), [("offset-begin", 10), ("offset-other-program", 0)])
def test_offsets_are_those_of_sumos_switch_log(name, offset_s):
    assert next(signal.offset_s for signal in case(name).signals if signal.id == "A") == offset_s


def test_two_spellings_of_one_offset_make_no_group():
    assert {signal.group for signal in case("offset-spelling").signals} == {None}


@pytest.mark.parametrize("change", ['offset="-0:01:40"', 'offset="begin"'])
def test_a_later_change_of_the_offset_is_what_sumo_runs(tmp_path, change):
    program = PROGRAM.replace("</additional>", f'<tlLogic id="X" programID="city" {change}/></additional>')
    imported = dss.import_study(write_scenario(tmp_path / "in", program=program, options='<begin value="160"/>'))
    exported(imported, tmp_path / "out")
    states = observed(tmp_path / "out", STATES, "--end", "240")
    green_s = {round(float(each.get("time"))) % 80 for each in states if each.get("state")[10] == "G"}
    assert green_s == {(imported.signals[0].offset_s + second) % 80 for second in range(20)}


def test_a_signal_that_is_switched_off_is_none(tmp_path):
    imported = dss.import_study(write_scenario(tmp_path, options='<tls.all-off value="true"/>'))
    assert not imported.signals
    assert {each.end_control for each in imported.links} == {None}
    assert "Signals that are switched off, not modelled: 1." in imported.settings.notes


def test_file_names_may_hold_variables_and_escapes(tmp_path, monkeypatch):
    monkeypatch.setenv("DEMAND", "town")
    (tmp_path / "my net.xml").touch()
    assert listed_files("my%20net.xml, ${DEMAND}.rou.xml", tmp_path) == [
        tmp_path / "my net.xml",
        tmp_path / "town.rou.xml",
    ]


def test_a_packed_file_past_the_limit_is_refused_without_being_held(tmp_path, monkeypatch):
    monkeypatch.setattr(xml_files, "_MAX_BYTES", 20_000_000)
    (tmp_path / "big.xml.gz").write_bytes(gzip.compress(b" " * 1_000_000) * 21)
    tracemalloc.start()
    try:
        with pytest.raises(dss.InputError, match="holds more than"):
            read_xml(tmp_path / "big.xml.gz")
        _, peak_bytes = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak_bytes < 2_000_000

"""Imported flows against what plain SUMO counts on the user's own files, for each way of writing demand."""

from collections import Counter
from xml.etree import ElementTree

import pytest

import dss
from dss.formats.sumo.fixed_routes import with_fixed_routes
from dss.formats.sumo.routes import routed_demand
from dss.formats.sumo.scenario import read_source
from dss.formats.sumo.tools import Job, run_jobs
from tests.sumo_files import needs_sumo

pytestmark = needs_sumo

# Each way of writing has a street of its own, named by @: the edges @a, @b and @c in a row, and @d, which leaves
# beside @c. Its nodes are @0 to @4, and the route @ is its first three edges.
ROUTES = {
    "hourly": '<flow id="@" route="@" begin="0" end="5000" vehsPerHour="300"/>',
    "per_hour": '<flow id="@" route="@" begin="700" perHour="200"/>',
    "period": '<flow id="@" route="@" period="15"/>',
    "number_from_zero": '<flow id="@" route="@" begin="0" end="3600" number="300"/>',
    "number_alone": '<flow id="@" route="@" begin="600" number="50"/>',
    "number_and_period": '<flow id="@" route="@" begin="0" period="12" number="900"/>',
    "number_and_rate": '<flow id="@" route="@" begin="600" vehsPerHour="300" number="20"/>',
    "number_and_long_rate": '<flow id="@" route="@" begin="600" vehsPerHour="300" number="2000"/>',
    "clock_times": '<flow id="@" route="@" begin="0:10:00" end="0:30:00" number="100"/>',
    "interval": '<interval begin="600" end="2400"><flow id="@" route="@" number="150"/></interval>',
    "trimmed": '<flow id="@" route="@" begin="0" period="12" departEdge="1" arrivalEdge="1"/>',
    "edges": '<flow id="@" from="@a" to="@d" via="@b" begin="0" period="12"/>',
    "junctions": '<flow id="@" fromJunction="@0" toJunction="@3" begin="0" period="12"/>',
    "districts": '<flow id="@" fromTaz="@in" toTaz="@out" begin="0" period="12"/>',
    "own_route": '<flow id="@" begin="0" period="12"><route edges="@b @d"/></flow>',
    "stops": '<flow id="@" from="@a" begin="0" period="20"><stop edge="@d" duration="1"/></flow>',
    "route_choice": '<flow id="@" route="@choice" begin="0" period="12"/>',
    "scaled_type": '<flow id="@" route="@" type="doubled" begin="0" period="20"/>',
    "rerouted": '<flow id="@" route="@" begin="0" period="12"/>',
    "single": '<vehicle id="@" route="@" depart="700"/><trip id="@t" from="@b" to="@d" depart="700"/>',
    "too_early_or_late": '<vehicle id="@" route="@" depart="5"/><vehicle id="@2" route="@" depart="1200"/>',
    "drivers": '<personFlow id="@" begin="600" period="30"><personTrip from="@a" to="@c" modes="car"/></personFlow>',
}
ADDITIONALS = {
    "districts": '<taz id="@in" edges="@a"/><taz id="@out" edges="@d"/>',
    "route_choice": '<routeDistribution id="@choice"><route id="@r" edges="@a @b @d" probability="1"/>'
    '<route id="@s" edges="@a @b @c" probability="0"/></routeDistribution>',
    "scaled_type": '<vType id="doubled" scale="2"/>',
    "rerouted": '<rerouter id="@" edges="@a"><interval begin="0" end="9999"><destProbReroute id="@d"/></interval>'
    "</rerouter>",
    "additional": '<flow id="@" route="@" begin="0" end="3600" period="12"/>',
}
STREETS = sorted({*ROUTES, *ADDITIONALS})
TIMES = '<b v="600"/><e>0:20:00</e>'


@pytest.fixture(scope="module")
def net(tmp_path_factory):
    folder = tmp_path_factory.mktemp("streets")
    nodes, edges = [], []
    for row, name in enumerate(STREETS):
        for number, (x, y) in enumerate([(0, 0), (60, 0), (120, 0), (180, 0), (180, 30)]):
            nodes.append(f'<node id="{name}{number}" x="{x}" y="{100 * row + y}"/>')
        for letter, start, end in ("a01", "b12", "c23", "d24"):
            edges.append(f'<edge id="{name}{letter}" from="{name}{start}" to="{name}{end}" speed="14"/>')
    (folder / "n.xml").write_text(f"<nodes>{''.join(nodes)}</nodes>")
    (folder / "e.xml").write_text(f"<edges>{''.join(edges)}</edges>")
    run_jobs([Job("netconvert", ["-n", "n.xml", "-e", "e.xml", "-o", "net.xml"], folder)])
    return folder / "net.xml"


def write(folder, net, routes, additionals=None, options=TIMES):
    """A scenario with a route file for each street, so that each file is in order of departure."""
    shared = [f'<route id="{name}" edges="{name}a {name}b {name}c"/>' for name in STREETS]
    shared += [text.replace("@", name) for name, text in (additionals or {}).items()]
    (folder / "more.xml").write_text(f"<additional>{''.join(shared)}</additional>")
    for name, text in routes.items():
        (folder / f"{name}.xml").write_text(f"<routes>{text.replace('@', name)}</routes>")
    files = f'<n v="{net}"/><r v="{",".join(f"{name}.xml" for name in routes)}"/><a v="more.xml"/>'
    (folder / "scenario.sumocfg").write_text(f'<configuration>{files}<junction-taz v="on"/>{options}</configuration>')
    return folder / "scenario.sumocfg"


def plain_run(folder, *arguments):
    run_jobs([Job("sumo", ["-c", "scenario.sumocfg", "--edgedata-output", "seen.xml", *arguments], folder)])
    edges = ElementTree.parse(folder / "seen.xml").iter("edge")
    return Counter({edge.get("id"): int(edge.get("departed")) + int(edge.get("entered")) for edge in edges})


def imported_vehicles(study):
    vehicles = Counter()
    for count in study.counts:
        vehicles[count.link] += round(count.flow * study.settings.periods["peak"].hours)
    return vehicles


def assert_agree(ours, sumos, *, under_way):
    """SUMO stops at the end, when the last few vehicles have not yet reached every edge of their routes."""
    differing = {edge: (ours[edge], sumos[edge]) for edge in ours | sumos if abs(ours[edge] - sumos[edge]) > under_way}
    assert differing == {}


@pytest.mark.parametrize("scale", [1, 1.5])
def test_every_way_of_writing_demand_gives_sumos_own_counts(tmp_path, net, scale):
    study = dss.import_study(write(tmp_path, net, ROUTES, ADDITIONALS, f'{TIMES}<scale value="{scale}"/>'))
    ours = imported_vehicles(study)
    assert_agree(ours, plain_run(tmp_path), under_way=2)
    assert {edge[:-1] for edge in +ours} == set(STREETS) - {"too_early_or_late"}


def test_a_simulation_has_the_studys_vehicles_with_and_without_fixed_routes(tmp_path, net):
    source = read_source([write(tmp_path, net, ROUTES, ADDITIONALS)])
    demand = routed_demand(source)
    held = Counter(link for vehicle in demand.vehicles for link in vehicle.links)
    for name, scenario in (("own", source.scenario), ("fixed", with_fixed_routes(source, source.scenario, demand))):
        (tmp_path / name).mkdir()
        for file, content in scenario.folder.items():
            (tmp_path / name / file).write_bytes(content)
        assert_agree(held, plain_run(tmp_path / name, "--end", "1500"), under_way=1)


@pytest.mark.parametrize(
    ("times", "hourly"),
    [
        ('begin="600" end="4200" period="600"', 6),
        ('begin="600" number="4" vehsPerHour="4"', 4),
        ('begin="begin" end="4200" number="300"', 300),
    ],
)
def test_a_flow_keeps_its_hourly_rate(tmp_path, net, times, hourly):
    routes = {"hourly": f'<flow id="@" route="@" {times}/>'}
    study = dss.import_study(write(tmp_path, net, routes, options='<begin value="600"/><end value="9000"/>'))
    (count,) = (count for count in study.turn_counts if count.movement == "hourlya>hourlyb")
    assert count.flow == hourly
    assert count.peak_hour_factor >= 0.75


def test_random_flows_have_their_rates_and_a_note(tmp_path, net):
    routes = {
        "hourly": '<flow id="@" route="@" begin="0" probability="0.1" number="5000"/>',
        "period": '<flow id="@" route="@" begin="0" period="exp(0.1)"/>',
    }
    study = dss.import_study(write(tmp_path, net, routes, options='<end value="7200"/>'))
    ours = imported_vehicles(study)
    # 720 are expected, with a standard deviation of 27.
    assert [ours["hourlya"], ours["perioda"]] == pytest.approx([720, 720], abs=80)
    assert any("at random" in note for note in study.settings.notes)


def test_calibrators_add_and_remove_vehicles_as_in_sumo(tmp_path, net):
    (tmp_path / "rates.xml").write_text(
        '<additional><flow begin="0" end="1200" vehsPerHour="300" route="edges"/></additional>'
    )
    calibrator = (
        '<calibrator id="@" edge="@b" pos="20"><flow begin="0" end="1200" vehsPerHour="RATE" route="@"/></calibrator>'
    )
    additionals = {
        "edges": '<calibrator id="@" edge="@a" pos="10" file="rates.xml"/>',
        "hourly": calibrator.replace("RATE", "100"),
        "period": calibrator.replace("RATE", "600"),
    }
    routes = dict.fromkeys(("hourly", "period"), '<flow id="@" route="@" begin="0" end="1200" period="12"/>')
    ours = imported_vehicles(dss.import_study(write(tmp_path, net, routes, additionals, options="")))
    assert_agree(ours, plain_run(tmp_path), under_way=1)
    assert ours["edgesa"] == pytest.approx(100, abs=1)
    assert ours["hourlyc"] < ours["hourlya"] / 2


def test_what_is_not_counted_is_named(tmp_path, net):
    routes = {
        "hourly": ROUTES["hourly"],
        "edges": '<trip id="@" from="@c" to="@a" depart="700"/>'
        '<trip id="@j" fromJunction="@2" toJunction="@1" depart="700"/>',
        "period": '<flow id="@" route="@" type="DEFAULT_BIKETYPE" period="60"/>',
        "single": '<person id="@" depart="700"><walk edges="@a"/></person>',
    }
    more = {"single": '<busStop id="@" lane="@a_0"/><vType id="@" sigma="0" color="red"/>'}
    more["hourly"] = '<rerouter id="@" edges="@a"><interval end="9"><closingReroute id="@d"/></interval></rerouter>'
    study = dss.import_study(write(tmp_path, net, routes, more, f'{TIMES}<max-depart-delay value="5"/>'))
    notes = " ".join(study.settings.notes)
    assert {edge[:-1] for edge in +imported_vehicles(study)} == {"hourly"}
    elements = "busStop, closingReroute, person"
    for words in ("no route, dropped: 2", "bicycle (10)", elements, "vType sigma", "max-depart-delay"):
        assert words in notes
    assert "color" not in notes

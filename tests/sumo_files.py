"""A small SUMO scenario, made by SUMO's own netconvert, and plain runs of it."""

from xml.etree import ElementTree

import pytest

from dss.formats.sumo.tools import Job, run_jobs, sumo_home
from kb.problems import InputError

PLACES = {"N": (0, 200), "E": (200, 0), "S": (0, -200), "W": (-200, 0)}
# The heads run clockwise from the north: right, through and left on each approach.
PROGRAM = """<additional><tlLogic id="X" type="static" programID="city" offset="7">
<phase duration="6" state="rrrGGgrrrGGg" minDur="2"/>
<phase duration="3" state="rrryyyrrryyy"/>
<phase duration="2" state="rrrrrrrrrrrr"/>
<phase duration="50" state="GGgrrrGGgrrr"/>
<phase duration="3" state="yyyrrryyyrrr"/>
<phase duration="2" state="rrrrrrrrrrrr"/>
<phase duration="14" state="rrrGGgrrrGGg" minDur="5"/>
</tlLogic></additional>"""
DEMAND = """<routes>
<flow id="east" from="WX" to="XE" begin="0" end="1800" vehsPerHour="600"/>
<flow id="south" from="NX" to="XS" begin="0" end="900" number="25"/>
<trip id="left" depart="10" from="WX" to="XN"/>
<vehicle id="right" depart="0:00:20"><route edges="WX XS"/></vehicle>
<trip id="late" depart="900" from="WX" to="XN"/>
</routes>"""


def _installed():
    try:
        return bool(sumo_home())
    except InputError:
        return False


needs_sumo = pytest.mark.skipif(not _installed(), reason="needs the extra `sumo`")


def write_scenario(folder, *, program=PROGRAM, demand=DEMAND, options=""):
    """A quarter of an hour at a crossroads whose green goes to the quiet street."""
    folder.mkdir(exist_ok=True)
    nodes = "".join(f'<node id="{name}" x="{x}" y="{y}"/>' for name, (x, y) in PLACES.items())
    edges = "".join(
        f'<edge id="{a}{b}" from="{a}" to="{b}" speed="13.89"/>' for leg in PLACES for a, b in ((leg, "X"), ("X", leg))
    )
    files = {
        "n.xml": f'<nodes><node id="X" x="0" y="0" type="traffic_light"/>{nodes}</nodes>',
        "e.xml": f"<edges>{edges}</edges>",
        "town.add.xml": program,
        "town.rou.xml": demand,
        "town.sumocfg": '<configuration><net-file value="town.net.xml"/><route-files value="town.rou.xml"/>'
        f'<additional-files value="town.add.xml"/><end value="900"/>{options}</configuration>',
    }
    for name, text in files.items():
        (folder / name).write_text(text, encoding="utf-8")
    run_jobs([Job("netconvert", ["-n", "n.xml", "-e", "e.xml", "-o", "town.net.xml", "--no-turnarounds"], folder)])
    return folder / "town.sumocfg"


def observed(folder, probe, *arguments):
    """What SUMO writes to seen.xml when it runs an exported folder with this further element."""
    (folder / "probe.xml").write_text(f"<additional>{probe}</additional>")
    loaded = ElementTree.parse(folder / "scenario.sumocfg").find("additional-files").get("value")
    run_jobs([Job("sumo", ["-c", "scenario.sumocfg", "-a", f"{loaded},probe.xml", *arguments], folder)])
    return ElementTree.parse(folder / "seen.xml").getroot()

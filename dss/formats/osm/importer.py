"""Builds a study from an OpenStreetMap extract."""

from pathlib import Path

from dss.formats.notes import Tally, summary
from dss.formats.osm.attractions import find_centres
from dss.formats.osm.controls import Controls, find_controls
from dss.formats.osm.extract import read_extract
from dss.formats.osm.links import link_of
from dss.formats.osm.roads import build_streets
from dss.formats.osm.turns import find_movements
from dss.formats.text import ReadOptions
from kb.language import tr
from kb.norms.map_defaults import map_defaults
from kb.problems import InputError, Problem
from kb.schema.settings import Settings
from kb.schema.tables import Link, Node
from kb.study import Study
from solver.geometry.shapes import Plane


def import_osm(path: Path, options: ReadOptions) -> Study:
    problems: list[Problem] = []
    tally = Tally()
    extract = read_extract(path, options, problems)
    streets = build_streets(extract, tally)
    if not streets.roads:
        remedy = "Export an area with public streets, and with the nodes of its ways."
        raise InputError(Problem("holds no street that a car may use", remedy, path.name))
    places = {node: streets.places[node] for node in sorted({*streets.entering, *streets.leaving})}
    plane = Plane.around(places.values())
    controls = find_controls(streets, extract, tally)
    links = tuple(_signed(link_of(road, streets.way_lengths_m, tally), controls) for road in streets.roads)
    movements = tuple(find_movements(streets, extract, plane, tally))
    centres = tuple(find_centres(streets, extract, plane, tally))
    notes = (
        tr("Map data © OpenStreetMap contributors, under the Open Database Licence (ODbL)."),
        tr("Traffic is assumed to keep to the right, and its free speed to be the speed limit."),
        *summary(tally, **map_defaults().model_dump()),
    )
    return Study(
        links=links,
        nodes=tuple(
            Node(id=str(n), lon=lon, lat=lat, control=controls.of_node.get(n)) for n, (lon, lat) in places.items()
        ),
        movements=movements,
        centres=centres,
        settings=Settings(name=path.name.partition(".")[0], origin="imported", notes=notes),
        warnings=tuple(problems),
    )


def _signed(link: Link, controls: Controls) -> Link:
    if link.id not in controls.giving_way:
        return link
    guessed = ("gives_way",) if controls.giving_way[link.id] else ()
    return link.model_copy(update={"gives_way": True, "assumed": (*link.assumed, *guessed)})

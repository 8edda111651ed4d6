"""Builds a study from an OpenStreetMap extract."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path

from dss.formats.notes import Ledger, Tally, summary
from dss.formats.osm.attractions import find_centres
from dss.formats.osm.controls import find_controls
from dss.formats.osm.crossings import Crossing, find_crossings
from dss.formats.osm.extract import read_extract
from dss.formats.osm.junctions import JunctionBuilder
from dss.formats.osm.links import link_of
from dss.formats.osm.restrictions import find_restrictions
from dss.formats.osm.roads import Road, build_streets
from dss.formats.osm.sides import signs_of_keeping_left
from dss.formats.osm.unused import account_for
from dss.formats.text import ReadOptions
from kb.language import later, tr
from kb.norms.map_defaults import map_defaults
from kb.problems import InputError, Problem
from kb.schema.settings import Settings
from kb.schema.tables import Link
from kb.study import Study
from solver.geometry.shapes import Plane, line_wkt


def import_osm(path: Path, options: ReadOptions) -> Study:
    """The study of a map: its streets, junctions and centres, with no flows. Its notes list every guess."""
    problems: list[Problem] = []
    tally = Tally()
    extract = read_extract(path, options, problems)
    tally[later("Objects that the file marks as deleted, left out: {n}.")] += extract.deleted
    streets = build_streets(extract, tally)
    if not streets.roads:
        remedy = "Export an area with public streets, and with the nodes of its ways."
        raise InputError(Problem("holds no street that a car may use", remedy, path.name))
    plane = Plane.around(streets.places[node] for node in sorted({*streets.entering, *streets.leaving}))
    crossings = [each for each in find_crossings(streets, plane) if each.entering or each.leaving]
    crossing_of = {member: crossing for crossing in crossings for member in crossing.members}
    merged = [crossing for crossing in crossings if crossing.inner]
    tally[later("Crossings of several nodes, each made one junction: {n}.")] += len(merged)

    restrictions = find_restrictions(streets, extract, tally)
    for restriction in restrictions.via_ways:
        if any(restriction.lies_within(crossing) for crossing in crossings):
            tally[later("Turn restrictions applied: {n}.")] += 1
        else:
            tally[later("Turn restrictions that span several junctions, dropped: {n}.")] += 1
    builder = JunctionBuilder(extract, plane, find_controls(streets, extract, tally), restrictions, tally)
    junctions = [builder.junction_at(crossing) for crossing in crossings]
    giving_way = {road: guessed for junction in junctions for road, guessed in junction.giving_way.items()}

    between_crossings = {road for crossing in crossings for road in crossing.leaving}
    roads = [road for road in streets.roads if road in between_crossings]
    links = []
    for road in roads:
        link = link_of(road, streets.way_lengths_m, tally)
        link = _between_crossings(link, road, crossing_of, plane)
        links.append(_with_give_way(link, giving_way))
    centres = tuple(find_centres(replace(streets, roads=roads), extract, plane, tally))
    keeping_left = list(_left_hand_warning(signs_of_keeping_left(extract), path))

    ledger = Ledger()
    account_for(extract, streets, ledger)
    notes = (
        tr("Map data © OpenStreetMap contributors, under the Open Database Licence (ODbL)."),
        *(f"{problem.message[0].upper()}{problem.message[1:]}. {problem.remedy}" for problem in keeping_left),
        tr("Traffic is assumed to keep to the right, and its free speed to be the speed limit."),
        *summary(tally, **map_defaults().model_dump()),
        *ledger.notes(),
    )
    return Study(
        links=tuple(links),
        nodes=tuple(junction.node for junction in junctions),
        movements=tuple(movement for junction in junctions for movement in junction.movements),
        centres=centres,
        settings=Settings(name=path.name.partition(".")[0], origin="imported", notes=notes),
        warnings=(*problems, *keeping_left),
    )


def _between_crossings(link: Link, road: Road, crossing_of: Mapping[int, Crossing], plane: Plane) -> Link:
    """The link drawn on to the middle of the crossings at its ends."""
    start, end = crossing_of[road.start], crossing_of[road.end]
    if not start.inner and not end.inner:
        return link
    gaps = ((start.place, road.course[0]), (road.course[-1], end.place))
    added_m = sum(math.dist(*plane.line(gap)) for gap in gaps)
    course = list(road.course)
    if start.inner:
        course.insert(0, start.place)
    if end.inner:
        course.append(end.place)
    ends = {"from_node": str(start.node), "to_node": str(end.node)}
    return link.model_copy(update=ends | {"length_m": round(link.length_m + added_m, 1), "geometry": line_wkt(course)})


def _with_give_way(link: Link, giving_way: Mapping[str, bool]) -> Link:
    """The link, marked as giving way if it does. `giving_way` says of each such link whether that is a guess."""
    if link.id not in giving_way:
        return link
    guessed = ("gives_way",) if giving_way[link.id] else ()
    return link.model_copy(update={"gives_way": True, "assumed": (*link.assumed, *guessed)})


def _left_hand_warning(signs: str, path: Path) -> Iterator[Problem]:
    if signs:
        message = tr(
            "on this map traffic keeps left, to judge by {signs}, but Clearway models traffic that keeps right",
            signs=signs,
        )
        remedy = tr("Kerbside parking is on the wrong direction, and turns give way wrongly; do not rely on junctions.")
        yield Problem(message, remedy, path.name, severity="warning")

"""Reads a file of street counts into the `counts` table of a study."""

from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from dss.flows.count_places import CountPlacer, PlacingError
from dss.formats.headers import simplified
from dss.formats.sheets import read_sheet
from dss.formats.tables import Table, header_score, read_table
from dss.formats.text import ReadOptions
from kb.language import tr
from kb.problems import InputError, Problem, raise_errors, suggest
from kb.schema.street_counts import StreetCount
from kb.schema.tables import Count, Link
from kb.study import Study
from solver.network.names import names_of
from solver.network.network import Network

# Stands in a link's `assumed` when its count is half of one for both directions.
SPLIT = "direction_split"


class _PlacedCount(NamedTuple):
    """A link's count from a row of the file. `is_split` if it is half of a count of both directions."""

    row: int
    record: Count
    is_split: bool


def attach_counts(network: Network, path: Path, options: ReadOptions) -> Study:
    """The study with the file's counts, which replace its own for the same link and period."""
    problems: list[Problem] = []
    sheet = read_sheet(path, options, problems, header_score(StreetCount))
    table = read_table(sheet, StreetCount, options, problems)
    if all(count.flow is None for count in table.records) and table.readable and not table.rejected:
        remedy = tr("Give a table with the column flow, and link, street or lon and lat.")
        raise InputError(*problems, Problem(tr("holds no counts"), remedy, table.place))
    placed = _placed_counts(network, table, problems)
    problems.sort(key=lambda problem: problem.row or 0)
    raise_errors(problems)

    study = network.study
    renewed = {(each.record.link, each.record.period) for each in placed}
    kept = [count for count in study.counts if (count.link, count.period) not in renewed]
    is_split = {each.record.link: each.is_split for each in placed}
    links = [_as_counted(link, is_split[link.id]) if link.id in is_split else link for link in study.links]
    # `origin` says where the flows come from, and a map brings none.
    origin = study.settings.origin
    if origin == "imported" and not _has_flows(network):
        origin = "measured"
    return study.model_copy(
        update={
            "settings": study.settings.model_copy(update={"origin": origin}),
            "links": tuple(links),
            "counts": (*kept, *(each.record for each in placed)),
            "warnings": tuple(problems),
        }
    )


def _has_flows(network: Network) -> bool:
    for snapshot in network.snapshots.values():
        if any(state.demand is not None for state in snapshot.links.values()):
            return True
    return False


def _placed_counts(network: Network, table: Table, problems: list[Problem]) -> list[_PlacedCount]:
    """The file's counts on their links. What is wrong with a row is added to `problems`."""
    placer = CountPlacer(network)
    periods_in_file = [each.period for each in table.records]
    found: dict[tuple[str, str, str], _PlacedCount] = {}
    for row, count in zip(table.row_numbers, table.records, strict=True):
        if count.flow is None:
            problems.append(
                Problem(tr("has no flow and was skipped"), tr("Fill it in."), table.place, row, "", "warning")
            )
            continue
        try:
            period = _period(network.study, count.period, periods_in_file)
            vehicle_class = _respelled(count.vehicle_class, network.norms.car_equivalents, "vehicle_class")
            links, is_guess = placer.place(count)
        except PlacingError as error:
            message, remedy, column = error.args
            problems.append(Problem(message, remedy, table.place, row, column))
            continue
        if is_guess:
            message = tr("put on the street's longest link, {place}", place=names_of(network).stretch(links[:1]))
            remedy = tr("Name the crossing street in `near`, or give lon and lat.")
            problems.append(Problem(message, remedy, table.place, row, "street", "warning"))
        for link in links:
            share = Count(link=link, period=period, flow=count.flow / len(links), vehicle_class=vehicle_class)
            first = found.setdefault((link, period, vehicle_class), _PlacedCount(row, share, len(links) > 1))
            if first.row != row:
                message = tr("link {link} is counted in row {row} too", link=link, row=first.row)
                problems.append(Problem(message, tr("Keep one count, or their mean."), table.place, row))
    return list(found.values())


def _period(study: Study, name: str, in_file: list[str]) -> str:
    """The period that a row means by `name`. A study with no periods of its own takes those of the file."""
    has_own_periods = study.settings.periods or study.counts or study.turn_counts or study.parking
    known = [period for period in in_file if period]
    if has_own_periods or not known:
        known = list(study.periods)
    if name:
        return _respelled(name, known, "period")
    if len(set(known)) > 1:
        raise PlacingError(tr("the period is blank"), suggest("", set(known)), "period")
    return known[0]


def _respelled(word: str, known: Iterable[str], column: str) -> str:
    """The word as the study spells it."""
    for name in known:
        if simplified(name) == simplified(word):
            return name
    raise PlacingError(tr("the study has no '{word}'", word=word), suggest(word, known), column)


def _as_counted(link: Link, is_split: bool) -> Link:
    """The link without the marks of an earlier estimate or count."""
    assumed = [name for name in link.assumed if name not in ("flow", SPLIT)]
    if is_split:
        assumed.append(SPLIT)
    return link.model_copy(update={"flow": None if "flow" in link.assumed else link.flow, "assumed": tuple(assumed)})

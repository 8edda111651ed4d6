"""Reads a file of street counts into the `counts` table of a study."""

from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from dss.flows.count_places import Placer, PlacingError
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


class _Attached(NamedTuple):
    row: int
    share: Count
    split: bool


def attach_counts(network: Network, path: Path, options: ReadOptions) -> Study:
    """The study with the file's counts, which replace its own for the same link and period."""
    problems: list[Problem] = []
    sheet = read_sheet(path, options, problems, header_score(StreetCount))
    table = read_table(sheet, StreetCount, options, problems)
    if all(count.flow is None for count in table.records) and table.readable and not table.rejected:
        remedy = tr("Give a table with the column flow, and link, street or lon and lat.")
        raise InputError(*problems, Problem(tr("holds no counts"), remedy, table.place))
    attached = _attached(network, table, problems)
    problems.sort(key=lambda problem: problem.row or 0)
    raise_errors(problems)
    study = network.study
    renewed = {(each.share.link, each.share.period) for each in attached}
    kept = [count for count in study.counts if (count.link, count.period) not in renewed]
    split = {each.share.link: each.split for each in attached}
    # `origin` says where the flows come from, and a map brings none.
    has_flows = any(k.demand is not None for snapshot in network.snapshots.values() for k in snapshot.links.values())
    origin = "measured" if study.settings.origin == "imported" and not has_flows else study.settings.origin
    return study.model_copy(
        update={
            "settings": study.settings.model_copy(update={"origin": origin}),
            "links": tuple(_counted(link, split[link.id]) if link.id in split else link for link in study.links),
            "counts": (*kept, *(each.share for each in attached)),
            "warnings": tuple(problems),
        }
    )


def _attached(network: Network, table: Table, problems: list[Problem]) -> list[_Attached]:
    placer = Placer(network)
    found: dict[tuple[str, str, str], _Attached] = {}
    for row, count in zip(table.row_numbers, table.records, strict=True):
        if count.flow is None:
            problems.append(
                Problem(tr("has no flow and was skipped"), tr("Fill it in."), table.place, row, "", "warning")
            )
            continue
        try:
            period = _period(network.study, count.period, [each.period for each in table.records])
            vehicles = _respelled(count.vehicle_class, network.norms.car_equivalents, "vehicle_class")
            links, loose = placer.place(count)
        except PlacingError as error:
            problems.append(Problem(error.args[0], error.args[1], table.place, row, error.args[2]))
            continue
        if loose:
            message = tr("put on the street's longest link, {place}", place=names_of(network).stretch(links[:1]))
            remedy = tr("Name the crossing street in `near`, or give lon and lat.")
            problems.append(Problem(message, remedy, table.place, row, "street", "warning"))
        for link in links:
            share = Count(link=link, period=period, flow=count.flow / len(links), vehicle_class=vehicles)
            first = found.setdefault((link, period, vehicles), _Attached(row, share, len(links) > 1))
            if first.row != row:
                message = tr("link {link} is counted in row {row} too", link=link, row=first.row)
                problems.append(Problem(message, tr("Keep one count, or their mean."), table.place, row))
    return list(found.values())


def _period(study: Study, name: str, in_file: list[str]) -> str:
    """A study with no periods of its own takes those of the file."""
    own = study.settings.periods or study.counts or study.turn_counts or study.parking
    known = list(study.periods) if own or not any(in_file) else [period for period in in_file if period]
    if name:
        return _respelled(name, known, "period")
    if len(set(known)) > 1:
        raise PlacingError(tr("the period is blank"), suggest("", set(known)), "period")
    return known[0]


def _respelled(word: str, known: Iterable[str], column: str) -> str:
    for name in known:
        if simplified(name) == simplified(word):
            return name
    raise PlacingError(tr("the study has no '{word}'", word=word), suggest(word, known), column)


def _counted(link: Link, split: bool) -> Link:
    """Without the marks of an earlier estimate or count."""
    assumed = [name for name in link.assumed if name not in ("flow", SPLIT)] + [SPLIT] * split
    return link.model_copy(update={"flow": None if "flow" in link.assumed else link.flow, "assumed": tuple(assumed)})

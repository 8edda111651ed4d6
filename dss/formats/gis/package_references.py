"""Keeps the other tables of a GeoPackage in step with links that were drawn, split or deleted."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from itertools import product

from dss.formats.gis.package_edits import DrawnLink, EditedNetwork, Row
from dss.formats.sheets import as_text
from dss.formats.turns import turn_by_angle
from kb.language import some
from kb.problems import Problem
from solver.geometry.shapes import heading_deg, turn_deg

# The rows of a table, each with the number by which a GIS lists it.
Rows = list[tuple[int, Row]]


def follow_edits(tables: dict[str, Rows], network: EditedNetwork, place: str) -> list[Problem]:
    """Change the tables in place. The warnings say what was dropped, and what is left for the user to do."""
    pieces: dict[str, list[DrawnLink]] = defaultdict(list)
    for link in network.links:
        if link.origin is not None:
            pieces[link.origin].append(link)
    edited = {name: links for name, links in pieces.items() if any(link.is_edited for link in links)}
    edited |= {name: [] for name in network.deleted}
    if not edited and all(link.origin is not None for link in network.links):
        return []

    sizes = {name: len(rows) for name, rows in tables.items()}
    by_id = {link.id: link for link in network.links}
    for name in ("counts", "parking", "calibrations", "crossings"):
        tables[name] = _replace_rows(tables[name], lambda row: _on_pieces(row, edited))
    tables["movements"] = _replace_rows(tables["movements"], lambda row: _turns(row, edited, by_id))
    movements = {_text(row, "id") for _, row in tables["movements"]}
    turn_counts = tables["turn_counts"]
    tables["turn_counts"] = [(number, row) for number, row in turn_counts if _text(row, "movement") in movements]

    problems = []
    dropped = [f"{name} ({sizes[name] - len(rows)})" for name, rows in tables.items() if len(rows) < sizes[name]]
    if dropped:
        message = f"rows about links that were deleted or moved away are left out of: {', '.join(dropped)}"
        problems.append(Problem(message, "Check that this is what you meant.", place, severity="warning"))
    return problems + list(_open_turns(tables, by_id, place))


def _replace_rows(rows: Rows, replacements: Callable[[Row], list[Row]]) -> Rows:
    """The rows that replace each of these, under its number."""
    replaced: Rows = []
    for number, row in rows:
        replaced += [(number, new) for new in replacements(row)]
    return replaced


def _text(row: Row, column: str) -> str:
    return as_text(row.get(column, ""))


def _on_pieces(row: Row, edited: Mapping[str, list[DrawnLink]]) -> list[Row]:
    """A row about a link, for each piece of it. A crossing goes to the piece at its node."""
    pieces = edited.get(_text(row, "link"))
    if pieces is None:
        return [row]
    if "node" in row:
        pieces = [piece for piece in pieces if as_text(row["node"]) in (piece.start, piece.end)]
    return [row | {"link": piece.id} for piece in pieces]


def _turns(row: Row, edited: Mapping[str, list[DrawnLink]], by_id: Mapping[str, DrawnLink]) -> list[Row]:
    """A movement between those pieces of its two links that still meet; none if they no longer do."""
    names = [_text(row, "from_link"), _text(row, "to_link")]
    is_edited = any(name in edited for name in names)
    are_known = all(name in edited or name in by_id for name in names)
    # A movement of an unknown link stays, for the study's checks to name.
    if not is_edited or not are_known:
        return [row]
    approaches, exits = (edited[name] if name in edited else [by_id[name]] for name in names)
    inner_nodes = {piece.start for piece in approaches}
    for approach, leaving in product(approaches, exits):
        if approach.end == leaving.start and approach.end not in inner_nodes:
            return [row | {"from_link": approach.id, "to_link": leaving.id}]
    return []


def _open_turns(tables: dict[str, Rows], by_id: Mapping[str, DrawnLink], place: str) -> Iterator[Problem]:
    """Allow the turns of a link that is new at a node, since a node that lists its turns bans all others."""
    listed_approaches = {_text(row, "from_link") for _, row in tables["movements"]}
    listed_exits = {_text(row, "to_link") for _, row in tables["movements"]}
    nodes_with_turns = {by_id[approach].end for approach in listed_approaches if approach in by_id}
    signals = {_text(row, "id") for _, row in tables["signals"]}
    signals |= {_text(row, "id") for _, row in tables["nodes"] if row.get("signal")}
    leaving_from: dict[str, list[DrawnLink]] = defaultdict(list)
    for link in by_id.values():
        leaving_from[link.start].append(link)

    without_phases = set()
    for approach in by_id.values():
        if approach.end not in nodes_with_turns:
            continue
        is_new_approach = approach.is_edited and approach.id not in listed_approaches
        for leaving in leaving_from[approach.end]:
            is_new_exit = leaving.is_edited and leaving.id not in listed_exits
            turn = _turn(approach, leaving) if is_new_approach or is_new_exit else None
            if turn is None:
                continue
            if approach.end in signals:
                without_phases.add(approach.end)
            else:
                row: Row = {"id": f"{approach.id}>{leaving.id}", "from_link": approach.id, "to_link": leaving.id}
                tables["movements"].append((0, row | {"turn": turn, "assumed": "flow"}))
    if without_phases:
        message = f"the turns of new links are banned at the signals {some(sorted(without_phases))}"
        yield Problem(message, "Add them to the movements table, with their phases.", place, severity="warning")


def _turn(approach: DrawnLink, leaving: DrawnLink) -> str | None:
    """The kind of turn between two links; None for a U-turn, which a new link does not get."""
    if approach.line is None or leaving.line is None:
        return None
    before, end = ((x, y) for x, y in approach.line.coords[-2:])
    start, after = ((x, y) for x, y in leaving.line.coords[:2])
    turn = turn_by_angle(turn_deg(heading_deg(before, end), heading_deg(start, after)))
    return None if turn == "u_turn" else turn

"""Keeps the other tables of a GeoPackage in step with links that were drawn, split or deleted."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from itertools import product

from dss.formats.gis.package_edits import DrawnLink, Redrawn, Row
from dss.formats.sheets import as_text
from kb.language import some
from kb.norms.map_defaults import map_defaults
from kb.problems import Problem
from solver.geometry.shapes import heading_deg, turn_deg

# The rows of a table, each with the number by which a GIS lists it.
Rows = list[tuple[int, Row]]
_U_TURN_DEG = 160


def follow_edits(tables: dict[str, Rows], network: Redrawn, place: str) -> list[Problem]:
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
        tables[name] = [(number, new) for number, row in tables[name] for new in _on_pieces(row, edited)]
    tables["movements"] = [(number, new) for number, row in tables["movements"] for new in _turns(row, edited, by_id)]
    listed = {as_text(row.get("id", "")) for _, row in tables["movements"]}
    tables["turn_counts"] = [each for each in tables["turn_counts"] if as_text(each[1].get("movement", "")) in listed]

    problems = []
    if dropped := [f"{name} ({sizes[name] - len(rows)})" for name, rows in tables.items() if len(rows) < sizes[name]]:
        message = f"rows about links that were deleted or moved away are left out of: {', '.join(dropped)}"
        problems.append(Problem(message, "Check that this is what you meant.", place, severity="warning"))
    return problems + list(_open_turns(tables, by_id, place))


def _on_pieces(row: Row, edited: Mapping[str, list[DrawnLink]]) -> list[Row]:
    """A row about a link, for each piece of it. A crossing goes to the piece at its node."""
    pieces = edited.get(as_text(row.get("link", "")))
    if pieces is None:
        return [row]
    if "node" in row:
        pieces = [piece for piece in pieces if as_text(row["node"]) in (piece.start, piece.end)]
    return [row | {"link": piece.id} for piece in pieces]


def _turns(row: Row, edited: Mapping[str, list[DrawnLink]], by_id: Mapping[str, DrawnLink]) -> list[Row]:
    """A movement between those pieces of its two links that still meet; none if they no longer do."""
    names = [as_text(row.get(column, "")) for column in ("from_link", "to_link")]
    if not any(name in edited for name in names) or not all(name in edited or name in by_id for name in names):
        return [row]
    approaches, exits = (edited[name] if name in edited else [by_id[name]] for name in names)
    inner_nodes = {piece.start for piece in approaches}
    meeting = [(a, b) for a, b in product(approaches, exits) if a.end == b.start and a.end not in inner_nodes]
    return [row | {"from_link": approach.id, "to_link": leaving.id} for approach, leaving in meeting[:1]]


def _open_turns(tables: dict[str, Rows], by_id: Mapping[str, DrawnLink], place: str) -> Iterator[Problem]:
    """Allow the turns of a link that is new at a node, since a node that lists its turns bans all others."""
    turns = [(as_text(row.get("from_link", "")), as_text(row.get("to_link", ""))) for _, row in tables["movements"]]
    listing = {by_id[approach].end for approach, _ in turns if approach in by_id}
    turning_from, turning_to = {approach for approach, _ in turns}, {leaving for _, leaving in turns}
    timed = {as_text(row.get("id", "")) for _, row in tables["signals"]}
    timed |= {as_text(row.get("id", "")) for _, row in tables["nodes"] if row.get("signal")}
    leaving_from: dict[str, list[DrawnLink]] = defaultdict(list)
    for link in by_id.values():
        leaving_from[link.start].append(link)

    without_phases = set()
    for approach in (link for link in by_id.values() if link.end in listing):
        for leaving in leaving_from[approach.end]:
            is_new = approach.is_edited and approach.id not in turning_from
            is_new |= leaving.is_edited and leaving.id not in turning_to
            turn = _turn(approach, leaving) if is_new else None
            if turn and approach.end in timed:
                without_phases.add(approach.end)
            elif turn:
                row: Row = {"id": f"{approach.id}>{leaving.id}", "from_link": approach.id, "to_link": leaving.id}
                tables["movements"].append((0, row | {"turn": turn, "assumed": "flow"}))
    if without_phases:
        message = f"the turns of new links are banned at the signals {some(sorted(without_phases))}"
        yield Problem(message, "Add them to the movements table, with their phases.", place, severity="warning")


def _turn(approach: DrawnLink, leaving: DrawnLink) -> str | None:
    """The kind of turn between two links; None for a U-turn."""
    if approach.line is None or leaving.line is None:
        return None
    before, end = ((x, y) for x, y in approach.line.coords[-2:])
    start, after = ((x, y) for x, y in leaving.line.coords[:2])
    angle_deg = turn_deg(heading_deg(before, end), heading_deg(start, after))
    if abs(angle_deg) > _U_TURN_DEG:
        return None
    if abs(angle_deg) <= map_defaults().through_angle_deg:
        return "through"
    return "left" if angle_deg > 0 else "right"

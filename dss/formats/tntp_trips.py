"""Reads a TNTP trips file: blocks of `Origin N`, each followed by `destination : trips;` entries."""

import math
import re
from collections.abc import Collection
from pathlib import Path

from dss.formats.text import ReadOptions, read_text
from kb.problems import Problem
from kb.schema.demand import MAX_TRIPS, Trips

TAG = re.compile(r"\s*<([^>]+)>(.*)")
_ORIGIN = re.compile(r"\s*origin\b\s*([^\s;]*)(.*)", re.IGNORECASE)
_ENTRY = re.compile(r"([^\s:;]+)\s*:\s*([^\s:;]+)")
# Published totals were summed before the entries were rounded.
_TOTAL_TOLERANCE = 1e-3
# The trips file of another network would give a fault for each entry.
_MAX_PROBLEMS = 50


def read_trips(path: Path, nodes: Collection[str], options: ReadOptions, problems: list[Problem]) -> list[Trips]:
    """The pairs that have trips. Faults go to `problems`."""
    flows: dict[tuple[str, str], float] = {}
    faults: list[Problem] = []
    origin: str | None = None
    stated_total, total_row = math.nan, 0

    def fault(message: str, remedy: str, column: str = "") -> None:
        faults.append(Problem(message, remedy, path.name, row, column))

    for row, line in enumerate(read_text(path, options, problems).split("\n"), 1):
        text = line.partition("~")[0]
        if tag := TAG.match(text):
            if tag[1].upper() == "TOTAL OD FLOW":
                stated_total, total_row = number_or_nan(tag[2]), row
            continue
        if heading := _ORIGIN.match(text):
            origin, text = _node(heading[1]), heading[2]
        other_text = _ENTRY.sub("", text).replace(";", "").strip()
        if other_text:
            # Above the first origin, other text is a title.
            if origin is not None:
                fault(f"'{other_text[:40]}' is not an entry", "Write each as DESTINATION : TRIPS;")
            continue
        for word, figure in _ENTRY.findall(text):
            destination, flow = _node(word), number_or_nan(figure)
            if origin is None:
                fault("these trips have no origin", "Put a line such as `Origin 1` above them.")
                break
            if not 0 <= flow <= MAX_TRIPS:
                remedy = f"Give a number from 0 to {MAX_TRIPS:,.0f}, with a decimal point."
                fault(f"'{figure}' is not a number of trips", remedy, "trips")
            elif (origin, destination) in flows:
                fault(f"the trips from {origin} to {destination} are given twice", "Keep one entry.", "destination")
            elif flow and not (origin in nodes and destination in nodes):
                column, name = ("destination", destination) if origin in nodes else ("origin", origin)
                fault(f"the network has no node '{name}'", "Use the trips file of this network.", column)
            elif flow:
                flows[origin, destination] = flow
    total = math.fsum(flows.values())
    if not faults and abs(total - stated_total) > _TOTAL_TOLERANCE * stated_total:
        message = f"holds {total:,.1f} trips, but its header says {stated_total:,.1f}"
        faults.append(Problem(message, "The file may be cut short; correct it or its header.", path.name, total_row))
    if not faults and origin is None:
        faults.append(Problem("holds no trips", "Give a TNTP trips file, or move this one away.", path.name))
    problems += faults[:_MAX_PROBLEMS]
    return [Trips(origin=start, destination=end, flow=flow) for (start, end), flow in flows.items()]


def _node(word: str) -> str:
    """A node's id without leading zeros: TNTP numbers its nodes, so 007 is node 7."""
    return word.lstrip("0") or word


def number_or_nan(word: str) -> float:
    try:
        return float(word)
    except ValueError:
        return math.nan

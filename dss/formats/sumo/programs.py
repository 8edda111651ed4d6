"""Finds the program that runs at each signal of a scenario."""

from collections.abc import Mapping
from copy import deepcopy
from itertools import count
from xml.etree.ElementTree import Element

from dss.formats.sumo.nema_programs import read_nema
from dss.formats.sumo.net import Net
from dss.formats.sumo.program import PROGRAM_ID, Program
from dss.formats.sumo.scenario import Source
from dss.formats.sumo.staged_programs import read_staged
from dss.formats.sumo.timetables import Timetable
from dss.formats.sumo.xml_files import text_of


def read_programs(
    source: Source, net: Net, timetables: Mapping[str, Timetable]
) -> tuple[dict[str, Program], list[str]]:
    """The program that runs at each signal, and the signals whose program cannot be read as phases.

    That is the one loaded last, or the one that the signal's timetable runs for longest.
    """
    loaded: dict[str, dict[str | None, tuple[Element, str]]] = {}
    latest: dict[str, str | None] = {}
    for file in (source.scenario.net, *source.scenario.additionals):
        for element in source.roots[file].iter("tlLogic"):
            name, program_id = text_of(element, "id", file), element.get("programID")
            known = loaded.setdefault(name, {})
            if element.find("phase") is None and program_id != "off" and known:
                # Without phases it only moves the offset of a program already loaded.
                moved_id = program_id if program_id in known else latest[name]
                moved = deepcopy(known[moved_id][0])
                moved.set("offset", element.get("offset", moved.get("offset", "0")))
                known[moved_id] = moved, file
            else:
                known[program_id], latest[name] = (element, file), program_id
    programs, unread = {}, []
    for name, known in loaded.items():
        running = known.get(timetables[name].main_program if name in timetables else latest[name])
        if program := running and _program(*running, net):
            programs[name] = program
        else:
            unread.append(name)
    return programs, unread


def free_program_id(source: Source) -> str:
    """A name for new programs that the scenario does not use yet, as one that was exported from here does."""
    taken = {element.get("programID") for root in source.roots.values() for element in root.iter("tlLogic")}
    names = (PROGRAM_ID if number == 1 else f"{PROGRAM_ID}{number}" for number in count(1))
    return next(name for name in names if name not in taken)


def _program(element: Element, file: str, net: Net) -> Program | None:
    return read_nema(element, file) if element.get("type") == "NEMA" else read_staged(element, net, file)

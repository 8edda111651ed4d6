"""Finds the program that runs at each signal of a scenario."""

from collections.abc import Mapping
from copy import deepcopy
from xml.etree.ElementTree import Element

from dss.formats.sumo.configuration import is_true
from dss.formats.sumo.nema_programs import read_nema
from dss.formats.sumo.net import Net
from dss.formats.sumo.program import PROGRAM_ID, Program
from dss.formats.sumo.scenario import Source
from dss.formats.sumo.staged_programs import read_staged
from dss.formats.sumo.timetables import Timetable
from dss.formats.sumo.xml_files import as_text, text_of

_OFF = "off"
# One signal's programs by their ids, each with the file that holds it.
_Programs = dict[str | None, tuple[Element, str]]


def read_programs(
    source: Source, net: Net, timetables: Mapping[str, Timetable]
) -> tuple[dict[str, Program], list[str]]:
    """The program that runs at each signal, and the signals whose program cannot be read as phases.

    That is the one loaded last, or the one that the signal's timetable runs for longest. A signal that is switched off
    is in neither.
    """
    if is_true(source.scenario.options.get("tls.all-off")):
        return {}, []
    loaded, latest = _loaded_programs(source)
    programs, unread = {}, []
    for name, known in loaded.items():
        program_id = timetables[name].main_program if name in timetables else latest[name]
        if program_id == _OFF:
            continue
        program = _program(*known[program_id], net) if program_id in known else None
        if program:
            programs[name] = program
        else:
            unread.append(name)
    return programs, unread


def _loaded_programs(source: Source) -> tuple[dict[str, _Programs], dict[str, str | None]]:
    """Each signal's programs, with later changes worked in and offsets in seconds, and the id of its last one."""
    loaded: dict[str, _Programs] = {}
    latest: dict[str, str | None] = {}
    for file in (source.scenario.net, *source.scenario.additionals):
        for original in source.roots[file].iter("tlLogic"):
            element = deepcopy(original)
            if element.get("offset") == "begin":
                element.set("offset", as_text(source.scenario.begin_s))
            name, program_id = text_of(element, "id", file), element.get("programID")
            known = loaded.setdefault(name, {})
            if element.find("phase") is None and program_id != _OFF and known:
                # Without phases it only changes a program that is already loaded.
                changed, _ = known[program_id if program_id in known else latest[name]]
                changed.set("offset", element.get("offset", changed.get("offset", "0")))
                changed.extend(element.findall("param"))
            else:
                known[program_id], latest[name] = (element, file), program_id
    return loaded, latest


def free_program_id(source: Source) -> str:
    """A name for new programs that the scenario does not use yet, as one that was exported from here does."""
    taken = {element.get("programID") for root in source.roots.values() for element in root.iter("tlLogic")}
    name, number = PROGRAM_ID, 1
    while name in taken:
        number += 1
        name = f"{PROGRAM_ID}{number}"
    return name


def _program(element: Element, file: str, net: Net) -> Program | None:
    return read_nema(element, file) if element.get("type") == "NEMA" else read_staged(element, net, file)

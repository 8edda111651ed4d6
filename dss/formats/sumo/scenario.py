"""A scenario held in memory, and how a user's files become one that is safe to run."""

import hashlib
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from xml.etree.ElementTree import Element

from dss.formats.sumo.configuration import CONFIGURATION_TAGS, kept_options, listed_files, read_options
from dss.formats.sumo.departures import end_demand, sort_departures, unwrap_intervals
from dss.formats.sumo.xml_files import add, number_of, read_xml, text_of, xml_bytes
from kb.language import tr
from kb.problems import InputError, Problem

CONFIGURATION = "scenario.sumocfg"
SIGNALS = "signals.add.xml"
SPEEDS = "speeds.add.xml"
ROUTES = "demand.rou.xml"
# Traffic gets this long after the last departure to reach its destinations.
CLEARING_S = 3600.0

_INPUT_OPTIONS = {"net": "net-file", "routes": "route-files", "additionals": "additional-files"}
# These read their `file`; every other element writes it.
_READERS_OF_FILES = ("rerouter", "variableSpeedSign", "calibrator")
_OUTPUT_ELEMENTS = ("timedEvent", "edgeData", "laneData", "vTypeProbe", "vtypeprobe")
# The safety-measure device makes up a file name of its own.
_OUTPUT_KEY = re.compile(r"(file|output|filename)$|\.ssm\.", re.IGNORECASE)
_DISCARDED = "NUL"
_MAX_INCLUDE_DEPTH = 8


@dataclass(frozen=True, eq=False)
class Scenario:
    """The files of a simulation by their names, and the part that each plays.

    Demand departs from `begin_s` to `end_s`; None is until it runs out. `added_s` is the free-flow time that a plan's
    detours and speed limits add, over all vehicles.
    """

    files: Mapping[str, bytes]
    net: str
    routes: tuple[str, ...]
    additionals: tuple[str, ...] = ()
    begin_s: float = 0.0
    end_s: float | None = None
    options: Mapping[str, str] = field(default_factory=dict)
    added_s: float = 0.0

    def with_additional(self, name: str, root: Element) -> "Scenario":
        """The scenario with one more additional file, loaded last so that its signal programs are those that run."""
        return replace(self, files={**self.files, name: xml_bytes(root)}, additionals=(*self.additionals, name))

    @cached_property
    def folder(self) -> dict[str, bytes]:
        """Every file, with the configuration that runs them."""
        root = Element("configuration")
        options = {
            "net-file": self.net,
            "route-files": ",".join(self.routes),
            "additional-files": ",".join(self.additionals),
            "begin": self.begin_s,
            "end": None if self.end_s is None else self.end_s + CLEARING_S,
            **self.options,
        }
        for name, value in options.items():
            if value not in ("", None):
                add(root, name, value=value)
        return {CONFIGURATION: xml_bytes(root), **self.files}

    @cached_property
    def digest(self) -> bytes:
        """A hash that two scenarios share if all their files are the same."""
        return hashlib.sha256(b"\0".join(self.folder.values())).digest()


@dataclass(frozen=True, eq=False)
class Source:
    """A user's scenario: its files parsed, and the options of its configuration that were left out.

    `unsorted` counts the vehicles and flows that had to be put in order of departure.
    """

    scenario: Scenario
    roots: Mapping[str, Element]
    ignored: tuple[str, ...]
    unsorted: int = 0


def is_sumo(path: Path) -> bool:
    """Whether a file's name is that of a part of a SUMO scenario."""
    return path.name.casefold().removesuffix(".gz").endswith((".sumocfg", ".sumo.cfg", ".xml"))


def read_source(paths: Sequence[Path]) -> Source:
    """Read a user's scenario: a configuration, or a network with its demand and additional files."""
    inputs, options, origin = _read_inputs(paths)
    begin_s, end_s = _take_times_s(options, origin)

    roots: dict[str, Element] = {}
    names_by_kind: dict[str, list[str]] = {kind: [] for kind in _INPUT_OPTIONS}
    unsorted = 0
    for kind, members in inputs.items():
        for path, root in members:
            _make_safe(root, path)
            unwrap_intervals(root)
            end_demand(root, begin_s, end_s)
            if kind == "routes":
                unsorted += sort_departures(root)
            name = _free_name(path, roots)
            roots[name] = root
            names_by_kind[kind].append(name)
    kept = kept_options(options)
    scenario = Scenario(
        files={name: xml_bytes(root) for name, root in roots.items()},
        net=names_by_kind["net"][0],
        routes=tuple(names_by_kind["routes"]),
        additionals=tuple(names_by_kind["additionals"]),
        begin_s=begin_s,
        end_s=end_s,
        options=kept,
    )
    return Source(scenario, roots, tuple(sorted(set(options) - set(kept))), unsorted)


def _read_inputs(paths: Sequence[Path]) -> tuple[dict[str, list[tuple[Path, Element]]], dict[str, str], str]:
    """The parsed files by their kind, the configuration's other options, and the file to name in errors."""
    inputs: dict[str, list[tuple[Path, Element]]] = {kind: [] for kind in _INPUT_OPTIONS}
    options: dict[str, str] = {}
    origin = paths[0].name
    for path in paths:
        root = read_xml(path)
        if root.tag not in CONFIGURATION_TAGS:
            inputs[_kind_of(root, path)].append((path, root))
            continue
        origin = path.name
        options |= read_options(root)
        for kind, option in _INPUT_OPTIONS.items():
            inputs[kind] += [(file, read_xml(file)) for file in listed_files(options.pop(option, ""), path.parent)]
    if [root.tag for _, root in inputs["net"]] != ["net"]:
        remedy = tr("Give a .sumocfg file, or one .net.xml file with its routes.")
        raise InputError(Problem(tr("a scenario needs exactly one network"), remedy, origin))
    return inputs, options, origin


def _take_times_s(options: dict[str, str], file: str) -> tuple[float, float | None]:
    """Take the begin and the end out of the options. A negative end is none."""
    times = Element("time", {name: options.pop(name) for name in ("begin", "end") if name in options})
    begin_s, end_s = number_of(times, "begin", file, 0.0), number_of(times, "end", file, -1.0)
    if end_s < 0:
        return begin_s, None
    if end_s <= begin_s:
        raise InputError(Problem(tr("the scenario ends before it begins"), tr("Correct `begin` or `end`."), file))
    return begin_s, end_s


def _kind_of(root: Element, path: Path) -> str:
    """The part that a file plays in a scenario, as a key of `_INPUT_OPTIONS`."""
    if root.tag == "net":
        return "net"
    if any(child.tag in ("vehicle", "trip", "flow", "interval", "person", "personFlow") for child in root):
        return "routes"
    if root.tag in ("additional", "additionals", "add", "routes", "tlLogics"):
        return "additionals"
    message = tr("is no part of a SUMO scenario: it starts with <{tag}>", tag=root.tag)
    raise InputError(Problem(message, tr("Give a .sumocfg file, or a network with its routes."), path.name))


def _free_name(path: Path, taken: Mapping[str, object]) -> str:
    """A plain name for a user's file that neither another of them nor one of Clearway's own has."""
    name = re.sub(r"[^A-Za-z0-9_.-]|^-", "_", path.name.removesuffix(".gz"))
    while name.casefold() in {other.casefold() for other in (*taken, CONFIGURATION, SIGNALS, SPEEDS, ROUTES)}:
        name = f"original.{name}"
    return name


def _make_safe(parent: Element, path: Path, depth: int = 0) -> None:
    """Inline what the file includes, and take out all that makes SUMO write a file or open a socket."""
    children: list[Element] = []
    for child in parent:
        if child.tag == "include":
            children += _included(path, text_of(child, "href", path.name), depth)
        elif child.tag not in _OUTPUT_ELEMENTS and not _OUTPUT_KEY.search(child.get("key", "")):
            _make_safe(child, path, depth)
            children.append(child)
    if parent.tag in _READERS_OF_FILES and "file" in parent.attrib:
        children += _included(path, parent.attrib.pop("file"), depth)
    parent[:] = children
    parent.attrib.update({name: _DISCARDED for name in ("file", "output") if name in parent.attrib})


def _included(path: Path, name: str, depth: int) -> list[Element]:
    """The elements of the file `name`, which the file at `path` includes, made safe."""
    if depth >= _MAX_INCLUDE_DEPTH:
        raise InputError(Problem(tr("files include each other without end"), tr("Remove the loop."), path.name))
    root = read_xml(path.parent / name)
    holder = Element("included")
    holder.append(root)
    _make_safe(holder, path.parent / name, depth + 1)
    is_single_element = root.tag in ("vehicle", "trip", "flow", "tlLogic", "vType", "interval")
    return list(holder if is_single_element else root)

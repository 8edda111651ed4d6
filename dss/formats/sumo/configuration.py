"""The options of a SUMO configuration, however they are written."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from urllib.parse import unquote
from xml.etree.ElementTree import Element

from dss.formats.sumo.tools import sumo_home

CONFIGURATION_TAGS = ("configuration", "sumoConfiguration")

_SYNONYMS = {
    "n": "net-file",
    "net": "net-file",
    "r": "route-files",
    "routes": "route-files",
    "a": "additional-files",
    "additional": "additional-files",
    "b": "begin",
    "e": "end",
    "srand": "seed",
}
# All that is taken from a configuration: these shape the traffic, and none names a file or a port.
_KEPT_OPTIONS = re.compile(
    r"""
    step-length | step-method\.ballistic | lateral-resolution | no-internal-links | seed
    | scale | random-depart-offset | eager-insert | insertion-checks | junction-taz | mapmatch\.(distance|junctions|taz)
    | time-to-(teleport|impatience) | ignore-(route-errors|junction-blocker) | collision\.(action|mingap-factor)
    | lanechange\.(duration|overtake-right) | pedestrian\.striping\.stripe-width
    | default\.(speeddev|departspeed|departlane|carfollowmodel|action-step-length)
    | tls\.(all-off|actuated\.(jam-threshold|detector-length))
    | routing-algorithm | weights\.(random-factor|priority-factor|(minor|tls|turnaround)-penalty)
    | device\.rerouting\.(probability|period|pre-period|with-taz|adaptation-(steps|interval|weight))
    """,
    re.VERBOSE,
)
_VARIABLE = re.compile(r"\$\{(\w+)\}")


def read_options(root: Element) -> dict[str, str]:
    """Each option under its full name. Its value is an attribute, or the text of its element."""
    options = {}
    for element in root.iter():
        value = element.get("value") or element.get("v") or (element.text or "").strip()
        if value and len(element) == 0:
            options[_SYNONYMS.get(element.tag, element.tag)] = value
    return options


def kept_options(options: Mapping[str, str]) -> dict[str, str]:
    """The options that are passed on to SUMO."""
    return {name: value for name, value in options.items() if _KEPT_OPTIONS.fullmatch(name)}


def is_true(value: str | None) -> bool:
    """Whether SUMO reads this text as true."""
    return (value or "").casefold() in ("true", "1", "yes", "on", "x", "t")


def listed_files(value: str, folder: Path) -> list[Path]:
    """The files that an option lists. As in SUMO, a name may hold `${VARIABLE}`, `~` or escapes such as `%20`."""
    files = []
    expanded = _VARIABLE.sub(_variable_value, value).replace("\\", "/")
    for entry in expanded.split(","):
        name = entry.strip()
        if not name:
            continue
        if name.startswith("~/"):
            name = str(Path(name).expanduser())
        as_written = folder / name
        files.append(as_written if as_written.exists() else folder / unquote(name))
    return files


def _variable_value(match: re.Match[str]) -> str:
    if match[1] == "SUMO_HOME":
        return str(sumo_home())
    return os.environ.get(match[1], match[0])

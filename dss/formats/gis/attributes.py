"""Finds what each attribute of a centreline layer means, by its name or by the user's word."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Literal

from dss.formats.headers import UNITS, known_headers, simplified
from kb.problems import InputError, Problem, suggest
from kb.schema.tables import Link

Side = Literal["both", "forward", "backward"]

# Names without their underscores, the likeliest first. A shapefile cuts them to ten letters.
_USUAL_NAMES = {
    "name": "name fullname streetname stname street strname roadname rdname fullstreet streetnam stlabel label",
    "lanes": "lanes numlanes nlanes numberoflanes lanecount totallanes throughlanes thrulanes nolanes",
    "oneway": "oneway onewaydir onewaycode trafdir trafficdirection traveldir dirtravel direction dir",
    "speed": "speed maxspeed speedlimit spdlimit spdlim speedlim postedspeed postspeed",
    "category": "category highway fclass funcclass functionalclass roadclass rdclass streetclass class roadtype",
    "bridge": "bridge",
    "tunnel": "tunnel",
    "level": "level layer zlevel",
    "from_level": "fromlevel fzlev fzlevel fromzlevel felev",
    "to_level": "tolevel tzlev tzlevel tozlevel telev",
    "id": "id linkid segmentid segid streetid",
}
_SIDE_MARKS: dict[Side, tuple[str, ...]] = {
    "forward": ("forward", "fwd", "ft", "ab"),
    "backward": ("backward", "bwd", "tf", "ba"),
}
# The line itself gives these.
_FROM_THE_SHAPE = ("from_node", "to_node", "length_m", "geometry", "assumed")
_BOOKKEEPING = {
    *("fid", "gid", "objectid", "ogcfid", "globalid", "osmid", "length", "lengthm", "lengthft"),
    *("shapelength", "shapeleng", "shapelen", "shapestlength"),
}


@dataclass(frozen=True)
class Meaning:
    """What an attribute holds: one of the usual things above, or a header of the links table, with its unit."""

    subject: str
    side: Side = "both"
    unit: str = ""


def meanings_of(titles: Iterable[str], stated: Mapping[str, str], place: str) -> dict[Meaning, str]:
    """The attribute for each meaning. `stated` gives an attribute for a name, and goes before the usual names."""
    by_squeezed = {_squeezed(title): title for title in titles}
    found: dict[tuple[str, Side], tuple[Meaning, str]] = {}
    for name, title in stated.items():
        meaning = _meaning_of(name)
        if meaning is None:
            known = [*_USUAL_NAMES, *known_headers(Link)]
            raise InputError(Problem(f"--field cannot set '{name}'", suggest(name, known, "See docs/guides/gis.md.")))
        if _squeezed(title) not in by_squeezed:
            remedy = suggest(title, by_squeezed.values(), "Check its name.")
            raise InputError(Problem(f"no feature has a value for '{title}'", remedy, place))
        found[meaning.subject, meaning.side] = meaning, by_squeezed[_squeezed(title)]
    taken = {title for _, title in found.values()}
    for title in sorted(set(by_squeezed.values()) - taken, key=_likelihood):
        if meaning := _meaning_of(title):
            found.setdefault((meaning.subject, meaning.side), (meaning, title))
    return dict(found.values())


def is_bookkeeping(title: str) -> bool:
    """Whether an attribute is one that a GIS adds by itself, and that says nothing about traffic."""
    return _squeezed(title) in _BOOKKEEPING


def _meaning_of(title: str) -> Meaning | None:
    words = simplified(title).split("_")
    if whole := _unsided(words, "both"):
        return whole
    for side, marks in _SIDE_MARKS.items():
        if words[0] in marks:
            return _unsided(words[1:], side)
        if words[-1] in marks:
            return _unsided(words[:-1], side)
    return None


def _unsided(words: list[str], side: Side) -> Meaning | None:
    squeezed = "".join(words)
    for unit in UNITS["km/h"]:
        stem = squeezed.removesuffix(_squeezed(unit))
        if stem != squeezed and stem in ("", *_USUAL_NAMES["speed"].split()):
            return Meaning("speed", side, "mph" if unit == "mph" else "kmh")
    for subject, names in _USUAL_NAMES.items():
        if squeezed in names.split():
            return Meaning(subject, side)
    header = known_headers(Link).get("_".join(words))
    if header is None or header.column.field in _FROM_THE_SHAPE:
        return None
    subject = header.column.field.removesuffix("_kmh")
    return Meaning(subject if subject in _USUAL_NAMES else "_".join(words), side)


def _likelihood(title: str) -> tuple[int, str]:
    """The place of a name in its list, so that `name` is taken before `label`."""
    lists = [names.split() for names in _USUAL_NAMES.values()]
    return next((names.index(_squeezed(title)) for names in lists if _squeezed(title) in names), 0), title


def _squeezed(title: str) -> str:
    return simplified(title).replace("_", "")

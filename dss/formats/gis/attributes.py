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
# Words that start or end the name of an attribute that is for one direction.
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
    titles_by_letters = {_letters(title): title for title in titles}
    found: dict[tuple[str, Side], tuple[Meaning, str]] = {}
    for name, title in stated.items():
        meaning = _meaning_of(name)
        if meaning is None:
            known = [*_USUAL_NAMES, *known_headers(Link)]
            raise InputError(Problem(f"--field cannot set '{name}'", suggest(name, known, "See docs/guides/gis.md.")))
        if _letters(title) not in titles_by_letters:
            remedy = suggest(title, titles_by_letters.values(), "Check its name.")
            raise InputError(Problem(f"no feature has a value for '{title}'", remedy, place))
        found[meaning.subject, meaning.side] = meaning, titles_by_letters[_letters(title)]
    taken = {title for _, title in found.values()}
    for title in sorted(set(titles_by_letters.values()) - taken, key=_preference):
        if meaning := _meaning_of(title):
            found.setdefault((meaning.subject, meaning.side), (meaning, title))
    return dict(found.values())


def is_bookkeeping(title: str) -> bool:
    """Whether an attribute is one that a GIS adds by itself, and that says nothing about traffic."""
    return _letters(title) in _BOOKKEEPING


def _meaning_of(title: str) -> Meaning | None:
    """What an attribute's name says that it holds, and for which direction; None if the name is not known."""
    words = simplified(title).split("_")
    if meaning := _meaning_for_side(words, "both"):
        return meaning
    for side, marks in _SIDE_MARKS.items():
        if words[0] in marks:
            return _meaning_for_side(words[1:], side)
        if words[-1] in marks:
            return _meaning_for_side(words[:-1], side)
    return None


def _meaning_for_side(words: list[str], side: Side) -> Meaning | None:
    """The meaning of the words of a name, among which there is no mark of a direction."""
    letters = "".join(words)
    for unit in UNITS["km/h"]:
        stem = letters.removesuffix(_letters(unit))
        if stem != letters and stem in ("", *_USUAL_NAMES["speed"].split()):
            return Meaning("speed", side, "mph" if unit == "mph" else "kmh")
    for subject, names in _USUAL_NAMES.items():
        if letters in names.split():
            return Meaning(subject, side)
    title = "_".join(words)
    header = known_headers(Link).get(title)
    if header is None or header.column.field in _FROM_THE_SHAPE:
        return None
    subject = header.column.field.removesuffix("_kmh")
    return Meaning(subject if subject in _USUAL_NAMES else title, side)


def _preference(title: str) -> tuple[int, str]:
    """A key that sorts names by their place in their list, so that `name` is taken before `label`."""
    letters = _letters(title)
    for names in map(str.split, _USUAL_NAMES.values()):
        if letters in names:
            return names.index(letters), title
    return 0, title


def _letters(title: str) -> str:
    """The title in lower case with nothing between its words."""
    return simplified(title).replace("_", "")

"""What the words on a count sheet say: the approach, the turn and the class of vehicle.

The same words may stand in a column's heading, in a cell of a row, in a caption or in the name of a sheet.
"""

import re
from collections.abc import Sequence
from functools import lru_cache
from typing import Literal, NamedTuple

from dss.formats.counts.legs import turn_between
from dss.formats.crossroads import SIDES
from dss.formats.headers import words

Kind = Literal["all", "light", "heavy", "bus", "not_motor", "unknown"]

_POINTS = dict(zip(("n", "ne", "e", "se", "s", "sw", "w", "nw"), SIDES, strict=True))
_POINTS |= {"півночі": "north", "сходу": "east", "півдня": "south", "заходу": "west"}
_POINT = rf"(?:north|south) ?(?:east|west)|north|south|east|west|{'|'.join(sorted(_POINTS, key=len, reverse=True))}"
# In the order in which they are tried. Synchro's L2 and R2 are the sharper of two turns to one hand.
_TURNS = {
    "right_on_red": "(?:rights?|rt|r) (?:turns? )?on red|rtor|ror",
    "u_turn": "u ?turns?|ut|u|розворот",
    "hard_left": "(?:hard|sharp) left|left ?2|l2|hl",
    "hard_right": "(?:hard|sharp) right|right ?2|r2",
    "bear_left": "(?:bear|slight|soft|half) left|bl",
    "bear_right": "(?:bear|slight|soft|half) right|br",
    "left": "lefts?|lt|l|ліворуч",
    "through": "through|thru|straight(?: ahead| on)?|ahead|thr|th|t|прямо",
    "right": "rights?|rt|r|праворуч",
}
_TURN = "|".join(_TURNS.values())
_CLASSES: dict[Kind, str] = {
    "not_motor": r"peds?|pedestrians?|crosswalks?|crossings?|bikes?|bicycles?|(?:pedal )?cycl(?:es|ists?)|pcl|"
    r"пішоходи|велосипеди",
    "bus": "bus|buses|busses|coach(?:es)?|psv|автобуси",
    "heavy": r"(?:single unit |articulated |light |medium |heavy )?(?:trucks?|lorry|lorries)|heavy(?: goods)?|heavies|"
    r"mediums?|articulated|single units?|semis?|hgvs?|hvs?|ogv ?[12]?|вантажні",
    "light": r"(?:passenger )?cars?|passenger|autos?|light(?: goods)?|lights|lgvs?|lvs?|vans?|taxis?|"
    r"motor ?(?:cycles?|bikes?)|mcl?|легкові|мотоцикли",
    # Counting boards number their classes, or the banks of buttons that stand for them.
    "unknown": r"(?:class|bank|клас) ?\d+|unshifted",
}
_CLASS = re.compile(r"\b(?:" + "|".join(f"(?P<{kind}>{pattern})" for kind, pattern in _CLASSES.items()) + r")\b")
_TOTAL = re.compile(r"\b(?:sub ?)?(?:totals?|tot|sum|all|combined|разом|всього|усього)\b")
_FILLERS = re.compile(
    r"\b(?:turns?|turning|movements?|vehicles?|vehs?|volumes?|vol|counts?|approach|appr?|int|intersection|grand|"
    r"classes|class|and|on|road|cw|ccw|кількість)\b"
)
_BOUND = re.compile(rf"\b({_POINT}) ?(?:bound|bd|b)(?=\b|(?:{_TURN})\b)|\b(ne|nw|se|sw)(?=(?:[ltru]|[lr]2)\b)")
_LEG = re.compile(rf"\b(?:from(?: the)?|зі?) ({_POINT})\b|\b({_POINT}) (?:approach|appr?|leg|arm)\b")
_LEG_TO_LEG = re.compile(rf"(?:from )?({_POINT}) to ({_POINT})\b(.*)")
_BARE_POINT = re.compile(rf"^({_POINT})\b|^([nsew])(?=[ltru]$)")


class Stream(NamedTuple):
    """The vehicles of one class that come from one side and make one turn. The class "" is all of them."""

    side: str
    turn: str
    vehicles: str = ""

    @property
    def movement(self) -> tuple[str, str]:
        return self.side, self.turn

    @property
    def of_all_vehicles(self) -> "Stream":
        return Stream(self.side, self.turn)

    def __str__(self) -> str:
        return " ".join(filter(None, self)).replace("_", " ")


class Label(NamedTuple):
    """What some words say; a part that they leave open is empty.

    `side` is the leg that traffic comes from, while `point` is a bare compass point, which may be a leg or a heading.
    `total` says that they name a sum, and `unknown` holds the words that were not understood.
    """

    side: str = ""
    turn: str = ""
    vehicles: str = ""
    point: str = ""
    total: bool = False
    unknown: str = ""

    @property
    def stream(self) -> Stream:
        return Stream(self.side or self.point, self.turn, self.vehicles)

    def within(self, wider: "Label") -> "Label":
        """This label, with what it leaves open taken from a wider one."""
        return self._replace(
            side=self.side or wider.side,
            turn=self.turn or wider.turn,
            vehicles=self.vehicles or wider.vehicles,
            point=self.point or wider.point,
        )


@lru_cache(maxsize=4096)
def label_of(text: str) -> Label:
    """Read words such as `NBL`, `From North`, `North to East`, `Right on Red` or `n_appr_truck_r`."""
    spaced = words(text).replace("_", " ")
    if legs := _LEG_TO_LEG.fullmatch(spaced):
        side, exit_side = _side_named(legs[1]), _side_named(legs[2])
        return label_of(legs[3])._replace(side=side, turn=turn_between(side, exit_side))
    side, street, rest = _side_in(spaced)
    point = ""
    bare = None if side else _BARE_POINT.search(rest)
    if bare:
        point, rest = _side_at(bare), rest[bare.end() :]
    turn, rest = _turn_in(rest)
    vehicles = " ".join(match[0] for match in _CLASS.finditer(f"{street} {rest}"))
    total = bool(_TOTAL.search(f"{street} {rest}"))
    # A column such as `% NB` holds no counts.
    unknown = "percent" if "percent" in street else other_words(rest)
    # `North Main St` names a street.
    if point and unknown:
        return Label(unknown=text)
    return Label(side, turn, vehicles, point, total, unknown)


def labels_of(texts: Sequence[str], *, headings: bool = False) -> list[Label]:
    """Read the cells of a row or column. Bare compass points are headings if so told, or if they stand beside `NB`."""
    labels = list(map(label_of, texts))
    has_bounds = any(_BOUND.match(words(text).replace("_", " ")) for text in set(texts))
    if not (headings or has_bounds):
        return labels
    return [label._replace(side=opposite(label.point), point="") if label.point else label for label in labels]


def other_words(text: str) -> str:
    """The words of a lower-case text that name no class or total, and are not mere filling."""
    for known in (_CLASS, _TOTAL, _FILLERS):
        text = known.sub(" ", text)
    return " ".join(text.split())


@lru_cache(maxsize=256)
def kind_of(vehicles: str) -> Kind:
    """The kind of a class of vehicle. One that mixes light and heavy vehicles is of unknown kind."""
    if not vehicles:
        return "all"
    found = {match.lastgroup for match in _CLASS.finditer(vehicles)}
    kinds = [kind for kind in _CLASSES if kind in found]
    if len(kinds) > 1 and "not_motor" in kinds:
        kinds.remove("not_motor")
    if kinds == ["bus", "heavy"]:
        return "heavy"
    return kinds[0] if len(kinds) == 1 else "unknown"


def opposite(side: str) -> str:
    return SIDES[SIDES.index(side) - len(SIDES) // 2]


def _side_in(text: str) -> tuple[str, str, str]:
    """The side that traffic comes from, the words before it, which may name a street, and those after it."""
    if bound := _BOUND.search(text):
        return opposite(_side_at(bound)), text[: bound.start()], _LEG.sub(" ", text[bound.end() :])
    if leg := _LEG.search(text):
        return _side_at(leg), text[: leg.start()], text[leg.end() :]
    return "", "", text


def _side_at(match: re.Match[str]) -> str:
    return _side_named(match[1] or match[2])


def _side_named(point: str) -> str:
    return _POINTS.get(point, point.replace(" ", ""))


def _turn_in(text: str) -> tuple[str, str]:
    """The turn that the words name, and the rest of them."""
    for turn, pattern in _TURNS.items():
        if match := re.search(rf"\b(?:{pattern})\b", text):
            return turn, f"{text[: match.start()]} {text[match.end() :]}"
    return "", text

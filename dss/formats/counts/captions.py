"""What a caption, or the name of a sheet or file, says of the counts under it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from dss.formats.counts.labels import Label, label_of, other_words
from dss.formats.headers import simplified, words
from dss.formats.sheets import Cell, as_text

_JUNCTION_NAME_TITLES = (
    r"(?:intersection|junction|location|site|int|study)_?name",
    r"intersection|junction|location|site|перехрестя",
)
_JUNCTION_ID_TITLE = r"(?:intersection|junction|location|site|int|node|signal)_?(?:id|no|number|code)|node"
# In order of preference: a name tells more than a number.
JUNCTION_TITLES = (*_JUNCTION_NAME_TITLES, _JUNCTION_ID_TITLE)
DATE_TITLE = r"(?:(?:count|start|survey)_)?date|дата"
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_DAY = re.compile(
    r"(?<![^\W_])(?:\d{1,4}[-_./]\d{1,2}[-_./]\d{2,4}|\d\d\.\d\d|20\d{6}|\d{3,4}20\d\d|day[ _]?\d+|"
    rf"\d{{1,2}}[-_ ]?{_MONTH}(?:[-_ ]\d{{2,4}})?|{_MONTH}[-_ ]\d{{1,2}}(?:,? \d{{4}})?|"
    r"(?:mon|tues?|wed(?:nes)?|thu(?:rs?)?|fri|sat(?:ur)?|sun)(?:day)?|week(?:day|end))(?![^\W_])",
    re.IGNORECASE,
)
_AFTERNOON = re.compile(r"\b(?:p ?m|evening|afternoon|вечір)\b")
_MORNING = re.compile(r"\b(?:a ?m|morning|ранок)\b")
_MIDDAY = re.compile(r"\b(?:mid ?day|md|noon|inter ?peak)\b")
_NO_PLACE = re.compile(
    r"\b(?:(?:sheet|аркуш|лист) ?\d*|mid ?day|md|noon|off|peak|hour|period|data|tmc|raw|summary|breakdown)\b"
)
_INTERVAL = re.compile(r"\b(\d{1,2}) ?min(?:ute)?s? (?:counts?|intervals?|periods?)\b")
RATE_UNIT = re.compile(
    r"\b(?:vph|veh(?:icle)?s? ?(?:/|per) ?h(?:r|our)?|hourly (?:flow )?rates?|авт/год)\b", re.IGNORECASE
)
_ENDING = re.compile(r"\b(?:period|interval|times?|min\w*|hour) end(?:s|ing)?\b")


@dataclass(frozen=True)
class Caption:
    """All that the captions so far have said. A row's own cells outrank it."""

    junction: str = ""
    date: str = ""
    day: str = ""
    afternoon: bool = False
    interval_min: int | None = None
    times_are_ends: bool = False
    are_rates: bool = False
    label: Label = field(default_factory=Label)

    @classmethod
    def of_name(cls, name: str) -> "Caption":
        """The caption that the name of a sheet or file makes, such as `Oak St PM trucks`."""
        label = label_of(name)
        return cls(day=day_in(name), afternoon=is_afternoon(name), label=Label(label.side, vehicles=label.vehicles))

    def after(self, cells: Sequence[Cell]) -> "Caption":
        """This caption with what a row that holds no counts adds, such as `Intersection: Oak St` or `Trucks`."""
        texts = [as_text(cell) for cell in cells if cell != ""]
        caption = self._after_lone(texts[0]) if len(texts) == 1 else self
        for text, following in zip(texts, [*texts[1:], ""], strict=True):
            # A value follows its title after a colon or in the next cell.
            title, _, own_value = text.partition(":")
            value = own_value.strip() or following
            is_name = any(re.fullmatch(pattern, words(title)) for pattern in _JUNCTION_NAME_TITLES)
            is_id = not caption.junction and re.fullmatch(_JUNCTION_ID_TITLE, words(title))
            if value and (is_name or is_id):
                caption = replace(caption, junction=value)
            elif value and re.fullmatch(DATE_TITLE, words(title)):
                caption = replace(caption, date=day_in(value) or value)
        return caption

    def _after_lone(self, text: str) -> "Caption":
        """This caption with what a row of only one cell adds."""
        spaced = _spaced(text)
        # With a figure, the unit is that figure's and not the table's.
        has_figure = re.search(r"\d", _INTERVAL.sub("", spaced))
        if RATE_UNIT.search(text) and not has_figure:
            return replace(self.after([RATE_UNIT.sub("", text)]), are_rates=True)
        if interval := _INTERVAL.search(spaced):
            return replace(self, interval_min=int(interval[1]), times_are_ends=bool(_ENDING.search(spaced)))
        if _ENDING.search(spaced):
            return replace(self, times_are_ends=True)
        label = label_of(text)
        if label.side and not label.unknown:
            return replace(self, label=Label(label.side).within(self.label))
        if place_in(text):
            return self
        caption = replace(self, date=day_in(text) or self.date)
        if label.vehicles or label.total:
            caption = replace(caption, label=self.label._replace(vehicles=label.vehicles))
        if _MORNING.search(spaced) or _AFTERNOON.search(spaced):
            caption = replace(caption, afternoon=is_afternoon(text))
        return caption


def day_in(text: str) -> str:
    """The words of a text that name a day."""
    return " ".join(_DAY.findall(text))


def is_afternoon(text: str) -> bool:
    spaced = _spaced(text)
    return bool(_AFTERNOON.search(spaced)) and not _MORNING.search(spaced)


def peak_in(text: str) -> str:
    """Which of am, midday and pm a text such as `AM Peak` names; empty if none, or both am and pm."""
    spaced = _spaced(text)
    if _MIDDAY.search(spaced):
        return "midday"
    if is_afternoon(text):
        return "pm"
    if _MORNING.search(spaced) and not _AFTERNOON.search(spaced):
        return "am"
    return ""


def without_time(name: str) -> str:
    """A name in lower case, without the words for a day or a peak."""
    spaced = _spaced(_DAY.sub(" ", name))
    for known in (_MORNING, _AFTERNOON, _NO_PLACE):
        spaced = known.sub(" ", spaced)
    return " ".join(spaced.split())


def place_in(name: str) -> str:
    """The words of a name that may tell its junction: those for no day, peak, approach or class."""
    rest = without_time(name)
    label = label_of(rest)
    return label.unknown if label.side else other_words(rest)


def _spaced(text: str) -> str:
    return simplified(text).replace("_", " ")

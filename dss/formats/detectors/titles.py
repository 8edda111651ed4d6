"""What a column's title says it holds, in English, Ukrainian, German or French."""

import re

from dss.formats.detectors.options import Role
from dss.formats.headers import simplified, words

_SITE = "detector|sensor|station|site|loop|counter|link|segment|section|car_?park|block|det|mq|report|vds|location"
_PLACE = "block_?face|(?:source_)?element|(?:parking_)?(?:place|zone|area|lot|facility)|garage|kerb|curb"
_SPACES = "spaces|bays|stalls|spots"
_STATISTIC = "(?:(?:avg|average|mean|total|середня)_)?"
_COUNT = "(?:(?:vehicle|veh|traffic|hourly)_?)?(?:counts?|volume|vol|vehicles|anzahl|кількість)"
_UNIT = (
    r"(?:_(?:veh|vehs|vehicles?|pcu|cars|per|in|h|hr|hour|hourly|horaire|vph|rate|\d+_?min\w*|\d+|min\w*|interval|km|"
    r"kmh|kph|mph|mi|m|s|percent|pct|share|ratio|авт|од|год|км|kfz|mq|all|total|avg|mean))*"
)
# In order of preference within a role: the first title to match the earliest pattern is taken.
_PATTERNS: tuple[tuple[Role, str], ...] = (
    ("detector", rf"(?:{_SITE})(?:_?(?:id|no|number|code))?|детектор|датчик|ділянка|identifiant_arc|iu_ac"),
    ("detector", rf"(?:{_SITE})_?name|system_?code_?number|zählstelle|detektor"),
    ("detector", rf"(?:{_PLACE})(?:_?(?:id|no|number|code|key))?"),
    ("detector", "id|name|код"),
    ("detector", rf"(?:{_PLACE})_?name|(?:street|road)(?:_?name)?|address|вулиця|straße|strasse|rue"),
    ("lane", "lane(?:_(?:id|no|number))?|смуга"),
    ("direction", "direction|dir|side(?:_of_street)?|richtung|напрямок"),
    ("time", r"(?:date_?time|time_?stamp|ts|last_?updated|measured_at)(?:_(?:utc|local))?"),
    ("time", r"date_(?:et_heure|and_time)\w*|дата_(?:[ій]_|та_)?час"),
    ("time", r"(?:(?:start|interval|local)_)?time(?:_(?:start|utc|local))?|start|zeit|uhrzeit|час"),
    ("time", r"\w+_(?:date_?time|time_?stamp)|(?:period|interval)_(?:start|begin\w*)"),
    ("time", "minutes|seconds|time_(?:min|s|sec)"),
    ("time", r"(?:period|interval|time|hour)_end(?:ing)?|end_time"),
    ("date", "date|tag|datum|дата"),
    ("date", "day|jour|день"),
    ("hour", "hour|hr|hour_of_day|stunde|heure|година"),
    ("minute", "minute|хвилина"),
    ("flow", rf"{_STATISTIC}(?:hourly_)?(?:flow|q|vph|veh_h|intensity|débit|debit|інтенсивність|потік){_UNIT}"),
    ("count", rf"{_STATISTIC}{_COUNT}{_UNIT}"),
    ("speed", rf"{_STATISTIC}(?:speed|v|mph|kmh|velocity|vitesse|geschwindigkeit|швидкість){_UNIT}"),
    ("parking", rf"(?:parking|kerb|curb|paid)_occupancy{_UNIT}|заповненість|зайнято"),
    ("parking", rf"(?:(?:{_SPACES}|cars|vehicles)_)?(?:occupied|parked)(?:_(?:{_SPACES}|cars|vehicles|count))?{_UNIT}"),
    ("occupancy", rf"{_STATISTIC}(?:occupancy|occ|taux_d_occupation|belegung|зайнятість){_UNIT}"),
    ("spaces", rf"(?:(?:parking|total|number_of|num)_)*(?:{_SPACES}|(?:space|bay|stall)_count)|паркомісця|місць|місця"),
    ("spaces", "(?:parking_|total_)?capacity"),
    ("vacant", rf"(?:(?:{_SPACES})_)?(?:vacant|vacancies|available|free|empty)(?:_(?:{_SPACES}))?|вільно"),
    ("duration", "(?:interval|duration|period)(?:_length)?(?:_in)?_(?:min|mins|minutes|s|sec|seconds)"),
    ("position", "(?:position|chainage)(?:_(?:km|m|mi))?|km|milepost|postmile|abs_pm|кілометр"),
    ("lanes", "lanes|lane_count|number_of_lanes|смуги"),
)  # fmt: skip
_COMPILED = [(role, re.compile(pattern)) for role, pattern in _PATTERNS]
# Databases write PaidOccupancy as paidoccupancy. In a short title, words found that way would be chance.
_RUN_TOGETHER = [(role, re.compile(re.sub(r"_\??", "", pattern))) for role, pattern in _PATTERNS]
_SHORTEST_RUN_TOGETHER = 8
_PARKING_WORD = re.compile(
    rf"(?:^|_)(?:parking|parked|car_?park|kerb|curb|block_?face|vacant|{_SPACES}|парк[уо]\w*)(?:_|$)"
)
_NO_READING = re.compile(
    r"(?:row|record|rec|line|seq|sequence|interval|serial|s)?_?(?:no|nr|num|number|n|index)?|unnamed_\d+|(?:\w+_)?(?:id|key|code)|"
    r"year|month|week|weekday|day_of_week|lat|latitude|lon|lng|longitude|status|quality|flag|"
    r"(?:temp|temperature|rain|rainfall|precipitation|humidity)(?:_\w{1,3})?|"
    r"(?:\w+_)?(?:observed|valid)|номер|no_з_п|no_п_п"
)
_TOTAL = re.compile(
    r"(?:(?:grand|daily|day|24_?h\w*)_)?(?:totals?|sum)|both(?:_directions)?|combined|разом|всього|усього"
)
_CHANNEL = re.compile(
    r"(?:channel|ch|lane|dir|direction|tube|канал|смуга)_?(?:\d+|[a-d])|[nsew]b|(?:north|south|east|west)_?bound"
)
MEASURES: tuple[Role, ...] = ("flow", "count", "speed", "occupancy", "parking")


def role_of(title: str) -> tuple[Role, int] | None:
    """The role that a title names, with a rank that is lower for a surer title."""
    spellings = (words(title), simplified(title))
    for rank, (role, pattern) in enumerate(_COMPILED):
        if any(map(pattern.fullmatch, spellings)):
            return role, rank
    if title.isalpha() and len(title) >= _SHORTEST_RUN_TOGETHER:
        for rank, (role, pattern) in enumerate(_RUN_TOGETHER):
            if pattern.fullmatch(title.casefold()):
                return role, rank
    return None


def detector_and_role(title: str) -> tuple[str, Role] | None:
    """The detector and the measure in a title such as `D7 speed (mph)` or `flow_D7`."""
    cuts = [match.span() for match in re.finditer(r"[ _.:/-]+", title)]
    detector_first = [(title[:start], title[end:]) for start, end in cuts]
    detector_last = [(title[end:], title[:start]) for start, end in reversed(cuts)]
    for detector, rest in (*detector_first, *detector_last):
        # One letter is too little to go by inside a name.
        if not detector or len(rest) < 2:
            continue
        if measure := _measure_of(rest):
            return detector, measure
    return None


def measure_in(name: str) -> tuple[str, Role] | None:
    """The detector, which may be "", and the measure that a name such as `speed` or `D7 flow` gives."""
    if measure := _measure_of(name):
        return "", measure
    return detector_and_role(name)


def _measure_of(title: str) -> Role | None:
    found = role_of(title)
    if found is None:
        return None
    role, _ = found
    return role if role in MEASURES else None


def speaks_of_parking(title: str) -> bool:
    return bool(_PARKING_WORD.search(words(title)))


def is_no_reading(title: str) -> bool:
    """Whether a column's figures count rows, name things or describe the day, as under `No.` or `Year`."""
    return bool(_NO_READING.fullmatch(words(title.replace("№", "no"))))


def is_total(title: str) -> bool:
    return bool(_TOTAL.fullmatch(words(title)))


def is_channel(title: str) -> bool:
    """Whether a column is one lane or direction of a counter, as `Channel 1` or `NB` is."""
    return bool(_CHANNEL.fullmatch(words(title)))


def marks_the_end(title: str) -> bool:
    """Whether a column's times are the ends of their intervals."""
    return not {"end", "ending"}.isdisjoint(words(title).split("_"))

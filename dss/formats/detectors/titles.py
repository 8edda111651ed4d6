"""What a column's title says it holds, in English, Ukrainian, German or French."""

import re
import unicodedata

from dss.formats.detectors.options import Role
from dss.formats.headers import simplified

_SITE = "detector|sensor|station|site|loop|counter|link|segment|section|car_?park|block|det|mq|report|vds|location"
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
    ("detector", "id|name|код"),
    ("lane", "lane(?:_(?:id|no|number))?|смуга"),
    ("direction", "direction|dir|richtung|напрямок"),
    ("time", r"(?:date_?time|time_?stamp|ts|last_?updated|measured_at)(?:_(?:utc|local))?"),
    ("time", r"date_(?:et_heure|and_time)\w*|дата_(?:[ій]_|та_)?час"),
    ("time", r"(?:(?:start|interval|local)_)?time(?:_(?:start|utc|local))?|start|zeit|uhrzeit|час"),
    ("date", "date|tag|datum|дата"),
    ("date", "day|jour|день"),
    ("hour", "hour|hr|hour_of_day|stunde|heure|година"),
    ("minute", "minute|хвилина"),
    ("flow", rf"{_STATISTIC}(?:hourly_)?(?:flow|q|vph|veh_h|intensity|débit|debit|інтенсивність|потік){_UNIT}"),
    ("count", rf"{_STATISTIC}{_COUNT}{_UNIT}"),
    ("speed", rf"{_STATISTIC}(?:speed|v|mph|kmh|velocity|vitesse|geschwindigkeit|швидкість){_UNIT}"),
    ("parking", rf"(?:parking|kerb|curb)_occupancy{_UNIT}|occupied(?:_spaces)?|parked|заповненість"),
    ("occupancy", rf"{_STATISTIC}(?:occupancy|occ|taux_d_occupation|belegung|зайнятість){_UNIT}"),
    ("spaces", "(?:parking_|total_)?spaces|capacity|паркомісця"),
    ("position", "(?:position|chainage)(?:_(?:km|m|mi))?|km|milepost|postmile|abs_pm|кілометр"),
    ("lanes", "lanes|lane_count|number_of_lanes|смуги"),
)  # fmt: skip
_COMPILED = [(role, re.compile(pattern)) for role, pattern in _PATTERNS]
MEASURES: tuple[Role, ...] = ("flow", "count", "speed", "occupancy", "parking")


def words(title: str) -> str:
    """`avgSpeed` and `Avg. speed` are both avg_speed."""
    return simplified(re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z]|ID)", "_", unicodedata.normalize("NFC", title)))


def role_of(title: str) -> tuple[Role, int] | None:
    """The role, with a rank that is lower for a surer title."""
    spellings = (words(title), simplified(title))
    ranked = ((role, rank) for rank, (role, pattern) in enumerate(_COMPILED) if any(map(pattern.fullmatch, spellings)))
    return next(ranked, None)


def detector_and_role(title: str) -> tuple[str, Role] | None:
    """Of a title such as `D7 speed (mph)` or `flow_D7`."""
    cuts = [match.span() for match in re.finditer(r"[ _.:/-]+", title)]
    splits = [(title[:start], title[end:]) for start, end in cuts] + [
        (title[end:], title[:start]) for start, end in cuts[::-1]
    ]
    for detector, rest in splits:
        # One letter is too little to go by inside a name.
        if detector and len(rest) > 1 and (found := role_of(rest)) and found[0] in MEASURES:
            return detector, found[0]
    return None

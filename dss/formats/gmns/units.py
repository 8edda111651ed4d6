"""The units and the coordinate system that `config.csv` and the titles of the columns state."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from pyproj import CRS, Transformer
from pyproj.exceptions import ProjError

from dss.formats.gmns.dataset import Dataset, Row
from kb.language import tr
from kb.problems import InputError, Problem, suggest
from kb.units import FOOT_M, MILE_M
from solver.geometry.layout import Point
from solver.geometry.shapes import Line

_MPH = MILE_M / 1000
_LENGTHS_M = {
    **dict.fromkeys(("mile", "miles", "mi"), MILE_M),
    **dict.fromkeys(("foot", "feet", "ft"), FOOT_M),
    **dict.fromkeys(("kilometer", "kilometers", "kilometre", "kilometres", "km"), 1000.0),
    **dict.fromkeys(("meter", "meters", "metre", "metres", "m"), 1.0),
}
_SPEEDS_KMH = {
    **dict.fromkeys(("mph", "mi_h", "mi_hr", "miles_per_hour"), _MPH),
    **dict.fromkeys(("kph", "kmh", "kmph", "km_h", "km_hr", "km_per_hour"), 1.0),
    **dict.fromkeys(("m_s", "mps"), 3.6),
    **dict.fromkeys(("ft_s", "fps"), 3.6 * FOOT_M),
}
# Titles that name their unit, such as `length_m`, `vdf_length_mi` and `free_speed (km/h)`.
_LENGTH_TITLE = re.compile(r"(?:vdf_|link_)?(?:length|distance)_(?:in_)?(.+)")
_SPEED_TITLE = re.compile(r"(?:vdf_)?(?:free_speed|free_flow_speed|speed|speed_limit)_(?:in_)?(.+)")


@dataclass(frozen=True)
class Units:
    """Factors to metres and km/h. With `to_degrees`, places are in longitude and latitude, else in metres.

    `long_m` is the unit of the links' `length_column`, and `speed_kmh` that of their `speed_column`.
    """

    length_column: str
    speed_column: str
    long_m: float
    long_given: bool
    short_m: float
    speed_kmh: float
    coordinate_m: float
    to_degrees: Transformer | None

    def places(self, points: Iterable[Point]) -> Line:
        """The file's coordinates as degrees or as metres."""
        if self.to_degrees is None:
            return tuple((round(x * self.coordinate_m, 2), round(y * self.coordinate_m, 2)) for x, y in points)
        moved = (self.to_degrees.transform(x, y) for x, y in points)
        return tuple((round(lon, 7), round(lat, 7)) for lon, lat in moved)


def could_be_degrees(point: Point) -> bool:
    """Whether coordinates lie within the range of longitude and latitude."""
    x, y = point
    return abs(x) <= 180 and abs(y) <= 90


def read_units(dataset: Dataset, length_unit: str | None, coordinates: Iterable[Point], notes: list[str]) -> Units:
    """The units of a dataset: by a column's title, else by `length_unit`, else by `config.csv`.

    What has to be assumed is added to `notes`.
    """
    config = next(iter(dataset["config"]), Row("config.csv", 2, {}, None, dataset.problems))
    length_column, titled_m = _column_with_unit(dataset["link"], "length", _LENGTH_TITLE, _LENGTHS_M)
    speed_column, titled_kmh = _column_with_unit(dataset["link"], "free_speed", _SPEED_TITLE, _SPEEDS_KMH)
    stated_m, stated_kmh = _factor(config, "long_length", _LENGTHS_M), _factor(config, "speed", _SPEEDS_KMH)
    if length_unit:
        stated_m = _LENGTHS_M[length_unit]
    long_m = titled_m or stated_m
    if long_m is None:
        remedy = "Are they miles, kilometres, metres or feet? Give --length-unit, or long_length in config.csv."
        raise InputError(*dataset.problems, Problem("the unit of the link lengths is not stated", remedy, "config.csv"))
    imperial = (stated_m or long_m) in (MILE_M, FOOT_M)
    short_m = _factor(config, "short_length", _LENGTHS_M) or (FOOT_M if imperial else 1.0)
    speed_kmh = titled_kmh or stated_kmh
    if speed_kmh is None and any(speed_column in row.cells for row in dataset["link"]):
        notes.append(tr("No unit of speed is stated; {unit} is assumed.", unit="mph" if imperial else "km/h"))

    crs = _crs(config)
    if "crs" not in config.cells and all(map(could_be_degrees, coordinates)):
        notes.append(tr("No coordinate system is stated; longitude and latitude are assumed."))
        crs = CRS(4326)
    coordinate_m, to_degrees = short_m, None
    if crs and crs.is_engineering:
        coordinate_m = crs.axis_info[0].unit_conversion_factor
    elif crs:
        to_degrees = Transformer.from_crs(crs, 4326, always_xy=True)
    return Units(
        length_column=length_column,
        speed_column=speed_column,
        long_m=long_m,
        long_given=length_unit is not None or titled_m is not None,
        short_m=short_m,
        speed_kmh=speed_kmh or (_MPH if imperial else 1.0),
        coordinate_m=coordinate_m,
        to_degrees=to_degrees,
    )


def _column_with_unit(
    rows: Sequence[Row], plain: str, title: re.Pattern[str], known: Mapping[str, float]
) -> tuple[str, float | None]:
    """A column that names its unit and is as full as the plain one, with its factor; else the plain one."""

    def filled(column: str) -> int:
        return sum(column in row.cells for row in rows)

    if not rows:
        return plain, None
    for column in rows[0].columns.titles:
        match = title.fullmatch(column)
        if match and match[1] in known and filled(column) >= max(1, filled(plain)):
            return column, known[match[1]]
    return plain, None


def _factor(config: Row, column: str, known: Mapping[str, float]) -> float | None:
    """The factor of the unit that a column of config.csv names; None if it is blank or unknown."""
    word = config.word(column)
    if word and word not in known:
        config.fault(column, f"there is no unit '{config.text(column)}'", suggest(word, known))
    return known.get(word)


def _crs(config: Row) -> CRS | None:
    """The stated coordinate system; None if there is none, or none that can be used."""
    if "crs" not in config.cells:
        return None
    try:
        crs = CRS.from_user_input(config.text("crs"))
    except ProjError:
        crs = None
    if crs is None or not (crs.is_geographic or crs.is_projected or crs.is_engineering):
        message = f"'{config.text('crs')}' is not a known coordinate system; places are kept on a plane"
        config.warn("crs", message, "Give an EPSG code, such as 4326.")
        return None
    return crs

"""The units and the coordinate system that `config.csv` states."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from pyproj import CRS, Transformer
from pyproj.exceptions import ProjError

from dss.formats.gmns.dataset import Dataset, Row
from dss.formats.headers import FOOT_M, MILE_M
from kb.language import tr
from kb.problems import InputError, Problem, suggest
from solver.geometry.layout import Point
from solver.geometry.shapes import Line

_MPH = MILE_M / 1000
_LENGTHS_M = {
    **dict.fromkeys(("mile", "miles", "mi"), MILE_M),
    **dict.fromkeys(("foot", "feet", "ft"), FOOT_M),
    **dict.fromkeys(("kilometer", "kilometers", "kilometre", "kilometres", "km"), 1000.0),
    **dict.fromkeys(("meter", "meters", "metre", "metres", "m"), 1.0),
}
_SPEEDS_KMH = {"mph": _MPH, "mi_h": _MPH, "m_s": 3.6} | dict.fromkeys(("kph", "kmh", "kmph", "km_h", "km_hr"), 1.0)


@dataclass(frozen=True)
class Units:
    """Factors to metres and km/h. With `to_degrees`, places are in longitude and latitude, else in metres."""

    long_m: float
    long_given: bool
    short_m: float
    speed_kmh: float
    coordinate_m: float
    to_degrees: Transformer | None

    def places(self, points: Iterable[Point]) -> Line:
        if self.to_degrees is None:
            return tuple((round(x * self.coordinate_m, 2), round(y * self.coordinate_m, 2)) for x, y in points)
        moved = (self.to_degrees.transform(x, y) for x, y in points)
        return tuple((round(lon, 7), round(lat, 7)) for lon, lat in moved)


def read_units(dataset: Dataset, length_unit: str | None, coordinates: Iterable[Point], notes: list[str]) -> Units:
    """`length_unit` stands in for `long_length`, or overrides it."""
    config = next(iter(dataset["config"]), Row("config.csv", 2, {}, None, dataset.problems))
    long_m = _LENGTHS_M[length_unit] if length_unit else _factor(config, "long_length", _LENGTHS_M)
    if long_m is None:
        remedy = "Are they miles, kilometres, metres or feet? Give --length-unit, or long_length in config.csv."
        raise InputError(*dataset.problems, Problem("the unit of the link lengths is not stated", remedy, "config.csv"))
    imperial = long_m in (MILE_M, FOOT_M)
    short_m = _factor(config, "short_length", _LENGTHS_M) or (FOOT_M if imperial else 1.0)
    speed_kmh = _factor(config, "speed", _SPEEDS_KMH)
    if speed_kmh is None:
        notes.append(tr("No unit of speed is stated; {unit} is assumed.", unit="mph" if imperial else "km/h"))
    crs = _crs(config)
    if crs is None and all(abs(x) <= 180 and abs(y) <= 90 for x, y in coordinates) and "crs" not in config.cells:
        notes.append(tr("No coordinate system is stated; longitude and latitude are assumed."))
        crs = CRS(4326)
    return Units(
        long_m=long_m,
        long_given=length_unit is not None,
        short_m=short_m,
        speed_kmh=speed_kmh or (_MPH if imperial else 1.0),
        coordinate_m=crs.axis_info[0].unit_conversion_factor if crs and crs.is_engineering else short_m,
        to_degrees=Transformer.from_crs(crs, 4326, always_xy=True) if crs and not crs.is_engineering else None,
    )


def _factor(config: Row, column: str, known: Mapping[str, float]) -> float | None:
    word = config.word(column)
    if word and word not in known:
        config.fault(column, f"there is no unit '{config.text(column)}'", suggest(word, known))
    return known.get(word)


def _crs(config: Row) -> CRS | None:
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

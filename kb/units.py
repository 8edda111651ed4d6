"""The units in which figures are shown and asked for. Tables, the model and JSON are always metric."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Literal, get_args, overload

from kb.language import figure, later, tr

Units = Literal["metric", "us"]
FOOT_M = 0.3048
MILE_M = 1609.344
MILE_KM = MILE_M / 1000

# For each metric unit that has one: the US unit, and its size in the metric one.
_US = {
    "m": (later("ft"), FOOT_M),
    "km": (later("mi"), MILE_KM),
    "km/h": (later("mph"), MILE_KM),
    "m/s": (later("ft/s"), FOOT_M),
    "veh/km": (later("veh/mi"), 1 / MILE_KM),
    "veh-km": (later("veh-mi"), MILE_KM),
    "min/km": (later("min/mi"), 1 / MILE_KM),
    "money/km": (later("money/mi"), 1 / MILE_KM),
    "kg/pcu-km": (later("kg/pcu-mi"), 1 / MILE_KM),
    "1/km/year": (later("1/mi/year"), 1 / MILE_KM),
    "1/million veh-km": (later("1/million veh-mi"), 1 / MILE_KM),
    "m2 of floor": (later("sq ft of floor"), FOOT_M**2),
}


@dataclass
class _Choice:
    """The units that were asked for, and those of the open study, which apply if none were."""

    asked: Units | None
    of_study: Units = "metric"


_choice = ContextVar[_Choice | None]("units", default=None)


def units() -> Units:
    """The units in force."""
    choice = _choice.get()
    if choice is None:
        return "metric"
    return choice.asked or choice.of_study


@contextmanager
def use_units(name: str | None) -> Iterator[None]:
    """Word the results and reports made inside a `with` block in these units.

    Args:
        name: "metric" or "us". None keeps any units that are already asked for, and else follows the study's setting.

    Returns:
        A context manager that restores the previous units on leaving.

    Raises:
        ValueError: There are no units of that name.
    """
    known: tuple[Units, ...] = get_args(Units)
    asked = next((each for each in known if each == name), None)
    if name and not asked:
        raise ValueError(f"there are no units '{name}'; use one of: {', '.join(known)}")
    outer = _choice.get()
    if asked is None and outer is not None:
        asked = outer.asked
    token = _choice.set(_Choice(asked))
    try:
        yield
    finally:
        _choice.reset(token)


def follow_study(setting: Units) -> None:
    """Inside `use_units`, take the units of the study that has been opened, unless others were asked for."""
    if choice := _choice.get():
        choice.of_study = setting


def unit_name(metric_unit: str) -> str:
    """The unit that is shown for a metric one, in the user's language."""
    unit, _ = _shown_as(metric_unit)
    return tr(unit)


@overload
def in_units(value: float, metric_unit: str) -> float: ...
@overload
def in_units(value: float | None, metric_unit: str) -> float | None: ...
def in_units(value: float | None, metric_unit: str) -> float | None:
    """A metric value in the units in force."""
    _, size = _shown_as(metric_unit)
    if value is None or size == 1:
        return value
    return value / size


def with_unit(value: float, metric_unit: str, spec: str = ",.0f") -> str:
    """A metric value as it is shown, such as `400 m` or `1,312 ft`."""
    return f"{figure(in_units(value, metric_unit), spec)} {unit_name(metric_unit)}"


def with_typed_unit(text: str, metric_unit: str) -> str:
    """Add its unit to a bare number that was typed in US units, so that it means the same wherever it is read."""
    unit, _ = _shown_as(metric_unit)
    is_bare = text[-1:].isdigit()
    return f"{text} {unit}" if is_bare and unit != metric_unit else text


def _shown_as(metric_unit: str) -> tuple[str, float]:
    """The unit that is shown for a metric one, and its size in the metric one."""
    if metric_unit in _US and units() == "us":
        return _US[metric_unit]
    return metric_unit, 1.0

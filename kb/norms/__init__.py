"""Norms, thresholds and costs: the shipped data with a study's overrides laid over it."""

import tomllib
from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from functools import cache
from importlib.resources import files
from itertools import pairwise
from typing import Any

from pydantic import Field, ValidationError

from kb.columns import Record
from kb.problems import Problem, describe_invalid, raise_errors, suggest
from kb.schema.settings import Settings
from kb.schema.tables import EndControl

ASSUMPTION = "assumption"
STUDY = "set by the study"
# A bound that stands for "no limit" in the range of a figure.
UNBOUNDED = 1e15

# A higher car equivalent is taken for a typing mistake.
_MAX_CAR_EQUIVALENT = 20
# Pairs of norms of which the first may not exceed the second.
_ORDERED_PAIRS = (("min_cycle_s", "max_cycle_s"), ("jam_gap_m", "moving_gap_m"))


@dataclass(frozen=True)
class Norm:
    """One figure, with where it comes from.

    `topic` decides in which results an assumption is listed; `range` is what an override may be.
    """

    name: str
    value: float
    meaning: str
    unit: str = ""
    topic: str = ""
    range: tuple[float, float] = (0, UNBOUNDED)
    source: str = ASSUMPTION

    @property
    def is_default_money(self) -> bool:
        """Whether it is a sum of money that the study has not set, and so was given in US dollars."""
        return self.unit.startswith("money") and self.source != STUDY


@dataclass(frozen=True)
class Levels:
    """The five limits between levels of service A to F."""

    limits: tuple[float, ...]
    meaning: str
    source: str


class Category(Record):
    """A street category."""

    lane_capacity: float = Field(ge=0, le=5000)
    speed_kmh: float = Field(gt=0, le=300)
    delay_parameter: float | None = Field(None, gt=0, le=10)
    open_lane_flow: float | None = Field(None, gt=0, le=5000)
    end_control: EndControl = "none"
    green_share: float | None = Field(None, gt=0, lt=1)
    uninterrupted: bool = False
    through_traffic: bool = True
    residential: bool = False
    virtual: bool = False
    aliases: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Norms:
    """All the figures that a study is judged by.

    `norms["target_load"]` gives a value, and `norms.values["target_load"]` gives it with its source.
    """

    values: dict[str, Norm]
    costs: dict[str, Norm]
    categories: dict[str, Category]
    car_equivalents: dict[str, float]
    levels: dict[str, Levels]
    table_sources: dict[str, str]

    def __getitem__(self, name: str) -> float:
        return self.values[name].value

    def cost(self, name: str) -> float:
        return self.costs[name].value

    def with_value(self, name: str, value: float) -> "Norms":
        """A copy with one norm's value replaced."""
        return replace(self, values=self.values | {name: replace(self.values[name], value=value)})

    def assumptions(self, topics: Collection[str]) -> list[Norm]:
        """Figures with no source, that the study has not set, on these topics."""
        every = [*self.values.values(), *self.costs.values()]
        return [norm for norm in every if norm.source == ASSUMPTION and norm.topic in topics]


def sources() -> dict[str, str]:
    """Full citations by key."""
    return _data("sources")


def junction_tables() -> dict[str, Any]:
    """Base gaps, roundabout capacities and signal warrants."""
    return _data("junctions")


@cache
def shipped_norms() -> Norms:
    """The norms before any override."""
    tables = _data("tables")
    return Norms(
        values={name: _norm(name, entry) for name, entry in _norm_entries().items()},
        costs={name: _norm(name, entry) for name, entry in _data("costs").items()},
        categories={name: Category(**entry) for name, entry in tables["categories"].items()},
        car_equivalents=tables["car_equivalents"],
        levels={
            name: Levels(tuple(entry["limits"]), entry["meaning"], sources()[entry["source"]])
            for name, entry in tables["levels"].items()
        },
        table_sources={name: sources()[key] for name, key in tables["sources"].items()},
    )


def norms_for(settings: Settings, thresholds: Iterable[Norm] = ()) -> Norms:
    """The norms of a study, with the thresholds its own rules bring. Raises on a bad override."""
    norms, problems = try_norms_for(settings, thresholds)
    raise_errors(problems)
    return norms


def try_norms_for(settings: Settings, thresholds: Iterable[Norm] = ()) -> tuple[Norms, list[Problem]]:
    """The norms of a study as `norms_for` gives them, and the bad overrides, which are skipped."""
    shipped = shipped_norms()
    problems: list[Problem] = []
    values = shipped.values | {norm.name: norm for norm in thresholds}
    norms = Norms(
        values=_overridden("norms", values, settings.norms, problems),
        costs=_overridden("costs", shipped.costs, settings.costs, problems),
        categories=_overridden_categories(shipped.categories, settings, problems),
        car_equivalents=shipped.car_equivalents | settings.car_equivalents,
        levels=_overridden_levels(shipped.levels, settings, problems),
        table_sources=shipped.table_sources,
    )
    if per_usd := norms["per_usd"]:
        norms = replace(
            norms, values=_in_study_currency(norms.values, per_usd), costs=_in_study_currency(norms.costs, per_usd)
        )

    for name, value in settings.car_equivalents.items():
        if not 0 < value <= _MAX_CAR_EQUIVALENT:
            remedy = f"Give a value above 0, up to {_MAX_CAR_EQUIVALENT}."
            problems.append(_setting_problem(f"car_equivalents.{name}", f"{value:g} is out of range", remedy))
    for low, high in _ORDERED_PAIRS:
        if norms[low] > norms[high]:
            message = f"{low} ({norms[low]:g}) is above {high} ({norms[high]:g})"
            problems.append(_setting_problem(f"norms.{low}", message, "Set both, the first no higher than the second."))
    return norms, problems


@cache
def _data(name: str) -> dict[str, Any]:
    return tomllib.loads((files("kb") / "data" / f"{name}.toml").read_text(encoding="utf-8"))


def _norm_entries() -> dict[str, Any]:
    """The entries of all the norms files, in the order of the files' names."""
    file_names = sorted(file.name.removesuffix(".toml") for file in (files("kb") / "data/norms").iterdir())
    entries: dict[str, Any] = {}
    for file_name in file_names:
        entries |= _data(f"norms/{file_name}")
    return entries


def _norm(name: str, entry: dict[str, Any]) -> Norm:
    source_key = entry.get("source", ASSUMPTION)
    source = sources().get(source_key, source_key)
    return replace(Norm(name=name, **entry), source=source, value=float(entry["value"]))


def _setting_problem(key: str, message: str, remedy: str) -> Problem:
    return Problem(message, remedy, file="study.toml", column=key)


def _overridden(
    section: str, shipped: dict[str, Norm], overrides: dict[str, float], problems: list[Problem]
) -> dict[str, Norm]:
    """The shipped figures with a study's overrides. A bad override is added to `problems` instead."""
    merged = dict(shipped)
    for name, value in overrides.items():
        key = f"{section}.{name}"
        if name not in shipped:
            problems.append(_setting_problem(key, f"there is no '{name}' among the {section}", suggest(name, shipped)))
            continue
        low, high = shipped[name].range
        if low <= value <= high:
            merged[name] = replace(shipped[name], value=value, source=STUDY)
        else:
            problems.append(
                _setting_problem(key, f"{value:g} is out of range", f"Give a value from {low:g} to {high:g}.")
            )
    return merged


def _in_study_currency(norms: dict[str, Norm], per_usd: float) -> dict[str, Norm]:
    """The same figures, with the dollar defaults in the study's currency."""
    converted = dict(norms)
    for name, norm in norms.items():
        if norm.is_default_money:
            converted[name] = replace(norm, value=norm.value * per_usd)
    return converted


def _overridden_categories(
    shipped: dict[str, Category], settings: Settings, problems: list[Problem]
) -> dict[str, Category]:
    merged = dict(shipped)
    for name, changes in settings.categories.items():
        base = shipped[name].model_dump() if name in shipped else {}
        try:
            merged[name] = Category.model_validate(base | changes)
        except ValidationError as error:
            problems += [
                _setting_problem(".".join(("categories", name, *path)), message, remedy)
                for path, message, remedy in describe_invalid(error)
            ]
    return merged


def _overridden_levels(shipped: dict[str, Levels], settings: Settings, problems: list[Problem]) -> dict[str, Levels]:
    merged = dict(shipped)
    for name, limits in settings.levels.items():
        if name not in shipped:
            problems.append(_setting_problem(f"levels.{name}", f"there is no table '{name}'", suggest(name, shipped)))
            continue
        rising = shipped[name].limits[0] < shipped[name].limits[-1]
        lowest_first = limits if rising else limits[::-1]
        if all(lower < higher for lower, higher in pairwise(lowest_first)):
            merged[name] = replace(shipped[name], limits=limits, source=STUDY)
        else:
            remedy = f"List five {'rising' if rising else 'falling'} limits, from A to E."
            problems.append(_setting_problem(f"levels.{name}", "the limits are out of order", remedy))
    return merged

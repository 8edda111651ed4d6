"""What `study.toml` holds: periods, limits, criteria weights and overrides of the norms."""

from collections.abc import Sequence
from typing import Literal

from pydantic import Field

from kb.columns import Record, column
from kb.measures import BaseMeasure
from kb.schema.tables import EndControl
from kb.units import Units

STUDY_FORMAT = 1
DEFAULT_PERIOD = "peak"
# A sum of costs may exceed its limit by this much, through rounding alone.
_LIMIT_TOLERANCE = 1e-6


class Period(Record):
    """A part of the day with steady demand: the keys of `[periods.NAME]` in the study tables."""

    hours: float = column(1.0, meaning="Length of the period", unit="h", gt=0, le=24)
    days_per_year: float = column(250.0, meaning="Days a year on which it occurs", gt=0, le=366)
    peak: bool = column(True, meaning="A peak-only parking ban may cover it")
    start: str | None = column(
        None, meaning="Clock time at which it starts, such as `07:30`", pattern=r"^([01]?\d|2[0-3]):[0-5]\d$"
    )

    @property
    def hours_per_year(self) -> float:
        """The hours that it lasts in a year."""
        return self.hours * self.days_per_year

    @property
    def start_min(self) -> int | None:
        """Its start in minutes since midnight; None if it has no clock time."""
        if self.start is None:
            return None
        hour, minute = map(int, self.start.split(":"))
        return 60 * hour + minute

    @property
    def clock(self) -> str | None:
        """Its clock times, such as 07:30-09:30; None if it has none."""
        start_min = self.start_min
        if start_min is None:
            return None
        end_min = round(start_min + 60 * self.hours)
        return f"{_clock_time(start_min)}-{_clock_time(end_min)}"


def _clock_time(since_midnight_min: int) -> str:
    hour, minute = divmod(since_midnight_min, 60)
    return f"{hour % 24:02d}:{minute:02d}"


class Limits(Record):
    """What a plan must respect: the keys of `[limits]` in the study tables.

    A measure is named `kind` or `kind:site`.
    """

    budget: float | None = column(None, meaning="Most the plan may cost", ge=0)
    parking_spaces: int | None = column(None, meaning="Most kerb spaces the plan may take", ge=0)
    displaced_cars_must_fit: bool = column(
        False, meaning="Every car a ban displaces needs a free space within walking distance"
    )
    measures: int | None = column(None, meaning="Most measures in the plan", ge=0)
    cars_per_green: int | None = column(
        None, meaning="Fewest cars a lane that a new timing lets through on a green", ge=1, le=1000
    )
    cars_per_red: int | None = column(
        None, meaning="Most cars a lane that a new timing lets gather on a red", ge=1, le=1000
    )
    allow_overload: bool = column(False, meaning="A new timing may take a lane group from under capacity to over it")
    only: tuple[str, ...] = column((), meaning="Kinds of measure to consider; all if empty")
    force: tuple[str, ...] = column((), meaning="Measures that must be in the plan, as `kind:site`")
    forbid: tuple[str, ...] = column((), meaning="Measures that must not, as `kind` or `kind:site`")

    def forces(self, measure: BaseMeasure) -> bool:
        """Whether a measure must be in the plan.

        Args:
            measure: The measure in question.

        Returns:
            True if `force` names it.
        """
        return any(map(measure.is_named, self.force))

    def allows(self, measure: BaseMeasure) -> bool:
        """Whether a measure may be in a plan.

        Args:
            measure: The measure in question.

        Returns:
            False if `forbid` names it, or if `only` leaves out its kind and it is not forced.
        """
        if any(map(measure.is_named, self.forbid)):
            return False
        return not self.only or measure.kind in self.only or self.forces(measure)

    def broken_by(self, measures: Sequence[BaseMeasure]) -> list[str]:
        """Find the limits that a set of measures breaks.

        Args:
            measures: The measures, taken together.

        Returns:
            Those of "budget", "parking_spaces" and "measures" that are exceeded, and then "force NAME" for each
            forced measure that is missing.
        """
        used = {
            "budget": sum(measure.cost for measure in measures),
            "parking_spaces": sum(measure.kerb_spaces_lost for measure in measures),
            "measures": len(measures),
        }
        broken = []
        for name, amount in used.items():
            most = getattr(self, name)
            if most is not None and amount > most + _LIMIT_TOLERANCE:
                broken.append(name)
        for name in self.force:
            if not any(measure.is_named(name) for measure in measures):
                broken.append(f"force {name}")
        return broken


class Weights(Record):
    """The weight of each criterion of a plan: the keys of `[weights]` in the study tables.

    At equal weights, one per cent of today's value counts the same in each.
    """

    delay: float = column(1.0, meaning="Vehicle-hours of delay", ge=0, le=1000)
    overload: float = column(0.0, meaning="Flow above the target load, beyond its standing penalty", ge=0, le=1000)
    co2: float = column(0.0, meaning="CO2 emitted", ge=0, le=1000)
    crash: float = column(0.0, meaning="Expected injury crashes", ge=0, le=1000)
    pedestrians: float = column(0.0, meaning="Pedestrians' delay; at 1 their hour counts as a vehicle's", ge=0, le=1000)
    buses: float = column(0.0, meaning="Bus passengers' delay; at 1 their hour counts as a vehicle's", ge=0, le=1000)
    cost: float = column(0.0, meaning="Money; at 1 a measure must repay itself in a year of time saved", ge=0, le=1000)
    net_benefit: float = column(
        0.0, meaning="Above 0, it replaces the others: the plan has the greatest net benefit in money", ge=0, le=1000
    )


class Settings(Record):
    """The settings of a study, as `study.toml` holds them.

    Attributes:
        format: The version of the study's file format.
        name: The name shown in results.
        description: What the study is about.
        origin: Whether its data is "measured", "imported" from another format, or "illustrative".
        source: Where its data comes from.
        currency: The currency of its costs and budget.
        units: The units of screens and reports, "metric" or "us". Tables and JSON are always metric.
        notes: Remarks on the data, such as what an import had to assume.
        periods: The periods of the day, by name.
        limits: What a plan must respect.
        weights: The weight of each criterion of a plan.
        norms: Overrides of thresholds and coefficients, by name.
        costs: Overrides of the unit costs, by name.
        car_equivalents: The pcu of a vehicle class, to override or add one.
        categories: The entries of a street category, to override or add one.
        levels: Overrides of the five limits between levels of service, by table.
    """

    format: int = STUDY_FORMAT
    name: str = ""
    description: str = ""
    origin: Literal["measured", "imported", "illustrative"] = "measured"
    source: str = ""
    currency: str = "USD"
    units: Units = "metric"
    notes: tuple[str, ...] = ()
    periods: dict[str, Period] = Field(default_factory=dict)
    limits: Limits = Field(default_factory=Limits)
    weights: Weights = Field(default_factory=Weights)
    norms: dict[str, float] = Field(default_factory=dict)
    costs: dict[str, float] = Field(default_factory=dict)
    car_equivalents: dict[str, float] = Field(default_factory=dict)
    categories: dict[str, dict[str, float | bool | EndControl]] = Field(default_factory=dict)
    levels: dict[str, tuple[float, float, float, float, float]] = Field(default_factory=dict)

"""What a user can say of a detector file that the file itself leaves open."""

import datetime
from typing import Literal
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import Field, ValidationError, field_validator

from kb.columns import Record
from kb.problems import InputError, Problem, describe_invalid

Role = Literal[
    "detector", "lane", "direction", "time", "date", "hour", "minute", "flow", "count", "speed", "occupancy",
    "parking", "spaces", "vacant", "position", "lanes", "duration",
]  # fmt: skip
MOST_LANES = 20
# The command's options that are not named after their fields.
_OPTION_NAMES = {"columns": "column", "interval_min": "interval"}


class DetectorFormat(Record):
    """What you can say of a detector or parking file that the file itself leaves open. Everything is optional.

    Attributes:
        columns: The column for a role, by its title or by its number from 1, such as `{"speed": "V_avg"}`. The roles
            are detector, lane, direction, time, date, hour, minute, flow, count, speed, occupancy, parking, spaces,
            vacant, position, lanes and duration.
        values: What the columns with no telling title hold. It also says whether an occupancy is that of a loop
            ("occupancy") or of parking spaces ("parking").
        flow_unit: Whether traffic is a "count" of the vehicles in each interval or an "hourly" rate.
        speed_unit: The unit of the speeds, "kmh" or "mph", whatever their title says.
        untitled_speed_unit: The unit of the speeds where neither their title nor `speed_unit` gives one.
        occupancy_unit: Whether an occupancy is in "percent" or a "share" of 1.
        interval_min: The minutes that each reading covers. By default it is found from the gaps between the times.
        date: The first day of a file that gives only times of day.
        dates: Whether a date such as 03/04/2026 has its day first ("dmy") or its month ("mdy").
        timezone: The name of the local time zone, such as "Europe/Kyiv". It settles clock changes, and turns times in
            UTC into local ones.
        lanes: The lanes that each detector covers, where the file does not give them.
        decimal: Whether the decimal mark is a "point" or a "comma".
        encoding: The encoding of a text file that is not in Unicode, such as "cp1251".

    Raises:
        pydantic.ValidationError: If a value is not allowed. `DetectorFormat.of` raises `InputError` in its place.
    """

    columns: dict[Role, str] = Field(default_factory=dict)
    values: Literal["flow", "speed", "occupancy", "parking"] | None = None
    flow_unit: Literal["count", "hourly"] | None = None
    speed_unit: Literal["kmh", "mph"] | None = None
    untitled_speed_unit: Literal["kmh", "mph"] = "kmh"
    occupancy_unit: Literal["percent", "share"] | None = None
    interval_min: float | None = Field(default=None, ge=1 / 60, le=1440)
    date: datetime.date | None = None
    dates: Literal["dmy", "mdy"] | None = None
    timezone: str | None = None
    lanes: int | None = Field(default=None, ge=1, le=MOST_LANES)
    decimal: Literal["point", "comma"] | None = None
    encoding: str | None = None

    @classmethod
    def of(cls, **options: object) -> "DetectorFormat":
        """Make a format from a user's input, with faults in the words of the command line.

        Args:
            **options: Any of the attributes of the class, by name.

        Returns:
            The checked format.

        Raises:
            InputError: If a value is not allowed. Each problem names the command's option, such as `--interval`.
        """
        try:
            return cls.model_validate(options)
        except ValidationError as error:
            problems = []
            for (field, *_), message, remedy in describe_invalid(error):
                option = _OPTION_NAMES.get(field, field).replace("_", "-")
                problems.append(Problem(message, remedy, f"--{option}"))
            raise InputError(*problems) from None

    @field_validator("date", mode="before")
    @classmethod
    def _iso_date(cls, day: object) -> object:
        try:
            day = datetime.date.fromisoformat(day) if isinstance(day, str) else day
        except ValueError:
            raise ValueError("Write it like 2026-03-17.") from None
        if isinstance(day, datetime.date) and not 1971 <= day.year <= 2150:
            raise ValueError("Give a year from 1971 to 2150.")
        return day

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str | None) -> str | None:
        try:
            return name and ZoneInfo(name).key
        except (ZoneInfoNotFoundError, ValueError, OSError):
            raise ValueError("Give a name such as Europe/Kyiv.") from None

    @property
    def interval_s(self) -> int | None:
        """`interval_min` in whole seconds; None if it is not given."""
        return round(60 * self.interval_min) if self.interval_min else None

    @property
    def zone(self) -> ZoneInfo | None:
        """The time zone that `timezone` names; None if it is not given."""
        return ZoneInfo(self.timezone) if self.timezone else None

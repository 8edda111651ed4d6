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


class DetectorFormat(Record):
    """Everything is optional. `columns` gives a role's column by its title, or by its number from 1.

    `values` says what columns with no telling title hold, and whether "occupancy" is of a loop or of parking.
    `speed_unit` outranks a title; `untitled_speed_unit` holds only where the title names no unit.
    `date` is the day of a file that gives only times of day.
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
    lanes: int | None = Field(default=None, ge=1, le=20)
    decimal: Literal["point", "comma"] | None = None
    encoding: str | None = None

    @classmethod
    def of(cls, **options: object) -> "DetectorFormat":
        """As the constructor, but a fault is an `InputError` that names the command's option."""
        try:
            return cls.model_validate(options)
        except ValidationError as error:
            names = {"columns": "column", "interval_min": "interval"}
            problems = (
                Problem(message, remedy, "--" + names.get(path[0], path[0]).replace("_", "-"))
                for path, message, remedy in describe_invalid(error)
            )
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
        return round(60 * self.interval_min) if self.interval_min else None

    @property
    def zone(self) -> ZoneInfo | None:
        return ZoneInfo(self.timezone) if self.timezone else None

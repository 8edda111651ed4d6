"""The measures a plan is made of, as they are saved. `solver.measures` gives them their effect."""

from typing import Annotated, Literal

from pydantic import Field

from kb.columns import Record
from kb.findings import SiteType


class Timing(Record):
    """A signal's settings. Phase order and intergreens are the study's."""

    cycle_s: float = Field(gt=0)
    offset_s: float = Field(ge=0)
    greens_s: dict[str, Annotated[float, Field(gt=0)]]


class BaseMeasure(Record):
    """What every measure has. `gain_veh_h` is the delay that returns, a day, if it alone is left out."""

    kind: str
    site: str
    cost: float = Field(ge=0)
    periods: tuple[str, ...]
    gain_veh_h: float = 0.0
    summary: str = ""
    details: tuple[str, ...] = ()
    reasons: tuple[str, ...] = ()

    @property
    def key(self) -> str:
        """Its name in `--force` and `--forbid`."""
        return f"{self.kind}:{self.site}"

    @property
    def sites(self) -> tuple[str, ...]:
        """Every link or junction by which it can be named."""
        return (self.site,)

    def is_named(self, name: str) -> bool:
        """Whether `kind` or `kind:site` means this measure."""
        kind, _, site = name.partition(":")
        return kind == self.kind and (not site or site in self.sites)


class ParkingBan(BaseMeasure):
    """Clear a link's kerb."""

    kind: Literal["parking_ban"] = "parking_ban"
    all_day: bool
    spaces_lost: int = Field(ge=0)


class SpeedControl(BaseMeasure):
    """Lower a link's speed: by variable signs in some periods, or by a fixed limit."""

    kind: Literal["speed_control"] = "speed_control"
    speed_kmh: float = Field(gt=0)
    variable: bool


class Retime(BaseMeasure):
    """Give a signal a new timing in each of `periods`."""

    kind: Literal["retime"] = "retime"
    timings: dict[str, Timing]


class Reroute(BaseMeasure):
    """Sign a detour that takes `flows` (pcu/h by period) off the links of `run`."""

    kind: Literal["reroute"] = "reroute"
    run: tuple[str, ...] = Field(min_length=1)
    detour: tuple[str, ...] = Field(min_length=1)
    flows: dict[str, Annotated[float, Field(ge=0)]]

    @property
    def sites(self) -> tuple[str, ...]:
        return self.run


Measure = ParkingBan | SpeedControl | Retime | Reroute
SavedMeasure = Annotated[Measure, Field(discriminator="kind")]

# The type of site at which rules may propose each kind.
MEASURE_SITES: dict[str, SiteType] = {
    "parking_ban": "link",
    "speed_control": "link",
    "retime": "junction",
    "reroute": "link",
}

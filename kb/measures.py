"""The measures a plan is made of, as they are saved. `solver.measures` gives them their effect."""

from collections.abc import Mapping
from typing import Annotated, ClassVar, Literal, NamedTuple

from pydantic import Field

from kb.columns import Record
from kb.findings import SiteType
from kb.timings import Timing, TimingSheet

# Fields that describe a measure within its plan, and so change with the other measures.
DESCRIPTIVE = frozenset(
    {"gain_veh_h", "summary", "details", "reasons", "gain_range_veh_h", "firm", "survey", "chosen_for", "sheets"}
)

# What a measure's money buys, which sets its life and its upkeep.
Asset = Literal["signs", "signals", "timing", "works", "campaign"]


class BaseMeasure(Record):
    """What every kind of measure has.

    Attributes:
        kind: The kind of measure, such as "parking_ban".
        site: The id of its link or junction.
        cost: What it costs, in the study's currency.
        periods: The periods in which it is in force.
        gain_veh_h: The delay that returns, a day, if it alone is left out of the plan.
        summary: The measure in one line.
        details: Its specification, a sentence at a time.
        reasons: The findings that led to it, in words.
        gain_range_veh_h: The low and the high end of its gain.
        firm: Whether it earns its place at the low end too.
        survey: For a measure that is not firm, the observation that would settle it.
        sheets: The timing sheets of the signals that it times.
        chosen_for: What it earns its place by.
    """

    kind: str
    site: str
    cost: float = Field(ge=0)
    periods: tuple[str, ...]
    gain_veh_h: float = 0.0
    summary: str = ""
    details: tuple[str, ...] = ()
    reasons: tuple[str, ...] = ()
    gain_range_veh_h: tuple[float, float] | None = None
    firm: bool | None = None
    survey: str = ""
    sheets: tuple[TimingSheet, ...] = ()
    chosen_for: Literal["time", "norm", "other criteria", "forced"] | None = None

    asset: ClassVar[Asset] = "signs"
    # It changes a junction's control, lanes or timing, all of which a study's tables can hold.
    alters_junction: ClassVar[bool] = False
    # It takes building work, so it is the first thing to leave out of a bundle that may not fit the budget.
    is_construction: ClassVar[bool] = False
    # It sets one signal's greens and nothing else, so any other timing of that signal can take its place.
    is_timing_only: ClassVar[bool] = False

    def __hash__(self) -> int:
        # Some kinds hold dictionaries, which pydantic cannot hash. Equality still compares every field.
        return hash((self.kind, self.site, self.periods))

    @property
    def key(self) -> str:
        """Its name in `--force` and `--forbid`."""
        return f"{self.kind}:{self.site}"

    @property
    def sites(self) -> tuple[str, ...]:
        """Every link or junction by which it can be named."""
        return (self.site,)

    def is_named(self, name: str) -> bool:
        """Whether a name means this measure.

        Args:
            name: `kind` for every measure of a kind, or `kind:site` for the one at a site.

        Returns:
            True if the kind is its own and the site, if given, is among its `sites`.
        """
        kind, _, site = name.partition(":")
        return kind == self.kind and (not site or site in self.sites)

    @property
    def cost_names(self) -> tuple[str, ...]:
        """The unit costs that its own is made of."""
        return (self.kind,)

    @property
    def kerb_spaces_lost(self) -> int:
        """The parking spaces that it takes away."""
        return 0

    @property
    def takes_kerb_all_day(self) -> bool:
        """Whether it bans parking at all hours, and not only in its periods."""
        return False

    @property
    def parking_banned_in(self) -> tuple[str, ...]:
        """The periods in which it displaces cars parked on its link."""
        return ()

    @property
    def banned_kerb_share(self) -> float:
        """The share of its link's parked cars that it displaces."""
        return 0.0

    @property
    def effect_is_assumed(self) -> bool:
        """Whether its gain rests on a coefficient that nobody has measured, and so may be nothing."""
        return False

    @property
    def timed_signals(self) -> tuple[str, ...]:
        """The signals, new or old, whose greens it sets."""
        return ()

    @property
    def retimed_signals(self) -> tuple[str, ...]:
        """The existing signals whose greens it changes."""
        return self.timed_signals

    @property
    def banned_turn(self) -> tuple[str, str] | None:
        """The approach and the exit of the turn that it forbids."""
        return None

    @property
    def rerouting(self) -> "Rerouting | None":
        """The traffic that it sends another way."""
        return None

    @property
    def signed_flows(self) -> Mapping[str, float]:
        """The pcu/h that follow its detour by choice, by period."""
        return {}

    @property
    def advised_speed_kmh(self) -> float | None:
        """A speed that goes with its timings, which no table of a study or timing file can hold."""
        return None

    @property
    def standing_columns(self) -> Mapping[str, object]:
        """The columns of its link that it changes for good; empty if it holds only at some hours."""
        return {}


class Rerouting(NamedTuple):
    """Traffic that leaves the links of `run` for those of `detour`."""

    run: tuple[str, ...]
    detour: tuple[str, ...]


class Withdrawn(Record):
    """A measure that the optimiser chose and a judge then refused."""

    kind: str
    site: str
    reason: str

    @classmethod
    def of(cls, measure: BaseMeasure, reason: str) -> "Withdrawn":
        return cls(kind=measure.kind, site=measure.site, reason=reason)

    @property
    def key(self) -> str:
        return f"{self.kind}:{self.site}"


class ParkingBan(BaseMeasure):
    """Clear a link's kerb, or only its `last_m` before the stop line, which holds `kerb_share` of its spaces."""

    kind: Literal["parking_ban"] = "parking_ban"
    all_day: bool
    spaces_lost: int = Field(ge=0)
    last_m: float | None = Field(default=None, gt=0)
    kerb_share: float = Field(default=1.0, ge=0, le=1)

    @property
    def cost_names(self) -> tuple[str, ...]:
        names = ("parking_ban", "parking_ban_per_km")
        return (*names, "parking_ban_all_day_per_space") if self.all_day else names

    @property
    def kerb_spaces_lost(self) -> int:
        return self.spaces_lost

    @property
    def takes_kerb_all_day(self) -> bool:
        return self.all_day

    @property
    def parking_banned_in(self) -> tuple[str, ...]:
        return self.periods

    @property
    def banned_kerb_share(self) -> float:
        return self.kerb_share

    @property
    def standing_columns(self) -> Mapping[str, object]:
        if not self.all_day:
            return {}
        if self.last_m:
            return {"clear_kerb_m": self.last_m}
        return {"parking_lanes": 0, "parking_bay": False, "parking_spaces": None}


class SpeedControl(BaseMeasure):
    """Lower a link's speed: by variable signs in some periods, or by a fixed limit."""

    kind: Literal["speed_control"] = "speed_control"
    speed_kmh: float = Field(gt=0)
    variable: bool

    @property
    def cost_names(self) -> tuple[str, ...]:
        return ("speed_control",) if self.variable else ("speed_limit",)

    @property
    def effect_is_assumed(self) -> bool:
        return self.variable

    @property
    def standing_columns(self) -> Mapping[str, object]:
        return {} if self.variable else {"speed_kmh": self.speed_kmh, "free_flow_time_s": None}


class Retime(BaseMeasure):
    """Give a signal a new timing in each of `periods`."""

    kind: Literal["retime"] = "retime"
    timings: dict[str, Timing]

    asset: ClassVar[Asset] = "timing"
    alters_junction: ClassVar[bool] = True
    is_timing_only: ClassVar[bool] = True

    @property
    def timed_signals(self) -> tuple[str, ...]:
        return self.sites


class Actuate(BaseMeasure):
    """Give a fixed-time signal detection, with a timing in each of `periods`."""

    kind: Literal["actuate"] = "actuate"
    timings: dict[str, Timing]

    asset: ClassVar[Asset] = "signals"
    alters_junction: ClassVar[bool] = True
    is_timing_only: ClassVar[bool] = True

    @property
    def timed_signals(self) -> tuple[str, ...]:
        return self.sites


class ProtectLeft(BaseMeasure):
    """Give the left turns of `approaches` a leading phase of their own, with a timing in each of `periods`."""

    kind: Literal["protect_left"] = "protect_left"
    approaches: tuple[str, ...] = Field(min_length=1)
    timings: dict[str, Timing]

    asset: ClassVar[Asset] = "signals"
    alters_junction: ClassVar[bool] = True
    is_construction: ClassVar[bool] = True

    @property
    def timed_signals(self) -> tuple[str, ...]:
        return self.sites

    @property
    def retimed_signals(self) -> tuple[str, ...]:
        return ()


class Reroute(BaseMeasure):
    """Sign a detour that takes `flows` (pcu/h by period) off the links of `run`."""

    kind: Literal["reroute"] = "reroute"
    run: tuple[str, ...] = Field(min_length=1)
    detour: tuple[str, ...] = Field(min_length=1)
    flows: dict[str, Annotated[float, Field(ge=0)]]

    @property
    def sites(self) -> tuple[str, ...]:
        return self.run

    @property
    def rerouting(self) -> Rerouting:
        return Rerouting(self.run, self.detour)

    @property
    def signed_flows(self) -> Mapping[str, float]:
        return self.flows


class Course(Record):
    """One direction of a corridor: its approach at each signal, and the links from each signal to the next."""

    approaches: tuple[str, ...] = Field(min_length=2)
    roads: tuple[tuple[str, ...], ...]


class Corridor(Record):
    """Signals along a street. The second course, if there is one, passes them in reverse."""

    signals: tuple[str, ...] = Field(min_length=2)
    courses: tuple[Course, ...] = Field(min_length=1, max_length=2)

    @property
    def links(self) -> list[str]:
        """Every link between its signals, course by course."""
        links: list[str] = []
        for course in self.courses:
            for road in course.roads:
                links += road
        return links


class Wave(Record):
    """A corridor's timings in one period, by signal, and the green band of each course."""

    group: str
    timings: dict[str, Timing]
    bands_s: tuple[float, ...]


class Coordination(BaseMeasure):
    """Run a corridor on one cycle. `speed_kmh` is an advised progression speed.

    If it `leaves_system`, its signals may take another cycle than the rest of their coordinated group.
    """

    kind: Literal["coordination"] = "coordination"
    corridor: Corridor
    waves: dict[str, Wave]
    speed_kmh: float | None = Field(default=None, gt=0)
    leaves_system: bool = False

    asset: ClassVar[Asset] = "timing"
    alters_junction: ClassVar[bool] = True

    @property
    def cost_names(self) -> tuple[str, ...]:
        names = ["coordination"]
        if self.leaves_system:
            names.append("leave_coordination")
        if self.speed_kmh:
            names.append("speed_limit")
        return tuple(names)

    @property
    def sites(self) -> tuple[str, ...]:
        return self.corridor.signals

    @property
    def timed_signals(self) -> tuple[str, ...]:
        return self.sites

    @property
    def advised_speed_kmh(self) -> float | None:
        return self.speed_kmh


class TurnLane(BaseMeasure):
    """Give the left turn of an approach a bay."""

    kind: Literal["turn_lane"] = "turn_lane"
    length_m: float = Field(gt=0)

    asset: ClassVar[Asset] = "works"
    alters_junction: ClassVar[bool] = True
    is_construction: ClassVar[bool] = True


class TurnBan(BaseMeasure):
    """Ban the left turn from an approach. Its traffic takes `detour`, which starts with that approach."""

    kind: Literal["turn_ban"] = "turn_ban"
    to_link: str
    detour: tuple[str, ...] = Field(min_length=2)

    @property
    def banned_turn(self) -> tuple[str, str]:
        return self.site, self.to_link

    @property
    def rerouting(self) -> Rerouting:
        return Rerouting(self.banned_turn, self.detour)


class Signalise(BaseMeasure):
    """Put up a two-stage signal."""

    kind: Literal["signalise"] = "signalise"
    timings: dict[str, Timing]

    asset: ClassVar[Asset] = "signals"
    alters_junction: ClassVar[bool] = True
    is_construction: ClassVar[bool] = True

    @property
    def timed_signals(self) -> tuple[str, ...]:
        return self.sites

    @property
    def retimed_signals(self) -> tuple[str, ...]:
        return ()


class Roundabout(BaseMeasure):
    """Build a roundabout with this many lanes on its ring."""

    kind: Literal["roundabout"] = "roundabout"
    lanes: int = Field(ge=1, le=2)

    asset: ClassVar[Asset] = "works"
    alters_junction: ClassVar[bool] = True
    is_construction: ClassVar[bool] = True


class Metering(BaseMeasure):
    """Hold the flow into a bottleneck to `rates` (pcu/h by period), by signals at the end of `gates`."""

    kind: Literal["metering"] = "metering"
    gates: tuple[str, ...] = Field(min_length=1)
    rates: dict[str, float]

    asset: ClassVar[Asset] = "signals"

    @property
    def effect_is_assumed(self) -> bool:
        return True


class Shift(Record):
    """A move of `vehicles` (pcu a day) from the period `source` to the period `target`."""

    source: str
    target: str
    vehicles: float = Field(ge=0)


class PeakSpreading(BaseMeasure):
    """Move part of a link's traffic to neighbouring periods. `periods` are those it leaves and those it enters."""

    kind: Literal["peak_spreading"] = "peak_spreading"
    shifts: tuple[Shift, ...] = Field(min_length=1)

    asset: ClassVar[Asset] = "campaign"

    @property
    def effect_is_assumed(self) -> bool:
        return True


# A measure of any kind. `BaseMeasure` explains the fields that all of them have.
Measure = (
    ParkingBan
    | SpeedControl
    | Retime
    | Actuate
    | ProtectLeft
    | Reroute
    | Coordination
    | TurnLane
    | TurnBan
    | Signalise
    | Roundabout
    | Metering
    | PeakSpreading
)
SavedMeasure = Annotated[Measure, Field(discriminator="kind")]

# The type of site at which rules may propose each kind.
MEASURE_SITES: dict[str, SiteType] = {
    "parking_ban": "link",
    "speed_control": "link",
    "retime": "junction",
    "actuate": "junction",
    "protect_left": "junction",
    "reroute": "link",
    "coordination": "junction",
    "turn_lane": "link",
    "turn_ban": "link",
    "signalise": "junction",
    "roundabout": "junction",
    "metering": "link",
    "peak_spreading": "link",
}

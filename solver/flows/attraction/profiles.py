"""A centre's arrivals, departures and parked cars in each hour of the day."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from kb.norms.centre_types import centre_types
from kb.schema.centres import Centre, GateCount
from kb.schema.settings import Period
from kb.study import Study

HOURS = 24
Hourly = NDArray[np.float64]
Basis = Literal["gate counts", "a surveyed centre", "an illustrative profile"]


@dataclass(frozen=True, eq=False)
class Profile:
    """A centre's veh/h through all its gates together, for the hours from 0 to 23."""

    arrivals: Hourly
    departures: Hourly
    basis: Basis

    @property
    def peak(self) -> float:
        """The highest hourly flow in either direction."""
        return float(max(self.arrivals.max(), self.departures.max()))

    @property
    def busiest_hour(self) -> int:
        return int((self.arrivals + self.departures).argmax())

    @property
    def parked(self) -> Hourly:
        """Cars present at the end of each hour. The day is taken to balance, and its emptiest hour to be empty."""
        leaving = self.departures * self.arrivals.sum() / (self.departures.sum() or 1.0)
        present: Hourly = np.cumsum(self.arrivals - leaving)
        return present - min(0.0, float(present.min()))

    def hours_of(self, period: Period) -> dict[int, float]:
        """The share of a period that lies in each clock hour. One with no clock time is the busiest hour."""
        if period.start_min is None:
            return {self.busiest_hour: 1.0}
        start_h = period.start_min / 60
        end_h = start_h + period.hours
        shares: dict[int, float] = defaultdict(float)
        for hour in range(int(start_h), math.ceil(round(end_h, 6))):
            overlap_h = min(end_h, hour + 1) - max(start_h, hour)
            shares[hour % HOURS] += overlap_h / period.hours
        return dict(shares)


def profiles_of(study: Study) -> dict[str, Profile]:
    """Each centre's profile: that of its type, or of the centre that it is `like`, scaled and fitted to its counts."""
    counts: dict[str, list[GateCount]] = defaultdict(list)
    for count in sorted(study.gate_counts, key=lambda count: count.hour):
        counts[count.centre].append(count)
    centres = {centre.id: centre for centre in study.centres}
    own = {name: _fitted(_typical(centre), counts[name]) for name, centre in centres.items()}
    for name, centre in centres.items():
        if centre.like is not None:
            model = _scaled(own[centre.like], centres[centre.like], centre)
            own[name] = _fitted(replace(model, basis="a surveyed centre"), counts[name])
    return own


def similarity(centre: Centre) -> float:
    """The product of the coefficients: the centre's traffic over that of a typical one of its type and unit size."""
    types = centre_types()
    size = size_of(centre)
    supply = None
    if centre.parking_spaces is not None:
        supply = centre.parking_spaces / (types.kinds[centre.kind].spaces * size)
    features = {
        "transit_m": centre.transit_m,
        "main_road_m": centre.main_road_m,
        "passing_flow": centre.passing_flow,
        "parking_supply": supply,
    }
    factors = []
    for name, value in features.items():
        if value is not None:
            line = types.similarity[name]
            factors.append(float(np.interp(value, line.at, line.factor)))
    return size * centre.activity * math.prod(factors)


def size_of(centre: Centre) -> float:
    """The centre's size as stated, or else that of a typical one of its type."""
    return centre.size or centre_types().kinds[centre.kind].typical_size


def spilled_cars(centre: Centre, profile: Profile, scale: float) -> Hourly:
    """Cars that find its own parking full, at `scale` times its traffic. Unstated parking grows with the centre."""
    spaces: float | None = centre.parking_spaces
    if spaces is None:
        spaces = scale * centre_types().kinds[centre.kind].spaces * size_of(centre)
    return np.maximum(0.0, scale * profile.parked - spaces)


def _typical(centre: Centre) -> Profile:
    """The profile of the centre's type, at its own size and opening hours."""
    kind = centre_types().kinds[centre.kind]
    cars = kind.daily_cars * similarity(centre)
    usual_hours = (kind.opens, kind.closes)
    own_hours = _opening_hours(centre)
    arrivals = _retimed(cars * np.array(kind.arrivals) / sum(kind.arrivals), usual_hours, own_hours)
    departures = _retimed(cars * np.array(kind.departures) / sum(kind.departures), usual_hours, own_hours)
    return Profile(arrivals, departures, "an illustrative profile")


def _scaled(profile: Profile, surveyed: Centre, centre: Centre) -> Profile:
    """The profile of a surveyed centre, carried over to another's size and opening hours."""
    ratio = similarity(centre) / similarity(surveyed)
    surveyed_hours = _opening_hours(surveyed)
    own_hours = _opening_hours(centre, surveyed_hours)
    arrivals = _retimed(ratio * profile.arrivals, surveyed_hours, own_hours)
    departures = _retimed(ratio * profile.departures, surveyed_hours, own_hours)
    return replace(profile, arrivals=arrivals, departures=departures)


def _opening_hours(centre: Centre, usual: tuple[float, float] | None = None) -> tuple[float, float]:
    """When the centre opens and closes. If it states only one of the two, its day is as long as the usual one."""
    kind = centre_types().kinds[centre.kind]
    opens, closes = usual or (kind.opens, kind.closes)
    if centre.opens is not None and centre.closes is not None:
        return centre.opens, centre.closes
    if centre.opens is not None:
        return centre.opens, centre.opens + closes - opens
    if centre.closes is not None:
        return centre.closes - closes + opens, centre.closes
    return opens, closes


def _retimed(flows: Hourly, old: tuple[float, float], new: tuple[float, float]) -> Hourly:
    """Stretch the day so that the old opening hours fall on the new ones. Its total stays the same."""
    if old == new:
        return flows

    def knots(opens: float, closes: float) -> list[float]:
        # A centre that never closes keeps a moment for the closed hours' traffic to fall in.
        length = (closes - opens) % HOURS or HOURS - 1e-6
        # The opening and closing times of yesterday, today and tomorrow.
        times = []
        for day in (-1, 0, 1):
            opening = opens % HOURS + day * HOURS
            times += [opening, opening + length]
        return times

    # Map each full hour of the new day onto the old clock, and read off the cars that had passed by then.
    old_clock = np.interp(np.arange(HOURS + 1), knots(*new), knots(*old))
    passed = np.concatenate([[0.0], np.cumsum(np.tile(flows, 4))])
    by_then: Hourly = np.interp(old_clock, np.arange(-HOURS, 3 * HOURS + 1), passed)
    return np.diff(by_then)


def _fitted(model: Profile, counts: Sequence[GateCount]) -> Profile:
    """The profile with its counted hours as counted, and the others scaled by counted over modelled cars."""
    if not counts:
        return model
    hours = [count.hour for count in counts]
    modelled = float(model.arrivals[hours].sum() + model.departures[hours].sum())
    counted = sum(count.arrivals + count.departures for count in counts)
    ratio = counted / modelled if modelled > 1e-9 else 1.0
    arrivals = ratio * model.arrivals
    departures = ratio * model.departures
    arrivals[hours] = [count.arrivals for count in counts]
    departures[hours] = [count.departures for count in counts]
    return Profile(arrivals, departures, "gate counts")

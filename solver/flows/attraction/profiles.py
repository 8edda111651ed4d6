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
    """veh/h through all the gates together, for the hours from 0 to 23."""

    arrivals: Hourly
    departures: Hourly
    basis: Basis

    @property
    def peak(self) -> float:
        """I_max: the highest hourly flow in either direction."""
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
        start, end = period.start_min / 60, period.start_min / 60 + period.hours
        shares: dict[int, float] = defaultdict(float)
        for each in range(int(start), math.ceil(round(end, 6))):
            shares[each % HOURS] += (min(end, each + 1) - max(start, each)) / period.hours
        return dict(shares)


def profiles_of(study: Study) -> dict[str, Profile]:
    """Each centre's type, or the surveyed centre it is `like`, scaled by similarity and fitted to its gate counts."""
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
    supply = None if centre.parking_spaces is None else centre.parking_spaces / (types.kinds[centre.kind].spaces * size)
    features = {
        "transit_m": centre.transit_m,
        "main_road_m": centre.main_road_m,
        "passing_flow": centre.passing_flow,
        "parking_supply": supply,
    }
    lines = [(value, types.similarity[name]) for name, value in features.items() if value is not None]
    return size * centre.activity * math.prod(float(np.interp(value, line.at, line.factor)) for value, line in lines)


def size_of(centre: Centre) -> float:
    return centre.size or centre_types().kinds[centre.kind].typical_size


def spilled_cars(centre: Centre, profile: Profile, scale: float) -> Hourly:
    """Cars that find its own parking full, at `scale` times its traffic. Unstated parking grows with the centre."""
    usual = scale * centre_types().kinds[centre.kind].spaces * size_of(centre)
    return np.maximum(0.0, scale * profile.parked - (usual if centre.parking_spaces is None else centre.parking_spaces))


def _typical(centre: Centre) -> Profile:
    kind = centre_types().kinds[centre.kind]
    cars = kind.daily_cars * similarity(centre)
    arrivals, departures = (
        _retimed(cars * np.array(weights) / sum(weights), (kind.opens, kind.closes), _opening_hours(centre))
        for weights in (kind.arrivals, kind.departures)
    )
    return Profile(arrivals, departures, "an illustrative profile")


def _scaled(profile: Profile, surveyed: Centre, centre: Centre) -> Profile:
    ratio, hours = similarity(centre) / similarity(surveyed), _opening_hours(surveyed)
    arrivals, departures = (
        _retimed(ratio * flows, hours, _opening_hours(centre, hours))
        for flows in (profile.arrivals, profile.departures)
    )
    return replace(profile, arrivals=arrivals, departures=departures)


def _opening_hours(centre: Centre, usual: tuple[float, float] | None = None) -> tuple[float, float]:
    """One of the two alone moves the usual day without changing its length."""
    kind = centre_types().kinds[centre.kind]
    opens, closes = usual or (kind.opens, kind.closes)
    if centre.opens is None:
        return (opens, closes) if centre.closes is None else (centre.closes - closes + opens, centre.closes)
    return centre.opens, centre.opens + closes - opens if centre.closes is None else centre.closes


def _retimed(flows: Hourly, old: tuple[float, float], new: tuple[float, float]) -> Hourly:
    """Stretch the day so that the old opening hours fall on the new ones. Its total stays the same."""
    if old == new:
        return flows

    def knots(opens: float, closes: float) -> list[float]:
        # A centre that never closes keeps a moment for the closed hours' traffic to fall in.
        length = (closes - opens) % HOURS or HOURS - 1e-6
        return [opens % HOURS + day * HOURS + part for day in (-1, 0, 1) for part in (0, length)]

    old_clock = np.interp(np.arange(HOURS + 1), knots(*new), knots(*old))
    passed = np.concatenate([[0.0], np.cumsum(np.tile(flows, 4))])
    by_then: Hourly = np.interp(old_clock, np.arange(-HOURS, 3 * HOURS + 1), passed)
    return np.diff(by_then)


def _fitted(model: Profile, counts: Sequence[GateCount]) -> Profile:
    """Counted hours stand as counted. The others are scaled by counted over modelled cars, the Poisson estimate."""
    if not counts:
        return model
    hours = [count.hour for count in counts]
    modelled = float(model.arrivals[hours].sum() + model.departures[hours].sum())
    ratio = sum(count.arrivals + count.departures for count in counts) / modelled if modelled > 1e-9 else 1.0
    arrivals, departures = ratio * model.arrivals, ratio * model.departures
    arrivals[hours], departures[hours] = [c.arrivals for c in counts], [c.departures for c in counts]
    return Profile(arrivals, departures, "gate counts")

"""One detector under watch: its state after each reading, and the alerts that this raises and clears."""

import math
from array import array
from collections import deque
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from kb.norms import Norms
from kb.schema.calibrations import Calibration
from solver.detectors.baselines import Baseline, learn, with_stated
from solver.detectors.fitting import LEAST_READINGS, Fit, density_of
from solver.detectors.screening import STANDING_OCCUPANCY, count_is_stuck, level_is_stuck
from solver.detectors.series import DAY_S, HOUR_S, Quantity, Series, steps_in
from solver.model.lorenz import Stability, stability
from solver.model.traffic_phases import TrafficPhase, phase_of

AlertKind = Literal["incident", "congestion", "breakdown_risk", "faulty", "silent"]
Trend = Literal["rising", "steady", "falling"]
# Four weeks of five-minute readings, or 160 kB. Older ones are forgotten, so memory stays flat.
KEPT_READINGS = 8064
QUANTITIES: tuple[Quantity, ...] = ("flow", "speed", "occupancy")
_STEADY_SHARE = 0.05


class Reading(NamedTuple):
    """In the units of a `Series`; NaN is unknown."""

    time_s: int
    clock_s: int
    interval_s: int
    flow: float = math.nan
    speed: float = math.nan
    occupancy: float = math.nan


class Status(NamedTuple):
    """`flow` is the sustained flow. Whatever cannot be told yet is None."""

    flow: float | None = None
    phase: TrafficPhase | None = None
    stability: Stability | None = None
    band: Literal["below", "within", "above"] | None = None
    trend: Trend | None = None
    risk: float | None = None
    usual_flow: float | None = None
    usually_congested: bool | None = None
    fault: Literal["zeros", "stuck"] | None = None


@dataclass
class Latch:
    """Hysteresis: it changes only after its cue has come so many times running."""

    on: bool = False
    count: int = 0

    def update(self, *, bad: bool, good: bool, raise_after: int, clear_after: int) -> bool:
        self.count = self.count + 1 if (good if self.on else bad) else 0
        if self.count >= (clear_after if self.on else raise_after):
            self.on, self.count = not self.on, 0
        return self.on


class Watch:
    """At most one alert stands at a time: the one that says most."""

    def __init__(self, name: str, norms: Norms, lanes: int | None = None, stated: Calibration | None = None) -> None:
        self.name, self.norms, self.lanes, self.stated = name, norms, lanes, stated
        self.baseline = Baseline(with_stated(Fit(), stated))
        self.last: Reading | None = None
        self.status = Status()
        self.alert: AlertKind | None = None
        self._free_flow: float | None = None
        self._times, self._offsets = array("q"), array("i")
        self._values = {quantity: array("f") for quantity in QUANTITIES}
        self._learnt_rows, self._learnt_at_s = 0, 0
        self._flows: deque[float] = deque()
        self._congested, self._warned = Latch(), Latch()
        self._incident = False
        self._repeats, self._zeros, self._missed_vehicles = 1, 0, 0.0

    def remember(self, history: Series) -> None:
        """Learn from readings taken before the watch began."""
        self._times = array("q", history.time_s[-KEPT_READINGS:].tolist())
        self._offsets = array("i", (history.clock_s - history.time_s)[-KEPT_READINGS:].tolist())
        self._values = {quantity: array("f", history[quantity][-KEPT_READINGS:].tolist()) for quantity in QUANTITIES}
        self.lanes = self.lanes or history.lanes
        self.relearn(history.interval_s)

    @property
    def has_news(self) -> bool:
        """Whether its readings have doubled, or a day has passed, since it last learnt."""
        rows = len(self._times)
        doubled = rows >= max(LEAST_READINGS, 2 * self._learnt_rows)
        return doubled or (rows >= LEAST_READINGS and self._times[-1] - self._learnt_at_s >= DAY_S)

    @property
    def demand(self) -> float:
        """A queue passes less than arrives, so the flow before it formed counts too, as does the usual one."""
        usual_flow = self.status.usual_flow if self.alert == "incident" else None
        return max(self.status.flow or 0.0, self._free_flow or 0.0, usual_flow or 0.0)

    @property
    def capacity_lost(self) -> float:
        """To an incident: the share of capacity that no longer passes."""
        capacity = self.baseline.fit.capacity
        if self.alert != "incident" or not capacity or self.last is None or math.isnan(self.last.flow):
            return 0.0
        return max(0.0, 1 - self.last.flow / capacity)

    def relearn(self, interval_s: int) -> None:
        time_s = np.array(self._times, dtype=np.int64)
        values = {quantity: np.array(column, dtype=float) for quantity, column in self._values.items()}
        series = Series(self.name, interval_s, time_s, time_s + np.array(self._offsets), values, lanes=self.lanes)
        self.baseline = learn(series, self.stated, self.norms)
        self._learnt_rows, self._learnt_at_s = len(time_s), int(time_s[-1])

    def fall_silent(self) -> None:
        self.alert, self.status = "silent", Status()

    def observe(self, reading: Reading) -> None:
        """Readings come in time order, with impossible values already blanked."""
        self._keep(reading)
        if self.last is None or reading.time_s - self.last.time_s > 1.5 * reading.interval_s:
            self._flows.clear()
        usual_flow = self.baseline.usual_flow(reading.clock_s)
        fault = self._fault(reading, usual_flow)
        self.last = reading
        if fault:
            self.alert, self.status = "faulty", Status(usual_flow=usual_flow, fault=fault)
            return
        flow, trend = self._sustained(reading)
        fit, speed_ratio = self.baseline.fit, self._speed_ratio(reading)
        load = reading.flow / fit.capacity if fit.capacity and not math.isnan(reading.flow) else None
        phase = None if speed_ratio is None else phase_of(speed_ratio, load, self.norms)
        band, share = self.baseline.band, self.baseline.usual_congestion(reading.clock_s)
        self.status = Status(
            flow=flow,
            phase=phase,
            stability=self._stability(flow, phase),
            band=None if band is None or flow is None else _place(flow, band.low, band.high),
            trend=trend,
            risk=self._risk(flow, speed_ratio, reading.clock_s) if phase == "free" else None,
            usual_flow=usual_flow,
            usually_congested=None if share is None else share >= self.norms["usual_congestion_share"],
        )
        self.alert = self._alert(reading, speed_ratio)

    def _keep(self, reading: Reading) -> None:
        # A replay may cover the same days as the history.
        if self._times and reading.time_s <= self._times[-1]:
            return
        self._times.append(reading.time_s)
        self._offsets.append(reading.clock_s - reading.time_s)
        for quantity, column in self._values.items():
            column.append(getattr(reading, quantity))
        if len(self._times) > KEPT_READINGS:
            del self._times[0], self._offsets[0]
            for column in self._values.values():
                del column[0]

    def _fault(self, reading: Reading, usual_flow: float | None) -> Literal["zeros", "stuck"] | None:
        counts = not math.isnan(reading.flow)
        main = "flow" if counts else "occupancy" if math.isnan(reading.speed) else "speed"
        self._repeats = self._repeats + 1 if self.last and getattr(self.last, main) == getattr(reading, main) else 1
        self._zeros = self._zeros + 1 if reading.flow == 0 else 0
        hours = reading.interval_s / HOUR_S
        if self._zeros and not self._standing(reading):
            self._missed_vehicles += hours * (usual_flow if usual_flow is not None else self.status.flow or 0.0)
            return "zeros" if self._missed_vehicles >= self.norms["outage_vehicles"] else None
        self._missed_vehicles = 0.0
        if self._repeats == 1:
            return None
        if counts:
            return "stuck" if count_is_stuck(reading.flow * hours, self._repeats, self.norms) else None
        stuck = getattr(reading, main) > 0 and level_is_stuck(self._repeats, reading.interval_s, self.norms)
        return "stuck" if stuck else None

    def _standing(self, reading: Reading) -> bool:
        """Whether no flow means a queue at rest, and not a dead detector."""
        brief = self._zeros * reading.interval_s <= 60 * self.norms["sustained_min"]
        return reading.occupancy > STANDING_OCCUPANCY or (brief and self.status.phase in ("synchronised", "jam"))

    def _speed_ratio(self, reading: Reading) -> float | None:
        free_speed, speed = self.baseline.fit.free_speed, reading.speed
        if reading.flow == 0:
            speed = 0.0 if self._standing(reading) else math.nan
        elif not free_speed or not self.baseline.fit.from_occupancy:
            speed = speed or math.nan
        else:
            speed = reading.flow / (density_of(reading.occupancy, self.lanes, self.norms) or math.nan)
        return speed / free_speed if free_speed and not math.isnan(speed) else None

    def _sustained(self, reading: Reading) -> tuple[float | None, Trend | None]:
        if math.isnan(reading.flow):
            return None, None
        steps = steps_in(self.norms["sustained_min"], reading.interval_s)
        self._flows.append(reading.flow)
        while len(self._flows) > 2 * steps:
            self._flows.popleft()
        flows = list(self._flows)
        now = sum(flows[-steps:]) / len(flows[-steps:])
        if len(flows) < 2 * steps:
            return now, None
        before = sum(flows[:steps]) / steps
        noise = math.sqrt((now + before) * HOUR_S / (steps * reading.interval_s))
        if abs(now - before) <= max(_STEADY_SHARE * before, 2 * noise):
            return now, "steady"
        return now, "rising" if now > before else "falling"

    def _stability(self, flow: float | None, phase: TrafficPhase | None) -> Stability | None:
        fit = self.baseline.fit
        if flow is None or not fit.observed or not fit.capacity:
            return None
        ratio = fit.recovery_ratio or self.norms["recovery_ratio"]
        return stability(flow, fit.breakdown_flow or fit.capacity, ratio, phase)

    def _risk(self, flow: float | None, speed_ratio: float | None, clock_s: int) -> float | None:
        model, capacity = self.baseline.risk, self.baseline.fit.capacity
        return float(model.risk(flow / capacity, speed_ratio, clock_s)) if model and capacity and flow else None

    def _alert(self, reading: Reading, speed_ratio: float | None) -> AlertKind | None:
        norms, status = self.norms, self.status
        state = status.stability.state if status.stability else None
        if speed_ratio is None:
            # With no speed, the Lorenz model supplies the hysteresis.
            bad, good = state == "broken_down", state == "stable" or (state is None and reading.flow == 0)
        else:
            bad, good = status.phase != "free", speed_ratio >= norms["clear_speed_ratio"]
        raise_after = steps_in(norms["alert_after_min"], reading.interval_s)
        clear_after = steps_in(norms["clear_after_min"], reading.interval_s)
        if self._congested.update(bad=bad, good=good, raise_after=raise_after, clear_after=clear_after):
            self._incident |= bad and speed_ratio is not None and self._is_incident(reading)
            self._warned = Latch()
            return "incident" if self._incident else "congestion"
        self._incident = False
        if not bad:
            self._free_flow = status.flow
        if status.risk is not None:
            bad, good = status.risk >= norms["warning_risk"], status.risk < norms["warning_risk"] / 2
        else:
            bad, good = state == "metastable", state in ("stable", None)
        warned = self._warned.update(bad=bad, good=good, raise_after=1, clear_after=clear_after)
        return "breakdown_risk" if warned else None

    def _is_incident(self, reading: Reading) -> bool:
        """The usual peak comes at its time and passes its flow. An incident passes less, often from a light load."""
        norms, status, fit = self.norms, self.status, self.baseline.fit
        if status.usually_congested is None:
            return False
        if not status.usual_flow or math.isnan(reading.flow):
            return not status.usually_congested
        passed = reading.flow / status.usual_flow
        if status.usually_congested:
            return passed < norms["blockage_flow_ratio"]
        light = (self._free_flow or math.inf) < norms["high_flow_ratio"] * (fit.capacity or 0.0)
        return passed < (1 if light else norms["incident_flow_ratio"])


def _place(flow: float, low: float, high: float) -> Literal["below", "within", "above"]:
    return "below" if flow < low else "above" if flow > high else "within"

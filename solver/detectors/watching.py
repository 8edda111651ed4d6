"""One detector under watch: its state after each reading, and the alerts that this raises and clears."""

import math
from array import array
from collections import deque
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from kb.norms import Norms
from kb.schema.calibrations import Calibration
from solver.detectors.baselines import Baseline, learn_baseline, with_stated
from solver.detectors.fitting import LEAST_READINGS, DiagramFit, density_of
from solver.detectors.screening import STANDING_OCCUPANCY, count_is_stuck, level_is_stuck
from solver.detectors.series import DAY_S, GAP_INTERVALS, HOUR_S, Quantity, Series, steps_in
from solver.model.diagram import Band
from solver.model.lorenz import Stability, stability
from solver.model.traffic_phases import TrafficPhase, phase_of

AlertKind = Literal["incident", "congestion", "breakdown_risk", "faulty", "silent"]
Trend = Literal["rising", "steady", "falling"]
# Four weeks of five-minute readings, or 160 kB. Older ones are forgotten, so memory stays flat.
KEPT_READINGS = 8064
QUANTITIES: tuple[Quantity, ...] = ("flow", "speed", "occupancy")
# A flow that changes by less than this share, or by no more than counting noise, is steady.
_STEADY_SHARE = 0.05


class Reading(NamedTuple):
    """One interval of one detector, in the units of a `Series`; NaN is unknown."""

    time_s: int
    clock_s: int
    interval_s: int
    flow: float = math.nan
    speed: float = math.nan
    occupancy: float = math.nan


class Status(NamedTuple):
    """What the last reading says of a detector. `flow` is the sustained flow. What cannot be told yet is None."""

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
    """A switch with hysteresis: it goes on after so many bad readings running, and off after so many good ones."""

    on: bool = False
    count: int = 0

    def update(self, *, bad: bool, good: bool, raise_after: int, clear_after: int) -> bool:
        """Take one reading, and say whether the switch is now on."""
        if self.on:
            cued, needed = good, clear_after
        else:
            cued, needed = bad, raise_after
        self.count = self.count + 1 if cued else 0
        if self.count >= needed:
            self.on = not self.on
            self.count = 0
        return self.on


class Watch:
    """Follows one detector, reading by reading. At most one alert stands at a time: the one that says most."""

    def __init__(self, name: str, norms: Norms, lanes: int | None = None, stated: Calibration | None = None) -> None:
        self.name = name
        self.norms = norms
        self.lanes = lanes
        self.stated = stated
        self.baseline = Baseline(with_stated(DiagramFit(), stated))
        self.last: Reading | None = None
        self.status = Status()
        self.alert: AlertKind | None = None

        # The readings to learn from, in compact arrays. An offset is the clock time less the true time.
        self._times_s = array("q")
        self._offsets_s = array("i")
        self._values = {quantity: array("f") for quantity in QUANTITIES}
        self._learnt_rows = 0
        self._learnt_at_s = 0

        self._recent_flows: deque[float] = deque()
        self._last_free_flow: float | None = None
        self._congested = Latch()
        self._warned = Latch()
        self._incident = False

        # The present run of equal readings, that of zero counts, and the vehicles that were due during the zeros.
        self._repeats = 1
        self._zeros = 0
        self._missed_vehicles = 0.0

    def remember(self, history: Series) -> None:
        """Learn from readings taken before the watch began."""
        self._times_s = array("q", history.time_s[-KEPT_READINGS:].tolist())
        self._offsets_s = array("i", (history.clock_s - history.time_s)[-KEPT_READINGS:].tolist())
        self._values = {quantity: array("f", history[quantity][-KEPT_READINGS:].tolist()) for quantity in QUANTITIES}
        self.lanes = self.lanes or history.lanes
        self.relearn(history.interval_s)

    @property
    def should_relearn(self) -> bool:
        """Whether its readings have doubled, or a day has passed, since it last learnt."""
        rows = len(self._times_s)
        if rows < LEAST_READINGS:
            return False
        return rows >= 2 * self._learnt_rows or self._times_s[-1] - self._learnt_at_s >= DAY_S

    @property
    def demand(self) -> float:
        """The veh/h that want to pass.

        A queue passes less than arrives, so the flow before it formed counts too, and in an incident the usual one.
        """
        usual_flow = self.status.usual_flow if self.alert == "incident" else None
        return max(self.status.flow or 0.0, self._last_free_flow or 0.0, usual_flow or 0.0)

    @property
    def capacity_lost(self) -> float:
        """The share of capacity that no longer passes because of an incident."""
        capacity = self.baseline.fit.capacity
        if self.alert != "incident" or not capacity or self.last is None or math.isnan(self.last.flow):
            return 0.0
        return max(0.0, 1 - self.last.flow / capacity)

    def relearn(self, interval_s: int) -> None:
        """Fit the baseline anew to the readings that are kept."""
        time_s = np.array(self._times_s, dtype=np.int64)
        values = {quantity: np.array(column, dtype=float) for quantity, column in self._values.items()}
        series = Series(self.name, interval_s, time_s, time_s + np.array(self._offsets_s), values, lanes=self.lanes)
        self.baseline = learn_baseline(series, self.stated, self.norms)
        self._learnt_rows, self._learnt_at_s = len(time_s), int(time_s[-1])

    def fall_silent(self) -> None:
        self.alert, self.status = "silent", Status()

    def observe(self, reading: Reading) -> None:
        """Update the status and the alert. Readings come in time order, with impossible values already blanked."""
        self._keep(reading)
        if self.last is None or reading.time_s - self.last.time_s > GAP_INTERVALS * reading.interval_s:
            self._recent_flows.clear()
        usual_flow = self.baseline.usual_flow(reading.clock_s)
        fault = self._fault(reading, usual_flow)
        self.last = reading
        if fault:
            self.alert, self.status = "faulty", Status(usual_flow=usual_flow, fault=fault)
            return

        flow, trend = self._sustained_flow_and_trend(reading)
        capacity = self.baseline.fit.capacity
        speed_ratio = self._speed_ratio(reading)
        load = reading.flow / capacity if capacity and not math.isnan(reading.flow) else None
        phase = None if speed_ratio is None else phase_of(speed_ratio, load, self.norms)
        share = self.baseline.usual_congestion(reading.clock_s)
        self.status = Status(
            flow=flow,
            phase=phase,
            stability=self._stability(flow, phase),
            band=_place_in_band(flow, self.baseline.band),
            trend=trend,
            risk=self._risk(flow, speed_ratio, reading.clock_s) if phase == "free" else None,
            usual_flow=usual_flow,
            usually_congested=None if share is None else share >= self.norms["usual_congestion_share"],
        )
        self.alert = self._alert(reading, speed_ratio)

    def _keep(self, reading: Reading) -> None:
        # A replay may cover the same days as the history.
        if self._times_s and reading.time_s <= self._times_s[-1]:
            return
        self._times_s.append(reading.time_s)
        self._offsets_s.append(reading.clock_s - reading.time_s)
        for quantity, column in self._values.items():
            column.append(getattr(reading, quantity))
        if len(self._times_s) > KEPT_READINGS:
            del self._times_s[0], self._offsets_s[0]
            for column in self._values.values():
                del column[0]

    def _fault(self, reading: Reading, usual_flow: float | None) -> Literal["zeros", "stuck"] | None:
        """Extend the runs of zeros and of equal readings, and say whether either now shows a fault."""
        main = _main_quantity(reading)
        is_repeat = self.last is not None and getattr(self.last, main) == getattr(reading, main)
        self._repeats = self._repeats + 1 if is_repeat else 1
        self._zeros = self._zeros + 1 if reading.flow == 0 else 0
        hours = reading.interval_s / HOUR_S
        if self._zeros and not self._standing(reading):
            due_flow = self.status.flow if usual_flow is None else usual_flow
            self._missed_vehicles += hours * (due_flow or 0.0)
            return "zeros" if self._missed_vehicles >= self.norms["outage_vehicles"] else None
        self._missed_vehicles = 0.0
        if self._repeats == 1:
            return None
        if main == "flow":
            stuck = count_is_stuck(reading.flow * hours, self._repeats, self.norms)
        else:
            stuck = getattr(reading, main) > 0 and level_is_stuck(self._repeats, reading.interval_s, self.norms)
        return "stuck" if stuck else None

    def _standing(self, reading: Reading) -> bool:
        """Whether no flow means a queue at rest, and not a dead detector."""
        brief = self._zeros * reading.interval_s <= 60 * self.norms["sustained_min"]
        return reading.occupancy > STANDING_OCCUPANCY or (brief and self.status.phase in ("synchronised", "jam"))

    def _speed_ratio(self, reading: Reading) -> float | None:
        """Speed over free speed; None if either is unknown."""
        fit = self.baseline.fit
        if not fit.free_speed:
            return None
        if reading.flow == 0:
            speed = 0.0 if self._standing(reading) else math.nan
        elif fit.from_occupancy:
            speed = reading.flow / (density_of(reading.occupancy, self.lanes, self.norms) or math.nan)
        else:
            # Vehicles passed, so a speed of zero was not measured.
            speed = reading.speed or math.nan
        return None if math.isnan(speed) else speed / fit.free_speed

    def _sustained_flow_and_trend(self, reading: Reading) -> tuple[float | None, Trend | None]:
        """Add the reading to the recent flows, and compare the mean of their later half with that of the earlier."""
        if math.isnan(reading.flow):
            return None, None
        steps = steps_in(self.norms["sustained_min"], reading.interval_s)
        self._recent_flows.append(reading.flow)
        while len(self._recent_flows) > 2 * steps:
            self._recent_flows.popleft()
        flows = list(self._recent_flows)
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
        if not model or not capacity or not flow:
            return None
        return float(model.risk(flow / capacity, speed_ratio, clock_s))

    def _alert(self, reading: Reading, speed_ratio: float | None) -> AlertKind | None:
        """Update the latches, and give the traffic alert that now stands."""
        norms, status = self.norms, self.status
        state = status.stability.state if status.stability else None
        if speed_ratio is None:
            # With no speed, the Lorenz model supplies the hysteresis.
            congested = state == "broken_down"
            clear = state == "stable" or (state is None and reading.flow == 0)
        else:
            congested = status.phase != "free"
            clear = speed_ratio >= norms["clear_speed_ratio"]
        raise_after = steps_in(norms["alert_after_min"], reading.interval_s)
        clear_after = steps_in(norms["clear_after_min"], reading.interval_s)
        if self._congested.update(bad=congested, good=clear, raise_after=raise_after, clear_after=clear_after):
            # An incident stays one until its queue has cleared.
            if congested and speed_ratio is not None and self._is_incident(reading):
                self._incident = True
            self._warned = Latch()
            return "incident" if self._incident else "congestion"

        self._incident = False
        if not congested:
            self._last_free_flow = status.flow
        if status.risk is not None:
            risky = status.risk >= norms["warning_risk"]
            safe = status.risk < norms["warning_risk"] / 2
        else:
            risky = state == "metastable"
            safe = state in ("stable", None)
        warned = self._warned.update(bad=risky, good=safe, raise_after=1, clear_after=clear_after)
        return "breakdown_risk" if warned else None

    def _is_incident(self, reading: Reading) -> bool:
        """Whether the congestion looks like an incident.

        The usual peak comes at its time and passes its flow. An incident passes less, often from a light load.
        """
        norms, status, fit = self.norms, self.status, self.baseline.fit
        if status.usually_congested is None:
            return False
        if not status.usual_flow or math.isnan(reading.flow):
            return not status.usually_congested
        passed_share = reading.flow / status.usual_flow
        if status.usually_congested:
            return passed_share < norms["blockage_flow_ratio"]
        from_light_load = (self._last_free_flow or math.inf) < norms["high_flow_ratio"] * (fit.capacity or 0.0)
        if from_light_load:
            return passed_share < 1
        return passed_share < norms["incident_flow_ratio"]


def _main_quantity(reading: Reading) -> Quantity:
    """The quantity by which a reading is tested for being stuck."""
    if not math.isnan(reading.flow):
        return "flow"
    if not math.isnan(reading.speed):
        return "speed"
    return "occupancy"


def _place_in_band(flow: float | None, band: Band | None) -> Literal["below", "within", "above"] | None:
    if flow is None or band is None:
        return None
    if flow < band.low:
        return "below"
    if flow > band.high:
        return "above"
    return "within"

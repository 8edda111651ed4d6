"""The rows of a calibration: what each detector showed, in numbers and in words."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import time

import numpy as np

from dss.base.documents import Tabular, rounded
from dss.formats.detectors.stamps import stamp_text
from dss.results.assumptions import Assumption
from kb.columns import Record
from kb.language import tr, trn
from kb.norms import Norms
from solver.detectors.bands import Peaks, peaks_of
from solver.detectors.fitting import density_of
from solver.detectors.profiles import DAY_TYPES, hourly_profiles, main_day_profile
from solver.detectors.roads import QueueHead, Station
from solver.detectors.screening import Screened
from solver.detectors.series import Quantity, Series, known
from solver.model.lorenz import Lorenz
from solver.model.traffic_phases import PHASES

# 24 hourly means for each type of day.
Profiles = dict[str, tuple[float | None, ...]]
# Each profile of a row: its key, its quantity, and the digits that it is rounded to.
_PROFILES: tuple[tuple[str, Quantity, int], ...] = (
    ("flow", "flow", 0),
    ("speed_kmh", "speed", 1),
    ("occupancy", "occupancy", 3),
)


class LeftOut(Record):
    """Intervals of one quantity that were left out for one reason.

    Attributes:
        kind: The reason: `"missing"`, `"impossible"`, `"outage"` or `"stuck"`.
        quantity: `"flow"`, `"speed"`, `"occupancy"` or `"parking"`.
        intervals: How many were left out.
        first: The local time of the first, in ISO form.
    """

    kind: str
    quantity: str
    intervals: int
    first: str


class FlowBand(Record):
    """A detector's peak and off-peak flow, and the control band that they give. Flows are in veh/h.

    Attributes:
        peak_hour: The busiest hour of the day, from 0 to 23.
        peak_flow: The mean flow of that hour.
        off_peak_flow: The mean flow of the quietest daytime hour.
        low: The lower edge of the control band; None if no band can be drawn.
        high: Its upper edge; None likewise.
        admissible_flow: The mean of the peak and the off-peak flow; None likewise.
        lanes: The lanes that the band was drawn for.
        lanes_assumed: Whether the lanes were worked out from the capacity, for want of a count of them.
    """

    peak_hour: int
    peak_flow: float | None
    off_peak_flow: float | None
    low: float | None
    high: float | None
    admissible_flow: float | None
    lanes: int
    lanes_assumed: bool


class LorenzFit(Record):
    """The Lorenz model whose thresholds stand in the detector's recovery ratio. Its figures have no unit.

    Attributes:
        k: The model's parameter k.
        eta0_squared: The square of its parameter η₀.
        tau_c0: The lower threshold, below which a jam clears.
        tau_c: The upper threshold, above which free flow breaks down.
    """

    k: float
    eta0_squared: float
    tau_c0: float
    tau_c: float


class DetectorRow(Record):
    """What one detector showed. Flows are in veh/h and densities in veh/km, over all lanes.

    A figure that the readings cannot show is None.

    Attributes:
        id: The detector's id.
        free_speed_kmh: The speed of free flow.
        capacity: The highest sustained flow. It is a lower bound unless `capacity_observed`.
        capacity_observed: Whether traffic was seen to break down from a high flow.
        critical_density: The density at capacity.
        wave_speed_kmh: The speed at which a queue's waves run upstream.
        jam_density: The density at which the flow stops.
        critical_occupancy: The occupancy at capacity, as a share, where occupancy stood in for a speed.
        capacity_drop: The share of the capacity that is lost once a queue has formed.
        breakdowns: The number of spells of sustained congestion.
        breakdown_flow: The median flow just before a breakdown from a high flow.
        recovery_ratio: The flow at which a queue clears, over `breakdown_flow`.
        lorenz: The Lorenz model that has this recovery ratio.
        rmse: The root mean square by which the diagram misses the flow.
        r_squared: The share of the flow's variance that the diagram explains.
        band: The peak and off-peak flow, and the control band.
        phase_shares: The share of the classified intervals that were in each traffic phase.
        profiles: For each quantity and type of day, 24 hourly means.
        position_km: The detector's position along the road.
        interval_min: The time between readings.
        start: The local time of the first reading, in ISO form.
        end: The local time of the last.
        readings: The number of readings.
        usable_share: The share of the readings of its main quantity that passed the screening.
        left_out: What was missing or screened out, by reason.
        doubtful: Whether too few readings are usable, or it is far slower or emptier than both its neighbours.
        notes: What limits these figures, in words.
    """

    id: str
    free_speed_kmh: float | None
    capacity: float | None
    capacity_observed: bool
    critical_density: float | None
    wave_speed_kmh: float | None
    jam_density: float | None
    critical_occupancy: float | None
    capacity_drop: float | None
    breakdowns: int
    breakdown_flow: float | None
    recovery_ratio: float | None
    lorenz: LorenzFit | None
    rmse: float | None
    r_squared: float | None
    band: FlowBand | None
    phase_shares: dict[str, float]
    profiles: dict[str, Profiles]
    position_km: float | None
    interval_min: float
    start: str
    end: str
    readings: int
    usable_share: float
    left_out: tuple[LeftOut, ...]
    doubtful: bool
    notes: tuple[str, ...]


class ParkingRow(Record):
    """What the readings of one kerb or car park showed. Occupancies are shares of its spaces.

    Attributes:
        id: The place's id.
        mean_occupancy: The mean of all usable readings; None if there is none.
        peak_occupancy: The mean of the busiest hour of a working day, or of the weekend if no working day was read.
        peak_hour: That hour, from 0 to 23.
        over_full: The number of readings above 1, which are kept.
        profiles: For each type of day, 24 hourly means.
        readings: The number of readings.
        usable_share: The share of them that passed the screening.
        left_out: What was missing or screened out, by reason.
    """

    id: str
    mean_occupancy: float | None
    peak_occupancy: float | None
    peak_hour: int | None
    over_full: int
    profiles: Profiles
    readings: int
    usable_share: float
    left_out: tuple[LeftOut, ...]


class Bottleneck(Record):
    """A place on a road where queues start again and again.

    Attributes:
        detector: The last detector that the queue covers at its head.
        next_detector: The next one downstream, which still runs free; None if there is none.
        days: The number of days on which a queue started here.
        days_seen: The number of days with usable readings.
        start: The median time of day at which the day's longest queue starts, as HH:MM.
        duration_min: The median time that it lasts.
        reaches: The detector that it reaches upstream on the median day.
        text: All this as a sentence.
    """

    detector: str
    next_detector: str | None
    days: int
    days_seen: int
    start: str
    duration_min: float
    reaches: str
    text: str


def detector_row(screened: Screened, station: Station, is_outlier: bool, norms: Norms) -> DetectorRow:
    series, fit = station.series, station.fit
    peaks = peaks_of(series, fit, norms)
    model = Lorenz.with_recovery_ratio(fit.recovery_ratio) if fit.recovery_ratio else None
    critical_occupancy = None
    if fit.critical_density and fit.from_occupancy:
        critical_occupancy = round(fit.critical_density / density_of(1, series.lanes, norms), 3)

    def metric(figure: float | None) -> float | None:
        return rounded(figure, 1) if fit.metric else None

    return DetectorRow(
        id=series.id,
        free_speed_kmh=metric(fit.free_speed),
        capacity=rounded(fit.capacity, 0),
        capacity_observed=fit.observed,
        critical_density=metric(fit.critical_density),
        wave_speed_kmh=metric(fit.wave_speed),
        jam_density=metric(fit.jam_density),
        critical_occupancy=critical_occupancy,
        capacity_drop=rounded(fit.capacity_drop, 3),
        breakdowns=fit.breakdowns,
        breakdown_flow=rounded(fit.breakdown_flow, 0),
        recovery_ratio=rounded(fit.recovery_ratio, 3),
        lorenz=_lorenz(model) if model else None,
        rmse=rounded(fit.rmse, 0),
        r_squared=rounded(fit.r_squared, 3),
        band=_band(peaks, series) if peaks else None,
        phase_shares=_phase_shares(station),
        profiles={
            key: _profiles(series, quantity, digits) for key, quantity, digits in _PROFILES if series.has(quantity)
        },
        position_km=rounded(series.position_km, 3),
        interval_min=round(series.interval_s / 60, 3),
        start=stamp_text(series.clock_s[0]),
        end=stamp_text(series.clock_s[-1]),
        readings=len(series),
        usable_share=round(screened.usable_share, 4),
        left_out=_left_out(screened),
        doubtful=is_outlier or screened.usable_share < norms["least_usable_share"],
        notes=tuple(_notes(screened, station, is_outlier, norms)),
    )


def parking_row(screened: Screened) -> ParkingRow:
    series = screened.series
    shares = known(series["parking"])
    day = main_day_profile(series, "parking")
    return ParkingRow(
        id=series.id,
        mean_occupancy=round(shares.mean(), 3) if len(shares) else None,
        peak_occupancy=None if day is None else round(np.nanmax(day), 3),
        peak_hour=None if day is None else int(np.nanargmax(day)),
        over_full=int((shares > 1).sum()),
        profiles=_profiles(series, "parking", 3),
        readings=len(series),
        usable_share=round(screened.usable_share, 4),
        left_out=_left_out(screened),
    )


def bottleneck(head: QueueHead) -> Bottleneck:
    start = f"{time(head.start_s // 3600, head.start_s // 60 % 60):%H:%M}"
    if head.next_detector is None:
        place = tr("At or beyond {detector}, the last detector", detector=head.detector)
    else:
        place = tr("Between {detector} and {next}", detector=head.detector, next=head.next_detector)
    text = tr(
        "{place}: on {days} of {seen} days, typically from {start} for {minutes:.0f} min, back to {reaches}.",
        place=place, days=head.days, seen=head.days_seen, start=start, minutes=head.duration_min, reaches=head.reaches,
    )  # fmt: skip
    return Bottleneck(
        detector=head.detector,
        next_detector=head.next_detector,
        days=head.days,
        days_seen=head.days_seen,
        start=start,
        duration_min=head.duration_min,
        reaches=head.reaches,
        text=text,
    )


def left_out_text(left_out: tuple[LeftOut, ...]) -> str:
    """The intervals left out, by reason, such as "12 missing, 3 stuck"."""
    kinds = {"missing": tr("missing"), "impossible": tr("impossible"), "outage": tr("in outages"), "stuck": tr("stuck")}
    totals = {word: sum(each.intervals for each in left_out if each.kind == kind) for kind, word in kinds.items()}
    return ", ".join(f"{count:,} {word}" for word, count in totals.items() if count)


def _left_out(screened: Screened) -> tuple[LeftOut, ...]:
    return tuple(
        LeftOut(
            kind=fault.kind, quantity=fault.quantity, intervals=fault.intervals, first=stamp_text(fault.first_clock_s)
        )
        for fault in screened.faults
    )


def _phase_shares(station: Station) -> dict[str, float]:
    classified = station.phases[station.phases >= 0]
    if not len(classified):
        return {}
    shares = np.bincount(classified, minlength=len(PHASES)) / len(classified)
    return dict(zip(PHASES, shares.round(4).tolist(), strict=True))


def _lorenz(model: Lorenz) -> LorenzFit:
    return LorenzFit(**{name: round(getattr(model, name), 4) for name in LorenzFit.model_fields})


def _band(peaks: Peaks, series: Series) -> FlowBand:
    band = peaks.band
    return FlowBand(
        peak_hour=peaks.peak_hour,
        peak_flow=rounded(peaks.peak_flow, 0),
        off_peak_flow=rounded(peaks.off_peak_flow, 0),
        low=rounded(band.low, 0) if band else None,
        high=rounded(band.high, 0) if band else None,
        admissible_flow=rounded(band.admissible_flow, 0) if band else None,
        lanes=peaks.lanes,
        lanes_assumed=series.lanes is None,
    )


def _profiles(series: Series, quantity: Quantity, digits: int) -> Profiles:
    profiles = {}
    for day_type, means in zip(DAY_TYPES, hourly_profiles(series, series[quantity]), strict=True):
        if np.isfinite(means).any():
            profiles[day_type] = tuple(rounded(mean, digits) for mean in means.tolist())
    return profiles


def _notes(screened: Screened, station: Station, is_outlier: bool, norms: Norms) -> Iterator[str]:
    series, fit = station.series, station.fit
    if is_outlier:
        yield tr("Doubtful: far slower or emptier than both its neighbours.")
    if screened.usable_share < norms["least_usable_share"]:
        yield tr("Doubtful: only {share:.0%} of its readings are usable.", share=screened.usable_share)
    if not fit.capacity:
        yield tr("Too few usable flows to show a capacity.") if series.has("flow") else tr("No flow, so no capacity.")
    elif not fit.free_speed:
        yield tr("With no speed or occupancy, congestion cannot be seen: its capacity is only a lower bound.")
    elif not fit.breakdowns:
        yield tr("It never saw congestion: its capacity is only a lower bound.")
    elif not fit.observed:
        yield tr("It saw too little congestion at high flow: its capacity is only a lower bound.")
    elif not fit.wave_speed:
        yield tr("Its congested readings show no plausible falling branch, so no wave speed.")
    elif fit.capacity_drop is None:
        yield tr("Its congested branch is drawn from the peak of the diagram, so shows no capacity drop.")
    if fit.from_occupancy and fit.free_speed and not fit.metric:
        yield tr("Speeds and densities need its number of lanes (--lanes).")
    elif fit.from_occupancy and fit.free_speed:
        yield tr("Speeds and densities are estimated from occupancy, not measured.")
    if series.lanes and (fit.capacity or 0) > series.lanes * norms["plausible_lane_flow"]:
        yield trn(
            "Its flow is more than {n} lane can carry.", "Its flow is more than {n} lanes can carry.", series.lanes
        )


@dataclass(frozen=True, eq=False)
class Evidence:
    """The screened readings behind a result, for its pictures and for a study."""

    stations: dict[str, Station]
    parking: dict[str, Series]
    links: dict[str, str]
    norms: Norms


class CalibrationContent(Tabular):
    """The rows of a calibration. `road` lists the detectors along one road, in the direction of travel if known."""

    files: tuple[str, ...]
    detectors: tuple[DetectorRow, ...]
    parking: tuple[ParkingRow, ...]
    road: tuple[str, ...]
    bottlenecks: tuple[Bottleneck, ...]
    lines_skipped: int
    assumptions: tuple[Assumption, ...]

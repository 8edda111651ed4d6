"""The hours of a survey, with blanks and short gaps filled in, and the peak hours among them."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from statistics import fmean
from typing import NamedTuple

from dss.formats.counts.blanks import Blanks, is_listed_when_seen
from dss.formats.counts.clocks import DAY_MIN, clock
from dss.formats.counts.labels import Stream, kind_of
from dss.formats.counts.surveys import Interval, Survey
from kb.language import later, some, tr

# The minutes of the day at which each peak hour may start.
DAY_PARTS = {"am": range(541), "midday": range(541, 841), "pm": range(841, DAY_MIN)}
# The peak hour factor compares the hour with its busiest quarter.
_PEAK_RATE_MIN = 15
# Assumption: an hour can be scaled up from three quarters of it, but not from less.
_LONGEST_GAP_MIN = 15
# Turns that get no movement of their own, and the turn that each is added to.
_ADDED_TO = {"u_turn": "left", "right_on_red": "right"}


class Volume(NamedTuple):
    """Vehicles in an hour, and those among them. `heavy` includes buses, and is None if the classes do not tell."""

    vehicles: float
    heavy: float | None
    buses: float
    on_red: float


@dataclass(frozen=True)
class Hour:
    """The volume of each side and turn, None where it is unknown, with notes on how it was found."""

    start_min: int
    volumes: dict[tuple[str, str], Volume | None]
    peak_hour_factor: float | None
    notes: list[str]

    @property
    def vehicles(self) -> float:
        return sum(volume.vehicles for volume in self.volumes.values() if volume)


def peak_hours(survey: Survey) -> dict[str, Hour]:
    """The busiest hour that starts in each part of the day and overlaps no busier one, as a mean of the days."""
    blanks = Blanks(survey)
    by_start: dict[int, dict[str, Hour]] = defaultdict(dict)
    for day, intervals in survey.days.items():
        for start_min, within in whole_hours(intervals):
            by_start[start_min][day] = _hour(start_min, within, survey.streams, blanks)
    hours = [_mean_of_days(by_start[start_min]) for start_min in sorted(by_start)]
    taken: dict[str, Hour] = {}
    # Rounding lets the earlier of two equal hours win, whatever the noise in their sums.
    for hour in sorted(hours, key=lambda hour: -round(hour.vehicles, 6)):
        name = next(name for name, starts in DAY_PARTS.items() if hour.start_min in starts)
        if all(abs(hour.start_min - other.start_min) >= 60 for other in taken.values()):
            taken.setdefault(name, hour)
    return {name: taken[name] for name in DAY_PARTS if name in taken}


def whole_hours(intervals: Sequence[Interval]) -> Iterator[tuple[int, list[Interval]]]:
    """The start and the intervals of every hour of a day that is counted but for a short gap."""
    short_gaps = [gap for gap in gaps(intervals) if len(gap) <= _LONGEST_GAP_MIN]
    starts = sorted({interval.start_min for interval in intervals} | {gap.start for gap in short_gaps})
    for start in starts:
        within = [each for each in intervals if start <= each.start_min and each.end_min <= start + 60]
        missing_min = sum(len(gap) for gap in short_gaps if start <= gap.start and gap.stop <= start + 60)
        counted_min = sum(each.length_min for each in within)
        if counted_min + missing_min == 60 and missing_min <= _LONGEST_GAP_MIN:
            yield start, within


def gaps(intervals: Sequence[Interval]) -> list[range]:
    """The minutes between a day's intervals that were not counted."""
    between = (range(earlier.end_min, following.start_min) for earlier, following in pairwise(intervals))
    return [gap for gap in between if len(gap) > 0]


def _hour(start_min: int, intervals: Sequence[Interval], streams: Sequence[Stream], blanks: Blanks) -> Hour:
    """The hour that these intervals make, with their blanks filled in and scaled up over any gap."""
    scale = 60 / sum(interval.length_min for interval in intervals)
    filled: dict[Stream, list[float] | None] = {}
    for stream in streams:
        blank = blanks.value(intervals, stream)
        filled[stream] = None if blank is None else [scale * each.counts.get(stream, blank) for each in intervals]
    added = _streams_to_add(streams, intervals)
    by_movement = defaultdict(list)
    for stream in streams:
        by_movement[stream.side, _ADDED_TO.get(stream.turn, stream.turn)].append(stream)
    volumes = {movement: _volume(own, added, filled) for movement, own in by_movement.items()}
    known = filter(None, (filled[stream] for stream in added))
    interval_totals = [sum(counts) / scale for counts in zip(*known, strict=True)]
    notes = list(_blank_notes(intervals, added, blanks, filled))
    if scale > 1:
        notes.append(tr("it is scaled up from the {n:.0f} minutes that were counted.", n=60 / scale))
    return Hour(start_min, volumes, _peak_hour_factor(intervals, interval_totals), notes)


def _streams_to_add(streams: Sequence[Stream], intervals: Sequence[Interval]) -> list[Stream]:
    """The streams that make up the traffic. Classes are part of a count of all vehicles, if there is one."""
    added = []
    for stream in streams:
        whole = stream.of_all_vehicles
        has_cars = any(kind_of(other.vehicles) == "light" for other in streams if other.movement == stream.movement)
        is_whole_counted = any(whole in interval.counts for interval in intervals)
        if is_whole_counted or (whole in streams and not has_cars):
            if stream == whole:
                added.append(stream)
        elif stream != whole:
            added.append(stream)
    return added


def _volume(
    streams: Sequence[Stream], added: Sequence[Stream], filled: Mapping[Stream, list[float] | None]
) -> Volume | None:
    """The volume of the streams of one movement."""
    parts = [stream for stream in streams if stream in added]
    if any(filled[stream] is None for stream in parts):
        return None
    sums = {stream: sum(filled[stream] or ()) for stream in streams}
    kinds = {stream: kind_of(stream.vehicles) for stream in streams if filled[stream] is not None}
    vehicles = sum(sums[stream] for stream in parts)
    on_red = sum(sums[stream] for stream in parts if stream.turn == "right_on_red")
    found = set(kinds.values())
    if "unknown" in found or found.isdisjoint(("all", "light")):
        return Volume(vehicles, None, 0.0, on_red)
    buses = min(vehicles, sum(sums[stream] for stream, kind in kinds.items() if kind == "bus"))
    lorries = sum(sums[stream] for stream, kind in kinds.items() if kind == "heavy")
    heavy = min(vehicles, lorries + buses) if "heavy" in found else None
    return Volume(vehicles, heavy, buses, on_red)


def _blank_notes(
    intervals: Sequence[Interval],
    streams: Sequence[Stream],
    blanks: Blanks,
    filled: Mapping[Stream, list[float] | None],
) -> Iterator[str]:
    """Notes on what the blanks of an hour were taken for."""
    empty = []
    rare = set()
    for stream in streams:
        missed = [clock(interval.start_min) for interval in intervals if stream not in interval.counts]
        if not missed or blanks.unused(stream):
            continue
        blank = blanks.value(intervals, stream)
        if blank is None:
            yield tr("{name} is blank, so its flow is unknown.", name=stream)
        elif blank:
            text = later(
                "{name} is blank at {times}, so it is scaled from {known} of {all} intervals to {n:,.0f} vehicles. "
                "Write 0 if none passed."
            )
            known, vehicles = len(intervals) - len(missed), sum(filled[stream] or ())
            yield tr(text, name=stream, times=", ".join(missed), known=known, all=len(intervals), n=vehicles)
        elif is_listed_when_seen(intervals, stream):
            rare.add(stream.vehicles)
        else:
            empty.append(str(stream))
    if rare:
        yield tr("these classes are taken as 0 where they are not listed: {names}.", names=some(sorted(rare), 12))
    if empty:
        text = later("blanks in the light streams {names} are taken as no vehicle, since the sheet writes no 0.")
        yield tr(text, names=some(empty, 12))


def _peak_hour_factor(intervals: Sequence[Interval], totals: Sequence[float]) -> float | None:
    """The junction's mean rate over that of its busiest 15 minutes; None if the intervals do not show those."""
    if not sum(totals) or any(_PEAK_RATE_MIN % interval.length_min for interval in intervals):
        return None
    mean_rate = sum(totals) / sum(interval.length_min for interval in intervals)
    busiest_rate = mean_rate
    for first in intervals:
        starts = range(first.start_min, first.start_min + _PEAK_RATE_MIN)
        quarter = [(each, total) for each, total in zip(intervals, totals, strict=True) if each.start_min in starts]
        if sum(each.length_min for each, _ in quarter) == _PEAK_RATE_MIN:
            busiest_rate = max(busiest_rate, sum(total for _, total in quarter) / _PEAK_RATE_MIN)
    return mean_rate / busiest_rate


def _mean_of_days(by_day: Mapping[str, Hour]) -> Hour:
    """One hour of the clock as the mean of the days on which it was counted."""
    hours = list(by_day.values())
    first = hours[0]
    if len(hours) == 1:
        return first
    volumes = {movement: _mean_volume([hour.volumes[movement] for hour in hours]) for movement in first.volumes}
    # The factor of a mean profile would be too even, so the days' own factors are averaged.
    factors = [hour.peak_hour_factor for hour in hours if hour.peak_hour_factor]
    days = [f"{day}: {hour.vehicles:.0f}" for day, hour in by_day.items()]
    notes = [tr("it is the mean of {n} days ({days}).", n=len(days), days=some(days, 7))]
    notes += dict.fromkeys(note for hour in hours for note in hour.notes)
    return Hour(first.start_min, volumes, fmean(factors) if factors else None, notes)


def _mean_volume(volumes: Sequence[Volume | None]) -> Volume | None:
    known = [volume for volume in volumes if volume]
    if not known:
        return None
    heavy = [volume.heavy for volume in known if volume.heavy is not None]
    return Volume(
        vehicles=fmean(volume.vehicles for volume in known),
        heavy=fmean(heavy) if len(heavy) == len(known) else None,
        buses=fmean(volume.buses for volume in known),
        on_red=fmean(volume.on_red for volume in known),
    )

"""Watches a feed of detector readings, raises and clears alerts, and says what could be done."""

import math
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import islice
from pathlib import Path
from typing import Any, BinaryIO

from dss.base.paths import PathLike
from dss.detectors.advice import advice_text, advise, can_advise
from dss.detectors.arrivals import Arrival, LiveFeed, replayed
from dss.detectors.events import DetectorState, MonitorEvent, alert_text, clear_text, state_of
from dss.detectors.readings import Source, as_readings, linked, recording_of, study_and_norms
from dss.formats.detectors.feed import followed_lines, stream_lines
from dss.formats.detectors.options import DetectorFormat
from dss.formats.detectors.stamps import stamp_text
from dss.formats.detectors.units import MILE_KM
from kb.language import some, tr
from kb.problems import InputError
from kb.study import Study, natural_order
from solver.detectors.screening import highest
from solver.detectors.watching import QUANTITIES, AlertKind, Reading, Watch

# These keep the work of one interval bounded, however many detectors there are.
_RELEARNT_AT_ONCE = 10
_SKETCHED_AT_ONCE = 25


class Monitor:
    """Give it one feed, through `replay`, `follow`, `read` or `watch`, and iterate over the events.

    It learns each detector from `history`, from the calibrations of `study`, and from the feed so far. With `advice`,
    an alert runs the rules and the optimiser on the study. `format` is that of the feed and of any paths. A feed
    whose speed has no unit takes mph from a history in mph.
    """

    def __init__(
        self,
        *,
        history: Source | None = None,
        study: Study | PathLike | None = None,
        links: Mapping[str, str] | None = None,
        format: DetectorFormat | None = None,
        advice: bool = True,
    ) -> None:
        self._study, self._norms = study_and_norms(study)
        self._links = linked(self._study, dict(links or {}))
        self._format, self._advises = format or DetectorFormat(), advice
        self._stated = {row.link: row for row in self._study.calibrations} if self._study else {}
        self._lanes = {link.id: link.lanes for link in self._study.links} if self._study else {}
        self._highest = [highest(quantity, self._norms) for quantity in QUANTITIES]
        self._lanes_in_file: dict[str, int | None] = {}
        self._watches: dict[str, Watch] = {}
        self._intervals_s: dict[str, int] = {}
        self._heard: set[str] = set()
        self._to_relearn: dict[str, None] = {}
        self._to_advise: dict[str, None] = {}
        self._sketch_explained = False
        self._first_s: int | None = None
        self._newest: Reading | None = None
        self._latest: Reading | None = None
        past = None if history is None else recording_of(as_readings(history, format))
        if past and past.log.speed_factors == {MILE_KM}:
            self._format = self._format.model_copy(update={"untitled_speed_unit": "mph"})
        for series in past.series if past else ():
            self._watch(series.id).remember(series)
            self._intervals_s[series.id] = series.interval_s
        self._known_intervals_s = dict(self._intervals_s)

    def states(self) -> list[DetectorState]:
        """Every detector as it is now, in order of id. Another thread may ask."""
        return [state_of(watch) for watch in sorted(self._watches.copy().values(), key=lambda w: natural_order(w.name))]

    def replay(self, readings: Source) -> Iterator[MonitorEvent]:
        """Finished files, in time order. Each interval is judged from the past alone."""
        recording = recording_of(as_readings(readings, self._format))
        self._lanes_in_file = {series.id: series.lanes for series in recording.series}
        return self._run(replayed(recording), time.monotonic)

    def follow(self, path: PathLike) -> Iterator[MonitorEvent]:
        """A growing file, from its start and without end."""
        return self.watch(followed_lines(Path(path), self._format.encoding), name=Path(path).name)

    def read(self, stream: BinaryIO) -> Iterator[MonitorEvent]:
        """A pipe or a socket's file, until it closes."""
        return self.watch(stream_lines(stream, self._format.encoding))

    def watch(
        self, lines: Iterable[str | None], *, name: str = "feed", clock: Callable[[], float] = time.monotonic
    ) -> Iterator[MonitorEvent]:
        """Lines of text, the header first. None says that the feed is idle, and `clock` then times its silence."""
        return self._run(LiveFeed(name, self._format, self._known_intervals_s).arrivals(lines), clock)

    def _run(
        self, arrivals: Iterable[Arrival | MonitorEvent | None], clock: Callable[[], float]
    ) -> Iterator[MonitorEvent]:
        idle_since = None
        for arrival in arrivals:
            if isinstance(arrival, MonitorEvent):
                yield arrival
            elif arrival is not None:
                idle_since = None
                yield from self._take(arrival)
            elif self._newest:
                idle_since = clock() if idle_since is None else idle_since
                yield from self._close_interval()
                yield from self._silences(self._newest.time_s + clock() - idle_since)
        yield from self._close_interval()

    def _watch(self, name: str) -> Watch:
        if name not in self._watches:
            link = self._links.get(name, "")
            lanes = self._lanes_in_file.get(name) or self._format.lanes or self._lanes.get(link) or None
            self._watches[name] = Watch(name, self._norms, lanes, self._stated.get(link))
        return self._watches[name]

    def _take(self, arrival: Arrival) -> Iterator[MonitorEvent]:
        name, reading = arrival.detector, arrival.reading
        advances = self._newest is None or reading.time_s - self._newest.time_s >= reading.interval_s / 2
        if advances or name in self._heard:
            yield from self._close_interval()
            self._relearn()
        if advances:
            self._first_s = reading.time_s if self._first_s is None else self._first_s
            yield from self._silences(reading.time_s)
            self._newest = reading
        self._latest, self._intervals_s[name] = reading, reading.interval_s
        self._heard.add(name)
        watch = self._watch(name)
        reading, faults = self._possible(reading)
        for fault in faults:
            yield MonitorEvent(
                event="skipped", time=stamp_text(reading.clock_s), detector=name, line=arrival.line, text=fault
            )
        if all(math.isnan(getattr(reading, quantity)) for quantity in QUANTITIES):
            return
        before = watch.alert
        watch.observe(reading)
        if watch.has_news:
            self._to_relearn[name] = None
        if watch.alert != before:
            yield from self._changed(watch, before, reading.clock_s)

    def _possible(self, reading: Reading) -> tuple[Reading, list[str]]:
        faults = []
        for quantity, most in zip(QUANTITIES, self._highest, strict=True):
            value = getattr(reading, quantity)
            if value < 0 or value > most:
                # With no vehicle there is no speed, whatever the detector writes in its place.
                if not (quantity == "speed" and reading.flow == 0):
                    faults.append(tr("a {quantity} of {value:g} is impossible.", quantity=quantity, value=value))
                blank: dict[str, Any] = {quantity: math.nan}
                reading = reading._replace(**blank)
        return reading, faults

    def _changed(self, watch: Watch, before: AlertKind | None, clock_s: int) -> Iterator[MonitorEvent]:
        when, state = stamp_text(clock_s), state_of(watch)
        if before:
            text = clear_text(before, replaced=watch.alert is not None)
            yield MonitorEvent(event="clear", time=when, detector=watch.name, kind=before, text=text, state=state)
        if watch.alert:
            yield MonitorEvent(
                event="alert", time=when, detector=watch.name, kind=watch.alert, text=alert_text(watch), state=state
            )
            self._to_advise[watch.name] = None

    def _silences(self, now_s: float) -> Iterator[MonitorEvent]:
        if self._newest is None or self._first_s is None:
            return
        for name, watch in self._watches.items():
            heard_s, interval_s = watch.last.time_s if watch.last else self._first_s, self._intervals_s[name]
            due_s = heard_s + round(self._norms["silent_intervals"] * interval_s)
            if watch.alert != "silent" and now_s > due_s + interval_s / 2:
                before = watch.alert
                watch.fall_silent()
                yield from self._changed(watch, before, due_s + self._newest.clock_s - self._newest.time_s)

    def _close_interval(self) -> Iterator[MonitorEvent]:
        if not self._heard or self._latest is None:
            return
        self._heard.clear()
        alerted = [watch for name in self._to_advise if can_advise(watch := self._watches[name])]
        self._to_advise.clear()
        if self._advises and alerted:
            yield from self._advice(alerted, self._latest.clock_s)
        yield MonitorEvent(event="interval", time=stamp_text(self._latest.clock_s))

    def _relearn(self) -> None:
        for name in list(islice(self._to_relearn, _RELEARNT_AT_ONCE)):
            del self._to_relearn[name]
            self._watches[name].relearn(self._intervals_s[name])

    def _advice(self, alerted: list[Watch], clock_s: int) -> Iterator[MonitorEvent]:
        when = stamp_text(clock_s)
        if self._study is None:
            worst_first = sorted(alerted, key=lambda watch: (watch.alert != "incident", -watch.demand))
            watches, left = worst_first[:_SKETCHED_AT_ONCE], worst_first[_SKETCHED_AT_ONCE:]
            reason = tr(
                "No advice for {count} more alerts: a sketch takes the {most} worst.",
                count=len(left),
                most=len(watches),
            )
        else:
            left = [watch for watch in alerted if watch.name not in self._links]
            standing = [watch for name, watch in self._watches.items() if name in self._links and can_advise(watch)]
            watches = standing if len(left) < len(alerted) else []
            reason = tr(
                "No advice for {names}: not a link of the study (--link).", names=some((w.name for w in left), 6)
            )
        if left:
            yield MonitorEvent(event="note", time=when, text=reason)
        if not watches:
            return
        if self._study is None and not self._sketch_explained:
            self._sketch_explained = True
            text = tr("With no --study, advice rests on a sketch: for each detector, 1 km of road and its approach.")
            yield MonitorEvent(event="note", time=when, text=text)
        try:
            advice = advise(watches, self._study, self._links, clock_s, self._norms)
        except InputError as error:
            yield MonitorEvent(event="note", time=when, text=tr("No advice: {reason}", reason=error))
        else:
            yield MonitorEvent(event="advice", time=when, text=advice_text(advice), advice=advice)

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
from dss.detectors.readings import Source, as_readings, detector_links, recording_of, study_and_norms
from dss.formats.detectors.feed import followed_lines, stream_lines
from dss.formats.detectors.options import DetectorFormat
from dss.formats.detectors.stamps import stamp_text
from kb.language import some, tr
from kb.problems import InputError
from kb.study import Study, natural_order
from kb.units import MILE_KM
from solver.detectors.screening import highest
from solver.detectors.watching import QUANTITIES, AlertKind, Reading, Watch

# These keep the work of one interval bounded, however many detectors there are.
_RELEARNT_AT_ONCE = 10
_SKETCHED_AT_ONCE = 25


class Monitor:
    """Watches a feed of detector readings, raises and clears alerts, and advises on them.

    Give it one feed, through `replay`, `follow`, `read` or `watch`, and iterate over the events. It learns each
    detector from `history`, from the calibrations of `study`, and from the feed so far.

    Args:
        history: Earlier readings: a path, several paths, or what `read_detectors` returned. If they are in mph, so
            is a feed whose speed has no unit.
        study: A study, or its path, that lends its norms, lanes and calibrations, and that advice is planned on.
            With None, advice rests on a sketch of each detector's road.
        links: The link of each detector whose id is not that of its link. It needs `study`.
        format: How to read the feed and any paths. None detects it.
        advice: Whether an alert runs the rules and the optimiser.

    Raises:
        InputError: The history or the study cannot be read, or `links` names a link that no study has.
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
        self._links = detector_links(self._study, dict(links or {}))
        self._format = format or DetectorFormat()
        self._advises = advice
        self._calibrations = {row.link: row for row in self._study.calibrations} if self._study else {}
        self._lanes = {link.id: link.lanes for link in self._study.links} if self._study else {}
        self._highest = [highest(quantity, self._norms) for quantity in QUANTITIES]
        self._lanes_in_file: dict[str, int | None] = {}
        self._watches: dict[str, Watch] = {}
        self._intervals_s: dict[str, int] = {}
        # The detectors that have reported in the open interval, and two queues of detectors without repeats.
        self._heard: set[str] = set()
        self._to_relearn: dict[str, None] = {}
        self._to_advise: dict[str, None] = {}
        self._sketch_explained = False
        self._first_s: int | None = None
        # The reading that last moved the feed's time on, and the one that arrived last, which may be older.
        self._newest: Reading | None = None
        self._last_arrived: Reading | None = None

        if history is not None:
            past = recording_of(as_readings(history, format))
            if past.log.speed_factors == {MILE_KM}:
                self._format = self._format.model_copy(update={"untitled_speed_unit": "mph"})
            for series in past.series:
                self._watch_of(series.id).remember(series)
                self._intervals_s[series.id] = series.interval_s
        self._known_intervals_s = dict(self._intervals_s)

    def states(self) -> list[DetectorState]:
        """Return the present state of every detector, in order of id. Another thread may call this."""
        watches = sorted(self._watches.copy().values(), key=lambda watch: natural_order(watch.name))
        return [state_of(watch) for watch in watches]

    def replay(self, readings: Source) -> Iterator[MonitorEvent]:
        """Monitor finished files as if they were live: each interval is judged from the past alone.

        Args:
            readings: The path of a detector file, several paths, or what `read_detectors` returned.

        Returns:
            The events, in time order.

        Raises:
            InputError: A file cannot be understood, or the files hold parking only.
        """
        recording = recording_of(as_readings(readings, self._format))
        self._lanes_in_file = {series.id: series.lanes for series in recording.series}
        return self._run(replayed(recording), time.monotonic)

    def follow(self, path: PathLike) -> Iterator[MonitorEvent]:
        """Monitor a growing file, from its start and without end.

        Args:
            path: The file, whose first line is its header.

        Returns:
            The events, as the lines come.

        Raises:
            InputError: While iterating, if the file cannot be read or its header cannot be understood.
        """
        return self.watch(followed_lines(Path(path), self._format.encoding), name=Path(path).name)

    def read(self, stream: BinaryIO) -> Iterator[MonitorEvent]:
        """Monitor a stream until it closes.

        Args:
            stream: A binary stream, such as a pipe, whose first line is its header.

        Returns:
            The events, as the lines come.

        Raises:
            InputError: While iterating, if the header cannot be understood.
        """
        return self.watch(stream_lines(stream, self._format.encoding))

    def watch(
        self, lines: Iterable[str | None], *, name: str = "feed", clock: Callable[[], float] = time.monotonic
    ) -> Iterator[MonitorEvent]:
        """Monitor lines of text from any source. A line that cannot be read gives a `skipped` event.

        Args:
            lines: The lines, the header first. None in place of a line says that the feed is idle.
            name: What messages call the feed.
            clock: A function that gives the time in seconds, by which the silence of an idle feed is timed.

        Returns:
            The events, as the lines come.

        Raises:
            InputError: While iterating, if the header cannot be understood.
        """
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
                if idle_since is None:
                    idle_since = clock()
                yield from self._close_interval()
                yield from self._silences(self._newest.time_s + clock() - idle_since)
        yield from self._close_interval()

    def _watch_of(self, name: str) -> Watch:
        if name not in self._watches:
            link = self._links.get(name, "")
            lanes = self._lanes_in_file.get(name) or self._format.lanes or self._lanes.get(link) or None
            self._watches[name] = Watch(name, self._norms, lanes, self._calibrations.get(link))
        return self._watches[name]

    def _take(self, arrival: Arrival) -> Iterator[MonitorEvent]:
        """Pass a reading to its detector's watch, first closing the interval if the reading starts a new one."""
        name, reading = arrival.detector, arrival.reading
        advances = self._newest is None or reading.time_s - self._newest.time_s >= reading.interval_s / 2
        if advances or name in self._heard:
            yield from self._close_interval()
            self._relearn()
        if advances:
            if self._first_s is None:
                self._first_s = reading.time_s
            yield from self._silences(reading.time_s)
            self._newest = reading
        self._last_arrived = reading
        self._intervals_s[name] = reading.interval_s
        self._heard.add(name)

        watch = self._watch_of(name)
        reading, faults = self._without_impossible_values(reading)
        for fault in faults:
            yield MonitorEvent(
                event="skipped", time=stamp_text(reading.clock_s), detector=name, line=arrival.line, text=fault
            )
        if all(math.isnan(getattr(reading, quantity)) for quantity in QUANTITIES):
            return
        before = watch.alert
        watch.observe(reading)
        if watch.should_relearn:
            self._to_relearn[name] = None
        if watch.alert != before:
            yield from self._alert_changed(watch, before, reading.clock_s)

    def _without_impossible_values(self, reading: Reading) -> tuple[Reading, list[str]]:
        """The reading with such values blanked, and a sentence for each that is a fault."""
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

    def _alert_changed(self, watch: Watch, before: AlertKind | None, clock_s: int) -> Iterator[MonitorEvent]:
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
        """Raise an alert for each detector whose readings are overdue."""
        if self._newest is None or self._first_s is None:
            return
        for name, watch in self._watches.items():
            heard_s = watch.last.time_s if watch.last else self._first_s
            interval_s = self._intervals_s[name]
            due_s = heard_s + round(self._norms["silent_intervals"] * interval_s)
            if watch.alert != "silent" and now_s > due_s + interval_s / 2:
                before = watch.alert
                watch.fall_silent()
                due_clock_s = due_s + self._newest.clock_s - self._newest.time_s
                yield from self._alert_changed(watch, before, due_clock_s)

    def _close_interval(self) -> Iterator[MonitorEvent]:
        """Advise on the interval's new alerts, all together, and mark its end."""
        if not self._heard or self._last_arrived is None:
            return
        self._heard.clear()
        alerted = [self._watches[name] for name in self._to_advise if can_advise(self._watches[name])]
        self._to_advise.clear()
        if self._advises and alerted:
            yield from self._advice(alerted, self._last_arrived.clock_s)
        yield MonitorEvent(event="interval", time=stamp_text(self._last_arrived.clock_s))

    def _relearn(self) -> None:
        for name in list(islice(self._to_relearn, _RELEARNT_AT_ONCE)):
            del self._to_relearn[name]
            self._watches[name].relearn(self._intervals_s[name])

    def _watches_to_advise(self, alerted: list[Watch]) -> tuple[list[Watch], str | None]:
        """The detectors that advice is planned for, and a note if some of the newly alerted are left out."""
        if self._study is None:
            worst_first = sorted(alerted, key=lambda watch: (watch.alert != "incident", -watch.demand))
            watches = worst_first[:_SKETCHED_AT_ONCE]
            if len(watches) == len(alerted):
                return watches, None
            return watches, tr(
                "No advice for {count} more alerts: a sketch takes the {most} worst.",
                count=len(alerted) - len(watches),
                most=len(watches),
            )

        # A new alert on the study is planned for together with those that still stand.
        watches = []
        if any(watch.name in self._links for watch in alerted):
            watches = [watch for name, watch in self._watches.items() if name in self._links and can_advise(watch)]
        unlinked = [watch.name for watch in alerted if watch.name not in self._links]
        if not unlinked:
            return watches, None
        return watches, tr("No advice for {names}: not a link of the study (--link).", names=some(unlinked, 6))

    def _advice(self, alerted: list[Watch], clock_s: int) -> Iterator[MonitorEvent]:
        when = stamp_text(clock_s)
        watches, note = self._watches_to_advise(alerted)
        if note:
            yield MonitorEvent(event="note", time=when, text=note)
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

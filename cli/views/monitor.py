"""What `monitor` prints: a log of events, under which a terminal keeps a live table."""

import sys
import time
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import nullcontext, suppress

from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.text import Text

from cli.terminal import number, styled, table
from cli.views.detectors import percent, state_word
from dss.detectors.events import MonitorEvent
from dss.detectors.monitor import Monitor
from kb.language import later, tr
from kb.units import in_units, unit_name

# Most pressing first.
_ALERTS = {
    "incident": (later("incident"), "bold red"),
    "congestion": (later("congestion"), "dark_orange"),
    "breakdown_risk": (later("at risk"), "yellow"),
    "faulty": (later("faulty"), "magenta"),
    "silent": (later("silent"), "magenta"),
}
_BANDS = {"below": later("below"), "within": later("within"), "above": later("above")}
_TRENDS = {"rising": later("rising"), "steady": later("steady"), "falling": later("falling")}
# The live table leaves so many lines of the screen to the log, but keeps a few rows on any screen.
_LOG_LINES = 10
_LEAST_LIVE_ROWS = 5
_FINAL_ROWS = 50


def print_events(events: Iterable[MonitorEvent], pause_s: float) -> None:
    """Print each event as one line of JSON."""
    for event in _until_interrupted(events, pause_s):
        sys.stdout.write(event.to_json() + "\n")
        sys.stdout.flush()


def show_monitor(console: Console, monitor: Monitor, events: Iterable[MonitorEvent], pause_s: float) -> None:
    counts: Counter[str] = Counter()
    when = ""

    def board() -> RenderableType:
        return _board(monitor, when, max(_LEAST_LIVE_ROWS, console.height - _LOG_LINES))

    # The table is drawn by the clock, not by events: a feed may pause right after a burst of them.
    live = Live(console=console, get_renderable=board, refresh_per_second=2, transient=True)
    with live if console.is_terminal else nullcontext():
        for event in _until_interrupted(events, pause_s):
            counts[event.event] += 1
            if event.event == "interval":
                when = _minute(event.time)
            else:
                console.print(_log_line(event), soft_wrap=not console.is_terminal)
    console.print(_board(monitor, when, _FINAL_ROWS))
    summary = tr(
        "Intervals: {intervals:,}. Alerts: {alerts:,}. Skipped: {skipped:,}.",
        intervals=counts["interval"],
        alerts=counts["alert"],
        skipped=counts["skipped"],
    )
    console.print(summary)


def _until_interrupted(events: Iterable[MonitorEvent], pause_s: float) -> Iterator[MonitorEvent]:
    """The events, with a pause after each interval, until they end or the user presses Ctrl-C."""
    with suppress(KeyboardInterrupt):
        for event in events:
            yield event
            if pause_s and event.event == "interval":
                time.sleep(pause_s)


def _event_label(event: MonitorEvent) -> Text:
    if event.kind:
        word, style = _ALERTS[event.kind]
        if event.event == "alert":
            return styled(tr(word), style)
        return styled(tr("over: {alert}", alert=tr(word)), "green")
    if event.event == "skipped":
        return styled(tr("line {line} skipped", line=event.line), "yellow")
    if event.event == "advice":
        return styled(tr("advice"), "cyan")
    return styled(tr("note"), "dim")


def _log_line(event: MonitorEvent) -> Text:
    when = styled(_minute(event.time), "dim")
    detector = styled(event.detector or "", "bold")
    parts = (when, detector, _event_label(event), styled(event.text))
    return Text("  ").join(part for part in parts if part)


def _board(monitor: Monitor, when: str, most_rows: int) -> RenderableType:
    """The state of the detectors, the most pressing first, in at most `most_rows` rows."""
    order = [*_ALERTS, None]
    states = sorted(monitor.states(), key=lambda state: order.index(state.alert))
    titles = (
        ">" + tr("veh/h"),
        ">" + unit_name("km/h"),
        tr("Phase"),
        tr("State"),
        tr("Band"),
        tr("Trend"),
        ">" + tr("Risk"),
    )
    grid = table("*" + tr("Detector"), *titles, tr("Alert"))
    for state in states[:most_rows]:
        word, style = _ALERTS.get(state.alert or "", ("", ""))
        grid.add_row(
            state.id,
            number(state.flow),
            number(in_units(state.speed_kmh, "km/h")),
            state_word(state.phase),
            state_word(state.state),
            tr(_BANDS.get(state.band or "", "-")),
            tr(_TRENDS.get(state.trend or "", "-")),
            percent(state.risk),
            styled(tr(word), style),
        )
    alerts = sum(state.alert is not None for state in states)
    title = tr(
        "{time}  Detectors: {count:,}. Alerts standing: {alerts:,}.", time=when, count=len(states), alerts=alerts
    )
    parts: list[RenderableType] = [styled(title.strip(), "bold"), grid]
    if len(states) > most_rows:
        parts.append(styled(tr("... and {more:,} more.", more=len(states) - most_rows), "dim"))
    return Group(*parts)


def _minute(stamp: str | None) -> str:
    """An ISO time stamp to the minute; empty if there is none."""
    return (stamp or "")[: len("YYYY-MM-DDTHH:MM")].replace("T", " ")

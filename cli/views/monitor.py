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
_LOG_LINES = 10


def print_events(events: Iterable[MonitorEvent], pause_s: float) -> None:
    for event in _until_interrupted(events, pause_s):
        sys.stdout.write(event.to_json() + "\n")
        sys.stdout.flush()


def show_monitor(console: Console, monitor: Monitor, events: Iterable[MonitorEvent], pause_s: float) -> None:
    counts: Counter[str] = Counter()
    when = ""

    def board() -> RenderableType:
        return _board(monitor, when, max(5, console.height - _LOG_LINES))

    # The table is drawn by the clock, not by events: a feed may pause right after a burst of them.
    live = Live(console=console, get_renderable=board, refresh_per_second=2, transient=True)
    with live if console.is_terminal else nullcontext():
        for event in _until_interrupted(events, pause_s):
            counts[event.event] += 1
            if event.event == "interval":
                when = _minute(event.time)
            else:
                console.print(_log_line(event), soft_wrap=not console.is_terminal)
    console.print(_board(monitor, when, 50))
    summary = tr(
        "Intervals: {intervals:,}. Alerts: {alerts:,}. Skipped: {skipped:,}.",
        intervals=counts["interval"],
        alerts=counts["alert"],
        skipped=counts["skipped"],
    )
    console.print(summary)


def _until_interrupted(events: Iterable[MonitorEvent], pause_s: float) -> Iterator[MonitorEvent]:
    """Ctrl-C is how a watch ends."""
    with suppress(KeyboardInterrupt):
        for event in events:
            yield event
            if pause_s and event.event == "interval":
                time.sleep(pause_s)


def _log_line(event: MonitorEvent) -> Text:
    if event.kind:
        word, style = _ALERTS[event.kind]
        label = (
            styled(tr(word), style) if event.event == "alert" else styled(tr("over: {alert}", alert=tr(word)), "green")
        )
    elif event.event == "skipped":
        label = styled(tr("line {line} skipped", line=event.line), "yellow")
    else:
        label = styled(tr("advice"), "cyan") if event.event == "advice" else styled(tr("note"), "dim")
    parts = (styled(_minute(event.time), "dim"), styled(event.detector or "", "bold"), label, styled(event.text))
    return Text("  ").join(part for part in parts if part)


def _board(monitor: Monitor, when: str, room: int) -> RenderableType:
    order = [*_ALERTS, None]
    states = sorted(monitor.states(), key=lambda state: order.index(state.alert))
    figures = (
        ">" + tr("veh/h"),
        ">" + unit_name("km/h"),
        tr("Phase"),
        tr("State"),
        tr("Band"),
        tr("Trend"),
        ">" + tr("Risk"),
    )
    grid = table("*" + tr("Detector"), *figures, tr("Alert"))
    for state in states[:room]:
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
    more = [styled(tr("... and {more:,} more.", more=len(states) - room), "dim")] * (len(states) > room)
    return Group(styled(title.strip(), "bold"), grid, *more)


def _minute(stamp: str | None) -> str:
    return (stamp or "")[:16].replace("T", " ")

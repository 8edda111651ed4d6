"""What a monitor reports, and the words for it."""

import math
from typing import Literal

from dss.base.documents import Document, rounded
from dss.formats.detectors.stamps import stamp_text
from kb.columns import Record
from kb.language import tr
from kb.measures import SavedMeasure
from kb.units import with_unit
from solver.detectors.watching import AlertKind, Watch


class DetectorState(Record):
    """One detector as a monitor sees it now. Whatever cannot be told yet is None.

    Attributes:
        id: The detector's id.
        time: The local time of its last reading, in ISO form.
        flow: Its sustained flow, the mean of the last few readings, in veh/h.
        speed_kmh: The speed of its last reading.
        usual_flow: The flow of like days at this time, in veh/h.
        phase: `"free"`, `"synchronised"` or `"jam"`.
        state: The Lorenz model's `"stable"`, `"metastable"` or `"broken_down"`.
        excess_flow: How far the flow stands above that at which a queue clears, in veh/h.
        band: Whether the flow is `"below"`, `"within"` or `"above"` the control band.
        trend: Whether the flow is `"rising"`, `"steady"` or `"falling"`.
        risk: The chance, from 0 to 1, that free flow breaks down within the warning horizon.
        alert: The alert that stands; None if there is none.
    """

    id: str
    time: str | None
    flow: float | None
    speed_kmh: float | None
    usual_flow: float | None
    phase: str | None
    state: str | None
    excess_flow: float | None
    band: str | None
    trend: str | None
    risk: float | None
    alert: AlertKind | None


class Advice(Record):
    """What the rules and the optimiser make of a monitor's alerts.

    Attributes:
        basis: `"study"`, or `"sketch"` for a study that was built from the detectors' calibrations alone.
        detectors: The detectors whose alerts it answers.
        changes: The flows and incidents that were put on the study, as a scenario's changes.
        findings: What the rules found on the alerted links.
        measures: The quick measures that help on or beside those links.
        saved_veh_h: The vehicle-hours that those measures gain together.
    """

    basis: Literal["study", "sketch"]
    detectors: tuple[str, ...]
    changes: tuple[str, ...]
    findings: tuple[str, ...]
    measures: tuple[SavedMeasure, ...]
    saved_veh_h: float


class MonitorEvent(Document):
    """One thing that a `Monitor` reports. A field that does not apply to the event is None.

    Attributes:
        event: `"alert"` or `"clear"` as an alert begins or ends, `"advice"`, `"skipped"` for input that was left
            out, `"note"`, or `"interval"` at the end of each interval of the feed.
        time: The local time of the event, in ISO form.
        detector: The detector that it concerns.
        kind: The alert that begins or ends: `"incident"`, `"congestion"`, `"breakdown_risk"`, `"faulty"` or
            `"silent"`.
        text: The event in words.
        line: The number of the line that was skipped.
        state: The detector's state as its alert begins or ends.
        advice: The advice in full.
    """

    event: Literal["alert", "clear", "advice", "skipped", "note", "interval"]
    time: str | None = None
    detector: str | None = None
    kind: AlertKind | None = None
    text: str = ""
    line: int | None = None
    state: DetectorState | None = None
    advice: Advice | None = None

    def to_json(self) -> str:
        """Return the event as one line of JSON, without the keys that this kind of event does not use."""
        unused = {name for name in ("detector", "kind", "line", "state", "advice") if getattr(self, name) is None}
        return self.model_dump_json(by_alias=True, ensure_ascii=True, exclude=unused)


def state_of(watch: Watch) -> DetectorState:
    status, last = watch.status, watch.last
    return DetectorState(
        id=watch.name,
        time=stamp_text(last.clock_s) if last else None,
        flow=rounded(status.flow, 0),
        speed_kmh=rounded(last.speed, 1) if last and watch.alert not in ("silent", "faulty") else None,
        usual_flow=rounded(status.usual_flow, 0),
        phase=status.phase,
        state=status.stability.state if status.stability else None,
        excess_flow=rounded(status.stability.excess_flow, 0) if status.stability else None,
        band=status.band,
        trend=status.trend,
        risk=rounded(status.risk, 3),
        alert=watch.alert,
    )


def alert_text(watch: Watch) -> str:
    """The alert that stands at a detector, in words and figures."""
    status, last = watch.status, watch.last
    if watch.alert == "silent":
        return tr("No reading since {time}.", time=_minute(last.clock_s)) if last else tr("No reading yet.")
    if watch.alert == "faulty" and status.fault == "stuck":
        return tr("The same reading again and again: the detector is stuck.")
    if watch.alert == "faulty":
        return tr("It counts nothing at a busy time: an outage, or a closure upstream.")
    assert last
    figures = []
    if not math.isnan(last.speed):
        figures.append(with_unit(last.speed, "km/h"))
    if not math.isnan(last.flow):
        figures.append(tr("{flow:,.0f} veh/h", flow=last.flow))
    if status.usual_flow is not None:
        figures.append(tr("usually {flow:,.0f}", flow=status.usual_flow))
    text = f"{_headline(watch)} ({', '.join(figures)})."
    if status.stability and watch.alert != "incident":
        recovery = tr("A queue here clears below {flow:,.0f} veh/h.", flow=status.stability.recovery_flow)
        return f"{text} {recovery}"
    return text


def clear_text(kind: AlertKind, *, replaced: bool) -> str:
    """Why an alert of this kind has ended."""
    if replaced:
        return tr("Another alert takes its place.")
    if kind in ("silent", "faulty"):
        return tr("Readings are back.")
    return tr("The risk has passed.") if kind == "breakdown_risk" else tr("Traffic runs freely again.")


def _headline(watch: Watch) -> str:
    status = watch.status
    if watch.alert == "incident":
        return tr("Likely an incident: congestion that the usual peak does not explain")
    if watch.alert == "breakdown_risk" and status.risk is not None:
        minutes = watch.baseline.risk.ahead_s / 60 if watch.baseline.risk else 0
        return tr("{risk:.0%} risk of breakdown within {minutes:g} min", risk=status.risk, minutes=minutes)
    if watch.alert == "breakdown_risk":
        return tr("Flow is high enough to break down")
    if status.usually_congested is None:
        return tr("Congestion; too little history to tell an incident from the peak")
    if status.usually_congested:
        return tr("The usual congestion")
    return tr("Congestion from heavy flow, at an unusual time")


def _minute(clock_s: int) -> str:
    return stamp_text(clock_s)[:16].replace("T", " ")

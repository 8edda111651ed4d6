"""On an alert: the rules and the optimiser, over the measures that can act within minutes."""

import math
from collections.abc import Mapping, Sequence

from dss.detectors.events import Advice
from dss.diagnosis.diagnose import diagnose
from dss.planning.plan import plan
from dss.results.sheet_tables import old_to_new, sheet_footer
from kb.language import some, tr
from kb.norms import Norms
from kb.schema.calibrations import Calibration
from kb.schema.scenarios import Change
from kb.schema.settings import Limits, Period, Settings
from kb.schema.tables import Link
from kb.study import Study
from kb.timings import TimingSheet
from solver.detectors.series import DAY_S, HOUR_S
from solver.detectors.watching import Watch

QUICK_MEASURES = ("speed_control", "retime", "reroute", "metering")
TRAFFIC_ALERTS = ("incident", "congestion", "breakdown_risk")
# Advice must come within an interval of the feed, so the optimiser is cut short.
_TIME_LIMIT_S = 10.0
_SKETCH_LENGTH_M = 1000
# A wild reading must not give a sketch more lanes than a link may have.
_MOST_LANES = 20
# Of a measure's specification, the lines that go into the text; the event holds them all.
_DETAILS = 2


def can_advise(watch: Watch) -> bool:
    """Whether the detector has a traffic alert, and enough is known of it to model its link."""
    return watch.alert in TRAFFIC_ALERTS and bool(watch.baseline.fit.capacity and watch.demand)


def advise(
    watches: Sequence[Watch], study: Study | None, links: Mapping[str, str], clock_s: int, norms: Norms
) -> Advice:
    """Plan quick measures for the study with these detectors' flows and incidents; with no study, for a sketch."""
    modelled = study or _sketch(watches, norms)
    period = period_at(modelled, clock_s)
    changes = []
    futile = []
    for watch in watches:
        link = links.get(watch.name, watch.name)
        changes += _changes(watch, link, period)
        # Lower speeds and a gate's rate can put a breakdown off, but do not clear a link that is already crawling.
        if watch.alert != "breakdown_risk":
            futile += [f"speed_control:{link}", f"metering:{link}"]

    diagnosis = diagnose(modelled, changes=changes)
    # What the study forces into its own plan is no answer to an alert.
    limits = modelled.settings.limits.model_copy(update={"force": ()}) if study else Limits()
    chosen = plan(diagnosis, only=QUICK_MEASURES, forbid=futile, limits=limits, time_limit_s=_TIME_LIMIT_S)

    # The plan is for the whole study; only what acts near the alerts is advice.
    alerted = {change.site for change in changes}
    near = _sites_near(modelled, alerted)
    measures = [each for each in chosen.measures if period in each.periods and near.intersection(each.sites)]
    found = [
        each
        for each in diagnosis.findings
        if each.site in alerted and each.site_type == "link" and each.period == period
    ]
    return Advice(
        basis="study" if study else "sketch",
        detectors=tuple(watch.name for watch in watches),
        changes=tuple(map(str, changes)),
        findings=tuple(f"{finding.site}: {finding.text}" for finding in found),
        measures=tuple(measures),
        saved_veh_h=round(sum(measure.gain_veh_h for measure in measures), 1),
    )


def _sites_near(study: Study, links: set[str]) -> set[str]:
    """These links, the junctions and signals at their ends, and the links that feed them."""
    near = links | {link.to_node for link in study.links if link.id in links}
    near |= {node.signal for node in study.nodes if node.id in near and node.signal}
    starts = {link.from_node for link in study.links if link.id in links}
    near |= {link.id for link in study.links if link.to_node in starts}
    return near


def advice_text(advice: Advice) -> str:
    """The advice as one paragraph."""
    lines = []
    for measure in advice.measures:
        timings = [_timing_text(sheet) for sheet in measure.sheets]
        details = timings or measure.details[:_DETAILS]
        lines += [f"{line.rstrip('.')}." for line in (measure.summary, *details)]
    if not lines:
        lines.append(tr("No quick measure helps at {detectors}.", detectors=some(advice.detectors, 6)))
    if advice.basis == "sketch":
        lines.append(tr("(From a sketch, not a study.)"))
    return " ".join(lines)


def _timing_text(sheet: TimingSheet) -> str:
    """A timing in one line: the split of each phase, and the cycle."""
    splits = ", ".join(f"{row.phase}: {old_to_new(row.split, '>')}" for row in sheet.rows)
    return tr("Splits in seconds: {splits}. {cycle}", splits=splits, cycle=sheet_footer(sheet, ">"))


def period_at(study: Study, clock_s: int) -> str:
    """The period that holds this time, or else the nearest; the first if none has a clock time."""

    def distance_s(period: Period) -> float:
        if period.start_min is None:
            return math.inf
        since_start_s = (clock_s - 60 * period.start_min) % DAY_S
        length_s = HOUR_S * period.hours
        if since_start_s < length_s:
            return -1  # Nearer than a period that has just ended.
        return min(since_start_s - length_s, DAY_S - since_start_s)

    return min(study.periods, key=lambda name: distance_s(study.periods[name]))


def _changes(watch: Watch, link: str, period: str) -> list[Change]:
    """The scenario's changes that put a detector's demand, and any incident, on its link."""
    changes = [Change(key="flow", site=link, periods=(period,), value=f"{watch.demand:.0f}")]
    if loss := watch.capacity_lost:
        changes.append(Change(key="incident", site=link, periods=(period,), value=f"{loss:.0%}"))
    return changes


def _sketch(watches: Sequence[Watch], norms: Norms) -> Study:
    """A study made from the detectors alone: for each, a stretch of road and its approach."""
    links, calibrations = [], []
    for number, watch in enumerate(watches):
        fit = watch.baseline.fit
        speed_kmh = fit.free_speed if fit.metric else None
        fast = (speed_kmh or 0) >= norms.categories["continuous_arterial"].speed_kmh
        needed_lanes = math.ceil(max(fit.capacity or 0, watch.demand) / norms["base_saturation_flow"])
        lanes = watch.lanes or min(_MOST_LANES, needed_lanes)
        link = Link(
            id=watch.name,
            from_node=f"start {number}",
            to_node=f"end {number}",
            length_m=_SKETCH_LENGTH_M,
            lanes=lanes,
            category="continuous_arterial" if fast else "controlled_arterial",
            capacity=fit.capacity,
            speed_kmh=speed_kmh,
            flow=watch.demand,
            assumed=("length_m", "category") if watch.lanes else ("length_m", "category", "lanes"),
        )
        # A roomy approach gives metering a place to hold the inflow, unless the road is uninterrupted.
        ends = {"id": f"approach to {watch.name}", "from_node": f"origin {number}", "to_node": link.from_node}
        links += [link, link.model_copy(update={**ends, "capacity": 2 * (fit.capacity or 0)})]
        calibrations.append(
            Calibration(
                link=watch.name,
                detector=watch.name,
                capacity=fit.capacity,
                capacity_observed=fit.observed,
                free_speed_kmh=speed_kmh,
                capacity_drop=fit.capacity_drop,
                breakdown_flow=fit.breakdown_flow,
                recovery_ratio=fit.recovery_ratio,
            )
        )
    settings = Settings(name="Sketch from detectors", origin="illustrative")
    return Study(links=tuple(links), calibrations=tuple(calibrations), settings=settings)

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
_TIME_LIMIT_S = 10.0
_SKETCH_LENGTH_M = 1000
_MOST_LANES = 20
# Of a measure's specification, the lines that go into the text; the event holds them all.
_DETAILS = 2


def can_advise(watch: Watch) -> bool:
    return watch.alert in TRAFFIC_ALERTS and bool(watch.baseline.fit.capacity and watch.demand)


def advise(
    watches: Sequence[Watch], study: Study | None, links: Mapping[str, str], clock_s: int, norms: Norms
) -> Advice:
    """The study with these detectors' flows and incidents; with no study, a sketch of their links."""
    network = study or _sketch(watches, norms)
    period = period_at(network, clock_s)
    changes = [change for watch in watches for change in _changes(watch, links.get(watch.name, watch.name), period)]
    diagnosis = diagnose(network, changes=changes)
    # What the study forces into its own plan is no answer to an alert.
    limits = network.settings.limits.model_copy(update={"force": ()}) if study else Limits()
    # Lower speeds and a gate's rate can put a breakdown off, but do not clear a link that is already crawling.
    queued = [links.get(watch.name, watch.name) for watch in watches if watch.alert != "breakdown_risk"]
    futile = [f"{kind}:{link}" for link in queued for kind in ("speed_control", "metering")]
    chosen = plan(diagnosis, only=QUICK_MEASURES, forbid=futile, limits=limits, time_limit_s=_TIME_LIMIT_S)
    # The plan is for the whole study; only what acts on these links, their approaches or their junctions is advice.
    alerted = {change.site for change in changes}
    near = alerted | {link.to_node for link in network.links if link.id in alerted}
    near |= {node.signal for node in network.nodes if node.id in near and node.signal}
    feeding = {link.from_node for link in network.links if link.id in alerted}
    near |= {link.id for link in network.links if link.to_node in feeding}
    measures = [m for m in chosen.measures if period in m.periods and near.intersection(m.sites)]
    found = (f for f in diagnosis.findings if f.site in alerted and f.site_type == "link" and f.period == period)
    return Advice(
        basis="study" if study else "sketch",
        detectors=tuple(watch.name for watch in watches),
        changes=tuple(map(str, changes)),
        findings=tuple(f"{finding.site}: {finding.text}" for finding in found),
        measures=tuple(measures),
        saved_veh_h=round(sum(measure.gain_veh_h for measure in measures), 1),
    )


def advice_text(advice: Advice) -> str:
    lines = []
    for measure in advice.measures:
        timings = [_greens(sheet) for sheet in measure.sheets]
        lines += [f"{line.rstrip('.')}." for line in (measure.summary, *(timings or measure.details[:_DETAILS]))]
    lines = lines or [tr("No quick measure helps at {detectors}.", detectors=some(advice.detectors, 6))]
    if advice.basis == "sketch":
        lines.append(tr("(From a sketch, not a study.)"))
    return " ".join(lines)


def _greens(sheet: TimingSheet) -> str:
    """A timing in one line: the split of each phase, and the cycle."""
    splits = ", ".join(f"{row.phase}: {old_to_new(row.split, '>')}" for row in sheet.rows)
    return tr("Splits in seconds: {splits}. {cycle}", splits=splits, cycle=sheet_footer(sheet, ">"))


def period_at(study: Study, clock_s: int) -> str:
    """The period that holds this time, or else the nearest; the first if none has a clock time."""

    def distance_s(period: Period) -> float:
        if period.start_min is None:
            return math.inf
        since_s = (clock_s - 60 * period.start_min) % DAY_S
        return -1 if since_s < HOUR_S * period.hours else min(since_s - HOUR_S * period.hours, DAY_S - since_s)

    return min(study.periods, key=lambda name: distance_s(study.periods[name]))


def _changes(watch: Watch, link: str, period: str) -> list[Change]:
    changes = [Change(key="flow", site=link, periods=(period,), value=f"{watch.demand:.0f}")]
    if loss := watch.capacity_lost:
        changes.append(Change(key="incident", site=link, periods=(period,), value=f"{loss:.0%}"))
    return changes


def _sketch(watches: Sequence[Watch], norms: Norms) -> Study:
    links, calibrations = [], []
    for number, watch in enumerate(watches):
        fit = watch.baseline.fit
        speed_kmh = fit.free_speed if fit.metric else None
        fast = (speed_kmh or 0) >= norms.categories["continuous_arterial"].speed_kmh
        needed = math.ceil(max(fit.capacity or 0, watch.demand) / norms["base_saturation_flow"])
        lanes = watch.lanes or min(_MOST_LANES, needed)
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
            assumed=("length_m", "category", *["lanes"] * (not watch.lanes)),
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

"""Carries what detectors measured into a study: calibrations, and flows and parking occupancy by period."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from dss.detectors.readings import detector_links
from dss.detectors.results import DetectorRow, Evidence
from dss.formats.amending import Amendment, amend_study
from dss.studies.files import load_study
from kb.language import some, tr, trn
from kb.problems import InputError, Problem
from kb.schema.calibrations import Calibration
from kb.schema.settings import Period
from kb.schema.tables import Count, ParkingSurvey
from kb.study import Study
from solver.detectors.profiles import period_means
from solver.detectors.series import HOUR_S, Quantity, Series

# A period on more days a year than this takes in weekends too.
_WORKING_DAYS = 262


def write_into(rows: Sequence[DetectorRow], evidence: Evidence, folder: Path, *, overwrite: bool) -> list[str]:
    """Write what the trusted detectors measured into the study in this folder, and say what was done."""
    study = load_study(folder)
    links = detector_links(study, evidence.links)
    names = list(dict.fromkeys([*(row.id for row in rows), *evidence.parking]))
    if not any(name in links for name in names):
        remedy = f"Say which link each measures: --link {names[0]}={study.links[0].id}."
        raise InputError(Problem("no detector has the id of a link", remedy, str(folder)))
    trusted = [row for row in rows if row.id in links and not row.doubtful]
    kerbs = [series for name, series in evidence.parking.items() if name in links]
    _require_one_each([row.id for row in trusted], links)
    _require_one_each([series.id for series in kerbs], links)

    counts: list[Count] = []
    for row in trusted:
        counts += _counts(evidence.stations[row.id].series, links[row.id], study)
    carried = list(_carried_over(counts, study))
    all_measured = {count.link for count in counts} - _with_other_counts(counts, carried, study, overwrite=overwrite)
    calibrations = [
        _calibration(row, links[row.id], evidence, flows_measured=links[row.id] in all_measured)
        for row in trusted
        if row.capacity or row.free_speed_kmh
    ]
    surveys: list[ParkingSurvey] = []
    for series in kerbs:
        surveys += _surveys(series, links[series.id], study)
    done = amend_study(
        folder,
        study,
        [
            Amendment("calibrations", ("link",), calibrations),
            Amendment("counts", ("link", "period"), [*counts, *carried]),
            Amendment("parking", ("link", "period"), surveys),
        ],
        overwrite=overwrite,
    )

    if unlinked := [name for name in names if name not in links]:
        done.append(tr("Not written, for want of a link (--link): {names}.", names=some(unlinked, 6)))
    if doubtful := [row.id for row in rows if row.id in links and row.doubtful]:
        done.append(tr("Not written, as doubtful: {names}.", names=some(doubtful, 6)))
    was_observed = {row.link for row in study.calibrations if row.capacity_observed}
    weakened = [row.link for row in calibrations if row.link in was_observed and not row.capacity_observed]
    if overwrite and weakened:
        done.append(tr("An observed capacity was replaced by a lower bound: {names}.", names=some(weakened, 6)))
    untimed = [name for name, period in study.periods.items() if period.start is None]
    if untimed and len(study.periods) > 1:
        done.append(tr("Periods with no `start` in study.toml get no figures: {names}.", names=some(untimed, 6)))
    if counts:
        done.append(tr("Detectors count vehicles of every class; they are entered as cars."))
    if carried:
        repeats = trn("{n} count repeats a link's `flow`", "{n} counts repeat a link's `flow`", len(carried))
        done.append(tr("{counts}, for periods with no readings.", counts=repeats))
    return done


def _require_one_each(detectors: Sequence[str], links: dict[str, str]) -> None:
    on_link = defaultdict(list)
    for name in detectors:
        on_link[links[name]].append(name)
    for link, names in on_link.items():
        if len(names) > 1:
            raise InputError(
                Problem(f"{' and '.join(names)} both measure link '{link}'", "Choose one with --detector.")
            )


def _with_other_counts(counts: Sequence[Count], carried: Sequence[Count], study: Study, *, overwrite: bool) -> set[str]:
    """Links that will still have a count from somewhere else."""
    flows = {(count.link, count.period): count.flow for count in counts}
    links = set()
    for old in (*study.counts, *carried):
        key = (old.link, old.period)
        is_replaced = key in flows and (overwrite or flows[key] == old.flow)
        if not is_replaced:
            links.add(old.link)
    return links


def _calibration(row: DetectorRow, link: str, evidence: Evidence, *, flows_measured: bool) -> Calibration:
    measured: dict[str, Any] = {
        name: getattr(row, name) for name in Calibration.model_fields if name in DetectorRow.model_fields
    }
    estimated = bool(row.free_speed_kmh) and evidence.stations[row.id].fit.from_occupancy
    return Calibration(link=link, detector=row.id, speed_estimated=estimated, flows_measured=flows_measured, **measured)


def _counts(series: Series, link: str, study: Study) -> Iterator[Count]:
    for name, means in _by_period(series, "flow", study):
        speed = means.get("speed", np.nan)
        yield Count(
            link=link, period=name, flow=round(means["flow"]), speed_kmh=None if np.isnan(speed) else round(speed, 1)
        )


def _surveys(series: Series, link: str, study: Study) -> Iterator[ParkingSurvey]:
    for name, means in _by_period(series, "parking", study):
        yield ParkingSurvey(link=link, period=name, occupancy=round(means["parking"], 2))


def _by_period(series: Series, quantity: Quantity, study: Study) -> Iterator[tuple[str, dict[Quantity, float]]]:
    """Each period in which the quantity was measured, with the means of all quantities in it."""
    for name, period in study.periods.items():
        working_days = period.days_per_year <= _WORKING_DAYS
        found = [
            period_means(series, start_s, period.hours, working_days=working_days)
            for start_s in _starts_s(period, alone=len(study.periods) == 1)
        ]
        measured = [means for means in found if not np.isnan(means.get(quantity, np.nan))]
        if measured:
            yield name, max(measured, key=lambda means: means[quantity])


def _starts_s(period: Period, *, alone: bool) -> Sequence[int]:
    """The times of day at which a period may start. A lone one with no clock time is the busiest of its length."""
    if period.start_min is not None:
        return [60 * period.start_min]
    if alone:
        return range(0, 24 * HOUR_S, HOUR_S // 4)
    return ()


def _carried_over(counts: Sequence[Count], study: Study) -> Iterator[Count]:
    """Counts that repeat a link's `flow` in its unmeasured periods, as its first count switches `flow` off in all."""
    measured = {(count.link, count.period) for count in counts}
    first_counted = {count.link for count in counts} - {count.link for count in study.counts}
    for link in study.links:
        if link.id not in first_counted or link.flow is None:
            continue
        for period in study.periods:
            if (link.id, period) not in measured:
                yield Count(link=link.id, period=period, flow=link.flow)

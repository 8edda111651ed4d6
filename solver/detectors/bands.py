"""A detector's peak and off-peak flow, and the uncertainty band between them."""

import math
from dataclasses import dataclass

import numpy as np

from kb.norms import Norms
from solver.detectors.fitting import Fit
from solver.detectors.profiles import hourly_profiles
from solver.detectors.series import Series, known
from solver.model.diagram import Band, uncertainty_band

_DAYTIME = slice(7, 19)


@dataclass(frozen=True)
class Peaks:
    """`lanes` are those the band was drawn for: the detector's own, or as many as its capacity needs."""

    peak_hour: int
    peak_flow: float
    off_peak_flow: float
    lanes: int
    band: Band | None


def peaks_of(series: Series, fit: Fit, norms: Norms) -> Peaks | None:
    """The busiest hour and the quietest daytime hour of a working day, or of the weekend if there is none."""
    day = next((row for row in hourly_profiles(series, series["flow"]) if np.isfinite(row).any()), None)
    if day is None or not fit.capacity:
        return None
    peak, daytime = float(np.nanmax(day)), known(day[_DAYTIME])
    off_peak = float((daytime if len(daytime) else known(day)).min())
    lanes = series.lanes or math.ceil(fit.capacity / norms["base_saturation_flow"])
    band = uncertainty_band(off_peak, peak, fit.free_speed, lanes, norms) if fit.free_speed and fit.metric else None
    return Peaks(int(np.nanargmax(day)), peak, off_peak, lanes, band)

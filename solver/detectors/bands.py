"""A detector's peak and off-peak flow, and the uncertainty band between them."""

import math
from dataclasses import dataclass

import numpy as np

from kb.norms import Norms
from solver.detectors.fitting import DiagramFit
from solver.detectors.profiles import main_day_profile
from solver.detectors.series import Series, known
from solver.model.diagram import Band, uncertainty_band

# The off-peak flow is sought in these hours, as the night would always be the quietest.
_DAYTIME = slice(7, 19)


@dataclass(frozen=True)
class Peaks:
    """A detector's busiest and quietest hour. The band is drawn for its own `lanes`, or those its capacity needs."""

    peak_hour: int
    peak_flow: float
    off_peak_flow: float
    lanes: int
    band: Band | None


def peaks_of(series: Series, fit: DiagramFit, norms: Norms) -> Peaks | None:
    """The busiest hour and the quietest daytime hour of a working day, or of the weekend if there is none."""
    day = main_day_profile(series, "flow")
    if day is None or not fit.capacity:
        return None
    peak = float(np.nanmax(day))
    daytime = known(day[_DAYTIME])
    off_peak = float(daytime.min() if len(daytime) else known(day).min())
    lanes = series.lanes or math.ceil(fit.capacity / norms["base_saturation_flow"])
    band = None
    if fit.free_speed and fit.metric:
        band = uncertainty_band(off_peak, peak, fit.free_speed, lanes, norms)
    return Peaks(int(np.nanargmax(day)), peak, off_peak, lanes, band)

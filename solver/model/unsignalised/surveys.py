"""Critical gap and follow-up time from a survey. An estimator gives None where the data cannot support it."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize
from scipy.special import log_expit, log_ndtr, ndtr

Seconds = NDArray[np.float64]
Flags = NDArray[np.bool_]
# The width of Greenshields's classes, and the fewest gaps for which a class's share means anything.
_BIN_S = 1.0
_SMALLEST_BIN = 5
# A number of entering cars is used in Siegloch's regression only if it was seen in this many gaps.
SIEGLOCH_LEAST_GAPS = 30


def greenshields_s(gaps: Seconds, accepted: Flags, share: float) -> float | None:
    """The gap at which this share is accepted, between the means of one-second classes."""
    classes = (gaps // _BIN_S).astype(int)
    counts = np.bincount(classes)
    filled = counts >= _SMALLEST_BIN
    means_s = np.bincount(classes, gaps)[filled] / counts[filled]
    shares = np.bincount(classes, accepted)[filled] / counts[filled]
    reaching = np.flatnonzero(shares >= share)
    if len(reaching) == 0 or reaching[0] == 0:
        return None
    either_side = slice(reaching[0] - 1, reaching[0] + 1)
    return float(np.interp(share, shares[either_side], means_s[either_side]))


def raff_s(gaps: Seconds, accepted: Flags) -> float:
    """Raff's critical gap, at which as many accepted gaps are shorter as rejected ones are longer."""
    order = np.argsort(gaps, kind="stable")
    taken, rejected = accepted[order], ~accepted[order]
    shorter_accepted = taken.cumsum()
    longer_rejected = rejected.sum() - rejected.cumsum()
    return float(gaps[order][np.argmax(shorter_accepted >= longer_rejected)])


def binary_fit_s(gaps: Seconds, accepted: Flags, *, probit: bool) -> float | None:
    """The gap that half accept, by a logit or probit of acceptance on the gap."""
    log_chance = log_ndtr if probit else log_expit
    sign = np.where(accepted, 1.0, -1.0)

    def misfit(parameters: Any) -> Any:
        median_s, log_slope = parameters
        return -log_chance(sign * (gaps - median_s) * np.exp(log_slope)).mean()

    median_s, _ = _fit(misfit, [raff_s(gaps, accepted), 0.0])
    return float(median_s) if gaps.min() < median_s < gaps.max() else None


def likelihood_s(largest_rejected: Seconds, taken: Seconds) -> float | None:
    """Mean of a log-normal critical gap that lies between each driver's largest rejected and accepted gap."""
    consistent = largest_rejected < taken
    if (largest_rejected[consistent] > 0).sum() < 2:
        return None
    low, high = np.log(np.maximum(largest_rejected[consistent], 1e-6)), np.log(taken[consistent])

    def misfit(parameters: Any) -> Any:
        centre, log_spread = parameters
        spread = np.exp(log_spread)
        chances = ndtr((high - centre) / spread) - ndtr((low - centre) / spread)
        return -np.log(np.maximum(chances, 1e-300)).mean()

    centre, log_spread = _fit(misfit, [float(np.median(high)) - 0.3, -1.0])
    return float(np.exp(centre + np.exp(2 * log_spread) / 2))


def siegloch_s(gaps: Seconds, entered: NDArray[np.int64]) -> tuple[float, float] | None:
    """Siegloch's critical gap tc and follow-up time tf.

    A line is fitted to the mean gap against the cars that entered it. Its slope is tf, and tc = intercept + tf/2.
    """
    counts = np.bincount(entered)
    cars = np.flatnonzero(counts[1:] >= SIEGLOCH_LEAST_GAPS) + 1
    if len(cars) < 2:
        return None
    slope, intercept = np.polyfit(cars, np.bincount(entered, gaps)[cars] / counts[cars], 1)
    return float(intercept + slope / 2), float(slope)


def _fit(misfit: Any, start: list[float]) -> Any:
    return minimize(misfit, start, method="Nelder-Mead", options={"xatol": 1e-5, "fatol": 1e-9}).x

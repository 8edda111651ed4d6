"""Critical gap and follow-up time from a survey. An estimator gives None where the data cannot support it."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize
from scipy.special import log_expit, log_ndtr, ndtr

Seconds = NDArray[np.float64]
Flags = NDArray[np.bool_]
_BIN_S = 1.0
_SMALLEST_BIN = 5
SIEGLOCH_LEAST_GAPS = 30


def greenshields_s(gaps: Seconds, accepted: Flags, share: float) -> float | None:
    """The gap at which this share is accepted, between the means of one-second classes."""
    classes = (gaps // _BIN_S).astype(int)
    counts = np.bincount(classes)
    filled = counts >= _SMALLEST_BIN
    means, shares = (np.bincount(classes, weights)[filled] / counts[filled] for weights in (gaps, accepted))
    above = int(np.argmax(shares >= share)) if (shares >= share).any() else 0
    return float(np.interp(share, shares[above - 1 : above + 1], means[above - 1 : above + 1])) if above else None


def raff_s(gaps: Seconds, accepted: Flags) -> float:
    """Where as many accepted gaps are shorter as rejected ones are longer."""
    order = np.argsort(gaps, kind="stable")
    taken = accepted[order]
    excess = taken.cumsum() - ((~taken).sum() - (~taken).cumsum())
    return float(gaps[order][np.argmax(excess >= 0)])


def binary_fit_s(gaps: Seconds, accepted: Flags, *, probit: bool) -> float | None:
    """The gap that half accept, by a logit or probit of acceptance on the gap."""
    log_chance, sign = log_ndtr if probit else log_expit, np.where(accepted, 1.0, -1.0)
    fit = _fit(lambda p: -log_chance(sign * (gaps - p[0]) * np.exp(p[1])).mean(), [raff_s(gaps, accepted), 0.0])
    return float(fit[0]) if gaps.min() < fit[0] < gaps.max() else None


def likelihood_s(largest_rejected: Seconds, taken: Seconds) -> float | None:
    """Mean of a log-normal critical gap that lies between each driver's largest rejected and accepted gap."""
    consistent = largest_rejected < taken
    if (largest_rejected[consistent] > 0).sum() < 2:
        return None
    low, high = np.log(np.maximum(largest_rejected[consistent], 1e-6)), np.log(taken[consistent])

    def misfit(p: Any) -> Any:
        return -np.log(
            np.maximum(ndtr((high - p[0]) / np.exp(p[1])) - ndtr((low - p[0]) / np.exp(p[1])), 1e-300)
        ).mean()

    centre, log_spread = _fit(misfit, [float(np.median(high)) - 0.3, -1.0])
    return float(np.exp(centre + np.exp(2 * log_spread) / 2))


def siegloch_s(gaps: Seconds, entered: NDArray[np.int64]) -> tuple[float, float] | None:
    """(tc, tf) from the mean gap against the cars that entered it: slope tf, and tc = intercept + tf/2."""
    counts = np.bincount(entered)
    cars = np.flatnonzero(counts[1:] >= SIEGLOCH_LEAST_GAPS) + 1
    if len(cars) < 2:
        return None
    slope, intercept = np.polyfit(cars, np.bincount(entered, gaps)[cars] / counts[cars], 1)
    return float(intercept + slope / 2), float(slope)


def _fit(misfit: Any, start: list[float]) -> Any:
    return minimize(misfit, start, method="Nelder-Mead", options={"xatol": 1e-5, "fatol": 1e-9}).x

"""Confidence bands for a quantity under each choice, and for the difference between two."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri, owens_t

from model_store.arrays import Floats, Integers
from model_store.uncertainty.estimates import Estimate

WIDEST = 30.0  # on the logit or log scale; the band then spans the whole range
_TINY = 1e-300  # added to a divisor that may be zero


class Band(NamedTuple):
    """Each array has an entry for each query, or for each time."""

    estimate: Floats
    standard_error: Floats
    lower: Floats
    upper: Floats

    @classmethod
    def join(cls, parts: Iterable["Band"]) -> "Band":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def take(self, rows: slice | Integers) -> "Band":
        return Band(*(column[rows] for column in self))

    def scaled(self, factor: Floats) -> "Band":
        return Band(*(column * factor for column in self))


class Comparison(NamedTuple):
    first: Band
    second: Band
    difference: Band


def critical_value(level: Floats) -> Floats:
    value: Floats = -ndtri(0.5 - 0.5 * level)
    return value


def bounded_band(estimate: Floats, error: Floats, ceiling: Floats | float, critical: Floats) -> Band:
    """Symmetric in logit(estimate / ceiling), so that it stays in range; in the log, without a ceiling."""
    share = np.minimum(estimate / ceiling, 1 - 1e-12)
    rest = 1 - share
    per_logit = estimate * rest
    odds = np.expm1(np.minimum(critical * error / (per_logit + _TINY), WIDEST))
    reach = per_logit * odds
    lower = np.maximum(estimate - reach / (1 + rest * odds), 0.0)
    return Band(estimate, error, lower, np.minimum(estimate + reach / (1 + share * odds), ceiling))


def survival_band(alive: Estimate, times: Floats, critical: Floats) -> Band:
    """A `bounded_band` whose upper limit is no higher than at any earlier time, as survival can't rise.

    Where the hazard is very uncertain, that limit would climb back towards 1 as the estimate neared 0.
    """
    band, order = bounded_band(alive.value, alive.standard_error(), 1.0, critical), np.argsort(times)
    band.upper[order] = np.maximum(np.minimum.accumulate(band.upper[order]), band.estimate[order])
    return band


def difference_band(first: Band, second: Band, covariance: Floats) -> Band:
    """From the two bands' own limits, which keeps their skew: the method of variance estimates recovery."""
    twice_correlation = 2 * covariance / (first.standard_error * second.standard_error + _TINY)

    def combined(one: Floats, other: Floats) -> Floats:
        return np.sqrt(np.abs(one * (one - twice_correlation * other) + other * other))

    difference = first.estimate - second.estimate
    return Band(
        difference,
        combined(first.standard_error, second.standard_error),
        difference - combined(first.estimate - first.lower, second.upper - second.estimate),
        difference + combined(first.upper - first.estimate, second.estimate - second.lower),
    )


def compare(first: Estimate, second: Estimate, ceiling: Floats | float, critical: Floats) -> Comparison:
    """Bands for two estimates that lie in [0, ceiling], and for the first less the second."""
    one = bounded_band(first.value, first.standard_error(), ceiling, critical)
    other = bounded_band(second.value, second.standard_error(), ceiling, critical)
    return Comparison(one, other, difference_band(one, other, first.covariance(second)))


def ratio_band(log_ratio: Estimate, critical: Floats) -> Band:
    """Symmetric in the log."""
    ratio, log_error = np.exp(log_ratio.value), log_ratio.standard_error()
    factor = np.exp(np.minimum(critical * log_error, WIDEST))
    return Band(ratio, ratio * log_error, ratio / factor, ratio * factor)


def neighbour_correlations(curve: Estimate) -> Floats:
    """Between each point of a curve and the next."""
    errors = curve.standard_error()
    covariances = curve.take(slice(1, None)).covariance(curve.take(slice(-1)))
    return covariances / (errors[1:] * errors[:-1] + _TINY)


def simultaneous_critical_value(neighbours: Floats, level: float) -> float:
    """The c at which |estimate − truth| ≤ c standard errors holds along a whole curve.

    `neighbours` are the correlations between successive points. Hunter's bound counts the chance of
    being outside at the first point, plus that of leaving at each step. It needs no simulation, so
    it is the same on every call, and it errs on the wide side.
    """
    correlation = np.clip(neighbours, 0.0, 1.0)
    slopes = np.sqrt((1 - correlation) / (1 + correlation))
    low, high = float(critical_value(np.array(level))), 40.0
    for _ in range(45):
        middle = (low + high) / 2
        missed = 2 * ndtr(-middle) + 4 * owens_t(middle, slopes).sum()
        low, high = (middle, high) if missed > 1 - level else (low, middle)
    return high

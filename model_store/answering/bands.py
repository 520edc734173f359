"""Confidence bands for a quantity in each state and for the difference between the two."""

import numpy as np
from scipy.special import ndtr, ndtri, owens_t

from model_store.arrays import Floats

_WIDEST = 30.0  # on the logit scale; the band then spans the whole range


def critical_value(level: Floats) -> Floats:
    value: Floats = -ndtri(0.5 - 0.5 * level)
    return value


def bounded_bands(estimate: Floats, error: Floats, ceiling: Floats | float, critical: Floats) -> Floats:
    """Bands (3, 4, n) for the difference and each state: estimate, standard error, lower, upper.

    `estimate` (2, n) lies in [0, ceiling], and the ceiling may be infinite. `error` (3, n) is for the
    difference, then each state. A state's band is symmetric in logit(estimate / ceiling), so it
    stays in range. The difference's limits combine the states' own, which keeps their skew (the
    method of variance estimates recovery).
    """
    bands = np.empty((3, 4, estimate.shape[1]))
    share = np.minimum(estimate / ceiling, 1 - 1e-12)
    rest = 1 - share
    own = error[1:]
    odds = np.expm1(np.minimum(critical * own / (estimate * rest + 1e-300), _WIDEST))
    reach = estimate * rest * odds
    below, above = reach / (1 + rest * odds), reach / (1 + share * odds)
    variance = error * error
    twice_correlation = (variance[1] + variance[2] - variance[0]) / (own[0] * own[1] + 1e-300)
    first, second = np.array(((below[0], above[0]), (above[1], below[1])))
    down, up = np.sqrt(np.abs(first * (first - twice_correlation * second) + second * second))
    bands[0, 0] = difference = estimate[0] - estimate[1]
    bands[1:, 0], bands[:, 1] = estimate, error
    bands[0, 2], bands[0, 3] = difference - down, difference + up
    bands[1:, 2], bands[1:, 3] = np.maximum(estimate - below, 0.0), np.minimum(estimate + above, ceiling)
    return bands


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

"""When calibration counts as good, as poor, or as more than the data can tell.

Poor needs an error that is both too large for chance and large enough to matter. Good needs the data
to rule such an error out: finding nothing in a small cohort is not enough.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from model_store.arrays import Floats
from training.report.records import Calibration, Interval, Status
from training.rounding import rounded

TOLERANCE = 0.03  # an error that matters: in a chance, or in residual life as a share of the horizon
GAIN_TOLERANCE = (
    1 / 3
)  # in the gain, also as a share of its root mean square, which holds its size and spread
LEAST_POOR = 1 / 3  # of TOLERANCE: a smaller error is never poor, however small the gains are
RETRAIN_RANGE = (0.9, 1.1)  # observed / expected deaths, beyond which a clear drift calls for retraining
DEATH_RATIO_RANGE = (0.8, 1.25)  # observed / expected
LEAST_CHECKED = 0.75  # of the model's horizon: a shorter check can't call it good
SIGNIFICANCE = 0.005  # for each test, as a report makes several


class GroupErrors(NamedTuple):
    """How far observed is from predicted over all groups."""

    typical: float
    bound: float
    p_value: float
    matters: bool

    @classmethod
    def of(cls, errors: Floats, covariance: Floats, weights: Floats, horizon: float) -> "GroupErrors":
        variances = covariance.diagonal()
        square = float(weights @ errors**2)
        typical = float(np.sqrt(max(square - float(weights @ variances), 0)))
        # `square` is about scale × a noncentral χ² (Satterthwaite). Errors that happen to be smaller
        # than chance alone gives earn no credit, or a tiny cohort could pass by luck.
        scale, freedom = _as_chi_squared(covariance, weights)
        statistic = max(square / scale, freedom)
        if statistic < 1e6:
            bound = float(np.sqrt(scale * special.chndtrinc(statistic, freedom, 0.05)))
        else:
            bound = float(np.sqrt(square))
        scale, freedom = _as_chi_squared(covariance, 1 / variances)
        p_value = float(special.chdtrc(freedom, (errors**2 / variances).sum() / scale))
        overall = p_value < SIGNIFICANCE and typical > TOLERANCE * horizon
        one_group = any(
            life_is_off(error, variance, 2 * horizon, len(errors))
            for error, variance in zip(errors, variances, strict=True)
        )
        return cls(typical, bound, p_value, overall or one_group)


def scale_of_gain(root_mean_square: float, horizon: float) -> float:
    """What takes the place of the horizon, of which a tolerable error is a share."""
    return min(horizon, root_mean_square * GAIN_TOLERANCE / TOLERANCE)


def _as_chi_squared(covariance: Floats, weights: Floats) -> tuple[float, float]:
    """The scale and degrees of freedom that match the mean and variance of Σ weight × error², by chance."""
    mean = float(weights @ covariance.diagonal())
    scale = float(weights @ covariance**2 @ weights) / mean
    return scale, mean / scale


def life_is_off(error: float, variance: float, horizon: float, tests: int) -> bool:
    """Whether one error in residual life, among so many `tests`, is clear and beyond the tolerance."""
    clear = special.chdtrc(1, error**2 / variance) < SIGNIFICANCE / tests
    return bool(clear and abs(error) > TOLERANCE * horizon)


def death_ratio(deaths: float, expected: float) -> Interval:
    """Observed / expected, with the exact Poisson interval."""
    lower = special.gammaincinv(deaths, 0.025) if deaths else 0.0
    counts = np.array([deaths, lower, special.gammaincinv(deaths + 1, 0.975)])
    estimate, lower, upper = (rounded(ratio) for ratio in counts / max(expected, 1e-6))
    return Interval(estimate=estimate, lower=lower, upper=upper)


def deaths_are_off(deaths: float, expected: float, tests: int = 1) -> bool:
    """Whether the deaths are clearly, and by enough to matter, more or fewer than expected."""
    tail = min(special.gammaincc(deaths + 1, expected), special.gammainc(deaths, expected) if deaths else 1.0)
    low, high = DEATH_RATIO_RANGE
    return bool(2 * tail < SIGNIFICANCE / tests and not low * expected <= deaths <= high * expected)


def confirmed(errors: GroupErrors, ratio: Interval | None, horizon: float) -> bool:
    low, high = DEATH_RATIO_RANGE
    return errors.bound < TOLERANCE * horizon and (ratio is None or low < ratio.lower < ratio.upper < high)


def overall(statuses: Iterable[Status]) -> Status:
    found = set(statuses)
    return "poor" if "poor" in found else "good" if found == {"good"} else "inconclusive"


def retrain(checks: Sequence[Calibration]) -> bool | None:
    """Whether a model in service has drifted; None where the data can't tell."""
    low, high = RETRAIN_RANGE
    ratios = [check.death_ratio for check in checks if check.death_ratio]
    clear = [own for own in ratios if not own.lower <= 1 <= own.upper]
    if any(check.status == "poor" for check in checks) or any(
        not low <= own.estimate <= high for own in clear
    ):
        return True
    low, high = DEATH_RATIO_RANGE
    return False if len(ratios) > 1 and all(low < own.lower < own.upper < high for own in ratios) else None

"""Numbers as the report gives them: as text, and as intervals."""

from math import floor, log10

import numpy as np

from training.report.records import Interval
from training.rounding import rounded

Z = 1.959964  # for 95% intervals


def text(value: float, digits: int = 3) -> str:
    """For people: significant digits, no exponent for ordinary sizes, and a true minus sign."""
    if value and not 1e-5 <= abs(value) < 1e12:
        return f"{value:.{digits - 1}e}".replace("-", "−")
    whole = abs(value) >= 10 ** (digits - 1)
    plain = f"{value:.0f}" if whole else np.format_float_positional(rounded(value, digits), trim="-")
    return plain.replace("-", "−")


def round_step(span: float, most: int) -> float:
    """The smallest of 1, 2 or 5 times a power of ten that cuts `span` into at most `most` parts."""
    power = 10.0 ** floor(log10(span / most))
    return next(factor * power for factor in (1, 2, 5, 10) if factor * power * most >= span * (1 - 1e-9))


def interval(estimate: float, variance: float, least: float = -np.inf, most: float = np.inf) -> Interval:
    half = Z * float(np.sqrt(variance))
    return Interval(
        estimate=rounded(estimate),
        lower=rounded(max(estimate - half, least)),
        upper=rounded(min(estimate + half, most)),
    )

"""Numbers as the report takes and gives them: its horizon, text, and intervals."""

from math import floor, inf, isinf, log10

import numpy as np

from model_store.card import DAYS_PER_UNIT, Card
from model_store.errors import InputError, worded
from model_store.hazards.tail import OLDEST
from model_store.queries.query import LIFETIME
from training.report.records import Horizon, Interval
from training.rounding import rounded

Z = 1.959964  # for 95% intervals


def text(value: float, digits: int = 3) -> str:
    """For people: significant digits, no exponent for ordinary sizes, and a true minus sign."""
    if abs(value) < 1e-12:
        return "0"
    if not abs(value) < 1e12:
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


_SHORTEST = 1e-3  # of the model's own


def parse_horizon(card: Card, given: float | str | None) -> float:
    """In the model's unit. A lifetime is inf."""
    if given is None:
        return card.horizon
    if isinstance(given, str) and given.strip().casefold() == LIFETIME:
        return inf
    try:
        horizon = 0.0 if isinstance(given, bool) else float(given)
    except (TypeError, ValueError):
        horizon = 0.0
    unit = card.time_unit
    if not horizon > 0:
        raise InputError(worded('{--horizon} must be a positive number of {}, or "{}".', unit, LIFETIME))
    if horizon > max(OLDEST * DAYS_PER_UNIT["years"] / DAYS_PER_UNIT[unit], card.horizon):
        raise InputError(
            worded("{--horizon} is longer than a human life. ")
            + f'The model counts in {unit}; for life, give "{LIFETIME}".'
        )
    if horizon < _SHORTEST * card.horizon:
        raise InputError(
            worded("{--horizon} is too short to judge a model whose own is {} {}.", f"{card.horizon:g}", unit)
        )
    return horizon


def as_recorded(horizon: float) -> Horizon:
    return "lifetime" if isinf(horizon) else horizon

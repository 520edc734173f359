"""The horizon that a report is asked for."""

from math import inf, isinf

from model_store.card import DAYS_PER_UNIT, Card
from model_store.errors import InputError
from model_store.hazards.tail import OLDEST
from model_store.queries import LIFETIME
from training.report.records import Horizon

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
        raise InputError(f'--horizon must be a positive number of {unit}, or "{LIFETIME}".')
    if horizon > max(OLDEST * DAYS_PER_UNIT["years"] / DAYS_PER_UNIT[unit], card.horizon):
        raise InputError(
            f'--horizon is longer than a human life. The model counts in {unit}; for life, give "{LIFETIME}".'
        )
    if horizon < _SHORTEST * card.horizon:
        raise InputError(f"--horizon is too short to judge a model whose own is {card.horizon:g} {unit}.")
    return horizon


def as_recorded(horizon: float) -> Horizon:
    return "lifetime" if isinf(horizon) else horizon

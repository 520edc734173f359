"""Rounding, so that no figure passes on one patient's exact value or a false precision."""

from decimal import ROUND_FLOOR, Context
from math import log10


def rounded(value: float, digits: int = 4) -> float:
    """To `digits` significant digits."""
    return float(f"{value:.{digits}g}") + 0.0


def rounded_down(value: float) -> float:
    """To two significant digits. 0.3 stays 0.3, though its binary form is a little less."""
    return float(Context(2, ROUND_FLOOR).create_decimal(f"{value:.12g}"))


def digits_for(low: float, high: float) -> int:
    """Three, or more for values that lie close together, as calendar years do."""
    return 3 + max(0, int(log10(max(abs(low), abs(high)) / (high - low)))) if high > low else 3

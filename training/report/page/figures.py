"""Figures as the page prints them."""

from dataclasses import dataclass

from model_store.card import DAYS_PER_UNIT, Limits, TimeUnit
from training.report.numbers import text
from training.report.records import Horizon, Interval


@dataclass(frozen=True)
class Durations:
    """Unless told otherwise, figures have the same decimals, so that columns line up."""

    unit: TimeUnit
    decimals: int

    def fixed(self, value: float, places: int | None = None, sign: str = "") -> str:
        places = self.decimals if places is None else places
        value = round(value, places) + 0.0
        return f"{value:{sign if value else ''},.{places}f}".replace("-", "−")

    def centre(self, found: Interval | Limits, places: int | None = None, sign: str = "") -> str:
        return self._part(found.estimate, found, places, sign)

    def limits(self, found: Interval | Limits, places: int | None = None, sign: str = "") -> str:
        lower, upper = (self._part(limit, found, places, sign) for limit in (found.lower, found.upper))
        return f"({lower} to {upper})"

    def _part(self, value: float, found: Interval | Limits, places: int | None, sign: str) -> str:
        """No part of an interval that excludes zero is printed as zero."""
        if found.lower * found.upper > 0 and not round(value, self.decimals if places is None else places):
            return (sign if value > 0 else "") + text(value, 1)
        return self.fixed(value, places, sign)

    def span(self, horizon: Horizon) -> str:
        if isinstance(horizon, str):
            return "a lifetime"
        return f"{text(horizon)} {self.unit.removesuffix('s') if horizon == 1 else self.unit}"

    def in_years(self, horizon: Horizon) -> str:
        """Empty unless that is easier to grasp."""
        if isinstance(horizon, str) or self.unit == "years":
            return ""
        years = float(text(horizon * DAYS_PER_UNIT[self.unit] / DAYS_PER_UNIT["years"], 2))
        return "" if years < 1 else Durations("years", 0).span(years)


def percent(share: float) -> str:
    return "<1%" if 0 < share <= 0.005 else ">99%" if 0.995 <= share < 1 else f"{share:.0%}"


def p_value(p: float) -> str:
    return "<0.001" if p < 0.001 else f"{p:.3f}"

"""Linear axes with round ticks."""

from collections.abc import Iterable
from dataclasses import dataclass
from math import ceil, floor

from training.report.numbers import round_step


@dataclass(frozen=True)
class Axis:
    """Maps `low` … `high` onto the drawing's `start` … `end`."""

    low: float
    high: float
    start: float
    end: float

    @classmethod
    def around(cls, values: Iterable[float], start: float, end: float) -> "Axis":
        """With a little room beyond the values."""
        low, *_, high = sorted([*values] * 2)
        room = 0.06 * ((high - low) or abs(high) or 1)
        return cls(low - room, high + room, start, end)

    def __call__(self, value: float) -> float:
        return round(self.start + (value - self.low) / (self.high - self.low) * (self.end - self.start), 1)

    def ticks(self, most: int = 6) -> list[float]:
        step = round_step(self.high - self.low, most)
        return [k * step for k in range(ceil(self.low / step - 1e-9), floor(self.high / step + 1e-9) + 1)]

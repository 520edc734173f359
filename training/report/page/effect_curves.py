"""The shapes of a numeric covariate's curves: its two hazard ratios, and its change in gain."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import log

from model_store.card import Limits
from training.report.page.axes import Axis
from training.report.records import Interval

_RATIO_TICKS = ((0.8, 0.9, 1, 1.1, 1.25), (0.5, 0.7, 1, 1.4, 2), tuple(2.0**k for k in range(-4, 5)))
_LEAST_RATIO = 1.15  # that an axis reaches either way, so that no effect looks larger than it is


@dataclass(frozen=True)
class RatioAxis(Axis):
    """Logarithmic. `low` and `high` are logs."""

    @classmethod
    def of(cls, ratios: Sequence[Limits], start: float, end: float) -> "RatioAxis":
        ends = [limit for ratio in ratios for limit in (ratio.lower, ratio.upper)]
        return cls.between(min(*ends, 1 / _LEAST_RATIO), max(*ends, _LEAST_RATIO), start, end)

    @classmethod
    def between(cls, lowest: float, highest: float, start: float, end: float) -> "RatioAxis":
        axis = Axis.around([log(lowest), log(highest)], start, end)
        return cls(axis.low, axis.high, start, end)

    def __call__(self, value: float) -> float:
        return super().__call__(log(value))

    def ticks(self, most: int = 6) -> list[float]:
        """The finest set that reaches both ends."""
        reach, powers = max(-self.low, self.high), tuple(10.0**k for k in range(-20, 21))
        ticks = next((own for own in _RATIO_TICKS if reach < 1.5 * log(own[-1])), powers)
        return [tick for tick in ticks if self.low <= log(tick) <= self.high]


def line(x: Axis, y: Axis, values: Sequence[float], limits: Sequence[Limits | Interval]) -> str:
    return "M" + "L".join(f"{x(v)} {y(own.estimate)}" for v, own in zip(values, limits, strict=True))


def ribbon(x: Axis, y: Axis, values: Sequence[float], limits: Sequence[Limits | Interval]) -> str:
    pairs = list(zip(values, limits, strict=True))
    corners = [(v, own.lower) for v, own in pairs] + [(v, own.upper) for v, own in reversed(pairs)]
    return "M" + "L".join(f"{x(v)} {y(limit)}" for v, limit in corners) + "Z"

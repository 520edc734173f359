"""The axes and shapes of the report's curves: the mean gain along risk or age, and a covariate's effects."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import groupby, pairwise
from math import ceil, floor, log

from scipy.special import ndtri

from model_store.card import Limits
from training.report.numbers import round_step
from training.report.records import GainPoint, Interval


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


@dataclass(frozen=True)
class WholeAxis(Axis):
    """With a tick at every whole number."""

    def ticks(self, most: int = 6) -> list[float]:
        return [*range(ceil(self.low), floor(self.high) + 1)]


_PERCENTILE_TICKS = ((10, 25, 50, 75, 90), (1, 10, 50, 90, 99), (0.1, 5, 50, 95, 99.9))


@dataclass(frozen=True)
class PercentileAxis(Axis):
    """On the normal scale, which gives the tails room. `low` and `high` are normal scores."""

    @classmethod
    def of(cls, percentiles: Sequence[float], start: float, end: float) -> "PercentileAxis":
        axis = Axis.around([float(ndtri(value / 100)) for value in percentiles], start, end)
        return cls(axis.low, axis.high, start, end)

    def __call__(self, value: float) -> float:
        return super().__call__(float(ndtri(value / 100)))

    def ticks(self, most: int = 6) -> list[float]:
        """The widest set that fits."""
        reach = max(-self.low, self.high)
        ticks = next((own for own in _PERCENTILE_TICKS[::-1] if ndtri(own[-1] / 100) <= reach), (25, 50, 75))
        return [tick for tick in ticks if self.low <= ndtri(tick / 100) <= self.high]


def middles(points: Sequence[GainPoint]) -> list[float]:
    return [sum(point.percentiles) / 2 for point in points]


def stripes(x: Axis, values: Sequence[float], points: Sequence[GainPoint]) -> list[tuple[str, float, float]]:
    """Each stretch that the key marks: its name there, its left edge and its width."""
    edges = [x.start, *((x(low) + x(high)) / 2 for low, high in pairwise(values)), x.end]
    marks = {
        "sparse": [point.sparse for point in points],
        "includes_zero": [point.gain.lower <= 0 <= point.gain.upper for point in points],
        "extrapolated": [point.extrapolated for point in points],
    }
    found = []
    for name, flags in marks.items():
        for flagged, run in groupby(range(len(flags)), flags.__getitem__):
            if flagged:
                places = list(run)
                left, right = edges[places[0]], edges[places[-1] + 1]
                found.append((name, round(left, 1), round(right - left, 1)))
    return found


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
        shown = [tick for tick in ticks if self.low <= log(tick) <= self.high]
        return shown if len(shown) <= most else shown[shown.index(1) % 2 :: 2]


def line(x: Axis, y: Axis, values: Sequence[float], limits: Sequence[Limits | Interval]) -> str:
    return "M" + "L".join(f"{x(v)} {y(own.estimate)}" for v, own in zip(values, limits, strict=True))


def ribbon(x: Axis, y: Axis, values: Sequence[float], limits: Sequence[Limits | Interval]) -> str:
    pairs = list(zip(values, limits, strict=True))
    corners = [(v, own.lower) for v, own in pairs] + [(v, own.upper) for v, own in reversed(pairs)]
    return "M" + "L".join(f"{x(v)} {y(limit)}" for v, limit in corners) + "Z"

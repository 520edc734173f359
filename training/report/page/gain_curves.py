"""The shapes of a plot of the mean gain, along risk or age."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby, pairwise

from scipy.special import ndtri

from training.report.page.axes import Axis
from training.report.records import GainPoint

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

"""Functions of one variable, ordered from smooth to rough, out of which a log hazard is built."""

import numpy as np
from scipy.interpolate import CubicSpline, PPoly
from scipy.linalg import eigh

from model_store.arrays import Floats


class Basis:
    """A constant, a line, then natural cubic splines of rising roughness (the Demmler–Reinsch basis).

    The functions are orthogonal over `sample`. The line and the first curve have unit variance, and
    each later curve is scaled down by its roughness. So a plain ridge on their coefficients is a
    smoothing-spline penalty. Beyond the outer knots every function goes on as a straight line.

    A curve's scale is its roughness to the power −`decay`: 0.5 is the cubic smoothing spline, and
    more is smoother. `square` puts a parabola before the curves. They straighten towards the ends,
    and would need many terms to follow a hazard that keeps bending in the frailest patients.
    """

    def __init__(
        self,
        knots: Floats,
        sample: Floats,
        weights: Floats | None = None,
        decay: float = 0.5,
        square: bool = False,
    ) -> None:
        self.size = max(len(knots), 1) + (square and len(knots) > 2)
        if len(knots) < 2:
            self._curves = PPoly(np.ones((1, 1, 1)), np.array([0.0, 1.0]))
        else:
            share = np.ones(len(sample)) if weights is None else weights
            self._curves = _straighten(
                CubicSpline(knots, _at_knots(knots, sample, share, decay, square), bc_type="natural")
            )
        self._slopes = self._curves.derivative()

    def values(self, points: Floats) -> Floats:
        """Shape (size, points)."""
        return np.ascontiguousarray(self._curves(points).T)

    def slopes(self, points: Floats) -> Floats:
        """Derivatives, shape (size, points)."""
        return np.ascontiguousarray(self._slopes(points).T)


def spread_knots(sample: Floats, count: int) -> Floats:
    """Knots halfway between even spacing and quantiles; fewer where the sample has few values."""
    low, high = np.quantile(sample, [0.001, 0.999])
    if high - low < 1e-9:
        low, high = sample.min(), sample.max()
    if high - low < 1e-9:
        return np.array([low])
    count = min(count, 1 + int(np.count_nonzero(np.diff(np.sort(sample)) > 1e-9)))
    return (np.linspace(low, high, count) + np.quantile(sample, np.linspace(0.001, 0.999, count))) / 2


def _at_knots(knots: Floats, sample: Floats, weights: Floats, decay: float, square: bool) -> Floats:
    """The basis functions' values at the knots, shape (knots, size)."""
    cardinal = CubicSpline(knots, np.eye(len(knots)), bc_type="natural")
    # A little weight on the knots themselves keeps a sample with few distinct values regular.
    points = np.append(np.clip(sample, knots[0], knots[-1]), knots)
    share = np.append(0.99 * weights / weights.sum(), np.full(len(knots), 0.01 / len(knots)))
    design = cardinal(points)
    bend, gaps = cardinal(knots, 2), np.diff(knots)[:, None]
    mean, change = (bend[1:] + bend[:-1]) / 2, np.diff(bend, axis=0)
    roughness = mean.T @ (gaps * mean) + change.T @ (gaps * change) / 12  # ∫ f″², f″ being piecewise linear
    levels, curves = eigh(roughness, design.T @ (share[:, None] * design))
    centre = share @ points
    line = (knots - centre) / np.sqrt(share @ (points - centre) ** 2)
    along = design @ line
    parabola = line**2 - 1 - (share @ along**3) * line
    squares = [parabola / np.sqrt(share @ (design @ parabola) ** 2)] if square and len(knots) > 2 else []
    return np.column_stack(
        [np.ones(len(knots)), line, *squares, curves[:, 2:] * (levels[2:3] / levels[2:]) ** decay]
    )


def _straighten(spline: CubicSpline) -> PPoly:
    ends = spline.x[[0, -1]]
    value, slope = spline(ends), spline(ends, 1)
    flat = np.zeros_like(value[0])
    before = np.array([flat, flat, slope[0], value[0] - slope[0]])[:, None]
    after = np.array([flat, flat, slope[1], value[1]])[:, None]
    breaks = np.concatenate([[ends[0] - 1], spline.x, [ends[1] + 1]])
    return PPoly(np.concatenate([before, spline.c, after], axis=1), breaks)


class WaitBasis:
    """A spline in the wait, on a scale given by a rising curve through (`waits`, `places`)."""

    def __init__(self, sample: Floats, waits: Floats, places: Floats, knots: int, decay: float) -> None:
        self.waits, self.places = waits, places
        placed = np.interp(sample, waits, places)
        self._spline = Basis(spread_knots(placed, knots), placed, decay=decay)
        self.size = self._spline.size

    @classmethod
    def bent(cls, sample: Floats, bend: float, knots: int, decay: float = 0.75) -> "WaitBasis":
        """On a scale that is linear up to about `bend` median waits, and logarithmic beyond."""
        median, fine = typical_wait(sample), 0.01 * typical_wait(sample)
        waits = fine * np.sinh(
            np.linspace(np.arcsinh(sample.min() / fine), np.arcsinh(sample.max() / fine), 400)
        )
        return cls(sample, waits, np.arcsinh(waits / (bend * median)), knots, decay)

    def values(self, waits: Floats) -> Floats:
        """Shape (size, waits)."""
        return self._spline.values(np.interp(waits, self.waits, self.places))


def typical_wait(waits: Floats) -> float:
    positive = waits[waits > 0]
    return float(np.median(positive)) if len(positive) else 1.0

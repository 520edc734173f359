"""One state's log hazard as a sum of smooth main effects and interactions.

    log λ(bin k, v, w) = baseline(k) + Σ_j γ_j · time_j(k) · Π_a function_{j,a}(axis a)

The axes are the indices and, after transplant, the wait. Coefficients come in groups (the curves
of one axis, say), and each group has a normal prior whose variance is estimated.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations, product
from typing import NamedTuple

import numpy as np

from model_store.arrays import Floats
from training.estimation.basis import Basis
from training.estimation.time_bins import TimeBins
from training.estimation.wait_basis import WaitBasis
from training.spells import Spells

# What each kind of group's standard deviation, in log hazard, is taken to be before any data.
LEVEL_SD = 100.0
LINE_SD = 1.0  # a straight effect of an index or the wait
SHAPE_SD = 0.1  # a straight effect of time
CURVE_SD = 0.05
INTERACTION_SD = (0.01, 0.03)  # its limits; between them, half of what the deaths could detect
BIN_SD = 0.015  # a time bin's own departure from the smooth baseline


class Resolution(NamedTuple):
    """How many functions, the line included, each axis brings to an interaction."""

    time: int
    indices: int
    wait: int


@dataclass(frozen=True)
class Clock:
    """A state's time bins, with the functions of time that its log hazard may use."""

    bins: TimeBins
    rate: float  # deaths per unit of time at risk; the surface is the log of the hazard over this
    deaths: float
    functions: Floats  # (functions, bins), in the order of Basis
    shapes: Floats  # (2, bins): time and log time, which make Gompertz and Weibull hazards cheap

    @classmethod
    def of(cls, spells: Spells, bins: TimeBins) -> "Clock":
        deaths, exposure = (t[:, 0] for t in bins.totals(spells, np.zeros(len(spells), np.intp), 1))
        knots = np.linspace(bins.position[0], bins.position[-1], min(len(bins), 14))
        share = (deaths + 0.5) / (deaths + 0.5).sum()
        shapes = np.array([bins.middles / bins.edges[-1], bins.log_time])
        shapes -= (shapes @ share)[:, None]
        shapes /= np.sqrt(shapes**2 @ share + 1e-12)[:, None]
        functions = Basis(knots, bins.position, share).values(bins.position)
        return cls(bins, float(deaths.sum() / exposure.sum()), float(deaths.sum()), functions, shapes)


class Surface:
    """The layout of one state's coefficients: the baseline's first, then the features'."""

    def __init__(
        self, clock: Clock, index_bases: Sequence[Basis], wait_basis: WaitBasis | None, resolution: Resolution
    ) -> None:
        self.clock, self.index_bases, self.wait_basis = clock, index_bases, wait_basis
        bins, functions = len(clock.bins), len(clock.functions)
        self.baseline = np.vstack([clock.functions, clock.shapes, np.eye(bins)])  # (coefficients, bins)
        groups: list[tuple[object, float]] = [("level", LEVEL_SD)]
        groups += [("line", SHAPE_SD)] * (functions > 1)
        groups += [("curves", CURVE_SD)] * (functions - 2) + [("time", SHAPE_SD), ("log time", SHAPE_SD)]
        groups += [("bins", BIN_SD)] * bins

        features = self._features(resolution)
        # Which function each feature takes of time, of each index, and of the wait.
        self.orders = np.array(features, np.intp).reshape(-1, len(index_bases) + 2)
        groups += [_group(orders, clock.deaths) for orders in features]
        self.names: list[object] = [*range(len(self.baseline)), *map(_name, features)]
        numbers = {key: number for number, key in enumerate(dict.fromkeys(groups))}
        self.group = np.array([numbers[key] for key in groups])
        self.prior_variance = np.array([sd**2 for _, sd in groups])

        used = np.unique(self.orders[:, 0])
        self.profiles = clock.functions[used]  # (profiles, bins): the functions of time in use
        bounds = np.append(np.searchsorted(self.orders[:, 0], used), len(self.orders))
        self.blocks = [slice(*bounds[m : m + 2]) for m in range(len(used))]  # each profile's features
        self._members = self.orders[:, 0] == used[:, None]

    def __len__(self) -> int:
        return len(self.group)

    def _features(self, resolution: Resolution) -> list[tuple[int, ...]]:
        wait = self.wait_basis
        d = len(self.index_bases)
        sizes = [len(self.clock.functions), *(b.size for b in self.index_bases), wait.size if wait else 1]
        found: list[dict[int, int]] = [{a: order} for a in range(1, d + 2) for order in range(1, sizes[a])]
        for first, second in combinations(range(d + 2), 2):
            if first == 0:
                limits = (resolution.time, resolution.indices) if second in (1, d + 1) else (2, 2)
            elif second == d + 1:
                limits = (resolution.indices, resolution.wait) if first == 1 else (2, 2)
            else:
                limits = (resolution.indices + 1, resolution.indices + 1)
            ranges = (range(1, min(n + 1, sizes[a])) for n, a in zip(limits, (first, second), strict=True))
            found += [{first: i, second: j} for i, j in product(*ranges) if i * j <= 2 * max(limits)]
        varying = [axis for axis, size in enumerate(sizes) if size > 1]
        found += [dict.fromkeys(axes, 1) for axes in combinations(varying, 3)]
        return sorted(tuple(feature.get(a, 0) for a in range(d + 2)) for feature in found)

    def factors(self, index: Floats, wait_values: Floats | None) -> list[Floats]:
        """For each axis, every feature's factor at n points, shape (features, n). `index` is (d, n)."""
        values = [basis.values(v) for basis, v in zip(self.index_bases, index, strict=True)]
        factors = [table[self.orders[:, axis + 1]] for axis, table in enumerate(values)]
        return factors if wait_values is None else [*factors, wait_values[self.orders[:, -1]]]

    def index_slopes(self, index: Floats, factors: list[Floats], axis: int) -> Floats:
        """The features' derivatives along one index, shape (features, n)."""
        slopes = self.index_bases[axis].slopes(index[axis])[self.orders[:, axis + 1]]
        for other, factor in enumerate(factors):
            if other != axis:
                slopes *= factor
        return slopes

    def combine(self, coefficients: Floats, features: Floats) -> Floats:
        """The features' sum in each bin, shape (bins, n); the baseline is not in it."""
        total: Floats = self.profiles.T @ ((self._members * coefficients[len(self.baseline) :]) @ features)
        return total


def _group(orders: tuple[int, ...], deaths: float) -> tuple[object, float]:
    """A feature's group and prior standard deviation. An axis's first curve is a group by itself."""
    if np.count_nonzero(orders) > 1:
        return tuple(min(order, 2) for order in orders), float(np.clip(0.5 / deaths**0.5, *INTERACTION_SD))
    return tuple(min(order, 3) for order in orders), CURVE_SD if max(orders) > 1 else LINE_SD


def _name(orders: tuple[int, ...]) -> object:
    """A feature's name, which stays the same when an index is added."""
    return orders[0], orders[-1], tuple((axis, order) for axis, order in enumerate(orders[1:-1]) if order)

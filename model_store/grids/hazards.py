"""The two ways in which a grid stores log hazards and their uncertainty."""

from collections.abc import Mapping
from typing import NamedTuple, Protocol

import numpy as np

from model_store.arrays import Floats
from model_store.grids.axes import corners


class Spread(NamedTuple):
    """How an estimate in each state moves with the grid's errors and with the index."""

    variance: Floats  # (2, n), with β held
    loadings: Floats  # (2, n, r): their inner products are covariances between queries; r may be 0
    slopes: Floats  # (2, n, d): derivatives along the indices


class Hazards(Protocol):
    def at(self, unit: Floats) -> tuple[Floats, Floats]:
        """Log hazards (2, n, bins) at places (n, axes), and what `spread` needs to know of them."""

    def spread(self, local: Floats, gradient: Floats) -> Spread:
        """For estimates whose derivatives with respect to those log hazards are `gradient`."""


class SplineHazards:
    """log λ = baseline + Σ features × coefficients × profiles; a feature is a product over the axes.

    `factors` (axes, nodes, 2, 1 + d, features) tabulates each axis's share of the features and of
    their derivatives. `root` (2, bins + features, r) is a square root of the covariance of the
    baseline and the coefficients.
    """

    def __init__(self, arrays: Mapping[str, Floats]) -> None:
        factors = arrays["factors"].astype(float)
        axes, nodes, _, *self._shape = factors.shape
        values = factors.reshape(axes, nodes, -1)
        self._values = values.reshape(axes * nodes, -1)
        self._steps = np.diff(values, axis=1, append=values[:, -1:]).reshape(axes * nodes, -1)
        self._last, self._first_rows = nodes - 1.0, np.arange(axes)[:, None] * nodes
        self._baseline, self._root = arrays["baseline"][:, None], arrays["root"]
        self._coefficients = arrays["coefficients"][:, None, :, None]
        self._effects = arrays["coefficients"][:, :, None] * arrays["profiles"]
        self._profiles = arrays["profiles"].transpose(0, 2, 1).copy()

    def at(self, unit: Floats) -> tuple[Floats, Floats]:
        position = unit.T * self._last
        below = position.astype(np.intp)
        rows = below + self._first_rows
        factors = self._steps.take(rows, axis=0)
        factors *= (position - below)[:, :, None]
        factors += self._values.take(rows, axis=0)
        features = np.multiply.reduce(factors).reshape(len(unit), 2, *self._shape).swapaxes(0, 1)
        return np.vecmat(features[:, :, 0], self._effects[:, None]) + self._baseline, features

    def spread(self, local: Floats, gradient: Floats) -> Spread:
        moved = local * np.vecmat(gradient, self._profiles[:, None])[:, :, None]
        loadings = np.vecmat(np.concatenate((gradient, moved[:, :, 0]), axis=2), self._root[:, None])
        slopes = np.vecdot(moved[:, :, 1:], self._coefficients.swapaxes(2, 3))
        return Spread(np.vecdot(loadings, loadings), loadings, slopes)


class KernelHazards:
    """Local fits at the nodes of a lattice for each state, interpolated multilinearly.

    `lattice` is (nodes, channels, bins) and `shapes` (2, axes). The channels are the log hazard,
    each bin's own variance, the d slopes, then `left` and `right` channels in equal number:
    variance = Σ gradient² × own variance + Σ (gradient · left)(gradient · right).
    """

    def __init__(self, arrays: Mapping[str, Floats]) -> None:
        self._lattice, self._shapes = arrays["lattice"], arrays["shapes"].astype(np.intp)
        self._first_nodes = (0, int(self._shapes[0].prod()))
        self._indices = self._shapes.shape[1] - 1

    def at(self, unit: Floats) -> tuple[Floats, Floats]:
        local = np.zeros((2, len(unit), *self._lattice.shape[1:]))
        for state, shape, first in zip(local, self._shapes, self._first_nodes, strict=True):
            varying = shape > 1
            if not varying.any():
                state += self._lattice[first]
                continue
            for node, weight in zip(
                *(part.T for part in corners(unit[:, varying], shape[varying])), strict=True
            ):
                state += self._lattice[first + node] * weight[:, None, None]
        return local[:, :, 0], local

    def spread(self, local: Floats, gradient: Floats) -> Spread:
        sums = np.vecdot(local[:, :, 2:], gradient[:, :, None])
        left, right = np.split(sums[:, :, self._indices :], 2, axis=2)
        own = np.vecdot(gradient**2, local[:, :, 1])
        # Exact at a node; between nodes, interpolated products could add up to less than zero.
        variance = np.maximum(own + np.vecdot(left, right), own / 4)
        return Spread(variance, sums[:, :, :0], sums[:, :, : self._indices])

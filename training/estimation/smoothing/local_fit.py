"""Kernel-weighted hazards at the nodes of a lattice.

At a node z₀, with u = z − z₀ and K a Gaussian kernel, the slope θ maximises the K-weighted partial
likelihood, and the hazard in bin k is Σ K dN / Σ K Y exp(θᵀu). With θ = 0 that is the paper's kernel
Nelson–Aalen estimator; with an infinite bandwidth it is Cox's model.
"""

from dataclasses import dataclass

import numpy as np

from model_store.arrays import Floats
from training.tuning import KERNEL_PRIOR_DEATHS, KERNEL_RIDGE

_NODES_AT_A_TIME = 128


@dataclass(frozen=True)
class Totals:
    points: Floats  # (cells, axes), in standard deviations
    deaths: Floats  # (bins, cells)
    exposure: Floats  # (bins, cells)


class LocalFit:
    """Fits at some nodes. Arrays have nodes first, then bins, then axes."""

    def __init__(self, totals: Totals, nodes: Floats, bandwidths: Floats, linear: bool) -> None:
        self._totals, self._nodes = totals, nodes
        near, far = nodes / bandwidths, totals.points / bandwidths
        self._log_kernel = near @ far.T - (np.vecdot(near, near)[:, None] + np.vecdot(far, far)) / 2
        self._kernel = np.exp(self._log_kernel)
        self._deaths = self._kernel @ totals.deaths.T
        self.slope = np.zeros(nodes.shape)
        self._weigh()
        self._linear = linear
        if linear:
            self.fit_slope()

        bins = len(totals.deaths)
        pooled = (totals.deaths.sum(axis=1) + 1 / bins) / (
            totals.exposure.sum(axis=1) + totals.exposure.sum() / totals.deaths.sum() / bins
        )
        self._prior = KERNEL_PRIOR_DEATHS / bins
        self.deaths, self.exposure = self._deaths + self._prior, self._exposure + self._prior / pooled

    def _weigh(self) -> None:
        tilt = self.slope @ self._totals.points.T - np.vecdot(self.slope, self._nodes)[:, None]
        self._weights = np.exp(np.minimum(self._log_kernel + tilt, 50.0))
        self._exposure = self._weights @ self._totals.exposure.T + 1e-290

    def _sums(self, weights: Floats, by_bin: Floats) -> Floats:
        """Σ weights × by_bin × z in each bin."""
        (bins, cells), axes = by_bin.shape, self._nodes.shape[1]
        moments = (by_bin.T[:, :, None] * self._totals.points[:, None]).reshape(cells, bins * axes)
        return (weights @ moments).reshape(len(weights), bins, axes)

    def _squares(self, weights: Floats) -> Floats:
        """Σ weights × z zᵀ."""
        points, axes = self._totals.points, self._nodes.shape[1]
        products = (points[:, :, None] * points[:, None]).reshape(len(points), axes * axes)
        return (weights @ products).reshape(len(weights), axes, axes)

    def _mean_and_information(self) -> tuple[Floats, Floats]:
        """The mean z at risk in each bin, and the partial likelihood's information."""
        mean = self._sums(self._weights, self._totals.exposure) / self._exposure[:, :, None]
        expected = self._weights * ((self._deaths / self._exposure) @ self._totals.exposure)
        information = self._squares(expected) - (mean * self._deaths[:, :, None]).swapaxes(1, 2) @ mean
        return mean, information + KERNEL_RIDGE * np.eye(self._nodes.shape[1])

    def fit_slope(self) -> None:
        """Newton's method. Steps are capped, as a node beyond the data has almost no curvature."""
        observed = (self._kernel * self._totals.deaths.sum(axis=0)) @ self._totals.points
        for _ in range(15):
            mean, information = self._mean_and_information()
            score = observed - np.vecmat(self._deaths, mean) - KERNEL_RIDGE * self.slope
            step = np.linalg.solve(information, score[:, :, None])[:, :, 0]
            if np.vecdot(step, score).max() < 1e-3:
                break
            self.slope += step / np.maximum(np.linalg.norm(step, axis=1, keepdims=True), 1.0)
            self._weigh()

    def variance(self) -> tuple[Floats, Floats, Floats]:
        """(own, left, right), for which Var(Σ g log λ) = Σ g² own + (Σ g left) · (Σ g right).

        A death at u in bin k moves log λ of bin j by K [1(j = k) / Dₖ − ūⱼᵀ I⁻¹ (u − ūₖ)], where D
        are the weighted deaths, ū the mean u at risk and I the information. This sums its squares.
        """
        squared = self._kernel**2
        counts = squared @ self._totals.deaths.T
        own = (counts + self._prior) / self.deaths**2
        if not self._linear:
            return own, np.zeros((*own.shape, 0)), np.zeros((*own.shape, 0))
        mean, information = self._mean_and_information()
        sums = self._sums(squared, self._totals.deaths)
        centred = sums - counts[:, :, None] * mean
        meat = self._squares(squared * self._totals.deaths.sum(axis=0))
        meat -= mean.swapaxes(1, 2) @ centred + sums.swapaxes(1, 2) @ mean
        inverse = np.linalg.inv(information)
        left = (mean - self._nodes[:, None]) * (self._exposure / self.exposure)[:, :, None]
        right = (
            left @ inverse @ (meat + KERNEL_RIDGE * np.eye(meat.shape[1]))
            - 2 * centred / self.deaths[:, :, None]
        ) @ inverse
        return own, left, right


def in_chunks(nodes: Floats) -> list[Floats]:
    """Few enough nodes at a time that no nodes × cells matrix is large."""
    return np.array_split(nodes, -(-len(nodes) // _NODES_AT_A_TIME))

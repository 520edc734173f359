"""An estimate that carries its errors, so that those of any difference follow from it."""

from typing import NamedTuple

import numpy as np

from model_store.arrays import Floats, Integers


class Estimate(NamedTuple):
    """For n queries: value − truth = Σ loadings[source] · z[source] + the rest.

    A source of error, such as β or one hazard's coefficients, is a vector z of independent standard normal
    draws. Estimates are correlated through the sources that they share.
    """

    value: Floats  # (n,)
    loadings: dict[str, Floats]  # by source, (n, r)
    unshared: Floats  # (n,): the variance of the rest, whose correlations are not known and count as 0

    def variance(self) -> Floats:
        return self.covariance(self) + self.unshared

    def standard_error(self) -> Floats:
        return np.sqrt(self.variance())

    def covariance(self, other: "Estimate") -> Floats:
        """Query by query, through the shared sources."""
        total = np.zeros(len(self.value))
        for source, mine in self.loadings.items():
            if source in other.loadings:
                total += np.vecdot(mine, other.loadings[source])
        return total

    def plus(self, other: "Estimate") -> "Estimate":
        loadings = dict(self.loadings)
        for source, theirs in other.loadings.items():
            loadings[source] = loadings[source] + theirs if source in loadings else theirs
        return Estimate(self.value + other.value, loadings, self.unshared + other.unshared)

    def minus(self, other: "Estimate") -> "Estimate":
        loadings = dict(self.loadings)
        for source, theirs in other.loadings.items():
            loadings[source] = loadings[source] - theirs if source in loadings else -theirs
        return Estimate(self.value - other.value, loadings, self.unshared + other.unshared)

    def take(self, rows: slice | Integers) -> "Estimate":
        loadings = {source: values[rows] for source, values in self.loadings.items()}
        return Estimate(self.value[rows], loadings, self.unshared[rows])

    def mean(self) -> "Estimate":
        """Over the queries, as one."""
        loadings = {source: values.mean(axis=0, keepdims=True) for source, values in self.loadings.items()}
        unshared = self.unshared.mean(keepdims=True) / len(self.value)
        return Estimate(self.value.mean(keepdims=True), loadings, unshared)

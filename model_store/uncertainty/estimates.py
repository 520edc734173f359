"""An estimate that carries its errors, so that those of any difference follow from it."""

from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from model_store.arrays import Floats, Integers


class Estimate(NamedTuple):
    """For n queries: value − truth = Σ loadings[source] · z[source] + the rest.

    A source of error, such as β or one hazard's coefficients, is a vector z of independent standard normal
    draws. Estimates are correlated through the sources that they share. A kernel smoother leaves a rest whose
    correlations between queries are not known. They are taken at their worst: 1 in a sum over queries, and 0
    in a difference.
    """

    value: Floats  # (n,)
    loadings: dict[str, Floats]  # by source, (n, r)
    unshared: Floats  # (n,): the variance of the rest

    @classmethod
    def exact(cls, value: Floats) -> "Estimate":
        return cls(value, {}, np.zeros(len(value)))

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

    def times(self, factor: Floats | float) -> "Estimate":
        """By one factor, or by one for each query."""
        column = np.reshape(factor, (-1, 1))
        loadings = {source: column * values for source, values in self.loadings.items()}
        return Estimate(factor * self.value, loadings, factor**2 * self.unshared)

    def take(self, rows: slice | Integers) -> "Estimate":
        loadings = {source: values[rows] for source, values in self.loadings.items()}
        return Estimate(self.value[rows], loadings, self.unshared[rows])

    def weighted(self, weights: Floats) -> "Estimate":
        """The weighted sum of each k queries in turn. `weights` is (n, k), for n × k queries."""
        loadings = {
            source: np.vecmat(weights, values.reshape(*weights.shape, values.shape[1]))
            for source, values in self.loadings.items()
        }
        value, unshared = (
            np.vecdot(weights, own.reshape(weights.shape)) for own in (self.value, np.sqrt(self.unshared))
        )
        return Estimate(value, loadings, unshared**2)

    def mean(self) -> "Estimate":
        """Over the queries, as one."""
        return self.weighted(np.full((1, len(self.value)), 1 / len(self.value)))


class GroupSums:
    """Add up the estimates of each group's queries, some queries at a time."""

    def __init__(self, groups: Integers) -> None:
        """`groups` gives each query's; −1 is none."""
        kept, count = np.flatnonzero(groups >= 0), groups.max() + 1
        self._members = csr_array((np.ones(len(kept)), (kept, groups[kept])), (len(groups), count))
        self._shared, self._rest = Estimate.exact(np.zeros(count)), np.zeros(count)

    def add(self, rows: slice, estimate: Estimate) -> None:
        members: Any = self._members[rows].T
        loadings = {source: members @ values for source, values in estimate.loadings.items()}
        self._shared = self._shared.plus(Estimate(members @ estimate.value, loadings, 0 * self._rest))
        self._rest += members @ np.sqrt(estimate.unshared)

    @property
    def total(self) -> Estimate:
        return self._shared._replace(unshared=self._rest**2)

"""The parts of a log hazard by time bin: the paper's surface over the indices and wait, and departures."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from model_store.arrays import Floats, Integers
from model_store.hazards.axes import Tables, corners
from model_store.hazards.products import times


class Sensitivity(NamedTuple):
    """How an estimate moves with a surface."""

    to_parameters: Floats  # (n, parameters): derivatives along those that `Covariance.root` describes
    to_index: Floats  # (n, d)
    variance: Floats  # (n,): from errors that `Covariance.root` does not describe


@dataclass(frozen=True)
class Coefficients:
    """What features add to the log hazard in each bin: Σ feature × value × its profile in time."""

    values: Floats  # (features,)
    profile: Integers  # (features,): each one's row of `profiles`
    profiles: Floats  # (profiles, bins)

    @cached_property
    def _by_profile(self) -> Floats:
        packed: Floats = self.values[:, None] * (self.profile[:, None] == np.arange(len(self.profiles)))
        return packed

    @cached_property
    def _by_feature(self) -> Floats:
        return np.ascontiguousarray(self.profiles[self.profile].T)

    def log_hazard(self, features: Floats) -> Floats:
        """From (n, features) to (n, bins)."""
        return times(times(features, self._by_profile), self.profiles)

    def along_profiles(self, gradient: Floats) -> Floats:
        """A gradient by bin (n, bins), summed along each feature's profile: (n, features)."""
        return times(gradient, self._by_feature)


@dataclass(frozen=True)
class SplineSurface:
    """log λ = baseline + the coefficients' sum, each feature being a product of one factor from each axis.

    Its parameters are the baseline in each bin, then the coefficients.
    """

    baseline: Floats  # (bins,): log hazard per unit of time
    factors: Floats  # (axes, nodes, 1 + d, features): of each feature, then of its slope along each index
    coefficients: Coefficients

    @property
    def bins(self) -> int:
        return len(self.baseline)

    def without_errors(self) -> "SplineSurface":
        return replace(self, factors=self.factors[:, :, :1].copy())

    @cached_property
    def _tables(self) -> Tables:
        axes, nodes, variants, features = self.factors.shape
        return Tables(self.factors.reshape(axes, nodes, variants * features))

    def at(self, place: Floats) -> tuple[Floats, Floats]:
        """Log hazards (n, bins), and the features with their slopes (n, 1 + d, features)."""
        factors = self._tables.at(place[:, : len(self.factors)])
        features = np.multiply.reduce(factors).reshape(len(place), *self.factors.shape[2:])
        return self.coefficients.log_hazard(features[:, 0]) + self.baseline, features

    def sensitivity(self, local: Floats, gradient: Floats) -> Sensitivity:
        """`local` is the second result of `at`, and `gradient` (n, bins) is along the log hazards."""
        along = self.coefficients.along_profiles(gradient)
        return Sensitivity(
            to_parameters=np.concatenate((gradient, local[:, 0] * along), axis=1),
            to_index=np.vecdot(local[:, 1:], (along * self.coefficients.values)[:, None]),
            variance=np.zeros(len(gradient)),
        )


@dataclass(frozen=True)
class KernelSurface:
    """Local fits at the nodes of a lattice, interpolated multilinearly. Each node holds its own variance.

    The channels are the log hazard, each bin's own variance, the d slopes, then `left` and `right` channels
    in equal number: variance = Σ gradient² × own variance + Σ (gradient · left)(gradient · right).
    """

    lattice: Floats  # (nodes, channels, bins)
    shape: Integers  # (d + 1,): nodes along each axis; 1 along one that the hazard ignores

    @property
    def bins(self) -> int:
        return int(self.lattice.shape[2])

    def without_errors(self) -> "KernelSurface":
        return replace(self, lattice=self.lattice[:, :1].copy())

    def at(self, place: Floats) -> tuple[Floats, Floats]:
        """Log hazards (n, bins), and all the channels (n, channels, bins)."""
        local = np.zeros((len(place), *self.lattice.shape[1:]))
        varying = self.shape > 1
        if varying.any():
            nodes, shares = corners(place[:, varying], self.shape[varying])
            for node, share in zip(nodes.T, shares.T, strict=True):
                local += self.lattice[node] * share[:, None, None]
        else:
            local += self.lattice[0]
        return local[:, 0], local

    def sensitivity(self, local: Floats, gradient: Floats) -> Sensitivity:
        """`local` is the second result of `at`, and `gradient` (n, bins) is along the log hazards."""
        indices = len(self.shape) - 1
        sums = np.vecdot(local[:, 2:], gradient[:, None])
        left, right = np.split(sums[:, indices:], 2, axis=1)
        own = np.vecdot(gradient**2, local[:, 1])
        # Exact at a node; between nodes, interpolated products could add up to less than zero.
        variance = np.maximum(own + np.vecdot(left, right), own / 4)
        return Sensitivity(to_parameters=sums[:, :0], to_index=sums[:, :indices], variance=variance)


Surface = SplineSurface | KernelSurface


@dataclass(frozen=True)
class Departures:
    """Each feature is the product of two of the covariates' functions, of which the first is the constant."""

    left: Integers  # (features,)
    right: Integers
    coefficients: Coefficients

    def features(self, functions: Floats) -> Floats:
        """From (n, functions) to (n, features)."""
        return functions.take(self.left, axis=1) * functions.take(self.right, axis=1)


@dataclass(frozen=True)
class Levels:
    """The shrunken effects of categories with many levels, each category being one term that numbers them.

    The arrays have a row for each level. A category's first row is that of no level in particular, and is 0.
    """

    terms: Integers  # (categories,)
    first: Integers  # (categories,): each one's first row
    effects: Floats  # in log hazard
    shared_root: Floats  # their errors along the columns of `Covariance.root`,
    response: Floats  # along those of `Covariance.response`,
    own_root: Floats  # and the rest

    def rows(self, terms: Floats) -> Integers:
        """Each patient's, shape (n, categories)."""
        return terms.take(self.terms, axis=1).astype(np.intp) + self.first

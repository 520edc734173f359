"""A model's arrays put to work: hazards for patients, and the uncertainty of anything built on them."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from model_store.arrays import Floats
from model_store.grids.axes import Axes
from model_store.grids.hazards import Hazards, KernelHazards, SplineHazards
from model_store.grids.support import Support

_LARGEST_LOG = 25.0  # of a hazard per length of follow-up, either way
_CONTRASTS = np.array([[1.0, -1.0], [1.0, 0.0], [0.0, 1.0]])  # the difference, then each state
_SQUARES = _CONTRASTS**2


class Located(NamedTuple):
    """Patients on the grids."""

    terms: Floats  # (n, terms)
    points: Floats  # (n, d + 1): the indices, then the wait
    unit: Floats  # the same, as places on the axes
    start: Floats  # (2, n): now, on each state's clock
    hazard: Floats  # (2, n, bins)
    local: Floats  # what Hazards.spread needs


class Uncertainty(NamedTuple):
    errors: Floats  # (3, n): standard errors of the difference, then of each state's estimate
    grid_loadings: Floats  # (2, n, r)
    beta_loadings: Floats  # (n, r): the difference's

    def neighbour_correlations(self) -> Floats:
        """Of the difference between successive queries. Parts that the grid can't tell count as 0."""
        loadings = np.hstack([*self.grid_loadings, self.beta_loadings])
        correlations: Floats = np.vecdot(loadings[1:], loadings[:-1])
        return correlations / (self.errors[0, 1:] * self.errors[0, :-1] + 1e-300)


class FittedGrids:
    """Reads these arrays, besides those of the hazards and the support.

    projection (terms, d), offset (d,): index = terms @ projection − offset
    beta_root (d × terms, r): a square root of the covariance of `projection`, column after column
    centre (2, 1 + 2 × axes, terms): the mean terms of comparable patients, as a quadratic in each place
    axes (3, axes): the fields of Axes
    edges (2, bins + 1), follow_up (2,): each state's time bins, and where its extrapolated tail starts
    """

    def __init__(self, arrays: Mapping[str, Floats]) -> None:
        self._projection, self._offset = arrays["projection"], arrays["offset"]
        self._beta_root = arrays["beta_root"]
        self._centre, self._centre_slopes = arrays["centre"][:, :1], arrays["centre"][:, 1:]
        self._axes = Axes(*arrays["axes"])
        self._hazards: Hazards = KernelHazards(arrays) if "lattice" in arrays else SplineHazards(arrays)
        self.support = Support(arrays)
        edges, follow_up = arrays["edges"], arrays["follow_up"]
        self.lower, self.upper = edges[:, None, :-1].copy(), edges[:, None, 1:].copy()
        self.middles = (edges[:, :-1] + edges[:, 1:]) / 2
        self.in_tail = (self.lower >= follow_up[:, None, None]).astype(float)
        typical = -float(np.log(follow_up).mean())
        self._limits = (typical - _LARGEST_LOG, typical + _LARGEST_LOG)

    def index(self, terms: Floats) -> Floats:
        index: Floats = np.vecmat(np.ascontiguousarray(terms), self._projection) - self._offset
        return index

    def locate(self, terms: Floats, alive_time: Floats, waiting_time: Floats) -> Located:
        points = np.concatenate((self.index(terms), waiting_time[:, None]), axis=1)
        unit = self._axes.unit(points)
        log_hazard, local = self._hazards.at(unit)
        hazard = np.exp(np.minimum(np.maximum(log_hazard, self._limits[0]), self._limits[1]))
        return Located(terms, points, unit, np.array((alive_time - waiting_time, alive_time)), hazard, local)

    def uncertainty(self, patients: Located, gradient: Floats) -> Uncertainty:
        """The delta method, for estimates with these derivatives (2, n, bins) along the log hazards.

        The states' grids are independent; β is common to both. An error in β moves the patient's
        index, but the grid moves too, with the comparable patients that it was fitted to. Only the
        patient's distance from those counts.
        """
        variance, loadings, slopes = self._hazards.spread(patients.local, gradient)
        unit = patients.unit
        apart = (
            patients.terms
            - self._centre
            - np.vecmat(np.concatenate((unit, unit * unit), axis=1), self._centre_slopes[:, None])
        )
        count, (size, rank) = gradient.shape[1], self._beta_root.shape
        moves = (slopes[:, :, :, None] * apart[:, :, None]).reshape(2, count * size)
        shared = np.vecmat((_CONTRASTS @ moves).reshape(3 * count, size), self._beta_root).reshape(
            3, count, rank
        )
        return Uncertainty(np.sqrt(np.vecdot(shared, shared) + _SQUARES @ variance), loadings, shared[0])

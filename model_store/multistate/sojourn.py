"""A stay in one state, in closed form, for hazards that are constant within time bins.

Arrays are (patients, bins). Values are exact. Under competing risks, derivatives take what happens in a bin
as happening at its mean time, which is near enough for a standard error.
"""

import numpy as np
from scipy.special import exprel

from model_store.arrays import Floats
from model_store.hazards.products import running_totals

CERTAIN = 60.0  # a cumulative hazard that nobody outlasts; larger ones would only cost precision
NODES = 3  # of the quadrature over the time of leaving
_TINY = 1e-300


def overlap(lower: Floats, upper: Floats, start: Floats, stop: Floats) -> Floats:
    """The time that (start, stop] spends in each bin. Bins make a new last axis."""
    width: Floats = np.maximum(np.minimum(upper, stop[..., None]) - np.maximum(lower, start[..., None]), 0.0)
    return width


def residual_life(hazard: Floats, width: Floats) -> tuple[Floats, Floats, Floats]:
    """m, the part of it lived in each bin, and its derivative with respect to each bin's log hazard.

    With x = hazard × width and S the survival at a bin's start, that bin holds S (1 − e⁻ˣ) / hazard.
    Raising its hazard shrinks that part, and every later part by the factor e⁻ˣ.
    """
    minus_x = -np.minimum(hazard * width, CERTAIN)
    at_end = np.exp(running_totals(minus_x)) / hazard
    lived = at_end * np.expm1(-minus_x)
    so_far = running_totals(lived)
    total = so_far[..., -1:]
    return total[..., 0], lived, minus_x * (total - so_far - at_end) - lived


def restricted_mean(hazard: Floats, width: Floats) -> Floats:
    """`residual_life`'s m alone, which is far quicker. Overwrites `width`."""
    x = np.minimum(np.multiply(hazard, width, out=width), CERTAIN, out=width)
    at_end = running_totals(x)
    np.exp(np.negative(at_end, out=at_end), out=at_end)
    mean: Floats = np.vecdot(np.divide(at_end, hazard, out=at_end), np.expm1(x, out=x))
    return mean


class Sojourn:
    """Competing risks. `leaving` is the sum of their hazards, and everyone is there at the start."""

    def __init__(self, leaving: Floats, width: Floats) -> None:
        self.width, self.left = width, leaving * width
        self.at_starts = np.exp(-before(self.left))  # the share who are still there
        self.at_end: Floats = np.exp(-self.left.sum(axis=1))
        self.time = self.at_starts * width * exprel(-self.left)  # spent there; times a hazard, its incidence
        self.left_at = mean_place(self.left)

    def total(self, parts: Floats, at_end: Floats | float = 0.0) -> tuple[Floats, Floats]:
        """The sum of `parts`, each earned by those who are there in its bin, and of `at_end`.

        Also what that loses with each unit of hazard in each bin, as leaving forfeits all that is to come.
        """
        onward = running_totals(parts[:, ::-1])[:, ::-1] + np.reshape(at_end, (-1, 1))
        return onward[:, 0], (onward - (1 - self.left_at) * parts) * self.width

    def leaving_times(self) -> Floats:
        """The mean one of those who leave in each bin."""
        return before(self.width) + self.left_at * self.width


class Quadrature:
    """Gauss's rule for each patient's own distribution of times (Golub and Welsch 1969).

    It is exact for polynomials of degree 2 × NODES − 1. Its weights are positive, and add up to the masses.
    """

    def __init__(self, times: Floats, masses: Floats) -> None:
        total = masses.sum(axis=1, keepdims=True)
        share = masses / (total + _TINY)
        mean = np.vecdot(share, times)[:, None] + _TINY
        points = np.minimum(times, 1e6 * mean) / mean
        jacobi, self._polynomials = np.zeros((len(times), NODES, NODES)), np.ones((NODES, *times.shape))
        carried: Floats | float = 0.0
        for degree, own in enumerate(self._polynomials):  # orthonormal, by their three-term recurrence
            jacobi[:, degree, degree] = centre = np.vecdot(share * own * own, points)
            if degree < NODES - 1:
                following = (points - centre[:, None]) * own - carried
                jacobi[:, degree + 1, degree] = norm = np.sqrt(np.vecdot(share * following, following))
                # With fewer times than nodes nothing is left, and the spare nodes get no weight.
                self._polynomials[degree + 1] = following / (norm[:, None] + 1e-12)
                carried = norm[:, None] * own
        nodes, self._vectors = np.linalg.eigh(jacobi)
        self.nodes: Floats = np.minimum(np.maximum(nodes * mean, 0.0), times[:, -1:])  # (patients, NODES)
        self.shares: Floats = self._vectors[:, 0] ** 2
        self.weights: Floats = total * self.shares

    def interpolated(self, values: Floats) -> Floats:
        """At the times, from the values at the nodes."""
        coefficients = np.matvec(self._vectors, self._vectors[:, 0] * values)
        curve: Floats = (coefficients.T[:, :, None] * self._polynomials).sum(axis=0)
        return curve


def before(steps: Floats) -> Floats:
    """The sum over all earlier bins."""
    return np.concatenate((np.zeros((len(steps), 1)), running_totals(steps[:, :-1])), axis=1)


def mean_place(cumulative: Floats) -> Floats:
    """From 0 to 1: where in a bin an event falls on average, given the bin's cumulative rate."""
    x = np.maximum(cumulative, 1e-4)
    place: Floats = 1 / x - 1 / np.expm1(np.minimum(x, CERTAIN))
    return place

"""What all of a model's hazards share: the indices βᵀx, and the functions that departures may use."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from model_store.arrays import Flags, Floats, Integers
from model_store.hazards.axes import Axes, Tables


@dataclass(frozen=True)
class CovariateFunctions:
    """In order: the constant 1, a line for each term, a line for the wait, each numeric term's curves, and
    perhaps an indicator of no wait at all.

    Beyond a term's range, its functions keep their values at the edge.
    """

    lowest: Floats  # (terms + 1,): the last is for the wait's place on its axis
    highest: Floats
    centre: Floats
    scale: Floats
    curved: Integers  # (numeric,): the terms that have curves
    origin: Floats  # (numeric,): from which each one's axis counts
    axes: Axes
    curves: Floats  # (numeric, nodes, curves for each)
    at_once: bool | None = None

    @cached_property
    def _tables(self) -> Tables:
        return Tables(self.curves)

    def line(self, term: int) -> int:
        return 1 + term

    @property
    def wait_line(self) -> int:
        return len(self.centre)

    @property
    def no_wait(self) -> int:
        return 1 + len(self.centre) + len(self.curved) * int(self.curves.shape[2])

    def curves_of(self, term: int) -> Integers:
        count = self.curves.shape[2]
        first = 1 + len(self.centre) + count * self.curved.tolist().index(term)
        return np.arange(first, first + count)

    def at(self, terms: Floats, wait_place: Floats) -> Floats:
        """Shape (n, functions)."""
        values = np.concatenate((terms, wait_place[:, None]), axis=1)
        lines = (np.minimum(np.maximum(values, self.lowest), self.highest) - self.centre) / self.scale
        curves = self._tables.at(self.axes.unit(terms.take(self.curved, axis=1) - self.origin))
        last = [wait_place[:, None] < 1e-12] if self.at_once else []
        return np.concatenate((np.ones((len(terms), 1)), lines, *curves, *last), axis=1)


class Located(NamedTuple):
    """Patients on the axes of the surfaces."""

    terms: Floats  # (n, terms)
    indices: Floats  # (n, d)
    wait: Floats  # (n,)
    place: Floats  # (n, d + 1): the indices, then the wait, each from 0 to 1 along its axis
    outside: Flags  # (n, d + 1): whether each lies beyond all of the training cohort's
    functions: Floats  # (n, functions): those of the covariates, if the model has departures
    # Where each k rows are one patient's quadrature nodes: their shares, (n / k, k), in the sum wanted.
    # Only that sum's errors are then right, and not each row's.
    shares: Floats | None = None
    failure_ratio: Floats | None = None  # (n,): scales graft failure, for a check against other years' care


@dataclass(frozen=True)
class Index:
    """index = terms @ projection − offset, which has mean 0 and variance 1 in the training cohort."""

    projection: Floats  # (terms, d)
    offset: Floats  # (d,)
    root: Floats  # (d × terms, r): a square root of the covariance of `projection`, column after column
    lowest: Floats  # (d + 1,): the range of the indices and of the wait that counts as seen in training
    highest: Floats
    axes: Axes
    functions: CovariateFunctions | None = None
    # (terms + 1, k): sums of the terms and 1 that were zero for all, in a dropped term's standard deviations
    relations: Floats | None = None

    def breaks_relations(self, terms: Floats) -> Flags:
        assert self.relations is not None
        broken: Flags = (np.abs(terms @ self.relations[:-1] + self.relations[-1]) > 0.05).any(axis=1)
        return broken

    def of(self, terms: Floats) -> Floats:
        index: Floats = np.vecmat(np.ascontiguousarray(terms), self.projection) - self.offset
        return index

    def locate(self, terms: Floats, wait: Floats) -> Located:
        index = self.of(terms)
        points = np.concatenate((index, wait[:, None]), axis=1)
        outside = (points < self.lowest) | (points > self.highest)
        place = self.axes.unit(points)
        functions = self.functions.at(terms, place[:, -1]) if self.functions else terms[:, :0]
        return Located(terms, index, wait, place, outside, functions)

"""How the hazards of death differ for those who stay on the list, where health changes or organs differ.

Staying listed takes those of the other two choices, and each may have a correction to its log.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from model_store.arrays import Floats, Integers
from model_store.hazards.index import Located
from model_store.hazards.products import pooled, running_totals, times
from model_store.uncertainty.estimates import Estimate

_LARGEST_INDEX = 3.0  # standard deviations, beyond which a feature keeps its value
_LARGEST = 5.0  # correction, either way
_GROWTH = 5.0  # of that on the list, with the cumulative rate of transplant: `benchmarks.lists`


class Design(NamedTuple):
    """A correction's covariates, for some patients."""

    features: Floats  # (n, features)
    shapes: Floats  # (n, shapes, bins)

    def log_ratio(self, coefficients: Floats) -> Floats:
        """In each bin, from coefficients (shapes, features)."""
        total: Floats = np.vecmat(times(self.features, coefficients.T), self.shapes)
        return np.minimum(np.maximum(total, -_LARGEST), _LARGEST)

    def along_coefficients(self, gradient: Floats) -> Floats:
        """From derivatives along each bin's log hazard (n, bins) to those along the coefficients."""
        by_shape: Floats = np.matvec(self.shapes, gradient)
        return (by_shape[:, :, None] * self.features[:, None]).reshape(len(gradient), -1)


@dataclass(frozen=True)
class Correction:
    """For death after a later organ: Σ shape × (features · coefficients), over a few shapes."""

    functions: Integers  # those of the covariates' functions that are features
    trend: Floats  # (bins,): standardised time on the hazard's clock
    usual_delay: float  # from a decision to a later transplant
    organ: Floats  # the terms of the typical organ, from which a later one's correction counts
    coefficients: Floats  # (shapes, features)
    errors: dict[str, Floats]  # by source, the loadings of the flattened coefficients

    def design(self, patients: Located, delay: Floats, bins: int) -> Design:
        """The features are the constant, the wait, each index and its square, and `functions`.

        The first shape is for the organs that such patients get. The others grow with the delay, as health
        moves meanwhile.
        """
        index = np.minimum(np.maximum(patients.indices, -_LARGEST_INDEX), _LARGEST_INDEX)
        wait, others = 4 * patients.place[:, -1:] - 2, patients.functions.take(self.functions, axis=1)
        features = np.concatenate((np.ones_like(wait), wait, index, (index**2 - 1) / 2, others), axis=1)
        moved = delay / (delay + self.usual_delay)
        shapes = np.ones((len(delay), 4, bins))
        shapes[:, 1:] = np.stack((moved, 2 * moved * (1 - moved), moved), axis=1)[:, :, None]
        shapes[:, 3] *= self.trend[:bins]
        return Design(features, shapes)

    @cached_property
    def _packed(self) -> tuple[Floats, dict[str, slice]]:
        ends = np.cumsum([0, *(loadings.shape[1] for loadings in self.errors.values())]).tolist()
        return np.hstack([*self.errors.values()]), dict(
            zip(self.errors, map(slice, ends, ends[1:]), strict=True)
        )

    def delta_method(self, design: Design, gradient: Floats, shares: Floats | None) -> Estimate:
        """The errors that it adds to an estimate, given that one's derivatives along the log hazards."""
        (matrix, places), nothing = self._packed, np.zeros(len(gradient))
        loadings = pooled(lambda rows: times(rows, matrix), design.along_coefficients(gradient), shares)
        return Estimate(nothing, {source: loadings[:, place] for source, place in places.items()}, nothing)


def death_on_list(never: Floats, as_it_ran: Floats, transplant: Floats, width: Floats) -> Floats:
    """The hazard of never being transplanted, corrected as transplants take out the fitter or the frailer.

    The correction grows from nothing towards the hazard that was fitted to the list as it ran, within limits.
    With W the chance of being alive and waiting, and P that of a transplant so far, the chance S of being
    alive if never transplanted lies between W and W + P. That holds at every time if W / S never rises, and
    if the list has no more deaths than all would have had: W × its hazard ≤ S × `never`.
    """
    transplants = transplant * width
    grown = -np.expm1(_GROWTH * (transplants / 2 - running_totals(transplants)))
    hazard = np.maximum(never * (as_it_ran / never) ** grown, never - transplant)
    steps = (transplant + np.minimum(hazard - never, 0.0))[:, :-1] * width[:-1]  # at most those of log S / W
    room = np.zeros_like(never)
    room[:, 1:] = np.minimum(running_totals(steps), _LARGEST)
    limited: Floats = np.minimum(hazard, never * np.exp(room))
    return limited

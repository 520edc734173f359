"""The piecewise-exponential log-likelihood of one state, with its score and expected information.

With μ the expected deaths of a row in a bin, and η the log hazard, the score of any parameter is
Σ (deaths − μ) ∂η and the information is Σ μ ∂η ∂ηᵀ. For β, ∂η = ∂ᵥ log λ ⊗ x.
"""

from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from model_store.arrays import Floats
from training.estimation.surface import Clock, Surface
from training.estimation.wait_basis import WaitBasis
from training.spells import Spells

ROWS_PER_BLOCK = 2048  # small enough for a block's temporaries to stay in the processor's cache
LARGEST_LOG = 40.0


class Block(NamedTuple):
    """Some rows of one state. A row is a spell, or a cell of spells with like index and wait."""

    x: Floats  # (terms, rows)
    wait_values: Floats | None  # (functions, rows)
    deaths: Floats  # (bins, rows)
    exposure: Floats  # (bins, rows): time at risk times the clock's rate


class Derivatives(NamedTuple):
    """Parameters are the surface's coefficients, then (if asked for) β, column by column."""

    log_likelihood: float
    score: Floats
    information: Floats


def spell_blocks(spells: Spells, x: Floats, clock: Clock, wait_basis: WaitBasis | None) -> list[Block]:
    """One row a spell. `x` is (patients, terms)."""
    blocks = []
    for first in range(0, len(spells), ROWS_PER_BLOCK):
        part = spells.take(slice(first, first + ROWS_PER_BLOCK))
        deaths, exposure = clock.bins.totals(part, np.arange(len(part)), len(part))
        waits = None if wait_basis is None or part.wait is None else wait_basis.values(part.wait)
        blocks.append(Block(x[part.patient].T.copy(), waits, deaths.astype(np.int8), exposure * clock.rate))
    return blocks


class Fitted:
    """A surface evaluated on a block."""

    def __init__(self, surface: Surface, coefficients: Floats, beta: Floats, block: Block) -> None:
        self._surface, self._coefficients, self._deaths = surface, coefficients, block.deaths
        self.index = beta.T @ block.x
        self._factors = surface.factors(self.index, block.wait_values)
        self.features = reduce(np.multiply, self._factors or [np.empty((0, block.x.shape[1]))])
        self._log_hazard = surface.combine(coefficients, self.features)
        self._log_hazard += (coefficients[: len(surface.baseline)] @ surface.baseline)[:, None]
        self.expected = block.exposure * np.exp(np.minimum(self._log_hazard, LARGEST_LOG))
        self.residual = block.deaths - self.expected

    def log_likelihood(self) -> Floats:
        """Each row's, shape (rows,)."""
        total: Floats = (self._deaths * self._log_hazard - self.expected).sum(axis=0)
        return total

    def weight(self, axis: int) -> Floats:
        """∂ log λ / ∂ index, the efficient score's weight, shape (bins, rows)."""
        slopes = self._surface.index_slopes(self.index, self._factors, axis)
        return self._surface.combine(self._coefficients, slopes)


def derivatives(
    surface: Surface, coefficients: Floats, beta: Floats, blocks: Sequence[Block], with_beta: bool
) -> Derivatives:
    """One pass over the data. `beta` is (terms, d)."""
    terms, d = beta.shape
    bins, features = len(surface.clock.bins), len(surface.orders)
    own = bins + features
    size = own + with_beta * terms * d
    # Summed with a free level for each bin, then mapped to the baseline's coefficients.
    score, upper, log_likelihood = np.zeros(size), np.zeros((size, size)), 0.0
    places = [slice(bins + block.start, bins + block.stop) for block in surface.blocks]
    columns = [slice(own + j * terms, own + (j + 1) * terms) for j in range(d * with_beta)]
    profiles = surface.profiles

    for block in blocks:
        fitted = Fitted(surface, coefficients, beta, block)
        expected, parts = fitted.expected, [fitted.features[rows] for rows in surface.blocks]
        log_likelihood += fitted.log_likelihood().sum()
        score[:bins] += fitted.residual.sum(axis=1)
        upper[range(bins), range(bins)] += expected.sum(axis=1)
        for m, (place, part) in enumerate(zip(places, parts, strict=True)):
            score[place] += part @ (profiles[m] @ fitted.residual)
            upper[:bins, place] += profiles[m][:, None] * (expected @ part.T)
            for other, weight in enumerate((profiles[m] * profiles[m:]) @ expected, m):
                upper[place, places[other]] += part @ (parts[other] * weight).T

        weights = [fitted.weight(j) for j in range(len(columns))]
        for j, column in enumerate(columns):
            weighted = expected * weights[j]
            score[column] += block.x @ (fitted.residual * weights[j]).sum(axis=0)
            upper[:bins, column] += weighted @ block.x.T
            for place, part, weight in zip(places, parts, profiles @ weighted, strict=True):
                upper[place, column] += (part * weight) @ block.x.T
            for other in range(j, d):
                upper[column, columns[other]] += (
                    block.x * (weighted * weights[other]).sum(axis=0)
                ) @ block.x.T

    information = np.triu(upper) + np.triu(upper, 1).T
    information = np.vstack([surface.baseline @ information[:bins], information[bins:]])
    information = np.hstack([information[:, :bins] @ surface.baseline.T, information[:, bins:]])
    return Derivatives(log_likelihood, np.append(surface.baseline @ score[:bins], score[bins:]), information)

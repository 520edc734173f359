"""The fitted index in the covariates' own terms, and its coefficients in the paper's normalisation."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import qr
from scipy.special import ndtr, ndtri

from model_store.arrays import Floats
from model_store.card import Coefficient
from model_store.errors import InputError, worded
from training import tuning
from training.estimation.covariance import clustered_covariance
from training.estimation.scoring import Solution
from training.prepare.term_kinds import Whitening


@dataclass(frozen=True)
class IndexEstimate:
    """index = (terms − mean) @ projection, with unit variance and no correlation between indices."""

    projection: Floats  # (terms, d)
    root: Floats  # (d × terms, r): a square root of its covariance, column after column
    widest_turn: float  # the standard error of β's direction, summed over directions, in radians

    @classmethod
    def of(cls, solution: Solution, whitening: Whitening, clustered: bool = False) -> "IndexEstimate":
        (_, d), moves = solution.beta.shape, solution.moves
        place, allowance = solution.places[-1], 1 + tuning.BETA_ALLOWANCE * solution.leverage()
        joint = clustered_covariance(solution) if clustered and moves else solution.covariance
        covariance = joint[place, place] * allowance**2
        signs = _orientation(solution)
        root = np.kron(np.diag(signs), whitening.matrix @ solution.complement) @ np.linalg.cholesky(
            covariance
        )
        turns = np.diag(covariance).reshape(d, moves // max(d, 1)).sum(axis=1)
        return cls(whitening.matrix @ solution.beta * signs, root, float(np.sqrt(turns.max(initial=0))))

    def anchored(self, anchors: Sequence[int]) -> tuple[Floats, Floats]:
        """Estimates and standard errors, each (terms, d), with these rows an identity block."""
        terms, d = self.projection.shape
        inverse = np.linalg.inv(self.projection[list(anchors)])
        estimate = self.projection @ inverse
        estimate[list(anchors)] = np.eye(d)
        # δ(β A⁻¹) = (δβ − estimate · δA) A⁻¹, A being the anchors' rows of β.
        change = np.eye(terms) - estimate @ np.eye(terms)[list(anchors)]
        errors = np.linalg.norm(np.kron(inverse.T, change) @ self.root, axis=1)
        return estimate, errors.reshape(d, terms).T

    def anchor_strength(self, anchors: Sequence[int]) -> float:
        """The anchors' determinant over its standard error. The reported ratios divide by it."""
        terms, d = self.projection.shape
        rows = self.root.reshape(d, terms, self.root.shape[1])[:, list(anchors)]
        relative_error = np.einsum("ja,jar->r", np.linalg.inv(self.projection[list(anchors)]), rows)
        return 1 / max(float(np.linalg.norm(relative_error)), 1e-9)

    def best_anchors(self, kept: Sequence[int], spread: Floats, given: Sequence[int] = ()) -> list[int]:
        """`given`, then the terms whose rows are largest and most distinct beside their errors."""
        terms, d = self.projection.shape
        errors = np.linalg.norm(self.root.reshape(d, terms, self.root.shape[1]), axis=(0, 2))
        # A term that makes up the whole index has no error at all, hence the floor.
        rows = self.projection[list(kept)] / np.hypot(errors[list(kept)], 1e-3 / spread[list(kept)])[:, None]
        rows[[kept.index(term) for term in given]] *= 1e9
        ranked = [kept[row] for row in qr(rows.T, pivoting=True)[2]]
        return [*given, *(term for term in ranked if term not in given)][:d]

    def coefficients(
        self, names: Sequence[str], kept: Sequence[int], anchors: Sequence[int]
    ) -> tuple[Coefficient, ...]:
        block = self.projection[list(anchors)]
        if abs(np.linalg.det(block)) <= 1e-10 * np.linalg.norm(block, axis=1).prod():
            raise InputError(
                worded("The {--anchor} terms don't determine the indices; leave {--anchor} out, ")
                + "or name others."
            )
        estimate, error = self.anchored(anchors)
        reach = float(ndtri(0.975)) * error
        return tuple(
            Coefficient(
                term=names[term],
                index=j + 1,
                estimate=estimate[term, j],
                standard_error=error[term, j],
                lower=estimate[term, j] - reach[term, j],
                upper=estimate[term, j] + reach[term, j],
                p_value=None
                if term in anchors
                else 2 * ndtr(-abs(estimate[term, j]) / (error[term, j] + 1e-300)),
            )
            for j in range(len(anchors))
            for term in kept
        )


def _orientation(solution: Solution) -> Floats:
    """For each index, the sign that makes the hazard rise with it on the whole."""
    rise = np.zeros(solution.beta.shape[1])
    for fit in solution.fits:
        for fitted in fit.fitted(solution.beta):
            rise += [np.vdot(fitted.expected, fitted.index_slope(axis)) for axis in range(len(rise))]
    return np.where(rise < 0, -1.0, 1.0)

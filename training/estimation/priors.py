"""Estimate the prior variances, which decide how much each group of coefficients is shrunk."""

import numpy as np
from scipy.linalg import lapack

from model_store.arrays import Floats
from training import tuning
from training.estimation.layout import Layout

LARGEST_VARIANCE = 1e4
FAMILY_ROUNDS = 4


def updated_variances(layout: Layout, variances: Floats, information: Floats, target: Floats) -> Floats:
    """One of MacKay's (1992) fixed-point updates, on the quadratic approximation to the log-likelihood.

    `target` is the score plus the information times the coefficients. A group's new variance is its
    coefficients' sum of squares over its effective degrees of freedom. That climbs the marginal likelihood
    with no pass over the data; cross-validating a dozen variances would take hundreds of fits.
    """
    root = inverse_root(information + np.diag(1 / variances))
    size = layout.group.max() + 1
    squares = np.bincount(layout.group, (root.T @ (root @ target)) ** 2)
    freedom = np.bincount(layout.group, 1 - (root**2).sum(axis=0) / variances)
    guess, family = np.ones(size), np.zeros(size, np.intp)
    guess[layout.group], family[layout.group] = layout.guess, layout.family
    estimate: Floats = (squares + tuning.GUESS_WEIGHT * guess) / (freedom + tuning.GUESS_WEIGHT)
    for number, raised in _contagion(layout, variances).items():
        members = family == number
        estimate[members] = _within_family(squares[members], freedom[members], raised * guess[members].max())
    return np.where(layout.estimated, np.minimum(estimate, LARGEST_VARIANCE)[layout.group], layout.guess)


def _contagion(layout: Layout, variances: Floats) -> dict[int, float]:
    """By family, the factor on its guess. Where the index fails in one way, it probably fails in others."""
    excess = {
        number: min(float(np.median((variances / layout.guess)[layout.family == number])), tuning.MOST_EXCESS)
        for number in range(1, layout.family.max() + 1)
    }
    return {number: 1 + tuning.CONTAGION * (sum(excess.values()) - own) for number, own in excess.items()}


def _within_family(squares: Floats, freedom: Floats, guess: float) -> Floats:
    """Each group's variance, drawn towards the family's.

    So many small effects add up to evidence for each other, and many absent ones shrink each other away. A
    group with a large variance of its own counts the less for the family's, which it would otherwise set.
    """
    share = np.ones(len(squares))  # the family's variance over each group's
    for _ in range(FAMILY_ROUNDS):
        common = (squares @ share + tuning.FAMILY_GUESS_WEIGHT * guess) / (
            freedom.sum() + tuning.FAMILY_GUESS_WEIGHT
        )
        own: Floats = (squares + tuning.FAMILY_WEIGHT * common) / (freedom + tuning.FAMILY_WEIGHT)
        share = common / own
    return own


def regular(matrix: Floats) -> Floats:
    """Positive definite in spite of rounding, where features are all but collinear."""
    return matrix + np.diag(1e-11 * np.diag(matrix))


def inverse_root(matrix: Floats) -> Floats:
    """R with RᵀR = matrix⁻¹."""
    root: Floats = lapack.dtrtri(np.linalg.cholesky(regular(matrix)), lower=1)[0]
    return root

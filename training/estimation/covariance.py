"""The errors of a spline hazard's coefficients: the sandwich clustered by patient, and the response to β."""

from collections.abc import Iterator

import numpy as np
from scipy.linalg import block_diag

from model_store.arrays import Floats, Integers
from model_store.multistate.transitions import DEATH_AFTER_FAILURE, GRAFT_FAILURE
from training import tuning
from training.estimation.layout import stack
from training.estimation.likelihood import Fitted, derivatives
from training.estimation.scoring import HazardFit, Solution
from training.estimation.terms import Departure, Product
from training.rows.risk_rows import RiskRows


def clustered_covariance(solution: Solution) -> Floats:
    """C (Σ UᵢUᵢᵀ + the priors' precision) C, with C the posterior covariance and Uᵢ a patient's score.

    Two hazards' scores are uncorrelated, as they come from different stretches of a patient's life.
    """
    *places, moves = solution.places
    with_beta, spread = solution.moves > 0, np.diag(solution.precision())
    to_moves = np.kron(np.eye(solution.beta.shape[1]), solution.complement) if with_beta else np.zeros((0, 0))
    for fit, place in zip(solution.fits, places, strict=True):
        parameters, to_parameters = np.r_[place, moves], block_diag(np.eye(len(fit.layout)), to_moves)
        squares = sum(scores.T @ scores for _, scores in patient_scores(fit, solution.beta, with_beta))
        spread[np.ix_(parameters, parameters)] += to_parameters.T @ squares @ to_parameters
    return solution.covariance @ spread @ solution.covariance


def patient_scores(
    fit: HazardFit, beta: Floats, with_beta: bool = False
) -> Iterator[tuple[Integers, Floats]]:
    """Some patients at a time, and their scores (patients, parameters), in the order of `Derivatives`."""
    layout = fit.layout
    patients, scores = np.zeros(0, np.intp), np.zeros((0, len(layout) + with_beta * beta.size))
    for batch in fit.batches:
        assert batch.patient is not None
        fitted = Fitted(layout, fit.coefficients, beta, batch)
        parts = [
            layout.time_functions @ fitted.residual,
            fitted.features * (layout.profiles @ fitted.residual)[layout.profile],
        ]
        for axis in range(beta.shape[1] * with_beta):
            parts.append(batch.x * (fitted.residual * fitted.index_slope(axis)).sum(axis=0))
        # The last patient's rows may go on in the next batch, so that patient is held back.
        patients, scores = np.append(patients, batch.patient), np.vstack([scores, np.vstack(parts).T])
        firsts = np.flatnonzero(np.diff(patients, prepend=-1))
        patients, scores = patients[firsts], np.add.reduceat(scores, firsts)
        yield patients[:-1], scores[:-1]
        patients, scores = patients[-1:], scores[-1:]
    yield patients, scores


def error_root(solution: Solution, covariance: Floats, bias_allowance: float, rows: RiskRows) -> Floats:
    """R (coefficients, r), such that RRᵀ is the covariance with an allowance for smoothing bias.

    The priors pull the estimates by C P θ, with P their precision and θ the true coefficients. The covariance
    allows for a θ of the priors' own size, which is too much where effects are plain, and too little where
    they bend. So part of that is given up, for a θ that is some multiple of the estimates.
    """
    (fit,) = solution.fits
    layout, pull = fit.layout, solution.covariance / fit.variances
    surface = layout.positions(term for term in layout.terms if isinstance(term, Product))
    departures = layout.positions(t for t in layout.terms if isinstance(t, Departure) and t.prior.estimated)
    squares, both = np.zeros(len(layout)), np.append(surface, departures)
    squares[both] -= tuning.PRIOR_GIVEN_UP * fit.variances[both]
    if rows.transition in (GRAFT_FAILURE, DEATH_AFTER_FAILURE):
        # Life already has the allowances of the first hazard of death, and with three it covers too often.
        departures = departures[:0]
    squares[surface] += (bias_allowance * fit.coefficients[surface]) ** 2
    # Where the data have raised a departure's variance above its guess, they have seldom raised it enough.
    squares[departures] += tuning.FOUND_ALLOWANCE * np.maximum(fit.variances - layout.guess, 0)[departures]
    total = covariance + pull * squares @ pull.T
    # A covariate's bends are all shrunk the same way, so their biases add up.
    of_departures = tuning.DEPARTURE_ALLOWANCE * pull[:, departures] @ fit.coefficients[departures]
    root = np.column_stack([np.linalg.cholesky(total + np.diag(1e-10 * np.diag(covariance))), of_departures])
    return root * (
        1 + tuning.HAZARD_ALLOWANCE * solution.leverage() + tuning.WEIGHTS_ALLOWANCE * rows.stacked
    )


def response_to_beta(solution: Solution, beta_root: Floats) -> Floats:
    """How the coefficients would move with each of β's errors: −covariance × their information with β.

    Departures that the data call for take up an error in β. Those that are shrunk away leave it in the band.
    """
    (fit,), beta = solution.fits, solution.beta
    if not beta_root.size:
        return np.zeros((len(fit.layout), 0))
    own, of_beta = stack([len(fit.layout), beta.size])
    information = derivatives(fit.layout, fit.coefficients, beta, fit.batches, with_beta=True).information
    return -solution.covariance @ information[own, of_beta] @ beta_root

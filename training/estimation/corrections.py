"""Fit a correction to a hazard of death: a shrunken Poisson regression, with that hazard as its offset."""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from model_store.arrays import Floats, Integers
from model_store.hazards.correction import Correction, Design
from model_store.hazards.fitted import FittedHazard, Rates
from training import tuning

ROUNDS = 12  # of Fisher scoring, each with new prior variances
LONGEST_STEP = 1.0  # in any row's log hazard, on average over its expected deaths


class Outcomes(NamedTuple):
    """Weighted totals of some rows, each (rows, bins)."""

    deaths: Floats
    expected: Floats  # without the correction
    patient: Integers  # (rows,), in order


class CorrectionFit:
    """Each coefficient has a prior variance of its own, so a few may be large and the rest vanish."""

    def __init__(self, design: Design, outcomes: Outcomes, guesses: Floats) -> None:
        """`guesses` are at the coefficients' standard deviations, shape (shapes, features)."""
        self.design, self._outcomes = design, outcomes
        self._firsts = np.flatnonzero(np.diff(outcomes.patient, prepend=-1))
        self.coefficients, guess = np.zeros(guesses.shape), guesses.ravel() ** 2
        self._variances = guess
        for _ in range(ROUNDS):
            score, information = self._evaluate()
            now = self.coefficients.ravel()
            for _ in range(tuning.DEPARTURE_UPDATES):  # MacKay's, as in `priors.updated_variances`
                self._covariance = np.linalg.inv(information + np.diag(1 / self._variances))
                best = self._covariance @ (score + information @ now)
                freedom = 1 - np.diag(self._covariance) / self._variances
                self._variances = (best**2 + tuning.GUESS_WEIGHT * guess) / (freedom + tuning.GUESS_WEIGHT)
            length = (best - now) @ information @ (best - now)
            typical = np.sqrt(length * self._dispersion / self.expected.sum())
            self.coefficients += (best - now).reshape(guesses.shape) / max(typical / LONGEST_STEP, 1.0)
            if length < 0.1:
                break
        self._evaluate()

    def _evaluate(self) -> tuple[Floats, Floats]:
        """The score and the information, over the dispersion between patients."""
        (features, shapes), deaths = self.design, self._outcomes.deaths
        self.expected = self._outcomes.expected * np.exp(self.design.log_ratio(self.coefficients))
        by_patient = np.add.reduceat((deaths - self.expected).sum(axis=1), self._firsts)
        self._dispersion = max(by_patient @ by_patient / self.expected.sum(), tuning.LEAST_DISPERSION)
        score = np.matvec(shapes, deaths - self.expected).T @ features
        by_row = (shapes * self.expected[:, None]) @ shapes.mT
        blocks = [[features.T * both @ features for both in row] for row in by_row.transpose(1, 2, 0)]
        return score.ravel() / self._dispersion, np.block(blocks) / self._dispersion

    def patient_scores(self) -> tuple[Integers, Floats]:
        """The patients, and the score of each."""
        by_row = self.design.along_coefficients(self._outcomes.deaths - self.expected)
        return self._outcomes.patient[self._firsts], np.add.reduceat(by_row, self._firsts)

    def score_loadings(self, hazard: FittedHazard, rates: Rates, deaths: Floats) -> dict[str, Floats]:
        """How the score moves with a hazard's errors, through `deaths` that are expected under it."""
        (features, shapes), nothing = self.design, np.zeros(len(deaths))
        by_shape = (hazard.delta_method(nothing, deaths * shape, rates) for shape in shapes.swapaxes(0, 1))
        totals = [{source: features.T @ own for source, own in one.loadings.items()} for one in by_shape]
        return {source: np.vstack([one[source] for one in totals]) for source in totals[0]}

    def finished(
        self, blank: Correction, name: str, spread: Floats, inherited: Iterable[tuple[str, Floats]]
    ) -> Correction:
        """`inherited` has the score's loadings on other sources, and `spread` the rest of its covariance."""
        values, vectors = np.linalg.eigh(spread / self._dispersion**2 + np.diag(1 / self._variances))
        errors = {name: self._covariance @ (vectors * np.sqrt(np.maximum(values, 0.0)))}
        errors |= {
            source: self._covariance @ own / self._dispersion for source, own in inherited if own.any()
        }
        return replace(blank, coefficients=self.coefficients, errors=errors)

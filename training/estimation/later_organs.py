"""Correct the hazard after transplant for a later organ: which organs come, and how health moves meanwhile.

It is a shrunken Poisson regression, whose offset is that hazard at the values of the decision time, with the
typical organ. Its outcome is the deaths that the same hazard expects with the recipients' real values. Those
are far less noisy than the deaths that happened, which the hazard has already learnt from.
"""

from dataclasses import replace

import numpy as np

from model_store.arrays import Floats, Integers
from model_store.hazards.correction import Correction, Design
from model_store.hazards.fitted import Rates
from model_store.multistate.transitions import TRANSPLANTED, WAITING, Transition
from training import tuning
from training.estimation.departures.functions import BENDS
from training.estimation.hazards import Estimated
from training.rows.competing_risks import LaterOrgans

MOST_ROWS = 20_000  # more would only cost time, as the outcome has so little noise
ROUNDS = 12  # of Fisher scoring, each with new prior variances
LONGEST_STEP = 1.0  # in log hazard, on average over the expected deaths


def later_correction(
    later: LaterOrgans, estimated: Estimated, organ: Floats, transition: Transition
) -> Correction:
    """Of death after transplant or, in just the same way, of graft failure. `organ` is the typical one."""
    hazard, indexed = estimated.hazards[transition].short, estimated.indexed
    kept = indexed.shuffled[later.rows.patient] < len(indexed.shuffled) * MOST_ROWS / len(later.rows)
    rows, delay, terms = later.rows.take(kept), later.delay[kept], indexed.terms[later.at_decision[kept]]
    terms[:, terms.shape[1] - len(organ) :] = organ
    foreseen, real = (
        hazard.rates(indexed.index.locate(own, rows.wait))
        for own in (terms, indexed.terms[rows.covariate_row])
    )
    exposure = estimated.smoothed[TRANSPLANTED].bins.totals(rows, np.arange(len(rows)), len(rows))[1]
    exposure = np.pad(exposure.T, ((0, 0), (0, 1)))  # with none in the bin past follow-up
    deaths = exposure * real.hazard

    blank, guesses = _blank(estimated, deaths.sum(axis=0)[:-1], float(np.median(delay)), organ)
    design = blank.design(foreseen.patients, delay, len(hazard.lower))
    fit = _Regression(design, deaths, exposure * foreseen.hazard, rows.patient, guesses)

    def score_loadings(rates: Rates, expected: Floats) -> dict[str, Floats]:
        """How the score moves with the hazard's own errors, through deaths that it expects."""
        shapes = design.shapes.swapaxes(0, 1)
        by_shape = (hazard.delta_method(0 * delay, expected * shape, rates).loadings for shape in shapes)
        totals = [{source: design.features.T @ own for source, own in one.items()} for one in by_shape]
        return {source: np.vstack([one[source] for one in totals]) for source in totals[0]}

    gained, lost = score_loadings(real, deaths), score_loadings(foreseen, fit.expected)
    errors = {source: fit.response @ (gained[source] - lost[source]) for source in gained}
    own_source = "later organs" if transition == TRANSPLANTED else "later grafts"
    errors = {source: own for source, own in errors.items() if own.any()} | {own_source: fit.root()}
    return replace(blank, coefficients=fit.coefficients, errors=errors)


def _blank(
    estimated: Estimated, deaths: Floats, usual_delay: float, organ: Floats
) -> tuple[Correction, Floats]:
    """A correction that is yet to be fitted, and the guess at each coefficient's standard deviation."""
    indexed, position = estimated.indexed, estimated.smoothed[TRANSPLANTED].bins.position
    lines: list[int] = []
    bends: list[int] = []
    if (functions := indexed.index.functions) and indexed.kinds:
        own = indexed.kinds.of(WAITING).common
        lines = [functions.line(term) for term in own]
        bends = [k for term in functions.curved if term in own for k in functions.curves_of(term)[:BENDS]]
    trend = position - np.average(position, weights=deaths)
    trend /= np.sqrt(np.average(trend**2, weights=deaths) + 1e-12)
    trend = np.pad(trend, (0, len(estimated.hazards[TRANSPLANTED].lower) - len(trend)), "edge")
    d = indexed.values.shape[1]
    sizes = {"constant": 1, "wait": 1, "index": d, "square": d, "line": len(lines), "bend": len(bends)}
    guesses = np.outer(
        tuning.LATER_SHAPES, np.repeat([tuning.CORRECTION_SD[k] for k in sizes], [*sizes.values()])
    )
    return Correction(np.array(lines + bends, np.intp), trend, usual_delay, organ, 0 * guesses, {}), guesses


class _Regression:
    """Each coefficient has a prior variance of its own, so a few may be large and the rest vanish."""

    def __init__(
        self, design: Design, deaths: Floats, offset: Floats, patient: Integers, guesses: Floats
    ) -> None:
        """`deaths` and `offset`, which has those expected with no correction, are (rows, bins)."""
        self._design, self._deaths, self._offset = design, deaths, offset
        self._firsts = np.flatnonzero(np.diff(patient, prepend=-1))
        self.coefficients, guess = np.zeros(guesses.shape), guesses.ravel() ** 2
        self._variances = guess
        for _ in range(ROUNDS):
            (score, information), now = self._evaluate(), self.coefficients.ravel()
            for _ in range(tuning.DEPARTURE_UPDATES):  # MacKay's, as in `priors.updated_variances`
                self._covariance = np.linalg.inv(information + np.diag(1 / self._variances))
                best = self._covariance @ (score + information @ now)
                freedom = 1 - np.diag(self._covariance) / self._variances
                self._variances = (best**2 + tuning.GUESS_WEIGHT * guess) / (freedom + tuning.GUESS_WEIGHT)
            if (length := (best - now) @ information @ (best - now)) < 0.1:
                break
            typical = np.sqrt(length * self._dispersion / self.expected.sum())
            self.coefficients += (best - now).reshape(guesses.shape) / max(typical / LONGEST_STEP, 1.0)

    def _evaluate(self) -> tuple[Floats, Floats]:
        """The score and the information, over the dispersion between patients."""
        features, shapes = self._design
        self.expected = self._offset * np.exp(self._design.log_ratio(self.coefficients))
        by_patient = np.add.reduceat((self._deaths - self.expected).sum(axis=1), self._firsts)
        self._dispersion = max(by_patient @ by_patient / self.expected.sum(), tuning.LEAST_DISPERSION)
        score = np.matvec(shapes, self._deaths - self.expected).T @ features
        by_row = (shapes * self.expected[:, None]) @ shapes.mT
        blocks = [[features.T * both @ features for both in row] for row in by_row.transpose(1, 2, 0)]
        return score.ravel() / self._dispersion, np.block(blocks) / self._dispersion

    @property
    def response(self) -> Floats:
        """How the coefficients move with the score."""
        return self._covariance / self._dispersion

    def root(self) -> Floats:
        """Of the coefficients' covariance with the hazard held: a sandwich, clustered by patient."""
        scores = np.add.reduceat(self._design.along_coefficients(self._deaths - self.expected), self._firsts)
        spread = scores.T @ scores / self._dispersion**2 + np.diag(1 / self._variances)
        root: Floats = self._covariance @ np.linalg.cholesky(spread)
        return root

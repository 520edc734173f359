"""Fit the three hazards of staying on the list, at the index that the gain's hazards share."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np

from model_store.arrays import Floats
from model_store.hazards.fitted import FittedHazard
from model_store.hazards.tail import Ageing
from model_store.multistate.transitions import LATER_DEATH, LATER_TRANSPLANT, TRANSPLANTED, Transition
from training import tuning
from training.estimation.hazards import Estimated, assembled
from training.estimation.scoring import HazardFit
from training.estimation.smoothing import spline
from training.estimation.smoothing.smoother import Indexed, Smoothed
from training.estimation.terms import Departure, LevelEffects
from training.rows.competing_risks import AtRisk
from training.rows.risk_rows import RiskRows

ROUNDING = 1e-6  # share of the largest singular value of a root, under which one counts as zero


def estimate_staying(
    found: AtRisk, estimated: Estimated, ageing: Ageing | None
) -> dict[Transition, FittedHazard]:
    assert found.staying is not None
    indexed, (staying, bins) = estimated.indexed, found.staying

    def fitted(rows: RiskRows) -> FittedHazard:
        own = spline.smooth(rows, indexed, None, bins)
        hazard = assembled(rows, indexed, own, ageing)
        if rows.transition == LATER_TRANSPLANT:  # its rate neither rises with age nor has the floor of death
            return replace(hazard, tail=replace(hazard.tail, slope=0.0, ageing=None))
        if rows.transition == LATER_DEATH:
            after, of_after = found.rows.transplanted, estimated.smoothed[TRANSPLANTED]
            shared = _correlation(rows, own, after, of_after, indexed)
            return replace(hazard, covariance=replace(hazard.covariance, with_transplanted=shared))
        return hazard

    with ThreadPoolExecutor(len(staying)) as pool:  # the fits share nothing that they change
        return {hazard.transition: hazard for hazard in pool.map(fitted, staying)}


def _correlation(
    later: RiskRows, of_later: Smoothed, after: RiskRows, of_after: Smoothed, indexed: Indexed
) -> Floats:
    """Between the errors of two hazards of the same recipients' deaths: C₁ (Σ U₁U₂ᵀ + shrinkage) C₂.

    Uᵢ are a patient's scores. It is expressed along the columns of their stored roots.
    """
    assert of_later.spline is not None
    assert of_after.spline is not None
    assert of_after.influence is not None
    scores = np.zeros((len(after), of_after.influence.shape[1]), np.float32)
    for patients, own in spline.scores(after, indexed, of_after):
        scores[np.searchsorted(after.patient, patients)] = own
    products = _shared_shrinkage(of_later.spline, of_after.spline) + sum(
        own.T @ scores[np.searchsorted(after.patient, patients)]
        for patients, own in spline.scores(later, indexed, of_later)
    )

    def along_root(smoothed: Smoothed) -> Floats:
        assert smoothed.influence is not None
        return np.asarray(np.linalg.lstsq(smoothed.covariance.root, smoothed.influence, ROUNDING)[0], float)

    # One root is model-based and the other a sandwich, so by chance a correlation could pass 1.
    left, correlations, right = np.linalg.svd(along_root(of_later) @ products @ along_root(of_after).T, False)
    bounded: Floats = left * np.minimum(correlations, 1.0) @ right
    return bounded


def _shared_shrinkage(later: HazardFit, after: HazardFit) -> Floats:
    """A departure is much the same after this organ as after a later one, so both fits miss the same of it.

    The first part is that of the allowances for bias, and the second that of the priors.
    """
    shared = np.outer(later.coefficients / later.variances, after.coefficients / after.variances)
    for term in later.layout.terms:
        if isinstance(term, Departure | LevelEffects) and term.name in after.layout.places:
            one, other = later.layout.positions([term]), after.layout.positions([term])
            shared[one, other] += tuning.LIKE_DEPARTURES / np.sqrt(
                later.variances[one] * after.variances[other]
            )
    return shared

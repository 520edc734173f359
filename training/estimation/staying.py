"""Fit what staying on the list adds to the other two choices: the rate of transplant, and two corrections."""

from dataclasses import replace

import numpy as np

from model_store.arrays import Floats
from model_store.hazards.correction import Correction
from model_store.hazards.fitted import FittedHazard
from model_store.hazards.tail import Ageing
from model_store.multistate.transitions import LATER_TRANSPLANT, TRANSPLANTED, WAITING, Transition
from training import tuning
from training.estimation.corrections import CorrectionFit, Outcomes
from training.estimation.departures.functions import BENDS
from training.estimation.hazards import Estimated, assembled
from training.estimation.smoothing import spline
from training.rows.competing_risks import AtRisk, LaterOrgans
from training.rows.risk_rows import RiskRows

ROUNDING = 1e-6  # share of the largest singular value of a root, under which one counts as zero


def estimate_staying(
    found: AtRisk, estimated: Estimated, ageing: Ageing | None, organ: Floats
) -> dict[Transition, FittedHazard]:
    """All of the model's hazards. `organ` has the typical organ's terms."""
    assert found.staying is not None
    indexed, hazards, (rows, on_list, later) = estimated.indexed, dict(estimated.hazards), found.staying
    smoothed = spline.smooth(rows, indexed, None, estimated.smoothed[WAITING].bins)
    hazards[rows.transition] = assembled(rows, indexed, smoothed, ageing)
    if on_list:
        correction = _on_list(on_list, found.rows.waiting, estimated, hazards[LATER_TRANSPLANT])
        hazards[WAITING] = replace(hazards[WAITING], correction=correction)
    if later:
        hazards[TRANSPLANTED] = replace(hazards[TRANSPLANTED], correction=_later(later, estimated, organ))
    return hazards


def _on_list(
    rows: RiskRows, weighted: RiskRows, estimated: Estimated, transplant: FittedHazard
) -> Correction:
    """From the deaths on the list as it ran. `weighted` has the rows that gave the uncorrected hazard."""
    hazard, smoothed, indexed = (
        estimated.hazards[WAITING].short,
        estimated.smoothed[WAITING],
        estimated.indexed,
    )
    patients = indexed.index.locate(indexed.terms[rows.covariate_row], rows.wait)
    rates, (deaths, exposure) = hazard.rates(patients), _totals(rows, estimated)
    blank, guesses = _blank(estimated, WAITING, exposure * rates.hazard)
    design = blank.on_list(patients, transplant.short.rates(patients).hazard * np.diff(hazard.edges))
    outcomes = Outcomes(deaths, exposure * rates.hazard, rows.patient)
    fit = CorrectionFit(design, outcomes, np.outer(tuning.ON_LIST_SHAPES, guesses))

    # The same deaths gave that hazard, so part of the score's error is one of that hazard's too.
    assert smoothed.influence is not None
    (who, scores), by_patient = fit.patient_scores(), np.zeros((len(indexed.shuffled), fit.coefficients.size))
    by_patient[who] = scores
    products = sum(by_patient[some].T @ own for some, own in spline.scores(weighted, indexed, smoothed))
    shared = products @ np.linalg.lstsq(smoothed.covariance.root, smoothed.influence, ROUNDING)[0].T
    inherited = {source: -own for source, own in fit.score_loadings(hazard, rates, fit.expected).items()}
    inherited[WAITING.name] += shared
    return fit.finished(blank, "death on the list", scores.T @ scores - shared @ shared.T, inherited.items())


def _later(later: LaterOrgans, estimated: Estimated, organ: Floats) -> Correction:
    """From the deaths that are expected given the recipients' real organs, and their health at the time.

    Those are far less noisy than the deaths that happened, which the hazard has already learnt from.
    """
    hazard, indexed, rows = estimated.hazards[TRANSPLANTED].short, estimated.indexed, later.rows
    terms = indexed.terms[later.at_decision]
    terms[:, terms.shape[1] - len(organ) :] = organ
    foreseen, real = (
        hazard.rates(indexed.index.locate(own, rows.wait))
        for own in (terms, indexed.terms[rows.covariate_row])
    )
    exposure = _totals(rows, estimated)[1]
    outcomes = Outcomes(exposure * real.hazard, exposure * foreseen.hazard, rows.patient)
    blank, guesses = _blank(estimated, TRANSPLANTED, outcomes.deaths)
    blank = replace(blank, usual_delay=float(np.median(later.delay)), organ=organ)
    design = blank.after(foreseen.patients, later.delay, len(hazard.lower))
    fit = CorrectionFit(design, outcomes, np.outer(tuning.LATER_SHAPES, guesses))

    gained, lost = (
        fit.score_loadings(hazard, *own) for own in ((real, outcomes.deaths), (foreseen, fit.expected))
    )
    scores = fit.patient_scores()[1]
    inherited = ((source, gained[source] - lost[source]) for source in gained)
    return fit.finished(blank, "later organs", scores.T @ scores, inherited)


def _totals(rows: RiskRows, estimated: Estimated) -> tuple[Floats, Floats]:
    """Weighted deaths and time at risk, (rows, bins), with none in the one bin past follow-up."""
    totals = estimated.smoothed[rows.transition].bins.totals(rows, np.arange(len(rows)), len(rows))
    deaths, exposure = (np.pad(own.T, ((0, 0), (0, 1))) for own in totals)
    return deaths, exposure


def _blank(estimated: Estimated, transition: Transition, deaths: Floats) -> tuple[Correction, Floats]:
    """A correction that is yet to be fitted, and the guess at each feature's standard deviation."""
    indexed, bins, sd = estimated.indexed, estimated.smoothed[transition].bins, tuning.CORRECTION_SD
    lines: list[int] = []
    bends: list[int] = []
    if (functions := indexed.index.functions) and indexed.kinds:
        own = indexed.kinds.of(WAITING).common
        lines = [functions.line(term) for term in own]
        bends = [k for term in functions.curved if term in own for k in functions.curves_of(term)[:BENDS]]
    share = deaths.sum(axis=0)[:-1] / deaths.sum()
    trend = bins.position - bins.position @ share
    trend = np.pad(
        trend / np.sqrt(trend**2 @ share + 1e-12),
        (0, len(estimated.hazards[transition].lower) - len(bins)),
        "edge",
    )
    d = indexed.values.shape[1]
    sizes = {"constant": 1, "wait": 1, "index": d, "square": d, "line": len(lines), "bend": len(bends)}
    blank = Correction(np.array(lines + bends, np.intp), trend, 0.0, np.zeros(0), np.zeros((0, 0)), {})
    return blank, np.repeat([sd[kind] for kind in sizes], list(sizes.values()))

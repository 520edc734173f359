"""The default smoother: a penalised spline of a log hazard, with or without departures from the index."""

import numpy as np

from model_store.arrays import Floats
from model_store.hazards.fitted import Covariance
from training import tuning
from training.estimation import export
from training.estimation.covariance import (
    clustered_covariance,
    error_root,
    response_to_beta,
)
from training.estimation.departures.fit import fit_departures, refit_departures
from training.estimation.scoring import Solution
from training.estimation.smoothing.smoother import Indexed, Smoothed
from training.estimation.smoothing.spline_fit import by_row, fit_surface, refit_surface
from training.estimation.smoothing.stretch import LastStretch, Slope
from training.estimation.smoothing.support import comparable_terms
from training.rows.risk_rows import RiskRows
from training.rows.time_bins import TimeBins, cut


def smooth(
    rows: RiskRows, indexed: Indexed, template: Smoothed | None, bins: TimeBins | None = None
) -> Smoothed:
    kinds = indexed.kinds_of(rows)
    evidence = bias_allowance = 0.0  # only a refit's estimates are used
    if template and template.spline:
        solution = (refit_departures if kinds else refit_surface)(rows, indexed, template.spline)
    else:
        # A step at a wait of zero has a term of its own, and must not make the surface rough to follow it.
        waited = rows.take(rows.wait > 0) if kinds and kinds.at_once else rows
        solution, texture = fit_surface(
            waited if waited.events else rows, indexed, bins or cut(rows, tuning.SPLINE_TIME_BINS)
        )
        bias_allowance = texture.bias_allowance
        if kinds:
            solution, evidence = fit_departures(rows, indexed, solution.fits[0])

    (fit,), posterior = solution.fits, solution.covariance
    if rows.stacked and not template:
        posterior = clustered_covariance(solution if kinds else by_row(solution, rows, indexed))
    stretch, slope = _last_stretch(solution, posterior)
    beta_root = indexed.index.root if kinds else np.zeros((0, 0))
    stored = export.worth_storing(solution)
    root, response, levels = export.errors(
        fit,
        stored,
        error_root(solution, posterior, bias_allowance, rows),
        response_to_beta(solution, beta_root),
        stretch,
    )
    if kinds:
        covariance = Covariance(root, centre=indexed.terms.mean(axis=0)[None], response=response)
    else:
        covariance = Covariance(root, centre=comparable_terms(rows, indexed))
    return Smoothed(
        fit.layout.clock.bins,
        stretch,
        slope,
        surface=export.spline_surface(fit, indexed.index.axes, stretch),
        covariance=covariance,
        smoothing=export.degrees_of_freedom(solution, rows.transition),
        departures=export.departures(fit, stored, stretch),
        levels=levels,
        departure_evidence=evidence,
        spline=fit.held_for(()),
    )


def _last_stretch(solution: Solution, covariance: Floats) -> tuple[LastStretch, Slope]:
    """The slope is that of the log hazard in time, for the mix of patients who die in the stretch."""
    (fit,) = solution.fits
    layout = fit.layout
    expected: Floats = np.zeros(len(layout.clock.bins))
    feature_sums: Floats = np.zeros((len(layout.profile), len(expected)))
    for fitted in fit.fitted(solution.beta):
        expected += fitted.expected.sum(axis=1)
        feature_sums += fitted.features @ fitted.expected.T
    stretch = LastStretch.of(layout.clock.bins, expected)
    late_features = feature_sums / (expected + 1e-300) @ stretch.level
    of_features = (layout.profiles @ stretch.slope)[layout.profile] * late_features
    gradient = np.append(layout.time_functions @ stretch.slope, of_features)
    slope = Slope(float(gradient @ fit.coefficients), float(gradient @ covariance @ gradient))
    return stretch, stretch.credible(slope)

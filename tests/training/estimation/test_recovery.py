"""The estimator finds a known truth, and its standard errors are the size of its errors."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from lifelines import CoxPHFitter

from model_store.queries.query import Queries
from tests.training.estimation.cohorts import COX, CURVES, SMOOTHERS, as_cohort, ask, table
from training.estimation.index.search import add_index, held_on, without_index
from training.estimation.likelihood import derivatives
from training.estimation.scoring import evaluate
from training.fit import fit
from training.rows.spells import split
from training.settings import FitSettings
from training.simulation import DESIGNS


def standardised_coefficient_errors(model, beta):
    truth = beta @ np.linalg.inv(beta[: beta.shape[1]])
    free = [c for c in model.card.coefficients if c.p_value is not None]
    return np.array([(c.estimate - truth[int(c.term[1:]) - 1, c.index - 1]) / c.standard_error for c in free])


def test_the_score_is_the_likelihoods_gradient_and_vanishes_at_the_fit():
    cohort = as_cohort(DESIGNS["study3"].sample(400))
    solution = add_index(add_index(without_index(split(cohort), cohort.covariates.to_numpy())))
    assert solution.converged
    state, (terms, d) = solution.fits[1], solution.beta.shape
    point = np.append(state.coefficients, solution.beta.T)

    def at(parameters):
        beta = parameters[-terms * d :].reshape(d, terms).T
        return derivatives(state.layout, parameters[: -terms * d], beta, state.batches, with_beta=True)

    for direction in 1e-6 * np.random.default_rng(0).normal(size=(5, len(point))):
        change = at(point + direction).log_likelihood - at(point - direction).log_likelihood
        assert change / 2 == pytest.approx(at(point).score @ direction, rel=1e-4)
    # For the surface's own coefficients, the information is exactly the curvature.
    direction[-terms * d :] = 0
    curvature = (at(point - direction).score - at(point + direction).score)[: -terms * d] / 2
    assert curvature == pytest.approx((at(point).information @ direction)[: -terms * d], rel=1e-4, abs=1e-9)
    errors = np.sqrt(np.diag(solution.covariance))[-solution.moves :]
    assert np.abs(solution.at.score[-solution.moves :] * errors).max() < 0.2


def test_a_weight_counts_as_that_many_copies_of_a_row():
    cohort = as_cohort(COX.sample(300))
    x, spells = cohort.covariates.to_numpy(), split(cohort)
    solution = add_index(without_index(spells, x))
    copies = [np.append(200, 1 + np.arange(len(rows) - 1) % 3) for rows in spells]
    weighted = [replace(rows, weight=1.0 * count) for rows, count in zip(spells, copies, strict=True)]
    repeated = [rows.take(np.repeat(np.arange(len(rows)), c)) for rows, c in zip(spells, copies, strict=True)]
    one, other = (
        evaluate(held_on(solution, rows, x), solution.beta, True).at for rows in (weighted, repeated)
    )
    assert one.log_likelihood != pytest.approx(solution.at.log_likelihood)
    for mine, theirs in zip(one, other, strict=True):
        assert mine == pytest.approx(theirs, abs=1e-8)


@pytest.fixture(scope="module")
def replications():
    settings = FitSettings(indices=1, anchor=("x1",))
    return [fit(as_cohort(COX.sample(800, seed)), settings) for seed in range(60)]


def test_bands_and_coefficient_intervals_are_calibrated(replications):
    gains, coefficients = [], []
    for seed, model in enumerate(replications):
        patients = COX.covariates(np.random.default_rng([seed, 1]), 40)
        w = np.linspace(0.2, 3, 40)
        gain = model.answer(Queries.of(patients.to_numpy(), w + 0.3, w, 2)).gain
        gains.append((gain.estimate - np.subtract(*COX.truth(patients, w + 0.3, w, 2))) / gain.standard_error)
        coefficients.append(standardised_coefficient_errors(model, COX.beta))
    for errors in (gains, coefficients):
        assert abs(np.mean(errors)) < 0.4
        assert 0.75 < np.std(errors) < 1.2


def test_the_curves_standard_errors_are_the_size_of_their_spread_over_cohorts(replications):
    found = []
    for model in replications:
        curves = model.survival(Queries.of(np.array([[0.3, 0.0, 0.0]]), 1, 1, 3), np.array([1.0, 2.0]))
        found.append([np.column_stack(getattr(curves, name)[:2]) for name in CURVES])
    estimates, errors = np.moveaxis(found, -1, 0)
    ratios = errors.mean(axis=0) / estimates.std(axis=0, ddof=1)
    # Above 1, as only the standard errors allow for smoothing bias.
    assert ratios.min() > 0.9
    assert ratios.max() < 1.6


def test_where_cox_is_true_beta_is_as_precise_as_cox():
    cohort = as_cohort(COX.sample(4000))
    rows = pd.concat(
        pd.DataFrame(cohort.covariates[s.patient].to_dict(as_series=False)).assign(
            stop=s.stop, death=s.event, state=s.transition.name, wait=s.wait
        )
        for s in split(cohort)
    ).reset_index(drop=True)
    cox = CoxPHFitter().fit(rows, "stop", "death", strata="state")
    ratio = cox.params_["x2"] / cox.params_["x1"]
    gradient = np.array([-ratio, 1]) / cox.params_["x1"]
    error = np.sqrt(gradient @ cox.variance_matrix_.values[:2, :2] @ gradient)
    ours = fit(cohort, FitSettings(indices=1, anchor=("x1",))).card.coefficients[1]
    assert abs(ours.estimate - ratio) < error / 4
    assert ours.standard_error == pytest.approx(error, rel=0.05)


def test_two_indices_are_found_and_a_third_is_not():
    design = DESIGNS["study3"]
    model = fit(as_cohort(design.sample()), FitSettings(anchor=("x1", "x2")))
    assert [(c.indices, c.chosen) for c in model.card.index_candidates] == [(1, False), (2, True), (3, False)]
    assert np.abs(standardised_coefficient_errors(model, design.beta)).max() < 3.5


def test_a_u_shaped_risk_is_found_though_it_has_no_trend():
    design = replace(
        COX,
        waiting=lambda t, v: 0.1 * t * (1 + 4 * v[:, 0] ** 2),
        transplanted=lambda s, v, w: 0.06 * s * (1 + 4 * v[:, 0] ** 2),
    )
    model = fit(as_cohort(design.sample()), FitSettings(anchor=("x1",)))
    assert model.card.indices == 1
    assert np.abs(standardised_coefficient_errors(model, design.beta)).max() < 3.5
    assert max(c.standard_error for c in model.card.coefficients) < 0.1


@pytest.mark.parametrize(("smoother", "pure"), [("spline", False), *((name, True) for name in SMOOTHERS)])
def test_the_band_includes_the_error_of_beta(smoother, pure):
    """Two patients share an index, but one is far from anybody in a direction that β barely rules out."""
    model = fit(as_cohort(COX.sample()), FitSettings(indices=1, smoother=smoother, pure_index=pure))
    projection = model.index.projection[:, 0]
    aside = 15 * np.cross(projection, [0, 0, 1])
    usual, unusual = table(model.answer(Queries.of(np.array([np.zeros(3), aside]), 1, 1, 3)))[:, 2]
    assert unusual[0] == pytest.approx(usual[0], rel=1e-6 if pure else 0.02)
    assert unusual[1] > 3 * usual[1]


@pytest.mark.parametrize("smoother", SMOOTHERS[:2])
def test_the_tail_follows_a_gompertz_hazard_past_follow_up(smoother):
    design = replace(
        COX,
        waiting=lambda t, v: 0.08 * np.expm1(t / 4) * np.exp(v[:, 0]),
        transplanted=lambda s, v, w: 0.05 * np.expm1(s / 4) * np.exp(v[:, 0]),
        follow_up=lambda rng, n: np.full(n, 8.0),
        assigned=0.5,
    )
    frame = design.sample(20_000)
    cohort = as_cohort(frame.filter(frame["entry"] < 8))
    answers = ask(fit(cohort, FitSettings(indices=1, smoother=smoother)), cohort, 1, 1, np.inf)
    truth = np.column_stack(design.truth(cohort.covariates[:20], 1, 1, np.inf))
    assert np.mean(table(answers)[:, 1:, 0] / truth, axis=0) == pytest.approx([1, 1], abs=0.1)
    assert answers.extrapolated.mean() > 0.8


def test_the_bootstrap_agrees_with_the_analytic_errors():
    model = fit(as_cohort(COX.sample(600)), FitSettings(indices=1, horizon=2, bootstrap=40))
    ratios = {
        check.quantity: check.median_ratio for check in model.card.bootstrap if check.replications == 40
    }
    assert list(ratios) == ["gain", "with_transplant", "without_transplant", "coefficients"]
    assert all(0.7 < ratio < 1.4 for ratio in ratios.values())


@pytest.mark.parametrize(("smoother", "terms"), [("spline", 0), ("local-linear", 1), ("local-constant", 3)])
def test_the_bootstrap_works_with_every_smoother_and_without_a_free_beta(smoother, terms):
    cohort = as_cohort(COX.sample(200).drop(["x1", "x2", "x3"][terms:]))
    model = fit(cohort, FitSettings(indices=1, smoother=smoother, bootstrap=8))
    assert len(model.card.bootstrap) == 3 + (terms > 1)
    assert all(0.4 < check.median_ratio < 3 for check in model.card.bootstrap)

"""Models whose covariates change are judged from decision times, with weights."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import expit

from model_store.multistate.transitions import WAITING, WAITING_FROM_DECISION
from tests.training.report.cohorts import calibrations, judge, listed, truth_at_decisions, waiting
from training.fit import fit
from training.report.build import build_report
from training.report.page.render import render
from training.report.page.sentences import HEADLINES
from training.report.validation import validate
from training.report.validation.calibration import Check, calibrate
from training.report.validation.held_out import HeldOut, as_stored, stored_hazard
from training.report.validation.life_table import LifeTable
from training.report.validation.weights import HEAVIEST, Weights
from training.selection import at_risk
from training.selection.rates import LeavingRate
from training.selection.weights import weighted
from training.settings import FitSettings


def as_one(rows, model, horizon, weights=None):
    table = LifeTable.of(rows, model, 0.0, horizon, weights)
    return table.compare(np.zeros(len(table.spells), int), 1)


@pytest.fixture(scope="module")
def report(liver):
    return build_report(liver.model, liver.population.cohort.take(np.arange(2000)))


def test_the_report_passes_a_model_fitted_with_weights(report, liver):
    assert report.verdict != "poor"
    on_everyone = calibrations(liver)
    assert on_everyone["without_transplant"].status == on_everyone["staying_listed"].status == "good"


def test_the_report_fails_a_model_fitted_without_weights_though_unweighted_tables_pass_it(liver, monkeypatch):
    monkeypatch.setattr(at_risk, "weighted", lambda rows, _, edges: weighted(rows, [], edges))
    model = fit(listed("liver", 5000), FitSettings(indices=1, horizon=3))
    report = build_report(model, liver.population.cohort)
    gain, _, without = report.calibration
    assert (report.verdict, gain.status, without.status) == ("poor", "poor", "poor")
    assert without.error.upper < 0 < gain.error.lower  # those left waiting are too well

    sample = judge(model, liver.population.cohort)
    predictions = as_stored(model, sample)
    table = LifeTable.of(sample.decisions, predictions.waiting, 0.0, 3.0)
    assert calibrate(Check(without.quantity, (table,), 0.0, 3.0), predictions, 3.0, "").status == "good"


def test_weighted_cox_is_the_comparator_and_both_beat_no_covariates(report, liver):
    assert {score.model for score in report.scores} == {"transplant-gain"}  # that cohort is new to the model
    sample = judge(liver.model, liver.population.cohort.take(np.arange(2000)))
    found = validate._scores(sample, as_stored(liver.model, sample), sample.shuffled % 5, compared=True)
    scores = {score.model: score for score in found if score.state == "waiting"}
    assert list(scores) == ["transplant-gain", "weighted-cox", "no-covariates"]
    assert scores["no-covariates"].concordance.estimate == pytest.approx(0.5)
    assert scores["no-covariates"].brier_difference.lower > 0
    assert scores["weighted-cox"].concordance.lower > 0.65
    assert abs(scores["weighted-cox"].brier_difference.estimate) < 0.005


@pytest.mark.parametrize(("size", "deaths"), [(12, True), (60, False)])
def test_a_tiny_or_deathless_cohort_gives_a_page_that_claims_nothing(kidney_model, size, deaths):
    cohort = listed("kidney", size)
    report = build_report(kidney_model, replace(cohort, event=cohort.event & deaths))
    assert len(report.calibration) == 5
    assert report.verdict != "good"
    assert HEADLINES[report.verdict] in render(report)


def test_observed_life_is_the_true_life_had_nobody_left(liver):
    truth = truth_at_decisions("liver", liver, 1500)["without_transplant"].mean()
    model = stored_hazard(liver.model, liver, WAITING)
    found = as_one(liver.decisions, model, 3.0, liver.weights)
    error = np.sqrt(found.variance[0])
    assert found.observed[0] == pytest.approx(truth, abs=3 * error)
    assert as_one(liver.decisions, model, 3.0).observed[0] > truth + 6 * error


def test_observed_life_matches_a_direct_weighted_kaplan_meier(liver):
    sample = judge(liver.model, liver.population.cohort.take(np.arange(600)))
    rows, history = sample.decisions, sample.population.history
    rate = 3 * expit(0.22 * (history.values["meld"].to_numpy() - 27))
    ends = np.where(np.diff(history.patient, append=-1) == 0, np.roll(history.start, -1), np.inf)
    row, period = np.nonzero(rows.patient[:, None] == history.patient)
    entered = np.maximum(history.start[period], rows.wait[row])

    times = np.unique(rows.stop[rows.event & (rows.stop <= 3)])
    survival = [1.0]
    for time in times:
        spent = np.maximum(np.minimum(ends[period], rows.wait[row] + time) - entered, 0)
        weight = np.minimum(np.exp(np.bincount(row, rate[period] * spent)), HEAVIEST)
        dying = weight[rows.event & (rows.stop == time)].sum()
        survival.append(survival[-1] * (1 - dying / weight[rows.stop >= time].sum()))

    weights = Weights.against(LeavingRate(history, np.zeros(1), rate[:, None]))
    found = as_one(rows, stored_hazard(liver.model, sample, WAITING), 3.0, weights)
    assert found.observed[0] == pytest.approx(survival @ np.diff([0, *times, 3]), abs=0.01)


def test_errors_match_the_spread_over_cohorts_though_one_death_ends_several_rows():
    model = HeldOut(
        [lambda x, start, stop, _: x * (stop - start[:, None])], np.zeros(300, int), np.full((300, 1), 0.3)
    )
    results = []
    for seed in range(200):
        life = np.random.default_rng(seed).exponential(1 / 0.3, 300)
        patient, step = np.nonzero(life[:, None] > 0.2 * np.arange(6))
        rows = waiting(life[patient] - 0.2 * step, np.ones(len(step)))
        rows = replace(rows, transition=WAITING_FROM_DECISION, patient=patient, covariate_row=patient)
        found = as_one(rows, model, 3.0)
        ratio = found.deaths[0] / found.expected[0]
        results.append([(found.observed[0], found.variance[0]), (ratio, 1 / found.expected[0])])
    estimates, variances = np.transpose(results, (2, 0, 1))
    assert np.sqrt(variances.mean(axis=0)) == pytest.approx(estimates.std(axis=0), rel=0.15)

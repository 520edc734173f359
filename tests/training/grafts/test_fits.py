"""What is fitted of graft failure, against the truth and against lifelines."""

import numpy as np
import polars as pl
import pytest
from lifelines import AalenJohansenFitter

from model_store.errors import InputError
from model_store.queries.query import Queries
from tests.training.grafts.lists import HORIZON, RATIO, asked, cut_at_failure, fitted, sample
from training.reading import ReadOptions, read_cohort
from training.report.build import build_report
from training.report.page.render import render
from training.report.tables import tables

OPTIONS = ReadOptions(time_unit="years", graft_failure="failed")


@pytest.fixture(scope="module")
def table():
    return sample(8000)


@pytest.fixture(scope="module")
def model(table):
    return fitted(table, indices=1)


@pytest.fixture(scope="module")
def cut_model(table):
    return fitted(cut_at_failure(table), indices=1, after_failure_ratio=RATIO)


def errors(model, name):
    queries, truth = asked(model)
    return model.answer(queries).bands[name].estimate - truth[name]


@pytest.mark.parametrize("name", ["with_transplant", "graft_time", "quality_gain"])
def test_the_answers_are_near_the_truth_and_their_bands_hold_it(model, name):
    queries, truth = asked(model)
    band = model.answer(queries).bands[name]
    assert np.sqrt(np.mean(errors(model, name) ** 2)) < 0.3 * truth[name].std()
    assert np.mean((band.lower <= truth[name]) & (truth[name] <= band.upper)) > 0.85


def test_failure_is_free_of_the_index_of_death(model):
    age, _, antibodies = (effect.contrasts[0] for effect in model.card.effects)
    assert age.hazard_ratio_graft_failure.upper < 1 < age.hazard_ratio_waiting.lower
    assert antibodies.hazard_ratio_waiting.lower < 1 < antibodies.hazard_ratio_graft_failure.lower


def test_a_small_cohort_matches_aalen_johansen():
    table = sample(900, seed=3).select("time", "event", "wait", "failed")
    model, times = fitted(table), np.array([1.0, 2.0, 4.0])
    own = table.drop_nulls("wait").select(
        end=pl.coalesce("failed", "time") - pl.col("wait"),
        cause=pl.when(pl.col("failed").is_not_null()).then(2).otherwise("event"),
    )
    end, cause = own["end"].to_numpy(), own["cause"].to_numpy()
    left = sum(
        AalenJohansenFitter(calculate_variance=False).fit(end, cause, kind).predict(times).to_numpy()
        for kind in (1, 2)
    )
    curves = model.survival(Queries.stack([model.parse({}, table["wait"].median())]), times)
    assert curves.grafts["graft_survival"].estimate == pytest.approx(1 - left, abs=0.02)
    assert curves.with_transplant.estimate[-1] > 1 - left[-1] + 0.08


def test_the_true_ratio_mends_follow_up_that_stops_at_failure(table, cut_model):
    ignored = fitted(cut_at_failure(table).drop("failed"), indices=1)
    assert abs(errors(cut_model, "with_transplant").mean()) < errors(ignored, "with_transplant").mean() / 4
    assert cut_model.card.grafts.after_failure_ratio == RATIO
    (warning,) = (own for own in cut_model.card.warnings if own.code == "follow_up_stops_at_failure")
    assert "guess" not in warning.message


def test_without_a_ratio_the_guess_is_owned_up_to_and_widens_the_bands(table, cut_model):
    guessed = fitted(cut_at_failure(table), indices=1)
    assert guessed.card.grafts.after_failure_ratio == 1.5
    assert any("is a guess" in own.message for own in guessed.card.warnings)
    wide, narrow = (m.answer(asked(m)[0]).with_transplant.standard_error for m in (guessed, cut_model))
    assert np.median(wide / narrow) > 1.2


def test_a_ratio_that_the_cohort_does_not_need_is_not_used():
    model = fitted(sample(1200), indices=1, after_failure_ratio=9)
    assert model.card.grafts.after_failure_ratio is None
    assert "ratio_not_used" in model.warning_codes


@pytest.mark.parametrize(
    ("change", "settings", "cause"),
    [
        (lambda t: t.drop("failed"), {"after_failure_ratio": 2}, "needs the failures"),
        (lambda t: t, {"pure_index": True}, "does not follow the index"),
        (lambda t: t.with_columns(failed=pl.lit(None, pl.Float64)), {}, "graft failures, and there are 0"),
    ],
)
def test_what_cannot_be_fitted_is_refused_with_its_cause(change, settings, cause):
    with pytest.raises(InputError, match=cause):
        fitted(change(sample(400)), **settings)


def test_the_report_finds_a_wrong_hazard_of_failure_and_passes_a_right_one(model):
    new = sample(4000, seed=1)
    report = build_report(model, read_cohort(new, OPTIONS))
    check = report.calibration[-1]
    assert (check.quantity, check.horizon) == ("graft_failure", HORIZON)
    assert check.status != "poor"
    assert check.death_ratio.lower < 1 < check.death_ratio.upper
    assert "of graft failure" in render(report)
    assert tables(report)["effects"]["hazard_ratio_graft_failure_lower"].null_count() == 0

    half = new.with_columns(failed=pl.when(pl.int_range(pl.len()) % 2 == 0).then("failed"))
    check = build_report(model, read_cohort(half, OPTIONS)).calibration[-1]
    assert check.status == "poor"
    assert "Failures were 0." in check.finding


def test_where_follow_up_stops_the_report_judges_only_the_deaths_that_can_be_seen(cut_model):
    report = build_report(cut_model, read_cohort(cut_at_failure(sample(4000, seed=1)), OPTIONS))
    ratio = report.calibration[1].death_ratio
    assert ratio.lower < 1 < ratio.upper
    assert "after_failure_not_validated" in [warning.code for warning in report.warnings]

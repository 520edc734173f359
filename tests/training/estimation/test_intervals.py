"""Every standard error and interval that a model gives, against a value that owes nothing to its formula."""

import numpy as np
import polars as pl
import pytest
from lifelines import KaplanMeierFitter
from scipy.stats import norm

from model_store.queries.query import Queries
from tests.training.estimation.cohorts import COX, CURVES, as_cohort
from training.fit import fit
from training.rows.spells import split
from training.settings import FitSettings


@pytest.fixture(scope="module")
def model():
    return fit(as_cohort(COX.sample()), FitSettings(indices=1, anchor=("x1",), horizon=3))


def test_survival_without_covariates_has_greenwoods_error():
    cohort = as_cohort(COX.sample(3000).select("time", "event", "wait"))
    waiting = split(cohort)[0]
    greenwood = KaplanMeierFitter().fit(waiting.stop, waiting.event).confidence_interval_
    model = fit(cohort, FitSettings(smoother="local-constant"))
    times = np.array([0.5, 1, 2])
    curve = model.survival(Queries.of(np.zeros((1, 0)), 0, 0, 3), times).without_transplant
    assert np.column_stack([curve.lower, curve.upper]) == pytest.approx(
        greenwood.asof(times).to_numpy(), abs=0.002
    )


@pytest.mark.parametrize("level", [0.8, 0.95])
def test_intervals_have_the_level_that_was_asked_for(model, level):
    asked = Queries.of(np.zeros((1, 3)), 1, 1, 3, level)
    curves, reach = model.survival(asked, np.array([1.0, 2.0])), norm.ppf(0.5 + level / 2)
    ratio, error, lower, upper = curves.hazard_ratio
    assert np.log([ratio / lower, upper / ratio]) == pytest.approx(np.tile(reach * error / ratio, (2, 1)))
    # The others are skewed to stay in range, which hardly changes their width.
    for band in (*model.answer(asked).bands.values(), *(getattr(curves, name) for name in CURVES[:3])):
        assert band.upper - band.lower == pytest.approx(2 * reach * band.standard_error, rel=0.02)


def test_coefficient_intervals_are_95_percent_and_agree_with_their_p_values():
    noise = pl.Series("noise", np.random.default_rng(1).normal(size=COX.size))
    card = fit(as_cohort(COX.sample().with_columns(noise)), FitSettings(indices=1, anchor=("x1",))).card
    for c in card.coefficients[1:]:
        assert (c.lower, c.upper) == pytest.approx(norm.interval(0.95, c.estimate, c.standard_error))
        assert c.p_value == pytest.approx(2 * norm.sf(abs(c.estimate) / c.standard_error))
    assert 0.01 < card.coefficients[-1].p_value < 0.99

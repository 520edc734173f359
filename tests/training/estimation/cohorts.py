"""Cohorts and questions that the estimator's tests share."""

import numpy as np
import polars as pl

from model_store.queries.query import Queries
from training.cohort.cohort import Cohort
from training.prepare.covariates import design_matrix
from training.simulation import gaussian_design

SMOOTHERS = ("spline", "local-linear", "local-constant")
CURVES = ("with_transplant", "without_transplant", "difference", "hazard_ratio")

COX = gaussian_design(
    [0.6, -0.4, 0.3],
    size=1500,
    horizon=3,
    waiting=lambda t, v: 0.2 * t**1.2 * np.exp(v[:, 0]),
    transplanted=lambda s, v, w: 0.15 * s**0.8 * np.exp(v[:, 0] + 0.1 * w),
    longest_wait=5,
    follow_up=lambda rng, n: rng.uniform(5, 12, n),
)


def as_cohort(frame):
    """From the standard columns, with none of the reader's checks in the way."""
    entry = frame["entry"].to_numpy() if "entry" in frame else np.zeros(frame.height)
    time, event, wait = (frame[name].cast(pl.Float64).to_numpy() for name in ("time", "event", "wait"))
    covariates = frame.drop("id", "entry", "time", "event", "wait", strict=False)
    return Cohort(entry, time, event == 1, wait, covariates, "years")


def ask(model, cohort, alive_time, waiting_time, horizon, count=20):
    """Answers for the cohort's first patients."""
    first = cohort.take(np.arange(count))
    return model.answer(Queries.of(design_matrix(model.encoding, first), alive_time, waiting_time, horizon))


def table(answers):
    """(queries, 3, 4): the gain and the lives with and without; estimate, standard error, lower, upper."""
    return np.transpose(list(answers.bands.values()), (2, 0, 1))


def assert_sound(answers, horizon):
    bands = table(answers)
    assert np.isfinite(bands).all()
    estimate, error, lower, upper = np.moveaxis(bands, 2, 0)
    assert (error >= 0).all()
    assert (lower <= estimate).all()
    assert (estimate <= upper).all()
    assert (lower[:, 1:] >= 0).all()
    assert (upper[:, 1:] <= horizon).all()
    np.testing.assert_allclose(estimate[:, 0], estimate[:, 1] - estimate[:, 2], atol=1e-12)

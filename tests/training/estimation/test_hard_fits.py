"""Awkward cohorts end in a sound model with a warning, or in a clear refusal."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from model_store.errors import InputError
from model_store.queries.query import Queries
from tests.training.estimation.cohorts import COX, SMOOTHERS, as_cohort, ask, assert_sound
from training.fit import fit
from training.settings import FitSettings


def noise(frame, terms):
    rng = np.random.default_rng(1)
    return frame.with_columns(pl.Series(f"noise{j}", rng.normal(size=frame.height)) for j in range(terms))


def with_deaths(count):
    frame = COX.sample(400)
    return frame.with_columns(event=(pl.col("event") == 1) & (pl.col("event").cum_sum() <= count))


def same_wait(wait):
    frame = COX.sample(500)
    moved = pl.col("time") - (pl.col("wait") - wait).fill_null(0)
    return frame.with_columns(time=moved, wait=pl.col("wait") * 0 + wait)


CASES = {
    "weak_index": lambda: noise(COX.sample(500).drop("x1", "x2", "x3"), 6),
    "discrete_index": lambda: COX.sample(500).with_columns(pl.col("x1", "x2").sign()).drop("x3"),
    "separation": lambda: COX.sample(500).with_columns(safe=(1.0 - pl.col("event")) * (pl.col("id") % 2)),
    "few_deaths": lambda: with_deaths(40),
    "many_terms": lambda: noise(COX.sample(800), 97),
    "constant_wait": lambda: same_wait(1.5),
    "constant_wait at listing": lambda: same_wait(0.0),
    "constant_term": lambda: COX.sample(300).with_columns(x2=pl.lit(0.1), x3=pl.lit("same")),
    "collinear_term": lambda: COX.sample(300).with_columns(x3=pl.col("x1") - 2 * pl.col("x2")),
}


def check_sound(model, cohort):
    longest = cohort.time.max()
    for t, w, horizon in [(1, 1, 3), (0, 0, 1e-9), (2 * longest, 0, 5), (longest, longest, np.inf)]:
        assert_sound(ask(model, cohort, t, w, horizon, count=10), horizon)
    example = Queries.stack([model.parse(**model.card.example.model_dump())])
    curves = model.survival(example)
    assert np.isfinite([curves.with_transplant, curves.difference, curves.hazard_ratio]).all()


@pytest.mark.parametrize("smoother", SMOOTHERS)
@pytest.mark.parametrize("case", CASES)
def test_a_sound_model_and_a_warning(case, smoother):
    cohort = as_cohort(CASES[case]())
    model = fit(cohort, FitSettings(smoother=smoother, indices="auto" if smoother == "spline" else 1))
    assert case.split()[0] in [warning.code for warning in model.card.warnings]
    check_sound(model, cohort)


def test_an_ordinary_cohort_gets_no_warning():
    assert fit(as_cohort(COX.sample()), FitSettings()).card.warnings == ()


@pytest.mark.parametrize("smoother", SMOOTHERS)
def test_three_indices(smoother):
    cohort = as_cohort(noise(COX.sample(250), 2))
    model = fit(cohort, FitSettings(smoother=smoother, indices=3))
    assert ask(model, cohort, 1, 1, 3).index.shape == (20, 3)
    check_sound(model, cohort)


@pytest.mark.parametrize(
    ("frame", "options", "reason"),
    [
        (lambda: noise(with_deaths(40), 97), {}, "40 deaths are too few for 100 coefficients"),
        (lambda: noise(COX.sample(300), 198), {}, "201 terms"),
        (lambda: with_deaths(6), {}, "too few"),
        (lambda: with_deaths(0), {}, "no deaths while waiting"),
        (lambda: COX.sample(300).drop("x2", "x3"), {"indices": 2}, "2 indices need as many terms"),
        (lambda: COX.sample(300), {"anchor": ("age",)}, "not a term of the model. The terms: x1, x2, x3"),
        (lambda: COX.sample(300), {"anchor": ("x1", "x2"), "indices": 1}, "one for each index"),
    ],
)
def test_a_clear_refusal(frame, options, reason):
    with pytest.raises(InputError, match=reason):
        fit(as_cohort(frame()), FitSettings(**options))


@settings(max_examples=40, derandomize=True, deadline=None)
@given(
    seed=st.integers(0, 10_000),
    size=st.integers(30, 150),
    step=st.sampled_from([1e-6, 0.1, 2.0, 20.0]),
    shape=st.sampled_from(["plain", "outlier", "binary", "none"]),
    late_entry=st.booleans(),
    smoother=st.sampled_from(SMOOTHERS),
)
def test_small_coarse_cohorts_never_crash(seed, size, step, shape, late_entry, smoother):
    frame = COX.sample(size, seed).with_columns((pl.col("time", "wait") / step).round() * step)
    x = pl.col("x1", "x2", "x3")
    frame = {
        "plain": frame,
        "outlier": frame.with_columns((x * 4).exp()),
        "binary": frame.with_columns((x > 1).cast(pl.Float64)),
        "none": frame.drop(x),
    }[shape]
    cohort = as_cohort(frame)
    if late_entry:
        cohort = replace(cohort, entry=np.minimum(cohort.time, np.arange(size) % 3))
    try:
        model = fit(cohort, FitSettings(smoother=smoother, indices="auto" if smoother == "spline" else 1))
    except InputError as refusal:
        reason = str(refusal)
    else:
        assert model.card.deaths_waiting + model.card.deaths_transplanted == cohort.event.sum()
        return check_sound(model, cohort)
    assert "deaths" in reason

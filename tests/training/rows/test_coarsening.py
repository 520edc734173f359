"""A daily marker is fitted from far fewer periods, to the same answers."""

from unittest import mock

import numpy as np
import polars as pl
from hypothesis import given, settings
from hypothesis import strategies as st

from model_store.queries.query import Queries
from training.cohort.cohort import Cohort
from training.cohort.history import History, places_in_runs
from training.fit import fit
from training.rows import coarsening
from training.settings import FitSettings


def daily(n, seed=0, days=400):
    """A marker that wanders each day, and drives both death and the choice of recipients."""
    rng = np.random.default_rng(seed)
    marker = rng.normal(0, 0.06, (n, days)).cumsum(axis=1) + rng.normal(size=(n, 1))
    resting = np.repeat(rng.random((n, days // 50)) < 0.1, 50, axis=1)
    dies, gets = rng.random((2, n, days)) < [
        0.0015 * np.exp(0.8 * marker),
        0.003 * np.exp(0.6 * marker) * ~resting,
    ]
    day = (dies | gets | (np.arange(days) == days - 1)).argmax(axis=1)
    left, got = day + rng.uniform(0.1, 0.9, n), gets[np.arange(n), day]
    later = left + rng.exponential(1000 * np.exp(-0.3 * marker[np.arange(n), day]))
    patient, start = np.repeat(np.arange(n), day + 1), places_in_runs(day + 1)
    history = History(
        patient, 1.0 * start, pl.DataFrame({"marker": marker[patient, start]}), resting[patient, start]
    )
    time, event = (
        np.where(got, np.minimum(later, 900), left),
        np.where(got, later < 900, dies[np.arange(n), day]),
    )
    first = pl.DataFrame({"marker": marker[:, 0]})
    return Cohort(np.zeros(n), time, event, np.where(got, left, np.nan), first, "days", history=history)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(0, 999), st.integers(1, 40))
def test_the_exact_moments_the_last_values_and_inactive_time_are_kept(seed, n):
    cohort, rng = daily(n + 1, seed), np.random.default_rng(seed)
    whole, patients = cohort.history, np.arange(n + 1)
    moments = cohort.left_list * rng.random(n + 1)
    with mock.patch.object(coarsening, "MOST_PERIODS", 0):
        short = coarsening.coarsened(whole, whole.period_at(patients, moments))
    for times in (0 * moments, moments, cohort.left_list):
        assert short.values[short.period_at(patients, times)].equals(
            whole.values[whole.period_at(patients, times)]
        )
    assert (np.diff(short.start)[np.diff(short.patient) == 0] > 0).all()
    np.testing.assert_array_equal(short.inactive[short.period_at(whole.patient, whole.start)], whole.inactive)


def test_the_answers_and_the_count_of_changes_are_those_of_the_whole_history(monkeypatch):
    cohort, models = daily(1500), []
    for most in (10**9, 0):
        monkeypatch.setattr(coarsening, "MOST_PERIODS", most)
        models.append(fit(cohort, FitSettings(horizon=300)))
    assert len(coarsening.coarsened(cohort.history, np.zeros(0, np.intp))) < len(cohort.history) / 8
    whole, short = (
        model.answer(Queries.of(np.array([[-1.0], [0], [1.5]]), 30, 30, 300)).gain for model in models
    )
    assert (np.abs(whole.estimate - short.estimate) < 0.2 * whole.standard_error).all()
    assert models[0].card.decision_times.changes_a_year == models[1].card.decision_times.changes_a_year

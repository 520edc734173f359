"""The closed forms against numerical ones."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.special import expit, logit

from model_store.multistate.sojourn import residual_life
from model_store.uncertainty.bands import (
    bounded_band,
    difference_band,
    simultaneous_critical_value,
    survival_band,
)
from model_store.uncertainty.estimates import Estimate

seeded = settings(max_examples=60, derandomize=True, deadline=None)
BINS = st.lists(st.tuples(st.floats(-8, 4), st.floats(0, 5)), min_size=1, max_size=6)


@seeded
@given(BINS)
def test_residual_life_and_its_gradient(bins):
    log_hazard, width = np.array(bins).T
    life, _, gradient = residual_life(np.exp(log_hazard), width)
    edges, cumulative = np.append(0, width.cumsum()), np.append(0, (np.exp(log_hazard) * width).cumsum())
    area = sum(
        quad(lambda t: np.exp(-np.interp(t, edges, cumulative)), *edges[k : k + 2])[0]
        for k in range(len(width))
    )
    assert life == pytest.approx(area, rel=1e-6, abs=1e-9)
    steps = 1e-5 * np.eye(len(width))
    higher, lower = (residual_life(np.exp(log_hazard + step), width)[0] for step in (steps, -steps))
    assert gradient == pytest.approx((higher - lower) / 2e-5, abs=1e-7)


@seeded
@given(st.floats(0.01, 0.99), st.floats(0.01, 0.99), st.floats(0.001, 0.1), st.floats(-1, 1))
def test_bands_are_symmetric_on_the_logit_scale_and_stay_in_range(first, second, error, correlation):
    shares = np.array([first, second])
    band = bounded_band(5 * shares, np.full(2, 5 * error), 5.0, np.array([2.0]))
    reach = 2 * error / (shares * (1 - shares))
    assert band.lower == pytest.approx(5 * expit(logit(shares) - reach), abs=1e-9)
    assert band.upper == pytest.approx(5 * expit(logit(shares) + reach), abs=1e-9)
    gap = difference_band(band.take([0]), band.take([1]), correlation * (5 * error) ** 2)
    assert gap.standard_error == pytest.approx(5 * error * np.sqrt(2 - 2 * correlation), abs=1e-7)
    assert -5 <= gap.lower <= gap.estimate <= gap.upper <= 5


@seeded
@given(st.floats(0.01, 1.5))
def test_a_survival_band_never_rises_and_is_otherwise_the_usual_one(error):
    """A constant hazard of 1, whose log has that standard error. The times are given backwards."""
    times, critical = np.linspace(20, 0, 81), np.array([2.0])
    alive = Estimate(np.exp(-times), {}, (np.exp(-times) * times * error) ** 2)
    band = survival_band(alive, times, critical)
    usual = bounded_band(alive.value, alive.standard_error(), 1.0, critical)
    assert (np.diff(band.upper) >= 0).all()
    assert (band.upper >= alive.value ** np.exp(-2 * error) - 0.01).all()
    assert error > 0.4 or np.array_equal(band, usual)


def test_small_errors_give_the_usual_interval_for_the_difference():
    band = bounded_band(np.array([4.0, 3.0]), np.array([2e-4, 4e-4]), np.inf, np.array([2.0]))
    gap = difference_band(band.take([0]), band.take([1]), np.array([5.5e-8]))
    assert np.ravel(gap) == pytest.approx([1, 3e-4, 1 - 6e-4, 1 + 6e-4], abs=1e-7)


@pytest.mark.parametrize("correlation", [0.0, 0.9, 0.999, 1.0])
def test_the_simultaneous_critical_value_holds_a_gaussian_curve(correlation):
    angles = np.arccos(correlation) * np.arange(20)
    rng = np.random.default_rng(0)
    if correlation:
        curves = rng.normal(size=(100_000, 2)) @ [np.cos(angles), np.sin(angles)]
        curves = curves[:, angles < np.pi]  # past half a turn, the curve repeats itself
    else:
        curves = rng.normal(size=(100_000, 20))
    critical = simultaneous_critical_value(np.full(curves.shape[1] - 1, correlation), 0.95)
    assert 0.947 < np.mean(np.abs(curves).max(axis=1) <= critical) < 0.965

from dataclasses import replace

import numpy as np
import pytest
from sklearn.linear_model import PoissonRegressor

from model_store.multistate.sojourn import overlap
from model_store.multistate.transitions import WAITING_FROM_DECISION
from training.report.comparators import cox, weighted_cox
from training.rows.risk_rows import WeightsInTime
from training.rows.spells import one_a_patient

SIZE = 600


def sample():
    rng = np.random.default_rng(0)
    x, wait = rng.normal(size=(SIZE, 2)), rng.uniform(0, 3, SIZE)
    life, end = rng.exponential(3 / np.exp(x @ [0.7, -0.4] + 0.2 * wait)), rng.uniform(1, 6, SIZE)
    stop = np.minimum(life, end)
    return one_a_patient(WAITING_FROM_DECISION, np.arange(SIZE), 0 * stop, stop, life <= end, wait), x


def test_it_is_the_weighted_poisson_regression_on_rows_split_at_the_bins():
    rows, x = sample()
    edges = np.array([0, 0.5, 1.5, 4.0])  # some deaths come later, and must not count
    rng = np.random.default_rng(1)
    means = rng.uniform(0.3, 3, (SIZE, 3)).astype("f4")
    rows = replace(rows, weight=rng.uniform(0.3, 3, SIZE), in_time=WeightsInTime(edges, means))
    ours = weighted_cox.fit(rows, x)

    exposure = means * overlap(edges[:-1], edges[1:], rows.start, rows.stop)
    row, bin_ = np.nonzero(exposure)
    deaths = (rows.weight * rows.event)[row] * (rows.stop[row] <= edges[bin_ + 1])
    design = np.column_stack([x[row], rows.wait[row], np.eye(3)[bin_]])
    poisson = PoissonRegressor(alpha=0, fit_intercept=False, solver="newton-cholesky", tol=1e-10)
    beta = poisson.fit(design, deaths / exposure[row, bin_], exposure[row, bin_]).coef_

    assert ours.converged
    assert ours.coefficients == pytest.approx(beta[:3], abs=1e-5)
    start, stop = np.full(5, 0.25), np.tile([1.0, 9.0], (5, 1))
    risk = np.exp(np.column_stack([x, rows.wait])[:5] @ beta[:3])
    baseline = np.array([[0.25, 0.5, 0], [0.25, 1, 2.5]]) @ np.exp(beta[3:])
    found = ours.cumulative_hazard(x[:5], start, stop, rows.wait[:5])
    assert found == pytest.approx(np.outer(risk, baseline), rel=1e-4)


def test_with_even_weights_and_a_bin_for_each_time_it_is_coxs_model():
    rows, x = sample()
    edges = np.append(0, np.sort(rows.stop))
    ours = weighted_cox.fit(replace(rows, in_time=WeightsInTime(edges, np.ones((SIZE, SIZE), "f4"))), x)
    assert ours.coefficients == pytest.approx(cox.fit(rows, x).coefficients, abs=1e-6)


def test_rows_without_weights_are_refused():
    with pytest.raises(ValueError, match="weights"):
        weighted_cox.fit(*sample())

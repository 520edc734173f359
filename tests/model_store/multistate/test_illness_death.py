"""The closed forms for staying listed, against matrix exponentials and finite differences."""

import numpy as np
import pytest
from scipy.linalg import expm

from model_store.multistate.illness_death import Flows

QUANTITIES = ("alive", "life", "transplanted")


def by_matrix(rates, widths):
    state = np.array([1.0, 0, 0, 0])  # waiting, transplanted, time lived, ever transplanted
    for death, transplant, later, width in zip(*rates, widths, strict=True):
        flows = np.zeros((4, 4))
        flows[:2] = [[-death - transplant, transplant, 1, transplant], [0, -later, 1, 0]]
        state = state @ expm(width * flows)
    return np.array([state[0] + state[1], state[2], state[3]])


@pytest.mark.parametrize("seed", range(20))
def test_values_are_exact_at_any_rates(seed):
    rng = np.random.default_rng(seed)
    rates, widths = np.exp(rng.normal(-1, 2.5, (3, 8))), rng.exponential(size=8) * (rng.random(8) < 0.8)
    rates[2, 0] = rates[0, 0] + rates[1, 0]  # where the usual formula divides by zero
    flows = Flows(*rates[:, None], widths[None])
    found = [getattr(flows, name)().value[0] for name in QUANTITIES]
    assert found == pytest.approx(by_matrix(rates, widths), rel=1e-7, abs=1e-12)


@pytest.mark.parametrize("seed", range(3))
def test_derivatives_are_near_enough_for_a_standard_error(seed):
    rng = np.random.default_rng(seed)
    rates, widths = np.exp(rng.normal(-1.5, 0.7, (3, 12))), rng.uniform(0.1, 0.6, 12)
    steps = np.eye(rates.size).reshape(-1, *rates.shape) * 1e-6
    slopes = (
        np.array([by_matrix(rates * np.exp(step), widths) for step in steps]) - by_matrix(rates, widths)
    ) / 1e-6
    flows = Flows(*rates[:, None], widths[None])
    for name, true in zip(QUANTITIES, slopes.T, strict=True):
        found = np.ravel(getattr(flows, name)()[1:])
        assert np.linalg.norm(found - true) < 0.02 * np.linalg.norm(true)

"""The three states after a transplant: against a matrix exponential, and in a fitted model's answers."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import expm

from model_store.multistate.grafts import Hazard, Mix
from model_store.queries.query import Queries
from model_store.uncertainty.estimates import Estimate

WIDTHS = np.array([0.05, 0.3, 0.6, 1.0, 2.0])
SEEDS = st.integers(0, 2**32 - 1)


def mix(rates):
    def hazard(name, rate):
        return Hazard(rate[None], lambda along: Estimate(np.zeros(1), {name: along}, np.zeros(1)))

    return Mix(*map(hazard, "afd", rates), WIDTHS)


@settings(max_examples=30, derandomize=True, deadline=None)
@given(SEEDS)
def test_the_mean_hazard_gives_the_survival_of_the_three_state_chain(seed):
    rates, state, alive = np.exp(np.random.default_rng(seed).uniform(-6, 0.5, (3, 5))), np.array([1.0, 0]), []
    for (death, failure, later), width in zip(rates.T, WIDTHS, strict=True):
        state = state @ expm(width * np.array([[-death - failure, failure], [0, -later]]))
        alive.append(state.sum())
    assert np.exp(-np.cumsum(mix(rates).hazard * WIDTHS)) == pytest.approx(alive, rel=1e-9)


@settings(max_examples=10, derandomize=True, deadline=None)
@given(SEEDS)
def test_its_derivatives_are_those_of_finite_differences(seed):
    rng = np.random.default_rng(seed)
    rates, along = np.exp(rng.uniform(-4, -1, (3, 5))), rng.normal(size=(1, 5))
    found = mix(rates).errors(along).loadings
    for row, name in enumerate("afd"):
        for own in range(5):
            moved = rates.copy()
            moved[row, own] *= np.exp(1e-6)
            slope = np.vdot(along, np.log(mix(moved).hazard / mix(rates).hazard)) / 1e-6
            assert found[name][0, own] == pytest.approx(slope, abs=5e-3)  # one is a series in the bin's width


@pytest.fixture(scope="module")
def model(graft_store):
    return graft_store.load()


@settings(max_examples=25, derandomize=True, deadline=None)
@given(
    age=st.integers(18, 90),
    frailty=st.integers(1, 7),
    kdri=st.floats(0.4, 3),
    wait=st.floats(0, 10),
    since=st.just(0.0) | st.floats(0, 12),
    horizon=st.just("lifetime") | st.floats(1e-3, 25),
)
def test_graft_time_is_part_of_life_and_the_weight_moves_between_them(
    model, age, frailty, kdri, wait, since, horizon
):
    patient, donor = model.card.example.patient | {"age": age, "frailty": frailty}, {"kdri": kdri, "dcd": 0}
    weights = (0, 0.3, 1)
    queries = [
        model.parse(patient, wait + since, wait, horizon, donor=donor, dialysis_weight=v) for v in weights
    ]
    bands = model.answer(Queries.stack(queries), offers=not since).bands
    found = {name: band.estimate for name, band in bands.items()}
    assert (found["graft_time"] > 0).all()
    assert (found["graft_time"] <= found["with_transplant"]).all()
    assert found["quality_gain"] == pytest.approx(
        weights * found["gain"] + (1 - np.array(weights)) * found["graft_time"]
    )
    for row, same in ((0, "graft_time"), (2, "gain")):
        assert np.array(bands["quality_gain"])[:, row] == pytest.approx(
            np.array(bands[same])[:, row], abs=1e-9
        )
    if not since:
        assert (found["graft_time_staying"] <= found["staying_listed"]).all()
        ends = [(found["graft_time"] - found["graft_time_staying"])[0], found["advantage"][2]]
        assert found["quality_advantage"][::2] == pytest.approx(ends)

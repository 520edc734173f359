"""A fitted model's answers, warnings and refusals."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from app.api.single import row_exact
from model_store.errors import QueryError
from model_store.multistate.transitions import WAITING
from model_store.queries.query import Queries
from tests.training.estimation.cohorts import COX, SMOOTHERS, as_cohort, assert_sound
from training.fit import fit
from training.settings import FitSettings


def query(model, alive_time=2, changes=(), **options):
    return Queries.stack([model.parse(model.card.example.patient | dict(changes), alive_time, **options)])


@settings(max_examples=150, derandomize=True, deadline=None)
@given(
    bmi=st.floats(-1e90, 1e90),
    t=st.floats(0, 24),
    share=st.floats(0, 1),
    horizon=st.floats(5e-324, 1e90) | st.just("lifetime"),
    level=st.floats(0, 1, exclude_min=True, exclude_max=True),
)
def test_every_accepted_query_gets_a_sound_answer(registry_model, bmi, t, share, horizon, level):
    asked = query(registry_model, t, {"bmi": bmi}, waiting_time=t * share, horizon=horizon, level=level)
    assert_sound(registry_model.answer(asked), asked.horizon[0])


@pytest.mark.parametrize(
    ("options", "codes"),
    [
        ({}, []),
        ({"changes": {"bmi": 70}}, ["outside_training_range"]),
        ({"horizon": "lifetime"}, ["beyond_follow_up"]),
        ({"alive_time": 20}, ["outside_training_range", "sparse_data", "beyond_follow_up"]),
    ],
)
def test_warnings(registry_model, options, codes):
    assert [w["code"] for w in registry_model.answer(query(registry_model, **options)).warnings(0)] == codes


def test_the_extrapolated_share_is_the_life_lived_past_follow_up(registry_model):
    whole = registry_model.answer(query(registry_model, horizon="lifetime"))
    within = registry_model.answer(query(registry_model, horizon=registry_model.card.follow_up.waiting - 2))
    share = 1 - within.without_transplant.estimate[0] / whole.without_transplant.estimate[0]
    assert f"{share:.0%} of that without" in whole.warnings(0)[0]["message"]


def test_a_refusal_lists_every_fault_and_no_value(registry_model):
    patient = registry_model.card.example.patient | {"age": True, "sex": "SECRET", "bmi": None, "SECRET": 1}
    del patient["race"]
    with pytest.raises(QueryError) as caught:
        registry_model.parse(patient, 730, 731, 0, 95)
    assert sorted(problem.code for problem in caught.value.problems) == [
        *("invalid_horizon", "invalid_level", "invalid_number", "missing_field", "missing_value"),
        *("time_out_of_range", "unknown_category", "unknown_field", "wait_after_alive_time"),
    ]
    assert "SECRET" not in str(caught.value)
    assert "730" not in str(caught.value)


def test_the_survival_curves_integrate_to_the_residual_lives(registry_model):
    asked, times = query(registry_model, 3, waiting_time=2.5), np.linspace(0, 5, 501)
    curves, bands = registry_model.survival(asked, times), registry_model.answer(asked).bands.values()
    for curve, band in zip(
        (curves.difference, curves.with_transplant, curves.without_transplant), bands, strict=True
    ):
        assert np.trapezoid(curve.estimate, times) == pytest.approx(band.estimate[0], abs=1e-4)
    hazard = registry_model.cumulative_hazard(
        WAITING, asked.terms, np.array([3.0]), 3 + times[None], np.zeros(1)
    )
    assert np.exp(-hazard[0]) == pytest.approx(curves.without_transplant.estimate)


@pytest.mark.parametrize("smoother", SMOOTHERS)
def test_the_hazard_ratio_at_time_zero_is_the_ratio_of_the_curves_slopes(smoother):
    """Coarse times after transplant leave that state fewer bins."""
    cohort = as_cohort(COX.sample(600))
    time = np.where(cohort.transplanted, cohort.wait + np.ceil(cohort.time - cohort.wait), cohort.time)
    model = fit(replace(cohort, time=time), FitSettings(indices=1, smoother=smoother))
    curves = model.survival(query(model, 0), np.array([0, 1e-6]))
    slopes = np.log([curves.with_transplant.estimate[1], curves.without_transplant.estimate[1]])
    assert curves.hazard_ratio.estimate[0] == pytest.approx(slopes[0] / slopes[1], rel=1e-6)


def test_surgery_costs_first_and_pays_back_later(registry_model):
    asked = query(registry_model, 1)
    curves = registry_model.survival(asked)
    assert 0 < curves.time_to_equal_risk < curves.time_to_equal_survival < 5
    at = registry_model.survival(
        asked, np.array([0, curves.time_to_equal_risk, curves.time_to_equal_survival])
    )
    assert at.hazard_ratio.estimate[0] > 1
    assert at.hazard_ratio.estimate[1] == pytest.approx(1, abs=0.01)
    assert at.difference.estimate[2] == pytest.approx(0, abs=1e-4)
    later = registry_model.survival(query(registry_model, 4, waiting_time=1))
    assert (later.time_to_equal_risk, later.time_to_equal_survival) == (None, None)


def test_a_simultaneous_band_is_wider_whatever_the_order_of_its_points(registry_model):
    def limits(times):
        asked = Queries.of(query(registry_model).terms, times, times, 5)
        answers = registry_model.answer(asked)
        return registry_model.simultaneous(asked, answers), np.column_stack(
            [answers.gain.lower, answers.gain.upper]
        )

    times = np.linspace(0.2, 5, 12)
    whole, pointwise = limits(times)
    assert (np.diff(whole) > 1.1 * np.diff(pointwise)).all()
    order = np.r_[5:12, 0:7]
    assert limits(times[order])[0] == pytest.approx(whole[order])
    alone, pointwise = limits(times[:1])
    assert alone == pytest.approx(pointwise)


@pytest.mark.parametrize("smoother", SMOOTHERS)
def test_an_answer_is_the_same_to_the_last_bit_alone_and_in_a_batch(smoother):
    assert row_exact(fit(as_cohort(COX.sample(300)), FitSettings(indices=1, smoother=smoother)))


def test_the_first_index_rises_with_mortality(registry_model):
    young, old = (registry_model.answer(query(registry_model, changes={"age": age})) for age in (30, 70))
    assert young.index[0, 0] < old.index[0, 0]
    assert young.without_transplant.estimate > old.without_transplant.estimate

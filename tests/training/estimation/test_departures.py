"""Covariates that act outside the index are found, and cost little where there are none."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from model_store.errors import InputError
from model_store.queries.query import Queries
from tests.training.estimation.cohorts import COX, as_cohort
from training.fit import fit
from training.prepare.covariates import design_matrix
from training.settings import FitSettings

WAIT, HORIZON = 1.0, 3


def by_state(risks, **changes):
    """A design from the two states' log relative risks."""
    return replace(
        COX,
        index=lambda patients: np.column_stack(risks(*(column.to_numpy() for column in patients))),
        transplanted=lambda s, v, w: 0.15 * s * np.exp(v[:, 1]),
        **changes,
    )


def gains(model, patients):
    cohort = as_cohort(patients.with_columns(time=1.0, event=0, wait=None))
    return model.answer(Queries.of(design_matrix(model.encoding, cohort), WAIT, WAIT, HORIZON)).gain


def score(design, model):
    """The gain's root mean squared error, and its bands' coverage."""
    patients = design.covariates(np.random.default_rng(99), 300)
    gain, truth = gains(model, patients), np.subtract(*design.truth(patients, WAIT, WAIT, HORIZON))
    return np.sqrt(np.mean((gain.estimate - truth) ** 2)), np.mean(
        (gain.lower < truth) & (truth < gain.upper)
    )


def codes(model):
    return {warning.code: warning.message for warning in model.card.warnings}


SHAPES = {
    "opposite effects": lambda a, b, c: (0.6 * a + 0.4 * b, 0.6 * a - 0.4 * b),
    "a bend": lambda a, b, c: (0.6 * a + 0.6 * np.abs(b) - 0.5, 0.6 * a + 0.3 * c),
    "a pair of idle covariates": lambda a, b, c: (0.6 * a, 0.6 * a + 0.5 * b * c),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_a_departure_that_the_index_misses_is_found_and_covered(shape):
    design = by_state(SHAPES[shape])
    cohort = as_cohort(design.sample(6000))
    error, coverage = score(design, fit(cohort, FitSettings(indices=1)))
    pure_error, pure_coverage = score(design, fit(cohort, FitSettings(indices=1, pure_index=True)))
    assert error < pure_error / 2
    assert coverage > 0.85
    assert pure_coverage < 0.6


def test_an_effect_that_wears_off_is_found():
    design = replace(
        by_state(lambda a, b, c: (0.6 * a, 0.6 * a, b)),
        waiting=lambda t, v: 0.2 * np.exp(v[:, 0]) * (t - np.expm1(0.9 * v[:, 2]) * np.expm1(-t)),
    )
    model = fit(as_cohort(design.sample(6000)), FitSettings(indices=1))
    low, high = ([0.0, side, 0.0] for side in (-1, 1))

    def ratio(start):
        terms, begin = np.array([high, low]), np.full(2, start)
        return np.divide(
            *model.cumulative_hazard(next(iter(model.hazards)), terms, begin, begin[:, None] + 0.3, begin)
        )

    assert ratio(0.0) > 3
    assert 0.7 < ratio(3.0) < 1.5


def test_where_the_index_holds_the_answers_and_beta_are_the_papers():
    cohort, patients = as_cohort(COX.sample(6000)), COX.covariates(np.random.default_rng(1), 100)
    model, pure = fit(cohort, FitSettings()), fit(cohort, FitSettings(indices=1, pure_index=True))
    assert model.card.coefficients == pure.card.coefficients
    assert (model.card.departures, pure.card.departures) == (True, False)
    assert [(c.indices, c.chosen) for c in model.card.index_candidates] == [(1, True)]  # it stopped early
    ours, theirs = gains(model, patients), gains(pure, patients)
    assert np.mean(np.abs(ours.estimate - theirs.estimate) / theirs.standard_error) < 0.4
    assert 0.95 < np.median(ours.standard_error / theirs.standard_error) < 1.35


def test_the_kernel_smoothers_imply_the_pure_index():
    model = fit(as_cohort(COX.sample(300)), FitSettings(indices=1, smoother="local-constant"))
    assert not model.card.departures
    assert not any(hazard.departures for hazard in model.hazards.values())


def with_centres(count, spread):
    effects = spread * np.random.default_rng(5).standard_normal(count)

    def covariates(rng, n):
        return COX.covariates(rng, n).with_columns(
            centre=pl.Series(rng.integers(count, size=n)).cast(pl.String)
        )

    return by_state(lambda a, b, c, k: (0.6 * a + effects[k.astype(int)], 0.6 * a), covariates=covariates)


@pytest.mark.parametrize(("spread", "most"), [(0.5, 0.7), (0.0, 1.25)])
def test_250_centres_help_where_they_differ_and_do_little_harm_where_not(spread, most):
    design = with_centres(250, spread)
    frame = design.sample(8000)
    model = fit(as_cohort(frame), FitSettings())
    error, coverage = score(design, model)
    assert error < most * score(design, fit(as_cohort(frame.drop("centre")), FitSettings()))[0]
    assert coverage > 0.9
    assert [c.term for c in model.card.coefficients] == ["x1", "x2", "x3"]
    assert not codes(model)


def test_the_pure_index_warns_of_many_levels_or_refuses_them():
    pure = FitSettings(indices=1, pure_index=True)
    assert "centre" in codes(fit(as_cohort(with_centres(20, 0).sample(800)), pure))["many_levels"]
    with pytest.raises(InputError, match="merge categories of 'centre'"):
        fit(as_cohort(with_centres(250, 0).sample(8000)), pure)


def test_an_anchor_keeps_its_category_in_the_index():
    model = fit(as_cohort(with_centres(20, 0.5).sample(800)), FitSettings(indices=1, anchor=("centre=3",)))
    assert next(c.estimate for c in model.card.coefficients if c.term == "centre=3") == 1


def test_the_rare_among_very_many_levels_share_one_effect():
    frame = with_centres(20, 0.5).sample(1500)
    frame = frame.with_columns(
        centre=pl.when(pl.col("id") <= 450).then(pl.format("once {}", "id")).otherwise("centre")
    )
    model = fit(as_cohort(frame), FitSettings())
    asked = pl.DataFrame({"x1": 0.0, "x2": 0.0, "x3": 0.0, "centre": ["once 1", "once 2", "3"]})
    first, second, common = gains(model, asked).estimate
    assert first == second != common
    assert "450 of centre" in codes(model)["pooled_levels"]


@pytest.mark.parametrize(("usual", "odd", "term"), [("a", "a.", "kind=a."), (1.0, None, "kind (missing)")])
def test_one_patient_who_dies_at_once_does_not_own_a_coefficient(usual, odd, term):
    first = pl.col("id") == 1
    frame = COX.sample(800).with_columns(
        time=pl.when(first).then(0.001).otherwise("time"),
        event=pl.when(first).then(1).otherwise("event"),
        wait=pl.when(~first).then("wait"),
        kind=pl.Series([odd] + [usual] * 799),
    )
    model = fit(as_cohort(frame), FitSettings())
    assert term in codes(model)["rare_term"]
    asked = [model.parse({"x1": 0, "x2": 0, "x3": 0, "kind": kind}, 0.1, horizon=3) for kind in (usual, odd)]
    life = model.answer(Queries.stack(asked)).without_transplant
    assert life.estimate[1] == pytest.approx(life.estimate[0], rel=0.1)
    assert life.standard_error[1] > 3 * life.standard_error[0]


@pytest.mark.parametrize("pure", [False, True])
@pytest.mark.parametrize("wild", [1956.0, -999.0])
def test_one_wild_value_leaves_the_other_patients_answers(wild, pure):
    frame, settings = COX.sample(600), FitSettings(indices=1, pure_index=pure)
    spoilt = frame.with_columns(x1=pl.when(pl.col("id") == 5).then(wild).otherwise("x1"))
    patients = COX.covariates(np.random.default_rng(1), 50)
    model = fit(as_cohort(spoilt), settings)
    clean, found = gains(fit(as_cohort(frame), settings), patients), gains(model, patients)
    assert np.all(np.abs(found.estimate - clean.estimate) < clean.standard_error / 4)
    assert "x1" in codes(model)["wild_value_replaced"]
    assert str(wild) not in model.card.model_dump_json()

"""A patient's difference from a reference, split among the covariates."""

from itertools import combinations
from math import factorial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from model_store.answering import explanation
from model_store.answering.answers import QUANTITIES
from model_store.answering.explanation import explain, parse_reference
from model_store.queries.query import Queries
from model_store.store import Store
from tests.model_store.test_formats import STORES, unpacked


def estimates(model, query):
    bands = model.answer(Queries.stack([query])).bands
    return np.array([bands[name].estimate.item() for name in QUANTITIES])


def table(found):
    return np.column_stack([found.contributions[name] for name in QUANTITIES])


def asked(model, values, **options):
    """The example, with `values` for some of the patient's and the donor's covariates."""
    example = model.card.example
    patient, donor = (
        part and {name: values.get(name, value) for name, value in part.items()}
        for part in (example.patient, example.donor)
    )
    return model.parse(patient, **{"alive_time": example.alive_time, "donor": donor, **options})


def unlike_the_example(model):
    """A value for each covariate; a missing one where that is allowed."""
    example = model.card.example.patient | (model.card.example.donor or {})

    def other(covariate):
        if covariate.nullable:
            return None
        ends = covariate.levels or (covariate.maximum, covariate.minimum)
        return next(value for value in ends if value != example[covariate.name])

    return {part.covariate.name: other(part.covariate) for part in model.encoding.parts}


def assert_shapleys_formula(model, values, **options):
    """Σ |S|! (n − |S| − 1)! / n! × (v(S with i) − v(S)), each v being an ordinary answer to raw values."""

    def worth(names):
        return estimates(model, asked(model, {name: values[name] for name in names}, **options))

    found, n = explain(model, asked(model, values, **options)), len(values)
    for name, parts in zip(found.covariates, table(found), strict=True):
        if name not in values:
            assert parts.tolist() == [0, 0, 0]
            continue
        expected = sum(
            factorial(size) * factorial(n - size - 1) / factorial(n) * (worth([*some, name]) - worth(some))
            for size in range(n)
            for some in combinations(sorted(set(values) - {name}), size)
        )
        np.testing.assert_allclose(parts, expected, rtol=0, atol=1e-9)
    assert np.abs(table(found)).max() > 1e-3


@pytest.mark.parametrize(
    "options",
    [{}, {"horizon": "lifetime"}, {"alive_time": 900, "waiting_time": 300, "time_unit": "days"}],
    ids=str,
)
def test_a_small_case_matches_shapleys_formula(kidney_model, options):
    assert_shapleys_formula(kidney_model, {"age": 72, "blood_group": "B", "frailty": 5, "kdri": 2}, **options)


@pytest.mark.parametrize("name", STORES)
def test_so_does_every_released_kind_of_model(name, tmp_path):
    """They have kernel smoothers, two indices, and missing values."""
    unpacked(name, tmp_path)
    store = Store(tmp_path)
    for model in map(store.load, store.versions()):
        values = sorted(unlike_the_example(model).items(), key=lambda item: item[1] is not None)
        assert_shapleys_formula(model, dict(values[:3]), horizon="lifetime")


def any_values(model):
    def of(covariate):
        if covariate.levels:
            return st.sampled_from(covariate.levels)
        return st.floats(covariate.minimum, covariate.maximum)

    optional = {part.covariate.name: of(part.covariate) for part in model.encoding.parts}
    return st.fixed_dictionaries({}, optional=optional)


@pytest.mark.parametrize("most_exact", [12, 1], ids=["exact", "sampled"])
def test_parts_add_up_are_zero_where_values_agree_and_repeat(kidney_model, monkeypatch, most_exact):
    model = kidney_model
    monkeypatch.setattr(explanation, "MOST_EXACT", most_exact)
    monkeypatch.setattr("model_store.answering.shapley.SAMPLED_COALITIONS", 200)
    horizons = st.just("lifetime") | st.floats(1, 10_000)

    @settings(derandomize=True, deadline=None, max_examples=30)
    @given(any_values(model), any_values(model), st.floats(0, 3000), st.floats(0, 1), horizons)
    def check(theirs, changes, time, share, horizon):
        times = {"alive_time": time, "waiting_time": share * time, "horizon": horizon, "time_unit": "days"}
        query, reference = asked(model, theirs | changes, **times), asked(model, theirs, **times)
        found = explain(model, query, asked(model, theirs))  # whose own times must not count
        own, other = estimates(model, query), estimates(model, reference)
        assert [found.gain.estimate.item(), found.reference_gain] == pytest.approx([own[0], other[0]])
        np.testing.assert_allclose(table(found).sum(axis=0), own - other, rtol=0, atol=1e-9)
        assert not table(found)[[name not in changes for name in found.covariates]].any()
        np.testing.assert_array_equal(table(explain(model, query, reference)), table(found))
        np.testing.assert_allclose(table(explain(model, reference, query)), -table(found), rtol=0, atol=1e-9)

    check()


def test_an_organ_has_no_part_in_life_without_one(kidney_model):
    found = explain(kidney_model, asked(kidney_model, unlike_the_example(kidney_model)))
    kdri = table(found)[found.covariates.index("kdri")]
    assert kdri[0] < -0.1
    assert kdri[2] == pytest.approx(0, abs=1e-12)


def test_sampling_comes_within_its_stated_error_of_the_exact_parts(registry_model, monkeypatch):
    query = asked(registry_model, unlike_the_example(registry_model), alive_time=24, time_unit="months")
    monkeypatch.setattr(explanation, "MOST_EXACT", len(registry_model.card.covariates))
    exact = explain(registry_model, query)
    monkeypatch.setattr(explanation, "MOST_EXACT", len(registry_model.card.covariates) - 1)
    sampled = explain(registry_model, query)
    assert (exact.exact, exact.sampling_error, sampled.exact) == (True, 0, False)
    assert 0.1 < np.abs(table(sampled) - table(exact)).max() / sampled.sampling_error < 4
    assert sampled.sampling_error < 0.02 * np.abs(table(exact)).max()


def test_mixtures_unlike_the_cohort_are_warned_of_though_both_patients_are_usual(registry_model):
    """Between one who is old but spared dialysis, and one who is young but long on it, lies one with both."""
    model, typical = registry_model, registry_model.card.example.patient
    most = {covariate.name: covariate.maximum for covariate in model.card.covariates}
    old = {"age": most["age"], "dialysis_years": 0}
    dialysed = {"age": 20, "dialysis_years": most["dialysis_years"]}
    found = explain(model, asked(model, old), parse_reference(model, typical | dialysed))
    assert ([warning["code"] for warning in found.warnings], found.reference_warnings) == (
        ["unusual_mixtures"],
        [],
    )
    assert "50%" in found.warnings[0]["message"]
    assert explain(model, asked(model, {"age": 60, "dialysis_years": 3})).warnings == []

"""Means of many patients' gains: their errors, their spread, and subgroups at the same risk."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from model_store.queries.query import Queries
from tests.training.report.cohorts import REGISTRY, listed, read
from training.fit import fit
from training.report.description.means import Gains, Totals
from training.report.description.same_risk import at_same_risk
from training.report.description.spread import spread
from training.report.grouping import Grouping, large_enough
from training.report.numbers import Z
from training.report.page.figures import Durations
from training.report.population import Population
from training.report.records import FEWEST_PATIENTS, Interval
from training.settings import FitSettings


@pytest.fixture(scope="module")
def population(registry_model):
    return Population.of(registry_model, read(REGISTRY.sample(3000, seed=1)))


def error_of(found):
    return (found.upper - found.lower) / (2 * Z)


@pytest.mark.parametrize("smoother", ["spline", "local-linear"])
def test_the_mean_of_many_copies_of_a_patient_is_no_surer_than_that_patient(smoother):
    cohort = read(REGISTRY.sample(500).select("time", "event", "wait", "age"))
    model = fit(cohort, FitSettings(indices=1, horizon=5, smoother=smoother))
    copies = Population.of(model, cohort)
    copies = replace(copies, terms=np.repeat(copies.terms[:1], 700, axis=0))
    mean = Gains.of(model, copies, 5.0, [np.zeros(700, int)]).totals[0].mean()
    alone = model.answer(Queries.of(copies.terms[:1], copies.offer_time, copies.offer_time, 5.0)).gain
    assert (mean.estimate, error_of(mean)) == pytest.approx(
        (*alone.estimate, *alone.standard_error), rel=2e-3
    )


def test_a_groups_variance_adds_up_every_pairs_covariance(registry_model, population):
    groups = np.where(np.arange(3000) % 50 == 0, 0, -1)
    mean = Gains.of(registry_model, population, 5.0, [groups]).totals[0].mean()
    queries = Queries.of(population.terms[groups == 0], population.offer_time, population.offer_time, 5.0)
    after, waiting = (course.life(queries.horizon).mean for course in registry_model.courses(queries))
    gain = after.minus(waiting)
    covariances = sum(own @ own.T for own in gain.loadings.values())
    assert error_of(mean) ** 2 == pytest.approx(covariances.mean() + gain.value.var(ddof=1) / 60, rel=5e-3)


@pytest.mark.parametrize("exact", [False, True])
def test_groups_drawn_by_lot_differ_no_more_than_chance_whatever_their_size(
    registry_model, population, monkeypatch, exact
):
    """Chance is all there is to an exact model's intervals. A real one's errors widen them."""
    if exact:
        totals = Totals.of

        def without_errors(gain, groups, total):
            return totals(gain, groups, total._replace(loadings={"none": 0 * total.value[:, None]}))

        monkeypatch.setattr(Totals, "of", without_errors)
    rng, sizes = np.random.default_rng(0), [0.02, 0.18, 0.8]
    lots = [Grouping("lot", ["few", "some", "most"], rng.choice(3, 3000, p=sizes)) for _ in range(100)]
    rows = at_same_risk(registry_model, population, lots)
    for level in ("few", "some", "most"):
        scores = [row.difference.estimate / error_of(row.difference) for row in rows if row.level == level]
        assert abs(np.mean(scores)) < 0.3
        assert np.std(scores) == pytest.approx(1, abs=0.25) if exact else np.std(scores) < 1


def test_a_group_that_is_only_riskier_gains_more_but_not_at_the_same_risk(registry_model, population):
    riskier = np.random.default_rng(0).logistic(2 * population.index[:, 0]) > 0
    safe, risky = at_same_risk(registry_model, population, [Grouping("", ["no", "yes"], riskier.astype(int))])
    assert risky.mean_gain.estimate - safe.mean_gain.estimate > 0.1
    assert abs(risky.difference.estimate) < 0.01
    assert risky.difference.lower < 0 < risky.difference.upper


def test_a_real_difference_at_the_same_risk_is_found(kidney_model):
    """Half of the patients are given a worse organ, which changes their gain and not their index."""
    population = Population.of(kidney_model, listed("kidney", 500, seed=1))
    worse, organ = np.arange(500) % 2, kidney_model.encoding.first_term["kdri"]
    changed = population.terms.copy()
    changed[:, organ] += 0.6
    time = population.offer_time
    true = (kidney_model.answer(Queries.of(changed, time, time, 5.0)).gain.estimate - population.gain).mean()
    mixed = replace(population, terms=np.where(worse[:, None], changed, population.terms))
    _, found = at_same_risk(kidney_model, mixed, [Grouping("organ", ["usual", "worse"], worse)])
    assert found.difference.estimate == pytest.approx(true, rel=0.2)
    assert found.difference.upper < 0


@pytest.mark.parametrize("patients", [11, 25, 90, 3000])
def test_the_spread_counts_everyone_and_shows_no_small_group(registry_model, population, patients):
    few = Population.of(registry_model, population.cohort.take(np.arange(patients)))
    mean, found = spread(registry_model, few)
    assert mean.estimate == pytest.approx(few.gain.mean(), rel=1e-3)
    for part in (found.bins, found.by_risk, found.by_age):
        assert sum(own.patients for own in part) in ((patients,) if patients > 25 else (0, patients))
        assert all(own.patients >= FEWEST_PATIENTS for own in part)
    for own in found.bins:
        assert not {own.includes_zero, own.patients - own.includes_zero} & set(range(1, FEWEST_PATIENTS))
    for own in found.bins[1:-1]:
        assert own.patients == ((own.low <= few.gain) & (few.gain < own.high)).sum()


@settings(derandomize=True, max_examples=50, deadline=None)
@given(st.lists(st.integers(0, 30), min_size=1, max_size=12).filter(lambda own: sum(own) >= FEWEST_PATIENTS))
def test_joined_groups_keep_their_order_and_are_all_large_enough(sizes):
    joined = large_enough(np.repeat(np.arange(len(sizes)), sizes))
    assert (np.diff(joined) >= 0).all()
    assert np.bincount(joined).min() >= FEWEST_PATIENTS


@pytest.mark.parametrize(
    ("limits", "printed"),
    [
        ((-0.016, -0.0004), "(−0.016 to −0.0004)"),
        ((0.00002, 0.016), "(+0.00002 to +0.016)"),
        ((-0.016, 0.0004), "(−0.016 to 0.000)"),
    ],
)
def test_an_interval_that_excludes_zero_is_not_printed_as_reaching_it(limits, printed):
    found = Interval(estimate=sum(limits) / 2, lower=limits[0], upper=limits[1])
    assert Durations("years", 2).limits(found, 3, "+") == printed

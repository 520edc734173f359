"""Staying listed, as it is composed from the other two choices."""

import json
import shutil
import warnings
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import transplant_gain as tg
from model_store.multistate.sojourn import NODES, Quadrature
from model_store.multistate.transitions import DEATH_ON_LIST, LATER_TRANSPLANT, TRANSPLANTED, WAITING
from model_store.queries.query import Queries
from model_store.store import Store
from tests.training.estimation.cohorts import COX, as_cohort
from tests.training.estimation.test_selection import LONG, read, sample
from training.fit import fit
from training.settings import FitSettings

OFFERS = FitSettings(horizon=3, indices=1, offers=True)
ONLY_WAITING = {"waiting": 1.0, "transplanted": 0.0}


@cache
def fitted(name):
    if name == "static":
        return fit(as_cohort(COX.sample(4000)), OFFERS)
    if name == "history":
        return fit(read(sample(2500), **LONG), OFFERS)
    cohort = as_cohort(COX.sample(800)) if name == "static, rare" else read(sample(800), **LONG)
    recipients = np.flatnonzero(cohort.transplanted)
    kept = [*recipients[cohort.event[recipients]][:10], *recipients[~cohort.event[recipients]][:10]]
    return fit(cohort.take(np.union1d(np.flatnonzero(~cohort.transplanted), kept)), OFFERS)


def someone(model, rng, horizon=5.0):
    """Anywhere in the covariates' ranges, and at any time that the model accepts."""
    card = model.card
    patient = {
        c.name: str(rng.choice(c.levels)) if c.levels else rng.uniform(c.minimum, c.maximum)
        for c in card.covariates
    }
    time = 2 * card.follow_up.longest * rng.random() ** 3
    return Queries.stack([model.parse(patient, time, horizon=horizon)])


def assert_within_bound(model, asked):
    times = np.append(0, np.geomspace(1e-4, 150, 120))
    staying, never = model.staying(asked), model.courses(asked)[1].survival(times).value
    alive, waiting = staying.survival(times).value, staying.survival(times, ONLY_WAITING).value
    chance = staying.incidence(times).value
    for between in (never, alive):
        assert (waiting - 1e-9 <= between).all()
        assert (between <= waiting + chance + 1e-9).all()
    assert (np.diff(alive) < 1e-3).all()  # the quadrature's error, and no more
    answers = model.answer(asked, offers=True)
    gap = answers.offer.staying_listed.estimate - answers.without_transplant.estimate
    assert abs(gap) <= staying.span(asked.horizon) * answers.offer.chance_of_transplant.estimate + 1e-9


@pytest.mark.parametrize("name", ["static", "static, rare", "history", "history, rare", "donors"])
@settings(max_examples=25, derandomize=True, deadline=None, database=None)
@given(seed=st.integers(0, 10**6), horizon=st.sampled_from([1e-3, 0.5, 3, 40, "lifetime"]))
def test_staying_and_never_differ_by_no_more_than_the_chance_of_an_organ(name, kidney_model, seed, horizon):
    model = kidney_model if name == "donors" else fitted(name)
    assert model.card.transplants == 20 if "rare" in name else model.card.transplants > 500
    assert_within_bound(model, someone(model, np.random.default_rng(seed), horizon))


@settings(max_examples=25, derandomize=True, deadline=None, database=None)
@given(seed=st.integers(0, 10**6))
def test_the_bound_holds_whatever_was_fitted_to_the_list_as_it_ran(kidney_model, seed):
    rng, hazard = np.random.default_rng(seed), kidney_model.hazards[DEATH_ON_LIST]
    wild = replace(hazard.surface, baseline=hazard.surface.baseline + rng.normal(0, 3, hazard.surface.bins))
    model = replace(
        kidney_model, hazards={**kidney_model.hazards, DEATH_ON_LIST: replace(hazard, surface=wild)}
    )
    assert_within_bound(model, someone(model, rng))


def test_a_static_cohort_adds_only_the_rate_of_transplant():
    hazards = fitted("static").hazards
    assert set(hazards) == {WAITING, TRANSPLANTED, LATER_TRANSPLANT}
    assert not any(hazard.correction for hazard in hazards.values())


@pytest.mark.parametrize("seed", range(5))
def test_the_quadrature_is_exact_for_polynomials_even_with_fewer_times_than_nodes(seed):
    rng = np.random.default_rng(seed)
    times, masses = np.sort(rng.exponential(size=(4, 30))), rng.random((4, 30))
    masses[1, 1:], masses[2, 2:], masses[3] = 0, 0, 0
    rule = Quadrature(times, masses)
    for power in range(2 * NODES):
        assert np.vecdot(rule.weights, rule.nodes**power) == pytest.approx(np.vecdot(masses, times**power))
    assert rule.interpolated(rule.nodes**2)[0] == pytest.approx(times[0] ** 2)


@pytest.mark.parametrize("horizon", [1, 5, 30])
def test_life_on_staying_is_that_of_summing_over_every_moment_of_transplant(kidney_model, horizon):
    asked = Queries.stack([kidney_model.parse(kidney_model.card.example.patient, 1, horizon=horizon)])
    staying, edges = kidney_model.staying(asked), horizon * np.linspace(0, 1, 401) ** 2
    middles = (edges[1:] + edges[:-1]) / 2
    waiting = staying.survival(middles, ONLY_WAITING).value @ np.diff(edges)
    later = staying.after(middles[None]).time(horizon - middles).value @ np.diff(
        staying.incidence(edges).value
    )
    assert staying.time(asked.horizon).value == pytest.approx(waiting + later, rel=2e-3)
    assert staying.survival(middles).value @ np.diff(edges) == pytest.approx(waiting + later, rel=2e-3)


def moved(model, source, column, step):
    """The model whose stored parameters are those of one more `step` along one source of error."""
    hazards = {}
    for transition, hazard in model.hazards.items():
        if transition.name == source:
            change, surface, others = (
                step * hazard.covariance.root[:, column],
                hazard.surface,
                hazard.departures,
            )
            bins, of_surface, rest = np.split(
                change, np.cumsum([surface.bins, len(surface.coefficients.values)])
            )
            surface, others = (
                replace(own, coefficients=replace(own.coefficients, values=own.coefficients.values + part))
                for own, part in ((surface, of_surface), (others, rest))
            )
            hazard = replace(
                hazard, surface=replace(surface, baseline=surface.baseline + bins), departures=others
            )
        if (own := hazard.correction) and source in own.errors:
            change = step * own.errors[source][:, column].reshape(own.coefficients.shape)
            hazard = replace(hazard, correction=replace(own, coefficients=own.coefficients + change))
        hazards[transition] = hazard
    return replace(model, hazards=hazards)


def test_the_advantages_error_is_what_moving_each_parameter_by_its_error_gives(kidney_model):
    """So the recipients whom this organ and a later one share count once, and in the right direction."""
    names = ["with_transplant", "staying_listed", "chance_of_transplant"]
    asked = Queries.stack([kidney_model.parse(kidney_model.card.example.patient, 1, horizon=4)])
    found, base = (
        [own.estimate for own in kidney_model.estimates(asked, names)],
        kidney_model.values(asked, names),
    )
    rest = found[0].minus(found[1])
    numerical = 0.0
    for source in ("transplanted", "later_transplant", "later organs"):
        columns = range(rest.loadings[source].shape[1])
        slopes = (
            np.hstack([moved(kidney_model, source, k, 0.01).values(asked, names) - base for k in columns])
            / 0.01
        )
        for estimate, true in zip(found, slopes, strict=True):
            loadings = estimate.loadings.get(source, 0 * true)
            assert np.linalg.norm(loadings - true) < 0.1 * estimate.standard_error()
        numerical += np.sum((slopes[0] - slopes[1]) ** 2)
        del rest.loadings[source]
    reported = kidney_model.answer(asked, offers=True).offer.advantage.standard_error
    assert reported == pytest.approx(np.sqrt(numerical + rest.variance()), rel=0.02)


def test_a_format_2_model_warns_of_just_those_answers_that_break_the_bound(tmp_path):
    formats = Path(__file__).parents[1] / "formats"
    shutil.unpack_archive(formats / "2.zip", tmp_path)
    (call,) = (c for c in json.loads((formats / "2.json").read_text()) if c["route"] == "/v1/offer")
    model = Store(tmp_path).load(call["version"])
    asked, rate = Queries.stack([model.parse(**call["request"])]), model.hazards[LATER_TRANSPLANT]
    scarce = replace(rate, surface=replace(rate.surface, baseline=rate.surface.baseline - 8))
    for own, broken in (
        (model, False),
        (replace(model, hazards={**model.hazards, LATER_TRANSPLANT: scarce}), True),
    ):
        for found in (
            own.answer(asked, True).warnings(0),
            own.survival(asked, np.array([4.0]), True).warnings,
        ):
            assert ("contradictory_choices" in [warning["code"] for warning in found]) == broken


def test_the_cohort_that_broke_the_bound_no_longer_does(shared):
    folder = shared / "traps" / "staying-impossible"
    options = {"covariates": ["age", "sex", "meld"], "donor": ["kdri"], "horizon": 5, "offers": True}
    with warnings.catch_warnings(action="ignore"):
        model = tg.fit(folder / "cohort.csv", time_unit="years", **options)
    found = model.predict(folder / "q.csv", offers=True)
    gap = pl.col("staying_listed") - pl.col("without_transplant")
    assert found.select((gap.abs() <= 5 * pl.col("chance_of_transplant")).all()).item()

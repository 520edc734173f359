"""Draws of a model's errors, and the ranks and means that follow from them."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.stats import rankdata

from model_store.answering.averages import averages
from model_store.answering.explanation import explain, parse_reference
from model_store.answering.ranking import rank
from model_store.queries.query import Queries
from model_store.uncertainty.draws import DRAWS, Draws, count_ahead
from training.simulation import LISTS


@pytest.fixture(scope="module")
def queries(kidney_model):
    kidney = LISTS["kidney"]
    rows = kidney.queries(1, 600).to_dicts()
    return Queries.stack(
        [kidney_model.parse({n: r[n] for n in kidney.covariates}, r["alive_time"]) for r in rows]
    )


@pytest.mark.parametrize("horizon", [0.1, 5, np.inf])
def test_each_life_is_drawn_as_its_band_says_and_never_out_of_range(kidney_model, queries, horizon):
    asked = queries.take(slice(20))._replace(horizon=np.full(20, float(horizon)))
    for name, band in kidney_model.answer(asked, offers=True).bands.items():
        drawn = kidney_model.draws(asked, name, Draws(4000))
        below, above = np.mean(drawn < band.lower[:, None]), np.mean(drawn > band.upper[:, None])
        if name in ("gain", "advantage"):  # whose bands only approximate those of the draws
            assert 0.01 < below + above < 0.08
        else:
            assert (below, above) == pytest.approx((0.025, 0.025), abs=0.008)
            assert 0 <= drawn.min() <= drawn.max() <= (1 if name == "chance_of_transplant" else horizon)


def test_a_draw_is_the_same_whoever_else_is_asked_about_and_however_many_follow(kidney_model, queries):
    whole = kidney_model.draws(queries, "gain", Draws(50))
    assert kidney_model.draws(queries.take(slice(550, 553)), "gain", Draws(7)) == pytest.approx(
        whole[550:553, :7], abs=1e-5
    )
    lives = [
        kidney_model.draws(queries, name, Draws(50)) for name in ("with_transplant", "without_transplant")
    ]
    assert whole == pytest.approx(lives[0] - lives[1])
    assert abs(np.corrcoef(whole[0], kidney_model.draws(queries, "gain", Draws(50, seed=1))[0])[0, 1]) < 0.4


def test_a_mean_has_the_error_of_the_draws_mean_and_one_patients_is_their_own_band(kidney_model, queries):
    groups = np.append(2, np.arange(599) % 2)
    found, alone = averages(kidney_model, queries, groups, True), kidney_model.answer(queries, True).bands
    for name, band in found.items():
        assert np.array(band)[:, 2] == pytest.approx(np.array(alone[name])[:, 0])
        assert band.estimate[0] == pytest.approx(alone[name].estimate[groups == 0].mean())
        spread = kidney_model.draws(queries, name, Draws(1500))[groups == 0].mean(axis=0).std()
        assert band.standard_error[0] == pytest.approx(spread, rel=0.08)
        assert band.standard_error[0] > 4 * alone[name].standard_error.mean() / np.sqrt(300)


@settings(max_examples=100, derandomize=True, deadline=None, database=None)
@given(
    arrays("f4", (3, 6), elements=st.floats(-1e3, 1e3, width=32).map(lambda x: x + 0.0)),
    arrays(np.intp, 6, elements=st.integers(1, 3)),
)
def test_those_ahead_are_those_with_larger_values(values, sizes):
    expected = rankdata(-np.repeat(values, sizes, axis=1), "ordinal", axis=1)[:, sizes.cumsum() - sizes] - 1
    assert count_ahead(values.copy(), sizes).tolist() == expected.tolist()


@pytest.mark.parametrize("by", ["gain", "advantage"])
def test_an_interval_holds_the_middle_ranks_of_the_draws(kidney_model, queries, by):
    found = rank(kidney_model, queries, by, top=100, intervals=True)
    ranks = np.sort(rankdata(-kidney_model.draws(queries, by, Draws()), axis=0)[found.order])
    places, cut = np.arange(1, 101), DRAWS // 40
    assert found.intervals["rank_lower"] == pytest.approx(np.minimum(ranks[:, cut - 1], places), abs=1)
    assert found.intervals["rank_upper"] == pytest.approx(np.maximum(ranks[:, -cut], places), abs=1)
    assert found.intervals["chance_in_top"] == pytest.approx(np.mean(ranks <= 100, axis=1), abs=0.003)
    whole = rank(kidney_model, queries, by)
    assert whole.order[:100].tolist() == found.order.tolist()
    for name, band in found.bands.items():
        assert np.array(band) == pytest.approx(np.array(whole.bands[name])[:, :100], rel=1e-10)


def test_identical_candidates_keep_their_order_in_every_draw(kidney_model, queries):
    twice = queries.take(np.tile(np.arange(100), 2))
    found, once = (rank(kidney_model, own, "gain", 10**6, True) for own in (twice, queries.take(slice(100))))
    assert (found.order[1::2] == found.order[::2] + 100).all()
    for name in ("rank_lower", "rank_upper"):
        assert (found.intervals[name][1::2] == 2 * once.intervals[name]).all()
        assert (found.intervals[name][::2] == 2 * once.intervals[name] - 1).all()
    assert (found.intervals["chance_in_top"] == 1).all()


def test_a_lone_differences_contribution_has_the_spread_of_the_drawn_difference(kidney_model):
    model, example = kidney_model, kidney_model.card.example
    older, usual = (model.parse(example.patient | own, 1, level=0.8) for own in ({"age": 68}, {}))
    found = explain(model, older, parse_reference(model))
    place, drawn = (
        found.covariates.index("age"),
        model.draws(Queries.stack([older, usual]), "gain", Draws(4000)),
    )
    width = found.limits["gain_upper"] - found.limits["gain_lower"]
    assert width[place] == pytest.approx(np.ptp(np.quantile(drawn[0] - drawn[1], [0.1, 0.9])), rel=0.06)
    assert not np.delete(width, place).any()


def test_a_few_orders_give_the_contributions_errors_as_well_as_all_do(registry_model, monkeypatch):
    covariates = registry_model.card.covariates
    query = registry_model.parse(
        {c.name: c.levels[-1] if c.levels else 1.2 * c.median + 1 for c in covariates}, 1
    )
    rough = explain(registry_model, query).limits
    monkeypatch.setattr("model_store.answering.explanation._WITH_ERRORS", 4096)
    exact = explain(registry_model, query).limits
    widths = [own["gain_upper"] - own["gain_lower"] for own in (rough, exact)]
    assert np.count_nonzero(widths[1]) > 7
    assert widths[0] == pytest.approx(widths[1], rel=0.1)

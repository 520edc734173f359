"""`draws`, `average` and `rank`."""

import numpy as np
import polars as pl
import pytest
from starlette.testclient import TestClient

import transplant_gain as tg
from app.factory import create_app
from app.settings import Settings
from training.simulation import LISTS, simulate

KIDNEY = LISTS["kidney"]
pytestmark = pytest.mark.filterwarnings(
    "ignore:Some of the:UserWarning", "ignore:There is no column for the donor"
)


@pytest.fixture(scope="module")
def listed():
    return KIDNEY.queries(1, 120).select("alive_time", *KIDNEY.covariates).with_row_index("id")


@pytest.fixture
def organ(kidney):
    return kidney.card["example"]["donor"] | {"kdri": 1.5}


def post(store, body):
    application = create_app(Settings(store=store, api_keys=None, api_keys_file=None))
    with TestClient(application, base_url="http://127.0.0.1", client=("127.0.0.1", 50000)) as client:
        return [client.post("/v1/rank", json=body) for _ in range(2)]


@pytest.mark.parametrize("by", ["gain", "advantage"])
def test_rank_is_the_services_ranking_as_a_frame(kidney, kidney_store, listed, organ, by):
    listed = listed.with_columns(
        pl.when(pl.col("id") == 5).then(5200).otherwise("age").alias("age"), pl.col("id").replace(8, 7)
    )
    options = {
        "by": by,
        "top": 20,
        "rank_intervals": True,
        "level": 0.8,
        "horizon": 40,
        "time_unit": "months",
    }
    candidates = listed.select("id", "alive_time", patient=pl.struct(KIDNEY.covariates)).to_dicts()
    reply, again = post(kidney_store.path, {"candidates": candidates, "donor": organ, **options})
    assert reply.content == again.content
    for given in (listed, listed.to_dicts()):
        with pytest.warns(UserWarning, match="3 of 120 queries can't be answered"):
            frame = kidney.rank(given, organ, **options)
        served = pl.DataFrame(reply.json()["ranking"])
        for name in ("id", "rank", "rank_lower", "rank_upper", "chance_in_top"):
            assert frame[name][:20].to_list() == served[name].to_list()
        assert frame[f"{by}_lower"][:20].to_list() == pytest.approx(served[by].struct["lower"].to_list())
        assert frame["id"][20:].to_list() == [error["id"] for error in reply.json()["errors"]] == [5, 7, 7]
        assert frame["rank"].null_count() == frame["error"].count() == 3


def test_a_pandas_ranking_keeps_each_rows_index(kidney, listed, organ):
    pandas = pytest.importorskip("pandas")
    given = pandas.DataFrame(listed.to_dict(as_series=False), index=np.arange(120) + 1000).assign(rank="x")
    frame = kidney.rank(given, pandas.DataFrame([organ]))
    assert (frame.index == frame["id"] + 1000).all()
    assert frame["gain"].is_monotonic_decreasing
    assert (frame["input_rank"] == "x").all()
    assert frame["gain"].max() == pytest.approx(kidney.predict(given.assign(**organ))["gain"].max())


def test_a_list_that_nobody_can_be_ranked_from_has_the_usual_columns(kidney, listed):
    options = {"top": 3, "rank_intervals": True}
    with pytest.warns(UserWarning, match="must equal alive_time"):
        frame = kidney.rank(listed.with_columns(waiting_time=pl.col("alive_time") / 2), **options)
    assert frame.drop("waiting_time").schema == kidney.rank(listed, **options).schema
    assert frame["error"].count() == 120


def test_draws_have_a_row_for_every_query_in_its_unit(kidney, listed):
    years = kidney.draws(listed, 30, "advantage", seed=3)
    in_days = listed.with_columns(
        pl.when(pl.col("id") > 0).then(pl.col("alive_time") * 365.25).otherwise(-1).alias("alive_time")
    )
    with pytest.warns(UserWarning, match="1 of 120 queries can't be answered"):
        days = kidney.draws(in_days, 30, "advantage", seed=3, time_unit="days")
    assert years.shape == (120, 30)
    assert np.isnan(days[0]).all()
    assert days[1:] == pytest.approx(365.25 * years[1:], abs=0.01)


def test_average_gives_each_groups_mean_and_says_what_its_answers_warned_of(kidney, listed):
    pandas = pytest.importorskip("pandas")
    listed = listed.with_columns(ward=pl.Series(["b", None, "a"] * 40))
    means = (
        kidney.predict(listed, offers=True)
        .group_by("ward")
        .agg(pl.col(pl.Float64).mean())
        .sort("ward", nulls_last=True)
    )
    for given in (listed, pandas.DataFrame(listed.to_dict(as_series=False))):
        with pytest.warns(UserWarning, match=r"typical_donor \(120\)"):
            found = kidney.average(given, by="ward", offers=True)
        assert list(found["ward"][:2]) == ["a", "b"]
        assert list(found["patients"]) == [40, 40, 40]
        for name in ("gain", "advantage", "chance_of_transplant"):
            assert list(found[name]) == pytest.approx(means[name].to_list())
    assert kidney.average(listed)["gain"].to_list() == pytest.approx([means["gain"].mean()])


@pytest.mark.parametrize(
    ("call", "reason"),
    [
        (lambda m, q: m.draws(q, 0), "`n` should be a whole number"),
        (lambda m, q: m.draws(q, 5, seed=True), "`seed` should be a whole number"),
        (lambda m, q: m.draws(q, 5, "life"), "`quantity` should be one of"),
        (lambda m, q: m.average(q, by=["agee"]), "not a column"),
        (lambda m, q: m.average(q.with_columns(horizon=1 + pl.col("id"))), "differ in `horizon`"),
        (lambda m, q: m.average(q.with_columns(alive_time=-1)), "120 of 120 queries"),
        (lambda m, q: m.rank(q.with_columns(horizon=1 + pl.col("id"))), "differ in their horizon"),
        (lambda m, q: m.rank(q.with_columns(kdri=1 + pl.col("id") / 200, dcd=0)), "their organ"),
        (lambda m, q: m.rank(q.with_columns(kdri=1), {"kdri": 1, "dcd": 0}), "given twice"),
        (lambda m, q: m.rank(q, {"kdri": 1.2}), "donor.dcd"),
        (lambda m, q: m.rank(q, offers=True), 'by="advantage"'),
        (lambda m, q: m.rank(q, top=0), "`top` should be"),
        (lambda m, q: m.rank(q, rank_intervals="yes"), "True or False"),
    ],
)
def test_a_bad_call_is_refused_with_its_cause(kidney, listed, call, reason):
    with pytest.raises(tg.InputError, match=reason):
        call(kidney, listed)


def test_a_kernel_smoother_refuses_what_needs_draws_and_answers_the_rest(tmp_path):
    cohort = simulate("study1")
    model = tg.fit(cohort, time_unit="years", smoother="local-constant", indices=1)
    listed = cohort.drop("time", "event", "wait").head(12).with_columns(alive_time=0.1)
    for call in (
        lambda: model.draws(listed, 2),
        lambda: model.average(listed),
        lambda: model.rank(listed, rank_intervals=True),
    ):
        with pytest.raises(tg.InputError, match="kernel smoother"):
            call()
    assert model.rank(listed, top=2)["rank"].to_list() == [1, 2]
    assert model.explain(listed.head(1))["gain_lower"].count() == 0
    tg.save(model, tmp_path)
    for asked, code in ((True, "not_supported"), (1, "invalid_type")):
        reply, _ = post(tmp_path, {"candidates": [], "rank_intervals": asked})
        assert (reply.status_code, reply.json()["errors"][0]["code"]) == (422, code)


def test_a_column_of_the_users_keeps_a_name_that_explanations_have_since_taken(kidney, listed):
    frame = kidney.explain(listed.head(1).with_columns(gain_lower=7.0))
    assert (frame["gain_lower"] == 7).all()
    assert (frame["answer_gain_lower"] <= frame["gain"]).all()

"""Graft time and the weighted gain: on every route, in `predict`, in Python, and between versions."""

import json

import numpy as np
import polars as pl
import pytest

import transplant_gain as tg
from tests.app.replies import nearly
from tests.transplant_gain.cli.running import run
from training.simulation import LISTS

pytestmark = pytest.mark.filterwarnings("ignore:.*typical")

NAMES = ("graft_time", "quality_gain")
OF_OFFERS = ("graft_time_staying", "quality_advantage")


@pytest.fixture
def client(graft_client):
    return graft_client


@pytest.fixture
def post(client):
    return lambda path, body: client.post(f"/v1/{path}", json=body).raise_for_status().json()


@pytest.fixture(scope="module")
def model(graft_store):
    return tg.load(graft_store.path)


@pytest.fixture
def query(model):
    return {"patient": model.card["example"]["patient"], "alive_time": 2, "dialysis_weight": 0.6}


@pytest.fixture(scope="module")
def candidates():
    return LISTS["kidney"].queries(count=30).drop("kdri", "dcd", "horizon")


def of(reply, names=NAMES):
    return nearly({name: reply[name] for name in names})


def test_every_route_gives_the_same_bands_and_the_weight_that_it_used(post, query):
    offer, timeless = post("offer", query), {k: v for k, v in query.items() if k != "alive_time"}
    candidate = {"id": 1, "patient": query["patient"], "alive_time": 2}
    replies = [
        post("gain", query),
        post("explain", query),
        post("gain/batch", {"queries": [query]})["results"][0],
        (curve := post("gain/curve", timeless | {"alive_times": [2]})) | curve["points"][0],
        (rank := post("rank", {"candidates": [candidate], "dialysis_weight": 0.6})) | rank["ranking"][0],
    ]
    assert [of(reply, (*NAMES, "dialysis_weight")) for reply in replies] == 5 * [
        {name: offer[name] for name in NAMES} | {"dialysis_weight": 0.6}
    ]
    unweighted = {name: query[name] for name in ("patient", "alive_time")}
    batch = {"queries": [unweighted, query], "offers": True, "dialysis_weight": 1}
    whole, own = post("gain/batch", batch)["results"]
    assert whole["quality_advantage"] == nearly(offer["advantage"])
    assert of(own, OF_OFFERS) == {name: offer[name] for name in OF_OFFERS}
    assert post("gain", unweighted)["dialysis_weight"] == 0.8


def test_the_curves_add_up_to_the_times_in_any_unit(post, query):
    query |= {"alive_time": 24, "time_unit": "months"}
    offer, curve = post("offer", query), post("survival", query | {"offers": True})["curve"]
    for name, total in (("graft_survival", "graft_time"), ("graft_survival_staying", "graft_time_staying")):
        area = np.trapezoid([point[name]["estimate"] for point in curve], [point["time"] for point in curve])
        assert area == pytest.approx(offer[total]["estimate"], rel=0.01)


@pytest.mark.parametrize("weight", [-0.1, 1.01, "half", True])
def test_a_weight_outside_0_to_1_is_refused(client, query, weight):
    refused = client.post("/v1/gain", json=query | {"dialysis_weight": weight})
    assert (refused.status_code, [e["field"] for e in refused.json()["errors"]]) == (422, ["dialysis_weight"])


def test_a_model_without_grafts_answers_as_before_and_cannot_rank_by_quality(kidney_client, query):
    plain = {name: query[name] for name in ("patient", "alive_time")}
    assert (
        kidney_client.post("/v1/gain", json=query).json() == kidney_client.post("/v1/gain", json=plain).json()
    )
    refused = kidney_client.post("/v1/rank", json={"candidates": [plain | {"id": 1}], "by": "quality_gain"})
    assert [error["code"] for error in refused.json()["errors"]] == ["not_supported"]


def test_contributions_add_up_to_the_weighted_gain(post, query):
    reply = post("explain", query | {"patient": query["patient"] | {"age": 30, "cpra": 80, "frailty": 5}})
    for name in NAMES:
        parts = reply["contributions"]
        assert sum(part[name] for part in parts) == pytest.approx(
            reply[name]["estimate"] - reply[f"reference_{name}"]
        )
        assert parts[0][f"{name}_lower"] < parts[0][name] < parts[0][f"{name}_upper"]


@pytest.mark.parametrize("by", ["quality_gain", "quality_advantage"])
def test_lists_are_ranked_drawn_and_averaged_by_quality(post, model, candidates, by):
    options = {"dialysis_weight": 0.3}
    answers = model.predict(candidates, offers=True, **options)
    entries = candidates.select(
        "alive_time", id=pl.int_range(pl.len()), patient=pl.struct(pl.exclude("alive_time"))
    )
    body = {"candidates": entries.to_dicts(), "by": by, "top": 5, "rank_intervals": True} | options
    served, ranked = (
        post("rank", body)["ranking"],
        model.rank(candidates, by=by, top=5, rank_intervals=True, **options),
    )
    assert [entry["id"] for entry in served] == answers[by].arg_sort(descending=True)[:5].to_list()
    assert [entry["rank_upper"] for entry in served] == ranked["rank_upper"].to_list()
    draws = model.draws(candidates, 2000, by, **options)
    assert draws.std(axis=1) == pytest.approx(answers[f"{by}_se"].to_numpy(), rel=0.12)
    mean = model.average(candidates, offers=True, **options).row(0, named=True)
    assert mean[by] == pytest.approx(answers[by].mean())
    assert mean[f"{by}_se"] == pytest.approx(draws.mean(axis=0).std(), rel=0.1)


def test_predict_reads_the_weight_from_a_column_only_for_such_a_model(
    post, graft_store, kidney_store, query, tmp_path
):
    file = tmp_path / "queries.csv"
    pl.DataFrame(
        [query["patient"] | {"alive_time": 2, "dialysis_weight": own} for own in (0.6, None, 71)]
    ).write_csv(file)
    own, usual, bad = pl.read_csv(run("predict", file, "--store", graft_store.path).out.encode()).to_dicts()
    assert own["quality_gain"] == pytest.approx(post("gain", query)["quality_gain"]["estimate"])
    assert [own["dialysis_weight_used"], usual["dialysis_weight_used"], bad["gain"]] == [0.6, 0.8, None]
    assert "dialysis_weight" in bad["error"]
    plain = pl.read_csv(run("predict", file, "--store", kidney_store.path).out.encode())
    assert plain["error"].null_count() == 3
    assert "graft_time" not in plain.columns
    assert "given twice" in run("predict", file, "--store", graft_store.path, "--dialysis-weight", 0.5).err


def test_versions_are_compared_by_the_weighted_gain(model, graft_store, candidates, tmp_path):
    candidates.write_csv(file := tmp_path / "list.csv")
    words = [
        "models",
        "compare",
        model.version,
        model.version,
        file,
        "--store",
        graft_store.path,
        "--quality",
    ]
    found = json.loads(run(*words, "--dialysis-weight", 0.5, "--json").out)
    assert (found["ranked_by"], found["dialysis_weight"]) == ("quality_gain", 0.5)
    expected = model.predict(candidates, dialysis_weight=0.5)["quality_gain"].mean()
    assert found["overall"]["shifts"]["quality_gain"]["old"] == pytest.approx(expected, rel=1e-4)
    assert "No row's weighted gain changes" in run(*words).out


def test_the_notebook_shows_grafts(model, query):
    assert "of graft failure" in model._repr_html_()
    assert model.summary()["hazard_ratio_graft_failure"].null_count() == 0
    curves = model.survival(query, [1, 5])
    assert (curves["graft_survival"] < curves["with_transplant"]).all()
    legend = model.plot_survival(query).get_legend_handles_labels()[1]
    assert "With this graft working" in legend

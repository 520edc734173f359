import json

import numpy as np
import pytest

from app.guards.limits import MAX_TIMES
from app.schema.replies import Problem
from model_store.queries.query import Queries
from tests.app.replies import nearly

BANDS = ("gain", "with_transplant", "without_transplant")


def answer(client, path, body):
    response = client.post(path, json=body)
    assert response.status_code == 200, response.text
    return response.json()


def faults(response):
    assert (response.status_code, response.headers["content-type"]) == (422, "application/problem+json")
    return {error.field: error.code for error in Problem.model_validate(response.json()).errors}


def test_a_gain_is_the_models_own_answer(client, registry_model, registry_store, patient):
    body = {"patient": patient, "alive_time": 2, "waiting_time": 1.5, "horizon": 4, "level": 0.9}
    expected = registry_model.answer(Queries.stack([registry_model.parse(**body)]))
    names = ("estimate", "standard_error", "lower", "upper")
    assert answer(client, "/v1/gain", body) == {
        **{band: dict(zip(names, np.ravel(expected.bands[band]), strict=True)) for band in BANDS},
        "index": list(expected.index[0]),
        "alive_time": 2.0,
        "waiting_time": 1.5,
        "horizon": 4.0,
        "level": 0.9,
        "time_unit": "years",
        "warnings": expected.warnings(0),
        "model": registry_store.active(),
        "model_warnings": [notice.code for notice in registry_model.card.warnings],
    }


def test_defaults_are_an_offer_now_under_the_models_horizon(client, query):
    explicit = query | {"waiting_time": 2.0, "horizon": 5, "level": 0.95}
    assert answer(client, "/v1/gain", query) == answer(client, "/v1/gain", explicit)


@pytest.mark.parametrize("options", [{}, {"horizon": 2.5, "level": 0.8}, {"horizon": "lifetime"}])
def test_every_route_gives_the_same_number(client, patient, options):
    patient = patient | {"age": 110}  # so that there is a warning to compare
    query = {"patient": patient, "alive_time": 1.5, **options}
    single = nearly(answer(client, "/v1/gain", query))
    assert single["warnings"]
    assert answer(client, "/v1/gain/batch", {"queries": [query] * 3})["results"] == [single] * 3

    grid = {"patient": patient, "alive_times": [0.5, 1.5], **options}
    candidates = [{"id": "a", "patient": patient, "alive_time": 1.5}]
    curve, surface = answer(client, "/v1/gain/curve", grid), answer(client, "/v1/gain/surface", grid)
    ranking = answer(client, "/v1/rank", {"candidates": candidates, **options})
    for point in (curve["points"][-1], surface["points"][-1]):
        assert [point[name] for name in (*BANDS, "warnings")] == [
            single[name] for name in (*BANDS, "warnings")
        ]
    assert ranking["ranking"] == [
        {"id": "a", "rank": 1, **{name: single[name] for name in (*BANDS, "warnings")}}
    ]
    for reply in (curve, surface, ranking, answer(client, "/v1/survival", query)):
        assert all(reply[name] == single[name] for name in ("model", "time_unit", "horizon", "level"))


def test_the_area_between_the_survival_curves_is_the_gain(client, query):
    query = query | {"waiting_time": 1.0}
    midpoints = [(step + 0.5) / 100 for step in range(500)]
    curve = answer(client, "/v1/survival", query | {"times": midpoints})["curve"]
    single = answer(client, "/v1/gain", query)
    assert [point["time"] for point in curve] == midpoints
    for band, column in zip(BANDS, ("difference", *BANDS[1:]), strict=True):
        area = sum(point[column]["estimate"] for point in curve) / 100
        assert area == pytest.approx(single[band]["estimate"], abs=2e-3)


def test_survival_times_keep_their_order(client, query):
    first, second, third = answer(client, "/v1/survival", query | {"times": [3, 0, 3]})["curve"]
    assert first == nearly(third)
    assert second["with_transplant"]["estimate"] == 1 > first["with_transplant"]["estimate"]


def test_a_curve_keeps_its_order_and_its_simultaneous_band_is_the_wider(client, patient):
    body = {"patient": patient, "alive_times": [3, 1, 2]}
    points = answer(client, "/v1/gain/curve", body)["points"]
    assert [(point["alive_time"], point["waiting_time"]) for point in points] == [(3, 3), (1, 1), (2, 2)]
    for point in points:
        whole, own = point["simultaneous"], point["gain"]
        assert whole["lower"] < own["lower"] < own["upper"] < whole["upper"]
    assert answer(client, "/v1/gain/curve", body)["points"] == points
    fixed = answer(client, "/v1/gain/curve", body | {"waiting_time": 0.5})["points"]
    assert {point["waiting_time"] for point in fixed} == {0.5}


def test_a_surface_has_each_pair_that_is_possible(client, patient, registry_model):
    def pairs(**times):
        points = answer(client, "/v1/gain/surface", {"patient": patient, **times})["points"]
        return [(point["alive_time"], point["waiting_time"]) for point in points]

    assert pairs(alive_times=[1, 2], waiting_times=[0, 2, 3]) == [(1, 0), (2, 0), (2, 2)]
    assert len(pairs()) == 21 * 22 / 2
    assert pairs()[-1] == (registry_model.card.follow_up.waiting,) * 2
    late = 1.5 * registry_model.card.follow_up.longest
    assert pairs(waiting_times=[late]) == [(late, late)]


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ({"alive_time": -1}, {"alive_time": "negative_time"}),
        ({"alive_time": True}, {"alive_time": "invalid_number"}),
        ({"alive_time": "2"}, {"alive_time": "invalid_number"}),
        ({"alive_time": float("nan")}, {"alive_time": "invalid_number"}),
        ({"alive_time": 730}, {"alive_time": "time_out_of_range"}),
        ({"waiting_time": 3}, {"waiting_time": "wait_after_alive_time"}),
        ({"waiting_time": None}, {"waiting_time": "invalid_type"}),
        ({"horizon": float("inf"), "level": 95}, {"horizon": "invalid_horizon", "level": "invalid_level"}),
        ({"horizn": 3}, {"body": "unknown_field"}),
        ({"patient": []}, {"patient": "invalid_type"}),
    ],
    ids=str,
)
@pytest.mark.parametrize("path", ["/v1/gain", "/v1/survival", "/v1/explain"])
def test_a_bad_query_names_its_fields(client, query, path, change, expected):
    assert faults(client.post(path, content=json.dumps(query | change))) == expected


def test_a_number_too_large_for_a_float_names_its_field(client, patient):
    body = json.dumps({"patient": patient | {"age": 12345}, "alive_time": 1}).replace("12345", "1e999")
    assert faults(client.post("/v1/gain", content=body)) == {"patient.age": "invalid_number"}


def test_an_unknown_category_lists_the_known_ones(client, registry_model, query, patient):
    covariate = next(c for c in registry_model.card.covariates if c.type == "categorical")
    response = client.post("/v1/gain", json=query | {"patient": patient | {covariate.name: "?"}})
    assert faults(response) == {f"patient.{covariate.name}": "unknown_category"}
    assert all(level in response.json()["errors"][0]["message"] for level in covariate.levels)


@pytest.mark.parametrize(
    ("route", "fields", "expected"),
    [
        ("gain/curve", {}, {"alive_times": "missing_field"}),
        ("gain/curve", {"alive_times": []}, {"alive_times": "invalid_type"}),
        ("gain/curve", {"alive_times": [1, False]}, {"alive_times.1": "invalid_number"}),
        ("gain/curve", {"alive_times": [1, 900, 2]}, {"alive_times.1": "time_out_of_range"}),
        ("gain/curve", {"alive_times": [3, 1], "waiting_time": 2}, {"waiting_time": "wait_after_alive_time"}),
        ("gain/curve", {"alive_times": [1] * (MAX_TIMES + 1)}, {"alive_times": "too_many_points"}),
        ("gain/surface", {"waiting_times": [-1]}, {"waiting_times.0": "negative_time"}),
        (
            "gain/surface",
            {"alive_times": [1], "waiting_times": [2]},
            {"waiting_times": "wait_after_alive_time"},
        ),
        ("gain/surface", {"alive_times": [1] * 101}, {"body": "too_many_points"}),
        ("survival", {"alive_time": 1, "times": [0, -1]}, {"times.1": "negative_time"}),
    ],
)
def test_bad_times_are_refused(client, patient, route, fields, expected):
    assert faults(client.post(f"/v1/{route}", json={"patient": patient, **fields})) == expected


def test_the_model_card_has_an_example_that_works_and_a_caution(client, registry_model):
    card = client.get("/v1/model").json()
    assert registry_model.card.model_dump(mode="json").items() <= card.items()
    assert "association" in card["interpretation"]
    assert "not proof of cause" in card["interpretation"]
    assert answer(client, "/v1/gain", card["example"])["model"] == card["model"]

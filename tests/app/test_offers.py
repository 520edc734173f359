"""Accept this organ or wait: /v1/offer, and offers on the other routes."""

import json

import numpy as np
import pytest

from model_store.card import OFFERS_ASSUME
from model_store.queries.query import Queries
from tests.app.replies import nearly

GOOD, POOR = {"kdri": 0.7, "dcd": 0}, {"kdri": 2.1, "dcd": 1}
LIVES = ("gain", "with_transplant", "without_transplant", "advantage", "staying_listed")
BANDS = (*LIVES, "chance_of_transplant")


@pytest.fixture
def query(kidney_model):
    return {"patient": kidney_model.card.example.patient, "alive_time": 2}


@pytest.fixture
def post(kidney_client):
    return lambda path, body: kidney_client.post(f"/v1/{path}", json=body).raise_for_status().json()


def faults(response):
    problem = response.json()
    return response.status_code, problem["code"], [(e["field"], e["code"]) for e in problem["errors"]]


def test_an_offer_is_the_models_answer_and_adds_to_the_gain(post, kidney_model, query):
    query |= {"donor": POOR, "horizon": 4, "level": 0.8}
    answers = kidney_model.answer(Queries.stack([kidney_model.parse(**query)]), offers=True)
    bands = {
        name: {part: value.item() for part, value in band._asdict().items()}
        for name, band in answers.bands.items()
    }
    assert set(bands) == set(BANDS)
    assert post("offer", query) == post("gain", query) | bands


def test_the_organ_moves_the_advantage_but_not_what_staying_brings(post, query):
    good, poor = (post("offer", query | {"donor": donor}) for donor in (GOOD, POOR))
    assert poor["advantage"]["upper"] < good["advantage"]["lower"]
    for name in ("staying_listed", "chance_of_transplant"):
        assert poor[name] == nearly(good[name])


def test_another_unit_converts_the_lives_and_not_the_chance(post, query):
    years, months = post("offer", query), post("offer", query | {"alive_time": 24, "time_unit": "months"})
    for name in BANDS:
        assert months[name] == nearly({k: v * (12 if name in LIVES else 1) for k, v in years[name].items()})


def test_the_survival_curves_add_up_to_the_offer(post, query):
    query |= {"alive_time": 24, "time_unit": "months"}
    offer, curve = post("offer", query), post("survival", query | {"offers": True})["curve"]
    alive = [point["staying_listed"]["estimate"] for point in curve]
    area = np.trapezoid(alive, [point["time"] for point in curve])
    assert area == pytest.approx(offer["staying_listed"]["estimate"], rel=1e-3)
    assert curve[-1]["chance_of_transplant"] == nearly(offer["chance_of_transplant"])
    plain = post("survival", query | {"offers": False})["curve"]
    assert curve[9].keys() - plain[9].keys() == {"staying_listed", "chance_of_transplant"}


@pytest.mark.parametrize(
    "envelope", ['{"offers": true, %s}', '{%s, "offers": true}', '{%s, "\\u006fffers": true}']
)
def test_a_batch_answers_for_each_organ_and_refuses_a_recipient(kidney_client, post, query, envelope):
    sound = [query | {"donor": GOOD}, query | {"donor": POOR}]
    queries = json.dumps([*sound, query | {"waiting_time": 1}])
    reply = kidney_client.post("/v1/gain/batch", content=envelope % f'"queries": {queries}')
    *answered, refused = reply.json()["results"]
    assert answered == nearly([post("offer", one) for one in sound])
    assert refused["error"]["code"] == "already_transplanted"


def test_a_ranking_by_advantage_is_the_single_offers_sorted(post, query):
    queries = [
        {"patient": query["patient"] | {"age": age, "frailty": frailty}, "alive_time": time}
        for age in (30, 70)
        for frailty in (1, 5)
        for time in (0, 3)
    ]
    offers = [post("offer", one | {"donor": POOR}) for one in queries]
    body = {"candidates": [one | {"id": n} for n, one in enumerate(queries)], "donor": POOR}
    orders = []
    for by, names in (("gain", BANDS[:3]), ("advantage", BANDS)):
        orders.append(np.argsort([-offer[by]["estimate"] for offer in offers]).tolist())
        expected = [
            {"id": n, "rank": rank, **{name: offers[n][name] for name in (*names, "warnings")}}
            for rank, n in enumerate(orders[-1], 1)
        ]
        reply = post("rank", body | {"by": by})
        assert (reply["by"], reply["ranking"]) == (by, nearly(expected))
    assert orders[0] != orders[1]


def test_equal_advantages_keep_the_order_of_the_request(post, query):
    reply = post("rank", {"candidates": [query | {"id": n} for n in range(70)], "by": "advantage"})
    assert [entry["id"] for entry in reply["ranking"]] == list(range(70))


@pytest.mark.parametrize(
    ("path", "change", "fault"),
    [
        ("offer", {"waiting_time": 1}, ("body", "unknown_field")),
        ("survival", {"offers": True, "waiting_time": 1}, ("waiting_time", "already_transplanted")),
        ("survival", {"offers": "false"}, ("offers", "invalid_type")),
        ("survival", {"offers": None}, ("offers", "invalid_type")),
        ("gain/batch", {"offers": 1}, ("offers", "invalid_type")),
        ("rank", {"by": "Advantage"}, ("by", "invalid_choice")),
        ("rank", {"by": ["gain"]}, ("by", "invalid_choice")),
    ],
)
def test_a_bad_question_is_refused(kidney_client, query, path, change, fault):
    body = {"gain/batch": {"queries": [query]}, "rank": {"candidates": []}}.get(path, query)
    assert faults(kidney_client.post(f"/v1/{path}", json=body | change)) == (422, "invalid_query", [fault])


def test_a_model_without_offers_says_how_to_train_one(client, patient):
    query = {"patient": patient, "alive_time": 2}
    bodies = {
        "offer": query,
        "survival": query | {"offers": True},
        "gain/batch": {"queries": [query], "offers": True},
        "rank": {"candidates": [], "by": "advantage"},
    }
    for path, body in bodies.items():
        refused = client.post(f"/v1/{path}", json=body)
        assert faults(refused) == (422, "not_supported", [("model", "not_supported")])
        assert "--offers" in refused.json()["detail"]


def test_the_card_says_whether_there_are_offers_and_what_they_assume(client, kidney_client):
    for served, offers, donor in ((client, False, []), (kidney_client, True, ["kdri", "dcd"])):
        card = served.get("/v1/model").json()
        assert card["offers"] == (OFFERS_ASSUME in card["interpretation"]) == offers
        assert [covariate["name"] for covariate in card["donor_covariates"]] == donor


def test_an_offer_is_counted_and_can_be_replayed_from_the_audit_log(start, kidney_store, query, tmp_path):
    client = start(kidney_store.path, audit_log=tmp_path / "audit")
    reply = client.post("/v1/offer", json=query).json()
    metrics = client.get("/metrics").text
    assert 'route="/v1/offer"' in metrics
    assert 'code="typical_donor"' in metrics
    record = json.loads((tmp_path / "audit").read_text())
    assert client.post(record["route"], json=record["query"]).json() == record["answer"] == reply

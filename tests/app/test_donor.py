"""The organ reaches the model on every route."""

import json

import pytest

from model_store.queries.query import Queries
from tests.app.replies import nearly

POOR = {"kdri": 2.1, "dcd": 1}


@pytest.fixture
def patient(kidney_model):
    return kidney_model.card.example.patient


def on_every_route(client, patient, **organ):
    """The part of each reply that has the gain at 2 years, and its warnings."""

    def post(path, body):
        return client.post(f"/v1/{path}", json=body).raise_for_status().json()

    query, times = {"patient": patient, "alive_time": 2}, {"patient": patient, "alive_times": [2]}
    return [
        post("gain", query | organ),
        post("gain/batch", {"queries": [query | organ]})["results"][0],
        post("gain/curve", times | organ)["points"][0],
        post("gain/surface", times | organ)["points"][0],
        post("rank", {"candidates": [query | {"id": 1}]} | organ)["ranking"][0],
    ]


@pytest.mark.parametrize(
    ("organ", "warned"),
    [
        ({}, {"typical_donor": []}),
        ({"donor": POOR}, {}),
        ({"donor": POOR | {"dcd": 0.5}}, {"outside_training_range": ["dcd"]}),
    ],
)
def test_every_route_answers_for_the_organ(kidney_client, kidney_model, patient, organ, warned):
    donor = organ.get("donor", kidney_model.card.example.donor)
    gain = kidney_model.answer(Queries.stack([kidney_model.parse(patient, 2, donor=donor)])).gain
    for reply in on_every_route(kidney_client, patient, **organ):
        assert reply["gain"] == nearly({name: part.item() for name, part in gain._asdict().items()})
        assert {warning["code"]: warning["fields"] for warning in reply["warnings"]} == warned


def test_a_poor_organ_lowers_survival_with_a_transplant_only(kidney_client, patient):
    query = {"patient": patient, "alive_time": 2, "times": [5]}
    typical, poor = (
        kidney_client.post("/v1/survival", json=query | organ).json()["curve"][0]
        for organ in ({}, {"donor": POOR})
    )
    assert poor["with_transplant"]["upper"] < typical["with_transplant"]["estimate"]
    assert poor["without_transplant"] == typical["without_transplant"]


def test_a_ranking_keeps_each_candidates_own_warnings_beside_the_organs(kidney_client, patient):
    donor, patients = POOR | {"kdri": 3.5}, [patient, patient | {"age": 95}, patient | {"frailty": 5}]
    queries = [{"patient": one, "alive_time": 1} for one in patients]
    body = {"candidates": [query | {"id": n} for n, query in enumerate(queries)], "donor": donor}
    ranking = kidney_client.post("/v1/rank", json=body).json()["ranking"]
    assert len(ranking) == len(patients)
    for entry in ranking:
        alone = kidney_client.post("/v1/gain", json=queries[entry["id"]] | {"donor": donor}).json()
        assert (entry["gain"], entry["warnings"]) == (nearly(alone["gain"]), alone["warnings"])


@pytest.mark.parametrize(
    ("donor", "faults"),
    [
        ({"kdri": 1.2}, [("donor.dcd", "missing_field")]),
        ({}, [("donor.kdri", "missing_field"), ("donor.dcd", "missing_field")]),
        (POOR | {"kdri": "MARKER"}, [("donor.kdri", "invalid_number")]),
        (POOR | {"kdri": -1}, [("donor.kdri", "value_out_of_range")]),
        (POOR | {"MARKER": 1}, [("donor", "unknown_field")]),
        ([1.2, 0], [("donor", "invalid_type")]),
        (None, [("donor", "invalid_type")]),
    ],
)
def test_a_bad_donor_is_refused_once(kidney_client, patient, donor, faults):
    query, times = {"patient": patient, "alive_time": 2}, {"patient": patient, "alive_times": [1, 2]}
    candidates = {"candidates": [query | {"id": n} for n in range(3)]}
    bodies = {
        "gain": query,
        "survival": query,
        "gain/curve": times,
        "gain/surface": times,
        "rank": candidates,
    }
    for path, body in bodies.items():
        refused = kidney_client.post(f"/v1/{path}", json=body | {"donor": donor})
        assert [(error["field"], error["code"]) for error in refused.json()["errors"]] == faults
        assert (refused.status_code, "MARKER" in refused.text) == (422, False)


def test_an_implausible_organ_ranks_nobody(kidney_client, patient):
    body = {"donor": POOR | {"kdri": 85}, "candidates": [{"id": 1, "patient": patient, "alive_time": 2}]}
    (error,) = kidney_client.post("/v1/rank", json=body).json()["errors"]
    assert (error["field"], error["code"]) == ("donor.kdri", "implausible_value")


def test_a_model_without_a_donor_refuses_one_and_its_example_has_none(client):
    example = client.get("/v1/model").json()["example"]
    assert client.post("/v1/gain", json=example).status_code == 200
    for donor in (POOR, {}):
        assert "trained without --donor" in client.post("/v1/gain", json=example | {"donor": donor}).text


def test_the_audit_log_has_the_organ(start, kidney_store, patient, tmp_path):
    client = start(kidney_store.path, audit_log=tmp_path / "audit")
    on_every_route(client, patient, donor=POOR)
    records = list(map(json.loads, (tmp_path / "audit").read_text().splitlines()))
    assert len(records) == 5
    for record in records:
        assert json.dumps(POOR) in json.dumps(record["query"])
        assert client.post(record["route"], json=record["query"]).json() == record["answer"]

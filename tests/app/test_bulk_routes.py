import json
import random

import pytest

from app.api import entries, rank
from app.api.candidates import usual_form
from model_store.model import Model
from tests.app.replies import nearly


@pytest.fixture(autouse=True)
def _small_chunks(monkeypatch):
    for module in (entries, rank):
        monkeypatch.setattr(module, "CHUNK", 7)


@pytest.fixture
def queries(patient):
    draw = random.Random(0)
    return [
        {"patient": patient | {"age": draw.uniform(0, 110)}, "alive_time": draw.uniform(0, 6)}
        for _ in range(40)
    ]


def post(client, path, body):
    return client.post(path, content=json.dumps(body))


def test_a_bad_query_gets_its_error_in_place_and_spoils_no_other(client, queries):
    bad = {
        0: ("invalid_type", 7),
        3: ("invalid_number", queries[3] | {"alive_time": float("nan")}),
        39: ("unknown_field", queries[39] | {"name": 1}),
        **dict.fromkeys(range(13, 22), ("missing_field", {})),  # a whole chunk of them
    }
    queries[1] |= {"horizon": "lifetime", "level": 0.5}
    mixed = [bad[place][1] if place in bad else query for place, query in enumerate(queries)]
    results = post(client, "/v1/gain/batch", {"queries": mixed}).json()["results"]
    for place, (query, result) in enumerate(zip(queries, results, strict=True)):
        if place in bad:
            assert result["error"]["code"] == bad[place][0]
        else:
            assert result == nearly(post(client, "/v1/gain", query).json())


def test_an_id_comes_back_with_its_result_or_its_error(client, query):
    queries = [query | {"id": label} for label in ("007", 0, "007", "", None, 1.5)]
    queries += [query, {"id": "bad"}]
    results = post(client, "/v1/gain/batch", {"queries": queries}).json()["results"]
    assert [(result.get("id"), result.get("error", {}).get("code")) for result in results] == [
        *(("007", None), (0, None), ("007", None)),
        *((None, "invalid_id"), (None, "invalid_type"), (None, "invalid_id")),
        *((None, None), ("bad", "missing_field")),
    ]
    assert results[0] == results[6] | {"id": "007"}


def test_no_typing_slip_wins_an_organ(client, patient):
    ages = {"slip": 520, "negative": -1, "very old": 95, "usual": 52}
    candidates = [
        {"id": label, "patient": patient | {"age": age}, "alive_time": 1} for label, age in ages.items()
    ]
    reply = post(client, "/v1/rank", {"candidates": candidates}).json()
    assert {entry["id"] for entry in reply["ranking"]} == {"very old", "usual"}
    assert [(error["id"], error["code"]) for error in reply["errors"]] == [
        ("slip", "implausible_value"),
        ("negative", "implausible_value"),
    ]
    assert reply["errors"][0]["message"].startswith("patient.age: ")
    assert "520" not in str(reply["errors"])
    assert post(client, "/v1/rank", {"candidates": candidates[:2]}).json()["ranking"] == []


def test_a_long_list_with_a_raw_nan_is_ranked_as_its_parts_are(client, queries, monkeypatch):
    """Long lists are read in runs, and answered by other matrix products than short ones."""
    monkeypatch.setattr(entries, "CHUNK", 256)
    singles = [post(client, "/v1/gain", query).json() for query in queries]
    candidates = [{"id": place, **queries[place % 40]} for place in range(800)]
    candidates[300]["alive_time"] = float("nan")
    reply = post(client, "/v1/rank", {"candidates": candidates}).json()
    assert [(error["id"], error["code"]) for error in reply["errors"]] == [(300, "invalid_number")]
    assert len(reply["ranking"]) == 799
    for entry in reply["ranking"]:
        single = singles[entry["id"] % 40]
        assert (entry["gain"], entry["warnings"]) == (nearly(single["gain"]), single["warnings"])


def test_empty_lists_get_empty_answers(client):
    assert post(client, "/v1/gain/batch", {"queries": []}).json()["results"] == []
    reply = post(client, "/v1/rank", {"candidates": []}).json()
    assert reply["ranking"] == reply["errors"] == []


def test_a_ranking_is_the_single_answers_sorted(client, queries):
    options = {"horizon": 8, "level": 0.9}
    singles = [post(client, "/v1/gain", query | options).json() for query in queries]
    order = sorted(range(len(queries)), key=lambda place: -singles[place]["gain"]["estimate"])
    shown = ("gain", "with_transplant", "without_transplant", "warnings")
    expected = [
        {"id": place, "rank": number, **{name: singles[place][name] for name in shown}}
        for number, place in enumerate(order, 1)
    ]
    assert 0 < sum(bool(entry["warnings"]) for entry in expected) < len(expected)
    candidates = [{"id": place, **query} for place, query in enumerate(queries)]
    candidates.insert(5, {"id": "bad"})  # shifts the later candidates against their rows
    # The options come after the list, so they are not known while it is read.
    assert post(client, "/v1/rank", {"candidates": candidates, **options}).json()["ranking"] == nearly(
        expected
    )
    best = post(client, "/v1/rank", {"top": 9, **options, "candidates": candidates}).json()
    assert best["ranking"] == nearly(expected[:9])
    assert [error["id"] for error in best["errors"]] == ["bad"]


def test_identical_candidates_keep_the_order_of_the_request_whatever_the_rounding(client, query, monkeypatch):
    exact = Model.answer

    def rounded(model, queries, offers):
        answers = exact(model, queries)
        answers.gain.estimate[::2] += 1e-14
        return answers

    monkeypatch.setattr(Model, "answer", rounded)
    ids = [f"{number:03}" for number in random.Random(1).sample(range(1000), 30)]
    reply = post(client, "/v1/rank", {"candidates": [{"id": label, **query} for label in ids]}).json()
    assert [entry["id"] for entry in reply["ranking"]] == ids
    assert len({entry["gain"]["estimate"] for entry in reply["ranking"]}) == 1


def test_a_very_small_real_difference_is_no_tie(client, patient):
    for ages in ([60, 60 + 1e-6], [60 + 1e-6, 60]):
        candidates = [{"id": str(age), "patient": patient | {"age": age}, "alive_time": 1} for age in ages]
        first, second = post(client, "/v1/rank", {"candidates": candidates}).json()["ranking"]
        assert first["gain"]["estimate"] > second["gain"]["estimate"]


def test_of_equal_gains_the_longer_alive_time_comes_first(client, patient):
    # Both times are too small to change a gain in its last digit.
    candidates = [{"id": i, "patient": patient, "alive_time": time} for i, time in enumerate([0, 1e-200])]
    first, second = post(client, "/v1/rank", {"candidates": candidates}).json()["ranking"]
    assert first["gain"]["estimate"] == second["gain"]["estimate"]
    assert (first["id"], second["id"]) == (1, 0)


def test_candidates_who_cannot_be_told_apart_or_scored_are_listed_not_ranked(client, query):
    ids = ["twice", "007", 7, "twice", None, True, "", "\ud800", 2**64, 1.5, "é<b>"]
    candidates = [{"id": label, **query} for label in ids]
    candidates += [{"id": "own horizon", **query, "horizon": 1}, "text"]
    reply = post(client, "/v1/rank", {"candidates": candidates}).json()
    assert [entry["id"] for entry in reply["ranking"]] == ["007", 7, "é<b>"]
    assert [(error["id"], error["code"]) for error in reply["errors"]] == [
        *[("twice", "duplicate_id")] * 2,
        *[(None, "invalid_id")] * 6,
        ("own horizon", "unknown_field"),
        (None, "invalid_type"),
    ]
    assert reply["errors"][2]["message"].startswith("candidates.4: ")


@pytest.mark.parametrize(
    ("path", "body", "field"),
    [
        ("/v1/gain/batch", {}, "queries"),
        ("/v1/gain/batch", {"queries": {}}, "queries"),
        ("/v1/gain/batch", {"queries": [], "horizon": 3}, "body"),
        ("/v1/gain/batch", {"queries": [json.loads("[" * 15 + "]" * 15)]}, "body"),
        ("/v1/gain/batch", {"queries": [], "time_unit": "weeks"}, "time_unit"),
        ("/v1/rank", {"candidates": [], "time_unit": ["days"]}, "time_unit"),
        ("/v1/rank", {"candidates": None}, "candidates"),
        ("/v1/rank", {"candidates": [], "top": 0}, "top"),
        ("/v1/rank", {"candidates": [], "top": True}, "top"),
        ("/v1/rank", {"candidates": [], "horizon": -1}, "horizon"),
        ("/v1/rank", {"candidates": [], "level": None}, "level"),
    ],
)
def test_a_fault_outside_the_entries_refuses_the_whole(client, path, body, field):
    response = post(client, path, body)
    assert response.status_code == 422
    assert [error["field"] for error in response.json()["errors"]] == [field]


@pytest.mark.parametrize("name", ["age", 'a "quoted" \\ name'])
def test_candidates_of_the_usual_form_are_read_as_any_others_are(registry_model, queries, name, monkeypatch):
    """A run of them goes to a quicker reader, which takes no name with a quote."""
    card = registry_model.card
    covariates = [c.model_copy(update={"name": name}) if c.name == "age" else c for c in card.covariates]

    def renamed(patient):
        return {name if key == "age" else key: value for key, value in patient.items()}

    example = card.example.model_copy(update={"patient": renamed(card.example.patient)})
    model = Model(
        card.model_copy(update={"covariates": covariates, "example": example}), registry_model.hazards
    )
    listed = [
        {"id": place, "patient": renamed(query["patient"]), "alive_time": 1}
        for place, query in enumerate(queries * (2500 // len(queries)))
    ]
    for place, change in ((3, {name: None}), (4, {name: 5200}), (1500, {"sex": "f"}), (1900, {name: True})):
        listed[place]["patient"] |= change
    listed[5]["id"], listed[6]["alive_time"] = 2**70, -1
    body = bytearray(json.dumps({"candidates": listed}).encode())
    assert (usual_form(model) is None) == ('"' in name)
    quick = b"".join(rank.rank(model, body, {}).parts)
    monkeypatch.setattr(rank, "usual_form", lambda _: None)
    assert quick == b"".join(rank.rank(model, body, {}).parts)
    assert [error["id"] for error in json.loads(quick)["errors"]] == [3, 4, None, 6, 1900]

import hashlib
import json
import stat
from datetime import UTC, date, datetime

import numpy as np
import pytest
from prometheus_client.parser import text_string_to_metric_families

from model_store.model import Model
from model_store.store import saved_at
from tests.app.live import eventually, metric
from training.simulation import simulate


def logged(capsys, event):
    return [
        record for record in map(json.loads, capsys.readouterr().err.splitlines()) if record["event"] == event
    ]


def test_a_request_is_logged_under_its_id(client, query, capsys):
    response = client.post("/v1/gain", json=query, headers={"X-Request-ID": "offer-17"})
    client.get("/health/live")
    (record,) = logged(capsys, "request")
    assert record["request_id"] == response.headers["x-request-id"] == "offer-17"
    assert (record["route"], record["status"], record["model"]) == ("/v1/gain", 200, response.json()["model"])


@pytest.mark.parametrize("given", ['a"b', "x" * 65, "<script>", ""])
def test_an_unusual_request_id_is_replaced(client, given):
    first, second = (client.get("/health/live", headers={"X-Request-ID": given}) for _ in range(2))
    assert len({given, first.headers["x-request-id"], second.headers["x-request-id"]}) == 3


def test_a_crash_is_logged_without_its_message(client, query, monkeypatch, capsys):
    def crash(model, queries, offers):
        raise KeyError("MARKER")

    monkeypatch.setattr(Model, "answer", crash)
    response = client.post("/v1/gain", json=query)
    (record,) = logged(capsys, "crash")
    assert response.status_code == 500
    assert (record["exception"], record["request_id"]) == ("KeyError", response.json()["request_id"])
    assert "MARKER" not in response.text + json.dumps(record)


def test_requests_errors_and_warnings_are_counted(start, query, patient):
    client = start()
    unusual = query | {"patient": patient | {"age": 110}}
    client.post("/v1/gain", json=unusual)
    client.post("/v1/gain", json={})
    client.post("/v1/gain/batch", json={"queries": [unusual, query, unusual, 0]})
    client.get("/no/such/path")
    assert metric(client, "requests_total", route="/v1/gain", status="200") == 1
    assert metric(client, "requests_total", route="other", status="404") == 1
    assert metric(client, "request_duration_seconds_count", route="/v1/gain") == 2
    assert metric(client, "errors_total", code="invalid_query") == 1
    assert metric(client, "entry_errors_total", code="invalid_type") == 1
    assert metric(client, "warnings_total", code="outside_training_range") == 3
    assert metric(client, "index_served_total", index="1") == 4


def bins(client, name):
    families = text_string_to_metric_families(client.get("/metrics").text)
    samples = [s for family in families for s in family.samples if s.name == f"transplant_gain_{name}"]
    values = np.array([sample.value for sample in sorted(samples, key=lambda s: float(s.labels["up_to"]))])
    return values / values.sum()


@pytest.mark.parametrize(("older_by", "drifted"), [(0, False), (15, True)])
def test_drift_shows_beside_the_training_distribution(start, patient, older_by, drifted):
    client = start()
    rows = simulate("registry", 2000, seed=1).select(list(patient)).to_dicts()
    queries = [{"patient": row | {"age": row["age"] + older_by}, "alive_time": 1} for row in rows]
    client.post("/v1/gain/batch", json={"queries": queries})
    distance = np.abs(
        np.cumsum(bins(client, "index_served_total") - bins(client, "index_training_share"))
    ).max()
    assert distance > 0.15 if drifted else distance < 0.05


def test_single_and_bulk_queries_fall_in_the_same_bins(start, patient):
    queries = [{"patient": patient | {"age": age}, "alive_time": 1} for age in range(0, 120, 7)]
    one_by_one, together = start(), start()
    for query in queries:
        one_by_one.post("/v1/gain", json=query)
    together.post("/v1/gain/batch", json={"queries": queries})
    assert list(bins(one_by_one, "index_served_total")) == list(bins(together, "index_served_total"))


def test_any_audited_answer_can_be_had_again(start, store, other_model, query, patient, tmp_path):
    audit = tmp_path / "audit.jsonl"
    client = start(store.path, audit_log=audit, api_keys="secret")
    client.headers["Authorization"] = "Bearer secret"
    calls = {
        "/v1/gain": query,
        "/v1/survival": query,
        "/v1/explain": query | {"reference": patient | {"age": 30}},
        "/v1/gain/curve": {"patient": patient, "alive_times": [1, 2]},
        "/v1/gain/batch": {"queries": [query, query | {"alive_time": -np.inf}]},
        "/v1/rank": {"candidates": [{"id": 'a "NaN"\n', **query}, {"id": 2, **query, "alive_time": np.nan}]},
    }
    replies = [
        client.post(path, content="\ufeff" + json.dumps(body, indent=1)) for path, body in calls.items()
    ]
    assert client.post("/v1/gain", json={}).status_code == 422
    lines = audit.read_text().splitlines()
    assert stat.S_IMODE(audit.stat().st_mode) == 0o600
    assert "secret" not in audit.read_text()

    new = store.save(other_model)
    eventually(lambda: client.get("/health/ready").json()["model"] == new)
    for line, reply in zip(lines, replies, strict=True):
        record = json.loads(line, parse_constant=pytest.fail)
        assert list(record) == ["time", "request_id", "key", "route", "model", "query", "answer"]
        assert datetime.fromisoformat(record["time"]).tzinfo
        assert record["key"] == hashlib.sha256(b"secret").hexdigest()[:12]
        assert record["request_id"] == reply.headers["x-request-id"]
        again = client.post(
            record["route"], params={"model": record["model"]}, content=json.dumps(record["query"])
        )
        assert again.json() == record["answer"] == reply.json()


def test_no_answer_is_given_that_cannot_be_audited(start, query, tmp_path):
    folder = tmp_path / "audit"
    folder.mkdir()
    client = start(audit_log=folder / "log")
    folder.rename(tmp_path / "gone")
    response = client.post("/v1/gain", json=query)
    assert (response.status_code, response.json()["code"]) == (503, "audit_unavailable")
    assert metric(client, "index_served_total") == 0

    folder.mkdir()
    (folder / "log").write_text('{"time":"cut short by a full disk')
    assert client.post("/v1/gain", json=query).status_code == 200
    torn, whole = (folder / "log").read_text().splitlines()
    assert (torn, json.loads(whole)["query"]) == ('{"time":"cut short by a full disk', query)


def test_a_models_age_is_counted_from_its_training_and_from_the_day_that_it_describes(
    start, store, registry_model
):
    client, undated = start(store.path), store.active()
    assert 'since="as_of"' not in client.get("/metrics").text
    card = registry_model.card.model_copy(update={"as_of": date(2020, 3, 1)})
    dated = store.save(Model(card, registry_model.hazards))
    eventually(lambda: client.get("/health/ready").json()["model"] == dated)
    for since, day in (("as_of", datetime(2020, 3, 1, tzinfo=UTC)), ("trained", saved_at(dated))):
        least = (datetime.now(UTC) - day).total_seconds()
        age = metric(client, "model_age_seconds", model=dated, since=since)
        assert least < age < (datetime.now(UTC) - day).total_seconds()
    assert metric(client, "model_age_seconds", model=undated) == 0  # or its alert would never end

import json
import shutil

import pytest

from app import catalog
from model_store.store import Store
from tests.app.live import eventually, metric


@pytest.fixture(autouse=True)
def _quick_polls(monkeypatch):
    monkeypatch.setattr(catalog, "POLL_SECONDS", 0.01)
    monkeypatch.setattr(catalog, "RETRY_SECONDS", 0.02)


def serving(client):
    return client.get("/health/ready").json().get("model")


def test_an_empty_store_is_live_and_becomes_ready(start, tmp_path, registry_model, query):
    client = start(tmp_path / "not yet")
    assert client.get("/health/live").status_code == 200
    for response in (client.get("/health/ready"), client.post("/v1/gain", json=query)):
        assert (response.status_code, response.json()["code"]) == (503, "no_model")
        assert response.headers["retry-after"]
    assert "age" not in client.get("/openapi.json").json()["components"]["schemas"]["Patient"]["properties"]

    version = Store(tmp_path / "not yet").save(registry_model)
    eventually(lambda: serving(client) == version)
    assert client.post("/v1/gain", json=query).json()["model"] == version
    assert "age" in client.get("/openapi.json").json()["components"]["schemas"]["Patient"]["properties"]


def test_a_past_answer_can_be_had_again(start, store, other_model, query):
    client = start(store.path)
    before = client.post("/v1/gain", json=query).json()
    old, new = before["model"], store.save(other_model)
    eventually(lambda: serving(client) == new)
    assert client.post("/v1/gain", json=query).json()["gain"] != before["gain"]
    assert client.post("/v1/gain", json=query, params={"model": old}).json() == before
    assert client.get("/v1/model", params={"model": old}).json()["horizon"] == 5
    listed = client.get("/v1/models", params={"model": old}).json()["versions"]
    assert [(entry["version"], entry["active"]) for entry in listed] == [(old, False), (new, True)]
    assert [metric(client, "model_workers", model=version) for version in (old, new)] == [0, 1]


def test_more_versions_can_be_pinned_than_are_kept_in_memory(start, store, other_model):
    versions = [store.save(other_model, activate=False) for _ in range(catalog.MAX_PINNED + 1)]
    client = start(store.path)
    for version in versions * 2:
        assert client.get("/v1/model", params={"model": version}).json()["model"] == version


def test_a_version_name_cannot_reach_outside_the_store(start, store, tmp_path):
    version = store.active()
    outside = shutil.copytree(store.path / version, tmp_path / "outside" / version)
    client = start(store.path)
    for name in [str(outside), f"../outside/{version}", f"{version}/.", "", ".", "active", "\0", "x" * 5000]:
        response = client.get("/v1/model", params={"model": name})
        assert (response.status_code, response.json()["code"]) == (404, "unknown_model")


@pytest.mark.parametrize("parameters", ["version=1", "model=a&model=b", "Model=a"])
def test_a_misspelt_pin_is_refused_not_ignored(client, parameters):
    assert client.get(f"/v1/model?{parameters}").json()["code"] == "unknown_parameter"


def test_a_half_copied_version_is_taken_up_once_it_is_whole(start, store, other_model, capsys):
    old, new = store.active(), store.save(other_model, activate=False)
    largest = max((store.path / new).iterdir(), key=lambda file: file.stat().st_size)
    whole = largest.read_bytes()
    largest.chmod(0o644)
    largest.write_bytes(whole[: len(whole) // 2])
    client = start(store.path)
    assert client.get("/v1/model", params={"model": new}).json()["code"] == "model_unavailable"
    assert metric(client, "model_stale") == 0

    (store.path / "active").write_text(new)
    eventually(lambda: metric(client, "model_stale") == 1)
    assert serving(client) == old
    records = map(json.loads, capsys.readouterr().err.splitlines())
    assert {(r["model"], r["serving"]) for r in records if r["event"] == "model_load_failed"} >= {(new, old)}

    largest.write_bytes(whole)
    eventually(lambda: serving(client) == new and metric(client, "model_stale") == 0)


@pytest.mark.parametrize("damage", [shutil.rmtree, lambda path: (path / "active").write_bytes(b"\xff")])
def test_a_lost_store_or_pointer_leaves_the_model_serving(start, store, query, damage):
    client = start(store.path)
    damage(store.path)
    eventually(lambda: metric(client, "model_stale") == 1)
    assert client.post("/v1/gain", json=query).status_code == 200

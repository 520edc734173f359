"""An `id` on a route for one patient ties its answer, and its audit record, to a case."""

import json

import pytest

ROUTES = {
    **{f"/v1/{route}": {"alive_time": 1} for route in ("gain", "offer", "survival", "explain")},
    **{f"/v1/gain/{route}": {"alive_times": [1]} for route in ("curve", "surface")},
}


@pytest.mark.parametrize("path", ROUTES)
def test_it_comes_back_and_is_audited_but_never_logged(
    start, kidney_store, kidney_model, tmp_path, capsys, path
):
    client = start(kidney_store.path, audit_log=tmp_path / "audit")
    body = {"patient": kidney_model.card.example.patient} | ROUTES[path]
    labels = ['case "7031"\n<b>é', 0]
    replies = [client.post(path, json=body | {"id": label}).json() for label in labels]
    records = list(map(json.loads, (tmp_path / "audit").read_text().splitlines()))
    plain = client.post(path, json=body).json()
    assert "id" not in plain
    assert replies == [plain | {"id": label} for label in labels]
    assert [record["query"]["id"] for record in records] == labels
    assert [record["answer"] for record in records] == replies
    assert "case " not in capsys.readouterr().err


@pytest.mark.parametrize("path", ROUTES)
def test_a_bad_one_is_refused_beside_any_other_fault(kidney_client, kidney_model, path):
    body = {"patient": kidney_model.card.example.patient, "level": 95} | ROUTES[path]
    for label in ("", "x" * 257, "\ud800", 1.5, 2**53, True, ["a"], None):
        errors = kidney_client.post(path, content=json.dumps(body | {"id": label})).json()["errors"]
        assert [(error["field"], error["code"]) for error in errors] == [
            ("level", "invalid_level"),
            ("id", "invalid_type" if label is None else "invalid_id"),
        ]

import asyncio
import json
from contextlib import ExitStack

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from starlette.requests import ClientDisconnect

from app.api import endpoint, lanes
from app.api.operations import OPERATIONS, Post
from app.guards import limits
from app.guards.limits import MAX_QUERY_BYTES, MIB, Gate, read_body
from app.problems import Refusal
from app.schema.replies import Problem
from model_store.model import Model

GUARDED = [("POST" if isinstance(op, Post) else "GET", op.path) for op in OPERATIONS] + [("GET", "/metrics")]
OPEN = ["/health/live", "/health/ready", "/openapi.json", "/docs", "/"]
ELSEWHERE = "192.0.2.1"  # from the range kept for documentation


def problem(response):
    assert response.headers["content-type"] == "application/problem+json"
    body = Problem.model_validate(response.json())
    assert (body.status, body.request_id) == (response.status_code, response.headers["x-request-id"])
    return body.status, body.code


def test_with_keys_every_v1_route_and_the_metrics_need_one(start, tmp_path):
    (tmp_path / "keys").write_bytes(b"\xef\xbb\xbf# the ward's key, new\r\nthird\r\n")
    client = start(api_keys="first, second", api_keys_file=tmp_path / "keys", allow_anonymous=True)
    wrong = ["", "Bearer", "Bearer firs", "Bearer first,second", "Basic first", "first", "Bearer new"]
    for method, path in GUARDED:
        assert problem(client.request(method, path)) == (401, "unauthorized")
        assert client.request(method, path, headers={"Authorization": "Bearer first"}).status_code != 401
    for value in [*map(str.encode, wrong), b"Bearer \xff"]:
        response = client.get("/v1/model", headers={"Authorization": value})
        assert (response.status_code, response.headers["www-authenticate"]) == (401, "Bearer")
    for value in ["bearer second", "Bearer third"]:
        assert client.get("/v1/model", headers={"Authorization": value}).status_code == 200
    assert [client.get(path).status_code for path in OPEN] == [200] * len(OPEN)


def test_without_keys_only_this_machine_is_answered(start):
    client = start(peer=ELSEWHERE)
    for method, path in GUARDED:
        assert problem(client.request(method, path)) == (401, "unauthorized")
    assert client.get("/v1/model", headers={"X-Forwarded-For": "127.0.0.1"}).status_code == 401
    assert client.get("/health/ready").status_code == 200
    assert start(peer=ELSEWHERE, allow_anonymous=True).get("/v1/model").status_code == 200
    for peer in ("::1", "::ffff:127.0.0.1"):
        assert start(peer=peer).get("/v1/model").status_code == 200


@pytest.mark.parametrize("header", ["X-Forwarded-For", "Forwarded", "X-Real-IP"])
def test_a_local_proxy_does_not_make_its_callers_local(client, header):
    assert client.get("/v1/model", headers={header: ELSEWHERE}).status_code == 401


def test_cors_is_off_unless_origins_are_named(client, start):
    def allowed(client, origin):
        asking = {"Access-Control-Request-Method": "POST", "Access-Control-Request-Headers": "authorization"}
        replies = [
            client.options("/v1/gain", headers={"Origin": origin, **asking}),
            client.post("/v1/gain", headers={"Origin": origin}),  # a page must be able to read refusals too
        ]
        return {reply.headers.get("access-control-allow-origin") for reply in replies}

    ward = "https://ward.example"
    assert allowed(client, ward) == {None}
    named = start(cors_origins=ward, api_keys="key")
    assert allowed(named, ward) == {ward}
    assert allowed(named, "https://other.example") == {None}


@pytest.mark.parametrize("path", ["/v1/model", "/missing", "/docs", "/"])
def test_security_headers(client, path):
    headers = client.get(path).headers
    assert headers["x-content-type-options"] == "nosniff"
    assert headers["referrer-policy"] == "no-referrer"
    policy = dict(rule.split(" ", 1) for rule in headers["content-security-policy"].split("; "))
    assert policy["default-src"] == policy["frame-ancestors"] == "'none'"
    assert policy.get("script-src") == ("'self'" if path in OPEN else None)
    assert path == "/" or headers["cache-control"] == "no-store"


def test_the_routers_own_refusals_are_problems_too(client):
    assert problem(client.get("/v1/missing")) == (404, "not_found")
    assert problem(client.get("/docs/assets/missing.js")) == (404, "not_found")
    assert problem(response := client.get("/v1/gain")) == (405, "method_not_allowed")
    assert response.headers["allow"] == "POST"


@pytest.mark.parametrize(("path", "limit"), [("/v1/gain", MAX_QUERY_BYTES), ("/v1/gain/batch", MIB)])
def test_the_limit_on_a_body_is_exact_declared_or_chunked(start, query, path, limit):
    client = start(max_body_mb=1)
    body = json.dumps(query if path == "/v1/gain" else {"queries": [query]}).encode().ljust(limit)
    assert client.post(path, content=body).status_code == 200
    assert problem(client.post(path, content=body + b" ")) == (413, "body_too_large")
    assert problem(client.post(path, content=iter([body, b" "]))) == (413, "body_too_large")


def test_a_stalled_upload_loses_its_place(monkeypatch):
    monkeypatch.setattr(limits, "TRANSFER_SECONDS", 0.01)
    gate = Gate(1, "large requests")

    async def stalled():
        assert gate.free == 0
        await asyncio.Event().wait()

    with pytest.raises(Refusal) as caught, ExitStack() as held:
        asyncio.run(read_body(stalled, b"2000000", 4 * MIB, gate, held))
    assert (caught.value.status, gate.free) == (408, 1)


def test_a_caller_who_stops_reading_is_given_up(monkeypatch):
    monkeypatch.setattr(endpoint, "TRANSFER_SECONDS", 0.01)
    sent = []

    async def stalled(message):
        sent.append(message["type"])
        if "body" in message:
            await asyncio.Event().wait()

    with pytest.raises(ClientDisconnect):
        asyncio.run(asyncio.wait_for(endpoint._send(stalled, asyncio.Event().wait, [b" " * MIB] * 3), 30))
    assert sent == ["http.response.start", "http.response.body"]


def test_a_full_queue_still_lets_single_gains_and_probes_through(start, query, monkeypatch):
    monkeypatch.setattr(lanes, "MAX_QUEUED", 0)
    client = start()
    for path in ("/v1/survival", "/v1/explain"):
        assert problem(client.post(path, json=query)) == (503, "busy")
    assert client.post("/v1/gain", json=query).status_code == client.get("/health/ready").status_code == 200


def test_a_number_that_is_not_finite_is_never_sent_as_null(client, query, monkeypatch):
    sound = Model.answer

    def broken(model, queries, offers=False):
        answers = sound(model, queries)
        answers.gain.estimate[-1] = np.nan
        return answers

    monkeypatch.setattr(Model, "answer", broken)
    # Those below the top of a ranking are only given their values.
    monkeypatch.setattr(Model, "values", lambda model, queries, names: np.array([[2.0, np.nan], [1.0, 1.0]]))
    ranking = {"candidates": [{"id": number, **query} for number in (1, 2)], "top": 1}
    for path, body in (("/v1/gain", query), ("/v1/explain", query), ("/v1/rank", ranking)):
        assert problem(client.post(path, json=body)) == (500, "internal_error")


extremes = st.sampled_from([0, -0.0, 5e-324, 1e-300, 1e-17, 1 - 1e-16, 1e17, 9e99, -9e99, 10**30, "lifetime"])
scalars = extremes | st.floats() | st.floats(0, 40) | st.none() | st.booleans() | st.text(st.characters())
junk = extremes | scalars | st.lists(scalars, max_size=3) | st.dictionaries(st.text(), scalars, max_size=2)


def places(value):
    """Every (container, key) within a JSON value."""
    keys = range(len(value)) if isinstance(value, list) else value if isinstance(value, dict) else ()
    return [place for key in keys for place in [(value, key), *places(value[key])]]


@pytest.mark.parametrize(
    "operation", [op for op in OPERATIONS if isinstance(op, Post)], ids=lambda op: op.name
)
def test_no_input_gives_a_500(request, operation):
    with_organs = operation.path in ("/v1/offer", "/v1/survival", "/v1/explain", "/v1/rank")
    client = request.getfixturevalue("kidney_client" if with_organs else "client")
    described = client.get("/openapi.json").json()["paths"][operation.path]["post"]
    example = described["requestBody"]["content"]["application/json"]["example"]
    options = {} if "queries" in example else {"horizon": 5, "level": 0.95}
    options |= {"by": "advantage"} if "candidates" in example else {}

    @settings(derandomize=True, deadline=None, max_examples=120)
    @given(st.data())
    def check(data):
        body = json.loads(json.dumps(example | options))
        spots = places(body)
        for spot in data.draw(st.lists(st.integers(0, len(spots) - 1), min_size=1, max_size=2)):
            container, key = spots[spot]
            container[key] = data.draw(junk)
        response = client.post(operation.path, content=json.dumps(body))
        if response.status_code == 200:
            operation.reply.model_validate_json(response.content, strict=True, extra="forbid")
        else:
            assert problem(response)[0] == 422

    check()

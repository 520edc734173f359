"""Callers who hang up, on a real server in this process, whose model can be held at its work."""

import json
import socket
import threading
from contextlib import ExitStack, contextmanager
from types import SimpleNamespace

import httpx
import pytest
import uvicorn

from app.api.lanes import Lane
from app.factory import create_app
from app.guards.protocol import GuardedProtocol
from app.settings import Settings
from model_store.model import Model
from model_store.queries.query import CHUNK
from tests.app.live import eventually, metric


@pytest.fixture
def server(registry_store, tmp_path):
    app = create_app(Settings(store=registry_store.path, max_large_requests=1, audit_log=tmp_path / "audit"))
    server = uvicorn.Server(uvicorn.Config(app, http=GuardedProtocol, ws="none", log_config=None))
    with socket.create_server(("127.0.0.1", 0)) as listener:
        address = listener.getsockname()
        thread = threading.Thread(target=server.run, args=[[listener]])
        thread.start()
        try:
            eventually(lambda: server.started)
            with httpx.Client(base_url="http://{}:{}".format(*address), trust_env=False, timeout=30) as http:
                yield SimpleNamespace(
                    http=http,
                    address=address,
                    connections=server.server_state.connections,
                    audit=tmp_path / "audit",
                )
        finally:
            server.should_exit = True
            thread.join()


@pytest.fixture
def held(server, monkeypatch):
    """Each chunk of many patients is noted in `chunks`, and then waits for `go`."""
    state, answer = SimpleNamespace(chunks=[], go=threading.Event()), Model.answer

    def waiting(model, queries, offers=False):
        if 100 < len(queries.level) <= CHUNK:
            state.chunks.append(len(queries.level))
            assert state.go.wait(60)
        return answer(model, queries, offers)

    monkeypatch.setattr(Model, "answer", waiting)
    yield state
    state.go.set()


@contextmanager
def calling(server, path, body):
    """A caller who sends a whole request, and hangs up at the end of the block."""
    content = json.dumps(body).encode()
    head = f"POST {path} HTTP/1.1\r\nHost: localhost\r\nContent-Length: {len(content)}\r\n\r\n"
    with socket.create_connection(server.address, timeout=30) as wire:
        wire.sendall(head.encode() + content)
        yield wire


def abandoned(server):
    return metric(server.http, "errors_total", code="abandoned")


@pytest.mark.parametrize(("path", "name"), [("/v1/gain/batch", "queries"), ("/v1/rank", "candidates")])
def test_work_stops_with_the_chunk_during_which_its_caller_hung_up(server, held, query, capsys, path, name):
    with calling(server, path, {name: [query | {"id": n} for n in range(4000)]}):
        eventually(lambda: held.chunks)
    eventually(lambda: not server.connections)
    server.http.get("/health/live")  # by its reply, the event loop has passed the news on
    held.go.set()
    eventually(lambda: abandoned(server) == 1)
    assert len(held.chunks) == 1
    records = map(json.loads, capsys.readouterr().err.splitlines())
    assert [(r["status"], r["code"]) for r in records if r.get("route") == path] == [(499, "abandoned")]
    assert server.audit.read_text() == ""
    assert metric(server.http, "index_served_total") == 0


def test_a_queue_of_long_requests_holds_up_no_other_and_is_dropped_unbegun(server, held, query, monkeypatch):
    admitted, run = [], Lane.run
    monkeypatch.setattr(Lane, "run", lambda *arguments: admitted.append(1) or run(*arguments))
    with ExitStack() as callers:
        for _ in range(6):
            callers.enter_context(calling(server, "/v1/gain/batch", {"queries": [query] * 1000}))
        eventually(lambda: (len(admitted), len(held.chunks)) == (6, 2))  # one for each thread
        for response in (
            server.http.get("/v1/model"),
            server.http.get("/v1/models"),
            server.http.post("/v1/survival", json=query),
            server.http.post("/v1/gain/batch", json={"queries": [query] * 40}),
        ):
            assert response.status_code == 200
    eventually(lambda: abandoned(server) == 4)
    held.go.set()
    eventually(lambda: abandoned(server) == 6)
    assert len(held.chunks) == 2


def test_a_caller_who_hangs_up_during_a_long_reply_is_not_counted_as_answered(server, query):
    with calling(server, "/v1/gain/batch", {"queries": [query | {"id": "x" * 256}] * 15_000}) as wire:
        assert wire.recv(12) == b"HTTP/1.1 200"
    eventually(lambda: abandoned(server) == 1)
    assert metric(server.http, "requests_total", route="/v1/gain/batch", status="200") == 0

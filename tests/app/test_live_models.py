"""Two real workers, while their store and their keys change."""

import json
import os
import shutil
import signal
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import pytest

from model_store.store import Store
from tests.app.live import eventually, metric, serve

pytestmark = pytest.mark.skipif(
    not Path("/proc/self/task").is_dir(), reason="finds the workers through /proc"
)

KEY = {"Authorization": "Bearer first"}


@pytest.fixture(scope="module")
def shelf(registry_store, tmp_path_factory):
    return Store(shutil.copytree(registry_store.path, tmp_path_factory.mktemp("live") / "models"))


@pytest.fixture(scope="module")
def server(shelf):
    folder = shelf.path.parent
    (folder / "keys").write_text("first")
    options = ("--workers", 2, "--audit-log", folder / "audit", "--api-keys-file", folder / "keys")
    with serve(shelf.path, *options) as server:
        yield server


@pytest.fixture
def http(server):
    with server.client(headers={"Connection": "close", **KEY}) as client:
        yield client


@contextmanager
def load(server, query):
    """Callers who never pause. Yields their replies so far; a failed request fails the block."""
    replies, stop = [], threading.Event()

    def call(connection):
        with server.client(headers={"Connection": connection, **KEY}) as client:
            while not stop.is_set():
                replies.append(client.post("/v1/gain", json=query).raise_for_status().json())

    with ThreadPoolExecutor() as pool:
        callers = [pool.submit(call, connection) for connection in ("keep-alive", "close") * 2]
        try:
            yield replies
        finally:
            stop.set()
            for caller in callers:
                caller.result()


def workers(server):
    pid = server.process.pid
    children = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
    return [int(child) for child in children if "spawn_main" in Path(f"/proc/{child}/cmdline").read_text()]


@contextmanager
def paused(pid):
    os.kill(pid, signal.SIGSTOP)
    try:
        eventually(lambda: Path(f"/proc/{pid}/stat").read_text().split()[2] == "T")
        yield
    finally:
        os.kill(pid, signal.SIGCONT)


def test_two_workers_counters_add_up(server, http, patient):
    body = {"patient": patient, "alive_times": [1]}
    first, second = workers(server)
    # With one worker paused, the other must take every connection.
    for idle, calls, total in ((first, 3, 3), (second, 5, 8)):
        with paused(idle):
            for _ in range(calls):
                http.post("/v1/gain/curve", json=body).raise_for_status()
            # A request is counted just after its reply is sent.
            eventually(lambda total=total: metric(http, "requests_total", route="/v1/gain/curve") == total)
    for idle in (first, second):
        with paused(idle):
            assert metric(http, "requests_total", route="/v1/gain/curve") == 8
            assert metric(http, "request_duration_seconds_count", route="/v1/gain/curve") == 8
            assert metric(
                http, "index_training_share", model=http.get("/v1/model").json()["model"]
            ) == pytest.approx(1)


def test_no_request_fails_while_versions_are_switched(server, shelf, http, other_model, query):
    audit = shelf.path.parent / "audit"
    audited = len(audit.read_text().splitlines())
    old, new = shelf.active(), shelf.save(other_model, activate=False)
    with load(server, query) as replies:
        for version in (new, old) * 2:
            shelf.activate(version)
            eventually(lambda version=version: metric(http, "model_workers", model=version) == 2)
            eventually(lambda version=version: replies and replies[-1]["model"] == version)
    # Each reply is wholly one version's, and both workers' records reached the one file whole.
    expected = {v: http.post("/v1/gain", json=query, params={"model": v}).json() for v in (old, new)}
    assert expected[old]["gain"] != expected[new]["gain"]
    assert all(reply == expected[reply["model"]] for reply in replies)
    records = [json.loads(line) for line in audit.read_text().splitlines()[audited:]]
    assert len({record["request_id"] for record in records}) == len(replies) + 2


def test_no_request_fails_when_a_corrupt_version_is_activated(server, shelf, http, other_model, query):
    sound, corrupt = shelf.active(), shelf.save(other_model, activate=False)
    largest = max((shelf.path / corrupt).iterdir(), key=lambda file: file.stat().st_size)
    content = bytearray(largest.read_bytes())
    content[len(content) // 2] ^= 1
    largest.chmod(0o644)
    largest.write_bytes(content)

    with load(server, query) as replies:
        (shelf.path / "pointer").write_text(corrupt)  # by hand: `activate` would refuse it
        (shelf.path / "pointer").replace(shelf.path / "active")
        eventually(lambda: len(server.events("model_load_failed")) == 2)
        so_far = len(replies)
        eventually(lambda: len(replies) > so_far + 20)
    assert {reply["model"] for reply in replies} == {sound}
    assert {event["model"] for event in server.events("model_load_failed")} == {corrupt}
    assert (metric(http, "model_stale"), metric(http, "model_load_failures_total")) == (1, 2)
    assert http.get("/health/ready").json()["model"] == sound
    shelf.activate(sound)
    eventually(lambda: metric(http, "model_stale") == 0)


def accepted_by_each_worker(server, http, *keys):
    def accepted(key):
        return http.get("/v1/model", headers={"Authorization": f"Bearer {key}"}).status_code == 200

    answers = []
    for idle in workers(server):
        with paused(idle):
            answers.append(list(filter(accepted, keys)))
    return answers


def test_every_worker_follows_the_key_file_and_no_request_fails(server, shelf, http, query):
    for keys in (["first", "second"], ["first"]):
        with load(server, query):
            loads = len(server.events("keys_loaded"))
            (shelf.path.parent / "keys").write_text("\n".join(keys))
            eventually(lambda loads=loads: len(server.events("keys_loaded")) == loads + 1)
        eventually(lambda keys=keys: accepted_by_each_worker(server, http, "first", "second") == [keys] * 2)


def test_a_killed_worker_is_logged_and_replaced_with_its_counts_and_keys(server, shelf, http, query):
    (shelf.path.parent / "keys").write_text("second\nnot a key")
    eventually(lambda: metric(http, "keys_stale") == 1)
    victim, survivor = workers(server)
    with paused(survivor):
        http.post("/v1/survival", json=query).raise_for_status()
        eventually(lambda: metric(http, "requests_total", route="/v1/survival") == 1)
    loads = len(server.events("model_loaded"))
    os.kill(victim, signal.SIGKILL)
    eventually(lambda: len(server.events("model_loaded")) > loads)
    assert metric(http, "model_workers") == 2
    assert metric(http, "requests_total", route="/v1/survival") == 1
    (death,) = server.events("worker_died")
    assert (death["level"], death["pid"], death["exit_code"]) == ("error", victim, -signal.SIGKILL)
    assert accepted_by_each_worker(server, http, "first", "second") == [["first"]] * 2
    (shelf.path.parent / "keys").write_text("first")
    eventually(lambda: metric(http, "keys_stale") == 0)


def test_a_worker_that_died_with_no_model_no_longer_counts_as_stale(server, shelf, http):
    sound, loads = shelf.active(), len(server.events("model_loaded"))
    victim, survivor = workers(server)
    (shelf.path / "active").write_text("no version")
    os.kill(victim, signal.SIGKILL)
    eventually(lambda: server.events("waiting_for_model"))
    assert metric(http, "model_stale") == 1
    (modelless,) = set(workers(server)) - {survivor}
    os.kill(modelless, signal.SIGKILL)
    shelf.activate(sound)
    eventually(lambda: len(server.events("model_loaded")) > loads)
    eventually(lambda: metric(http, "model_stale") == 0, seconds=10)
    assert metric(http, "model_age_seconds", model=sound, since="trained") > 0

import json
import shutil
import signal
import socket
import subprocess
from pathlib import Path

import pytest

from model_store.store import Store
from tests.app.live import COMMAND, environment


def demo(folder, *words):
    command = [*COMMAND, "demo", *map(str, words)]
    return subprocess.run(command, cwd=folder, env=environment(), capture_output=True, text=True, timeout=300)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """A folder in which the demo has run."""
    folder = tmp_path_factory.mktemp("demo")
    assert demo(folder, "--no-serve").returncode == 0
    return folder


def test_its_model_is_active_and_says_that_it_is_simulated(folder):
    card = Store(folder / "models").card()
    assert card.patients == 43_140
    assert "simulated_cohort" in [warning.code for warning in card.warnings]


@pytest.mark.skipif(not shutil.which("curl"), reason="curl is not installed")
@pytest.mark.parametrize("key", ["", "a-key-that-is-only-for-this-test"])
def test_the_curl_line_works_and_ctrl_c_stops_it(folder, key):
    variables = environment(TRANSPLANT_GAIN_API_KEYS=key, KEY=key, no_proxy="127.0.0.1")
    command = [*COMMAND, "demo", "--port", "0"]
    with subprocess.Popen(command, cwd=folder, env=variables, stdout=subprocess.PIPE, text=True) as server:
        try:
            line = next(line for line in server.stdout if line.startswith("curl "))
            reply = subprocess.run(line, shell=True, env=variables, capture_output=True, check=True).stdout
        finally:
            server.send_signal(signal.SIGINT)
    assert server.returncode == 0
    answer = json.loads(reply)
    assert 0 < answer["gain"]["lower"] < answer["gain"]["upper"] < 1
    assert Store(folder / "models").versions() == [answer["model"]]  # not trained a second time


def test_a_busy_port_gets_a_message(folder):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        done = demo(folder, "--port", taken.getsockname()[1])
    assert done.returncode == 2
    assert "in use" in done.stderr
    assert "--port" in done.stderr
    assert "Traceback" not in done.stderr
    assert "curl" not in done.stdout


@pytest.mark.parametrize("state", ["active", "inactive", "damaged"])
def test_a_store_with_a_users_model_is_left_as_it_is(folder, registry_store, tmp_path, state):
    store = shutil.copytree(registry_store.path, tmp_path / "models")
    if state == "inactive":
        (store / "active").unlink()
    elif state == "damaged":
        (store / "active").write_text("?")
    before = {file: file.read_bytes() for file in store.rglob("*") if file.is_file()}
    if state != "active":  # spares a fit
        shutil.copytree(folder / "models", store / "demo")

    done = demo(tmp_path, "--no-serve")
    assert f"the demo's goes in {Path('models', 'demo')}" in done.stderr
    assert {file: file.read_bytes() for file in before} == before
    assert Store(store).versions() == registry_store.versions()
    assert Store(store / "demo").card().patients == 43_140

import importlib
import json
import shlex
import shutil
import signal
import socket
import subprocess
from pathlib import Path

import pytest
from starlette.testclient import TestClient
from typer.testing import CliRunner

from app.factory import create_app
from app.settings import Settings
from model_store.errors import InputError
from model_store.store import Store
from tests.app.live import COMMAND, environment
from tests.transplant_gain.cli.running import run
from transplant_gain.cli import app

DEMO = importlib.import_module("transplant_gain.cli.demo")  # the package gives this name to the command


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
def test_a_store_with_a_users_model_is_left_as_it_is(folder, registry_store, tmp_path, monkeypatch, state):
    store = shutil.copytree(registry_store.path, tmp_path / "models")
    if state == "inactive":
        (store / "active").unlink()
    elif state == "damaged":
        (store / "active").write_text("?")
    before = {file: file.read_bytes() for file in store.rglob("*") if file.is_file()}
    if state != "active":  # as if the demo had run here before
        shutil.copytree(folder / "models", store / "demo")
    monkeypatch.setattr(DEMO, "train_demo_model", lambda *_: Store(folder / "models").load())  # spares a fit
    monkeypatch.chdir(tmp_path)

    done = run("demo", "--no-serve", "--store", "models")
    assert f"the demo's goes in {Path('models', 'demo')}" in done.err
    assert {file: file.read_bytes() for file in before} == before
    assert Store(store).versions() == registry_store.versions()
    assert Store(store / "demo").card().patients == 43_140


def test_the_kidney_demo_answers_offers_and_shares_a_store_with_the_plain_one(folder, tmp_path, monkeypatch):
    store = Store(shutil.copytree(folder / "models", tmp_path / "models"))
    plain = store.active()
    monkeypatch.setattr(DEMO, "LIST_PATIENTS", 800)
    monkeypatch.setattr("app.server.run", lambda settings, announce: announce("http://127.0.0.1"))

    def printed(*name):
        words = ["demo", *name, "--store", str(store.path)]
        return CliRunner().invoke(app, words, catch_exceptions=False).stdout

    curl = shlex.split(next(line for line in printed("kidney").splitlines() if line.startswith("curl ")))
    kidney, card = store.active(), store.card()
    assert "simulated_cohort" in [warning.code for warning in card.warnings]
    assert [covariate.name for covariate in card.covariates if covariate.updated] == ["frailty"]
    assert card.donor_covariates[0].label == "Kidney donor risk index (KDRI)"
    service = create_app(Settings(store=store.path, api_keys=None, api_keys_file=None))
    with TestClient(service, base_url="http://127.0.0.1", client=("127.0.0.1", 50000)) as client:
        answer = client.post(curl[1], content=curl[-1]).raise_for_status().json()
    assert 0 < answer["chance_of_transplant"]["estimate"] < 1

    for name, version in [((), plain), (("kidney",), kidney)]:
        printed(*name)
        assert (store.active(), store.versions()) == (version, [plain, kidney])


def test_an_unknown_demo_is_refused_with_the_names(tmp_path):
    with pytest.raises(InputError, match="choose from registry, kidney, liver, two-markers"):
        CliRunner().invoke(app, ["demo", "lung", "--store", str(tmp_path / "new")], catch_exceptions=False)
    assert not list(tmp_path.iterdir())

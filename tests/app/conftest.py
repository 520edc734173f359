import shutil
from contextlib import ExitStack

import pytest
from starlette.testclient import TestClient

from app.factory import create_app
from app.settings import PREFIX, Settings
from model_store.model import Model
from model_store.store import Store


@pytest.fixture(autouse=True)
def _no_settings_from_the_environment(monkeypatch):
    for name in Settings.model_fields:
        monkeypatch.delenv(PREFIX + name.upper(), raising=False)


def _client(store, peer="127.0.0.1", **settings):
    app = create_app(Settings(store=store, **settings))
    return TestClient(app, base_url="http://localhost", client=(peer, 50000))


@pytest.fixture(scope="module")
def client(registry_store):
    with _client(registry_store.path, api_keys=None, api_keys_file=None) as client:
        yield client


@pytest.fixture(scope="module")
def kidney_client(kidney_store):
    with _client(kidney_store.path, api_keys=None, api_keys_file=None) as client:
        yield client


@pytest.fixture(scope="module")
def graft_client(graft_store):
    with _client(graft_store.path, api_keys=None, api_keys_file=None) as client:
        yield client


@pytest.fixture
def start(registry_store):
    """Start the application in this process with some settings. `peer` is only a label: nothing connects."""
    with ExitStack() as stack:
        yield lambda store=registry_store.path, **settings: stack.enter_context(_client(store, **settings))


@pytest.fixture
def store(registry_store, tmp_path):
    """A store that a test may change."""
    return Store(shutil.copytree(registry_store.path, tmp_path / "models"))


@pytest.fixture(scope="session")
def other_model(registry_model):
    """A model whose answers can be told from `registry_model`'s, by a default horizon of 3."""
    return Model(registry_model.card.model_copy(update={"horizon": 3.0}), registry_model.hazards)


@pytest.fixture(scope="session")
def patient(registry_model):
    return dict(registry_model.card.example.patient)


@pytest.fixture(scope="session")
def query(patient):
    return {"patient": patient, "alive_time": 2.0}

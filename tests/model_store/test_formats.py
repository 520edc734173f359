"""A model stored by any release opens whole, and answers as it did.

Each `formats/N*.zip` is a store in format N, with a spline and a kernel model of simulated patients on coarse
grids; from format 2, also one with a history, a donor and offers.

The JSON beside it holds what that release answered: `1.json` through `predict`, and the others
through the service. Never rewrite a released pair: a new format adds one.
"""

import json
import shutil
from pathlib import Path

import polars as pl
import pytest
from starlette.testclient import TestClient

import transplant_gain as tg
from app.factory import create_app
from app.settings import Settings
from model_store.hazards.products import FEW
from model_store.queries.query import Queries
from model_store.store import Store
from model_store.store.folder import FORMAT_VERSION
from tests.app.replies import nearly
from tests.training.estimation.cohorts import table

FORMATS = Path(__file__).with_name("formats")
STORES = sorted(path.stem for path in FORMATS.glob("*.zip"))


def unpacked(name, folder):
    shutil.unpack_archive(FORMATS / f"{name}.zip", folder)
    return json.loads((FORMATS / f"{name}.json").read_text())


def as_far_as(recorded, found):
    """`found` without the fields that later releases have added."""
    if isinstance(recorded, dict):
        return {name: as_far_as(value, found[name]) for name, value in recorded.items()}
    if isinstance(recorded, list):
        return [as_far_as(*pair) for pair in zip(recorded, found, strict=True)]
    return found


def test_every_format_has_a_stored_model():
    assert {int(name.split("-")[0]) for name in STORES} == set(range(1, FORMAT_VERSION + 1))


@pytest.mark.parametrize("name", STORES)
def test_a_stored_card_opens_whole(name, tmp_path):
    unpacked(name, tmp_path)
    versions = sorted(path.parent.name for path in tmp_path.glob("*/manifest.json"))
    assert tg.load(tmp_path).version == versions[-1]
    for version in versions:
        manifest = json.loads((tmp_path / version / "manifest.json").read_text())
        assert manifest["format_version"] == int(name.split("-")[0])
        assert as_far_as(manifest["card"], tg.load(tmp_path, version).card) == manifest["card"]


@pytest.mark.parametrize("saved_again", [False, True])
def test_predict_answers_as_it_did(tmp_path, saved_again):
    recorded = unpacked("1", tmp_path)
    for version, answers in recorded["answers"].items():
        model = tg.load(tmp_path, version)
        if saved_again:
            model = tg.load(tmp_path, tg.save(model, tmp_path))
        found = model.predict(pl.DataFrame(recorded["queries"])).select(*answers[0]).to_dicts()
        assert found == [pytest.approx(answer, abs=1e-8) for answer in answers]


@pytest.mark.parametrize("name", [name for name in STORES if name != "1"])
def test_warnings_curves_bands_and_rankings_are_served_as_they_were(name, tmp_path):
    calls = unpacked(name, tmp_path)
    assert len({call["route"] for call in calls}) >= 4
    application = create_app(Settings(store=tmp_path, api_keys=None, api_keys_file=None))
    with TestClient(application, base_url="http://127.0.0.1", client=("127.0.0.1", 50000)) as client:
        for call in calls:
            reply = client.post(call["route"], params={"model": call["version"]}, json=call["request"])
            assert as_far_as(call["reply"], reply.raise_for_status().json()) == nearly(call["reply"])


@pytest.mark.parametrize("horizon", [2, "lifetime"])
@pytest.mark.parametrize("name", STORES)
def test_many_queries_at_once_get_what_a_few_do(name, horizon, tmp_path):
    """More than FEW take quicker products, and leave out the tail if none of them reaches it."""
    unpacked(name, tmp_path)
    for version in Store(tmp_path).versions():
        model = Store(tmp_path).load(version)
        few = [model.parse(model.card.example.patient, time, time / 2, horizon) for time in (0, 1, 4)]
        alone, together = (table(model.answer(Queries.stack(few * copies))) for copies in (1, FEW))
        assert together[-len(few) :] == pytest.approx(alone, rel=1e-11, abs=1e-12)

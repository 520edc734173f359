import json
import shutil

import pytest
from typer.testing import CliRunner

from model_store.errors import StoreError
from model_store.store import Store
from transplant_gain.cli import app


@pytest.fixture
def store(registry_store, registry_model, tmp_path):
    """Two versions, the second active."""
    store = Store(shutil.copytree(registry_store.path, tmp_path / "models"))
    store.save(registry_model)
    return store


def models(store, *words):
    return CliRunner().invoke(app, ["models", *words, "--store", str(store.path)], catch_exceptions=False)


def test_activate_rolls_back_and_list_marks_it(store):
    old, new = store.versions()
    models(store, "activate", old)
    rows = [line.split() for line in models(store, "list").stdout.splitlines()[1:]]
    assert [(row[0], row[1], row[-1]) for row in rows] == [(old, "6,000", "active"), (new, "6,000", "years")]
    listed = json.loads(models(store, "list", "--json").stdout)
    assert [(entry["model"], entry["active"]) for entry in listed] == [(old, True), (new, False)]


def test_show_gives_the_active_version_or_the_one_named(store):
    old, new = store.versions()
    shown = models(store, "show").stdout
    for expected in (new, store.card().data_hash, "18 to 85", "polycystic", "6,000 patients"):
        assert expected in shown
    card = json.loads(models(store, "show", old, "--json").stdout)
    assert card == {"model": old, **store.card(old).model_dump(mode="json")}


def test_verify_reports_every_fault(store):
    old, new = store.versions()
    assert models(store, "verify").stdout.split() == [old, "ok", new, "ok"]
    (store.path / old / "arrays.npz").write_bytes(b"")
    assert models(store, "verify", new).stdout.split() == [new, "ok"]
    shutil.rmtree(store.path / new)
    with pytest.raises(StoreError, match=f"{old} is corrupt.*\n.*{new}, is missing"):
        models(store, "verify")


def test_a_damaged_store_can_be_listed_and_mended(store):
    old, new = store.versions()
    (store.path / new / "manifest.json").write_text("{")
    (store.path / "active").write_bytes(b"\xff\0")
    listed = models(store, "list")
    assert "unreadable" in listed.stdout.splitlines()[2]
    assert "names no version" in listed.stderr
    with pytest.raises(StoreError, match="names no version"):
        models(store, "verify")
    models(store, "activate", old)
    assert store.load().version == old


def test_an_empty_store_lists_nothing_and_does_not_verify(tmp_path):
    store = Store(tmp_path / "mistyped")
    assert json.loads(models(store, "list", "--json").stdout) == []
    assert "no model in" in models(store, "list").stderr
    for command in ("verify", "show"):
        with pytest.raises(StoreError, match="no model in"):
            models(store, command)

"""Versions, the pointer, and the refusal of whatever is damaged."""

import hashlib
import io
import json
import os
import shutil
import stat

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from model_store.errors import StoreError
from model_store.model import Model
from model_store.store import CorruptModelError, EmptyStoreError, Store, UnknownVersionError, named_arrays


@pytest.fixture
def store(tmp_path):
    return Store(tmp_path / "models")


def assert_same_model(one, other):
    assert one.card == other.card
    mine, theirs = named_arrays.pack(one.hazards), named_arrays.pack(other.hazards)
    assert mine.keys() == theirs.keys()
    for name, array in mine.items():
        np.testing.assert_array_equal(array, theirs[name], strict=True)


def with_horizon(model, horizon):
    return Model(model.card.model_copy(update={"horizon": horizon}), model.hazards)


def test_a_saved_model_comes_back_unchanged_and_active(store, registry_model):
    version = store.save(registry_model)
    assert (store.versions(), store.active(), store.load().version) == ([version], version, version)
    assert store.card(version) == registry_model.card
    assert_same_model(store.load(), registry_model)


def test_a_version_is_plain_json_and_arrays_with_ordinary_checksums(registry_store):
    folder = registry_store.path / registry_store.active()
    assert sorted(file.name for file in folder.iterdir()) == ["arrays.npz", "manifest.json"]
    manifest = json.loads((folder / "manifest.json").read_text())
    archive = (folder / "arrays.npz").read_bytes()
    assert manifest["format_version"] == 3
    assert manifest["checksums"]["arrays.npz"] == hashlib.sha256(archive).hexdigest()
    assert {"covariates", "settings", "patients", "data_hash"} <= manifest["card"].keys()
    assert all(array.dtype.kind in "fiub" for array in np.load(io.BytesIO(archive)).values())


def test_every_save_is_a_new_version_and_they_sort_in_order(store, registry_model):
    saved = [store.save(with_horizon(registry_model, horizon)) for horizon in (3.0, 3.0, 1.0, 2.0)]
    assert store.versions() == saved == sorted(set(saved))
    assert [store.card(version).horizon for version in saved] == [3, 3, 1, 2]
    fingerprints = [version.split("-")[1] for version in saved]
    assert fingerprints[0] == fingerprints[1] != fingerprints[2]


def test_versions_sort_in_order_though_the_clock_goes_back(store, registry_model):
    first = store.save(registry_model)
    (store.path / first).rename(store.path / f"2999{first[4:]}")
    assert store.save(registry_model) == store.versions()[1]


def test_saving_without_activating_and_rolling_back(store, registry_model):
    first = store.save(registry_model, activate=False)
    with pytest.raises(EmptyStoreError, match="models activate"):
        store.load()
    second = store.save(with_horizon(registry_model, 2.0))
    store.save(registry_model, activate=False)
    assert store.active() == second
    store.activate(first)
    assert store.load().card.horizon == 5


def test_reading_an_absent_store_creates_nothing(store):
    assert (store.versions(), store.active()) == ([], None)
    with pytest.raises(EmptyStoreError, match="transplant-gain train"):
        store.load()
    assert not store.path.exists()


def test_a_file_in_place_of_the_store_is_refused_and_kept(store, registry_model):
    store.path.write_text("notes")
    for action in (store.versions, store.load, lambda: store.save(registry_model)):
        with pytest.raises(StoreError, match="Not a directory"):
            action()
    assert store.path.read_text() == "notes"


def test_other_things_in_the_directory_are_not_versions(store, registry_model):
    version = store.save(registry_model)
    for name in ("lost+found", "20269999T000000Z-00000000", f"{version} copy"):
        (store.path / name).mkdir()
    (store.path / "20260101T000000Z-00000000").touch()
    assert store.versions() == [version]


@pytest.mark.parametrize(
    "name", ["../other/{}", "{}/../../other/{}", "{absolute}", "./{}", "{}/", "{}\n", "{}\0", "", "x" * 5000]
)
def test_a_version_name_is_never_a_path(store, registry_store, name):
    version = registry_store.active()
    shutil.copytree(registry_store.path, store.path)
    other = shutil.copytree(registry_store.path, store.path.with_name("other"))
    name = name.format(version, version, absolute=other / version)
    for action in (store.load, store.card, store.verify, store.activate):
        with pytest.raises(UnknownVersionError, match="no version of that name"):
            action(name)
    (store.path / "active").write_text(f"../other/{version}")
    with pytest.raises(CorruptModelError, match="names no version"):
        store.load()


def replace_in(file, old, new):
    content = file.read_bytes()
    assert old in content
    file.write_bytes(content.replace(old, new))


DAMAGE = {
    "manifest.json is missing": lambda folder: (folder / "manifest.json").unlink(),
    "arrays.npz is missing": lambda folder: (folder / "arrays.npz").unlink(),
    "arrays.npz does not match": lambda folder: os.truncate(folder / "arrays.npz", 1000),
    "not a valid manifest": lambda folder: os.truncate(folder / "manifest.json", 1000),
    "is not a valid": lambda folder: (folder / "manifest.json").write_text("[" * 100_000),
    "manifest.json does not match": lambda folder: replace_in(folder / "manifest.json", b"years", b"days"),
    "model format 4.*Upgrade": lambda folder: (folder / "manifest.json").write_text('{"format_version": 4}'),
}


@pytest.mark.parametrize("message", DAMAGE)
def test_a_damaged_or_newer_version_is_refused_and_never_activated(store, registry_model, message):
    good, bad = store.save(registry_model), store.save(registry_model, activate=False)
    DAMAGE[message](store.path / bad)
    for action in (store.load, store.verify, store.activate):
        with pytest.raises(CorruptModelError, match=message):
            action(bad)
    assert store.load().version == good


def test_one_name_cannot_come_to_mean_another_model(store, registry_model):
    first, second = store.save(registry_model), store.save(with_horizon(registry_model, 2.0))
    shutil.copytree(store.path / second, store.path / first, dirs_exist_ok=True)
    with pytest.raises(CorruptModelError, match="do not belong"):
        store.load(first)


def test_a_pointer_to_a_version_that_is_gone_is_refused(store, registry_model):
    shutil.rmtree(store.path / store.save(registry_model))
    with pytest.raises(CorruptModelError, match="missing from the store"):
        store.load()


def test_a_copy_that_changed_the_line_endings_still_loads(store, registry_model):
    version = store.save(registry_model)
    for file in (store.path / "active", store.path / version / "manifest.json"):
        replace_in(file, b"\n", b"\r\n")
    assert_same_model(store.load(), registry_model)


@settings(derandomize=True, deadline=None, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(name=st.sampled_from(["manifest.json", "arrays.npz"]), data=st.data())
def test_no_flipped_bit_gives_a_different_model(store, registry_model, name, data):
    file = store.path / (store.active() or store.save(registry_model)) / name
    whole = file.read_bytes()
    flipped = bytearray(whole)
    flipped[data.draw(st.integers(0, len(whole) - 1))] ^= 1 << data.draw(st.integers(0, 7))
    file.write_bytes(flipped)
    try:
        assert_same_model(store.load(), registry_model)
    except CorruptModelError:
        pass
    finally:
        file.write_bytes(whole)


@pytest.mark.parametrize("name", ["index.projection", "waiting.surface.baseline", "transplanted.edges"])
@pytest.mark.parametrize("damage", [lambda a: a[1:], lambda a: a * np.nan, lambda a: None])
def test_arrays_that_do_not_fit_the_card_are_refused(store, registry_model, monkeypatch, name, damage):
    arrays = named_arrays.pack(registry_model.hazards)
    if (damaged := damage(arrays.pop(name))) is not None:
        arrays[name] = damaged
    monkeypatch.setattr(named_arrays, "pack", lambda _: arrays)
    with pytest.raises(StoreError, match="the fault is in this release") as refusal:
        store.load(store.save(registry_model, activate=False))
    assert "corrupt" not in str(refusal.value)  # its checksums match, so it is as it was written


class Tripwire:
    def __reduce__(self):
        return pytest.fail, ("a pickle was loaded",)


def test_a_pickle_is_neither_written_nor_loaded_even_with_the_right_checksums(
    store, registry_model, monkeypatch
):
    model, arrays = registry_model, named_arrays.pack(registry_model.hazards)
    monkeypatch.setattr(named_arrays, "pack", lambda _: arrays | {"extra": np.array([Tripwire()])})
    with pytest.raises(ValueError, match="allow_pickle"):
        store.save(model)
    savez = np.savez
    monkeypatch.setattr(np, "savez", lambda file, allow_pickle, **arrays: savez(file, **arrays))
    with pytest.raises(StoreError, match="fails to read it"):
        store.load(store.save(model, activate=False))


def test_another_user_can_read_everything_whatever_the_umask(store, registry_model):
    previous = os.umask(0o077)
    try:
        store.save(registry_model)
    finally:
        os.umask(previous)
    modes = sorted(stat.filemode(path.stat().st_mode) for path in (store.path, *store.path.rglob("*")))
    assert modes == ["-rw-r--r--"] * 3 + ["drwxr-xr-x"] * 2

"""A directory of immutable model versions, and a pointer to the active one.

Whatever is written is built in a hidden directory and then renamed into place. Readers and writers
therefore need no lock, and a writer that dies leaves nothing that a reader would see.
"""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from pathlib import Path

from model_store.card import Card
from model_store.errors import CorruptModelError, EmptyStoreError, StoreError, UnknownVersionError, worded
from model_store.model import Model
from model_store.store.files import publish, scratch_directory, write_durably
from model_store.store.folder import encode, read_manifest, read_model

POINTER = "active"

_STAMP = "%Y%m%dT%H%M%SZ"
_NAME = re.compile(r"([0-9]{8}T[0-9]{6}Z)-[0-9a-f]{8}")


def saved_at(name: str) -> datetime | None:
    """When a version was saved, or None if that is no version's name. No such name can be a path."""
    match = _NAME.fullmatch(name)
    try:
        return datetime.fromisoformat(match[1]) if match else None
    except ValueError:
        return None


class Store:
    """Only `save` and `activate` write. A directory that does not exist is an empty store."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path)

    def versions(self) -> list[str]:
        """Oldest first, damaged ones included."""
        with self._failing_as("list the versions"):
            try:
                return sorted(e.name for e in self.path.iterdir() if saved_at(e.name) and e.is_dir())
            except FileNotFoundError:
                return []

    def active(self) -> str | None:
        """The name that the pointer holds. Cheap enough to poll."""
        with self._failing_as("read the active version"):
            try:
                name = (self.path / POINTER).read_text("utf-8-sig", errors="replace").strip()
            except FileNotFoundError:
                return None
        if not saved_at(name):
            raise CorruptModelError(
                f"The store's '{POINTER}' file names no version. "
                + worded("Set it again with {`transplant-gain models activate VERSION`}.")
            )
        return name

    def require_active(self) -> str:
        """The active version, or an error that says how to get one."""
        name = self.active()
        if name is not None:
            return name
        if self.versions():
            raise EmptyStoreError(
                f"No version in {self.path} is active. "
                + worded("{Choose one with `transplant-gain models activate`}.")
            )
        raise EmptyStoreError(
            f"There is no model in {self.path}. "
            + worded("Make one with {`transplant-gain train`}, or name another store with {--store}.")
        )

    def load(self, version: str | None = None) -> Model:
        """A version, by default the active one, with every checksum checked."""
        return read_model(self._folder(version))

    def card(self, version: str | None = None) -> Card:
        """A version's card, without reading its arrays."""
        return read_manifest(self._folder(version)).card

    def verify(self, version: str) -> None:
        """Raise unless the version is whole and can be loaded."""
        self.load(version)

    def activate(self, version: str) -> None:
        """Verify a version, then point to it."""
        self.verify(version)
        with self._failing_as(f"activate version {version}"), scratch_directory(self.path) as scratch:
            write_durably(scratch / POINTER, f"{version}\n".encode())
            publish(scratch / POINTER, self.path / POINTER)

    def save(self, model: Model, activate: bool = True) -> str:
        """Add a new version and return its name, which sorts after those already there."""
        files, fingerprint = encode(model)
        with self._failing_as("save the model"), scratch_directory(self.path) as scratch:
            folder = scratch / "version"
            folder.mkdir()
            for name, content in files.items():
                write_durably(folder / name, content)
            version = self._add(folder, fingerprint)
        if activate:
            self.activate(version)
        return version

    def _add(self, folder: Path, fingerprint: str) -> str:
        while True:
            # Never at or before the newest version, though it came this second or the clock went back.
            taken = [time + timedelta(seconds=1) for time in map(saved_at, self.versions()[-1:]) if time]
            target = self.path / f"{max([datetime.now(UTC), *taken]):{_STAMP}}-{fingerprint}"
            try:
                publish(folder, target)
            except OSError:
                # A rename never replaces a directory with files in it. If another trainer took the
                # name first, take the next.
                if not (folder.exists() and target.is_dir()):
                    raise
            else:
                return target.name

    def _folder(self, version: str | None) -> Path:
        name = self.require_active() if version is None else version
        with self._failing_as("read a version"):
            if saved_at(name) and (self.path / name).is_dir():
                return self.path / name
        if version is None:
            raise CorruptModelError(
                f"The active version, {name}, is missing from the store. Copy it back, or activate another."
            )
        # What is not shaped like a version is not repeated: it may be anything that a caller sent.
        named = name if saved_at(name) else "of that name"
        raise UnknownVersionError(
            worded("There is no version {}; {`transplant-gain models list`} shows them.", named)
        )

    @contextmanager
    def _failing_as(self, action: str) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise StoreError(f"Can't {action} in {self.path}: {error.strerror or error}.") from error

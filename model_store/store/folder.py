"""One version on disk: a JSON manifest and an archive of plain arrays.

A version's name ends in a fingerprint of the manifest's checksums. So the name vouches for the
checksums and they for the content, and one name can't come to stand for another model.
"""

import hashlib
import io
import json
from pathlib import Path
from typing import Any, NamedTuple
from zipfile import BadZipFile

import numpy as np
from pydantic import ValidationError

from model_store.card import Card
from model_store.errors import CorruptModelError, StoreError
from model_store.model import Model
from model_store.store import format1, named_arrays

READERS = {1: format1.unpack, 2: named_arrays.unpack, 3: named_arrays.unpack}
FORMAT_VERSION = max(READERS)  # the one that is written
MANIFEST = "manifest.json"
ARRAYS = "arrays.npz"


class Manifest(NamedTuple):
    format_version: int
    card: Card  # a field that an earlier format lacks takes its default
    checksum: str  # that the arrays must have


def encode(model: Model) -> tuple[dict[str, bytes], str]:
    """A version's files by name, and their fingerprint. Equal models give equal bytes."""
    archive = io.BytesIO()
    np.savez(archive, allow_pickle=False, **dict(sorted(named_arrays.pack(model.hazards).items())))
    arrays, card = archive.getvalue(), model.card.model_dump(mode="json")
    checksums = {"card": _json_checksum(card), ARRAYS: hashlib.sha256(arrays).hexdigest()}
    manifest = {"format_version": FORMAT_VERSION, "checksums": checksums, "card": card}
    return {ARRAYS: arrays, MANIFEST: json.dumps(manifest, indent=2).encode()}, _fingerprint(checksums)


def read_manifest(folder: Path) -> Manifest:
    try:
        manifest = json.loads(_read(folder, MANIFEST))
        written_in = manifest["format_version"]
        if written_in > FORMAT_VERSION:
            raise CorruptModelError(
                f"Version {folder.name} is in model format {written_in}, and this release reads formats up "
                f"to {FORMAT_VERSION}. Upgrade transplant-gain, or activate an older version."
            )
        checksums, card = manifest["checksums"], manifest["card"]
        if written_in not in READERS or checksums["card"] != _json_checksum(card):
            raise _damaged(folder, f"{MANIFEST} does not match its checksum")
        if not folder.name.endswith(_fingerprint(checksums)):
            raise _damaged(folder, f"the checksums in {MANIFEST} do not belong to this version's name")
        return Manifest(written_in, Card.model_validate(card), checksums[ARRAYS])
    except ValidationError as error:
        raise _unread(folder, written_in, "its card is refused") from error
    except (ValueError, TypeError, KeyError, RecursionError) as error:
        raise _damaged(folder, f"{MANIFEST} is not a valid manifest") from error


def read_model(folder: Path) -> Model:
    manifest = read_manifest(folder)
    content = _read(folder, ARRAYS)
    if hashlib.sha256(content).hexdigest() != manifest.checksum:
        raise _damaged(folder, f"{ARRAYS} does not match its checksum")
    try:
        with np.lib.npyio.NpzFile(io.BytesIO(content), allow_pickle=False) as archive:
            arrays = dict(archive)
        if not all(np.isfinite(array).all() for array in arrays.values()):
            raise ValueError("an array holds a value that is not finite")
        return Model(manifest.card, READERS[manifest.format_version](arrays), version=folder.name)
    except (ValueError, TypeError, LookupError, EOFError, BadZipFile) as error:
        raise _unread(folder, manifest.format_version, str(error)) from error


def _read(folder: Path, name: str) -> bytes:
    try:
        return (folder / name).read_bytes()
    except FileNotFoundError:
        raise _damaged(folder, f"{name} is missing") from None
    except OSError as error:
        raise StoreError(f"Can't read {name} of version {folder.name}: {error.strerror}.") from error


def _json_checksum(value: Any) -> str:
    """Of the value rather than its text, so that a change of line endings on the way does no harm."""
    return hashlib.sha256(json.dumps(value, sort_keys=True, separators=(",", ":")).encode()).hexdigest()


def _fingerprint(checksums: dict[str, str]) -> str:
    return _json_checksum(checksums)[:8]


def _damaged(folder: Path, fault: str) -> CorruptModelError:
    return CorruptModelError(
        f"Version {folder.name} is corrupt: {fault}. Copy it again from a good store, or activate another."
    )


def _unread(folder: Path, format_version: int, fault: str) -> StoreError:
    return StoreError(
        f"Version {folder.name} matches its checksums, but this release fails to read it as model format "
        f"{format_version} ({fault}). If transplant-gain wrote it, the fault is in this release and not in "
        "the files: keep them, serve them with the release that wrote them, and report this."
    )

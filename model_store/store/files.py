"""File operations that survive a crash.

Modes are set outright, whatever the umask, because the service often runs as another user than the
trainer. To restrict a store, restrict its directory.
"""

import os
import shutil
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_SCRATCH = ".incomplete-"
_ABANDONED_AFTER = 24 * 3600  # seconds; far longer than any write that is still going on


def write_durably(path: Path, content: bytes) -> None:
    with path.open("xb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())
    _open_to_readers(path, 0o644)


def publish(source: Path, target: Path) -> None:
    """Rename in one step, and see that the rename outlasts a power cut."""
    if source.is_dir():
        _open_to_readers(source, 0o755)
        _sync_directory(source)
    source.replace(target)
    _sync_directory(target.parent)


@contextmanager
def scratch_directory(store: Path) -> Iterator[Path]:
    """A hidden directory on the store's own file system, from which renames are atomic."""
    with suppress(FileExistsError):
        store.mkdir(parents=True)
        _open_to_readers(store, 0o755)
    for leftover in store.glob(f"{_SCRATCH}*"):
        with suppress(OSError):  # another trainer may be clearing up too
            if time.time() - leftover.stat().st_mtime > _ABANDONED_AFTER:
                shutil.rmtree(leftover)
    with tempfile.TemporaryDirectory(prefix=_SCRATCH, dir=store, ignore_cleanup_errors=True) as folder:
        yield Path(folder)


def _open_to_readers(path: Path, mode: int) -> None:
    with suppress(PermissionError):  # some network shares fix the modes when they are mounted
        path.chmod(path.stat().st_mode | mode)


def _sync_directory(path: Path) -> None:
    with suppress(PermissionError):  # Windows can't open a directory, and needs no such step
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)

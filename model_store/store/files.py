"""File operations that survive a crash.

Modes are set outright, whatever the umask, because the service often runs as another user than the
trainer. To restrict a store, restrict its directory.
"""

import errno
import os
import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_SCRATCH = ".incomplete-"
_ABANDONED_AFTER = 24 * 3600  # seconds; far longer than any write that is still going on
# How network shares and FUSE file systems say that they lack an operation. None means a failed write.
_UNSUPPORTED = frozenset((errno.EINVAL, errno.ENOTSUP, errno.EOPNOTSUPP, errno.ENOSYS, errno.EBADF))


def write_durably(path: Path, content: bytes) -> None:
    with path.open("xb") as file:
        file.write(content)
        file.flush()
        with _where_supported():
            os.fsync(file.fileno())
    _open_to_readers(path, 0o644)


def publish(source: Path, target: Path) -> None:
    """Rename in one step, and see that the rename outlasts a power cut."""
    if source.is_dir():
        _open_to_readers(source, 0o755)
        sync_directory(source)
    source.replace(target)
    sync_directory(target.parent)


@contextmanager
def scratch_directory(store: Path) -> Iterator[Path]:
    """A hidden directory on the store's own file system, from which renames are atomic."""
    new_folders = [folder for folder in (store, *store.parents) if not folder.exists()]
    with suppress(FileExistsError):
        store.mkdir(parents=True)
        _open_to_readers(store, 0o755)
    for new in new_folders:
        sync_directory(new.parent)
    for leftover in store.glob(f"{_SCRATCH}*"):
        with suppress(OSError):  # another trainer may be clearing up too
            if time.time() - leftover.stat().st_mtime > _ABANDONED_AFTER:
                shutil.rmtree(leftover)
    # Not by tempfile: on Windows its directories are their owner's alone, and so is all that is made in them.
    folder = store / f"{_SCRATCH}{os.urandom(8).hex()}"
    folder.mkdir(0o755)
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def sync_directory(path: Path) -> None:
    """See that the names in a directory outlast a power cut, as far as its file system allows."""
    # Windows can't open a directory, and needs no such step.
    with suppress(PermissionError), _where_supported():
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def _open_to_readers(path: Path, mode: int) -> None:
    # Some network shares fix the modes when they are mounted.
    with suppress(PermissionError), _where_supported():
        path.chmod(path.stat().st_mode | mode)


@contextmanager
def _where_supported() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if error.errno not in _UNSUPPORTED:
            raise

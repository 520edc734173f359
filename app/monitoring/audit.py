"""The audit log: one JSON line for each answer, on disk before the answer is sent. It holds patient data."""

import asyncio
import logging
import os
import stat
import sys
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime
from io import BufferedRandom
from pathlib import Path

import orjson

from app.monitoring.audit_query import query_fields
from app.monitoring.exchange import Exchange
from app.monitoring.logs import log
from app.problems import RETRY_SOON, Refusal
from model_store.errors import InputError
from model_store.store.files import sync_directory

if sys.platform != "win32":
    import fcntl


class AuditLog:
    def __init__(self, path: Path, workers: int) -> None:
        if sys.platform == "win32" and workers > 1:
            raise InputError(
                "On Windows the audit log has no lock, so workers could write over each other's records. "
                "Give --workers 1, or run several services with an --audit-log each."
            )
        self._path = path
        self._name_is_safe = False
        try:
            with self._open() as file:
                regular = stat.S_ISREG(os.fstat(file.fileno()).st_mode)
        except OSError as error:
            reason = error.strerror or "it is not an ordinary file"
            raise InputError(f"The audit log {path} can't be written: {reason}.") from None
        if not regular:
            raise InputError(
                f"The audit log {path} must be an ordinary file, so that writes can be confirmed."
            )
        self._writer = ThreadPoolExecutor(1, "audit")

    def _open(self) -> BufferedRandom:
        # Opened for each record, so that rotation by renaming needs no signal.
        return open(self._path, "a+b", opener=lambda path, flags: os.open(path, flags, 0o600))

    async def record(self, exchange: Exchange, route: str, body: bytearray, reply: Sequence[bytes]) -> None:
        head = {
            "time": datetime.now(UTC),
            "request_id": exchange.request_id,
            "key": exchange.key,
            "route": route,
            "model": exchange.model,
        }
        try:
            await asyncio.wrap_future(self._writer.submit(self._append, orjson.dumps(head), body, reply))
        except OSError as error:
            log(logging.ERROR, "audit_failed", request_id=exchange.request_id, reason=error.strerror)
            detail = "The audit log can't be written, so no answer is given."
            raise Refusal(503, "audit_unavailable", detail, headers=RETRY_SOON) from None

    def _append(self, head: bytes, body: bytearray, reply: Sequence[bytes]) -> None:
        with self._open() as file:
            if sys.platform != "win32":
                fcntl.flock(file, fcntl.LOCK_EX)  # against other workers; closing releases it
            if size := file.seek(0, os.SEEK_END):
                file.seek(size - 1)
                if file.read(1) != b"\n":  # a full disk or a kill cut the last record short
                    file.write(b"\n")
            if not (size and self._name_is_safe):
                # Or a power cut could take a new file's name, and its records with it. This comes before
                # the first record and under the lock, so a worker that finds a record need not wait for it.
                sync_directory(self._path.resolve().parent)
                self._name_is_safe = True
            file.write(head[:-1] + b",")
            file.writelines(query_fields(body))
            file.writelines([b',"answer":', *reply, b"}\n"])
            file.flush()
            if sys.platform != "win32":
                fcntl.flock(file, fcntl.LOCK_UN)  # others may append while this waits for the disk
            os.fsync(file.fileno())

    def close(self) -> None:
        self._writer.shutdown()

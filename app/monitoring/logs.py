"""One JSON object a line, on stderr. Nothing that a caller sent is logged but a well-formed request id."""

import logging
import sys
import traceback
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any

import orjson

logger = logging.getLogger("transplant_gain.service")

_LEVELS = {
    level: logging.getLevelName(level).lower()
    for level in (logging.DEBUG, logging.INFO, logging.WARNING, logging.ERROR, logging.CRITICAL)
}


def _write(level: int, event: str, fields: dict[str, object]) -> None:
    record = {"time": datetime.now(UTC), "level": _LEVELS.get(level, "info"), "event": event, **fields}
    with suppress(OSError, ValueError):  # a closed or full log stream must not stop the answers
        sys.stderr.write(orjson.dumps(record, option=orjson.OPT_APPEND_NEWLINE).decode())


def log(level: int, event: str, **fields: object) -> None:
    # Written directly: a LogRecord and its handlers cost several times as much, on every request.
    if logger.isEnabledFor(level):
        _write(level, event, fields)


def printable(text: object) -> str:
    """Text that JSON can carry, even from a path that is not UTF-8."""
    return str(text).encode(errors="backslashreplace").decode()


def crash(error: BaseException) -> dict[str, object]:
    """An exception's type and stack. Its message is left out, since it may quote a patient's values."""
    frames = traceback.extract_tb(error.__traceback__)
    stack = [printable(f"{frame.filename}:{frame.lineno} {frame.name}") for frame in frames]
    return {"exception": type(error).__name__, "stack": stack}


class JsonHandler(logging.Handler):
    """Puts the messages of uvicorn and other libraries in the same form."""

    def emit(self, record: logging.LogRecord) -> None:
        fields: dict[str, object] = {"message": printable(record.getMessage()).strip()}
        if record.exc_info and record.exc_info[1]:
            fields |= crash(record.exc_info[1])
        _write(record.levelno, "server", fields)


def logging_config(level: str) -> dict[str, Any]:
    """For `logging.config.dictConfig`, which uvicorn applies in every worker."""
    return {
        "version": 1,
        "disable_existing_loggers": False,
        "handlers": {"json": {"class": f"{__name__}.JsonHandler"}},
        "root": {"handlers": ["json"], "level": "WARNING"},
        "loggers": {logger.name: {"level": level.upper()}},
    }

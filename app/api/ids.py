"""The caller's own label for a query or a candidate. It comes back as it was sent."""

from contextlib import suppress
from typing import Any

import orjson

from app.api.results import Result
from app.schema.requests import MAX_ID_LENGTH, MAX_ID_NUMBER
from model_store.errors import Problem

BAD_ID = Problem("id", "invalid_id", f"must be an integer, or text of 1 to {MAX_ID_LENGTH} characters")

Id = str | int


def integer(value: object) -> int | None:
    """JSON has one kind of number, so 3.0 is the integer 3."""
    whole = type(value) is int or (type(value) is float and value.is_integer())
    return int(value) if whole and isinstance(value, (int, float)) else None


def valid_ids(values: list[Any]) -> list[Id | None]:
    """`valid_id` of each; quickly, where all are plain text."""
    with suppress(TypeError):
        if "".join(values).isascii() and all(values) and max(map(len, values), default=0) <= MAX_ID_LENGTH:
            return values
    return list(map(valid_id, values))


def valid_id(value: object) -> Id | None:
    if type(value) is str:
        # Half of a surrogate pair can be read from JSON, but can't be written back as UTF-8.
        writable = value.isascii() or not any("\ud800" <= character <= "\udfff" for character in value)
        return value if writable and 0 < len(value) <= MAX_ID_LENGTH else None
    number = value if type(value) is int else integer(value)
    return number if number is not None and abs(number) <= MAX_ID_NUMBER else None


def with_id(result: Result, label: object) -> Result:
    """The reply to one query, led by its id if it has one. That has been checked."""
    if label is None:
        return result
    first, *rest = result.parts
    return result._replace(parts=[b'{"id":%b,' % orjson.dumps(valid_id(label)), first[1:], *rest])

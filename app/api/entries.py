"""What batch and rank share. Both work a chunk of entries at a time."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import TypeVar

import orjson

from app.api.checks import Fields, Shape, not_a_list
from app.api.results import Json
from app.problems import describe
from model_store.errors import Problem

CHUNK = 2048
MAX_MESSAGE = 1000  # or a small body of bad entries could ask for a reply of gigabytes

T = TypeVar("T")


def envelope_faults(fields: Fields, shape: Shape, name: str) -> list[Problem]:
    return [*([] if fields.get(name) == [] else [not_a_list(fields, name)]), *shape.faults(fields)]


def entry_error(problems: Sequence[Problem]) -> Json:
    message = describe(problems)
    if len(message) > MAX_MESSAGE:
        message = f"{message[:MAX_MESSAGE]}..."
    return {"code": problems[0].code, "message": message}


def chunks(items: Iterable[T]) -> Iterator[list[T]]:
    rest = iter(items)
    while chunk := list(islice(rest, CHUNK)):
        yield chunk


def json_items(chunk: list[Json]) -> bytes:
    """Some items of a JSON list, without its brackets."""
    return orjson.dumps(chunk)[1:-1]


def json_object(fields: Json, **lists: Iterable[bytes]) -> list[bytes]:
    """A JSON object in parts: `fields`, then lists whose items are already written."""
    parts = [orjson.dumps(fields)[:-1]]
    for name, pieces in lists.items():
        parts.append(f',"{name}":['.encode())
        for number, piece in enumerate(pieces):
            parts += [b",", piece] if number else [piece]
        parts.append(b"]")
    return [*parts, b"}"]

"""What batch and rank share. Both work a chunk of entries at a time."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice
from typing import NamedTuple, TypeVar

import orjson

from app.api.bodies import Decoder, Listing
from app.api.checks import Fields, Shape, not_a_list
from app.api.results import Json
from app.problems import describe
from model_store.errors import Problem, QueryError
from model_store.queries.stopping import stop_if_unwanted

CHUNK = 256  # with more entries alive at once, the garbage collector keeps going over them
MAX_MESSAGE = 1000  # or a small body of bad entries could ask for a reply of gigabytes

_UNIT = re.compile(rb'"time_unit"\s*:\s*"(days|months|years)"')
_OFFERS = re.compile(rb'"offers"\s*:\s*true')
_WEIGHT = re.compile(rb'"dialysis_weight"\s*:\s*(0(?:\.\d+)?|1(?:\.0+)?)\s*[,}]')
_ENVELOPE = 1024  # bytes at each end of a body, in which its own fields are looked for

T = TypeVar("T")
Options = TypeVar("Options")


class Ahead(NamedTuple):
    """Those of a request's own fields that are needed to read its entries."""

    time_unit: str | None
    offers: bool
    dialysis_weight: object


def read_entries(
    body: bytearray,
    name: str,
    shape: Shape,
    read: Callable[[Iterator[object], Ahead], T],
    read_options: Callable[[Fields, list[Problem]], Options],
    usual: Decoder | None = None,
) -> tuple[T, Options]:
    """What `read` makes of the list `name`; and `read_options` of the other fields, whose faults it adds.

    Those that `read` needs may come after the list, so they are guessed from the body's ends. A wrong guess
    costs a second reading. Raises QueryError for a fault outside the entries.
    """
    ends = body[:_ENVELOPE].partition(b"[")[0] + body[-_ENVELOPE:].rpartition(b"]")[2]
    found, weight = _UNIT.search(ends), _WEIGHT.search(ends)
    guess = Ahead(
        found[1].decode() if found else None, bool(_OFFERS.search(ends)), weight and float(weight[1])
    )
    listing = Listing(body, name, usual)
    result, fields = read(listing.entries(), guess), listing.fields
    problems = [] if fields.get(name) == [] else [not_a_list(fields, name)]
    problems += shape.faults(fields)
    options = read_options(fields, problems)
    if problems:
        raise QueryError(problems)
    unit = fields.get("time_unit")
    asked = Ahead(
        None if unit is None else str(unit), fields.get("offers") is True, fields.get("dialysis_weight")
    )
    if asked != guess:
        result = read(Listing(body, name, usual).entries(), asked)
    return result, options


def entry_error(problems: Sequence[Problem]) -> Json:
    message = describe(problems)
    if len(message) > MAX_MESSAGE:
        message = f"{message[:MAX_MESSAGE]}..."
    return {"code": problems[0].code, "message": message}


def chunks(items: Iterable[T], size: int = CHUNK) -> Iterator[list[T]]:
    rest = iter(items)
    while chunk := list(islice(rest, size)):
        stop_if_unwanted()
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

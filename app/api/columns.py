"""Write many like JSON objects from their columns, with no dict for each. Long rankings need that."""

from collections.abc import Mapping

import numpy as np
import orjson

from model_store.arrays import Floats, Integers
from model_store.uncertainty.bands import Band

Column = list[bytes]
"""One field's JSON, for each object."""


def numbers(values: Floats | Integers) -> Column:
    """At least one, and all finite."""
    return orjson.dumps(np.ascontiguousarray(values), option=orjson.OPT_SERIALIZE_NUMPY)[1:-1].split(b",")


def json_objects(plain: Mapping[str, Column], bands: Mapping[str, Band]) -> bytes:
    """The items of a JSON list, without its brackets. Each has the plain fields, and then the bands."""
    blank = dict.fromkeys(plain) | {name: dict.fromkeys(Band._fields) for name in bands}
    *before, end = orjson.dumps(blank).split(b"null")
    columns = [*plain.values(), *(numbers(part) for band in bands.values() for part in band)]

    one = [piece for text in before for piece in (text, b"")] + [end + b","]
    pieces = one * len(columns[0])
    for place, column in enumerate(columns):
        pieces[2 * place + 1 :: len(one)] = column
    return b"".join(pieces)[:-1]

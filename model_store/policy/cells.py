"""Every value as a float, so that one kind of array serves: NaN if missing, 0 or 1, or a code for text."""

from collections.abc import Iterable
from hashlib import blake2b
from math import ldexp, nan

import numpy as np

from model_store.arrays import Floats
from model_store.queries.encoding import LARGEST, as_number, fold

_FLAGS = dict.fromkeys(("true", "yes", "y"), 1.0) | dict.fromkeys(("false", "no", "n"), 0.0) | {"": nan}


def coded(value: object) -> float:
    """Text that is a number, or yes or no, is that. Any other has a code of its own, beyond all numbers."""
    if isinstance(value, str):
        if (text := fold(value)) in _FLAGS:
            return _FLAGS[text]
        try:
            return coded(float(text))
        except ValueError:
            digest = blake2b(text.encode(errors="replace"), digest_size=6).digest()
            return ldexp(2**48 + int.from_bytes(digest), 400)
    number = float(value) if isinstance(value, bool) else as_number(value)
    return nan if number is None else number


def coded_column(values: Iterable[object]) -> Floats:
    if isinstance(values, np.ndarray) and values.dtype == float:  # a covariate's, which have been checked
        return values
    texts: dict[str, float] = {}
    return np.array(
        [
            (texts.get(own) or texts.setdefault(own, coded(own))) if type(own) is str else coded(own)
            for own in values
        ],
        float,
    )


def is_text(code: float) -> bool:
    return code > LARGEST


def numbers_only(codes: Floats) -> Floats:
    """Text is missing wherever a number is needed."""
    return np.where(codes > LARGEST, np.nan, codes)

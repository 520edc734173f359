"""A policy's tables of points, for `lookup` and `interpolate`."""

from collections.abc import Iterator, Mapping, Sequence
from math import isfinite, prod

import numpy as np

from model_store.arrays import Floats
from model_store.policy.cells import coded, is_text

MOST_KEYS, MOST_CELLS = 4, 100_000


class Table:
    """From a TOML table, which may hold tables, or a list of [key, value] pairs. Raises ValueError."""

    def __init__(self, given: Mapping[str, object] | Sequence[object]) -> None:
        entries = list(_entries(given, ()))
        if len({len(keys) for keys, _ in entries}) != 1:
            raise ValueError(
                "should have one value or more, each under as many keys. Put a key such as 0.5 in quotes"
            )
        if len(dict(entries)) < len(entries):
            raise ValueError("has one key twice")
        keys = np.array([keys for keys, _ in entries]).T
        self.axes: list[Floats] = [np.unique(own) for own in keys]
        if prod(shape := [len(axis) + 1 for axis in self.axes]) > MOST_CELLS:
            raise ValueError(f"has keys that make over {MOST_CELLS:,} combinations")
        self._cells = np.full(shape, np.nan)  # the last along each axis is for any other key
        self._cells[tuple(map(np.searchsorted, self.axes, keys))] = [value for _, value in entries]
        self.has_text = any(is_text(value) for _, value in entries)

    @property
    def is_a_curve(self) -> bool:
        return len(self.axes) == 1 and not self.has_text and not is_text(self.axes[0][-1])

    def lookup(self, *keys: Floats) -> Floats:
        """Missing for a key that it lacks."""
        places = []
        for axis, key in zip(self.axes, keys, strict=True):
            place = np.searchsorted(axis, key)
            places.append(np.where(axis.take(place, mode="clip") == key, place, len(axis)))
        found: Floats = self._cells[tuple(places)]
        return found

    def interpolate(self, at: Floats) -> Floats:
        """Straight between the keys, and level beyond them."""
        return np.where(np.isnan(at), np.nan, np.interp(at, self.axes[0], self._cells[:-1]))


def _entries(given: object, keys: tuple[float, ...]) -> Iterator[tuple[tuple[float, ...], float]]:
    if isinstance(given, dict):
        pairs: list[object] = [list(pair) for pair in given.items()]
    elif isinstance(given, list):
        pairs = given
    else:
        if not all(map(isfinite, (*keys, value := coded(given)))):
            raise ValueError("should hold only finite numbers, true or false, and text")
        yield keys, value
        return
    if len(keys) == MOST_KEYS:
        raise ValueError(f"is nested more than {MOST_KEYS} deep")
    for pair in pairs:
        if not isinstance(pair, list) or len(pair) != 2:
            raise ValueError("should be a table, or a list of [key, value] pairs")
        yield from _entries(pair[1], (*keys, coded(pair[0])))

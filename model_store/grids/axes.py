"""Where a patient lies along the grids' axes: each index, then the wait."""

from itertools import product
from typing import NamedTuple

import numpy as np

from model_store.arrays import Floats, Integers


class Axes(NamedTuple):
    """Nodes are even in asinh(value / scale), which keeps a few far outliers from thinning them."""

    scale: Floats
    low: Floats
    span: Floats

    def unit(self, points: Floats) -> Floats:
        """From values, shape (n, axes), to places in [0, 1]. Beyond an end, the end stands in."""
        return np.minimum(np.maximum((np.arcsinh(points / self.scale) - self.low) / self.span, 0.0), 1.0)

    def points(self, unit: Floats) -> Floats:
        """The inverse of `unit`."""
        values: Floats = np.sinh(self.low + unit * self.span) * self.scale
        return values


def nodes(shape: Integers) -> Floats:
    """The places of a lattice's nodes in C order, shape (nodes, axes)."""
    places: Floats = np.indices(tuple(shape)).reshape(len(shape), -1).T / np.maximum(shape - 1, 1)
    return places


def strides(shape: Integers) -> Integers:
    return np.append(np.cumprod(shape[:0:-1])[::-1], 1).astype(np.intp)


def corners(unit: Floats, shape: Integers) -> tuple[Integers, Floats]:
    """The nodes around each place and their multilinear weights, each (n, 2 ** axes)."""
    position = unit * (shape - 1)
    below = position.astype(np.intp)
    above = (position - below)[:, None]
    sides = np.array(list(product((0, 1), repeat=len(shape))))
    node = np.minimum(below[:, None] + sides, shape - 1) @ strides(shape)
    return node, np.where(sides, above, 1 - above).prod(axis=2)

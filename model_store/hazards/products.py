"""Multiply patients' rows by a matrix."""

from collections.abc import Callable
from functools import cache

import numpy as np

from model_store.arrays import Floats

FEW = 192  # rows; among no more than these, each gets the very digits that it gets alone
_PANEL = 16  # columns


def times(rows: Floats, matrix: Floats) -> Floats:
    """`rows @ matrix`, whose last digits depend on the other rows. So a few are taken one by one.

    For many that is too slow: `benchmarks.service.rank` shows it.
    """
    product: Floats = np.vecmat(rows, matrix) if len(rows) <= FEW else rows @ matrix
    return product


def pooled(product: Callable[[Floats], Floats], rows: Floats, shares: Floats | None) -> Floats:
    """`product(rows)`. With `shares` (n, k), each k rows in turn get their weighted mean, for less work."""
    if shares is None:
        return product(rows)
    means = np.vecmat(shares, rows.reshape(*shares.shape, rows.shape[1]))
    return product(means).repeat(shares.shape[1], axis=0)


def running_totals(rows: Floats) -> Floats:
    """Along each row of finite numbers. For many rows a product with a triangle of ones is the quicker."""
    return rows.cumsum(axis=-1) if len(rows) <= FEW else rows @ _triangle(rows.shape[-1])


@cache
def _triangle(size: int) -> Floats:
    return np.triu(np.ones((size, size)))


class Panels:
    """A matrix in narrow panels, each without its leading rows of zeros: half the work, for a triangle."""

    def __init__(self, matrix: Floats) -> None:
        self._matrix = matrix
        self._panels = []
        for start in range(0, matrix.shape[1], _PANEL):
            columns = slice(start, start + _PANEL)
            first = int(matrix[:, columns].any(axis=1).argmax()) if len(matrix) else 0
            self._panels.append((first, columns, matrix[first:, columns].copy()))

    def times(self, rows: Floats) -> Floats:
        if len(rows) <= FEW:
            return times(rows, self._matrix)
        product = np.empty((len(rows), self._matrix.shape[1]))
        for first, columns, panel in self._panels:
            np.matmul(rows[:, first:], panel, out=product[:, columns])
        return product

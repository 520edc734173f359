"""Where the training cohort has something to say."""

from collections.abc import Mapping

import numpy as np

from model_store.arrays import Flags, Floats
from model_store.grids.axes import strides

FEWEST_COMPARABLE = 10  # patients at risk with a like index and wait


class Support:
    """`supported` (2, 2, *lattice) holds each node's first and last time with enough patients at risk."""

    def __init__(self, arrays: Mapping[str, Floats]) -> None:
        shape = np.array(arrays["supported"].shape[2:])
        self._last_nodes, self._strides = shape - 1.0, strides(shape)
        self._windows = arrays["supported"].reshape(2, 2, -1)
        low, high = arrays["training_range"]
        self._middle, self._reach = (low + high) / 2, (high - low) / 2

    def sparse(self, unit: Floats, start: Floats) -> Flags:
        """For places (n, axes) and times on each state's clock (2, n); shape (2, n)."""
        node = (unit * self._last_nodes + 0.5).astype(np.intp) @ self._strides
        first, last = self._windows.take(node, axis=2)
        flags: Flags = (start < first) | (start > last)
        return flags

    def outside(self, points: Floats) -> Flags:
        """Whether each index, and the wait, lies beyond all of the cohort's; shape (n, axes)."""
        flags: Flags = np.abs(points - self._middle) > self._reach
        return flags

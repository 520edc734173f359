"""Draws of a model's errors, and the ranks that follow from them. One draw serves a whole list."""

import zlib
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from model_store.arrays import Floats, Integers
from model_store.uncertainty.bands import WIDEST
from model_store.uncertainty.estimates import Estimate

DRAWS = 400  # behind an interval: its limits then vary by about a thirtieth of its width
Singles = NDArray[np.float32]  # twice as quick, and far finer than any error
_BLOCK = 1 << 20  # values at a time


class Bounded(NamedTuple):
    """An estimate of something that lies between 0 and a ceiling, which may be infinite."""

    estimate: Estimate
    ceiling: Floats


class Draws:
    """Standard normal draws of every source of error. More of them leave the first ones as they are."""

    def __init__(self, count: int = DRAWS, seed: int = 0) -> None:
        self.count, self._seed = count, seed
        self._normals: dict[str, Singles] = {}

    def of(self, bounded: Bounded) -> Singles:
        """Each query's value less its estimate, (queries, draws).

        The errors are normal on the scale in which the bands are symmetric, so no draw is out of range.
        """
        (value, loadings, _), ceiling = bounded
        share = np.minimum(value / ceiling, 1 - 1e-12)
        per_logit = (value * (1 - share))[:, None]
        on_logit = np.hstack([*loadings.values()]) / (per_logit + 1e-300)
        normals = np.vstack([self._source(name, own.shape[1]) for name, own in loadings.items()])
        odds: Singles = np.clip(on_logit, -1e6, 1e6).astype(np.float32) @ normals
        np.exp(np.clip(odds, -WIDEST, WIDEST, out=odds), out=odds)
        divisor = odds * share[:, None].astype(np.float32) + (1 - share[:, None]).astype(np.float32)
        odds -= 1
        odds *= per_logit.astype(np.float32)
        odds /= divisor
        return odds

    def _source(self, name: str, size: int) -> Singles:
        if name not in self._normals:
            # Unlike the newer generators, RandomState keeps its stream from one version of numpy to the next.
            key = np.random.SeedSequence([self._seed, zlib.crc32(name.encode())]).generate_state(4)
            self._normals[name] = (
                np.random.RandomState(key).standard_normal((self.count, size)).T.astype("f4")
            )
        return self._normals[name]


def count_ahead(values: Singles, sizes: Integers) -> NDArray[np.int32]:
    """How many candidates have a larger value, in each draw. Overwrites `values`, (draws, groups).

    A group is `sizes` identical candidates. Of groups that tie, the earlier is ahead.
    """
    ahead, alone = values.view(np.int32), sizes.max() == 1
    groups, step = np.arange(len(sizes)), max(_BLOCK // len(sizes), 1)
    for block in (ahead[first : first + step] for first in range(0, len(values), step)):
        # Integers sort several times quicker than they argsort. Each has a value's bits, then its group.
        keys = (~(block ^ ((block >> 31) & 0x7FFFFFFF))).astype(np.int64) << 32 | groups
        keys.sort(axis=1)
        keys &= 0xFFFFFFFF
        for draw, order in zip(block, keys, strict=True):
            draw[order] = groups if alone else sizes[order].cumsum() - sizes[order]
    return ahead

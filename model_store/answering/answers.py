"""Answers to many queries, as arrays, and the warnings that go with them."""

from typing import NamedTuple

import numpy as np

from model_store.arrays import Flags, Floats, Integers
from model_store.encoding import MISSING_COVARIATE, OUTSIDE_RANGE
from model_store.grids.support import FEWEST_COMPARABLE

MOST_FROM_TAIL = 0.05
# Warning bits, after the encoding's two. Each pair is (transplanted, waiting).
SPARSE = (4, 8)
EXTRAPOLATED = (16, 32)
INDEX_OUTSIDE, WAIT_OUTSIDE = 64, 128

_RANGES = (
    (OUTSIDE_RANGE, "a numeric covariate"),
    (INDEX_OUTSIDE, "this combination of covariates"),
    (WAIT_OUTSIDE, "the waiting time"),
)
_STATES = ("after transplant", "while waiting")


class Answers(NamedTuple):
    bands: Floats  # (n, 3, 4): gain, with, without × estimate, standard error, lower, upper
    index: Floats  # type: ignore[assignment]  # (n, d)
    bits: Integers  # (n,): 0 where there is no warning
    tail_share: Floats  # (n, 2): the extrapolated share of the life with and without a transplant

    @classmethod
    def join(cls, parts: list["Answers"]) -> "Answers":
        return cls._make(np.concatenate(column) for column in zip(*parts, strict=True))

    @property
    def sparse(self) -> Flags:
        return (self.bits & sum(SPARSE)).astype(bool)

    @property
    def extrapolated(self) -> Flags:
        return (self.bits & sum(EXTRAPOLATED)).astype(bool)

    def warnings(self, row: int) -> list[dict[str, str]]:
        bits = int(self.bits[row])
        if not bits:
            return []
        found = {}
        if outside := [what for bit, what in _RANGES if bits & bit]:
            found["outside_training_range"] = (
                f"Outside the range of the training cohort: {'; '.join(outside)}. The band may be too narrow."
            )
        if thin := [state for bit, state in zip(SPARSE, _STATES, strict=True) if bits & bit]:
            found["sparse_data"] = (
                f"Fewer than {FEWEST_COMPARABLE} comparable patients were at risk at this time "
                f"{' and '.join(thin)}, so the answer rests on the model more than on data."
            )
        if bits & sum(EXTRAPOLATED):
            after, waiting = self.tail_share[row].tolist()
            found["beyond_follow_up"] = (
                f"{after:.0%} of the residual life with a transplant and {waiting:.0%} of that without are "
                "extrapolated beyond follow-up. The band leaves out the error of the tail's assumed shape."
            )
        if bits & MISSING_COVARIATE:
            found["missing_covariate"] = (
                "A covariate is missing. The answer is for patients in whom it was missing in training too."
            )
        return [{"code": code, "message": message} for code, message in found.items()]

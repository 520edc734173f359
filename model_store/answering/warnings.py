"""The warnings that go with an answer. They are found as bits, and put into words only where one is set."""

from collections.abc import Mapping
from typing import TypedDict

import numpy as np

from model_store.arrays import Floats, Integers
from model_store.errors import worded
from model_store.hazards.index import Located
from model_store.hazards.support import FEWEST_COMPARABLE, Access
from model_store.multistate.course import Life
from model_store.multistate.transitions import TRANSPLANTED, WAITING, Transition
from model_store.queries.encoding import (
    BETWEEN_TWO,
    IMPLAUSIBLE_VALUE,
    MISSING_COVARIATE,
    OUTSIDE_RANGE,
    TYPICAL_DONOR,
    Doubts,
)


class Caution(TypedDict):
    """A `Notice` as plain data, which is far quicker to make."""

    code: str
    message: str
    fields: list[str]


Warnings = list[Caution]

MOST_FROM_TAIL = 0.05
LONGEST_PLAUSIBLE = 100  # years of residual life, from a model that knows no age
HARDLY_EVER = 20  # one in this many
# After the encoding's bits.
SPARSE = {TRANSPLANTED: 1 << 6, WAITING: 1 << 7}
EXTRAPOLATED, INDEX_OUTSIDE, WAIT_OUTSIDE, IMPLAUSIBLE_LIFETIME = (1 << bit for bit in range(8, 12))
RARELY_TRANSPLANTED, RARELY_LEFT_WAITING, CONTRADICTORY, UNSEEN_TOGETHER = (1 << bit for bit in range(12, 16))

_RANGES = {
    OUTSIDE_RANGE: "a numeric covariate",
    BETWEEN_TWO: "a value in between, for a covariate that seems to take only two",
    INDEX_OUTSIDE: "this combination of covariates",
    UNSEEN_TOGETHER: "values that never went together there, so that their effects can't be told apart",
    WAIT_OUTSIDE: "the waiting time",
}
_ABOUT_COVARIATES = {
    "implausible_value": IMPLAUSIBLE_VALUE,
    "outside_training_range": OUTSIDE_RANGE | BETWEEN_TWO,
    "missing_covariate": MISSING_COVARIATE,
}

IMPLAUSIBLE = "is so far from the training cohort's values that it is probably a slip, or in another unit"


def warning_bits(patients: Located, lives: Mapping[Transition, Life], implausible_life: float) -> Integers:
    outside = patients.outside
    bits: Integers = INDEX_OUTSIDE * np.logical_or.reduce(outside[:, :-1], axis=1)
    bits |= WAIT_OUTSIDE * outside[:, -1]
    for transition, life in lives.items():
        bits |= SPARSE[transition] * life.sparse
        bits |= EXTRAPOLATED * (life.tail_share > MOST_FROM_TAIL)
        bits |= IMPLAUSIBLE_LIFETIME * (life.mean.value > implausible_life)
    return bits


def access_bits(access: Access, patients: Located, life: Floats) -> Integers:
    """`life` is how long each would have to stay on the list, to show their life without a transplant."""
    rate = access.rate(patients.terms, patients.wait)
    bits: Integers = RARELY_TRANSPLANTED * (rate * HARDLY_EVER < access.usual)
    bits |= RARELY_LEFT_WAITING * (rate * life > np.log(HARDLY_EVER))
    return bits


def in_words(bits: int, doubts: Doubts, tail_share: Mapping[Transition, float]) -> Warnings:
    found = {}
    if bits & IMPLAUSIBLE_VALUE:
        found["implausible_value"] = f"A covariate {IMPLAUSIBLE}. Check it before you use this answer."
    if outside := [what for bit, what in _RANGES.items() if bits & bit]:
        found["outside_training_range"] = (
            f"Outside the range of the training cohort: {'; '.join(outside)}. The band may be too narrow."
        )
    if thin := [transition.phrase for transition, bit in SPARSE.items() if bits & bit]:
        found["sparse_data"] = (
            f"Fewer than {FEWEST_COMPARABLE} comparable patients were at risk at this time "
            f"{' and '.join(thin)}, so the answer rests on the model more than on data."
        )
    if bits & RARELY_TRANSPLANTED:
        found["rarely_transplanted"] = (
            f"Such patients are hardly ever transplanted: at under 1/{HARDLY_EVER} of the list's rate. "
            "Their life with a transplant is extrapolated from others', and the band may be too narrow."
        )
    if bits & RARELY_LEFT_WAITING:
        found["rarely_left_waiting"] = (
            "Such patients are hardly ever left waiting: at their rate of transplant, under 1 in "
            f"{HARDLY_EVER} would stay long enough to show their life without one. "
            "The band may be too narrow."
        )
    if bits & CONTRADICTORY:
        found["contradictory_choices"] = (
            "Staying listed and never being transplanted differ by more than the chance of an organ allows, "
            "so one of them is wrong. This model fitted them apart. Train it again with this release."
        )
    if bits & EXTRAPOLATED:
        found["beyond_follow_up"] = (
            f"{tail_share[TRANSPLANTED]:.0%} of the residual life with a transplant and "
            f"{tail_share[WAITING]:.0%} of that without are extrapolated beyond follow-up. "
            "The band leaves out the error of the tail's assumed shape."
        )
    if bits & IMPLAUSIBLE_LIFETIME:
        found["implausible_lifetime"] = (
            f"A residual life is over {LONGEST_PLAUSIBLE} years. This model knows no age, so its patients "
            + worded("never grow old. Ask for a shorter horizon, or train again with {--age}.")
        )
    if bits & MISSING_COVARIATE:
        found["missing_covariate"] = (
            "A covariate is missing. The answer is for patients in whom it was missing in training too."
        )
    if bits & TYPICAL_DONOR:
        found["typical_donor"] = "No donor was given, so the answer is for a typical organ."
    return [
        {"code": code, "message": message, "fields": doubted(doubts, _ABOUT_COVARIATES.get(code, 0))}
        for code, message in found.items()
    ]


def doubted(doubts: Doubts, bits: int) -> list[str]:
    """The covariates that have any of these bits."""
    return [name for name, doubt in doubts.items() if doubt & bits] if doubts else []

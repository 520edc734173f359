"""Answers to many queries, as arrays."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from model_store.answering.warnings import EXTRAPOLATED, SPARSE, Warnings, in_words
from model_store.arrays import Flags, Floats, Integers
from model_store.multistate.course import Course
from model_store.multistate.transitions import Transition
from model_store.uncertainty.bands import Band, bounded_band, compare
from model_store.uncertainty.estimates import Estimate

QUANTITIES = ("gain", "with_transplant", "without_transplant")
DIFFERENCES = {
    "gain": ("with_transplant", "without_transplant"),
    "advantage": ("with_transplant", "staying_listed"),
}


class Offer(NamedTuple):
    """This organ against declining it."""

    advantage: Band  # with_transplant − staying_listed
    staying_listed: Band  # time alive, through any later transplant
    chance_of_transplant: Band  # of a later organ, within the horizon

    @classmethod
    def of(cls, after: Estimate, staying: Course, horizon: Floats, critical: Floats) -> "Offer":
        """`after` is the life with this organ."""
        bands, chance = (
            compare(after, staying.time(horizon), staying.span(horizon), critical),
            staying.incidence(horizon),
        )
        return cls(
            bands.difference, bands.second, bounded_band(chance.value, chance.standard_error(), 1.0, critical)
        )

    def scaled(self, factor: Floats) -> "Offer":
        return Offer(
            self.advantage.scaled(factor), self.staying_listed.scaled(factor), self.chance_of_transplant
        )


@dataclass(frozen=True)
class Answers:
    gain: Band
    with_transplant: Band
    without_transplant: Band
    index: Floats  # (n, d)
    bits: Integers  # (n,): 0 where there is no warning
    doubts: NDArray[np.object_]  # (n,): those of the queries
    tail_share: dict[Transition, Floats]  # the extrapolated share of the life under each hazard
    offer: Offer | None = None  # if it was asked for

    @classmethod
    def join(cls, parts: Sequence["Answers"]) -> "Answers":
        offers = [part.offer for part in parts if part.offer]
        return cls(
            offer=Offer(*map(Band.join, zip(*offers, strict=True))) if offers else None,
            **{name: Band.join(part.bands[name] for part in parts) for name in QUANTITIES},
            index=np.concatenate([part.index for part in parts]),
            bits=np.concatenate([part.bits for part in parts]),
            doubts=np.concatenate([part.doubts for part in parts]),
            tail_share={
                t: np.concatenate([part.tail_share[t] for part in parts]) for t in parts[0].tail_share
            },
        )

    def take(self, rows: Integers) -> "Answers":
        return Answers(
            offer=self.offer and Offer(*(band.take(rows) for band in self.offer)),
            **{name: self.bands[name].take(rows) for name in QUANTITIES},
            index=self.index[rows],
            bits=self.bits[rows],
            doubts=self.doubts[rows],
            tail_share={transition: share[rows] for transition, share in self.tail_share.items()},
        )

    def scaled(self, factor: Floats) -> "Answers":
        """In other time units."""
        return replace(
            self,
            gain=self.gain.scaled(factor),
            with_transplant=self.with_transplant.scaled(factor),
            without_transplant=self.without_transplant.scaled(factor),
            offer=self.offer and self.offer.scaled(factor),
        )

    @property
    def bands(self) -> dict[str, Band]:
        """By the names that users see."""
        return {name: getattr(self, name) for name in QUANTITIES} | (
            self.offer._asdict() if self.offer else {}
        )

    @property
    def sparse(self) -> Flags:
        return (self.bits & sum(SPARSE.values())).astype(bool)

    @property
    def extrapolated(self) -> Flags:
        return (self.bits & EXTRAPOLATED).astype(bool)

    def warnings(self, row: int) -> Warnings:
        if not (bits := self.bits.item(row)):
            return []
        shares = {transition: share.item(row) for transition, share in self.tail_share.items()}
        return in_words(bits, self.doubts[row], shares)

"""Answers to many queries, as arrays."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from model_store.answering.warnings import EXTRAPOLATED, SPARSE, Warnings, in_words
from model_store.arrays import Flags, Floats, Integers
from model_store.multistate.course import GRAFT, Course
from model_store.multistate.transitions import Transition
from model_store.uncertainty.bands import Band, bounded_band, compare, difference_band
from model_store.uncertainty.estimates import Estimate

QUANTITIES = ("gain", "with_transplant", "without_transplant")
OF_GRAFTS = ("graft_time", "quality_gain")
OF_LATER_GRAFTS = ("graft_time_staying", "quality_advantage")  # with offers
RankedBy = Literal["gain", "advantage", "quality_gain", "quality_advantage"]
DIFFERENCES = {
    "gain": ("with_transplant", "without_transplant"),
    "advantage": ("with_transplant", "staying_listed"),
    "quality_gain": ("quality_with_transplant", "quality_without_transplant"),
    "quality_advantage": ("quality_with_transplant", "quality_staying_listed"),
}
"""Those that a list can be ranked by, and the two lives whose difference each is."""


class Offer(NamedTuple):
    """This organ against declining it."""

    advantage: Band  # with_transplant − staying_listed
    staying_listed: Band  # time alive, through any later transplant
    chance_of_transplant: Band  # of a later organ, within the horizon

    @classmethod
    def of(
        cls, after: Estimate, listed: Estimate, staying: Course, horizon: Floats, critical: Floats
    ) -> "Offer":
        """`after` is the life with this organ, and `listed` that on `staying`."""
        bands, chance = compare(after, listed, staying.span(horizon), critical), staying.incidence(horizon)
        return cls(
            bands.difference, bands.second, bounded_band(chance.value, chance.standard_error(), 1.0, critical)
        )

    def scaled(self, factor: Floats) -> "Offer":
        return Offer(
            self.advantage.scaled(factor), self.staying_listed.scaled(factor), self.chance_of_transplant
        )


OF_OFFERS = (*Offer._fields, *OF_LATER_GRAFTS)


def quantities(offers: bool, grafts: bool) -> tuple[str, ...]:
    """The names of an answer's bands, in their order."""
    return QUANTITIES + Offer._fields * offers + (OF_GRAFTS + OF_LATER_GRAFTS * offers) * grafts


def quality(life: Estimate, graft: Estimate, weight: Floats) -> Estimate:
    """Time with a working graft counts in full, and the rest of life by the weight of dialysis."""
    return life.times(weight).plus(graft.times(1 - weight))


class GraftTimes:
    """Those with this organ, which every comparison of weighted lives starts from."""

    def __init__(
        self, course: Course, life: Estimate, horizon: Floats, weight: Floats, critical: Floats
    ) -> None:
        self._horizon, self._span, self._weight, self._critical = (
            horizon,
            course.span(horizon),
            weight,
            critical,
        )
        self._time, self._quality = self._under(course, life)

    def against_never(self, life: Estimate, band: Band) -> dict[str, Band]:
        """`life` is all on dialysis, and `band` is its band."""
        covariance = self._weight * self._quality.covariance(life)
        gain = difference_band(self._band(self._quality), band.scaled(self._weight), covariance)
        return dict(zip(OF_GRAFTS, (self._band(self._time), gain), strict=True))

    def against_staying(self, course: Course, life: Estimate) -> dict[str, Band]:
        time, weighted = self._under(course, life)
        advantage = compare(self._quality, weighted, self._span, self._critical).difference
        return dict(zip(OF_LATER_GRAFTS, (self._band(time), advantage), strict=True))

    def _under(self, course: Course, life: Estimate) -> tuple[Estimate, Estimate]:
        time = course.time(self._horizon, GRAFT)
        time = time._replace(value=np.minimum(time.value, life.value))  # as it is, but for rounding
        return time, quality(life, time, self._weight)

    def _band(self, estimate: Estimate) -> Band:
        return bounded_band(estimate.value, estimate.standard_error(), self._span, self._critical)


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
    grafts: dict[str, Band] = field(default_factory=dict)  # from a model that knows graft failure

    @classmethod
    def join(cls, parts: Sequence["Answers"]) -> "Answers":
        offers = [part.offer for part in parts if part.offer]
        return cls(
            offer=Offer(*map(Band.join, zip(*offers, strict=True))) if offers else None,
            **{name: Band.join(part.bands[name] for part in parts) for name in QUANTITIES},
            grafts={name: Band.join(part.grafts[name] for part in parts) for name in parts[0].grafts},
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
            grafts={name: band.take(rows) for name, band in self.grafts.items()},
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
            grafts={name: band.scaled(factor) for name, band in self.grafts.items()},
        )

    @property
    def bands(self) -> dict[str, Band]:
        """By the names that users see."""
        of_offer = self.offer._asdict() if self.offer else {}
        return {name: getattr(self, name) for name in QUANTITIES} | of_offer | self.grafts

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

"""Check a query against a model, and hold checked queries as arrays."""

from collections.abc import Iterator, Mapping, Sequence
from functools import reduce
from math import inf
from operator import or_
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from model_store.arrays import Floats, Integers
from model_store.card import DAYS_PER_UNIT, Card, TimeUnit
from model_store.errors import Problem, QueryError, worded
from model_store.queries.ages import ages_of, check_ages
from model_store.queries.encoding import TYPICAL_DONOR, Doubts, Encoding, as_number
from model_store.queries.stopping import stop_if_unwanted

SCALES: dict[TimeUnit, dict[str, float]] = {
    own: {asked: own_days / days for asked, days in DAYS_PER_UNIT.items()}
    for own, own_days in DAYS_PER_UNIT.items()
}
"""SCALES[own][asked] is how many of the unit asked for make one of the model's own."""

UNITS = {own: {scale: asked for asked, scale in scales.items()} for own, scales in SCALES.items()}
"""UNITS[own][scale] is the unit asked for."""


def scale_of(own: TimeUnit, asked: object) -> float | None:
    """1 where no unit is asked for, and None for what is no unit."""
    if asked is None:
        return 1.0
    return SCALES[own].get(asked) if isinstance(asked, str) else None


DEFAULT_LEVEL = 0.95
DIALYSIS_WEIGHT = 0.8  # by default, as in the US score of life years from transplant (LYFT)
LIFETIME = "lifetime"
CHUNK = 512  # queries

_BAD_UNIT = Problem("time_unit", "invalid_time_unit", 'must be "days", "months" or "years"')
_TRANSPLANTED = Problem(
    "waiting_time",
    "already_transplanted",
    "must equal alive_time, or be left out: only a patient who is still waiting can stay on the list",
)
_SHORTEST = 5e-324  # the least horizon above zero


class Query(NamedTuple):
    """A checked query, with its times in the unit that it was asked in. A lifetime horizon is inf."""

    alive_time: float
    waiting_time: float
    horizon: float
    level: float  # of confidence
    bits: int  # the warnings that the covariates alone give rise to
    terms: list[float]
    doubts: Doubts  # the same, by covariate
    scale: float  # how many of the query's time units make one of the model's
    dialysis_weight: float = DIALYSIS_WEIGHT  # what time on dialysis is worth, beside that with a graft


class Queries(NamedTuple):
    """The fields of Query as arrays of shape (n,); `terms` is (n, terms)."""

    alive_time: Floats
    waiting_time: Floats
    horizon: Floats
    level: Floats
    bits: Integers
    terms: Floats
    doubts: NDArray[np.object_]
    scale: Floats
    dialysis_weight: Floats

    def in_model_unit(self) -> "Queries":
        """The queries themselves, if that is their unit already."""
        if self.scale.tolist().count(1.0) == len(self.scale):  # for a few, quicker than numpy
            return self
        return self._replace(
            alive_time=self.alive_time / self.scale,
            waiting_time=self.waiting_time / self.scale,
            horizon=np.maximum(self.horizon / self.scale, _SHORTEST),
            scale=np.ones_like(self.scale),
        )

    def take(self, rows: slice | Integers) -> "Queries":
        return Queries._make(column[rows] for column in self)

    def chunks(self, size: int = CHUNK) -> Iterator[tuple[slice, "Queries"]]:
        """A few at a time, so that temporaries stay in the processor's cache."""
        for rows in (slice(first, first + size) for first in range(0, len(self.alive_time), size)):
            stop_if_unwanted()
            yield rows, self.take(rows)

    @classmethod
    def stack(cls, queries: Sequence[Query]) -> "Queries":
        """From at least one result of `parse_query`."""
        return cls._make(map(np.array, zip(*queries, strict=True)))

    @classmethod
    def join(cls, parts: Sequence["Queries"]) -> "Queries":
        return cls._make(map(np.concatenate, zip(*parts, strict=True)))

    def rows(self) -> list[Query]:
        """The inverse of `stack`."""
        return [Query(*row) for row in zip(*(column.tolist() for column in self), strict=True)]

    @classmethod
    def of(
        cls,
        terms: Floats,
        alive_time: Floats | float,
        waiting_time: Floats | float,
        horizon: Floats | float,
        level: float = DEFAULT_LEVEL,
        dialysis_weight: Floats | float = DIALYSIS_WEIGHT,
    ) -> "Queries":
        """From encoded patients and trusted times in the model's unit. One of either serves for all."""
        values = (alive_time, waiting_time, horizon, level, dialysis_weight, np.zeros(len(terms)))
        t, w, span, levels, weights, _ = np.broadcast_arrays(*(np.asarray(value, float) for value in values))
        count = len(t)
        terms = np.broadcast_to(terms, (count, terms.shape[1]))
        bits, doubts = np.zeros(count, np.intp), np.full(count, {})
        return cls(t, w, span, levels, bits, terms, doubts, np.ones(count), weights)


class Organ(NamedTuple):
    """A checked donor."""

    terms: list[float]  # which follow the patient's
    doubts: Doubts
    bits: int


def parse_donor(card: Card, encoding: Encoding, donor: object, problems: list[Problem]) -> Organ:
    """None stands for a typical organ. Faults are added to `problems`."""
    if donor is None:
        terms, _ = encoding.encode_donor(card.example.donor or {}, problems)
        return Organ(terms, {}, TYPICAL_DONOR if encoding.donor_parts else 0)
    if not encoding.donor_parts:
        reason = worded("is not known to this model, which was trained without {--donor}")
        problems.append(Problem("donor", "unknown_field", reason))
    elif not isinstance(donor, (dict, Mapping)):
        problems.append(
            Problem("donor", "invalid_type", "must be an object of the organ's covariates by name")
        )
    else:
        terms, doubts = encoding.encode_donor(donor, problems)
        if doubts:  # as there are of any value outside the training range
            check_ages("donor", ages_of(card, encoding).donor, donor, 0.0, problems)
        return Organ(terms, doubts, reduce(or_, doubts.values(), 0))
    return Organ([], {}, 0)


def latest_alive_time(card: Card, scale: float) -> float:
    """Past this, a time is most likely in the wrong unit."""
    return 2 * card.follow_up.longest * scale


def parse_query(
    card: Card,
    encoding: Encoding,
    patient: object,
    alive_time: object,
    waiting_time: object = None,
    horizon: object = None,
    level: object = None,
    time_unit: object = None,
    donor: object = None,
    dialysis_weight: object = None,
) -> Query:
    """Check raw values, as JSON gives them. None takes the default. Raises QueryError with every fault."""
    problems: list[Problem] = []
    if isinstance(patient, (dict, Mapping)):
        terms, doubts = encoding.encode(patient, problems)
    else:
        code = "missing_field" if patient is None else "invalid_type"
        problems.append(Problem("patient", code, "must be an object of covariates by name"))
        patient, terms, doubts = {}, [], {}
    bits = 0
    if donor is not None or encoding.donor_parts:
        organ = parse_donor(card, encoding, donor, problems)
        terms, doubts, bits = terms + organ.terms, doubts | organ.doubts, organ.bits

    t = w = _time("alive_time", alive_time, problems)
    since = 0.0  # the same in the model's unit, if it is sound
    if (scale := scale_of(card.time_unit, time_unit)) is None:
        problems.append(_BAD_UNIT)
        scale = 1.0
    elif t is not None and t > latest_alive_time(card, scale):
        unit, whose = (time_unit, "query") if time_unit else (card.time_unit, "model")
        reason = (
            f"is more than twice the cohort's longest follow-up ({card.follow_up.longest * scale:.4g} "
            f"{unit}); most likely the unit is wrong, as the {whose} counts in {unit}"
        )
        problems.append(Problem("alive_time", "time_out_of_range", reason))
    elif t is not None:
        since = t / scale
    check_ages("patient", ages_of(card, encoding).patient, patient, since, problems)
    if waiting_time is not None:
        w = _time("waiting_time", waiting_time, problems)
        if t is not None and w is not None and w > t:
            problems.append(Problem("waiting_time", "wait_after_alive_time", "must not exceed alive_time"))

    span = card.horizon * scale if horizon is None else inf if horizon == LIFETIME else as_number(horizon)
    if span is None or span <= 0:
        problems.append(Problem("horizon", "invalid_horizon", 'must be a positive number or "lifetime"'))
    confidence = DEFAULT_LEVEL if level is None else as_number(level)
    if confidence is None or not 0 < confidence < 1:
        problems.append(Problem("level", "invalid_level", "must be a number between 0 and 1, such as 0.95"))
    weight = DIALYSIS_WEIGHT if dialysis_weight is None else as_number(dialysis_weight)
    if weight is None or not 0 <= weight <= 1:
        problems.append(
            Problem("dialysis_weight", "invalid_number", "must be a number from 0 to 1, such as 0.8")
        )

    if problems or t is None or w is None or span is None or confidence is None or weight is None:
        raise QueryError(problems)
    for doubt in doubts.values():
        bits |= doubt
    return Query(t, w, span, confidence, bits, terms, doubts, scale, weight)


def require_waiting(query: Query) -> None:
    """For a question about offers. Raises QueryError."""
    if query.waiting_time < query.alive_time:
        raise QueryError([_TRANSPLANTED])


def _time(field: str, value: object, problems: list[Problem]) -> float | None:
    time = as_number(value)
    if value is None:
        problems.append(Problem(field, "missing_field", "is required"))
    elif time is None:
        problems.append(Problem(field, "invalid_number", "must be a finite number"))
    elif time < 0:
        problems.append(Problem(field, "negative_time", "must not be negative"))
    else:
        return time
    return None

"""Check many patients for one offer, a covariate at a time: `parse_query` on each is several times slower.

Only the ordinary values are judged here. Every other goes to its covariate's own `encode`.
"""

from collections.abc import Iterable, Sequence
from itertools import repeat
from typing import Any

import numpy as np

from model_store.arrays import Flags, Floats
from model_store.card import Card
from model_store.queries.ages import NEVER_REACHED, ages_of
from model_store.queries.encoding import (
    ABSENT,
    BEYOND_LIMITS,
    LARGEST,
    MISSING_COVARIATE,
    TYPICAL_DONOR,
    CategoricalTerms,
    Encoding,
    NumericTerms,
    as_number,
)
from model_store.queries.query import Organ, Queries, latest_alive_time, parse_donor

_NO_PATIENT = {None: None}  # fits no model, not even one with no covariates


def parse_offers(
    card: Card,
    encoding: Encoding,
    covariates: Iterable[Sequence[object]],
    alive_times: Sequence[object],
    scale: float,
) -> tuple[Queries, Flags]:
    """A query for each patient, offered a typical organ at their alive time, and which of them are sound.

    `covariates` has the values of each in turn. The others hold nonsense.
    They are those that `parse_query` refuses, and it says why.
    """
    times = _numbers(alive_times)
    sound = (times >= 0) & (times <= latest_alive_time(card, scale))

    terms = np.empty((len(times), len(encoding.terms)))
    typical = parse_donor(card, encoding, None, [])
    terms[:, encoding.donor_terms] = typical.terms
    bits, doubts = np.full(len(times), typical.bits, np.intp), np.full(len(times), {})
    ages = ages_of(card, encoding).patient
    for (name, part), values in zip(encoding.patient_parts.items(), covariates, strict=True):
        own = terms[:, encoding.place(part)]
        if isinstance(part, NumericTerms):
            ordinary = _fill_numbers(part, values, own)
        else:
            ordinary = _fill_categories(part, values, own)
        if name in ages:
            possible = (own[:, 0] >= 0) & (own[:, 0] < NEVER_REACHED - ages[name] * (times / scale))
            sound &= possible | np.isnan(own[:, 0])  # what is no number is judged next
        for row in np.flatnonzero(sound & ~ordinary).tolist():
            encoded: list[float] = []
            if values[row] is None and part.covariate.nullable:
                encoded += part.missing
                doubt: int | None = MISSING_COVARIATE
            else:
                doubt = part.encode(values[row], encoded)
            if doubt is None or doubt & BEYOND_LIMITS:
                sound[row] = False
                continue
            own[row] = encoded
            if doubt:
                bits[row] |= doubt
                doubts[row] = doubts[row] | {name: doubt}
    queries = Queries.of(terms, times, times, card.horizon * scale)
    return queries._replace(bits=bits, doubts=doubts, scale=np.full(len(times), scale)), sound


def with_organ(queries: Queries, encoding: Encoding, organ: Organ) -> Queries:
    """The same patients, offered this organ in place of the typical one."""
    terms = queries.terms.copy()
    terms[:, encoding.donor_terms] = organ.terms
    doubts = queries.doubts | np.array(organ.doubts) if organ.doubts else queries.doubts
    return queries._replace(terms=terms, bits=queries.bits & ~TYPICAL_DONOR | organ.bits, doubts=doubts)


def covariates_of(encoding: Encoding, patients: Sequence[object]) -> tuple[list[Sequence[object]], Flags]:
    """Each covariate's values, and which patients are objects with as many as there should be."""
    objects = [patient if isinstance(patient, dict) else _NO_PATIENT for patient in patients]
    whole = np.fromiter(map(len, objects), np.intp) == len(encoding.patient_parts)
    return [column(objects, name, ABSENT) for name in encoding.patient_parts], whole


def column(objects: Sequence[dict[Any, Any]], name: str, default: object = None) -> list[object]:
    """One field of each object."""
    return list(map(dict.get, objects, repeat(name), repeat(default)))


def _numbers(values: Sequence[object]) -> Floats:
    """`as_number` of each, with NaN for None."""
    if set(map(type, values)) <= {float, int, type(None)}:
        try:
            numbers = np.array(values, float)
        except OverflowError:  # an integer of hundreds of digits
            pass
        else:
            return np.where(np.abs(numbers) < LARGEST, numbers, np.nan)
    return np.array([as_number(value) for value in values], float)


def _fill_numbers(part: NumericTerms, values: Sequence[object], terms: Floats) -> Flags:
    """Fill in the terms of the values that are like those of training, and say which those are."""
    numbers = _numbers(values)
    terms[:, 0], terms[:, 1:] = numbers, part.present
    if part.two_valued:
        return np.isin(numbers, (part.low, part.high))
    return (part.low <= numbers) & (numbers <= part.high)


def _fill_categories(part: CategoricalTerms, values: Sequence[Any], terms: Floats) -> Flags:
    """Fill in the terms of the values that are spelt as in the card, and say which those are."""
    places = {level: place for place, level in enumerate(part.rows)}
    try:
        found = np.fromiter(map(places.get, values, repeat(-1)), np.intp, len(values))
    except TypeError:  # a list or an object, which can't be looked up
        return np.zeros(len(values), bool)
    terms[:] = np.array([*part.rows.values(), part.missing]).take(found, axis=0)
    return found >= 0

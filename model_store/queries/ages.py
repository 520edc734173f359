"""Ages that no person has. The training range can't tell them: 130 is nearer to it than its own width."""

import re
from collections.abc import Mapping
from math import inf
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

from model_store.card import DAYS_PER_UNIT, Card, Covariate
from model_store.errors import Problem
from model_store.queries.encoding import Encoding, fold

NEVER_REACHED = 123  # years; the longest life on record was of 122

_OLDEST_CHILD = 12  # a column whose values all lie below this may be in decades, or a score
_YEARS = r"(y|yrs?|years?)"
_WHOSE = r"(don|donor|rec|recip|recipient|can|cand|candidate|patient|init|listing|at|in)"
_AN_AGE = re.compile(rf"({_WHOSE}[\W_]*)*age([\W_]*({_WHOSE}|{_YEARS}))*\W*")


class Ages(NamedTuple):
    """The covariates that are ages in years, each with how much it grows in one of the model's time units."""

    patient: dict[str, float]
    donor: dict[str, float]


_FOUND: WeakKeyDictionary[Encoding, Ages] = WeakKeyDictionary()


def ages_of(card: Card, encoding: Encoding) -> Ages:
    if (ages := _FOUND.get(encoding)) is None:
        patient, donor = (
            {c.name: _growth(card, c) for c in covariates if _is_age(card, c)}
            for covariates in (card.covariates, card.donor_covariates)
        )
        ages = _FOUND[encoding] = Ages(patient, donor)
    return ages


def check_ages(
    whose: str, ages: Mapping[str, float], values: Mapping[str, object], since: float, problems: list[Problem]
) -> None:
    """`since` is the time since listing, in the model's unit. A value that is already at fault is left be."""
    for name, growth in ages.items():
        age = values.get(name)
        if not isinstance(age, (float, int)) or 0 <= age < NEVER_REACHED - growth * since:
            continue
        if all(problem.field != f"{whose}.{name}" for problem in problems):
            reason = (
                f"makes, with the time since listing, an age that no person has: {NEVER_REACHED} or over"
                if 0 <= age < NEVER_REACHED
                else f"is an age that no person has: it must be at least 0 and under {NEVER_REACHED} years"
            )
            problems.append(Problem(f"{whose}.{name}", "implausible_value", reason))


def time_left(card: Card, encoding: Encoding, patient: Any) -> float:
    """A time since listing, in the model's unit, just short of making a sound patient impossibly old."""
    growing = ((patient[name], growth) for name, growth in ages_of(card, encoding).patient.items() if growth)
    return min(
        (0.99 * (NEVER_REACHED - age) / growth for age, growth in growing if age is not None), default=inf
    )


def _is_age(card: Card, covariate: Covariate) -> bool:
    """The one by which patients grow old, or any whose name, unit and range say so, such as `donor_age`."""
    return covariate.name == card.age or bool(
        card.settings.get("age") != ""  # which says that no covariate is an age
        and _AN_AGE.fullmatch(fold(covariate.name))
        and re.fullmatch(_YEARS, fold(covariate.unit or "years"))
        and (covariate.minimum or 0) >= 0
        and _OLDEST_CHILD < (covariate.maximum or 0) < NEVER_REACHED
    )


def _growth(card: Card, age: Covariate) -> float:
    """Only `card.age` is known to be that at listing, and to grow."""
    years = DAYS_PER_UNIT[card.time_unit] / DAYS_PER_UNIT["years"]
    # If the cohort's own patients would grow impossibly old, its times are not in the unit that it names.
    credible = (age.median or 0) + card.follow_up.longest * years < NEVER_REACHED
    return years if age.name == card.age and credible else 0.0

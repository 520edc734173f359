"""Turn a patient's covariates into numeric terms."""

from collections.abc import Mapping, Sequence
from math import inf, isfinite

from model_store.card import Covariate
from model_store.errors import Problem

# What may be doubtful about one value, as bits. The last makes the query a bad one.
MISSING_COVARIATE, OUTSIDE_RANGE, BETWEEN_TWO, IMPLAUSIBLE_VALUE, BEYOND_LIMITS = 1, 2, 4, 8, 16

TYPICAL_DONOR = 32  # of a query that names no organ, to a model that knows of organs

Doubts = dict[str, int]
"""A patient's doubtful covariates by name, each with its bits."""

ABSENT = object()
LARGEST = 1e100  # squares of larger numbers overflow
_BOOLEANS = {True: ("true", "yes"), False: ("false", "no")}


def fold(text: str) -> str:
    """The form in which names and categories are compared."""
    return text.strip().casefold()


def as_number(value: object) -> float | None:
    """A finite real number as a float. Anything else, booleans and text included, gives None."""
    if type(value) is float:  # by far the commonest, so it is not kept waiting
        return value if -LARGEST < value < LARGEST else None
    if type(value) is bool or not isinstance(value, (float, int)):
        return None
    return float(value) if -LARGEST < value < LARGEST else None


def category_text(code: float) -> str:
    """The category that a numeric code stands for: 2.0 is "2"."""
    return str(int(code)) if isinstance(code, int) or (isfinite(code) and code == int(code)) else repr(code)


class NumericTerms:
    """The value itself and, where training had gaps, an indicator that the median stands in."""

    def __init__(self, covariate: Covariate) -> None:
        self.covariate = covariate
        self.names = [covariate.name, *([f"{covariate.name} (missing)"] if covariate.nullable else [])]
        self.missing = (covariate.median or 0.0, 1.0)
        self.present = (0.0,) if covariate.nullable else ()
        self.low, self.high = covariate.minimum or 0.0, covariate.maximum or 0.0
        self.two_valued = covariate.two_valued
        if self.two_valued is None:
            # Format 1 does not say. A share may look like this too, so the warning says only "seems".
            self.two_valued = (self.low, self.high) == (0, 1) and covariate.median in (0, 0.5, 1)

    def encode(self, value: object, terms: list[float]) -> int | None:
        """Append the terms and return warning bits, or None for a value that is refused."""
        number = as_number(value)
        if number is None:
            return None
        terms.append(number)
        terms += self.present
        if self.low <= number <= self.high:
            return BETWEEN_TWO if self.two_valued and self.low < number < self.high else 0
        return OUTSIDE_RANGE | self._far_outside(number)

    def _far_outside(self, number: float) -> int:
        least, most = self.covariate.declared_minimum, self.covariate.declared_maximum
        if (least is not None and number < least) or (most is not None and number > most):
            return BEYOND_LIMITS
        # A covariate that never varied has no width to judge by, and no effect on the answer.
        width = self.high - self.low or inf
        plausible = self.low - width <= number <= self.high + width and not number < 0 <= self.low
        return 0 if plausible else IMPLAUSIBLE_VALUE

    def refusal(self) -> tuple[str, str]:
        return "invalid_number", "must be a finite number"


class CategoricalTerms:
    """An indicator for each category but the commonest; one for the rare ones; one for missing."""

    def __init__(self, covariate: Covariate) -> None:
        self.covariate = covariate
        own = covariate.own_levels[1:]
        self.names = [f"{covariate.name}={level}" for level in own]
        position = {level: column for column, level in enumerate(own)}
        if covariate.pooled:
            position |= dict.fromkeys(covariate.pooled, len(self.names))
            self.names.append(f"{covariate.name} (rare)")
        if covariate.nullable:
            self.names.append(f"{covariate.name} (missing)")
        self.missing = self._indicator(len(self.names) - 1)
        self.rows = {level: self._indicator(position.get(level)) for level in covariate.levels}
        self._folded = {fold(level): row for level, row in self.rows.items()}

    def _indicator(self, position: int | None) -> tuple[float, ...]:
        return tuple(float(column == position) for column in range(len(self.names)))

    def encode(self, value: object, terms: list[float]) -> int | None:
        """Append the terms and return warning bits, or None for a value that is refused."""
        row = None
        if isinstance(value, str):
            row = self.rows.get(value) or self._folded.get(fold(value))
        elif isinstance(value, bool):
            row = next((self._folded[word] for word in _BOOLEANS[value] if word in self._folded), None)
        elif (code := as_number(value)) is not None:
            row = self._folded.get(category_text(code))
        if row is None:
            return None
        terms += row
        return 0

    def refusal(self) -> tuple[str, str]:
        return "unknown_category", f"must be one of the known categories: {', '.join(self.covariate.levels)}"


class LevelNumber(CategoricalTerms):
    """One term that numbers a category's many levels from 1, then the pooled ones, then a missing value.

    0 is no level in particular.
    """

    def __init__(self, covariate: Covariate) -> None:
        self.covariate, self.names = covariate, [covariate.name]
        own = covariate.own_levels
        self.count = len(own) + bool(covariate.pooled) + covariate.nullable
        self.missing = (float(self.count),)
        self.rows = {level: (min(place, len(own)) + 1.0,) for place, level in enumerate(covariate.levels)}
        self._folded = {fold(level): row for level, row in self.rows.items()}


def limits_in_words(least: float | None, most: float | None, unit: str | None) -> str:
    """Such as "at least 10 and at most 80 kg/m²"."""
    sides = {"at least": least, "at most": most}
    words = " and ".join(f"{side} {limit:.15g}" for side, limit in sides.items() if limit is not None)
    return f"{words} {unit}" if unit else words


def _beyond_limits(field: str, covariate: Covariate) -> Problem:
    allowed = limits_in_words(covariate.declared_minimum, covariate.declared_maximum, covariate.unit)
    return Problem(field, "value_out_of_range", f"must be {allowed}")


Part = NumericTerms | CategoricalTerms


def _part(covariate: Covariate) -> Part:
    if covariate.type == "numeric":
        return NumericTerms(covariate)
    return LevelNumber(covariate) if covariate.shrunk else CategoricalTerms(covariate)


class Encoding:
    """All of a model's covariates, in the order of its terms: the patient's, then the donor's."""

    def __init__(self, covariates: Sequence[Covariate], donor: Sequence[Covariate] = ()) -> None:
        self.patient_parts = {covariate.name: _part(covariate) for covariate in covariates}
        self.donor_parts = {covariate.name: _part(covariate) for covariate in donor}
        self.parts = [*self.patient_parts.values(), *self.donor_parts.values()]
        self.terms = [name for part in self.parts for name in part.names]
        self.first_term: dict[str, int] = {}  # of each covariate
        self.owners: list[str] = []  # each term's covariate
        for part in self.parts:
            self.first_term[part.covariate.name] = len(self.owners)
            self.owners += [part.covariate.name] * len(part.names)
        # By term, how many levels it numbers. Such a term is a label, and no sum or mean of it makes sense.
        self.level_counts = {
            self.first_term[part.covariate.name]: part.count
            for part in self.parts
            if isinstance(part, LevelNumber)
        }
        self.patient_terms = range(sum(len(part.names) for part in self.patient_parts.values()))
        self.donor_terms = range(len(self.patient_terms), len(self.terms))
        self.updated_terms = [
            term for term in self.patient_terms if self.patient_parts[self.owners[term]].covariate.updated
        ]

    def place(self, part: Part) -> slice:
        """Of one covariate's terms."""
        first = self.first_term[part.covariate.name]
        return slice(first, first + len(part.names))

    def encode(self, patient: Mapping[str, object], problems: list[Problem]) -> tuple[list[float], Doubts]:
        """One patient's terms, and the doubts about them. Faults are added to `problems`."""
        return _encode("patient", self.patient_parts, patient, problems)

    def encode_donor(
        self, donor: Mapping[str, object], problems: list[Problem]
    ) -> tuple[list[float], Doubts]:
        """Likewise, the terms that follow the patient's."""
        return _encode("donor", self.donor_parts, donor, problems)


def _encode(
    whose: str, parts: Mapping[str, Part], values: Mapping[str, object], problems: list[Problem]
) -> tuple[list[float], Doubts]:
    terms: list[float] = []
    doubts: Doubts = {}
    found = len(values)
    for name, part in parts.items():
        value = values.get(name, ABSENT)
        if value is ABSENT:
            found += 1
            problems.append(Problem(f"{whose}.{name}", "missing_field", "is required"))
        elif value is None and part.covariate.nullable:
            terms += part.missing
            doubts[name] = MISSING_COVARIATE
        elif value is None:
            reason = "needs a value, since it was never missing in training"
            problems.append(Problem(f"{whose}.{name}", "missing_value", reason))
        elif (outcome := part.encode(value, terms)) is None:
            problems.append(Problem(f"{whose}.{name}", *part.refusal()))
        elif outcome:
            doubts[name] = outcome
            if outcome & BEYOND_LIMITS:
                problems.append(_beyond_limits(f"{whose}.{name}", part.covariate))
    if found > len(parts):
        # The unknown name is not repeated: a caller may have put a patient's data in it.
        known = ", ".join(parts) or "none"
        problems.append(Problem(whose, "unknown_field", f"has an unknown covariate; known: {known}"))
    return terms, doubts

"""Check the shape of a request. The values in it are checked by the model."""

from collections.abc import Iterable

from pydantic import BaseModel

from app.api.ids import BAD_ID, valid_id
from model_store.answering.warnings import IMPLAUSIBLE, doubted
from model_store.errors import Problem, QueryError
from model_store.model import NO_OFFERS, Model
from model_store.queries.encoding import IMPLAUSIBLE_VALUE, Doubts
from model_store.queries.query import Query, require_waiting

Fields = dict[str, object]


class Shape:
    """The fields that an object may have."""

    def __init__(self, schema: type[BaseModel], place: str = "body") -> None:
        fields = schema.model_fields
        self._names = frozenset(fields)
        self._optional = [name for name, field in fields.items() if not field.is_required()]
        # The unknown name is not repeated: a caller may have put a patient's data in it.
        known = ", ".join(sorted(fields))
        self._unknown = Problem(place, "unknown_field", f"has an unknown field; known: {known}")

    def faults(self, fields: Fields) -> list[Problem]:
        problems = [] if self._names.issuperset(fields) else [self._unknown]
        for name in self._optional:
            if name not in fields:
                continue
            # JavaScript writes NaN as null, so a null that took the default would hide a fault upstream.
            if fields[name] is None:
                problems.append(
                    Problem(name, "invalid_type", "must not be null; leave it out for the default")
                )
            elif name == "id" and valid_id(fields[name]) is None:
                problems.append(BAD_ID)
        return problems


def parse(model: Model, fields: Fields, shape: Shape, offers: bool = False) -> Query:
    """One query. Raises QueryError with every fault in it."""
    problems, get = shape.faults(fields), fields.get
    try:
        query = model.parse(
            get("patient"),
            get("alive_time"),
            get("waiting_time"),
            get("horizon"),
            get("level"),
            get("time_unit"),
            get("donor"),
            get("dialysis_weight"),
        )
        if offers:
            require_waiting(query)
    except QueryError as error:
        raise QueryError([*error.problems, *problems]) from None
    if problems:
        raise QueryError(problems)
    return query


def value_faults(model: Model, **values: object) -> Iterable[Problem]:
    """What is wrong with some parts of a query, the others being sound."""
    try:
        model.parse(**{"patient": model.card.example.patient, "alive_time": 0, **values})
    except QueryError as error:
        return error.problems
    return ()


def offers_faults(model: Model, offers: object) -> list[Problem]:
    """What is wrong with a request's `offers`. A null is left to its Shape."""
    if offers is not None and not isinstance(offers, bool):
        return [Problem("offers", "invalid_type", "must be true or false")]
    return [NO_OFFERS] if offers and not model.card.offers else []


def slips(whose: str, doubts: Doubts) -> list[Problem]:
    """Implausible values as faults, for a ranking."""
    names = doubted(doubts, IMPLAUSIBLE_VALUE)
    return [Problem(f"{whose}.{name}", "implausible_value", IMPLAUSIBLE) for name in names]


def not_a_list(fields: Fields, name: str) -> Problem:
    if name not in fields:
        return Problem(name, "missing_field", "is required")
    return Problem(name, "invalid_type", "must be a list")

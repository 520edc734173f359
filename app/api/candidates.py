"""Read the candidates of a ranking, and set aside those who can't be ranked."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any, Literal
from weakref import WeakKeyDictionary

import numpy as np
from msgspec import Struct, defstruct, to_builtins
from msgspec.structs import astuple

from app.api.bodies import Decoder, check_depth
from app.api.checks import Shape, slips
from app.api.entries import Ahead, chunks, entry_error
from app.api.ids import BAD_ID, Id, valid_ids
from app.api.results import Json
from app.schema import requests
from model_store.arrays import Flags, Integers
from model_store.errors import Problem, QueryError
from model_store.model import Model
from model_store.queries.candidates import column, covariates_of, parse_offers
from model_store.queries.encoding import IMPLAUSIBLE_VALUE
from model_store.queries.query import SCALES, Queries

_FIELDS = frozenset(requests.Candidate.model_fields)
_OPTIONAL = {"inactive": (bool, "true or false"), "attributes": (dict, "an object")}
_CANDIDATE = Shape(requests.Candidate, "candidate")
_SHARED_ID = Problem("id", "duplicate_id", "is given to more than one candidate")
_CHUNK = 1024  # entries
_FORMS: WeakKeyDictionary[Model, Decoder | None] = WeakKeyDictionary()

Column = Sequence[object]


def usual_form(model: Model) -> Decoder | None:
    """Reads candidates who have just the right fields, with numbers as numbers and categories as on the card.

    That halves the time to read a long list: `benchmarks.service.rank`. Any others are read as dicts.
    """
    if model not in _FORMS:
        covariates = {f"c{place}": c for place, c in enumerate(model.card.covariates)}
        names, strict = (
            {field: c.name for field, c in covariates.items()},
            dict[str, Any](forbid_unknown_fields=True, gc=False),
        )
        literal: Any = Literal
        fields = [
            (field, (literal[c.levels] if c.levels else float) | None) for field, c in covariates.items()
        ]
        try:
            patient = defstruct("Patient", fields, rename=names, **strict)
        except ValueError:  # a name with a quote or a backslash
            return None
        further = [("inactive", bool, False), ("attributes", dict[str, str | bool | float | None], None)]
        entry: Any = defstruct(
            "Entry",
            [("id", str | int), ("alive_time", float), ("patient", patient), *further],
            omit_defaults=True,
            **strict,
        )
        _FORMS[model] = Decoder(list[entry])
    return _FORMS[model]


class Candidates:
    """Checked under the default organ, horizon and level: the real ones may come later in the request."""

    def __init__(self, model: Model, entries: Iterable[object], ahead: Ahead) -> None:
        self._model, self._time_unit = model, ahead.time_unit
        self.ids: list[Id | None] = []
        self.errors: dict[int, Json] = {}  # by place in the request, as the next three are
        self.inactive: list[object] = []
        self._attributes: list[Any] = []
        self._categories: dict[str, list[object]] = {c.name: [] for c in model.card.covariates if c.levels}
        parts = [self._sound(chunk) for chunk in chunks(entries, _CHUNK)] or [self._sound([])]
        self.queries = Queries.join(parts)
        answerable = np.ones(len(self.ids), bool)
        answerable[list(self.errors)] = False
        self.places = np.flatnonzero(answerable)  # of each query
        if len(set(self.ids)) < len(self.ids):
            # Nothing says which of them the id means, so none of them is ranked.
            counts = Counter(self.ids)
            for place, label in enumerate(self.ids):
                if counts[label] > 1 and place not in self.errors:
                    self.refuse(place, [_SHARED_ID])

    def cells(self, kept: Integers, name: str) -> Iterable[object]:
        """A covariate or an attribute, for some of the queries."""
        places, encoding = self.places[kept].tolist(), self._model.encoding
        if name in self._categories:
            return list(map(self._categories[name].__getitem__, places))
        if part := encoding.patient_parts.get(name):
            value, *missing = self.queries.terms[kept, encoding.place(part)].T
            return np.where(sum(missing), np.nan, value)
        return [own.get(name) if own else None for own in map(self._attributes.__getitem__, places)]

    def _sound(self, entries: list[object]) -> Queries:
        card, first = self._model.card, len(self.ids)
        (labels, times, inactive, attributes), covariates, whole = self._columns(entries)
        self.inactive += inactive
        self._attributes += attributes
        for covariate, values in zip(card.covariates, covariates, strict=False):
            if covariate.levels:
                self._categories[covariate.name] += values
        ids = valid_ids(list(labels))
        self.ids += ids
        scale = SCALES[card.time_unit][self._time_unit or card.time_unit]
        queries, sound = parse_offers(card, self._model.encoding, covariates, times, scale)
        sound &= whole
        sound &= (queries.bits & IMPLAUSIBLE_VALUE) == 0  # or a typing slip could win the organ
        if None in ids:
            sound &= [label is not None for label in ids]
        for row in np.flatnonzero(~sound).tolist():
            check_depth(entry := _plain(entries[row]), outside=2)  # only a bad entry can be deep
            self.refuse(first + row, self._faults(entry, ids[row]))
        return queries if sound.all() else queries.take(np.flatnonzero(sound))

    def _columns(self, entries: list[Any]) -> tuple[list[Column], list[Column], Flags]:
        """Ids, alive times, statuses and attributes; each covariate; and which entries are well formed."""
        if entries and all(issubclass(kind, Struct) for kind in set(map(type, entries))):
            ids, times, patients, *further = zip(*map(astuple, entries), strict=True)
            of_patients: list[Column] = list(zip(*map(astuple, patients), strict=True))
            return [ids, times, *further], of_patients, np.ones(len(entries), bool)
        objects = [entry if isinstance(entry, dict) else {} for entry in map(_plain, entries)]
        covariates, whole = covariates_of(self._model.encoding, column(objects, "patient"))
        whole &= np.array([_FIELDS.issuperset(own) and not _mistyped(own) for own in objects], bool)
        return [column(objects, name) for name in ("id", "alive_time", *_OPTIONAL)], covariates, whole

    def _faults(self, entry: object, label: Id | None) -> list[Problem]:
        if not isinstance(entry, dict):
            return [Problem("candidate", "invalid_type", "must be an object")]
        problems = [*_CANDIDATE.faults(entry), *([BAD_ID] if label is None else [])]
        problems += [own for own in _mistyped(entry) if entry[own.field] is not None]  # a null is among those
        try:
            query = self._model.parse(
                entry.get("patient"), entry.get("alive_time"), time_unit=self._time_unit
            )
        except QueryError as error:
            return [*problems, *error.problems]
        return [*problems, *slips("patient", query.doubts)]

    def refuse(self, place: int, problems: Sequence[Problem]) -> None:
        error = entry_error(problems)
        if self.ids[place] is None:
            error["message"] = f"candidates.{place}: {error['message']}"
        self.errors[place] = {"id": self.ids[place], **error}


def _mistyped(entry: Json) -> list[Problem]:
    found = []
    for name, (kind, words) in _OPTIONAL.items():
        if name in entry and not isinstance(entry[name], kind):
            found.append(Problem(name, "invalid_type", f"must be {words}"))
    if isinstance(attributes := entry.get("attributes"), dict):
        found += nested_attributes("attributes", attributes)
    return found


def nested_attributes(field: str, attributes: Json) -> list[Problem]:
    nested = any(isinstance(value, list | dict) for value in attributes.values())
    return [Problem(field, "invalid_type", "must hold only numbers, flags, text and nulls")] * nested


def _plain(entry: object) -> object:
    return to_builtins(entry) if isinstance(entry, Struct) else entry

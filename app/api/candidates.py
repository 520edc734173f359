"""Read the candidates of a ranking, and set aside those who can't be ranked."""

from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np

from app.api.bodies import check_depth
from app.api.checks import Shape, slips
from app.api.entries import BAD_ID, Ahead, Id, chunks, entry_error, valid_ids
from app.api.results import Json
from app.schema import requests
from model_store.errors import Problem, QueryError
from model_store.model import Model
from model_store.queries.candidates import column, parse_offers
from model_store.queries.encoding import IMPLAUSIBLE_VALUE
from model_store.queries.query import SCALES, Queries

_FIELD_COUNT = len(requests.Candidate.model_fields)
_CANDIDATE = Shape(requests.Candidate, "candidate")
_SHARED_ID = Problem("id", "duplicate_id", "is given to more than one candidate")


class Candidates:
    """Checked under the default organ, horizon and level: the real ones may come later in the request."""

    def __init__(self, model: Model, entries: Iterable[object], ahead: Ahead) -> None:
        self._model, self._time_unit = model, ahead.time_unit
        self.ids: list[Id | None] = []
        self.errors: dict[int, Json] = {}  # by place in the request
        parts = [self._sound(chunk) for chunk in chunks(entries)] or [self._sound([])]
        self.queries = Queries.join(parts)
        answerable = np.ones(len(self.ids), bool)
        answerable[list(self.errors)] = False
        self.places = np.flatnonzero(answerable)  # of each query
        if len(set(self.ids)) < len(self.ids):
            # Nothing says which of them the id means, so none of them is ranked.
            counts = Counter(self.ids)
            for place, label in enumerate(self.ids):
                if counts[label] > 1 and place not in self.errors:
                    self._refuse(place, [_SHARED_ID])

    def _sound(self, entries: list[object]) -> Queries:
        card, first = self._model.card, len(self.ids)
        objects = [entry if isinstance(entry, dict) else {} for entry in entries]
        ids = valid_ids(column(objects, "id"))
        self.ids += ids
        scale = SCALES[card.time_unit][self._time_unit or card.time_unit]
        queries, sound = parse_offers(
            card, self._model.encoding, column(objects, "patient"), column(objects, "alive_time"), scale
        )
        sound &= np.fromiter(map(len, objects), np.intp) == _FIELD_COUNT
        sound &= (queries.bits & IMPLAUSIBLE_VALUE) == 0  # or a typing slip could win the organ
        if None in ids:
            sound &= [label is not None for label in ids]
        for row in np.flatnonzero(~sound).tolist():
            check_depth(entries[row], outside=2)  # only a bad entry can be deep
            self._refuse(first + row, self._faults(entries[row], ids[row]))
        return queries if sound.all() else queries.take(np.flatnonzero(sound))

    def _faults(self, entry: object, label: Id | None) -> list[Problem]:
        if not isinstance(entry, dict):
            return [Problem("candidate", "invalid_type", "must be an object")]
        problems = [*_CANDIDATE.faults(entry), *([BAD_ID] if label is None else [])]
        try:
            query = self._model.parse(
                entry.get("patient"), entry.get("alive_time"), time_unit=self._time_unit
            )
        except QueryError as error:
            return [*problems, *error.problems]
        return [*problems, *slips("patient", query.doubts)]

    def _refuse(self, place: int, problems: Sequence[Problem]) -> None:
        error = entry_error(problems)
        if self.ids[place] is None:
            error["message"] = f"candidates.{place}: {error['message']}"
        self.errors[place] = {"id": self.ids[place], **error}

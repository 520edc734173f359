"""/v1/gain/batch: many queries, each answered or refused by itself."""

from collections import Counter
from collections.abc import Iterator
from functools import partial

import numpy as np

from app.api.bodies import check_depth
from app.api.checks import Fields, Shape, offers_faults, parse, value_faults
from app.api.entries import (
    Ahead,
    chunks,
    entry_error,
    json_items,
    json_object,
    read_entries,
)
from app.api.ids import BAD_ID, valid_id
from app.api.results import NOBODY, Json, Result, gains, warning_counts
from app.schema import requests
from model_store.errors import Problem, QueryError
from model_store.model import Model
from model_store.queries.query import Queries, Query

_BATCH = Shape(requests.BatchRequest)
_QUERY = Shape(requests.BatchQuery, "query")


def batch(model: Model, body: bytearray) -> Result:
    result, _ = read_entries(body, "queries", _BATCH, partial(_answer, model), partial(_check_options, model))
    return result


def _check_options(model: Model, fields: Fields, problems: list[Problem]) -> None:
    problems += value_faults(
        model, time_unit=fields.get("time_unit"), dialysis_weight=fields.get("dialysis_weight")
    )
    problems += offers_faults(model, fields.get("offers"))


def _answer(model: Model, entries: Iterator[object], ahead: Ahead) -> Result:
    offers = ahead.offers and model.card.offers  # without any, the request is refused once it has been read
    of_batch = {"time_unit": ahead.time_unit, "dialysis_weight": ahead.dialysis_weight}
    of_batch = {name: value for name, value in of_batch.items() if value is not None}
    parts, indices = [], []
    warnings: Counter[str] = Counter()
    refused: Counter[str] = Counter()
    for chunk in chunks(_checked(model, entry, of_batch, offers) for entry in entries):
        answered = []
        if sound := [query for _, query in chunk if query]:
            queries = Queries.stack(sound)
            answers = model.answer(queries, offers)
            answered = gains(model, queries, answers)
            indices.append(answers.index)
            warnings += warning_counts(answered)
        refused.update(start["error"]["code"] for start, query in chunk if not query)
        results = iter(answered)
        parts.append(json_items([start | next(results) if query else start for start, query in chunk]))
    reply = json_object({"model": model.version, "model_warnings": model.warning_codes}, results=parts)
    return Result(reply, np.concatenate(indices) if indices else NOBODY, warnings, refused)


def _checked(model: Model, entry: object, of_batch: Fields, offers: bool) -> tuple[Json, Query | None]:
    """The start of an entry's result, with its id if it has one; and its query, unless that is refused."""
    if not isinstance(entry, dict):
        return _refusal(entry, [Problem("query", "invalid_type", "must be an object")]), None
    label = valid_id(entry.get("id"))
    start = {} if label is None else {"id": label}
    try:
        query = parse(model, of_batch | entry if of_batch else entry, _QUERY, offers)
    except QueryError as error:
        return start | _refusal(entry, sorted(error.problems, key=lambda fault: fault != BAD_ID)), None
    return start, query


def _refusal(entry: object, problems: list[Problem]) -> Json:
    check_depth(entry, outside=2)  # only a bad entry can be deep
    return {"error": entry_error(problems)}

"""The schema's examples: a request for each route, and what the model really replies to it."""

from collections.abc import Iterator
from typing import NamedTuple

import orjson

from app.api.checks import value_faults
from app.api.operations import OPERATIONS, Post
from app.api.results import Json, Result, gains
from app.problems import invalid_query
from model_store.card import Card
from model_store.model import Model
from model_store.queries.query import Queries

REQUEST_ID = "offer-17"


class Example(NamedTuple):
    path: str
    request: Json
    reply: Json


def examples(model: Model) -> Iterator[Example]:
    """The card has none: it holds ranges and counts, and the schema needs no key.

    Nor has a route that this model refuses.
    """
    requests = _requests(model.card)
    for operation in OPERATIONS:
        if isinstance(operation, Post) and operation.path in requests:
            request = requests[operation.path]
            yield Example(operation.path, request, orjson.loads(_reply(model, operation, request)))


def refusal(model: Model) -> Json:
    """Any POST route's reply to a unit that is none of ours."""
    problems = list(value_faults(model, time_unit="weeks"))
    problem: Json = orjson.loads(invalid_query(problems).body(REQUEST_ID))
    return problem


def _reply(model: Model, operation: Post, request: Json) -> bytes:
    if operation.path in ("/v1/gain", "/v1/offer"):  # their routes need the event loop
        queries = Queries.stack([model.parse(**request)])
        answers = model.answer(queries, offers=operation.path == "/v1/offer")
        return orjson.dumps(gains(model, queries, answers)[0])
    result = operation.answer(model, bytearray(orjson.dumps(request)), *[{}] * operation.takes_policies)
    assert isinstance(result, Result)
    return b"".join(result.parts)


def _requests(card: Card) -> dict[str, Json]:
    query = card.example.model_dump()
    patient, time = query["patient"], query["alive_time"]
    organ = {"donor": card.example.donor} if card.example.donor else {}
    times = [float(f"{share * card.follow_up.waiting:.2g}") for share in (0, 0.25, 0.5)]
    candidates = [{"id": f"C{n}", "patient": patient, "alive_time": t} for n, t in enumerate(times, 1)]
    for_life = {"id": "for life", "patient": patient, "alive_time": time, "horizon": "lifetime", **organ}
    other = patient | {c.name: c.levels[1] for c in card.covariates if len(c.levels) > 1}
    requests: dict[str, Json] = {
        "/v1/gain": query,
        "/v1/gain/curve": {"patient": patient, "alive_times": times},
        "/v1/gain/surface": {"patient": patient, "alive_times": times, "waiting_times": times},
        "/v1/survival": {"patient": patient, "alive_time": time, "times": [card.horizon / 2, card.horizon]},
        "/v1/explain": {"patient": other, "alive_time": time, "reference": patient}
        | ({"reference_donor": card.example.donor} if organ else {}),
        "/v1/rank": {"candidates": candidates, "top": 2},
    }
    if card.offers:
        requests["/v1/offer"] = {"patient": patient, "alive_time": time}
        requests["/v1/survival"]["offers"] = True
    requests = {path: request | organ for path, request in requests.items()}
    requests["/v1/gain/batch"] = {"queries": [query, for_life]}
    return {path: request | {"time_unit": card.time_unit} for path, request in requests.items()}

"""/v1/gain and /v1/offer. Queries that arrive together share one call to the model.

Nearly all of the model's time for one query is numpy's cost per call, so sixteen take little longer than one.
Nobody waits for a request that is yet to be sent, and no answer is kept.
"""

import asyncio
from weakref import WeakKeyDictionary

import numpy as np
import orjson

from app.api.bodies import decode
from app.api.checks import Shape, parse
from app.api.ids import with_id
from app.api.results import Result, gains
from app.schema import requests
from model_store.errors import QueryError
from model_store.hazards.products import FEW
from model_store.model import NO_OFFERS, Model
from model_store.multistate.sojourn import NODES
from model_store.queries.query import Queries, Query

MOST_AT_ONCE = FEW // NODES  # an offer has a row for each node
_TURNS_TO_ARRIVE = 2  # of the event loop, from a request's socket to its queue

Caller = tuple[Query, asyncio.Future[Result]]

_QUERY = Shape(requests.Query)
_OFFER = Shape(requests.OfferRequest)


async def gain(model: Model, body: bytearray) -> Result:
    fields = decode(body)
    return with_id(await _gains.join(model, parse(model, fields, _QUERY)), fields.get("id"))


async def offer(model: Model, body: bytearray) -> Result:
    if not model.card.offers:
        raise QueryError([NO_OFFERS])
    fields = decode(body)
    return with_id(await _offers.join(model, parse(model, fields, _OFFER)), fields.get("id"))


def row_exact(model: Model, offers: bool = False) -> bool:
    """Whether a query gets the same digits alone as among others, which depends on the machine's BLAS.

    Where it does not, queries are answered one by one: an answer must never depend on the load.
    """
    random, count = np.random.default_rng(0), 24
    typical = Queries.stack([model.parse(model.card.example.patient, 0)]).terms
    terms = typical * random.uniform(0.8, 1.2, (count, typical.shape[1])) + random.uniform(0, 0.1, (count, 1))
    levels = list(model.encoding.level_counts)
    terms[:, levels] = typical[:, levels]
    times = random.uniform(0, model.card.follow_up.waiting, count)
    waits = times if offers else times * random.random(count)
    table = Queries.of(terms, times, waits, model.card.horizon).rows()

    def answered(size: int) -> list[bytes]:
        groups = (table[first : first + size] for first in range(0, count, size))
        return [result.parts[0] for group in groups for result in _results(model, group, offers)]

    alone = answered(1)
    return all(answered(size) == alone for size in (2, 7, count))


class _Queue:
    """The callers of one route, by the version that they wait for."""

    def __init__(self, offers: bool) -> None:
        self._offers = offers
        self._waiting: dict[Model, list[Caller]] = {}
        self._at_once: WeakKeyDictionary[Model, int] = WeakKeyDictionary()

    def join(self, model: Model, query: Query) -> asyncio.Future[Result]:
        if model not in self._at_once:
            self._at_once[model] = MOST_AT_ONCE if row_exact(model, self._offers) else 1
        loop = asyncio.get_running_loop()
        if model not in self._waiting:
            self._waiting[model] = []
            loop.call_soon(self._gather, model, 0, _TURNS_TO_ARRIVE)
        result: asyncio.Future[Result] = loop.create_future()
        self._waiting[model].append((query, result))
        return result

    def _gather(self, model: Model, counted: int, turns: int) -> None:
        """Let the requests that have already reached this machine join in. Idle turns take microseconds."""
        count = len(self._waiting[model])
        turns = _TURNS_TO_ARRIVE if count > counted else turns - 1
        if turns and count < MOST_AT_ONCE:
            asyncio.get_running_loop().call_soon(self._gather, model, count, turns)
        else:
            self._answer_waiting(model)

    def _answer_waiting(self, model: Model) -> None:
        callers, size = self._waiting.pop(model), self._at_once[model]
        for first in range(0, len(callers), size):
            self._answer(
                model, [caller for caller in callers[first : first + size] if not caller[1].cancelled()]
            )

    def _answer(self, model: Model, callers: list[Caller]) -> None:
        try:
            results = _results(model, [query for query, _ in callers], self._offers) if callers else []
        except Exception as error:
            if len(callers) == 1:
                callers[0][1].set_exception(error)
            else:  # only the query that caused it should fail
                for caller in callers:
                    self._answer(model, [caller])
        else:
            for (_, future), result in zip(callers, results, strict=True):
                future.set_result(result)


_gains, _offers = _Queue(offers=False), _Queue(offers=True)


def _results(model: Model, rows: list[Query], offers: bool) -> list[Result]:
    queries = Queries.stack(rows)
    answers = model.answer(queries, offers)
    return [
        Result(
            [orjson.dumps(reply)],
            answers.index[row : row + 1],
            {notice["code"]: 1 for notice in reply["warnings"]},
        )
        for row, reply in enumerate(gains(model, queries, answers))
    ]

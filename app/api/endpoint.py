"""The steps that every /v1 request takes: key, model, body, answer, audit, reply."""

import asyncio
from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial
from inspect import iscoroutinefunction
from itertools import chain
from urllib.parse import parse_qsl

from starlette.requests import ClientDisconnect
from starlette.types import Receive, Scope, Send

from app.api.lanes import Lane, watching
from app.api.operations import Get, Post
from app.api.results import Result
from app.catalog import Catalog
from app.guards.access import Access
from app.guards.keys import Keys
from app.guards.limits import MAX_QUERY_BYTES, MAX_SHORT_BYTES, MIB, TRANSFER_SECONDS, Gate, read_body
from app.monitoring.audit import AuditLog
from app.monitoring.exchange import SCOPE_KEY, Exchange
from app.monitoring.metrics import Metrics
from app.policies import Policies
from app.problems import invalid_query, unprocessable
from app.settings import Settings
from model_store.errors import QueryError
from model_store.model import Model
from model_store.store import Store


class Service:
    """What the requests of one worker share."""

    def __init__(self, settings: Settings, keys: Keys, policies: Policies) -> None:
        self.policies = policies
        self.access = Access(keys, settings.allow_anonymous)
        self.audit = AuditLog(settings.audit_log, settings.workers) if settings.audit_log else None
        self.metrics = Metrics()
        self.catalog = Catalog(Store(settings.store), self.metrics)
        self.max_body = settings.max_body_mb * MIB
        self.large = Gate(settings.max_large_requests, "large requests")
        self._short = Lane(2, "requests for more than a single gain or offer")
        # The largest requests can't take every thread of this one.
        self._long = Lane(settings.max_large_requests + 1, "long batches and rankings")

    def lane(self, body: bytearray) -> Lane:
        return self._long if len(body) > MAX_SHORT_BYTES else self._short

    def close(self) -> None:
        self._short.close()
        self._long.close()
        if self.audit:
            self.audit.close()


class Endpoint:
    """A plain ASGI application: FastAPI's own parsing would check each body twice, and echo bad ones."""

    def __init__(self, operation: Post | Get, service: Service) -> None:
        self._operation, self._service = operation, service
        self._on_loop = iscoroutinefunction(operation.answer)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        operation, service = self._operation, self._service
        exchange: Exchange = scope[SCOPE_KEY]
        exchange.key = service.access.check(scope, exchange.headers)
        if scope["query_string"]:
            model = await service.catalog.pinned(_version(scope["query_string"]))
        else:
            model = service.catalog.current()
        exchange.model = model.version

        with ExitStack() as held:
            if isinstance(operation, Get):
                result = await operation.answer(model, service.catalog, service.policies.current)
            else:
                limit = service.max_body if operation.large_body else MAX_QUERY_BYTES
                declared = exchange.headers.get(b"content-length")
                body = await read_body(receive, declared, limit, service.large, held)
                result = await self._answer(operation, model, body, exchange, receive)
            await _send(send, receive, result.parts)

    async def _answer(
        self, operation: Post, model: Model, body: bytearray, exchange: Exchange, receive: Receive
    ) -> Result:
        service = self._service
        try:
            work = partial(
                operation.answer, model, body, *[service.policies.current] * operation.takes_policies
            )
            outcome = work() if self._on_loop else await service.lane(body).run(work, receive)
            result = outcome if isinstance(outcome, Result) else await outcome
        except QueryError as error:
            raise invalid_query(error.problems) from None
        if service.audit:
            await service.audit.record(exchange, operation.path, body, result.parts)
        service.metrics.answers(model, result.indices, result.warnings, result.bad_entries)
        return result


def _version(query_string: bytes) -> str:
    """A misspelt parameter is refused, or the caller would take another version's answer for a pinned one."""
    match parse_qsl(query_string.decode("latin-1"), keep_blank_values=True):
        case [("model", version)]:
            return version
    raise unprocessable("url", "unknown_parameter", "takes one parameter, model, at most once")


async def _send(send: Send, receive: Receive, parts: list[bytes]) -> None:
    length = sum(map(len, parts))
    headers = [(b"content-type", b"application/json"), (b"content-length", b"%d" % length)]
    await send({"type": "http.response.start", "status": 200, "headers": headers})
    if length <= MIB:
        return await send({"type": "http.response.body", "body": b"".join(parts)})
    # The server drops a connection whose reply is left unfinished, and the caller's place is freed.
    with watching(receive) as hung_up:
        for part in chain(_joined(parts), [b""]):
            await asyncio.sleep(0)  # a write to a lost connection neither waits nor fails
            if hung_up.done():
                raise ClientDisconnect
            try:
                async with asyncio.timeout(TRANSFER_SECONDS):
                    await send({"type": "http.response.body", "body": part, "more_body": bool(part)})
            except TimeoutError:
                raise ClientDisconnect from None


def _joined(parts: list[bytes]) -> Iterator[bytes]:
    """In pieces of about a mebibyte, since each write has a cost of its own."""
    first = size = 0
    for count, part in enumerate(parts, 1):
        size += len(part)
        if size >= MIB or count == len(parts):
            yield b"".join(parts[first:count])
            first, size = count, 0

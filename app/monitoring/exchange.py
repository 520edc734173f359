"""The outermost middleware: a request's id, its refusal or failure, its headers, log line and metrics."""

import logging
import os
import re
from collections.abc import Collection
from dataclasses import dataclass
from http import HTTPMethod
from time import perf_counter

from starlette.requests import ClientDisconnect
from starlette.responses import Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from app.guards.headers import secured
from app.monitoring.logs import crash, log
from app.monitoring.metrics import Metrics
from app.problems import Refusal

SCOPE_KEY = "transplant_gain.exchange"
CLIENT_LEFT = 499  # as nginx logs it

_REQUEST_ID = re.compile(rb"[A-Za-z0-9._:-]{1,64}")
_METHODS = frozenset(method.value for method in HTTPMethod)
_QUIET_ROUTES = frozenset(("/health/live", "/health/ready", "/metrics"))


def new_request_id() -> str:
    return os.urandom(16).hex()


@dataclass(slots=True)
class Exchange:
    """What is known of one request. The layers below fill it in."""

    request_id: str
    route: str
    headers: dict[bytes, bytes]
    status: int | None = None
    code: str | None = None
    model: str | None = None
    key: str | None = None


class Observer:
    def __init__(self, app: ASGIApp, metrics: Metrics, routes: Collection[str]) -> None:
        self._app, self._metrics, self._routes = app, metrics, routes

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        started = perf_counter()
        headers = dict(scope["headers"])
        given = headers.get(b"x-request-id")
        request_id = given.decode() if given and _REQUEST_ID.fullmatch(given) else new_request_id()
        # A path that is no route is the caller's own text, which belongs in no log and no label.
        path = scope["path"].removeprefix(scope.get("root_path", ""))
        route = path if path in self._routes else "other"
        exchange = scope[SCOPE_KEY] = Exchange(request_id, route, headers)

        async def send_secured(message: Message) -> None:
            if message["type"] == "http.response.start":
                exchange.status = message["status"]
                message["headers"] = secured(message.get("headers", ()), scope["scheme"] == "https")
                message["headers"].append((b"x-request-id", request_id.encode()))
            await send(message)

        try:
            await self._app(scope, receive, send_secured)
        except ClientDisconnect:
            exchange.status, exchange.code = CLIENT_LEFT, "abandoned"
        except Exception as error:
            log(logging.ERROR, "crash", request_id=request_id, **crash(error))
            if exchange.status is None:
                detail = "The service failed. Its log has the cause under this request id."
                await refuse(Refusal(500, "internal_error", detail), scope)(scope, receive, send_secured)
        finally:
            self._record(scope["method"], route, exchange, perf_counter() - started)

    def _record(self, method: str, route: str, exchange: Exchange, seconds: float) -> None:
        method = method if method in _METHODS else "other"
        status = exchange.status or CLIENT_LEFT
        self._metrics.request(route, method, status, exchange.code, seconds)
        quiet = status == 200 and route in _QUIET_ROUTES
        log(
            logging.DEBUG if quiet else logging.WARNING if status >= 500 else logging.INFO,
            "request",
            request_id=exchange.request_id,
            method=method,
            route=route,
            status=status,
            code=exchange.code,
            duration_ms=round(1000 * seconds, 2),
            model=exchange.model,
            key=exchange.key,
        )


def refuse(refusal: Refusal, scope: Scope) -> Response:
    exchange: Exchange = scope[SCOPE_KEY]
    exchange.code = refusal.code
    return refusal.response(exchange.request_id)

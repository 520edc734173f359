"""Assemble the application."""

import asyncio
import logging
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, nullcontext
from functools import partial
from http import HTTPStatus

import orjson
from fastapi import FastAPI
from starlette.exceptions import HTTPException
from starlette.middleware.cors import CORSMiddleware
from starlette.requests import Request
from starlette.responses import JSONResponse, Response
from starlette.routing import Route
from threadpoolctl import threadpool_limits

from app import explorer
from app.api.endpoint import Endpoint, Service
from app.api.operations import OPERATIONS, Post
from app.guards.keys import ConfiguredKeys, Keys, following
from app.guards.sites import SiteGuard
from app.monitoring.exchange import SCOPE_KEY, Observer, refuse
from app.monitoring.logs import log, logger, printable
from app.monitoring.metrics import METRICS_MEDIA_TYPE
from app.policies import Policies, following_policies
from app.prefix import WithoutPrefix, bare_prefix_route
from app.problems import Refusal
from app.schema.document import TITLE, openapi_document
from app.schema.viewer import viewer_routes
from app.settings import Settings, comma_separated
from model_store.store import Store


def create_app(settings: Settings, keys: Keys | None = None, policies: Policies | None = None) -> FastAPI:
    """Without `keys` or `policies`, the application reads those that the settings name."""
    logger.setLevel(settings.log_level.upper())
    keys = keys or ConfiguredKeys(settings)
    service = Service(settings, keys, policies or Policies(settings.policies, Store(settings.store)))
    app = FastAPI(
        title=TITLE,
        lifespan=partial(_lifespan, service, settings),
        openapi_url=None,  # the schema follows the model, so it has a route of its own
        redirect_slashes=False,  # a redirect would be built from the caller's Host header
        # FastAPI's telemetry records exception messages and rejected input, which hold patients' values.
        telemetry={"tracing": False, "metrics": False, "logs": False, "auto_configure": False},
        exception_handlers=dict.fromkeys((Refusal, HTTPException), partial(_refused, settings)),
    )
    routes = [
        Route(
            op.path, Endpoint(op, service), methods=["POST" if isinstance(op, Post) else "GET"], name=op.name
        )
        for op in OPERATIONS
    ]
    routes += _service_routes(service, settings)
    app.router.routes += [*routes, *viewer_routes()]
    app.include_router(explorer.router)
    if origins := comma_separated(settings.cors_origins):
        app.add_middleware(
            CORSMiddleware,
            allow_origins=origins,
            allow_methods=["GET", "POST"],
            allow_headers=["Authorization", "Content-Type", "X-Request-ID"],
            expose_headers=["Retry-After", "X-Request-ID"],
        )
    # With keys, a page has none to send. Open to other machines, the service can't guess its own names.
    if settings.allowed_hosts or not (keys.current.digests or settings.allow_anonymous):
        app.add_middleware(SiteGuard, settings)
    paths = {"/", "/docs", *(route.path for route in routes)}
    app.add_middleware(Observer, service.metrics, paths)
    if settings.root_path:
        app.router.routes.append(bare_prefix_route(settings.root_path))
        app.add_middleware(WithoutPrefix, settings.root_path, paths)
    return app


@asynccontextmanager
async def _lifespan(service: Service, settings: Settings, app: FastAPI) -> AsyncIterator[None]:
    keys = following(service.access.keys, lambda current: service.metrics.keys_stale.set(current.stale))
    policies, stale = service.policies, service.metrics.policies_stale
    rules = (
        following_policies(policies, lambda: stale.set(policies.stale))
        if settings.policies
        else nullcontext()
    )
    # The matrices are small: more BLAS threads would only take cores from other workers.
    with threadpool_limits(1), keys, rules:
        await asyncio.to_thread(service.catalog.refresh)
        if service.catalog.active is None:
            log(logging.WARNING, "waiting_for_model", store=printable(settings.store.absolute()))
        watcher = asyncio.create_task(service.catalog.watch())
        try:
            yield
        finally:
            watcher.cancel()
            await asyncio.wait([watcher])
            service.close()


def _prefix(settings: Settings, request: Request) -> str:
    """Uvicorn's own --root-path serves as well."""
    given: str = request.scope.get("root_path", "")
    return given.rstrip("/") or settings.root_path


async def _refused(settings: Settings, request: Request, error: Exception) -> Response:
    if isinstance(error, HTTPException):  # from the router: no such path, or not that method
        status = HTTPStatus(error.status_code)
        detail = f"{_prefix(settings, request)}/docs lists the routes."
        error = Refusal(status.value, status.name.lower(), detail, headers=error.headers)
    assert isinstance(error, Refusal)
    return refuse(error, request.scope)


def _service_routes(service: Service, settings: Settings) -> list[Route]:
    schemas: dict[tuple[str | None, str], bytes] = {}

    async def live(request: Request) -> Response:
        return JSONResponse({"status": "live"})

    async def ready(request: Request) -> Response:
        return JSONResponse({"status": "ready", "model": service.catalog.current().version})

    async def metrics(request: Request) -> Response:
        exchange = request.scope[SCOPE_KEY]
        exchange.key = service.access.check(request.scope, exchange.headers)
        content = await asyncio.to_thread(service.metrics.exposition, service.catalog.active)
        return Response(content, media_type=METRICS_MEDIA_TYPE)

    async def schema(request: Request) -> Response:
        model = service.catalog.active
        prefix = _prefix(settings, request)
        edition = (model.version if model else None, prefix)
        if edition not in schemas:
            servers = {"servers": [{"url": prefix}]} if prefix else {}
            schemas.clear()
            schemas[edition] = orjson.dumps(openapi_document(model) | servers)
        return Response(schemas[edition], media_type="application/json")

    return [
        Route("/health/live", live),
        Route("/health/ready", ready),
        Route("/metrics", metrics),
        Route("/openapi.json", schema),
    ]

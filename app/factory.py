"""Assemble the application."""

import asyncio
import logging
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from functools import partial
from http import HTTPStatus

import orjson
from fastapi import FastAPI
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4
from starlette.exceptions import HTTPException
from starlette.middleware.cors import CORSMiddleware
from starlette.requests import Request
from starlette.responses import JSONResponse, Response
from starlette.routing import Route
from threadpoolctl import threadpool_limits

from app import explorer
from app.api.endpoint import Endpoint, Service
from app.api.operations import OPERATIONS, Post
from app.monitoring.exchange import SCOPE_KEY, Observer, refuse
from app.monitoring.logs import log, logger, printable
from app.problems import Refusal
from app.schema.document import TITLE, openapi_document
from app.schema.viewer import viewer_routes
from app.settings import Settings, comma_separated


def create_app(settings: Settings) -> FastAPI:
    logger.setLevel(settings.log_level.upper())
    service = Service(settings)
    app = FastAPI(
        title=TITLE,
        lifespan=partial(_lifespan, service, settings),
        openapi_url=None,  # the schema follows the model, so it has a route of its own
        redirect_slashes=False,  # a redirect would be built from the caller's Host header
        # FastAPI's telemetry records exception messages and rejected input, which hold patients' values.
        telemetry={"tracing": False, "metrics": False, "logs": False, "auto_configure": False},
        exception_handlers={Refusal: _refused, HTTPException: _refused},
    )
    routes = [
        Route(
            op.path, Endpoint(op, service), methods=["POST" if isinstance(op, Post) else "GET"], name=op.name
        )
        for op in OPERATIONS
    ]
    routes += _service_routes(service)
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
    app.add_middleware(Observer, service.metrics, {"/", "/docs", *(route.path for route in routes)})
    return app


@asynccontextmanager
async def _lifespan(service: Service, settings: Settings, app: FastAPI) -> AsyncIterator[None]:
    # The matrices are small: more BLAS threads would only take cores from other workers.
    with threadpool_limits(1):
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


async def _refused(request: Request, error: Exception) -> Response:
    if isinstance(error, HTTPException):  # from the router: no such path, or not that method
        status = HTTPStatus(error.status_code)
        error = Refusal(status.value, status.name.lower(), "/docs lists the routes.", headers=error.headers)
    assert isinstance(error, Refusal)
    return refuse(error, request.scope)


def _service_routes(service: Service) -> list[Route]:
    schemas: dict[str | None, bytes] = {}

    async def live(request: Request) -> Response:
        return JSONResponse({"status": "live"})

    async def ready(request: Request) -> Response:
        return JSONResponse({"status": "ready", "model": service.catalog.current().version})

    async def metrics(request: Request) -> Response:
        exchange = request.scope[SCOPE_KEY]
        exchange.key = service.access.check(request.scope, exchange.headers)
        content = await asyncio.to_thread(service.metrics.exposition)
        return Response(content, media_type=CONTENT_TYPE_PLAIN_0_0_4)

    async def schema(request: Request) -> Response:
        model = service.catalog.active
        version = model.version if model else None
        if version not in schemas:
            schemas.clear()
            schemas[version] = orjson.dumps(openapi_document(model.card if model else None))
        return Response(schemas[version], media_type="application/json")

    return [
        Route("/health/live", live),
        Route("/health/ready", ready),
        Route("/metrics", metrics),
        Route("/openapi.json", schema),
    ]

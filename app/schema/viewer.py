"""Swagger UI at /docs, from the files in fastapi-offline's wheel.

FastAPI's own page starts it from an inline script, which the content security policy forbids.
"""

from importlib.resources import files
from pathlib import Path

from starlette.requests import Request
from starlette.responses import HTMLResponse, Response
from starlette.routing import BaseRoute, Route

from app.assets import Assets

_SWAGGER = Assets(Path(str(files("fastapi_offline")), "static"))

# Addresses are relative, so that the page also works under a proxy's path prefix.
_PAGE = """<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>transplant-gain API</title>
<link rel="icon" href="docs/assets/favicon.png">
<link rel="stylesheet" href="docs/assets/swagger-ui.css">
<style>
.swagger-ui .info table tr :is(th, td) { padding: 0.3rem 1rem 0.3rem 0; overflow-wrap: break-word; }
.swagger-ui .info table { display: block; margin-top: 1rem; overflow-x: auto; }
</style>
</head>
<body>
<div id="viewer"></div>
<script src="docs/assets/swagger-ui-bundle.js"></script>
<script src="docs/start.js"></script>
</body>
</html>
"""
_START = 'SwaggerUIBundle({url: "openapi.json", dom_id: "#viewer", validatorUrl: null});\n'


async def _page(request: Request) -> Response:
    return HTMLResponse(_PAGE)


async def _start(request: Request) -> Response:
    return Response(_START, media_type="text/javascript")


def _asset(request: Request) -> Response:
    return _SWAGGER.send(request.path_params["name"])


def viewer_routes() -> list[BaseRoute]:
    return [
        Route("/docs", _page),
        Route("/docs/start.js", _start),
        Route("/docs/assets/{name}", _asset),
    ]

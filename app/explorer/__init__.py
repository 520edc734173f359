"""The explorer page: static files that call the public routes, like any other client."""

from pathlib import Path

from fastapi import APIRouter, HTTPException, Response

_HERE = Path(__file__).parent
# Stated here because the system's own table may call scripts plain text, which browsers won't run.
_MEDIA_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
_ASSETS = {file.name: file for file in (_HERE / "assets").iterdir() if file.suffix in _MEDIA_TYPES}
_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)

router = APIRouter(include_in_schema=False)


@router.get("/")
def explorer() -> Response:
    return _send(_HERE / "index.html")


@router.get("/assets/{name}")
def asset(name: str) -> Response:
    if name not in _ASSETS:
        raise HTTPException(404)
    return _send(_ASSETS[name])


def _send(file: Path) -> Response:
    headers = {"Content-Security-Policy": _POLICY}
    return Response(file.read_bytes(), media_type=_MEDIA_TYPES[file.suffix], headers=headers)

"""The explorer page: static files that call the public routes, like any other client."""

from pathlib import Path

from fastapi import APIRouter, Response

from app.assets import Assets

_POLICY = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
    "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
}
_PAGE = Assets(Path(__file__).parent, _POLICY)
_ASSETS = Assets(Path(__file__).parent / "assets", _POLICY)

router = APIRouter(include_in_schema=False)


@router.get("/")
def explorer() -> Response:
    return _PAGE.send("index.html")


@router.get("/assets/{name}")
def asset(name: str) -> Response:
    return _ASSETS.send(name)

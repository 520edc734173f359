"""Send the files of the explorer and of /docs."""

from collections.abc import Mapping
from pathlib import Path

from starlette.exceptions import HTTPException
from starlette.responses import Response

# Stated here because the system's own table, which on Windows is the registry, may call scripts plain text.
# Browsers won't run those.
_MEDIA_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
    ".png": "image/png",
}


class Assets:
    """The files of one folder. A caller's text is only ever looked up, and never made into a path."""

    def __init__(self, folder: Path, headers: Mapping[str, str] | None = None) -> None:
        self._files = {file.name: file for file in folder.iterdir() if file.suffix in _MEDIA_TYPES}
        self._headers = headers

    def send(self, name: str) -> Response:
        if (file := self._files.get(name)) is None:
            raise HTTPException(404)
        return Response(file.read_bytes(), media_type=_MEDIA_TYPES[file.suffix], headers=self._headers)

"""Uvicorn's HTTP protocol, with three gaps closed that the application can't reach."""

import re
from http import HTTPStatus

from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

from app.guards.limits import MAX_HEAD_BYTES
from app.monitoring.exchange import new_request_id
from app.problems import MEDIA_TYPE, Refusal

_H2C_OFFER = re.compile(rb"\r\nupgrade: *h2c(?=\r\n)", re.IGNORECASE)


class GuardedProtocol(HttpToolsProtocol):
    _head_bytes: int | None = 0  # None while a body is being read

    def data_received(self, data: bytes) -> None:
        if self._head_bytes is not None:
            self._head_bytes += len(data)
            if b"h2c" in data:
                # Java's HttpClient offers HTTP/2 by default, and httptools drops such a request's body.
                # The pattern can't match inside JSON, where a line never starts with a bare word.
                data = _H2C_OFFER.sub(b"", data, count=1)
        super().data_received(data)
        # httptools would buffer a request line or a header without end.
        if (self._head_bytes or 0) > MAX_HEAD_BYTES and not self.transport.is_closing():
            self._refuse(Refusal(431, "headers_too_large", f"Headers may take {MAX_HEAD_BYTES:,} bytes."))

    def on_headers_complete(self) -> None:
        self._head_bytes = None
        super().on_headers_complete()

    def on_message_complete(self) -> None:
        self._head_bytes = 0
        super().on_message_complete()

    def send_400_response(self, msg: str) -> None:
        self._refuse(Refusal(400, "bad_request", "The request is not valid HTTP/1.1."))

    def _refuse(self, refusal: Refusal) -> None:
        body = refusal.body(new_request_id())
        head = (
            f"HTTP/1.1 {refusal.status} {HTTPStatus(refusal.status).phrase}\r\n"
            f"content-type: {MEDIA_TYPE}\r\ncontent-length: {len(body)}\r\nconnection: close\r\n\r\n"
        )
        self.transport.write(head.encode() + body)
        self.transport.close()

"""Uvicorn's HTTP protocol, with the gaps closed that the application can't reach."""

import asyncio
import re
from http import HTTPStatus

from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

from app.guards.limits import MAX_HEAD_BYTES
from app.monitoring.exchange import new_request_id
from app.problems import MEDIA_TYPE, Refusal

_H2C_OFFER = re.compile(rb"\r\nupgrade: *h2c(?=\r\n)", re.IGNORECASE)


class GuardedProtocol(HttpToolsProtocol):
    _head_bytes: int | None = 0  # None while a body is being read
    _close_after_body = False

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self._limit_silence()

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
        self._limit_silence()

    def on_headers_complete(self) -> None:
        self._head_bytes = None
        super().on_headers_complete()
        # Closing on a caller who is still sending resets the connection, and they never see their refusal.
        self._close_after_body, self.cycle.keep_alive = not self.cycle.keep_alive, True

    def on_message_complete(self) -> None:
        self._head_bytes = 0
        super().on_message_complete()
        if self._close_after_body:
            self.cycle.keep_alive = False
            if self.cycle.response_complete:
                self.transport.close()

    def on_response_complete(self) -> None:
        super().on_response_complete()
        refused_early = self._close_after_body and self.cycle.response_complete
        if refused_early and not self.transport.is_closing() and self.transport.can_write_eof():
            self.transport.write_eof()

    def send_400_response(self, msg: str) -> None:
        self._refuse(Refusal(400, "bad_request", "The request is not valid HTTP/1.1."))

    def _limit_silence(self) -> None:
        """Uvicorn times a silence only if it starts right after a reply."""
        idle = self.cycle is None or self.cycle.response_complete
        if idle and self.timeout_keep_alive_task is None and not self.transport.is_closing():
            self.timeout_keep_alive_task = self.loop.call_later(
                self.timeout_keep_alive, self.timeout_keep_alive_handler
            )

    def _refuse(self, refusal: Refusal) -> None:
        body = refusal.body(new_request_id())
        head = (
            f"HTTP/1.1 {refusal.status} {HTTPStatus(refusal.status).phrase}\r\n"
            f"content-type: {MEDIA_TYPE}\r\ncontent-length: {len(body)}\r\nconnection: close\r\n\r\n"
        )
        self.transport.write(head.encode() + body)
        self.transport.close()

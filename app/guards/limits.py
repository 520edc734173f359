"""The stated limits, and the reading of a request's body within them."""

import asyncio
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from starlette.requests import ClientDisconnect
from starlette.types import Receive

from app.problems import RETRY_SOON, Refusal

KIB, MIB = 1024, 1024 * 1024

MAX_HEAD_BYTES = 64 * KIB
MAX_QUERY_BYTES = 256 * KIB  # the body of a one-patient route, or one entry of a batch
MAX_SHORT_BYTES = 64 * KIB  # a longer body holds hundreds of patients, and has a queue of its own
LARGE_BODY_BYTES = MIB
MAX_DEPTH = 16
MAX_ENTRIES = 200_000
MAX_TIMES = 500
MAX_POINTS = 10_000
MAX_QUEUED = 64  # requests that are being computed in one lane, or waiting to be
TRANSFER_SECONDS = 60  # so that a stalled caller can't keep a place for ever


class Gate:
    """Admits so many requests at once and refuses the next. Used from the event loop only."""

    def __init__(self, places: int, what: str) -> None:
        self.free = places
        self._detail = f"This worker takes {places} {what} at a time. Try again shortly."

    @contextmanager
    def place(self) -> Iterator[None]:
        if not self.free:
            raise Refusal(503, "busy", self._detail, headers=RETRY_SOON)
        self.free -= 1
        try:
            yield
        finally:
            self.free += 1


async def read_body(
    receive: Receive, declared: bytes | None, limit: int, large: Gate, held: ExitStack
) -> bytearray:
    """The body, refused as soon as its declared or its actual size passes `limit`.

    A large body takes a place at `large` before it is read, and keeps it until `held` closes.
    """
    body, admitted = bytearray(), False

    def admit(size: int) -> None:
        nonlocal admitted
        if size > limit:
            raise Refusal(413, "body_too_large", f"This route takes a body of at most {limit:,} bytes.")
        if size > LARGE_BODY_BYTES and not admitted:
            held.enter_context(large.place())
            admitted = True

    if declared is not None and declared.isdigit():
        admit(int(declared))
    try:
        async with asyncio.timeout(TRANSFER_SECONDS):
            while True:
                message = await receive()
                if message["type"] != "http.request":
                    raise ClientDisconnect
                chunk = message.get("body", b"")
                admit(len(body) + len(chunk))
                body += chunk
                if not message.get("more_body"):
                    return body
    except TimeoutError:
        detail = f"The body did not arrive within {TRANSFER_SECONDS} seconds."
        raise Refusal(408, "request_timeout", detail, headers={"Connection": "close"}) from None

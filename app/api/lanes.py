"""Work that is done off the event loop, and dropped if its caller hangs up."""

import asyncio
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from threading import Event
from typing import Any, TypeVar

from starlette.requests import ClientDisconnect
from starlette.types import Receive

from app.guards.limits import MAX_QUEUED, Gate
from model_store.queries.stopping import until

T = TypeVar("T")


class Lane:
    """Some threads with a queue of their own, so that work in one lane never waits for that in another."""

    def __init__(self, threads: int, what: str) -> None:
        self._queue = Gate(MAX_QUEUED, what)
        self._threads = ThreadPoolExecutor(threads, "answer")

    async def run(self, work: Callable[[], T], receive: Receive) -> T:
        """Raises ClientDisconnect if the caller hangs up first."""
        unwanted = Event()
        with self._queue.place(), watching(receive) as hung_up:
            job = self._threads.submit(until, unwanted, work)
            outcome = asyncio.wrap_future(job)
            either: list[asyncio.Future[Any]] = [outcome, hung_up]
            try:
                await asyncio.wait(either, return_when=asyncio.FIRST_COMPLETED)
            finally:
                unwanted.set()
                job.cancel()  # which takes it out of the queue, if it has not begun
            if not hung_up.done():
                return outcome.result()
            # Its body takes memory until the thread lets go of it, so the request keeps its places till then.
            await asyncio.gather(outcome, return_exceptions=True)
            raise ClientDisconnect

    def close(self) -> None:
        self._threads.shutdown(cancel_futures=True)


@contextmanager
def watching(receive: Receive) -> Iterator[asyncio.Task[None]]:
    """A task that ends when the caller hangs up. The request's body must have been read."""

    async def hang_up() -> None:
        while (await receive())["type"] != "http.disconnect":
            pass

    task = asyncio.create_task(hang_up())
    try:
        yield task
    finally:
        task.cancel()

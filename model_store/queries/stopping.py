"""Stop a long computation between two chunks of its queries, once nobody waits for its result."""

from collections.abc import Callable
from contextvars import ContextVar
from threading import Event
from typing import TypeVar

T = TypeVar("T")

_unwanted: ContextVar[Event | None] = ContextVar("unwanted", default=None)


class Stopped(Exception):
    """The work was left unfinished."""


def until(unwanted: Event, work: Callable[[], T]) -> T:
    """Do the work, which another thread may stop by setting the event."""
    previous = _unwanted.set(unwanted)
    try:
        return work()
    finally:
        _unwanted.reset(previous)


def stop_if_unwanted() -> None:
    """Does nothing outside `until`. Work that starts a thread must run it in a copy of its context."""
    if (unwanted := _unwanted.get()) and unwanted.is_set():
        raise Stopped

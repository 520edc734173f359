"""Write to the terminal. Text from users' files stays text: no markup, and no control codes."""

import re
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from model_store.card import Notice

_BAR = 10  # characters
_CONTROL = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


def printable(text: str) -> str:
    """The text with control characters, other than newlines, spelled out."""
    return _CONTROL.sub(lambda found: found[0].encode("unicode_escape").decode(), text)


def show(text: str = "") -> None:
    """A result, on stdout."""
    encoding = sys.stdout.encoding or "utf-8"
    print(printable(text).encode(encoding, "backslashreplace").decode(encoding))


def progress(text: str) -> None:
    """A line of progress, on stderr."""
    print(printable(text), file=sys.stderr, flush=True)


def warn(notices: "Iterable[Notice]") -> None:
    """A line for each, on stderr."""
    for notice in notices:
        progress(f"Warning: {notice.message}")


@contextmanager
def progress_bar() -> Iterator[Callable[[str, float], None]]:
    """On stderr, with the time elapsed. Tell it each stage and the share done. A log gets a line a stage."""
    started = time.monotonic()

    def line(stage: str, done: float) -> None:
        minutes, seconds = divmod(int(time.monotonic() - started), 60)
        progress(f"[{'#' * round(_BAR * done):-<{_BAR}}] {minutes}:{seconds:02} {stage}")

    if not sys.stderr.isatty():
        yield line
        line("Done", 1.0)
        return

    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

    columns = BarColumn(2 * _BAR), TimeElapsedColumn(), TextColumn("{task.description}", markup=False)
    with Progress(*columns, console=Console(stderr=True), redirect_stdout=False) as bar:
        task = bar.add_task("", total=1.0)
        yield lambda stage, done: bar.update(task, description=printable(stage), completed=done, refresh=True)
        bar.update(task, description="Done", completed=1.0)


@contextmanager
def tidy_on_sigterm() -> Iterator[None]:
    """Let SIGTERM unwind the work as Ctrl-C does, which ends its processes and removes temporary files."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    earlier = signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, earlier)


def show_table(rows: Iterable[Sequence[object]], align: str) -> None:
    """Indented columns on stdout, never cut to the window. `align` has a < or a > for each column."""
    cells = [[printable(str(cell)).replace("\n", " ") for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        padded = (f"{cell:{side}{width}}" for cell, side, width in zip(row, align, widths, strict=True))
        show(f"  {'  '.join(padded)}".rstrip())

"""Write to the terminal. Text from users' files stays text: no markup, and no control codes."""

import re
import sys
from collections.abc import Iterable, Sequence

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


def show_table(rows: Iterable[Sequence[object]], align: str) -> None:
    """Indented columns on stdout, never cut to the window. `align` has a < or a > for each column."""
    cells = [[printable(str(cell)).replace("\n", " ") for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        padded = (f"{cell:{side}{width}}" for cell, side, width in zip(row, align, widths, strict=True))
        show(f"  {'  '.join(padded)}".rstrip())

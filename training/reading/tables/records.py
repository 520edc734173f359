"""Cut delimited text into cells, and learn each record's line and number of cells.

Polars parses quickly, but pads a short row in silence, knows no line numbers and leaves stray quotes
undefined. So the bytes are scanned for those first, and irregular quoting is rewritten by `csv`.
"""

import csv
import io
from collections.abc import Iterator, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np
import polars as pl

from model_store.arrays import Integers
from model_store.errors import InputError
from training.reading.tables.limits import LONGEST_LINE

_BLOCK = 2 << 20  # bytes scanned at a time; larger blocks fall out of the processor's cache
_QUOTE, _NEWLINE = ord('"'), ord("\n")


class Records(NamedTuple):
    cells: pl.DataFrame
    lines: Integers
    widths: Integers


class Body(NamedTuple):
    """The text below a header."""

    data: bytes
    start: int  # offset in `data`
    first_line: int
    separator: str
    quoted: bool = True  # False where a quote is a character like any other


class _IrregularQuotes(Exception):
    pass


def read_records(body: Body, width: int, positions: Sequence[int]) -> Records:
    """The cells at `positions`, as text, of records that should have `width` of them."""
    if body.separator != " ":  # spaces may be repeated to align columns
        try:
            return _read(body, width, positions)
        except _IrregularQuotes:
            pass
    return _read(body._replace(data=_requoted(body), start=0), width, positions)


def _read(body: Body, width: int, positions: Sequence[int]) -> Records:
    header = f"{body.separator.join(f'c{column}' for column in range(width))}\n".encode()
    parts, line = [], body.first_line
    for block in _blocks(body):
        lines, widths, length = _scan(block, body, width, line)
        cells = pl.read_csv(
            header + block,
            columns=list(positions),
            separator=body.separator,
            quote_char='"' if body.quoted else None,
            infer_schema=False,
            truncate_ragged_lines=True,
        )
        if len(cells) != len(lines):
            raise InputError(f"The rows from line {line} on can't be told apart. Save the file again as CSV.")
        parts.append(Records(cells, lines, widths))
        line += length
    frames, all_lines, all_widths = zip(*parts, strict=True)
    return Records(pl.concat(frames), np.concatenate(all_lines), np.concatenate(all_widths))


def _blocks(body: Body) -> Iterator[bytes]:
    """At least one run of whole records, each ending in a newline."""
    data, start = body.data, body.start
    while True:
        end = data.find(b"\n", start + _BLOCK) + 1 or len(data)
        inside = body.quoted and data.find(b'"', start, end) >= 0 and data.count(b'"', start, end) % 2 == 1
        while inside:
            if end == len(data) or end > start + _BLOCK + 4 * LONGEST_LINE:
                raise _IrregularQuotes
            previous, end = end, data.find(b"\n", end) + 1 or len(data)
            inside = data.count(b'"', previous, end) % 2 == 0
        block = data[start:end]
        yield block if not block or block.endswith(b"\n") else block + b"\n"
        if end >= len(data):
            return
        start = end


def _scan(block: bytes, body: Body, width: int, first_line: int) -> tuple[Integers, Integers, int]:
    """Each record's line and number of cells, and the number of lines in the block."""
    text = np.frombuffer(block, np.uint8)
    quoted = body.quoted and b'"' in block
    special = (text == _NEWLINE) | (text == ord(body.separator))
    places = np.flatnonzero(special | (text == _QUOTE) if quoted else special)
    marks = text[places]
    is_separator = is_boundary = marks == ord(body.separator)
    ends = newlines = np.flatnonzero(marks == _NEWLINE)  # among the marks
    last_lines = np.arange(len(newlines))
    if quoted:
        is_quote = marks == _QUOTE
        inside = np.logical_xor.accumulate(is_quote)
        # An opening quote comes right after another mark, and a closing one right before.
        apart = np.diff(places, prepend=-1) > 1
        if (is_quote & inside & apart).any() or ((is_quote & ~inside)[:-1] & apart[1:]).any():
            raise _IrregularQuotes
        is_boundary, last_lines = is_separator & ~inside, last_lines[~inside[newlines]]
        ends = newlines[last_lines]
    starts = np.append(0, ends + 1)[:-1]
    spans = np.diff(last_lines, prepend=-1)
    lines = first_line + last_lines - spans + 1
    if (spans > 1).any() and width > 1:
        # Two stray quotes are valid CSV, and turn all the rows between them into one cell.
        rows_within = np.add.reduceat(is_separator, starts, dtype=np.intp) // (width - 1)
        if (swallowing := (spans > 1) & (rows_within >= spans)).any():
            raise _open_quote(int(lines[swallowing][0]))
    return lines, np.add.reduceat(is_boundary, starts, dtype=np.intp) + 1, len(newlines)


def _requoted(body: Body) -> bytes:
    """The same records on the same lines, quoted regularly."""
    source = io.BytesIO(body.data)
    source.seek(body.start)
    lines = (line.decode().rstrip("\n").rstrip(" ") + "\n" for line in source)
    reader = csv.reader(chain(lines, ["\n"]), delimiter=body.separator, skipinitialspace=True)
    out = io.StringIO()
    writer = csv.writer(out, delimiter=body.separator, lineterminator="\n")
    began = ended = 0
    row: list[str] = []
    try:
        for row in reader:
            began, ended = ended, reader.line_num
            writer.writerow(row)
    except csv.Error:
        raise _open_quote(body.first_line + ended) from None
    if row:  # the blank line that was added has ended up inside a cell
        raise _open_quote(body.first_line + began)
    return out.getvalue()[:-1].encode()


def _open_quote(line: int) -> InputError:
    return InputError(
        f'Line {line} opens a quote (") that it does not close, so the rows below would be read as one '
        "cell. Close or remove the quote, and check that the file was not cut short."
    )

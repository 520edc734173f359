"""Read CSV, TSV and their kin."""

import csv
import io
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import islice
from typing import NamedTuple

import polars as pl

from model_store.card import Notice
from model_store.errors import InputError, worded
from training.reading.options import Dialect
from training.reading.tables.decoding import decode
from training.reading.tables.limits import require_shape
from training.reading.tables.margins import NO_HEADER, SAMPLE_ROWS, find_header, trim
from training.reading.tables.records import Body, read_records
from training.reading.tables.table import Table, Wanted

STAR_ENCODING = "latin-1"

# In a tie the first wins: a comma is the likeliest to be there for another reason.
_SEPARATORS = {"\t": "tab", ";": "semicolon", "|": "bar", ",": "comma", " ": "space"}


class _Top(NamedTuple):
    """A file's first rows, cut at one separator."""

    separator: str
    rows: list[list[str]]
    last_lines: list[int]  # the line on which each row ends
    header: int | None


class _Heading(NamedTuple):
    """What a file's first rows show."""

    header: Sequence[str]
    width: int
    body: Body
    lines_above: int = 0


class Piece(NamedTuple):
    """Whole records of a decoded file."""

    data: bytes
    first_line: int = 1
    is_last: bool = True


def read_delimited(data: bytes, dialect: Dialect, wanted: Wanted) -> Table:
    data, encoding, guessed = decode(data, dialect.encoding)
    return next(read_pieces([Piece(data)], dialect, wanted, encoding, guessed=guessed))


def read_headerless(data: bytes, header: Sequence[str], dialect: Dialect, wanted: Wanted) -> Table:
    """A STAR file: tab-separated Latin-1 with no quoting, whose column names are kept elsewhere."""
    data, encoding, _ = decode(data, dialect.encoding or STAR_ENCODING)
    return next(read_pieces([Piece(data)], dialect, wanted, encoding, header=header))


def read_pieces(
    pieces: Iterable[Piece],
    dialect: Dialect,
    wanted: Wanted,
    encoding: str,
    *,
    guessed: bool = False,
    header: Sequence[str] | None = None,
) -> Iterator[Table]:
    """A table for each piece. The first shows how all are written; `header` is for a file without one."""
    heading = None
    for data, first_line, is_last in pieces:
        top = heading is None
        if heading is None:
            heading = _heading(data, dialect, wanted) if header is None else _given(data, header, dialect)
        body = heading.body if top else heading.body._replace(data=data, start=0, first_line=first_line)
        table = _table(body, heading.header, heading.width, wanted, encoding)
        if guessed:
            table.notes["encoding"] += " (a guess)"
            message = worded(
                "The file is not UTF-8, and was read as {}. If letters look wrong, give {--encoding}.",
                encoding,
            )
            table.warnings.append(Notice(code="encoding_guessed", message=message))
        yield trim(table, heading.lines_above if top else 0, top=top, foot=is_last)


def _heading(data: bytes, dialect: Dialect, wanted: Wanted) -> _Heading:
    sample = list(islice(io.BytesIO(data), SAMPLE_ROWS))
    if not any(line.strip() for line in sample):
        raise InputError("The file is empty. Export the table again.")
    lines = [line.decode() for line in sample]
    if lines[0].lstrip().casefold().startswith(("<?xml", "<!doctype", "<html", '{"', "[{", "%pdf")):
        raise InputError("The file is a document (HTML, XML, JSON or PDF), not a table. Export it as CSV.")
    separators = [_separator(dialect.separator)] if dialect.separator else list(_SEPARATORS)
    top = max((_cut(lines, separator, wanted) for separator in separators), key=lambda t: _fit(t, wanted))
    if top.header is None:
        raise InputError(NO_HEADER)

    header, below = top.rows[top.header], top.last_lines[top.header]
    width = _usual_width(header, top.rows[top.header + 1 :])
    quoted_firsts = all(line.startswith('"') for line in lines[below - 1 :] if line.strip())
    if (
        width == len(header) + 1
        and quoted_firsts
        and any(row[-1] for row in top.rows[top.header + 1 :] if row)
    ):
        header = ["", *header]  # R's write.table gives its row names no header
    body = Body(data, sum(map(len, sample[:below])), below + 1, top.separator)
    return _Heading(header, width, body, top.last_lines[top.header - 1] if top.header else 0)


def _given(data: bytes, header: Sequence[str], dialect: Dialect) -> _Heading:
    body = Body(data, 0, 1, _separator(dialect.separator or "tab"), quoted=False)
    rows = [line.decode().split(body.separator) for line in islice(io.BytesIO(data), SAMPLE_ROWS)]
    return _Heading(header, _usual_width(header, rows), body)


def _table(body: Body, header: Sequence[str], width: int, wanted: Wanted, encoding: str) -> Table:
    padded = [*header[:width], *[""] * (width - len(header))]
    positions = wanted.positions(padded)
    require_shape(0, width)
    require_shape(max(body.data.count(b"\n", body.start) - 1, 0), len(positions))
    records = read_records(body, width, positions)
    table = Table.of(records.cells, [padded[position] for position in positions], "text")
    table.lines, table.line_word, table.separator = records.lines, "line", body.separator
    table.ragged = records.widths != width
    for key, position in zip(table.names, positions, strict=True):
        if position >= len(header):  # only a separator at the end of every row may reach past the header
            table.ragged |= (
                (table.cells[key].cast(pl.String).str.strip_chars() != "").fill_null(False).to_numpy()
            )
    table.notes |= {"encoding": encoding, "separator": _SEPARATORS.get(body.separator, body.separator)}
    return table


def _separator(given: str) -> str:
    separator = {"\\t": "\t", **{name: mark for mark, name in _SEPARATORS.items()}}.get(given, given)
    if len(separator) != 1 or not separator.isascii() or separator.isalnum() or separator in '"\r\n\0':
        raise InputError(worded("{--separator} should be one punctuation character, or tab."))
    return separator


def _cut(lines: list[str], separator: str, wanted: Wanted) -> _Top:
    text = (line.rstrip("\n").rstrip(" ") + "\n" for line in lines) if separator == " " else lines
    reader = csv.reader(text, delimiter=separator, skipinitialspace=True)
    rows, last_lines = [], []
    with suppress(csv.Error):  # an endless cell, which reading the whole file will name
        for row in reader:
            rows.append(row)
            last_lines.append(reader.line_num)
    return _Top(separator, rows, last_lines, find_header(rows, wanted))


def _fit(top: _Top, wanted: Wanted) -> tuple[int, int]:
    """How well a separator explains the file: by the names found, then by the rows as wide as the header."""
    if top.header is None:  # a table of values alone must not pass for one with a strange header
        return 0, max(Counter(len(row) for row in top.rows if len(row) > 1).values(), default=0)
    header = top.rows[top.header]
    alike = sum(len(row) - len(header) in (0, 1) for row in top.rows[top.header :])
    if top.separator == " " and 2 * alike <= len(top.rows):
        return 0, -1  # the words of a title
    return wanted.found_in(header), alike if len(header) > 1 else 0


def _usual_width(header: Sequence[str], rows: Sequence[Sequence[str]]) -> int:
    """The header's number of cells, unless nearly all rows differ from it only by empty ones at the end."""
    widths = Counter(len(row) for row in rows if sum(bool(cell.strip()) for cell in row) > 1)
    for width, count in widths.most_common(1):
        if count > 0.9 * widths.total() and not any(name.strip() for name in header[width:]):
            return width
    return len(header)

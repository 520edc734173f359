"""Open a file or a frame of any length as a series of tables, one in memory at a time."""

import io
import tempfile
from collections.abc import Callable, Iterator
from itertools import count
from typing import IO

import polars as pl

from model_store.errors import InputError, worded
from training.reading.options import Dialect
from training.reading.tables import Source
from training.reading.tables.decoding import find_encoding, plain_lines
from training.reading.tables.delimited import STAR_ENCODING, Piece, read_pieces
from training.reading.tables.files import Opened, library_errors, open_file
from training.reading.tables.frames import from_pandas, from_polars, is_pandas
from training.reading.tables.limits import LONGEST_LINE, line_too_long, require_expansion
from training.reading.tables.table import Table, Wanted

BATCH_ROWS = 1_000_000
BATCH_CHARACTERS = 24 << 20


def open_batches(source: Source, dialect: Dialect, wanted: Wanted, *, star: bool = False) -> Iterator[Table]:
    """As `open_table`, with no limit on the rows. There is one table at least, and lines are the file's."""
    if isinstance(source, (pl.DataFrame, pl.LazyFrame)):
        yield from _slices(source.lazy(), "polars frame", wanted)
    elif is_pandas(source):
        positions = wanted.positions([str(name) for name in source.columns])
        yield from _by_rows(lambda rows: from_pandas(source.iloc[rows.start : rows.stop, positions]))
    else:
        with open_file(source, any_size=True) as opened:
            if opened.kind is None:
                yield from map(opened.noted, _text(opened, dialect, wanted, star))
            elif not opened.packed:
                yield from _binary(opened.stream, opened.kind, dialect, wanted)
            else:
                with tempfile.TemporaryFile() as copy:  # these formats are not read from front to back
                    while chunk := opened.stream.read(LONGEST_LINE):
                        copy.write(chunk)
                        require_expansion(copy.tell(), opened.file.tell())
                    copy.seek(0)
                    yield from map(opened.noted, _binary(copy, opened.kind, dialect, wanted))


def _by_rows(read: Callable[[range], Table]) -> Iterator[Table]:
    for first in count(0, BATCH_ROWS):
        table = read(range(first, first + BATCH_ROWS))
        table.lines += first
        length = len(table)
        if length or not first:
            yield table
        if length < BATCH_ROWS:
            return


def _slices(frame: pl.LazyFrame, kind: str, wanted: Wanted) -> Iterator[Table]:
    columns = frame.select(pl.nth(wanted.positions(frame.collect_schema().names())))
    return _by_rows(lambda rows: from_polars(columns.slice(rows.start, len(rows)).collect(), kind))


def _binary(stream: IO[bytes], kind: str, dialect: Dialect, wanted: Wanted) -> Iterator[Table]:
    # Imported here, so that a CSV file need not wait for them.
    from training.reading.tables.statistical import in_parts, read_statistical
    from training.reading.tables.workbook import read_workbook

    with library_errors(kind):
        if kind == "Excel":  # a sheet holds a million rows at most
            yield read_workbook(stream, dialect.sheet, wanted)
        elif kind == "Parquet":
            yield from _slices(pl.scan_parquet(stream), kind, wanted)
        elif (parts := in_parts(stream, kind, dialect.encoding, BATCH_ROWS)) is not None:
            first = 0
            for part in parts:
                table = read_statistical(part.stream, kind, dialect.encoding, wanted, part.rows)
                table.lines += first
                first += len(table)
                yield table
        else:
            yield from _by_rows(lambda rows: read_statistical(stream, kind, dialect.encoding, wanted, rows))


def _text(opened: Opened, dialect: Dialect, wanted: Wanted, star: bool) -> Iterator[Table]:
    header = opened.star_header(wanted) if star else None
    told = dialect.encoding or (STAR_ENCODING if header else None)
    encoding, guessed = find_encoding(opened.stream, opened.file, told)
    pieces = _pieces(opened, encoding, quoted=header is None)
    return read_pieces(pieces, dialect, wanted, encoding, guessed=guessed, header=header)


def _pieces(opened: Opened, encoding: str, *, quoted: bool) -> Iterator[Piece]:
    """The file's end joins the piece before it: a few rows alone may not show how numbers are written."""
    held, held_line, line = b"", 1, 1
    with io.TextIOWrapper(opened.stream, encoding, newline="") as text:
        while True:
            chunk = _whole_records(text, line, encoding, quoted)
            require_expansion(opened.stream.tell(), opened.file.tell())
            data = plain_lines(chunk.encode(), line)
            if len(chunk) < BATCH_CHARACTERS:
                yield Piece(held + data, held_line)
                return
            if held:
                yield Piece(held, held_line, is_last=False)
            held, held_line = data, line
            line += data.count(b"\n")


def _whole_records(text: IO[str], line: int, encoding: str, quoted: bool) -> str:
    try:
        parts = [text.read(BATCH_CHARACTERS), text.readline(LONGEST_LINE)]
        if len(parts[1]) == LONGEST_LINE:
            raise line_too_long(line + parts[0].count("\n"))
        inside = quoted and sum(part.count('"') for part in parts) % 2 == 1
        room = LONGEST_LINE  # beyond which the quote is a stray one, and opened no cell
        while inside and room > 0 and (more := text.readline()):
            parts.append(more)
            inside, room = more.count('"') % 2 == 0, room - len(more)
    except UnicodeError:
        raise InputError(
            f"Line {line} or a later one is not valid {encoding} text. "
            + worded("Name the file's encoding with {--encoding}, or save it again as UTF-8.")
        ) from None
    return "".join(parts)

"""Cut a SAS file into small files of the same format, each with some of its rows.

The library can skip rows only by reading them, so asking it for one batch after another would read a long
file from the top each time.
"""

import io
import struct
from collections.abc import Callable, Iterator
from typing import IO, NamedTuple

_RECORD = 80  # bytes, in a transport file
_ROWS_FOLLOW = b"HEADER RECORD*******OBS"

_WIDE = 0x33  # in a sas7bdat file's header: its numbers take eight bytes, or its fields lie four later
_DATA, _MIXED, _AMENDED, _INDEX = 0x100, 0x200, 0x400, 0x9000  # kinds of page
_KINDS = (_DATA, _MIXED, _AMENDED, _INDEX, 0, 0x4000)  # the last two have only entries
_WHOLE, _PACKED = 0, 4  # how an entry of a page is stored
_LEAST_MARK = -1024  # an entry that describes the table begins with a small negative number, or one of these:
_SIZE_MARKS = (b"\xf7" * 4, b"\xf6" * 4)


class Part(NamedTuple):
    stream: IO[bytes]
    rows: range  # those to read from it


def transport_parts(stream: IO[bytes], row_size: int, batch: int) -> Iterator[Part]:
    """Rows of one length follow the heading, and spaces fill the last record."""
    stream.seek(0)
    heading = bytearray()
    while record := stream.read(_RECORD):
        heading += record
        if record.startswith(_ROWS_FOLLOW):
            break
    batch += -batch % _RECORD  # so that a part ends with a record
    for start in range(len(heading), max(stream.seek(0, io.SEEK_END), len(heading) + 1), batch * row_size):
        stream.seek(start)
        yield Part(io.BytesIO(heading + stream.read(batch * row_size)), range(batch))


class _Page(NamedTuple):
    kind: int
    rows: int
    describes: bool  # the table's columns


class Pages:
    """A sas7bdat file is a header and pages of one size. The first describe the table; the rest hold rows."""

    def __init__(self, stream: IO[bytes]) -> None:
        self._stream = stream
        header = self._read(0, 256)
        self._order, self._wide = "<" if header[37] else ">", header[32] == _WIDE
        self._word, self._count_at = "Q" if self._wide else "I", 204 + 4 * (header[35] == _WIDE)
        sizes = f"{self._order}II{self._word}"
        self._first, self._size, count = struct.unpack_from(sizes, header, self._count_at - 8)
        self._pages = [self._survey(self._first + number * self._size) for number in range(count)]

    def parts(self, batch: int, stated_rows: Callable[[IO[bytes]], int]) -> Iterator[Part] | None:
        """None for a short file, and unless its pages are as usual and hold just the rows that it states."""
        pages, total = self._pages, sum(page.rows for page in self._pages)
        with_rows = [number for number, page in enumerate(pages) if page.rows]
        if len(with_rows) < 2 or total <= batch or any(page.kind not in _KINDS for page in pages):
            return None
        opening = with_rows[1]
        amended = [number for number in range(opening, len(pages)) if pages[number].kind == _AMENDED]
        if any(page.describes and page.kind != _AMENDED for page in pages[opening:]):
            return None
        heading, ending = self._read(0, self._first + opening * self._size), self._joined(amended)

        def file_of(numbers: list[int]) -> IO[bytes]:
            data = bytearray(heading + self._joined(numbers) + ending)
            count = opening + len(numbers) + len(amended)
            struct.pack_into(self._order + self._word, data, self._count_at, count)
            return io.BytesIO(data)

        if stated_rows(file_of([])) != total:
            return None
        return (Part(file_of(run), rows) for run, rows in self._runs(with_rows, batch))

    def _runs(self, with_rows: list[int], batch: int) -> Iterator[tuple[list[int], range]]:
        """Each part's own pages, and its rows. Those of the opening count only in the first part."""
        shared = self._pages[with_rows[0]].rows
        run, rows = list[int](), range(shared)
        for number in with_rows[1:]:
            run.append(number)
            rows = range(rows.start, rows.stop + self._pages[number].rows)
            if len(rows) >= batch or number == with_rows[-1]:
                yield run, rows
                run, rows = [], range(shared, shared)

    def _survey(self, start: int) -> _Page:
        """A page has entries, which are descriptions or compressed rows, and then plain rows."""
        at, entry = (32, "QQBB6x") if self._wide else (16, "IIBB2x")
        kind, blocks, entries = struct.unpack(f"{self._order}3H", self._read(start + at, 6))
        if kind in (_DATA, _INDEX):
            return _Page(kind, blocks * (kind == _DATA), False)
        rows, describes = (blocks - entries) * (kind == _MIXED), False
        entry = self._order + entry
        listed = self._read(start + at + 8, entries * struct.calcsize(entry))
        for offset, length, storage, may_be_row in struct.iter_unpack(entry, listed):
            if length and storage in (_WHOLE, _PACKED):
                is_row = storage == _PACKED or (may_be_row and not self._is_description(start + offset))
                rows, describes = rows + bool(is_row), describes or not is_row
        return _Page(kind, rows, describes)

    def _is_description(self, start: int) -> bool:
        opening = self._read(start, 8 if self._wide else 4)
        mark = opening[:4] if self._order == "<" else opening[-4:]
        return mark in _SIZE_MARKS or _LEAST_MARK <= struct.unpack(f"{self._order}i", mark)[0] < 0

    def _joined(self, numbers: list[int]) -> bytes:
        return b"".join(self._read(self._first + number * self._size, self._size) for number in numbers)

    def _read(self, start: int, size: int) -> bytes:
        self._stream.seek(start)
        return self._stream.read(size)

"""Open a file, unpack it, and tell its format by its content, not its name."""

import gzip
import io
import os
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, NamedTuple, cast

import polars as pl

from model_store.errors import InputError, worded
from training.reading.tables.archives import is_workbook, open_only_table
from training.reading.tables.limits import LONGEST_LINE, require_size
from training.reading.tables.star_names import star_names
from training.reading.tables.table import Table, Wanted

_GZIP, _ZIP = b"\x1f\x8b", (b"PK\x03\x04", b"PK\x05\x06")  # the last is an empty zip file
_SIGNATURES = {
    "Excel": rb"PK\x03\x04",
    "Parquet": rb"PAR1[\x00-\x1f]",
    "SAS": rb"\0{12}\xc2\xea\x81\x60",
    "SAS transport": rb"HEADER RECORD\*{7}LIB",
    "Stata": rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01\0",
    "SPSS": rb"\$FL[23]",
}
_UNREAD = {
    rb"\xd0\xcf\x11\xe0": "an old or password-protected Excel workbook. Save it as xlsx, with no password",
    rb"BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd|7z\xbc\xaf|\x1f\x8b": "packed in a way that is not read. Unpack it",
    rb"RD[XA]\d\n|X\n\0\0": "an R data file. Export it with write.csv",
    rb"\*\*COMPRESSED\*\*": "from SAS's PROC CPORT, which only SAS reads. Export it with the XPORT engine",
}


class Opened(NamedTuple):
    stream: IO[bytes]  # the table's own bytes
    file: IO[bytes]  # what they are unpacked from, or the stream itself
    kind: str | None  # None for text
    packed: str | None
    place: Path | zipfile.Path

    def star_header(self, wanted: Wanted) -> list[str] | None:
        """The column names from beside a STAR text file; None if it has a header of its own."""
        start = self.stream.read(65536).replace(b"\0", b"").decode("latin-1")
        self.stream.seek(0)
        if any(wanted.found_in(re.findall(name, start)) > 1 for name in (r"\w+", r"\w[\w .-]*")):
            return None
        return star_names(self.place, wanted)

    def noted(self, table: Table) -> Table:
        table.notes["format"] += f", {self.packed}" if self.packed else ""
        return table


@contextmanager
def open_file(source: object, *, any_size: bool = False) -> Iterator[Opened]:
    """A failure to read it, now or later, becomes an InputError."""
    if not isinstance(source, (str, os.PathLike)):
        raise InputError(f"Expected a path or a pandas or polars frame, not a {type(source).__name__}.")
    path = Path(os.path.expanduser(source))
    try:
        with path.open("rb") as raw:
            file = _seekable(raw)
            stream, packed, archive = _unpacked(file, any_size)
            start = _start(stream)
            for signature, what in _UNREAD.items():
                if re.match(signature, start):
                    raise InputError(f"{path} is {what}.")
            kind = next((kind for kind, signature in _SIGNATURES.items() if re.match(signature, start)), None)
            yield Opened(stream, file, kind, packed, zipfile.Path(archive, stream.name) if archive else path)
    except (EOFError, zlib.error, gzip.BadGzipFile, zipfile.BadZipFile, NotImplementedError):
        raise InputError(
            f"{path} is a gzip, zip or xlsx file that is damaged or cut short. Copy it again."
        ) from None
    except OSError as error:
        raise InputError(f"Can't read {error.filename or path}: {error.strerror}. Check the path.") from None


@contextmanager
def library_errors(kind: str) -> Iterator[None]:
    try:
        yield
    except (InputError, MemoryError):
        raise
    except (Exception, pl.exceptions.PanicException) as error:
        # Each library fails in its own ways, and in words that may quote a cell.
        mend = worded(", or name its {--encoding}") if kind.startswith("S") else ""
        raise InputError(
            f"The {kind} file can't be read ({type(error).__name__}): it is damaged or cut short. "
            + worded("Copy or export it again{}.", mend)
        ) from None


def _seekable(stream: IO[bytes]) -> IO[bytes]:
    """A pipe can be read only once, so it is held in memory."""
    if stream.seekable():
        return stream
    copy = io.BytesIO()
    while chunk := stream.read(LONGEST_LINE):
        copy.write(chunk)
        require_size(copy.tell())
    copy.seek(0)
    return copy


def _start(stream: IO[bytes]) -> bytes:
    start = stream.read(32)
    stream.seek(0)
    return start


def _unpacked(file: IO[bytes], any_size: bool) -> tuple[IO[bytes], str | None, zipfile.ZipFile | None]:
    """The table's own bytes, how they were packed, and the zip file if that is how."""
    start = _start(file)
    if start.startswith(_GZIP):
        return cast("IO[bytes]", gzip.GzipFile(fileobj=file)), "gzip", None
    if start.startswith(_ZIP):
        archive = zipfile.ZipFile(file)
        if not is_workbook(archive):
            return open_only_table(archive, any_size=any_size), "zip", archive
        file.seek(0)
    return file, None, None

"""From a text file's bytes to UTF-8 with plain line ends."""

import codecs
import re
from itertools import islice
from typing import IO

from model_store.errors import InputError, worded
from training.reading.tables.limits import LONGEST_LINE, require_expansion

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark it starts with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_CODE_PAGES = [*(f"cp{page}" for page in range(1250, 1258)), "cp932", "gbk", "cp949", "cp950"]
_ACCENTED_WORD = re.compile(rb"[^\0-\x3f]{0,40}[\x80-\xff][^\0-\x3f]*")
_FORMATS = "The formats that are read: CSV, TSV, xlsx, Parquet, SAS, SPSS and Stata."


def decode(data: bytes, encoding: str | None) -> tuple[bytes, str, bool]:
    """The text as UTF-8, the encoding that it had, and whether that was a guess."""
    encoding = _marked(data) or encoding
    guessed = False
    if encoding is None and not data.isascii():
        try:
            data.decode()
        except UnicodeDecodeError as error:
            encoding, guessed = _guess(data, error.start), True
    if encoding is not None:
        data = _recode(data, encoding)
    return plain_lines(data), encoding or "utf-8", guessed


def find_encoding(stream: IO[bytes], file: IO[bytes], encoding: str | None) -> tuple[str, bool]:
    """As `decode` would settle it, but in constant memory. `file` is what the stream is unpacked from."""
    chunk = stream.read(LONGEST_LINE)
    encoding, guessed = _marked(chunk) or encoding, False
    decoder = codecs.getincrementaldecoder("utf-8")()
    while encoding is None and chunk:
        require_expansion(stream.tell(), file.tell())
        try:
            decoder.decode(chunk)
        except UnicodeDecodeError as error:
            encoding, guessed = _guess(error.object, error.start), True
        chunk = stream.read(LONGEST_LINE)
    stream.seek(0)
    _recode(b"\0" * 4, encoding or "utf-8")  # refuses a name that is no encoding
    return encoding or "utf-8", guessed


def plain_lines(data: bytes, first_line: int = 1) -> bytes:
    if (zero := data.find(b"\0")) >= 0:
        line = data.count(b"\n", 0, zero) + first_line
        raise InputError(f"Line {line} holds a NUL byte. Remove it if the file is text. {_FORMATS}")
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data.removesuffix(b"\x1a")


def _marked(data: bytes) -> str | None:
    """The encoding that the bytes give away: by a mark, or by the zeros in UTF-16."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    for zeros, others, encoding in ((data[1:400:2], data[:400:2], "le"), (data[:400:2], data[1:400:2], "be")):
        if 2 * zeros.count(0) > len(zeros) and not others.count(0):
            return f"utf-16-{encoding}"
    return None


def _recode(data: bytes, encoding: str) -> bytes:
    try:
        return data.decode(encoding).encode()
    except LookupError:
        raise InputError(
            worded("There is no encoding '{}'. Try {--encoding utf-8 or cp1252}.", encoding)
        ) from None
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"Line {line} is not valid {encoding} text. "
            + worded("Name the file's encoding with {--encoding}, or save it again as UTF-8.")
        ) from None
    except UnicodeError:
        raise InputError(
            worded("The file is not {} text. Name its encoding with {--encoding}.", encoding)
        ) from None


def _guess(data: bytes, first_fault: int) -> str:
    """The Windows code page in which the words outside ASCII look most like a language."""
    from charset_normalizer import from_bytes

    if b"\0" in data:
        raise InputError(f"The file is not a table in a known format. {_FORMATS}")
    nearby = _ACCENTED_WORD.finditer(data, max(first_fault - 100_000, 0), first_fault + 500_000)
    words = [found[0] for found in islice(nearby, 5_000)]
    if 2 * sum(word.decode(errors="ignore").encode() == word for word in words) > len(words):
        return "utf-8"  # but for a damaged line, which decoding will name
    matches = from_bytes(b" ".join(sorted(set(words))), cp_isolation=_CODE_PAGES, threshold=1.0)
    best = matches.best()
    # A few accented words fit many code pages about equally; the Western one is by far the commonest.
    western = next((match for match in matches if "cp1252" in match.could_be_from_charset), None)
    if best is None or (western is not None and western.chaos <= best.chaos + 0.1):
        return "cp1252"
    return best.encoding

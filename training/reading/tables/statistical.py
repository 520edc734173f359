"""Read SAS, SPSS and Stata files."""

import codecs
import io
import re
import struct
from collections.abc import Callable, Iterator
from contextlib import suppress
from datetime import date
from functools import partial
from typing import IO, Any

import polars as pl
import pyreadstat

from model_store.errors import InputError, worded
from model_store.queries.encoding import category_text
from training.reading.tables.frames import from_polars
from training.reading.tables.limits import require_shape
from training.reading.tables.sas_parts import Pages, Part, transport_parts
from training.reading.tables.table import Table, Wanted

_DAY_ZERO = date(1960, 1, 1)  # SAS's and Stata's
_SPSS_ZERO = date(1582, 10, 14)
_SECONDS_A_DAY = 86_400
_READERS: dict[str, Callable[..., Any]] = {
    "SAS": pyreadstat.read_sas7bdat,
    "SAS transport": pyreadstat.read_xport,
    "Stata": pyreadstat.read_dta,
    "SPSS": pyreadstat.read_sav,  # which gives the codes that the file declares missing as null
}
# Only its display format says that a number is a date. The library knows fewer of them than are in use.
_TICKS_A_DAY = (
    (r"%-?t[cC]", 86_400_000),
    (r"DATETIME|DATEAMPM|MDYAMPM|NLDATM|[A-Z]{3}DFDT|(E|B|IS)8601(D[TNXZ]|LX)", _SECONDS_A_DAY),
    (r"DT(DATE|MONYY|WKDATX|YEAR|YYQC|WEEKV)", _SECONDS_A_DAY),
    (r"%-?t?d|DATE|DDMMYY|MMDDYY|YYMM|MMYY|MONYY|WEEKDAT|WORDDAT|NLDATE|JULIAN|EURDF|(E|B|IS)8601DA", 1),
    (r"YYMON|YYQ|MINGUO|NENGO", 1),
)
_PERIODS_A_YEAR = {"w": 52, "m": 12, "q": 4, "h": 2}  # Stata's %tw, %tm, %tq and %th
_SPSS_DATE = re.compile(r"[AEJS]?DATE|YMDHMS|MOYR|QYR|WKYR")
_SPSS_SPAN = re.compile(r"[DM]?TIME")
_ICONV_NAMES = {"utf-8-sig": "UTF-8", "mac-roman": "MACINTOSH", "shift_jis": "SHIFT_JIS"}


def read_statistical(
    stream: IO[bytes], kind: str, encoding: str | None, wanted: Wanted, rows: range | None = None
) -> Table:
    """All the rows, or those of `rows` that the file has."""
    read, about = partial(_read, stream, kind, encoding), _description(stream, kind, encoding)
    size = stream.seek(0, io.SEEK_END)
    names = [about.column_names[position] for position in wanted.positions(about.column_names)]
    if rows is None:
        count = about.number_rows or (size - 1000 - 140 * about.number_columns) // _row_size(about)
        require_shape(count, len(names))
        frame, about = read(usecols=names)
    else:
        frame, about = read(usecols=names, row_offset=rows.start, row_limit=len(rows))
    displays, storages = about.original_variable_types, about.readstat_variable_types
    columns = [
        _spss_typed(column, displays[column.name] or "")
        if kind == "SPSS"
        else _typed(column, displays[column.name] or "", storages[column.name])
        for column in frame
    ]
    table = from_polars(pl.DataFrame(columns), kind)
    table.day_zero = None if kind == "SPSS" else _DAY_ZERO
    for key, name in zip(table.names, frame.columns, strict=True):
        if labels := about.variable_value_labels.get(name):
            table.labels[key] = {
                code.strip() if isinstance(code, str) else category_text(code): label
                for code, label in labels.items()
            }
        if description := about.column_names_to_labels.get(name):
            table.descriptions[key] = description
    return table


def in_parts(stream: IO[bytes], kind: str, encoding: str | None, batch: int) -> Iterator[Part] | None:
    """Small files of about `batch` rows each; None for a file that is not cut so."""
    if kind == "SAS transport":
        return transport_parts(stream, _row_size(_description(stream, kind, encoding)), batch)
    if kind == "SAS":
        with suppress(struct.error):  # the library may yet make sense of it
            return Pages(stream).parts(
                batch, lambda opening: _description(opening, kind, encoding).number_rows
            )
    return None


def _read(stream: IO[bytes], kind: str, encoding: str | None, **options: object) -> Any:
    iconv_name = _iconv_name(encoding) if encoding else None
    options |= {"output_format": "polars", "disable_datetime_conversion": True}
    try:
        stream.seek(0)
        return _READERS[kind](stream, encoding=iconv_name, **options)
    except UnicodeDecodeError:  # transport files and old Stata files don't record their encoding
        stream.seek(0)
        return _READERS[kind](stream, encoding=iconv_name or "WINDOWS-1252", **options)
    except pyreadstat.ReadstatError as error:
        if encoding and "character set" in str(error):
            raise InputError(
                f"There is no encoding '{encoding}' for {kind} files. "
                + worded("Try {--encoding utf-8 or cp1252}.")
            ) from None
        raise


def _description(stream: IO[bytes], kind: str, encoding: str | None) -> Any:
    if kind == "SAS transport" and stream.seek(0, io.SEEK_END) % 80:
        raise InputError("The SAS transport file ends in the middle of a record. Copy or export it again.")
    return _read(stream, kind, encoding, metadataonly=True)[1]


def _row_size(about: Any) -> int:
    return max(int(sum(about.variable_storage_width.values())), 1)


def _iconv_name(encoding: str) -> str:
    """The library knows encodings by iconv's names, which are fewer than Python's."""
    try:
        name = codecs.lookup(encoding).name
    except LookupError:
        return encoding
    return _ICONV_NAMES.get(name) or name.replace("iso8859", "iso-8859").replace("_", "-").upper()


def _dates(ticks: pl.Series, ticks_a_day: int, zero: date) -> pl.Series:
    """With their time of day, where the ticks are finer than days."""
    days = ticks.cast(pl.Float64) / ticks_a_day + (zero - date(1970, 1, 1)).days
    if ticks_a_day == 1:
        return days.floor().cast(pl.Int32).cast(pl.Date)
    return (days * 1000 * _SECONDS_A_DAY).round().cast(pl.Int64).cast(pl.Datetime("ms"))


def _spss_typed(column: pl.Series, display: str) -> pl.Series:
    """SPSS keeps both dates and spans of time in seconds."""
    if column.dtype.is_numeric() and _SPSS_DATE.match(display):
        return _dates(column, _SECONDS_A_DAY, _SPSS_ZERO)
    if column.dtype.is_numeric() and _SPSS_SPAN.match(display):
        return (column * 1e6).round().cast(pl.Int64).cast(pl.Duration("us"))
    return column


def _typed(column: pl.Series, display: str, storage: str) -> pl.Series:
    if not column.dtype.is_numeric():
        return column
    for pattern, ticks in _TICKS_A_DAY:
        if re.match(pattern, display if display.startswith("%") else display.upper()):
            return _dates(column, ticks, _DAY_ZERO)
    if period := re.match(r"%-?t([wmqh])", display):
        return _DAY_ZERO.year + column.cast(pl.Float64) / _PERIODS_A_YEAR[period[1]]
    return column.cast(pl.Float32) if storage == "float" else column

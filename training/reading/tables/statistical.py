"""Read SAS and Stata files."""

import io
import re
from collections.abc import Callable
from datetime import date
from typing import IO, Any

import polars as pl
import pyreadstat

from model_store.errors import InputError
from training.reading.tables.frames import from_polars
from training.reading.tables.limits import require_shape
from training.reading.tables.table import Table, Wanted

_DAY_ZERO = date(1960, 1, 1)
_READERS: dict[str, Callable[..., Any]] = {
    "SAS": pyreadstat.read_sas7bdat,
    "SAS transport": pyreadstat.read_xport,
    "Stata": pyreadstat.read_dta,
}
# Only its display format says that a number is a date. The library knows fewer of them than are in use.
_TICKS_A_DAY = (
    (r"%-?t[cC]", 86_400_000),
    (r"DATETIME|DATEAMPM|DTDATE|MDYAMPM|NLDATM|EURDFDT|(E|B|IS)8601D[TNZ]", 86_400),
    (r"%-?t?d|DATE|DDMMYY|MMDDYY|YYMM|MMYY|MONYY|WEEKDAT|WORDDAT|NLDATE|JULIAN|EURDF|(E|B|IS)8601DA", 1),
)
_PERIODS_A_YEAR = {"w": 52, "m": 12, "q": 4, "h": 2}  # Stata's %tw, %tm, %tq and %th


def read_statistical(stream: IO[bytes], kind: str, encoding: str | None, wanted: Wanted) -> Table:
    def read(**options: object) -> Any:
        options |= {"output_format": "polars", "disable_datetime_conversion": True}
        try:
            stream.seek(0)
            return _READERS[kind](stream, encoding=encoding, **options)
        except UnicodeDecodeError:  # transport files and old Stata files don't record their encoding
            stream.seek(0)
            return _READERS[kind](stream, encoding=encoding or "WINDOWS-1252", **options)

    size = stream.seek(0, io.SEEK_END)
    if kind == "SAS transport" and size % 80:
        raise InputError("The SAS transport file ends in the middle of a record. Copy or export it again.")
    _, about = read(metadataonly=True)
    names = [about.column_names[position] for position in wanted.positions(about.column_names)]
    row_size = max(sum(about.variable_storage_width.values()), 1)
    require_shape(about.number_rows or (size - 1000 - 140 * about.number_columns) // row_size, len(names))

    frame, about = read(usecols=names)
    columns = [
        _typed(
            column,
            about.original_variable_types[column.name] or "",
            about.readstat_variable_types[column.name],
        )
        for column in frame
    ]
    table = from_polars(pl.DataFrame(columns), kind)
    table.day_zero = _DAY_ZERO
    for key, name in zip(table.names, frame.columns, strict=True):
        labels = about.variable_value_labels.get(name, {})
        if codes := {float(code): label for code, label in labels.items() if not isinstance(code, str)}:
            table.labels[key] = codes
    return table


def _typed(column: pl.Series, display: str, storage: str) -> pl.Series:
    if not column.dtype.is_numeric():
        return column
    for pattern, ticks in _TICKS_A_DAY:
        if re.match(pattern, display if display.startswith("%") else display.upper()):
            days = (column.cast(pl.Float64) / ticks).floor() + (_DAY_ZERO - date(1970, 1, 1)).days
            return days.cast(pl.Int32).cast(pl.Date)
    if period := re.match(r"%-?t([wmqh])", display):
        return _DAY_ZERO.year + column.cast(pl.Float64) / _PERIODS_A_YEAR[period[1]]
    return column.cast(pl.Float32) if storage == "float" else column

"""Read tables whose columns have types: polars and pandas frames, and Parquet files."""

from typing import IO, Any

import numpy as np
import polars as pl

from training.reading.tables.limits import require_shape
from training.reading.tables.table import Table, Wanted


def is_pandas(source: object) -> bool:
    """Without importing pandas, which need not be installed."""
    return any(c.__name__ == "DataFrame" and c.__module__.startswith("pandas") for c in type(source).__mro__)


def read_parquet(stream: IO[bytes], wanted: Wanted) -> Table:
    scan = pl.scan_parquet(stream)
    positions = wanted.positions(scan.collect_schema().names())
    require_shape(scan.select(pl.len()).collect().item(), len(positions))
    return from_polars(scan.select(pl.nth(positions)).collect(), "Parquet")


def from_polars(frame: pl.DataFrame, kind: str, header: list[str] | None = None) -> Table:
    require_shape(*frame.shape)
    table = Table.of(pl.DataFrame([_plain(column) for column in frame]), header or frame.columns, kind)
    for key, column in zip(table.names, frame, strict=True):
        if isinstance(column.dtype, (pl.Categorical, pl.Enum)):
            table.categorical.add(key)
        elif column.dtype == pl.Datetime:
            table.clocks[key] = column.dt.time().to_physical().to_numpy() / 1e9
    return table


def _plain(column: pl.Series) -> pl.Series:
    """As text, whole numbers, doubles, dates or durations."""
    dtype = column.dtype
    if dtype.is_float() or dtype.is_decimal():
        # Through text, so that a single-precision 0.1 is the 0.1 that was typed.
        exact = column if dtype == pl.Float64 else column.cast(pl.String).cast(pl.Float64)
        return exact.fill_nan(None)
    if dtype == pl.Datetime:
        return column.dt.date()
    if dtype.is_integer() or dtype in (pl.String, pl.Date, pl.Duration):
        return column
    if dtype.is_nested() or dtype in (pl.Object, pl.Binary):
        return pl.Series(
            column.name, [None if cell is None else str(cell) for cell in column.to_list()], pl.String
        )
    return column.cast(pl.String)


def from_pandas(frame: Any) -> Table:
    """Column by column, since polars' own conversion needs pyarrow."""
    require_shape(*frame.shape)
    columns = [
        _from_pandas(frame.iloc[:, position]).alias(str(position)) for position in range(frame.shape[1])
    ]
    return from_polars(pl.DataFrame(columns), "pandas frame", [str(name) for name in frame.columns])


def _from_pandas(column: Any) -> pl.Series:
    if getattr(column.dtype, "tz", None) is not None:
        column = column.dt.tz_localize(None)
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "mM":
        return pl.Series(column.to_numpy().astype(f"{column.dtype.kind}8[us]"))
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "biuf":
        return pl.Series(column.to_numpy())
    cells = zip(column.tolist(), column.isna().tolist(), strict=True)
    text = pl.Series([None if missing else str(cell) for cell, missing in cells], dtype=pl.String)
    if column.dtype.name == "category":
        return text.cast(pl.Enum(text.drop_nulls().unique()))
    return text.cast(pl.Float64) if column.dtype.kind == "f" else text

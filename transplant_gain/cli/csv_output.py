"""Write a CSV file that is safe to open in a spreadsheet, whole or not at all."""

import os
import shutil
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import IO

import polars as pl

from model_store.errors import InputError, Mention, worded
from transplant_gain.cli.terminal import show

_FORMULA = r"^(\s*[-+=@＝＋－＠].|[\t\r])"
_NUMBER = r"^\s*[-+]?[0-9.,]+([eE][-+]?[0-9]+)?\s*$"
_OTHER_FORMATS = (".xlsx", ".xls", ".parquet", ".dta", ".xpt", ".sas7bdat", ".json", ".tsv", ".gz")
_CHUNK = 100_000  # rows


def require_destination(out: Path | None, source: Path, option: str = "out") -> None:
    """Refuse, before any work is done, a path that can't take the result."""
    if out is None:
        return
    named, content = Mention(f"--{option}"), "answers" if option == "out" else option
    if out.is_dir() or not out.parent.is_dir():
        raise InputError(worded("{} {} should name a file in a folder that exists.", named, out))
    if out.suffix.casefold() in _OTHER_FORMATS:
        raise InputError(
            worded("The {} are written as CSV. Give {} a name that ends in .csv.", content, named)
        )
    if out.is_file() and source.exists() and out.samefile(source):
        raise InputError(
            worded(
                "{} would overwrite the {}. Give it another name.",
                named,
                "queries" if option == "out" else "cohort",
            )
        )


def write_csv(table: pl.DataFrame, out: Path | None) -> None:
    """To stdout without `out`."""
    header = _as_text(pl.Series(table.columns)).to_frame().transpose()
    table = table.with_columns(_as_text(column) for column in table if not _is_plain(column))
    if out is None and sys.stdout.isatty():
        show((header.write_csv(include_header=False) + table.write_csv(include_header=False)).rstrip("\n"))
    elif out is None:
        _write(header, table, sys.stdout.buffer)
    elif out.exists() and not out.is_file():  # a pipe or a device
        with out.open("wb") as stream:
            _write(header, table, stream)
    else:
        _replace(out.resolve(), header, table)


def _is_plain(column: pl.Series) -> bool:
    return column.dtype.is_numeric() or column.dtype in (pl.Boolean, pl.Null)


def _as_text(column: pl.Series) -> pl.Series:
    """A quote before a cell makes a spreadsheet show it rather than run it."""
    text = column.dt.to_string() if column.dtype.is_temporal() else column
    risky = text.str.contains(f"(?s){_FORMULA}") & ~text.str.contains(_NUMBER)
    return ("'" + text).zip_with(risky.fill_null(False), text).alias(column.name)


def _write(header: pl.DataFrame, table: pl.DataFrame, stream: IO[bytes]) -> None:
    for part in (header, *table.iter_slices(_CHUNK)):
        stream.write(part.write_csv(include_header=False).encode())


def _replace(out: Path, header: pl.DataFrame, table: pl.DataFrame) -> None:
    draft = out.with_name(f".{os.urandom(6).hex()}.part")
    try:
        with draft.open("xb") as stream:
            if out.exists():
                shutil.copymode(out, draft)
            _write(header, table, stream)
        draft.replace(out)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(out)) from None
    finally:
        draft.unlink(missing_ok=True)


def require_folder(folder: Path) -> None:
    """Refuse, before any work is done, a path that can't take the tables."""
    if not (folder.is_dir() or (folder.parent.is_dir() and not folder.exists())):
        raise InputError(
            worded("{--tables} {} should name a folder, or a new one in a folder that exists.", folder)
        )


def write_tables(tables: Mapping[str, pl.DataFrame], folder: Path) -> None:
    folder.mkdir(exist_ok=True)
    for name, table in tables.items():
        write_csv(table, folder / f"{name}.csv")

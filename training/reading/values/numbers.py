"""Read numbers, whichever marks their decimals and thousands have.

Only a cell such as 1.234 or 1,234 can be read in two ways. It is settled by the other cells of its
column, then by the rest of the file, and otherwise by the user.
"""

from typing import Literal, NamedTuple

import numpy as np
import polars as pl

from model_store.arrays import Flags, Floats
from model_store.errors import worded
from training.reading.findings import Findings
from training.reading.values.cells import Purpose, declared_missing, present

Mark = Literal["point", "comma"]

_LARGEST = 1e100
_SAMPLE = 2_000
_GROUPING = {"point": "[, '’]", "comma": "[. '’]"}
_VALID = {
    mark: (
        "^[-+]?(([0-9]+|[1-9][0-9]{0,2}(" + _GROUPING[mark] + "[0-9]{3})+)"
        f"({sign}[0-9]*)?|{sign}[0-9]+)([eE][-+]?[0-9]+)?$"
    )
    for mark, sign in (("point", "[.]"), ("comma", ","))
}
_TWO_WAYS = r"^[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}$"
_TYPOGRAPHY = {
    **dict.fromkeys("\u00a0\u202f\u2009", " "),
    **{chr(0xFEE0 + ord(plain)): plain for plain in "0123456789.,+-"},  # full-width forms
    "−": "-",
}


class Numbers(NamedTuple):
    values: Floats  # NaN where missing or stray
    stray: Flags  # cells that are neither a number nor missing


def read_numbers(findings: Findings, key: str, purpose: Purpose) -> Numbers:
    column = findings.table.cells[key]
    as_usual = findings.dialect.decimal != "comma" and not declared_missing(findings, key, purpose)
    # The usual column needs no trimming and has no markers, which a cast shows.
    if column.dtype == pl.String and as_usual and _plain(column.head(_SAMPLE)) is not None:
        values = _plain(column)
        if values is not None and _settled(column):
            return _checked(column, values)
    column = present(findings, key, purpose)
    if column.dtype != pl.String:
        nothing = pl.repeat(None, len(column), dtype=pl.Float64, eager=True)
        return _checked(column, column.cast(pl.Float64) if column.dtype.is_numeric() else nothing)
    text = _ascii(column)
    mark = findings.dialect.decimal or _own_mark(text) or _outside_mark(findings, key, text)
    if mark == "comma":
        findings.table.notes["decimal mark"] = "comma"
    return _checked(column, _parse(findings, key, text, mark))


def require_numbers(findings: Findings, key: str, numbers: Numbers, otherwise: str = "") -> Floats:
    findings.unreadable(
        key,
        numbers.stray,
        "not a finite number written like the rest of the column. Correct the cell, "
        + worded("or name the word with {--missing} if it stands for a missing value{}.", otherwise),
    )
    return numbers.values


def looks_numeric(text: pl.Series) -> pl.Series:
    """Which cells are a number with either decimal mark."""
    text = _ascii(text)
    return text.str.contains(_VALID["point"]) | text.str.contains(_VALID["comma"])


def _ascii(text: pl.Series) -> pl.Series:
    return (
        text
        if text.str.len_bytes().sum() == text.str.len_chars().sum()
        else text.str.replace_many(_TYPOGRAPHY)
    )


def _checked(column: pl.Series, parsed: pl.Series) -> Numbers:
    values = parsed.to_numpy()
    good = np.abs(values) < _LARGEST
    return Numbers(np.where(good, values, np.nan), ~good & column.is_not_null().to_numpy())


def _plain(text: pl.Series) -> pl.Series | None:
    values = text.cast(pl.Float64, strict=False)
    return values if values.null_count() == text.null_count() and values.is_finite().all() else None


def _settled(column: pl.Series) -> bool:
    """Whether no point in a column of plain numbers can be a thousands mark."""
    return _own_mark(column.head(_SAMPLE)) == "point" or not column.str.contains(".", literal=True).any()


def _own_mark(text: pl.Series) -> Mark | None:
    """The decimal mark that most of the cells which can be read in only one way have."""
    for cells in (text.head(_SAMPLE), text) if len(text) > _SAMPLE else (text,):
        point, comma = (cells.str.contains(pattern) for pattern in _VALID.values())
        points, commas = (point & ~comma).sum(), (comma & ~point).sum()
        if points or commas:
            return "point" if points >= commas else "comma"
    return None


def _outside_mark(findings: Findings, key: str, text: pl.Series) -> Mark:
    """The decimal mark of a column that doesn't show it."""
    doubtful = text.str.contains(_TWO_WAYS).fill_null(False)
    if not doubtful.any():
        return "point"
    cells = text.filter(doubtful)
    has_point, has_comma = (cells.str.contains(sign, literal=True).any() for sign in ".,")
    hundreds = text.filter(text.str.contains("^[1-9][0-9]{2}$")).n_unique()
    if has_point != has_comma:
        # Decimals keep their zeros always or never, so 1.230 beside many like 456 is in thousands.
        if hundreds >= 10 and cells.str.ends_with("0").any():
            return "comma" if has_point else "point"
        marks, separator = _file_marks(findings), findings.table.separator
        if marks == {"point"} or (marks == {"comma"} and not (has_point and separator in (",", None))):
            return marks.pop()
        if has_point and not marks and (separator in (",", None) or (separator != ";" and not hundreds)):
            return "point"
    rows = doubtful.to_numpy()
    cause = "the mark before the last three digits may be for decimals or for thousands."
    findings.unreadable(
        key, rows, worded("{} Say which mark decimals have: {--decimal point} or {--decimal comma}.", cause)
    )
    return "point" if has_point else "comma"


def _file_marks(findings: Findings) -> set[Mark]:
    """The decimal marks that the file's columns of numbers show."""
    marks: set[Mark | None] = set()
    for key, dtype in findings.table.cells.schema.items():
        if dtype == pl.String:
            text = _ascii(present(findings, key, "measurement").drop_nulls().head(_SAMPLE))
            if len(text) and looks_numeric(text).sum() >= 0.9 * len(text):
                marks.add(_own_mark(text))
    return {mark for mark in marks if mark}


def _parse(findings: Findings, key: str, text: pl.Series, mark: Mark) -> pl.Series:
    def cast(cells: pl.Series) -> pl.Series:
        plain = cells.str.replace(",", ".", literal=True) if mark == "comma" else cells
        return plain.cast(pl.Float64, strict=False)

    values = cast(text)
    grouped = values.is_null() & text.is_not_null()
    if mark == "comma":
        grouped |= text.str.contains(".", literal=True).fill_null(False)
    if not grouped.any():
        return values
    valid = grouped & text.str.contains(_VALID[mark]).fill_null(False)
    if (doubtful := valid & text.str.contains(_TWO_WAYS)).any() and not findings.dialect.decimal:
        where = findings.table.where(doubtful.to_numpy())
        findings.warn(
            "thousands_separator",
            f"Column '{key}', {where}: the mark before the last three digits was read as a thousands "
            + worded("separator. If it marks decimals, say so with {--decimal}."),
        )
    return cast(text.str.replace_all(_GROUPING[mark], "")).zip_with(valid, values.set(grouped, None))

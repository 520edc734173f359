"""Which cells count as missing. That depends on what the column is for."""

import string
from typing import Literal

import polars as pl

from training.reading.findings import Findings
from training.reading.tables.table import loose

Purpose = Literal["category", "measurement", "role"]

_ALWAYS = {"", ".", "NA", "N/A", "#N/A", "<NA>", "NaN", "NaT", "null", "\\N", "n.a."}
_DASHES = {"-", "--", "–", "—"}
_SPECIAL = {f".{letter}" for letter in string.ascii_lowercase + "_"}  # SAS's and Stata's kinds of missing
_WORDS: dict[Purpose, set[str]] = {
    # "None" and "-" are real categories: of insurance, of a blood group.
    "category": _ALWAYS,
    # "None" earlier transplants may well mean 0.
    "measurement": _ALWAYS | _DASHES | _SPECIAL | {"?", "unknown", "missing"},
    # An empty wait says that there was no transplant, which "unknown" does not.
    "role": _ALWAYS | _DASHES | _SPECIAL | {"none"},
}
_SPELLINGS = {
    purpose: sorted({form for word in words for form in (word, word.lower(), word.upper(), word.title())})
    for purpose, words in _WORDS.items()
}
SPREADSHEET_ERROR = r"^#(DIV/0!|VALUE!|REF!|NAME\?|NUM!|NULL!|SPILL!|CALC!|#{2,})$"


def present(findings: Findings, key: str, purpose: Purpose) -> pl.Series:
    """A column with null for what is missing, and text without outer spaces."""
    return _present(findings, key, purpose, findings.table.cells[key])


def tally(findings: Findings, key: str, purpose: Purpose) -> pl.DataFrame:
    """A column's distinct cells: each `raw`, as the text `cell` (null if missing), and its `count`."""
    counts = findings.table.counts(key)
    return counts.with_columns(cell=as_text(_present(findings, key, purpose, counts["raw"])))


def _present(findings: Findings, key: str, purpose: Purpose, column: pl.Series) -> pl.Series:
    declared = declared_missing(findings, key, purpose)
    codes = [code for code in map(_number, declared) if code is not None]
    if column.dtype == pl.String:
        column = column.str.strip_chars()
        missing = column.is_in(_SPELLINGS[purpose])
        if declared:
            missing |= column.str.to_lowercase().is_in([word.lower() for word in declared])
            missing |= column.str.replace(r"[.,]0{1,2}$", "").is_in(declared)
    elif declared and column.dtype == pl.Date:
        missing = column.cast(pl.String).is_in(declared)
    elif codes and column.dtype.is_numeric():
        missing = column.cast(pl.Float64).is_in(codes)
    else:
        return column
    return column.set(missing.fill_null(False), None) if missing.any() else column


def declared_missing(findings: Findings, key: str, purpose: Purpose) -> list[str]:
    """What --missing says of this column. A bare 999 is a code among covariates, but a real time."""
    declared = []
    for entry in findings.dialect.missing:
        name, scoped, word = entry.rpartition("=")
        code = _number(word)
        if loose(name) == loose(key) if scoped else purpose != "role" or code is None or code < 0:
            declared.append(word.strip())
    return declared


def as_text(column: pl.Series) -> pl.Series:
    """Numeric codes as text: 2.0 is "2"."""
    if column.dtype == pl.Duration:
        return column.dt.to_string()
    text = column.cast(pl.String)
    return text.str.strip_suffix(".0") if column.dtype.is_float() else text


def _number(word: str) -> float | None:
    try:
        return float(word)
    except ValueError:
        return None

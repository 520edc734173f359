"""A table of raw cells, whatever it was read from, that remembers where each row came from."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import date

import numpy as np
import polars as pl

from model_store.arrays import Flags, Floats, Integers
from model_store.card import FlowStep, Notice
from model_store.queries.encoding import fold

_LINES_SHOWN = 5
_NO_NAME = re.compile(r"Unnamed: \d+|\.\.\.\d+|__index_level_\d+__")  # as pandas and readr write it


def tidy_name(header: str) -> str:
    """A column's name on one line, without outer spaces; empty if it has none."""
    name = " ".join(unicodedata.normalize("NFC", header).replace("\ufeff", "").split())
    return "" if _NO_NAME.fullmatch(name) else name


def loose(name: str) -> str:
    """The form in which `Alive time`, `alive.time` and `alive_time` are one name."""
    return re.sub(r"[\s._-]+", "_", fold(tidy_name(name)))


@dataclass(frozen=True)
class Wanted:
    """The columns that the caller looks for, which help to find the header and the sheet."""

    names: frozenset[str] = frozenset()  # in their loose form
    only: bool = False  # leave the others unread: a registry file has hundreds

    @classmethod
    def of(cls, names: Iterable[str], *, only: bool = False) -> "Wanted":
        return cls(frozenset(loose(name) for name in names if name), only)

    def found_in(self, row: Iterable[str]) -> int:
        return len(self.names.intersection(map(loose, row)))

    def positions(self, header: Sequence[str]) -> list[int]:
        """The columns to read. The first always is, since that is where a footer shows."""
        return [i for i, name in enumerate(header) if not self.only or i == 0 or loose(name) in self.names]


@dataclass
class Table:
    """Cells are text as typed, unless the format has types of its own."""

    cells: pl.DataFrame  # its column names are keys: the headers, made unique
    names: dict[str, str]  # each key's header
    lines: Integers  # each row's place in the file, from 1
    ragged: Flags  # rows whose cells don't line up with the header
    notes: dict[str, str]  # how the file was read
    line_word: str = "row"
    separator: str | None = None  # None unless the file is text
    skipped: list[FlowStep] = field(default_factory=list)  # what was in the file but is no row of the table
    warnings: list[Notice] = field(default_factory=list)
    labels: dict[str, dict[str, str]] = field(default_factory=dict)  # value labels, by the code as text
    descriptions: dict[str, str] = field(default_factory=dict)  # the labels of the columns themselves
    categorical: set[str] = field(default_factory=set)  # keys that the format itself marks as categories
    day_zero: date | None = None  # what the format counts days from
    clocks: dict[str, Floats] = field(default_factory=dict)  # seconds since midnight, beside typed dates
    _counts: dict[str, pl.DataFrame] = field(default_factory=dict)

    @classmethod
    def of(cls, cells: pl.DataFrame, header: Sequence[str], kind: str, first_line: int = 1) -> "Table":
        names: dict[str, str] = {}
        tidied = [tidy_name(name) for name in header]
        taken = set(tidied)
        for position, name in enumerate(tidied, 1):
            key = name
            if not name or name in names:
                key = f"{name or 'column'}_{position}"
                while key in taken:
                    key += "_"
                taken.add(key)
            names[key] = name
        cells = cells.rename(dict(zip(cells.columns, names, strict=True)))
        lines = np.arange(first_line, first_line + len(cells))
        return cls(cells, names, lines, np.zeros(len(cells), bool), {"format": kind})

    def __len__(self) -> int:
        return len(self.lines)

    def matches(self, name: str) -> list[str]:
        """The keys of the columns with this very name or, failing that, with it in any case and spacing."""
        for form in (tidy_name, lambda text: fold(tidy_name(text)), loose):
            if keys := [key for key, header in self.names.items() if header and form(header) == form(name)]:
                return keys
        return []

    def counts(self, key: str) -> pl.DataFrame:
        """A column's distinct cells other than null, as `raw`, each with its `count`."""
        if key not in self._counts:
            self._counts[key] = self.cells[key].drop_nulls().alias("raw").value_counts()
        return self._counts[key]

    def keep(self, rows: Flags) -> None:
        if not rows.all():
            self._counts.clear()
            self.cells, self.lines, self.ragged = self.cells.filter(rows), self.lines[rows], self.ragged[rows]
            self.clocks = {key: seconds[rows] for key, seconds in self.clocks.items()}

    def where(self, rows: Flags) -> str:
        """Such as "line 7" or "lines 2, 3, 5, 8, 13 and 40 more"."""
        return lines_in_words(self.line_word, self.lines[rows])


def lines_in_words(word: str, lines: Integers) -> str:
    shown = ", ".join(map(str, lines[:_LINES_SHOWN]))
    more = f" and {len(lines) - _LINES_SHOWN:,} more" if len(lines) > _LINES_SHOWN else ""
    return f"{word}{'s' if len(lines) > 1 else ''} {shown}{more}"

"""A table's columns, read on trial: nothing that goes wrong here is reported."""

from functools import cached_property

import numpy as np
import polars as pl

from model_store.arrays import Flags, Floats
from training.reading.findings import Findings
from training.reading.guessing.names import ROLE_WORDS, Fit
from training.reading.options import ReadOptions
from training.reading.tables import Table
from training.reading.values.cells import as_text, present, tally
from training.reading.values.date_text import are_dates, lacks_day
from training.reading.values.dates import read_dates
from training.reading.values.numbers import looks_numeric
from training.reading.values.spans import read_durations, span_parts

_DATE_ROLES = ("listing_date", "transplant_date", "last_date", "death_date")
_MOSTLY = 0.8
_LEAST_DATE = 1900  # as a decimal year or as a count of days


def kind_of(findings: Findings, key: str) -> str:
    """date, flag, number, text or empty, by a column's first cells."""
    cells = as_text(present(findings, key, "measurement").drop_nulls().head(500))
    if not len(cells):
        return "empty"
    if are_dates(cells) + sum(map(lacks_day, cells.filter(~looks_numeric(cells)))) > _MOSTLY * len(cells):
        return "date"
    if cells.n_unique() == 2:
        return "flag"
    numbers = looks_numeric(cells).sum() + sum(bool(span_parts(cell)) for cell in cells)
    return "number" if numbers > _MOSTLY * len(cells) else "text"


class Columns:
    def __init__(self, table: Table, given: ReadOptions) -> None:
        self.table, self.given = table, given
        self.kinds = {key: kind_of(self.trial(), key) for key, name in table.names.items() if name}

    def trial(self) -> Findings:
        return Findings(self.table, self.given)

    def named(self, role: str) -> dict[str, Fit]:
        """The columns whose name fits a role."""
        return {key: fit for key in self.kinds if (fit := ROLE_WORDS[role].fit(key))}

    def filled(self, key: str) -> Flags:
        return present(self.trial(), key, "role").is_not_null().to_numpy()

    def text(self, key: str) -> pl.Series:
        return as_text(present(self.trial(), key, "role"))

    def codes(self, key: str) -> list[str]:
        """A column's distinct cells, whatever their case."""
        cells = tally(self.trial(), key, "role")["cell"].drop_nulls().sort()
        return cells.filter(cells.str.to_lowercase().is_first_distinct()).to_list()

    def spans(self, key: str) -> Floats | None:
        """A column as lengths of time, if it can be one."""
        if self.kinds[key] not in ("number", "flag") and self.table.cells[key].dtype != pl.Duration:
            return None
        values = read_durations(self.trial(), key, "time", self.given.time_unit or "days")
        known = values[~np.isnan(values)]
        is_flag = np.isin(known, (0, 1, 2)).all()
        may_be_negative = ROLE_WORDS["start"].fit(key)  # on a row that gives the values at listing
        return None if is_flag or (np.mean(known < 0) > 0.02 and not may_be_negative) else values

    @cached_property
    def dates(self) -> dict[str, Floats]:
        """The columns of dates, and those of numbers that are named as dates. NaN where unreadable."""
        keys = [key for key, kind in self.kinds.items() if kind == "date"]
        for key in dict.fromkeys(key for role in _DATE_ROLES for key in self.named(role)):
            values = self.spans(key) if self.kinds[key] == "number" else None
            if values is not None and np.nanmin(values) > _LEAST_DATE:
                keys.append(key)
        keys.sort(key=lambda key: -ROLE_WORDS["listing_date"].fit(key))
        return read_dates(self.trial(), dict.fromkeys(keys, "date"), self.given).columns if keys else {}

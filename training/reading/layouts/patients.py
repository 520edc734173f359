"""What every layout arrives at, and the rules that rows must keep on the way."""

from dataclasses import dataclass, field, replace

import numpy as np
import polars as pl

from model_store.arrays import Flags, Floats, Integers
from model_store.card import DAYS_PER_UNIT, TimeUnit
from training.reading.findings import Findings, Use
from training.reading.values.cells import present
from training.reading.values.flags import read_transplanted
from training.reading.values.numbers import read_numbers, require_numbers


@dataclass(frozen=True)
class Patients:
    """The times are those of `Cohort`."""

    rows: Integers  # the table's row that holds each patient's covariates
    entry: Floats
    time: Floats
    event: Flags
    wait: Floats
    derived: dict[str, pl.Series] = field(default_factory=dict)  # a preset's covariates, for every row

    def rescaled(self, old_unit: float, new_unit: float) -> "Patients":
        """With the times in another unit; each is given in days."""
        entry, time, wait = (times * old_unit / new_unit for times in (self.entry, self.time, self.wait))
        return replace(self, entry=entry, time=time, wait=wait)


class Rules:
    """Finds impossible rows. They stop the fit, unless the user lets them be left out."""

    def __init__(self, findings: Findings, drop: bool) -> None:
        self._findings, self._drop = findings, drop
        self._broken = np.zeros(len(findings.table), bool)
        self.outside = np.zeros(
            len(findings.table), bool
        )  # rows of no concern to the cohort that was asked for

    def forbid(self, rows: Flags, rule: str) -> None:
        """Each row counts once, under the first rule that it breaks."""
        rows = rows & self.kept
        if not rows.any():
            return
        self._broken |= rows
        count, where = int(rows.sum()), self._findings.table.where(rows)
        noun = "1 row is" if count == 1 else f"{count:,} rows are"
        if self._drop:
            self._findings.count(f"invalid rows left out: {rule}", count)
            self._findings.warn("invalid_rows_dropped", f"{noun} left out ({where}): {rule}.")
        else:
            self._findings.refuse(
                f"{noun} impossible ({where}): {rule}. "
                "Correct the file, or leave such rows out with --drop-invalid."
            )

    def exclude(self, rows: Flags, step: str) -> None:
        rows = rows & self.kept
        self._findings.count(step, rows)
        self.outside |= rows

    def spread(self, patient: Integers) -> None:
        """Leave out the other rows of a patient who has an impossible one."""
        others = np.isin(patient, patient[self._broken | self._findings.reported]) & self.kept
        if self._drop:
            self._findings.count("other rows of the same patients, left out", others)
        self._broken |= others

    def forbid_repeats(self, key: str | None) -> None:
        """Where a row is a patient, an identifier may appear only once."""
        if key is not None:
            ids = read_ids(self._findings, key)
            hashes = np.sort(ids.hash().to_numpy())  # far quicker than comparing a million texts
            if (hashes[1:] == hashes[:-1]).any():
                repeated = (ids.is_duplicated() & ids.is_not_null()).to_numpy()
                self.forbid(repeated, f"'{key}' repeats, but this layout has one row a patient")

    @property
    def kept(self) -> Flags:
        return ~(self._broken | self.outside | self._findings.reported)


def read_ids(findings: Findings, key: str) -> pl.Series:
    ids = present(findings, key, "role")
    findings.uses[key] = Use("id", "identifier", ids.null_count())
    return ids


def number_patients(ids: pl.Series) -> Integers:
    """For each row, the first row with the same identifier. A row with none is on its own."""
    rows = pl.DataFrame({"id": ids}).with_row_index("row")
    first = pl.when(pl.col("id").is_null()).then("row").otherwise(pl.col("row").min().over("id"))
    return rows.select(first).to_series().to_numpy().astype(np.intp)


def read_durations(findings: Findings, key: str, role: str, unit: TimeUnit) -> Floats:
    column = findings.table.cells[key]
    values: Floats
    if column.dtype == pl.Duration:
        values = column.dt.total_microseconds().cast(pl.Float64).to_numpy() / 86_400e6 / DAYS_PER_UNIT[unit]
    else:
        otherwise = ". For dates, use --listing-date and its kin" if role == "time" else ""
        values = require_numbers(findings, key, read_numbers(findings, key, "role"), otherwise)
    findings.uses[key] = Use(role, "number", int(np.isnan(values).sum()))
    return values


def flagged(findings: Findings, rules: Rules, moment: Floats, key: str, flag_key: str | None) -> Floats:
    """The time or date of transplant, emptied for those who had none by the flag."""
    if flag_key is None:
        return moment
    flag = read_transplanted(findings, flag_key)
    rules.forbid(np.isnan(flag), f"'{flag_key}' is missing")
    rules.forbid((flag == 1) & np.isnan(moment), f"'{flag_key}' tells of a transplant, but '{key}' is empty")
    return np.where(flag == 1, moment, np.nan)

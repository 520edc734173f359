"""What every layout arrives at: one record a patient."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import polars as pl

from model_store.arrays import Flags, Floats, Integers
from training.reading.findings import Findings, Use
from training.reading.values.cells import present
from training.reading.values.dates import Calendar


class Intervals(NamedTuple):
    """Start/stop rows, in order of patient and then of time."""

    rows: Integers
    start: Floats
    waiting: Flags


class Listings(NamedTuple):
    calendar: Calendar
    listed: Floats  # for each row of the table, the date from which its patient's times count


class Memberships(NamedTuple):
    """A registry's rows, in order of person and listing, with their time on the list since the first."""

    rows: Integers
    begins: Floats
    ends: Floats  # infinite unless the registration was removed without a transplant


@dataclass(frozen=True)
class Patients:
    """The times are those of `Cohort`. The fields after `graft_seen` describe the table's rows."""

    rows: Integers  # the table's row that holds each patient's covariates
    entry: Floats
    time: Floats
    event: Flags
    wait: Floats
    graft_failed: Floats | None = None
    graft_seen: Floats | None = None
    derived: dict[str, pl.Series] = field(default_factory=dict)  # a preset's covariates, for every row
    owner: Integers | None = None  # where a patient has several rows, theirs in `rows`; -1 for nobody's
    holds_organ: Flags | None = None  # and of those, the one that describes the transplant
    cut_short: Flags | None = None  # follow-up went on past the study's end
    intervals: Intervals | None = None
    listings: Listings | None = None
    memberships: Memberships | None = None
    derived_of_donor: dict[str, pl.Series] = field(default_factory=dict)

    @property
    def left_list(self) -> Floats:
        return np.where(np.isnan(self.wait), self.time, self.wait)

    def of_rows(self, count: int) -> Integers:
        """For each of the table's rows, its patient's position; -1 if it is no patient's."""
        position = np.full(count + 1, -1)
        position[self.rows] = np.arange(len(self.rows))
        return position[:-1] if self.owner is None else position[self.owner]

    def take(self, kept: Flags) -> "Patients":
        names = ("rows", "entry", "time", "event", "wait", "graft_failed", "graft_seen")
        return replace(
            self, **{name: own[kept] for name in names if (own := getattr(self, name)) is not None}
        )


def owners(count: int, order: Integers, firsts: Integers) -> Integers:
    """`Patients.owner`, from the rows in order of patient, and the places in it at which a patient begins."""
    owner = np.full(count, -1)
    owner[order] = np.repeat(order[firsts], np.diff(firsts, append=len(order)))
    return owner


def read_ids(findings: Findings, key: str) -> pl.Series:
    ids = present(findings, key, "role")
    findings.uses[key] = Use("id", "identifier", ids.null_count())
    return ids


def number_patients(ids: pl.Series) -> Integers:
    """For each row, the first row with the same identifier. A row with none is on its own."""
    rows = pl.DataFrame({"id": ids}).with_row_index("row")
    first = pl.when(pl.col("id").is_null()).then("row").otherwise(pl.col("row").min().over("id"))
    return rows.select(first).to_series().to_numpy().astype(np.intp)

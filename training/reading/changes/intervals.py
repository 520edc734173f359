"""Read changes from start/stop rows."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from model_store.arrays import Integers
from model_store.errors import worded
from model_store.queries.encoding import fold
from training.reading.changes.log import Log
from training.reading.covariates import read_column
from training.reading.findings import Findings, Use, listing
from training.reading.layouts.patients import Intervals, Patients
from training.reading.values.cells import present
from training.reading.values.flags import read_inactive


def log_intervals(
    findings: Findings,
    patients: Patients,
    intervals: Intervals,
    inactive: str | None,
    means_inactive: Sequence[str],
    log: Log,
) -> None:
    table = findings.table
    log.line_word, log.total = table.line_word, len(table)
    patient = patients.of_rows(len(table))[intervals.rows]
    start, in_time = log.in_time(patient, intervals.start)
    is_first = intervals.rows == patients.rows[patient]
    waits = (patients.left_list > patients.entry)[patient]
    at_transplant = (patient >= 0) & log.at_transplant(patient, start)
    before = (intervals.waiting & in_time & waits) | (start < 0) | (at_transplant & log.takes_transplant)
    used = (patient >= 0) & (is_first | before)
    rows, aside = intervals.rows[used], at_transplant & ~used

    values = np.full((len(log.columns) + 1, len(rows)), np.nan)
    for position, column in enumerate(log.columns):
        cells = read_column(
            findings, column.name, replace(patients, rows=rows), column.categorical, column.levels
        )
        if cells is not None:
            values[position] = column.encode(cells)
            key = table.matches(column.name)[0]
            findings.uses[key] = Use.of_covariate("updated covariate", cells)
            filled = present(findings, key, "category").is_not_null().to_numpy()
            findings.count(
                f"values of '{column.name}' at or after the transplant, death or end of follow-up, left out",
                filled[intervals.rows] & ~used & (patient >= 0),
            )
            unused = _on_trial(
                findings, patients, column.name, intervals.rows[aside], column.categorical, column.levels
            )
            if unused is not None:
                log.set_aside(position, patient[aside], column.encode(unused))
    if inactive is not None:
        values[-1] = read_inactive(findings, inactive, means_inactive)[rows]
        if not (values[-1] == 0).any():  # a column that is ticked or left empty
            findings.count(f"waiting rows with an empty '{inactive}', read as active", np.isnan(values[-1]))
            values[-1] = np.nan_to_num(values[-1])
    log.add(patient[used], start[used], np.arange(len(rows), dtype=float), table.lines[rows], values)


def who_changes(
    findings: Findings,
    patients: Patients,
    intervals: Intervals,
    columns: Sequence[pl.Series],
    age: str = "age",
) -> dict[str, Integers]:
    """For each covariate that changes while anyone waits, those patients. `columns` hold the first values.

    The `age` is not among them: the model itself adds the time since listing.
    """
    columns = [column for column in columns if fold(column.name) != fold(age)]
    patient = patients.of_rows(len(findings.table))[intervals.rows]
    later = intervals.waiting & (patient >= 0) & (intervals.rows != patients.rows[patient])
    later &= intervals.start < patients.left_list[patient]
    found = {c.name: _changed(findings, patients, c, intervals.rows[later], patient[later]) for c in columns}
    return {name: changed for name, changed in found.items() if len(changed)}


def warn_of_ignored_changes(
    findings: Findings, patients: Patients, intervals: Intervals, columns: Sequence[pl.Series]
) -> None:
    """`columns` are the covariates that are taken from each patient's first row."""
    changing = who_changes(findings, patients, intervals, columns)
    if names := list(changing):
        count = len(np.unique(np.concatenate(list(changing.values()))))
        findings.warn(
            "changes_ignored",
            f"These covariates change while {count:,} patient{'s wait' if count > 1 else ' waits'}, "
            f"but only their first values are used: {listing(names)}. "
            + worded("If they bear on who gets a transplant, the gain is biased. Name them in {--updated}."),
            *names,
        )


def _changed(
    findings: Findings, patients: Patients, first: pl.Series, rows: Integers, patient: Integers
) -> Integers:
    """The patients of those `rows` whose value is not their first."""
    cells = findings.table.cells[findings.table.matches(first.name)[0]]
    retyped = cells.gather(rows).ne_missing(cells.gather(patients.rows[patient])).to_numpy()
    if not retyped.any():
        return patient[:0]
    is_text = first.dtype == pl.String
    levels = first.drop_nulls().unique().to_list() if is_text else []
    values = _on_trial(findings, patients, first.name, rows, is_text, levels)
    if values is None:
        return patient[:0]
    changed: Integers = patient[(values.is_not_null() & values.ne_missing(first.gather(patient))).to_numpy()]
    return changed


def _on_trial(
    findings: Findings,
    patients: Patients,
    name: str,
    rows: Integers,
    categorical: bool | None,
    levels: Sequence[str],
) -> pl.Series | None:
    """Cells that are not used, so that whatever is wrong with them is no problem."""
    trial = Findings(findings.table, findings.dialect)
    return read_column(trial, name, replace(patients, rows=rows), categorical, levels)

"""Read the covariates of the organ, which only recipients have."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from model_store.arrays import Integers
from model_store.errors import worded
from training.reading.findings import Findings
from training.reading.layouts.patients import Patients
from training.reading.tables.table import loose
from training.reading.values.cells import present


def organ_rows(findings: Findings, patients: Patients) -> Integers:
    """The row that describes each patient's organ; -1 without a transplant, or without such a row."""
    rows = patients.rows
    if patients.holds_organ is not None:
        patient, rows = patients.of_rows(len(findings.table)), np.full(len(rows), -1)
        holding = np.flatnonzero(patients.holds_organ & (patient >= 0))
        rows[patient[holding]] = holding
    return np.where(np.isnan(patients.wait), -1, rows)


def read_donor(
    findings: Findings, patients: Patients, read: Callable[[Patients], Sequence[pl.Series]]
) -> pl.DataFrame:
    """One row a patient. `read` gives the columns for the recipients, so that they are judged among those."""
    rows = organ_rows(findings, patients)
    described = rows >= 0
    recipients = replace(patients.take(described), rows=rows[described], derived=patients.derived_of_donor)
    place = pl.Series(described.cumsum() - 1).set(pl.Series(~described), None)
    columns = [column.gather(place) for column in read(recipients)]
    for column in columns:
        _account_for(findings, patients, column)
    return pl.DataFrame(columns)


def _account_for(findings: Findings, patients: Patients, column: pl.Series) -> None:
    name, recipient = column.name, ~np.isnan(patients.wait)
    lacking = recipient & column.is_null().to_numpy()
    findings.count(f"recipients with no value of '{name}', kept", lacking)
    if recipient.any() and lacking.sum() == recipient.sum():
        where = " It is read from the first transplanted row." * (patients.intervals is not None)
        findings.refuse(
            worded("Donor covariate '{}' is empty for every recipient.{} Check {--donor}.", name, where)
        )
    if (cells := patients.derived_of_donor.get(loose(name))) is None:
        key = findings.table.matches(name)[0]
        findings.uses[key] = findings.uses[key]._replace(role="donor covariate")
        cells = present(findings, key, "category" if column.dtype == pl.String else "measurement")
    patient = patients.of_rows(len(findings.table))
    filled = np.isin(np.arange(len(recipient)), patient[cells.is_not_null().to_numpy()])
    findings.count(
        f"of them with one on another row than the transplant's, ignored ('{name}')", filled & lacking
    )
    findings.count(
        f"patients with a value of '{name}' but no transplant that counts, ignored", filled & ~recipient
    )

"""One long table: a row for each visit, with the patient's own columns repeated or on one of the rows.

It serves as the history as it is. Here it becomes the cohort file, with one row a patient.
"""

import numpy as np
import polars as pl

from model_store.arrays import Flags, Floats, Integers
from model_store.errors import worded
from training.reading.findings import Findings, listing
from training.reading.layouts.patients import number_patients
from training.reading.options import ReadOptions
from training.reading.tables.table import loose
from training.reading.values.cells import Purpose, as_text, present
from training.reading.values.dates import read_dates
from training.reading.values.spans import read_durations

_SLIPS = 0.1  # share of rows without an id, beyond which it was written only on each patient's first


def join_visits(findings: Findings, roles: dict[str, str], options: ReadOptions) -> None:
    """If the table is such a one, leave it with a row a patient, and without the columns of the history."""
    table = findings.table
    visit_keys = table.matches(options.history_time or options.history_date or "date")
    if "id" not in roles or len(visit_keys) != 1 or visit_keys[0] in roles.values():
        return
    ids = present(findings, roles["id"], "role")
    patient = number_patients(ids)
    first = patient == np.arange(len(table))
    changing = [key for name in (*options.updated, options.inactive or "") for key in table.matches(name)]
    if not changing or (first.all() and ids.null_count() < _SLIPS * len(ids)):
        return
    findings.unreadable(
        roles["id"], ids.is_null().to_numpy(), "the identifier is missing. Every row needs it."
    )
    roles.pop("inactive", None)
    of_patient = {*roles.values(), *(key for name in options.donor for key in table.matches(name))}
    visit = _visit_times(findings, visit_keys[0], options)
    at_listing, first_visit = _rows_at_listing(findings, patient, visit, roles)
    # The model itself adds the time since listing to the age.
    fixed = set(map(loose, table.names if options.covariates is None else options.covariates)) - {"age"}
    columns, ignored = [], []
    for key in (key for key in table.names if key not in (*visit_keys, *changing)):
        cells = _comparable(findings, key, "role" if key in roles.values() else "category")
        filled = cells.is_not_null().to_numpy()
        source = _first_of(patient, filled & (at_listing | (key in of_patient)), otherwise=first_visit)
        source = np.where(filled[first_visit], first_visit, source)
        differs = filled & cells.ne_missing(cells.gather(source)).to_numpy()
        if key in of_patient:
            cause = "differs between one patient's rows. Write it alike on each, or on one of them only."
            findings.unreadable(key, differs, cause)
        elif differs.any() and loose(key) in fixed:
            ignored.append(key)
        columns.append(table.cells[key].gather(source))
    if ignored:
        findings.warn(
            "changes_ignored",
            "These covariates have other values at later visits, but only those of the first are used: "
            + f"{listing(ignored)}. "
            + worded("If they bear on who gets a transplant, the gain is biased. Name them in {--updated}."),
            *ignored,
        )
    findings.stop_at_problems()
    findings.count("further visits of a patient, joined to the first", ~first)
    table.cells, table.names = pl.DataFrame(columns), {c.name: table.names[c.name] for c in columns}
    table.keep(first)
    table.clocks.clear()
    findings.reported = findings.reported[first]


def _visit_times(findings: Findings, key: str, options: ReadOptions) -> Floats:
    """Only to put them in order. What is wrong with them is reported when the history is read."""
    trial = Findings(findings.table, options)
    if options.history_time:
        return read_durations(trial, key, "visit", options.time_unit or "days")
    return read_dates(trial, {key: "visit"}, options).columns[key]


def _rows_at_listing(
    findings: Findings, patient: Integers, visit: Floats, roles: dict[str, str]
) -> tuple[Flags, Integers]:
    """The rows that may hold a covariate at listing, and for each row its patient's first visit.

    Beside that visit, they are any row that is no visit, and the only one that holds the outcome.
    """
    earliest = np.full(len(visit), np.nan)
    np.fmin.at(earliest, patient, visit)
    outcome = (
        present(findings, roles.get("event") or roles["transplant_date"], "role").is_not_null().to_numpy()
    )
    only_outcome: Flags = outcome & (np.bincount(patient, outcome)[patient] == 1)
    first_visit = _first_of(patient, visit == earliest[patient], otherwise=patient)
    return ~(visit > earliest[patient]) | only_outcome, first_visit


def _comparable(findings: Findings, key: str, purpose: Purpose) -> pl.Series:
    return as_text(present(findings, key, purpose)).str.to_lowercase().str.replace(r"^(-?\d+)\.0+$", "$1")


def _first_of(patient: Integers, among: Flags, otherwise: Integers) -> Integers:
    """For each row, the first of these rows that is its patient's."""
    first = np.full(len(patient), len(patient))
    np.minimum.at(first, patient[among], np.flatnonzero(among))
    return np.where(first[patient] < len(patient), first[patient], otherwise)

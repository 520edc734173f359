"""How covariates and status changed while patients waited, from start/stop rows or from a history."""

import tempfile
from collections.abc import Sequence
from functools import partial
from typing import IO

import numpy as np
import polars as pl

from model_store.arrays import Floats
from model_store.card import TimeUnit
from model_store.errors import worded
from training.cohort.history import History
from training.reading.changes.columns import Changing
from training.reading.changes.history_file import HistoryFile
from training.reading.changes.intervals import log_intervals, warn_of_ignored_changes
from training.reading.changes.log import Log, Subjects
from training.reading.changes.periods import Periods
from training.reading.changes.registry import StatusFile, by_person, registrations_as_subjects
from training.reading.declared import refuse_limits_on_categories
from training.reading.findings import Findings
from training.reading.layouts.patients import Patients
from training.reading.layouts.presets import PRESETS
from training.reading.options import ReadOptions
from training.reading.values.flags import none_holds, read_inactive
from training.reading.wild_values import warn_of_wild_places

__all__ = ["Changing", "read_history", "warn_of_ignored_changes"]

_IN_MEMORY = 256 << 20  # bytes of entries; more go to a temporary file that has no name
_FEWEST = 10  # recipients, below which their status shows nothing


def read_history(
    findings: Findings,
    options: ReadOptions,
    roles: dict[str, str],
    patients: Patients,
    unit: TimeUnit,
    columns: Sequence[Changing],
    at_listing: pl.DataFrame,
) -> History:
    """`at_listing` has those of the covariates that the cohort file gives."""
    own = np.full((len(columns) + 1, len(patients.rows)), np.nan)
    for position, column in enumerate(columns):
        if column.name in at_listing.columns:
            own[position] = column.encode(at_listing[column.name])
            column.is_flag = not column.categorical and set(
                at_listing[column.name].drop_nulls().unique()
            ) == {0, 1}
    with tempfile.SpooledTemporaryFile(_IN_MEMORY) as file:
        log, periods = _read_periods(file, findings, options, roles, patients, unit, columns, own)
        log.report(findings)
        for position, column in enumerate(columns):
            if column.categorical:
                refuse_limits_on_categories(findings, column.name, column.declared)
            else:
                where = partial(log.where, position)
                warn_of_wild_places(findings, column.name, periods.values[position], where)
    values = pl.DataFrame([column.decode(row) for column, row in zip(columns, periods.values, strict=True)])
    history = History(periods.subject, periods.start, values, periods.inactive)
    findings.count("periods of waiting in which nothing changes", len(history))
    findings.count("of them inactive", history.inactive)
    _question_inactive_recipients(findings, options, patients, history)
    return history


def _read_periods(
    file: IO[bytes],
    findings: Findings,
    options: ReadOptions,
    roles: dict[str, str],
    patients: Patients,
    unit: TimeUnit,
    columns: Sequence[Changing],
    own: Floats,
) -> tuple[Log, Periods]:
    count, left = len(patients.rows), patients.left_list
    if patients.memberships is not None:
        memberships, subjects = registrations_as_subjects(
            patients.memberships, patients, len(findings.table), own
        )
        log = Log(file, subjects, columns, options, unit, "history rows", ordered=True)
        statuses = StatusFile(findings, options, patients, unit, log, PRESETS[str(options.layout)])
        statuses.read_registrations(memberships)
        return log, by_person(_periods_of(statuses), memberships, subjects.patient, left)
    subjects = Subjects(
        np.arange(count), np.zeros(count), patients.entry, left, ~np.isnan(patients.wait), own
    )
    if patients.intervals is not None:
        subjects.own[:] = np.nan  # the first row is one of the rows
        log = Log(file, subjects, columns, options, unit, "waiting rows", ordered=True)
        log_intervals(
            findings, patients, patients.intervals, roles.get("inactive"), options.inactive_value, log
        )
        return log, log.periods()
    if "inactive" in roles:
        status = read_inactive(findings, roles["inactive"], options.inactive_value, whole=False)
        subjects.own[-1] = status[patients.rows]
    log = Log(file, subjects, columns, options, unit, "history rows", ordered=False)
    history = HistoryFile(findings, options, patients, unit, log)
    history.read(roles["id"], patients.of_rows(len(findings.table)))
    return log, _periods_of(history)


def _periods_of(history: HistoryFile) -> Periods:
    """A flag that is ticked or left empty would, carried forward, keep its patients inactive for good."""
    periods, name = history.log.periods(), history.options.inactive
    ever_inactive = 1 in history.statuses or periods.inactive.any()
    if name and history.options.inactive_value and not ever_inactive:
        history.findings.refuse(none_holds(name, "inactive"))
    if name and history.log.empty_while_inactive and 0 not in history.statuses:
        history.findings.refuse(
            f"In the history, '{name}' never says that a patient is active, so its empty cells may mean "
            "active or unchanged. Write 0 where a patient is active, and 1 where not."
        )
    return periods


def _question_inactive_recipients(
    findings: Findings, options: ReadOptions, patients: Patients, history: History
) -> None:
    inactive = history.inactive[history.bounds[1:] - 1][patients.wait > patients.entry]
    findings.count("recipients who were inactive just before the transplant", inactive)
    if len(inactive) >= _FEWEST and inactive.mean() > 0.5:
        flag = f"'{options.inactive}'" if options.inactive else "the history"
        findings.refuse(
            f"By {flag}, {inactive.mean():.0%} of the recipients were inactive just before their transplant. "
            "Check that the right value means inactive, and that each return to the active list is recorded. "
            + worded("One on the day of the transplant counts only with {--values-at-transplant before}.")
        )

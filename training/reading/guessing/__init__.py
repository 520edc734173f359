"""Guess the options for a file from its columns. A guess is only ever shown to the user, never acted on.

A wrong guess is worse than none, since it will be pasted and run. So a column is suggested only if its name
fits the role and its values agree, and otherwise a blank in capitals stands in its place.
"""

from contextlib import suppress

import numpy as np
import polars as pl

from model_store.errors import InputError
from training.reading.changes.intervals import who_changes
from training.reading.cohorts import read_patients
from training.reading.covariates import read_covariates
from training.reading.findings import Findings
from training.reading.guessing.columns import Columns, kind_of
from training.reading.guessing.flags import COLUMN, VALUE, guess_event
from training.reading.guessing.layouts import Options, guess_dates, guess_durations, guess_intervals
from training.reading.guessing.names import is_no_covariate
from training.reading.layouts.patients import Patients
from training.reading.layouts.presets import PRESETS
from training.reading.options import ROLES, ReadOptions, validated
from training.reading.tables.table import loose
from training.reading.values.flags import read_inactive
from training.reading.values.vocabulary import INACTIVITY

__all__ = ["guess_options", "kind_of"]

_TELLING_ROLES = (("start", "stop"), ("listing_date", "transplant_date", "last_date"), ("time", "wait"))

_UNFIT = ("identifier_like", "gaps_follow_time")  # the warnings that keep a covariate out


def guess_options(findings: Findings, given: ReadOptions, age: str = "age") -> Options:
    """Options by name, with COLUMN, VALUE or UNIT where the file does not show the answer.

    `age` names the covariate that the fit would take for the age.
    """
    table = findings.table
    for layout, preset in PRESETS.items():
        if table.matches(preset.person) and table.matches(preset.listed):
            return {"layout": layout}
    columns = Columns(table, given)
    options = _likeliest_layout(columns)
    if given.covariates is None:
        patients = _patients(columns, options)
        inactive = _inactive_flag(columns) if "start" in options else {}
        covariates = _covariates(columns, options | inactive, patients)
        names = {loose(name): name for name in (*(column.name for column in covariates), *given.updated)}
        options["covariates"] = ",".join(names.values())
        if patients.intervals and (
            changing := who_changes(columns.trial(), patients, patients.intervals, covariates, age)
        ):
            options["updated"] = ",".join(changing)
        options |= inactive
    return options


def _likeliest_layout(columns: Columns) -> Options:
    """The one with the greatest share of its times or dates found."""
    guesses = [guess_intervals(columns), guess_dates(columns), guess_durations(columns)]
    shares = [
        np.mean([guess[role] != COLUMN for role in roles])
        for guess, roles in zip(guesses, _TELLING_ROLES, strict=True)
    ]
    if max(shares) == 0:
        return guesses[1 if len(columns.dates) >= len(_TELLING_ROLES[1]) else 2]
    return guesses[int(np.argmax(shares))]


def _inactive_flag(columns: Columns) -> Options:
    """The one column that is named for inactivity, if it holds yes and no."""
    flags = []
    for key, kind in columns.kinds.items():
        if kind != "empty" and INACTIVITY.says(key):
            read_inactive(trial := columns.trial(), key, ())
            flags += [] if trial.problems else [key]
    return {"inactive": flags[0]} if len(flags) == 1 else {}


def _covariates(columns: Columns, options: Options, patients: Patients) -> list[pl.Series]:
    """The other columns, but for those that `train` would refuse or that were plainly unknown at listing."""
    roles = [options[role] for role in (*ROLES, "inactive") if role in options]
    roles += [key for name in columns.given.other_columns for key in columns.table.matches(name)]
    settings = columns.given.model_copy(update={"categorical": ()})
    usable = []
    for key, kind in columns.kinds.items():
        if key in roles or key in columns.dates or kind == "empty" or "," in key or is_no_covariate(key):
            continue
        trial = columns.trial()
        read = read_covariates(trial, [key], settings, patients, roles)
        if not trial.problems and not any(warning.code in _UNFIT for warning in trial.warnings):
            usable += [column for column in read if column.count()]  # an organ's is empty at listing
    return usable


def _patients(columns: Columns, options: Options) -> Patients:
    """The patients by these options or, while blanks remain, as much as is known of each row."""
    filled = dict(options, time_unit="days")
    for role in ("event", "transplanted"):
        if filled.get(f"{role}_value") == VALUE:  # a copy of the flag is one whichever way it is read
            filled[f"{role}_value"] = columns.codes(filled[role])[0]
    if COLUMN not in filled.values():
        with suppress(InputError):
            settings = validated(ReadOptions, columns.given.record() | filled)
            patients = read_patients(columns.trial(), settings)
            if 2 * len(patients.rows) > len(columns.table) or "start" in options:
                return patients
    count, died = len(columns.table), guess_event(columns).yes
    moment = options.get("wait") or options.get("transplant_date") or COLUMN
    recipient = np.zeros(count, bool) if moment == COLUMN else columns.filled(moment)
    dead = np.zeros(count, bool) if died is None else died == 1
    time = columns.spans(options["time"]) if options.get("time", COLUMN) != COLUMN else None
    time = np.ones(count) if time is None else np.nan_to_num(time)
    return Patients(np.arange(count), np.zeros(count), time, dead, np.where(recipient, time, np.nan))

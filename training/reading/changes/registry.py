"""Read a registry's status history, which is by registration, and make one history of a person's."""

from collections import Counter

import numpy as np
import polars as pl

from model_store.arrays import Floats, Integers
from model_store.card import TimeUnit
from model_store.errors import worded
from model_store.queries.encoding import category_text
from training.reading.changes.columns import Changing
from training.reading.changes.history_file import ENDED, HistoryFile
from training.reading.changes.log import Log, Subjects
from training.reading.changes.periods import (
    Periods,
    carried_forward,
    differs_from_previous,
    ends_of_runs,
    merged,
)
from training.reading.findings import Findings, Use, listing
from training.reading.layouts.patients import Memberships, Patients
from training.reading.layouts.presets import Preset
from training.reading.layouts.statuses import inactive_by_code
from training.reading.options import ReadOptions, flag, renaming
from training.reading.tables.table import loose
from training.reading.values.cells import as_text, present
from training.reading.values.date_text import seconds_of_day
from training.reading.values.dates import times_of_day
from training.reading.values.numbers import read_numbers, require_numbers

_STILL_OPEN = 1e9  # later than any end date


def registrations_as_subjects(
    memberships: Memberships, patients: Patients, table_rows: int, own: Floats
) -> tuple[Memberships, Subjects]:
    """Those of the patients who are kept. The cohort file's `own` values are the first registration's."""
    patient = patients.of_rows(table_rows)[memberships.rows]
    kept = patient >= 0
    rows, begins, ends = memberships.rows[kept], memberships.begins[kept], memberships.ends[kept]
    patient = patient[kept]
    own = np.where(rows == patients.rows[patient], own[:, patient], np.nan)
    left = np.minimum(ends, patients.left_list[patient])
    transplanted = left == patients.wait[patient]
    return Memberships(rows, begins, ends), Subjects(patient, begins, begins, left, transplanted, own)


class StatusFile(HistoryFile):
    ended = f"the registration's removal, or {ENDED}"
    usual_order = "mdy"

    def __init__(
        self,
        findings: Findings,
        options: ReadOptions,
        patients: Patients,
        unit: TimeUnit,
        log: Log,
        preset: Preset,
    ) -> None:
        super().__init__(findings, options, patients, unit, log)
        self._preset, self._file, self._names = preset, preset.history, preset.names(options.rename)
        self.id_names, self.date_names, self.time_names = (
            [preset.registration],
            [self._names[self._file.date]],
            [],
        )
        self.status_name = options.inactive or self._names[self._file.status]
        self.further_names = [
            self._names[name] for name in (self._file.end_date, self._file.time_of_day) if name
        ]
        for column in log.columns:
            if carried := self._file.covariates.get(loose(column.name)):
                self.value_names[column.name] = self._names[carried.column]
        self._unknown, self._any_known = Counter[float](), False
        lists = [present(findings, key, "role") for key in findings.table.matches(self._names[preset.organ])]
        organs = [options.organ or "", *(cell for cells in lists for cell in as_text(cells).drop_nulls()[:1])]
        self._organ = next((organ.strip().upper()[:2] for organ in organs if organ), None)

    def read_registrations(self, memberships: Memberships) -> None:
        findings, usual = self.findings, self._preset.registration
        key = findings.column(
            self._names[usual], worded("The history is matched by it. Give {}.", renaming(usual))
        )
        findings.stop_at_problems()
        subject_of_rows = np.full(len(findings.table), -1)
        subject_of_rows[memberships.rows] = np.arange(len(memberships.rows))
        ids = present(findings, str(key), "role")
        if (repeated := (ids.is_duplicated() & ids.is_not_null()).to_numpy() & (subject_of_rows >= 0)).any():
            findings.refuse(
                f"Column '{key}' repeats ({findings.table.where(repeated)}), so the history can't be "
                "matched. Keep one row a registration."
            )
            findings.stop_at_problems()
        self.read(str(key), subject_of_rows)
        if self._unknown:
            tallies = [f"{category_text(code)} ({count:,})" for code, count in sorted(self._unknown.items())]
            unknown = f"The preset does not know these status codes, with their rows: {listing(tallies)}."
            mend = "Add a column of 1 for inactive and 0 for active to the history, "
            mend += worded("and name it with {--inactive}.")
            if self._any_known:
                findings.warn(
                    "unknown_status_codes", f"{unknown} The status before each was carried on. " + mend
                )
            else:
                findings.refuse(f"{unknown} " + mend)

    def find_columns(self, batch: Findings) -> tuple[str, str, bool]:
        as_usual = self.status_name == self._file.status
        if (
            self._file.without_status
            and as_usual
            and self.value_names
            and not batch.table.matches(self.status_name)
        ):
            self.status_name = ""
            batch.warn(
                "history_without_status",
                f"There is no column {self._file.status}, as in {self._file.without_status}, so a "
                "registration counts as active until its removal. For the inactive periods, append the rows "
                "of the status history.",
            )
        return super().find_columns(batch)

    def mend(self, name: str, option: str) -> str:
        if name == self._file.status and self._file.without_status:
            return worded(
                "If this is {}, give {--updated cpra}. If your extract calls it otherwise, give {}.",
                self._file.without_status,
                renaming(name),
            )
        if name in self._file.columns:
            return worded("If your extract calls it otherwise, give {}.", renaming(name))
        offered = f" The preset offers: {listing(list(self._file.covariates))}." * (option == "updated")
        return worded("Check {} and {--rename}.{}", flag(option), offered)

    def read_values(self, batch: Findings, key: str, rows: Integers, column: Changing) -> pl.Series | None:
        if carried := self._file.covariates.get(loose(column.name)):
            values = carried.read(batch, key).gather(rows)
            return as_text(values) if column.categorical else values
        return super().read_values(batch, key, rows, column)

    def read_status(self, batch: Findings, key: str, rows: Integers) -> Floats:
        if self.options.inactive:
            return super().read_status(batch, key, rows)
        codes = require_numbers(batch, key, read_numbers(batch, key, "role"))[rows]
        batch.uses[key] = Use("status code", "number", int(np.isnan(codes).sum()))
        status = inactive_by_code(codes, self._organ)
        unknown, counts = np.unique(codes[np.isnan(status) & ~np.isnan(codes)], return_counts=True)
        self._unknown.update(dict(zip(unknown.tolist(), counts.tolist(), strict=True)))
        self._any_known |= not np.isnan(status).all()
        return status

    def read_ranks(self, batch: Findings, key: str, rows: Integers) -> Floats:
        keys = batch.table.matches(self.further_names[0])
        if not keys:
            return super().read_ranks(batch, key, rows)
        if self._file.end_date and self.patients.listings:
            ends = self.dates(batch, keys[0], "end date", self.patients.listings)
            return np.nan_to_num(ends[rows], nan=_STILL_OPEN)
        return _times_of_day(batch, keys[0])[rows]


def _times_of_day(batch: Findings, key: str) -> Floats:
    """As numbers that sort alike; 0 where there is none."""
    cells = present(batch, key, "role")
    batch.uses[key] = Use("time of day", "number", cells.null_count())
    if cells.dtype == pl.String:
        read = pl.Series(seconds_of_day(cells), nan_to_null=True).fill_null(
            cells.cast(pl.Float64, strict=False)
        )
        batch.unreadable(
            key, (read.is_null() & cells.is_not_null()).to_numpy(), "no time of day, as HH:MM:SS."
        )
        cells = read
    elif key in batch.table.clocks:
        return times_of_day(batch, key)
    return cells.to_physical().cast(pl.Float64).fill_null(0).to_numpy()


def by_person(periods: Periods, memberships: Memberships, patient: Integers, left: Floats) -> Periods:
    """A person is active while any registration is, and has the values that changed last in any of them."""
    first = differs_from_previous(periods.subject)
    active = (~periods.inactive).astype(int)
    news = periods.values.copy()
    for values in news:
        values[~differs_from_previous(periods.subject, values)] = np.nan

    # One event for each period, and one for each registration's end.
    person = np.concatenate([patient[periods.subject], patient])
    time = np.concatenate([periods.start, memberships.ends])
    step = np.concatenate([active - np.where(first, 0, np.roll(active, 1)), -active[ends_of_runs(first)]])
    news = np.hstack([news, np.full((len(news), len(patient)), np.nan)])
    order = np.lexsort((time, person))
    # A person's steps add up to nothing, so one running sum serves for all.
    active_registrations = step[order].cumsum()
    is_end = order >= len(periods.start)
    waiting = (time[order] < left[person[order]]) | ((time[order] == 0) & ~is_end)
    order = order[waiting]
    inactive = active_registrations[waiting] == 0
    return merged(person[order], time[order], carried_forward(person[order], news[:, order]), inactive)
